"""Noise that is estimated, known for each row, or both."""

import copy
import math
from typing import Any, Self

import numpy as np

from inla_lite.families.expansion import Expansion, combine
from inla_lite.families.family import Family, Observations
from inla_lite.families.parameter import Parameter
from inla_lite.priors.hyperparameter import Hyperparameter, Spread
from inla_lite_base.arrays import Vector


class WithNoise(Family):
    """A family whose noise has the sd ``sigma``, or ``se``, or ``sqrt(se ** 2 + sigma ** 2)`` if both are given.

    The standard errors reach every method in the place of the trials. If there is a sigma, it is first in theta.
    """

    _spread: Spread
    _has_submodel = False
    submodel_parameters = (Parameter.spread("sigma"),)

    def with_se(self) -> Self:
        twin = copy.copy(self)
        twin.has_se = True
        return twin

    def with_submodels(self, data: Observations, parameters: tuple[Parameter, ...]) -> Self:
        twin = copy.copy(self)
        twin._has_submodel = True
        return twin

    def describe(self) -> str:
        return super().describe() + " and known standard errors" * self.has_se

    @property
    def _has_sigma(self) -> bool:
        is_stated = self._spread.sigma is not None or self._spread.precision is not None
        return is_stated or self._has_submodel or not self.has_se

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return (self._spread.hyperparameter(typical),) if self._has_sigma else ()

    def _noise(self, se: Vector, theta: Vector, power: int = 1) -> Any:
        """A power of each row's sd. It is one number unless there are standard errors."""
        if not self.has_se:
            return (np.exp if self._has_submodel else math.exp)(power * theta[0])
        return (np.hypot(se, np.exp(theta[0])) if self._has_sigma else se) ** power

    def _log_noise(self, se: Vector, theta: Vector) -> Vector:
        return np.log(self._noise(se, theta)) if self.has_se else np.full(len(se), theta[0])

    def _log_sd(self, se: Vector, theta: Any) -> Any:
        """The same for a ``log_density``, where sigma may be a jet."""
        if not self.has_se:
            return theta[0]
        return np.logaddexp(2 * np.log(se), 2 * theta[0]) / 2 if self._has_sigma else np.log(se)

    def _in_sigma(self, change: Expansion, se: Vector, theta: Vector) -> list[Expansion]:
        """From the derivative in the log of a row's sd to that in log sigma, if there is one."""
        if not self.has_se:
            return [change]
        return [combine((math.exp(2 * theta[0]) * self._noise(se, theta, -2), change))] if self._has_sigma else []
