"""Standardised distributions, of mean 0 and variance 1, with one for each of many targets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import special

from inla_lite.inference.marginals.full_laplace import Curve
from inla_lite_base.arrays import Indices, Matrix, Vector

MOST_SKEWNESS = 0.95
"""A skew-normal can't reach 1, and near it has a cliff."""


class Shape(ABC):
    """The last axis of any argument runs over the targets."""

    @abstractmethod
    def density(self, u: Matrix) -> Matrix: ...

    @abstractmethod
    def cdf(self, u: Matrix) -> Matrix: ...

    @abstractmethod
    def take(self, targets: Indices | slice) -> "Shape": ...

    def rule(self, fineness: int = 1) -> tuple[Matrix, Matrix]:
        """Rising nodes and their weights for an expectation, with a column for each target or one for all."""
        nodes = np.linspace(-12, 12, 192 * fineness + 1)[:, None]
        weights = self.density(nodes)
        return np.broadcast_to(nodes, weights.shape), weights / weights.sum(axis=0)

    def at_scores(self, scores: Vector) -> Matrix:
        """The quantiles at some normal scores, by interpolation."""
        nodes = self.rule()[0]
        own = special.ndtri(np.clip(self.cdf(nodes), 1e-14, 1 - 1e-14))
        own = np.maximum.accumulate(own, axis=0)
        return np.column_stack([np.interp(scores, *pair) for pair in zip(own.T, nodes.T, strict=True)])


class _Normal(Shape):
    def density(self, u: Matrix) -> Matrix:
        return np.exp(-u * u / 2) / math.sqrt(2 * math.pi)

    def cdf(self, u: Matrix) -> Matrix:
        return special.ndtr(u)

    def take(self, targets: Indices | slice) -> Shape:
        return self

    def __reduce__(self) -> str:
        return "NORMAL"


NORMAL = _Normal()


class SkewNormal(Shape):
    """``2 phi(v) Phi(slant * v)``, with v shifted and scaled."""

    def __init__(self, skewness: Vector) -> None:
        self._skewness = np.clip(skewness, -MOST_SKEWNESS, MOST_SKEWNESS)
        ratio = np.cbrt(2 * self._skewness / (4 - math.pi))
        self._sd = 1 / np.sqrt(1 + ratio**2)
        self._mean = ratio * self._sd
        self._slant = self._mean / np.sqrt(2 / math.pi - self._mean**2)

    def density(self, u: Matrix) -> Matrix:
        v = self._mean + self._sd * u
        return 2 * self._sd * NORMAL.density(v) * special.ndtr(self._slant * v)

    def cdf(self, u: Matrix) -> Matrix:
        v = self._mean + self._sd * u
        return special.ndtr(v) - 2 * special.owens_t(v, self._slant)

    def take(self, targets: Indices | slice) -> Shape:
        return SkewNormal(self._skewness[targets])


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_NOTHING = -600.0
_STEEPEST = 20.0
"""By how much an end's slope may exceed the most that keeps a cubic monotone. Beside a cliff it would overflow."""


class Splined(Shape):
    """The arrays have a row for each knot and a column for each target. Beyond the knots there is no mass."""

    def __init__(self, places: Matrix, heights: Matrix, slopes: Matrix) -> None:
        self._places, self._heights, self._slopes = places, heights, slopes
        self._widths = widths = np.diff(places, axis=0)
        rise, start, end = np.diff(heights, axis=0), widths * slopes[:-1], widths * slopes[1:]
        start = np.minimum(start, 3 * np.maximum(rise, 0) + _STEEPEST)
        end = np.maximum(end, 3 * np.minimum(rise, 0) - _STEEPEST)
        self._cubics = np.array([heights[:-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise])
        masses = widths * _integral(self._cubics, np.ones(1))
        self._total = masses.sum(axis=0)
        self._below = np.cumsum(masses, axis=0) - masses

    @classmethod
    def standardised(cls, curves: Sequence[Curve]) -> tuple["Splined", Vector, Vector]:
        """The shapes of some curves, with their means and sds."""
        places, heights, slopes = np.zeros((3, max(len(curve.places) for curve in curves), len(curves)))
        for target, curve in enumerate(curves):
            count = len(curve.places)
            places[:, target], heights[:, target] = curve.places[-1] + np.arange(len(places)) - count + 1, _NOTHING
            places[:count, target], heights[:count, target], slopes[:count, target] = curve
        nodes, weights = cls(places, heights, slopes).rule()
        mean = (weights * nodes).sum(axis=0)
        sd = np.sqrt((weights * (nodes - mean) ** 2).sum(axis=0))
        return cls((places - mean) / sd, heights, slopes * sd), mean, sd

    def _locate(self, u: Matrix) -> tuple[tuple[Indices, Indices], Matrix]:
        """The interval of each value, and how far along it the value lies."""
        interval = np.zeros(np.broadcast_shapes(u.shape, self._total.shape), dtype=np.int64)
        for knot in self._places[1:-1]:
            interval += u >= knot
        where = (interval, np.arange(len(self._total)))
        return where, (u - self._places[where]) / self._widths[where]

    def density(self, u: Matrix) -> Matrix:
        where, share = self._locate(u)
        inside = np.clip(share, 0, 1)
        return np.where(inside == share, _height(self._cubics[:, *where], inside) / self._total, 0.0)

    def cdf(self, u: Matrix) -> Matrix:
        where, share = self._locate(u)
        within = self._widths[where] * _integral(self._cubics[:, *where], np.clip(share, 0, 1))
        return (self._below[where] + within) / self._total

    def take(self, targets: Indices | slice) -> Shape:
        return Splined(self._places[:, targets], self._heights[:, targets], self._slopes[:, targets])

    def rule(self, fineness: int = 1) -> tuple[Matrix, Matrix]:
        shares = ((np.arange(fineness)[:, None] + _NODES) / fineness).reshape(-1, 1)
        widths, count = self._widths[:, None], len(self._total)
        weights = widths * np.tile(_WEIGHTS, fineness)[:, None] * _height(self._cubics[:, :, None], shares)
        weights = np.where(self._heights[1:, None] > _NOTHING, weights, 0.0).reshape(-1, count)
        return (self._places[:-1, None] + widths * shares).reshape(-1, count), weights / weights.sum(axis=0)


def _height(cubics: Matrix, share: Matrix) -> Matrix:
    return np.exp(cubics[0] + share * (cubics[1] + share * (cubics[2] + share * cubics[3])))


def _integral(cubics: Matrix, share: Matrix) -> Matrix:
    return share * sum(weight * _height(cubics, node * share) for node, weight in zip(_NODES, _WEIGHTS, strict=True))
