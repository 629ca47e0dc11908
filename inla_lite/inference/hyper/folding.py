"""Coordinates in which the long tail of a small sigma is short.

As a sigma goes to zero the likelihood levels off, so its logarithm has a long tail with a bend at its start. Sigma
itself has neither, but the ridges between large values are straight only in logarithms. So a folded coordinate is
``log(1 + sigma / knee)``, which is like sigma below the knee and like its logarithm above.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from inla_lite.inference.laplace import Point
from inla_lite.priors import PC, Hyperparameter, Positive
from inla_lite_base.arrays import Mask, Matrix, Vector

_BELOW_MODE = 0.3


@dataclass(frozen=True, eq=False)
class Folding:
    """``knees`` has the logarithm of each, and ``is_folded`` says which hyperparameters have one."""

    knees: Vector
    is_folded: Mask

    @classmethod
    def about(cls, parameters: Sequence[Hyperparameter], mode: Vector) -> "Folding":
        return cls(mode - _BELOW_MODE, np.array([_reaches_zero(each) for each in parameters]))

    def fold(self, theta: Matrix) -> Matrix:
        return np.where(self.is_folded, np.logaddexp(0, theta - self.knees), theta)

    def unfold(self, folded: Matrix) -> Matrix:
        own = np.where(self.is_folded, folded, 1.0)
        return np.where(self.is_folded, self.knees + own + np.log(-np.expm1(-own)), folded)

    def holds(self, folded: Matrix) -> Mask:
        return folded[:, self.is_folded].min(axis=1, initial=1.0) > 0

    def point(self, point: Point) -> Point:
        """With the density of the folded coordinates."""
        slopes = np.where(self.is_folded, special.expit(point.theta - self.knees), 1.0)
        log_density, gradient = point.log_density - np.log(slopes).sum(), (point.gradient - 1 + slopes) / slopes
        return replace(point, theta=self.fold(point.theta), log_density=log_density, gradient=gradient)


def _reaches_zero(parameter: Hyperparameter) -> bool:
    """Whether it is a sigma, with a prior density that stays positive at zero."""
    return isinstance(parameter.prior, PC) and is_sigma(parameter)


def is_sigma(parameter: Hyperparameter) -> bool:
    """Whether its internal value is the logarithm of a standard deviation."""
    scale = parameter.scales[-1]
    return isinstance(scale, Positive) and scale.complexity * scale.power == 1
