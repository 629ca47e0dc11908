"""Multivariate Gaussian distributions given by a sparse precision."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from inla_lite.linalg.constraints import Constraints, factor_under
from inla_lite.linalg.design import Design
from inla_lite.linalg.factor import Factor, Solver
from inla_lite.linalg.pattern import Pattern
from inla_lite.linalg.solvers import analyse
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector
from inla_lite_base.parallel.once import unlocked_property


@dataclass(frozen=True, eq=False)
class SparseGaussian:
    """A Gaussian with its factorised precision. The mean and the factor already respect the constraints.

    Examples
    --------
    >>> SparseGaussian.from_precision([0, 0], np.eye(2), constraints=Constraints([1, 1], 4)).mean
    array([2., 2.])
    """

    mean: Vector
    pattern: Pattern
    values: Vector | None
    factor: Factor
    constraints: Constraints | None = None

    @classmethod
    def from_precision(
        cls,
        mean: ArrayLike,
        precision: Sparse,
        *,
        constraints: Constraints | None = None,
        solver: str | Solver = "auto",
    ) -> "SparseGaussian":
        """``Normal(mean, inv(precision))``, conditioned on the constraints. Only the lower triangle is read."""
        centre, pattern = np.array(mean, dtype=float), Pattern.of(precision)
        values = pattern.values_of(precision)
        factor = factor_under(constraints, analyse(pattern, solver=solver), values)
        if constraints is not None:
            feasible = constraints.project(centre)
            centre = feasible + factor.solve(pattern.multiply(values, centre - feasible))
        return cls(centre, pattern, values, factor, constraints)

    @property
    def precision(self) -> Sparse | None:
        """None for a Gaussian that is known only by its factor."""
        return None if self.values is None else self.pattern.matrix(self.values)

    @unlocked_property
    def _covariance(self) -> Vector:
        return self.factor.selected_inverse()

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """Draws, one a column."""
        draws = self.factor.sample(n, rng)
        draws += self.mean[:, None]
        return draws

    def variances(self, design: Sparse | Design | None = None) -> Vector:
        """The variance of each node, or of each element of ``design @ x``."""
        if design is None:
            return np.maximum(self._covariance[self.pattern.diagonal], 0.0)
        indexed = design if isinstance(design, Design) else Design(design)
        if indexed.matrix.shape[1] != self.pattern.size:
            raise ValueError(f"The design has {indexed.matrix.shape[1]} columns for {self.pattern.size} nodes.")
        return indexed.variances(self.pattern, self._covariance, self.factor)


@dataclass(frozen=True, eq=False)
class MappedGaussian:
    """The distribution of ``design @ x + offset``, which may be singular, for a latent Gaussian x."""

    latent: SparseGaussian
    design: Sparse | None = None
    offset: Vector | None = None

    @property
    def mean(self) -> Vector:
        return self._map(self.latent.mean[:, None].copy())[:, 0]

    def variances(self) -> Vector:
        return self.latent.variances(self.design)

    def covariances(self, rows: Indices, columns: Indices) -> Matrix:
        """A block of the covariance matrix, at the cost of a solve for each column."""
        design = self.rows
        return design[rows] @ self.latent.factor.solve(design[columns].T.toarray(order="C"))

    @cached_property
    def rows(self) -> Sparse:
        """The design by rows, which is the identity if there is none."""
        return sparse.csr_array(sparse.eye_array(self.latent.mean.size) if self.design is None else self.design)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """Draws, one a column."""
        return self._map(self.latent.sample(n, rng))

    def _map(self, columns: Matrix) -> Matrix:
        if self.design is not None:
            columns = self.design @ columns
        if self.offset is not None:
            columns += self.offset[:, None]
        return columns
