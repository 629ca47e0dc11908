"""Marginal distributions that are mixtures of normals."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import inline, kernel

_DERIVATIVES = 8
"""Of the CDF, in its Taylor series."""
_NODES_A_UNIT, _LOWEST, _HIGHEST = 256, -39, 9
_NODES = np.arange(_LOWEST * _NODES_A_UNIT, _HIGHEST * _NODES_A_UNIT + 1) / _NODES_A_UNIT
_NORMAL = np.column_stack([special.ndtr(_NODES), np.exp(-(_NODES**2) / 2) / math.sqrt(2 * math.pi)])
"""The standard normal CDF and density, over all the range in which the CDF is neither 0 nor 1 in floating point."""


class NormalMixture:
    """One mixture of normals at each of many locations, all with the same weights.

    Parameters
    ----------
    weights : array, shape (components,)
    means, sds : array, shape (components, locations)
        A component of sd zero is a point mass.

    Examples
    --------
    >>> NormalMixture([0.5, 0.5], [[-1.0], [1.0]], [[1.0], [1.0]]).cdf(0.0)
    array([0.5])
    """

    def __init__(self, weights: ArrayLike, means: ArrayLike, sds: ArrayLike) -> None:
        self.weights: Vector = np.asarray(weights, dtype=float) / np.sum(np.asarray(weights))
        self.means: Matrix = np.require(means, float, ["C", "W"])
        self.sds: Matrix = np.require(sds, float, ["C", "W"])
        if self.means.ndim != 2 or self.means.shape != self.sds.shape or self.means.shape[:1] != self.weights.shape:
            raise ValueError("means and sds must both have a row for each weight.")

    @cached_property
    def mean(self) -> Vector:
        return self.weights @ self.means

    @cached_property
    def sd(self) -> Vector:
        return np.sqrt(self.weights @ (self.sds**2 + (self.means - self.mean) ** 2))

    def cdf(self, level: ArrayLike) -> Vector:
        """P(X <= level)."""
        return self._tail(level, upper=False)

    def sf(self, level: ArrayLike) -> Vector:
        """P(X > level), accurate also where it is tiny."""
        return self._tail(level, upper=True)

    def quantile(self, p: float) -> Vector:
        """The value with probability p below it."""
        return self._cut(p, 1.0) if p <= 0.5 else self._cut(1 - p, -1.0)

    def upper_quantile(self, p: float) -> Vector:
        """The value with probability p above it."""
        return self._cut(p, -1.0) if p <= 0.5 else self._cut(1 - p, 1.0)

    def _tail(self, level: ArrayLike, *, upper: bool) -> Vector:
        total = np.zeros(self.means.shape[1])
        for weight, mean, sd in zip(self.weights, self.means, self.sds, strict=True):
            gap = np.asarray(level, dtype=float) - mean
            score = np.divide(gap, sd, out=np.where(gap >= 0, np.inf, -np.inf), where=sd > 0)
            total += weight * special.ndtr(-score if upper else score)
        return np.minimum(total, 1.0)

    def _cut(self, p: float, sign: float) -> Vector:
        if not 0 <= p <= 1:
            raise ValueError("A probability must lie between 0 and 1.")
        if p == 0:
            return np.full(self.means.shape[1], -sign * np.inf)
        score = float(special.ndtri(p))
        cuts = sign * self.mean + score * self.sd
        _refine_quantiles(
            self.weights, self.means, self.sds, sign, float(p), score, cuts, np.empty(_DERIVATIVES), _NORMAL
        )
        return sign * cuts


@inline
def _standard_normal(table: Matrix, z: float) -> tuple[float, float]:
    """Its CDF and density, by Taylor series from the nearest node. The C library's functions take twice as long."""
    if not _LOWEST < z < _HIGHEST:
        return 0.0 if z < 0 else 1.0 if z > 0 else z, 0.0
    node = np.uint64((z - _LOWEST) * _NODES_A_UNIT + 0.5)
    gap = z - (_LOWEST + node / _NODES_A_UNIT)
    first, square = gap * (gap - z), gap * gap
    second = first * first - square
    third = first * (second - 2 * square)
    rise = gap * (1 + first / 2 + second * (1 / 6) + third * (1 / 24))
    return table[node, 0] + table[node, 1] * rise, table[node, 1] * (1 + first + second / 2 + third * (1 / 6))


@kernel
def _refine_quantiles(
    weights: Vector,
    means: Matrix,
    sds: Matrix,
    sign: float,
    p: float,
    score: float,
    cuts: Vector,
    series: Vector,
    table: Matrix,
) -> None:
    """Halley's method on the CDF of ``sign * X``, kept between the components' own quantiles by bisection.

    Further derivatives cost little beside the CDF. So a short step goes to the root of its Taylor series, and one
    pass over the components is usually enough. Steps are in units of the widest sd.
    """
    for location in range(len(cuts)):
        low, high, narrowest, unit = np.inf, -np.inf, np.inf, 0.0
        for k in range(len(weights)):
            sd = sds[k, location]
            own = sign * means[k, location] + score * sd
            low, high, narrowest, unit = min(low, own), max(high, own), min(narrowest, sd), max(unit, sd)
        cut = min(max(cuts[location], low), high)
        for attempt in range(200):
            excess = -p
            for n in range(_DERIVATIVES):
                series[n] = 0.0
            for k in range(len(weights)):
                gap, sd = cut - sign * means[k, location], sds[k, location]
                if sd > 0:
                    z, rate = gap / sd, unit / sd
                    below, density = _standard_normal(table, z)
                    excess += weights[k] * below
                    before, term = 0.0, weights[k] * density * rate
                    for n in range(_DERIVATIVES):  # Hermite's recursion.
                        series[n] += term
                        before, term = term, -rate * z * term - n * rate * rate * before
                elif gap >= 0:
                    excess += weights[k]
            if excess < 0:
                low = cut
            else:
                high = cut
            step, is_final = -excess / (series[0] - 0.5 * excess * series[1] / series[0]), abs(excess) < 1e-13 * p
            # Between distant components the CDF is nearly flat, so a small excess alone proves nothing.
            if abs(step) * unit < 0.2 * narrowest:
                for _ in range(2):
                    value, slope, power, last, before = excess, 0.0, 1.0, 0.0, 0.0
                    for n in range(_DERIVATIVES):
                        slope += series[n] * power
                        power *= step / (n + 1)
                        before, last = last, series[n] * power
                        value += last
                    step -= value / slope
                is_final |= (abs(before) + abs(last) + abs(value)) * unit < 1e-9 * slope * narrowest
            step *= unit
            # On a plateau the steps crawl, so a slow search bisects every third time.
            if low <= cut + step <= high and abs(excess) < 4 * p and (attempt < 6 or attempt % 3):
                cut += step
                if is_final:
                    break
            else:
                cut = 0.5 * (low + high)
                if not low < cut < high:
                    cut = high
                    break
        cuts[location] = cut
