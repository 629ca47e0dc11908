"""Factorising on the subspace that constraints leave free, whether they are few or thousands.

A few constraints cost two solves each, and leave the factor as sparse as it was. Thousands would cost a dense
matrix of nodes by constraints, so they are built into a sparse basis, in which the precision is factorised.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from scipy import sparse

from inla_lite.linalg.bases import disjoint_rows, free_basis, row_products
from inla_lite.linalg.constraints import Constraints, factor_under, pins_for
from inla_lite.linalg.factor import Cost, Factor, RootedFactor, Solver
from inla_lite.linalg.pattern import Pattern
from inla_lite.linalg.separable import Layers, by_layers
from inla_lite.linalg.solvers import analyse
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

FEW_CONSTRAINTS = 24
_LONG = 1000
"""A basis for a constraint on more nodes than this fills the factor, and costs digits."""


@dataclass(frozen=True, eq=False)
class Subspace:
    """How the constraints on some nodes are imposed: by a basis, and by conditioning on the rest."""

    size: int
    basis: Sparse | None = None
    rest: Constraints | None = None
    pins: Indices = field(default_factory=lambda: np.arange(0))

    @classmethod
    def of(cls, constraints: Constraints | None, pattern: Pattern, null_space: Matrix | Sparse) -> "Subspace":
        if constraints is None:
            return cls(pattern.size)
        matrix, pins = constraints.matrix, pins_for(null_space)
        if len(constraints) <= FEW_CONSTRAINTS:
            return cls(pattern.size, None, constraints, pins)
        long = np.diff(matrix.indptr) > _LONG
        built_in = disjoint_rows(matrix) & ~(long & (long.sum() <= FEW_CONSTRAINTS))
        basis = free_basis(matrix[built_in], pattern.matrix(np.ones(pattern.entries)))
        if sparse.issparse(null_space):
            # A direction needs no pin if a constraint of the basis holds it, and no other.
            touched = sparse.csr_array(abs(matrix[built_in] @ null_space) > 1e-8)
            pins = np.delete(pins, touched[np.diff(touched.indptr) == 1].indices)
        return cls(pattern.size, basis, None if built_in.all() else Constraints(matrix[~built_in]), pins)

    @classmethod
    def stack(cls, parts: Sequence["Subspace"]) -> "Subspace":
        """That of the nodes of all the parts, one after another."""
        *starts, size = np.cumsum([0] + [part.size for part in parts]).tolist()
        placed = [(start, part) for start, part in zip(starts, parts, strict=True)]
        rest = Constraints.join(
            [part.rest.placed(start + np.arange(part.size), size) for start, part in placed if part.rest]
        )
        pins = np.concatenate([start + part.pins for start, part in placed])
        if all(part.basis is None for part in parts):
            return cls(size, None, rest, pins)
        blocks = [sparse.eye_array(part.size) if part.basis is None else part.basis for part in parts if part.size]
        return cls(size, sparse.csr_array(sparse.block_diag(blocks)), rest, pins)


class SubspaceAnalysis:
    """An ``Analysis`` whose factors are those of ``ConstrainedFactor``: of a precision on a subspace."""

    def __init__(
        self,
        pattern: Pattern,
        subspace: Subspace,
        *,
        last: int = 0,
        solver: str | Solver = "auto",
        layers: Layers | None = None,
    ) -> None:
        self.pattern, self._subspace = pattern, subspace
        if subspace.basis is None:
            general = analyse(pattern, last=last, solver=solver)
            self._inner = by_layers(general, layers, solver) if layers else general
            return
        self._inner = reduced = _InBasis(pattern, subspace.basis, last, solver)
        # On an orthonormal basis the identity would have determinant 1.
        reduced.log_volume = self.factor((pattern.rows == pattern.columns).astype(float)).logdet

    @property
    def cost(self) -> Cost:
        return self._inner.cost

    def factor(self, values: Vector) -> Factor:
        return factor_under(self._subspace.rest, self._inner, values, pins=self._subspace.pins)


class _InBasis:
    """The analysis of ``basis' Q basis``."""

    def __init__(self, pattern: Pattern, basis: Sparse, last: int, solver: str | Solver) -> None:
        self.pattern, self.basis, self.log_volume = pattern, basis, 0.0
        starts, rows, columns, products = row_products(basis[pattern.rows], basis[pattern.columns])
        reduced = Pattern.from_entries(basis.shape[1], rows, columns)
        self._analysis = analyse(reduced, last=last, solver=solver)
        self.cost = self._analysis.cost
        # It takes a covariance in the basis to that of the nodes. Its adjoint takes their precision to the basis.
        self.spread = sparse.csr_array(
            (products, reduced.positions(rows, columns), starts), (pattern.entries, reduced.entries)
        )

    def factor(self, values: Vector) -> Factor:
        reduced = (self.pattern.multiplicity * values) @ self.spread / self._analysis.pattern.multiplicity
        return _FactorInBasis(self, self._analysis.factor(reduced))


class _FactorInBasis:
    def __init__(self, analysis: _InBasis, factor: Factor) -> None:
        self._basis, self._spread, self._factor = analysis.basis, analysis.spread, factor
        self.pattern, self.logdet = analysis.pattern, factor.logdet - analysis.log_volume

    def solve(self, right: Vector | Matrix) -> Vector | Matrix:
        return self._basis @ self._factor.solve(self._basis.T @ right)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        return self._basis @ self._factor.sample(n, rng)

    @property
    def noises(self) -> int:
        return int(self._basis.shape[1])

    def root(self, noise: Vector) -> Vector:
        return self._basis @ cast(RootedFactor, self._factor).root(noise)

    def root_transposed(self, right: Vector) -> Vector:
        return cast(RootedFactor, self._factor).root_transposed(self._basis.T @ right)

    def selected_inverse(self) -> Vector:
        return self._spread @ self._factor.selected_inverse()
