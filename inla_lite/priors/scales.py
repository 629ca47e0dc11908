"""How a hyperparameter's own values relate to the unbounded internal scale, theta."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import special

from inla_lite.errors import InputError

Distance: TypeAlias = tuple[float, float, float]


class Scale(Protocol):
    """One way of stating a hyperparameter, such as a standard deviation or the precision that goes with it.

    A scale whose distance does not run from zero to infinity also has ``distances``: its least and its greatest.
    """

    @property
    def name(self) -> str: ...

    @property
    def bounds(self) -> tuple[float, float]:
        """The open interval of its values."""

    def value(self, theta: Any) -> Any:
        """The value at an internal value, or at an array of them."""

    def internal(self, value: float) -> float: ...

    def slopes(self, theta: float) -> tuple[float, float]:
        """The first two derivatives of the value in theta."""

    def distance(self, value: float) -> Distance:
        """The distance from the simplest model, up to a factor, and its first two derivatives in the value.

        Where values lie on both sides of that model, the distance is negative on one of them.
        """


@dataclass(frozen=True)
class Positive:
    """A positive quantity ``exp(power * theta)``, at distance ``value ** complexity`` from the simplest model."""

    name: str
    complexity: float
    power: float = 1.0
    bounds = (0.0, math.inf)

    def value(self, theta: Any) -> Any:
        return np.exp(self.power * theta)

    def internal(self, value: float) -> float:
        return math.log(value) / self.power

    def slopes(self, theta: float) -> tuple[float, float]:
        first = self.power * math.exp(self.power * theta)
        return first, self.power * first

    def distance(self, value: float) -> Distance:
        distance = value**self.complexity
        first = self.complexity * distance / value
        return distance, first, (self.complexity - 1) * first / value


@dataclass(frozen=True)
class Ratio(Positive):
    """A positive quantity whose simplest model is 1, and which is as far from it as its reciprocal."""

    complexity: float = 0.0
    distances = (-math.inf, math.inf)

    def distance(self, value: float) -> Distance:
        return math.log(value), 1 / value, -1 / value**2


@dataclass(frozen=True)
class Linear:
    """A quantity ``unit * theta`` of either sign, whose simplest model is zero."""

    name: str
    unit: float = 1.0
    bounds = (-math.inf, math.inf)
    distances = (-math.inf, math.inf)

    def value(self, theta: Any) -> Any:
        return self.unit * theta

    def internal(self, value: float) -> float:
        return value / self.unit

    def slopes(self, theta: float) -> tuple[float, float]:
        return self.unit, 0.0

    def distance(self, value: float) -> Distance:
        return value / self.unit, 1 / self.unit, 0.0


@dataclass(frozen=True)
class Interval:
    """A quantity between two bounds, with ``theta = log((value - low) / (high - value))``.

    Attributes
    ----------
    measure : callable, optional
        What ``distance`` returns, which a PC prior needs. It runs over ``distances``.
    """

    name: str
    bounds: tuple[float, float] = (0.0, 1.0)
    measure: Callable[[float], Distance] | None = None
    distances: tuple[float, float] = (0.0, math.inf)

    def value(self, theta: Any) -> Any:
        return self.bounds[0] + (self.bounds[1] - self.bounds[0]) * special.expit(theta)

    def internal(self, value: float) -> float:
        return math.log(max((value - self.bounds[0]) / (self.bounds[1] - value), 1e-100))

    def slopes(self, theta: float) -> tuple[float, float]:
        first = (self.bounds[1] - self.bounds[0]) / (2 + 2 * math.cosh(theta))
        return first, -first * math.tanh(theta / 2)

    def distance(self, value: float) -> Distance:
        if self.measure is None:
            raise InputError(f"There is no PC prior for {self.name}. Use priors.Beta or priors.LogitNormal.")
        return self.measure(value)


def _from_independence(rho: float) -> Distance:
    """The signed root of ``-log(1 - rho ** 2)``."""
    if abs(rho) < 1e-4:
        return rho, 1.0, 1.5 * rho
    rest = (1 - rho) * (1 + rho)
    distance = math.copysign(math.sqrt(-math.log1p(-rho) - math.log1p(rho)), rho)
    first = rho / rest / distance
    return distance, first, ((1 + rho**2) / rest**2 - first**2) / distance


def _from_constancy(rho: float) -> Distance:
    distance = math.sqrt(1 - rho)
    return distance, -0.5 / distance, -0.25 / distance**3


def correlation(name: str, *, base: int = 0) -> Interval:
    """A correlation, whose simplest model is 0 or 1 (Sørbye and Rue 2017)."""
    if base:
        return Interval(name, (-1.0, 1.0), _from_constancy, (0.0, math.sqrt(2)))
    return Interval(name, (-1.0, 1.0), _from_independence, (-math.inf, math.inf))


def positive_correlation(name: str) -> Interval:
    """A correlation that can't be negative, whose simplest model is 1."""
    return Interval(name, (0.0, 1.0), _from_constancy, (0.0, 1.0))


SIGMA = Positive("sigma", complexity=1.0)
PRECISION = Positive("precision", complexity=-0.5, power=-2.0)
