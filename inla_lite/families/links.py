"""Links between the mean of the response and the predictor."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from mesh.arrays import Matrix, Vector


def normal_quadrature(points: int) -> tuple[Vector, Vector]:
    """Gauss-Hermite nodes and weights for an expectation under the standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()


class Link(ABC):
    """An increasing function from the open interval ``bounds`` to the real line."""

    name: str
    bounds: tuple[float, float]

    @abstractmethod
    def forward(self, response: Any) -> Any: ...

    @abstractmethod
    def inverse(self, predictor: Any) -> Any: ...

    def moments(self, mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
        """The mean and variance of the inverse link of a normal predictor."""
        # Gauss-Hermite nodes would step over the bend of the link when the sd is large.
        step = 0.7 / min(max(1.0, float(sd.max(initial=0.0))), 20.0)
        nodes = step * np.arange(-math.ceil(6 / step), math.ceil(6 / step) + 1)
        weights = np.exp(-(nodes**2) / 2)
        centre, first, second = self.inverse(mean), np.zeros_like(mean), np.zeros_like(mean)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            gap = self.inverse(mean + node * sd) - centre
            first += weight * gap
            second += weight * gap**2
        return centre + first, np.maximum(second - first**2, 0.0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class Identity(Link):
    name, bounds = "identity", (-math.inf, math.inf)

    def forward(self, response: Any) -> Any:
        return response

    def inverse(self, predictor: Any) -> Any:
        return predictor

    def moments(self, mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
        return mean, sd**2


class Log(Link):
    name, bounds = "log", (0.0, math.inf)

    def forward(self, response: Any) -> Any:
        return np.log(response)

    def inverse(self, predictor: Any) -> Any:
        return np.exp(predictor)

    def moments(self, mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
        expected = np.exp(mean + sd**2 / 2)
        return expected, expected**2 * np.expm1(sd**2)


class Logit(Link):
    name, bounds = "logit", (0.0, 1.0)

    def forward(self, response: Any) -> Any:
        return special.logit(response)

    def inverse(self, predictor: Any) -> Any:
        return special.expit(predictor)
