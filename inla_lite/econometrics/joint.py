"""The joint posterior of the spatial effect and the coefficients, at given values of rho and sigma."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from inla_lite.econometrics.reduction import Reduction
from inla_lite.linalg import Pattern, SparseGaussian
from inla_lite.linalg.design import Design
from inla_lite_base.arrays import Matrix, Sparse, Vector


@dataclass(frozen=True, eq=False)
class JointCovariance:
    """A ``Factor`` for ``loadings @ z``, with z standard normal, plus an independent part at the hidden regions.

    It is singular wherever y is known, so it has no determinant.
    """

    pattern: Pattern
    reduction: Reduction
    sigma: float
    loadings: Matrix
    logdet: float = np.nan

    @cached_property
    def hidden(self) -> np.ndarray:
        return np.flatnonzero(self.reduction.filtered.setting.hidden)

    def solve(self, right: Vector | Matrix) -> Vector | Matrix:
        product = self.loadings @ (self.loadings.T @ right)
        if self.reduction.factor:
            product[self.hidden] += self.sigma**2 * self.reduction.factor.solve(right[self.hidden])
        return product

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        draws = self.loadings @ rng.standard_normal((self.loadings.shape[1], n))
        if self.reduction.factor:
            draws[self.hidden] += self.sigma * self.reduction.factor.sample(n, rng)
        return draws

    def selected_inverse(self) -> Vector:
        variances = np.sum(self.loadings**2, axis=1)
        variances[self.hidden] += self.sigma**2 * self.reduction.variances
        return variances


@dataclass(frozen=True, eq=False)
class Joint(SparseGaussian):
    factor: JointCovariance

    @classmethod
    def of(cls, reduction: Reduction, sigma: float, nodes: Vector, root: Matrix) -> "Joint":
        """From the mean of the coefficients' nodes and a root of their covariance."""
        setting, trend = reduction.filtered.setting, reduction.filtered.trend
        effect = -np.column_stack([trend, np.where(setting.hidden, 0.0, setting.response)])
        effect[setting.hidden] += reduction.means
        mean = np.append(effect @ np.append(nodes, -1), nodes)
        diagonal = Pattern(np.arange(len(mean) + 1), np.arange(len(mean)))
        loadings = np.vstack([effect[:, :-1] @ root, root])
        return cls(mean, diagonal, None, JointCovariance(diagonal, reduction, sigma, loadings))

    def variances(self, design: Sparse | Design | None = None) -> Vector:
        if design is None:
            return self.factor.selected_inverse()
        matrix, factor = design.matrix if isinstance(design, Design) else sparse.csr_array(design), self.factor
        own = factor.reduction.combined_variances(matrix[:, factor.hidden])
        return np.sum((matrix @ factor.loadings) ** 2, axis=1) + factor.sigma**2 * own
