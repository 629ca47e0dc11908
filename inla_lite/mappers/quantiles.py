"""Any continuous distribution, as a function of a standard normal variable."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from inla_lite.errors import InputError

_FARTHEST = 37.0
"""The normal tail beyond this is below the smallest float."""


def quantile_transform(normal: ArrayLike, distribution: Any) -> Any:
    """The quantile of a distribution that lies where ``normal`` lies in the standard normal.

    Each tail is found from its own side, so neither rounds to infinity.

    Parameters
    ----------
    normal : float or array
    distribution : a continuous distribution of scipy.stats

    Examples
    --------
    >>> from scipy import stats
    >>> quantile_transform([0.0, 10.0], stats.expon()).round(3)
    array([ 0.693, 53.231])
    """
    lower, upper = (_method(distribution, *names) for names in [("ppf", "icdf"), ("isf", "iccdf")])
    score = np.clip(np.asarray(normal, dtype=float), -_FARTHEST, _FARTHEST)
    tail = special.ndtr(-np.abs(score))
    if score.ndim == 0:
        return np.float64((upper if score > 0 else lower)(tail))
    return np.where(score > 0, upper(tail), lower(tail))


def normal_score(value: float, distribution: Any) -> float:
    """The inverse of ``quantile_transform``."""
    below, above = distribution.cdf(value), _method(distribution, "sf", "ccdf")(value)
    return float(special.ndtri(below) if below < above else -special.ndtri(above))


def is_distribution(value: Any) -> bool:
    return hasattr(value, "cdf") and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def require_continuous(distribution: Any) -> None:
    try:
        ends = quantile_transform(np.array([-1.0, 0.0, 1.0]), distribution)
        is_good = np.all(np.diff(ends) > 0) and np.allclose(distribution.cdf(ends), special.ndtr([-1, 0, 1]), atol=1e-4)
    except (TypeError, ValueError):
        is_good = False
    if not is_good:
        raise InputError(
            "The prior must be one continuous distribution with valid parameters, such as scipy.stats.gamma(2)."
        )


def _method(distribution: Any, name: str, newer: str) -> Any:
    if not (method := getattr(distribution, name, None) or getattr(distribution, newer, None)):
        raise InputError(f"{distribution!r} is not a distribution of scipy.stats, such as scipy.stats.gamma(2).")
    return method
