"""The term at units that the data did not have. Each one's true value is normal, given its own measurements."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from inla_lite.effects.mismeasured.prior import MISSING
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector


@dataclass(frozen=True, eq=False)
class NewUnits:
    """``rows`` has the ``value``, the ``variance`` and the ``given`` of each. The rest is as for ``precision_of``."""

    rows: Matrix
    size: int
    lever: float
    unit: float

    @property
    def width(self) -> int:
        return self.rows.shape[1] - 1

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, places: Indices) -> "NewUnits":
        return replace(self, rows=self.rows[places])

    def at(self, theta: Vector) -> "_Shrunk":
        value, variance, given = self.rows[:, 0], self.rows[:, 1], self.rows[:, 2:]
        slope, spread = self.unit * theta[0], np.exp(2 * theta[1])
        noise = np.maximum(variance, 0) * (np.exp(2 * theta[2]) if len(theta) > 2 else 1)
        # The share of the regression in the true value's mean. The measurements have the rest.
        share = np.where(variance == MISSING, 1.0, noise / (spread + noise))
        values = slope * np.column_stack([share[:, None] * given, (1 - share) * value + self.lever])
        nodes = np.tile(np.arange(self.size - self.width, self.size), len(self))
        weights = sparse.csr_array(
            (values.ravel(), nodes, self.width * np.arange(len(self) + 1)), (len(self), self.size)
        )
        return _Shrunk(weights, slope**2 * share * spread)


@dataclass(frozen=True, eq=False)
class _Shrunk:
    """The residuals are independent, so it is its own simulator."""

    matrix: Sparse
    variances: Vector

    def weights(self) -> tuple[Sparse, Vector]:
        return self.matrix, self.variances

    def expected(self, nodes: Matrix) -> Matrix:
        return self.matrix @ nodes

    def covariances(self, first: Indices, second: Indices) -> Vector:
        return self.variances[first] * (first == second)

    def simulator(self) -> "_Shrunk":
        return self

    @property
    def noises(self) -> int:
        return len(self.variances)

    def forward(self, nodes: Matrix, noise: Matrix) -> Matrix:
        return self.matrix @ nodes + np.sqrt(self.variances)[:, None] * noise

    def backward(self, places: Matrix) -> tuple[Matrix, Matrix]:
        return self.matrix.T @ places, np.sqrt(self.variances)[:, None] * places
