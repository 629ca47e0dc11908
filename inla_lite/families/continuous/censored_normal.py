"""The probability that a normal variable lies between two limits."""

from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.continuous.limits import log_difference
from inla_lite.families.expansion import Expansion
from inla_lite.families.jets import value_of
from inla_lite.families.probability_links import Probit
from inla_lite_base.arrays import Mask, Vector

_PROBIT, _EM_STEPS = Probit(), 100


def log_between(lower: Vector, upper: Vector, mean: Vector, sd: Vector | float) -> Expansion:
    """Its logarithm, as a function of the mean. The limits differ, and either may be infinite."""
    # Mirrored, the interval lies mostly below the mean, where the distribution function keeps its digits.
    mirrored = upper - mean > mean - lower
    high, low = np.where(mirrored, mean - lower, upper - mean), np.where(mirrored, mean - upper, lower - mean)
    says_something, is_closed = np.isfinite(high), np.isfinite(low)
    high = np.where(says_something, high / sd, 0.0)
    terms = _PROBIT.log_success(high)
    if is_closed.any():
        terms = log_difference(terms, _PROBIT.log_success(np.where(is_closed, low / sd, high)), is_closed)
    slope = np.where(mirrored, 1.0, -1.0) / sd
    return Expansion._make(says_something * term * slope**order for order, term in enumerate(terms))


def crude_normal(lower: Vector, upper: Vector, censored: Mask) -> tuple[float, float]:
    """The mean and sd of one normal for all rows, by EM. Values that stood at their limits would understate the sd."""
    seen, limits = lower[~censored], np.concatenate([lower, upper])
    limits = limits[np.isfinite(limits)]
    pairs, counts = np.unique(np.column_stack([lower, upper])[censored], axis=0, return_counts=True)
    mean, sd = float(limits.mean()), float(limits.std() or abs(limits[0]) or 1.0)
    centre, squares, least = (seen.mean(), len(seen) * seen.var(), sd / 10) if len(seen) else (0.0, 0.0, sd / 10)
    for _ in range(_EM_STEPS):
        _, first, second, _ = log_between(pairs[:, 0], pairs[:, 1], np.full(len(pairs), mean), sd)
        means, variances = mean + sd**2 * first, sd**2 + sd**4 * second
        mean = float(len(seen) * centre + counts @ means) / len(lower)
        total = squares + len(seen) * (centre - mean) ** 2 + counts @ (variances + (means - mean) ** 2)
        sd = max(float(np.sqrt(total / len(lower))), least)
    return mean, sd


def log_between_scores(lower: Vector, upper: Vector, mean: Any, inverse_sd: Any) -> Any:
    """The same logarithm for a ``log_density``, in which the mean and the sd may be jets."""
    mirrored = upper - value_of(mean) > value_of(mean) - lower
    sign, limits = np.where(mirrored, -1.0, 1.0), (np.where(mirrored, lower, upper), np.where(mirrored, upper, lower))
    high, low = (special.log_ndtr(sign * (np.where(np.isfinite(at), at, 0.0) - mean) * inverse_sd) for at in limits)
    is_closed = np.isfinite(limits[1])
    rest = np.where(is_closed, np.log(-np.expm1(np.where(is_closed, low - high, -1.0))), 0.0)
    return np.where(np.isfinite(limits[0]), high + rest, 0.0)
