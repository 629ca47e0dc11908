"""Noise that is estimated, known for each row, or both."""

import copy
import math
from typing import Any, Self

import numpy as np

from inla_lite.families.expansion import Expansion, combine
from inla_lite.families.family import Family
from inla_lite.priors.hyperparameter import Hyperparameter, Spread
from inla_lite_base.arrays import Vector


class WithNoise(Family):
    """A family whose noise has the sd ``sigma``, or ``se``, or ``sqrt(se ** 2 + sigma ** 2)`` if both are given.

    The standard errors reach every method in the place of the trials. If there is a sigma, it is first in theta.
    """

    _spread: Spread

    def with_se(self) -> Self:
        twin = copy.copy(self)
        twin.has_se = True
        return twin

    def describe(self) -> str:
        return super().describe() + " and known standard errors" * self.has_se

    @property
    def _has_sigma(self) -> bool:
        return not self.has_se or self._spread.sigma is not None or self._spread.precision is not None

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return (self._spread.hyperparameter(typical),) if self._has_sigma else ()

    def _noise(self, se: Vector, theta: Vector, power: int = 1) -> Any:
        """A power of each row's sd. It is one number unless there are standard errors."""
        if not self.has_se:
            return math.exp(power * theta[0])
        return (np.hypot(se, math.exp(theta[0])) if self._has_sigma else se) ** power

    def _log_noise(self, se: Vector, theta: Vector) -> Vector:
        return np.log(self._noise(se, theta)) if self.has_se else np.full(len(se), theta[0])

    def _in_sigma(self, change: Expansion, se: Vector, theta: Vector) -> list[Expansion]:
        """From the derivative in the log of a row's sd to that in log sigma, if there is one."""
        if not self.has_se:
            return [change]
        return [combine((math.exp(2 * theta[0]) * self._noise(se, theta, -2), change))] if self._has_sigma else []
