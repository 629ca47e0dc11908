"""Precisions that are a fixed structure matrix over a variance."""

import math
from dataclasses import dataclass, replace

import numpy as np

from inla_lite.linalg import Constraints, Pattern, analyse
from inla_lite.linalg.constraints import factor_under, pins_for
from inla_lite.linalg.factor import Solver
from inla_lite_base.arrays import Matrix, Sparse, Vector

_ROUNDING = 0.01
"""The error that rounding may leave in the log density."""


@dataclass(frozen=True, eq=False)
class Structure:
    """``Q = structure / (sigma ** 2 + floor ** 2)``, with ``theta = [log sigma]``."""

    pattern: Pattern
    structure: Vector
    null_space: Matrix | Sparse
    structure_logdet: float
    reference_sd: float
    """The geometric mean of the nodes' standard deviations at sigma = 1, with the null space held at zero."""
    floor: float = 0.0

    @classmethod
    def of(cls, matrix: Sparse, null_space: Matrix, *, solver: str | Solver) -> "Structure":
        pattern = Pattern.of(matrix)
        values = pattern.values_of(matrix)
        held = Constraints(null_space.T) if null_space.shape[1] else None
        factor = factor_under(held, analyse(pattern, solver=solver), values, pins=pins_for(null_space))
        reference_sd = math.exp(np.log(factor.selected_inverse()[pattern.diagonal]).mean() / 2)
        return cls(pattern, values, null_space, factor.logdet, reference_sd)

    @property
    def rank(self) -> int:
        return self.pattern.size - self.null_space.shape[1]

    def rough_sigma(self, typical: float) -> float:
        """That at which the effect follows the data from node to node. It may be a mode of its own."""
        return typical * math.sqrt(np.median(self.structure[self.pattern.diagonal])) / 3

    def standardised(self) -> "Structure":
        """Scaled so that sigma is the typical standard deviation of a node (Sørbye and Rue 2014)."""
        variance = self.reference_sd**2
        logdet = self.structure_logdet + self.rank * math.log(variance)
        return Structure(self.pattern, self.structure * variance, self.null_space, logdet, 1.0)

    def floored(self, typical: float) -> "Structure":
        """Kept from growing so stiff that its rounding pulls on a level or trend of about ``typical``."""
        rounding = np.finfo(float).eps * np.linalg.norm(self.structure[self.pattern.diagonal])
        return replace(self, floor=typical * math.sqrt(rounding / _ROUNDING))

    def _log_variance(self, theta: Vector) -> tuple[float, float]:
        """The logarithm of the divisor, and its derivative."""
        value = float(np.logaddexp(2 * theta[0], 2 * math.log(self.floor))) if self.floor else 2 * theta[0]
        return value, 2 * math.exp(2 * theta[0] - value)

    def values(self, theta: Vector) -> Vector:
        return math.exp(-self._log_variance(theta)[0]) * self.structure

    def derivatives(self, theta: Vector) -> Matrix:
        return -self._log_variance(theta)[1] * self.values(theta)[None]

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        value, slope = self._log_variance(theta)
        return self.structure_logdet - self.rank * value, np.array([-self.rank * slope])
