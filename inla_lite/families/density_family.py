"""A family that is written as one log density, from which all its derivatives follow."""

from abc import abstractmethod
from typing import Any

import numpy as np

from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Family, Observations
from inla_lite.families.jets import HYPER, Jet
from inla_lite_base.arrays import Vector


class DensityFamily(Family):
    """It needs only ``log_density``, ``crude_predictor``, ``cdf``, ``sample`` and ``moments``.

    With no submodel it is an ordinary family of one predictor.

    Examples
    --------
    >>> issubclass(DensityFamily, Family)
    True
    """

    @abstractmethod
    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any: ...

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return along(self.log_density(data, Jet.variable(predictor, 0, 3), theta))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.zeros(len(data.y))

    def log_likelihood(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self.log_density(data, predictor, theta)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        at = Jet.variable(predictor, 0, 3)
        return [along(self.log_density(data, at, varying(theta, place, 3)), HYPER) for place in range(len(theta))]


def varying(theta: Any, place: int, order: int) -> list[Any]:
    """Theta, with one element as the variable ``HYPER``."""
    return [Jet.variable(value, HYPER, order) if k == place else value for k, value in enumerate(theta)]


def along(jet: Jet, *first: int) -> Expansion:
    """The derivatives in variable 0, after any in the variables ``first``."""
    return Expansion._make(np.broadcast_arrays(jet.value, *(jet.derivative(*first, *[0] * k) for k in range(4)))[1:])
