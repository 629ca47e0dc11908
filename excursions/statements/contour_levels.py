"""Rules for placing a given number of contour levels."""

import math
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtr

from excursions.checks import check_choice, check_whole
from excursions.errors import InputError
from excursions.sources.levels import claims
from excursions.sources.posterior import Marginals
from excursions.sources.scales import Scale
from inla_lite_base.arrays import Vector

SpacingName: TypeAlias = Literal["standard", "pretty", "equal_area", "P0", "P1", "P2"]
MEASURES = ("P0", "P1", "P2")
_NARROWEST_CLASS = 0.5
"""As a share of a standard class. With no floor, the best map has its levels at the extremes and says nothing."""
_MOST_LOCATIONS = 5000


def place_levels(spacing: str, n_levels: int, marginals: Marginals, shares: Vector, units: Scale) -> Vector:
    """Levels on the link scale."""
    check_choice(spacing, "spacing", ("standard", "pretty", "equal_area", *MEASURES))
    count, mean = check_whole(n_levels, "n_levels", least=1), marginals.mean
    standard = np.linspace(mean.min(), mean.max(), count + 2)
    if not np.all(np.diff(standard) > 0):
        raise InputError("The mean is the same everywhere, so it has no range to divide. Pass levels instead.")
    if spacing == "pretty":
        low, high = units.from_link(standard[[0, -1]])
        return units.to_link(_pretty(low, high, count))
    if spacing == "equal_area":
        return _equal_area(mean, shares, count)
    return standard[1:-1] if spacing == "standard" else _optimal(MEASURES.index(spacing), count, marginals, shares)


def _pretty(low: float, high: float, count: int) -> Vector:
    """Multiples of 1, 2 or 5 times a power of ten, as near to ``count`` of them as can be."""
    power, options = math.floor(math.log10((high - low) / (count + 1))), []
    for exponent in (power + 1, power, power - 1):
        for digit in (5, 2, 1):
            step = digit * 10.0**exponent
            levels = np.round(step * np.arange(math.floor(low / step), math.ceil(high / step) + 1), -exponent) + 0.0
            options.append(levels[(low < levels) & (levels < high)])
    return min((levels for levels in options if len(levels)), key=lambda levels: abs(len(levels) - count))


def _equal_area(mean: Vector, shares: Vector, count: int) -> Vector:
    values, which = np.unique(mean, return_inverse=True)
    below = np.cumsum(np.bincount(which, shares))[:-1]
    gaps = np.array([np.argmin(np.abs(below - (k + 1) / (count + 1))) for k in range(count)])
    if np.any(np.diff(gaps) == 0):
        raise InputError(f"The mean has too few distinct values for {count + 1} classes of equal area. Ask for fewer.")
    return (values[gaps] + values[gaps + 1]) / 2


def _optimal(measure: int, count: int, marginals: Marginals, shares: Vector) -> Vector:
    """The evenly spaced levels that are best by the marginals alone, found by a search over their two ends."""
    order = np.argsort(marginals.mean)
    some = order[np.unique(np.linspace(0, len(order) - 1, _MOST_LOCATIONS).round().astype(int))]
    mean, weights = marginals.mean[some], shares[some]
    sd, width = np.maximum(marginals.sd[some], 1e-9 * np.ptp(mean)), np.ptp(mean) / (count + 1)

    def merit(levels: Vector) -> float:
        lower, upper = claims(levels, mean)[measure]
        failure = ndtr((lower - mean) / sd) + ndtr((mean - upper) / sd)
        return -float(weights @ failure if measure == 0 else failure.sum())

    margins = width * np.linspace(_NARROWEST_CLASS, 2 - _NARROWEST_CLASS, 21)
    pairs = [(mean[0] + low, mean[-1] - high) for low in margins for high in (margins if count > 1 else margins[:1])]
    options = [np.linspace(first, last, count) for first, last in pairs]
    return max((levels for levels in options if np.all(np.diff(levels) >= _NARROWEST_CLASS * width)), key=merit)
