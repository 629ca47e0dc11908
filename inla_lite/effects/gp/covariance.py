"""The Matérn covariance, as a function of the hyperparameters."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from inla_lite.effects.gp import correlation
from inla_lite_base.arrays import Indices, Matrix, Vector

NUGGET = 1e-8
"""The share of the variance that is made independent, where sites are so close or the field so smooth that rounding
would spoil the precision. It is far below the noise of any measurement."""
_APART = 1e6
"""The distance between replicates, at which there is no correlation."""


@dataclass(frozen=True, eq=False)
class Matern:
    """Points have a column for each dimension, and may have one more for the number of their replicate.

    Attributes
    ----------
    nu : float or None
        None if it is a hyperparameter.
    stretches : array, shape (count, dimension, dimension)
        The squared length of a lag is ``lag' expm(-sum(value * stretch)) lag``, with a value for each.
    reading : array
        It takes theta to the logarithms of the range, sigma and any unknown nu, and then to those values.
    """

    nu: float | None
    stretches: Matrix
    reading: Matrix

    def at(self, theta: Vector) -> "Covariance":
        return Covariance(self, self.reading @ theta)


class Covariance:
    """At one value of the hyperparameters."""

    def __init__(self, form: Matern, own: Vector) -> None:
        self._form, self.variance = form, math.exp(2 * own[1])
        self._nu = form.nu or math.exp(own[2])
        self._kappa = math.sqrt(8 * self._nu) * math.exp(-own[0])
        self._exponent = -np.tensordot(own[len(own) - len(form.stretches) :], form.stretches, 1)
        self.metric: Matrix = linalg.expm(self._exponent / 2) if len(form.stretches) else np.eye(len(self._exponent))
        """It takes points to where the field is isotropic."""

    @cached_property
    def table(self) -> Matrix:
        return correlation.tabulate(self._nu)

    def scaled(self, points: Matrix) -> Matrix:
        """The points as the table takes them."""
        dimension, scaled = len(self.metric), _APART * points
        scaled[:, :dimension] = points[:, :dimension] @ (self._kappa * self.metric)
        return np.ascontiguousarray(scaled)

    def between(self, points: Matrix, others: Matrix) -> Matrix:
        """The correlations, with a row for each of the first points."""
        out = np.empty((len(points), len(others)))
        correlation.between(self.table, self.scaled(points), self.scaled(others), out)
        return out

    def at_pairs(self, points: Matrix, first: Indices, second: Indices) -> Vector:
        """The correlations."""
        out = np.empty(len(first))
        correlation.at_pairs(self.table, self.scaled(points), first, second, out)
        return out

    def slopes(self, points: Matrix, first: Indices, second: Indices) -> Matrix:
        """The correlations' derivatives in what ``reading`` gives, but for sigma."""
        has_nu, stretches, dimension = self._form.nu is None, self._form.stretches, len(self.metric)
        out = np.empty((1 + has_nu + len(stretches), len(first)))
        in_nu = correlation.tabulate(self._nu, derivative=True) if has_nu else self.table
        correlation.slopes_at_pairs(self.table, in_nu, self.scaled(points), first, second, out[: 1 + has_nu])
        if len(stretches):
            lags = points[first, :dimension] - points[second, :dimension]
            squares = np.maximum(np.square(lags @ self.metric).sum(axis=1), np.finfo(float).tiny)
            for row, stretch in enumerate(stretches, start=1 + has_nu):
                change = linalg.expm_frechet(self._exponent, -stretch, compute_expm=False)
                out[row] = out[0] * np.einsum("ij,ij->i", lags @ change, lags) / squares
        if has_nu:
            out[1] = self._nu * out[1] + out[0]  # At a given range, kappa grows with nu.
        out[0] *= -2
        return out
