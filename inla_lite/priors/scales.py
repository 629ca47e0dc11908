"""How a hyperparameter's own values relate to the unbounded internal scale, theta."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


class Scale(Protocol):
    """One way of stating a hyperparameter, such as a standard deviation or the precision that goes with it."""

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

    def distance(self, value: float) -> tuple[float, float, float]:
        """The distance from the simplest model, up to a factor, and its first two derivatives in the value."""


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

    def distance(self, value: float) -> tuple[float, float, float]:
        distance = value**self.complexity
        first = self.complexity * distance / value
        return distance, first, (self.complexity - 1) * first / value


SIGMA = Positive("sigma", complexity=1.0)
PRECISION = Positive("precision", complexity=-0.5, power=-2.0)
