"""What the continuous families share for responses that are only known to lie between two limits."""

import math
from collections.abc import Callable

import numpy as np

from inla_lite.errors import InputError
from inla_lite.families.expansion import Expansion, chain, choose, combine
from inla_lite.families.family import Observations
from inla_lite_base.arrays import Mask, Vector


def is_censored(data: Observations) -> Mask:
    """Limits that differ only by rounding are those of a measured value."""
    if data.upper is None:
        return np.zeros(len(data.y), bool)
    return data.upper > data.y * (1 + 1e-9 * np.where(data.y < 0, -1, 1))


def upper_limits(data: Observations) -> Vector:
    return data.y if data.upper is None else np.where(is_censored(data), data.upper, data.y)


def check_limits(data: Observations, family: str) -> None:
    if data.entry is not None and data.entry.any():
        raise InputError(f"The {family} family has no delayed entry. Use family='weibull' or 'cox'.")
    if data.upper is not None:
        data.refuse(data.upper < data.y, "has an upper limit below its lower one", "Correct or swap them.")
        data.refuse(data.upper == -np.inf, "has an upper limit of minus infinity", "Give the detection limit.")


def check_positive(data: Observations, family: str) -> None:
    check_limits(data, family)
    data.refuse(
        (data.y < 0) | ((data.y == 0) & ~is_censored(data)),
        "is zero or negative",
        f"The {family} family needs positive values. For amounts with exact zeros, use family='tweedie'. For "
        "values below a detection limit, write the response as Surv(lower=..., upper=...).",
    )


def log_limits(data: Observations) -> tuple[Vector, Vector]:
    with np.errstate(divide="ignore"):
        return np.log(data.y), np.log(upper_limits(data))


def crude_logs(data: Observations) -> Vector:
    """Of a positive response. One below a limit stands at half of it, and one above at twice."""
    lower, upper = log_limits(data)
    if data.upper is None:
        return lower
    crude = np.where(np.isinf(lower), upper - math.log(2), np.where(np.isinf(upper), lower + math.log(2), upper))
    return np.where(known := np.isfinite(crude), crude, np.median(crude[known]) if known.any() else 0.0)


def by_censoring(
    data: Observations,
    measured: Callable[[Observations, Mask], Expansion],
    censored: Callable[[Observations, Mask], Expansion],
) -> Expansion:
    """Each function gets its own rows, and says which they are."""
    rows = is_censored(data)
    parts = [(own, function(data.take(own), own)) for own, function in ((~rows, measured), (rows, censored))]
    whole = np.empty((4, *parts[0][1].value.shape[:-1], len(rows)))
    for own, terms in parts:
        for order, term in enumerate(terms):
            whole[order][..., own] = term
    return Expansion(*whole)


def log_difference(larger: Expansion, smaller: Expansion, is_closed: Mask) -> Expansion:
    """The log of the difference of two probabilities, from their logs. The smaller is zero unless ``is_closed``."""
    log_ratio = choose(is_closed, combine((1.0, smaller), (-1.0, larger)), (-1.0, 0.0, 0.0, 0.0))
    rest = -np.expm1(log_ratio.value)
    odds = np.exp(log_ratio.value) / rest
    log_rest = Expansion(np.log(rest), -odds, -odds / rest, -odds / rest * (1 + 2 * odds))
    return choose(is_closed, combine((1.0, larger), (1.0, chain(log_rest, log_ratio))), larger)
