"""The scales of the families' hyperparameters whose PC prior needs more than a power.

Each distance is the root of twice the Kullback-Leibler divergence from the simplest model.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.gamma_functions import stirling_error
from inla_lite.priors import Positive
from inla_lite.priors.scales import Distance


def _root(divergence: float, first: float, second: float, sign: float = 1.0) -> Distance:
    distance = math.copysign(math.sqrt(2 * divergence), sign)
    return distance, first / distance, (second - (first / distance) ** 2) / distance


@dataclass(frozen=True)
class Size(Positive):
    """The shape of a gamma factor with mean 1, which tends to no factor at all."""

    def distance(self, value: float) -> Distance:
        _, first, second, third = stirling_error(float(value))
        return _root(0.5 / value - first, -0.5 / value**2 - second, 1 / value**3 - third)


_NEAR_ONE = (1.3504372, -2.32803)
"""The first two derivatives of a Weibull's distance at 1, where its formula is lost in rounding."""


@dataclass(frozen=True)
class WeibullShape(Positive):
    """Its simplest model is the exponential, with values on both sides."""

    distances = (-math.inf, math.inf)

    def distance(self, value: float) -> Distance:
        if abs(gap := value - 1) < 1e-4:
            first, second = _NEAR_ONE
            return gap * (first + second * gap / 2), first + second * gap, second
        value = max(value, 0.01)  # The distance is 1e79 there, and would soon overflow.
        u = 1 / value
        mean, digamma = math.gamma(1 + u), float(special.digamma(1 + u))
        divergence = mean - 1 + math.log(value) + np.euler_gamma * (u - 1)
        in_u = mean * digamma - value + np.euler_gamma
        twice_in_u = mean * (digamma**2 + float(special.zeta(2, 1 + u))) + value**2
        return _root(divergence, -in_u * u**2, twice_in_u * u**4 + 2 * in_u * u**3, gap)


@dataclass(frozen=True)
class Ratio(Positive):
    """A ratio whose simplest value is 1."""

    distances = (-math.inf, math.inf)

    def distance(self, value: float) -> Distance:
        return math.log(value), 1 / value, -1 / value**2


_LARGE_DOF = np.polynomial.Polynomial([0, 0, 3 / 16, 3 / 16, 17 / 128, 29 / 320, 61 / 768])
"""The divergence of a Student t, as a series in ``2 / dof``."""
_LARGE_DOF_SLOPES = _LARGE_DOF.deriv(), _LARGE_DOF.deriv(2)


@dataclass(frozen=True)
class DegreesOfFreedom:
    """``2 + exp(theta)``. The divergence is the entropy that a Student t lacks beside a normal of its variance."""

    name = "dof"
    bounds = (2.0, math.inf)

    def value(self, theta: Any) -> Any:
        return 2 + np.exp(theta)

    def internal(self, value: float) -> float:
        return math.log(value - 2)

    def slopes(self, theta: float) -> tuple[float, float]:
        return math.exp(theta), math.exp(theta)

    def distance(self, value: float) -> Distance:
        x, u = value / 2, 2 / value
        if x > 60:
            in_u, twice_in_u = (float(series(u)) for series in _LARGE_DOF_SLOPES)
            return _root(float(_LARGE_DOF(u)), -in_u * u**2 / 2, (twice_in_u * u**4 + 2 * in_u * u**3) / 4)
        # g is lgamma(x + 1/2) - lgamma(x) - log(x) / 2.
        g = math.lgamma(x + 0.5) - math.lgamma(x) - math.log(x) / 2
        g1, g2, g3 = (
            special.polygamma([0, 1, 2], x + 0.5) - special.polygamma([0, 1, 2], x) + [-u / 2, u**2 / 2, -(u**3)]
        )
        excess = max(x - 1, 1e-16)
        return _root(
            g - (x + 0.5) * g1 - u / 4 - math.log(excess * u) / 2,
            (-(x + 0.5) * g2 + u**2 / 4 - u / (2 * excess)) / 2,
            (-g2 - (x + 0.5) * g3 - u**3 / 2 + (x - 0.5) * (u / excess) ** 2) / 4,
        )


def overdispersion(rho: float) -> Distance:
    """``precision ** -0.5`` of the beta distribution that gives trials this correlation."""
    rest = max(1 - rho, 1e-17)
    return _root(rho / rest / 2, 0.5 / rest**2, 1 / rest**3)


def share(p: float) -> Distance:
    """A small share of extra zeros moves a distribution in proportion to it."""
    return p, 1.0, 0.0
