"""Marginals that are mixtures of skewed normals.

A component is ``mean + sd * g(z)`` for a standard normal z, where g is the shifted log-normal of mean 0, variance 1
and the given skewness. That is smooth in the skewness, and has an inverse in closed form.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from inla_lite.linalg import NormalMixture
from inla_lite_base.arrays import Matrix, Vector

_MOST_SKEWNESS = 1.0
"""The skewness comes from an expansion in small terms. Beyond this it is not to be believed."""


class SkewedMixture:
    def __init__(self, normal: NormalMixture, skewness: Matrix) -> None:
        self._normal, self.mean, self.sd = normal, normal.mean, normal.sd
        skewness = np.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS)
        # The skewness is c^3 + 3 c, where c^2 = exp(bend^2) - 1. A floor on c spares a case for zero.
        self._spread = 2 * np.sinh(np.arcsinh(np.where(np.abs(skewness) < 1e-9, 1e-9, skewness) / 2) / 3)
        self._bend = np.sign(self._spread) * np.sqrt(np.log1p(self._spread**2))

    def warp(self, k: int, values: Matrix) -> Matrix:
        """Draws of Gaussian component k, a row a location, as draws of the skewed one."""
        mean, sd, bend, spread = (
            part[k, :, None] for part in (self._normal.means, self._normal.sds, self._bend, self._spread)
        )
        z = (values - mean) / np.where(sd > 0, sd, 1.0)
        return mean + sd * np.expm1(bend * z - bend**2 / 2) / spread

    def unwarp(self, k: int, level: ArrayLike) -> Vector:
        """The level that cuts from Gaussian component k what this level cuts from the skewed one."""
        mean, sd, bend = self._normal.means[k], self._normal.sds[k], self._bend[k]
        safe = np.where(sd > 0, sd, 1.0)
        with np.errstate(divide="ignore"):
            z = np.log1p(np.maximum(self._spread[k] * (level - mean) / safe, -1)) / bend + bend / 2
        return np.where(sd > 0, mean + safe * z, level)

    def _tail(self, level: ArrayLike, sign: int) -> Vector:
        normal, total = self._normal, np.zeros(len(self.mean))
        for k, (weight, mean, sd) in enumerate(zip(normal.weights, normal.means, normal.sds, strict=True)):
            gap = self.unwarp(k, level) - mean
            total += weight * special.ndtr(
                sign * np.divide(gap, sd, out=np.where(gap >= 0, np.inf, -np.inf), where=sd > 0)
            )
        return np.minimum(total, 1.0)

    def cdf(self, level: ArrayLike) -> Vector:
        return self._tail(level, 1)

    def sf(self, level: ArrayLike) -> Vector:
        return self._tail(level, -1)

    def quantile(self, p: float) -> Vector:
        return self._cut(p, 1)

    def upper_quantile(self, p: float) -> Vector:
        return self._cut(p, -1)

    def _cut(self, p: float, sign: int) -> Vector:
        """False position on the normal score, which is nearly linear, between the components' own quantiles."""
        normal, score = self._normal, special.ndtri(p)
        own = normal.means + sign * score * normal.sds
        ends = sign * np.array([self.warp(k, row[:, None])[:, 0] for k, row in enumerate(own)])

        def excess(cut: Vector) -> Vector:
            return np.clip(special.ndtri(self._tail(sign * cut, sign)) - score, -10, 10)

        old, new = ends.min(axis=0), ends.max(axis=0)
        old_excess, new_excess = excess(old), excess(new)
        for _ in range(60):
            open_ = (np.abs(new_excess) > 1e-6) & (old_excess * new_excess < 0)
            if not open_.any():
                break
            cut = new - (new - old) * np.divide(
                new_excess, new_excess - old_excess, out=np.zeros_like(new), where=open_
            )
            value = excess(cut)
            crossed = value * new_excess < 0
            # Halving the end that stays is the Illinois rule, which keeps it from staying for ever.
            old, old_excess = np.where(crossed, new, old), np.where(crossed, new_excess, old_excess / 2)
            new, new_excess = cut, value
        return sign * new
