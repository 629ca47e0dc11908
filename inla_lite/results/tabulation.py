"""One distribution as a fine table of its values, their normal scores and its density."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from inla_lite.errors import InputError
from inla_lite.posterior.shapes import NORMAL
from inla_lite_base.arrays import Vector

FARTHEST = 6.5
"""The normal score at which a table ends: 4e-11 lies beyond."""
NEGLIGIBLE = 1e-7
"""The mass in the tails on which a user's function may fail, as a logarithm does 6 sds below a positive mean."""
_SCORE_STEP, _LOG_DENSITY_STEP = 0.025, 0.25
_FEWEST_VALUES = 20
_SMALLEST_GAP = 1e-290


class Tabulation(NamedTuple):
    """The values and the scores never fall. Rounding can tie either."""

    values: Vector
    scores: Vector
    densities: Vector

    @classmethod
    def of(cls, cdf: Callable[[Vector], Vector], density: Callable[[Vector], Vector], values: Vector) -> "Tabulation":
        """From rising values that span the mass, by splitting their intervals until little changes across each."""
        ends = special.ndtr([-FARTHEST, FARTHEST])

        def rows(at: Vector) -> Vector:
            return np.array([at, special.ndtri(np.clip(cdf(at), *ends)), density(at)])

        table = rows(values)
        for _ in range(50):
            values, scores, densities = table
            rises = np.diff(np.log(densities + 1e-9 * densities.max() + 1e-300))
            # The two ends of a trough or a peak may be level, so the slopes on both sides count too, and their bend.
            slopes = np.pad(rises / np.diff(values), 1, "edge")
            before, own, after = slopes[:-2], slopes[1:-1], slopes[2:]
            change = np.diff(values) * np.abs([before, own, after, 8 * (after - before)]).max(axis=0)
            middles = (values[1:] + values[:-1]) / 2
            split = (np.diff(scores) > _SCORE_STEP) | ((change > _LOG_DENSITY_STEP) & (np.diff(scores) > 0))
            if not (split := split & (values[:-1] < middles) & (middles < values[1:])).any():
                break
            table = np.insert(table, np.flatnonzero(split) + 1, rows(middles[split]), axis=1)
        inside = np.flatnonzero(np.abs(table[1]) < FARTHEST - 1e-3)
        values, scores, densities = table[:, inside[0] : inside[-1] + 1]
        return cls(values, np.maximum.accumulate(scores), densities)

    def mapped(self, function: Callable[[Vector], Vector], *, fewest: int = _FEWEST_VALUES) -> "Tabulation":
        """That of a function which only rises or only falls, and which takes at least so many distinct values."""
        gaps = np.diff(self.values)
        step = 0.01 * np.minimum(np.append(gaps, gaps[-1]), np.append(gaps[0], gaps))
        above, below = self.values + step, self.values - step
        with np.errstate(all="ignore"):
            values = function(self.values)
            densities = self.densities * np.abs((above - below) / (function(above) - function(below)))
            quartiles = values[np.minimum(np.searchsorted(self.scores, [-1, 1]), len(values) - 1)]
            sign = 1 if quartiles[1] >= quartiles[0] else -1
            wrong = ~(sign * np.diff(values) >= 0) | np.isinf(values[1:]) | np.isinf(values[:-1])
        lower = self.scores[1:] < 0
        first = np.flatnonzero(wrong & lower).max(initial=-1) + 1
        last = np.flatnonzero(wrong & ~lower).min(initial=len(wrong))
        lost = special.ndtr(self.scores[first]) + special.ndtr(-self.scores[last])
        kept = slice(first, last + 1)
        if (wrong.any() and lost > NEGLIGIBLE) or len(np.unique(values[kept])) < fewest:
            low, high = np.interp(special.ndtri(NEGLIGIBLE) * np.array([1, -1]), self.scores, self.values)
            raise InputError(
                f"A transform must be finite and only rise, or only fall, from {low:.4g} to {high:.4g}. "
                "For any other function use .expectation(function), or apply it to .sample(n)."
            )
        return Tabulation(values[kept][::sign], sign * self.scores[kept][::sign], densities[kept][::sign])

    def score_at(self) -> Callable[[Vector], Vector]:
        with np.errstate(over="ignore"):
            return _rising_cubic(self.values, self.scores, self.densities / NORMAL.density(self.scores))

    def value_at(self) -> Callable[[Vector], Vector]:
        with np.errstate(divide="ignore", over="ignore"):
            return _rising_cubic(self.scores, self.values, NORMAL.density(self.scores) / self.densities)

    def log_densities(self) -> tuple[Vector, Vector]:
        """At distinct values, where they are finite."""
        usable = np.isfinite(self.densities) & (np.diff(self.values, append=np.inf) > _SMALLEST_GAP)
        return self.values[usable], np.log(np.maximum(self.densities[usable], 1e-300))


def _rising_cubic(x: Vector, y: Vector, slopes: Vector) -> Callable[[Vector], Vector]:
    """Hermite's interpolant, level beyond its ends. No slope above three times a secant's lets it turn back."""
    distinct = np.diff(x, append=np.inf) > _SMALLEST_GAP
    x, y, slopes = x[distinct], y[distinct], slopes[distinct]
    secants = np.diff(y) / np.diff(x)
    return _cubic(x, y, np.fmin(slopes, 3 * np.minimum(np.append(secants, np.inf), np.append(np.inf, secants))))


def monotone_cubic(x: Vector, y: Vector) -> Callable[[Vector], Vector]:
    """An interpolant that turns only where the points do, with the slopes of Fritsch and Butland."""
    widths = np.diff(x)
    secants, share = np.diff(y) / widths, (1 + widths[1:] / (widths[:-1] + widths[1:])) / 3
    before, after = secants[:-1], secants[1:]
    is_steady = np.sign(before) * np.sign(after) > 0
    before, after = np.where(is_steady, [before, after], 1.0)
    inner = is_steady * before * (after / (share * after + (1 - share) * before))
    return _cubic(x, y, np.concatenate([secants[:1], inner, secants[-1:]]))


def _cubic(x: Vector, y: Vector, slopes: Vector) -> Callable[[Vector], Vector]:
    """In shares of an interval. SciPy's takes powers of the distance, which overflow for a wide log-normal."""
    if len(x) < 2:
        return lambda at: np.full(np.shape(at), y[0])
    widths, rises = np.diff(x), np.diff(y)
    starts, ends = slopes[:-1] * widths, slopes[1:] * widths

    def interpolant(at: Vector) -> Vector:
        k = np.clip(np.searchsorted(x, at, side="right") - 1, 0, len(widths) - 1)
        share, rise, start, end = (np.clip(at, x[0], x[-1]) - x[k]) / widths[k], rises[k], starts[k], ends[k]
        return y[k] + share * (start + share * (3 * rise - 2 * start - end + share * (start + end - 2 * rise)))

    return interpolant
