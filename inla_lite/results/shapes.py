"""Standardised distributions, of mean 0 and variance 1, with one for each of many targets."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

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
