"""An effect's prior on the subspace that its constraints leave free."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from inla_lite.components.precision import Precision
from inla_lite.linalg import Constraints
from inla_lite.linalg.bases import free_basis
from inla_lite.linalg.constraints import pins_for
from inla_lite.linalg.factor import Factor, Solver
from inla_lite.linalg.pattern import stored_entries
from inla_lite.linalg.subspace import Subspace, SubspaceAnalysis
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector


class Restriction:
    """The density is that on the constraints' subspace, and is 1 per unit of length along a flat direction.

    Attributes
    ----------
    flat : sparse matrix
        The directions of the null space that the constraints leave free, as columns.
    rank : int
        The number of directions that are neither flat nor constrained.
    """

    def __init__(self, precision: Precision, constraints: Constraints | None, solver: str | Solver) -> None:
        self._precision, self.constraints = precision, constraints
        self._analysis, self._tilt = None, 0.0
        self.flat = null_space = _orthonormal(precision.null_space)
        if constraints is not None and null_space.shape[1]:
            self.flat = sparse.csr_array(null_space @ _unheld(_unit_rows(constraints.matrix) @ null_space))
        self.rank = precision.pattern.size - self.flat.shape[1] - (0 if constraints is None else len(constraints))
        if constraints is None:
            return
        if len(self.held) == null_space.shape[1]:
            # Constraints that only hold directions of the null space change the determinant by a constant.
            pivots = splu(sparse.csc_matrix(self.held.matrix @ null_space)).U.diagonal()
            self._tilt = 2 * float(np.log(np.abs(pivots)).sum()) - self.held.log_gram_determinant
        else:
            subspace = Subspace.of(self.held, precision.pattern, precision.null_space)
            self._analysis = SubspaceAnalysis(precision.pattern, subspace, solver=solver)

    @cached_property
    def held(self) -> Constraints:
        """The constraints, and the flat directions as further ones. There must be some of either."""
        held = Constraints.join([self.constraints, Constraints(self.flat.T) if self.flat.shape[1] else None])
        assert held is not None
        return held

    @cached_property
    def subspace(self) -> Subspace:
        return Subspace.of(self.constraints, self._precision.pattern, self._precision.null_space)

    @cached_property
    def pins(self) -> Indices:
        return pins_for(self._precision.null_space)

    def basis(self, *, with_flat: bool = True) -> Sparse:
        """Sparse columns that span the subspace, or its part that is orthogonal to the flat directions."""
        pattern = self._precision.pattern
        constraints = self.constraints if with_flat or not self.flat.shape[1] else self.held
        if constraints is None:
            return sparse.eye_array(pattern.size, format="csr")
        return free_basis(constraints.matrix, pattern.matrix(np.ones(pattern.entries)))

    def factor(self, precision: Precision, theta: Vector) -> Factor:
        """Of the prior with its flat directions held at zero, for its variances and draws."""
        subspace = self.subspace
        if self.flat.shape[1]:
            subspace = Subspace.of(self.held, precision.pattern, precision.null_space)
        return SubspaceAnalysis(precision.pattern, subspace).factor(precision.values(theta))

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        """``2 log p(x | theta) + x' Q x + rank log(2 pi)`` for x that meets the constraints, and its gradient."""
        if self._analysis is None:
            logdet, gradient = self._precision.log_determinant(theta)
            return logdet + self._tilt, gradient
        pattern, values = self._precision.pattern, self._precision.values(theta)
        factor = self._analysis.factor(values)
        feasible = self.held.project(np.zeros(pattern.size))
        mean = feasible - factor.solve(pattern.multiply(values, feasible))
        square = pattern.multiplicity * mean[pattern.rows] * mean[pattern.columns]
        gradient = self._precision.derivatives(theta) @ (pattern.multiplicity * factor.selected_inverse() + square)
        return float(factor.logdet + values @ square), gradient


def log_determinant_alone(restriction: Restriction, theta: Vector) -> float:
    """With no gradient, which is most of the cost for a field. A precision may have a method of this name."""
    if type(restriction) is Restriction and restriction._analysis is None:
        alone = getattr(restriction._precision, "log_determinant_alone", None)
        if alone is not None:
            return float(alone(theta)) + restriction._tilt
    return restriction.log_determinant(theta)[0]


def _unit_rows(matrix: Sparse) -> Sparse:
    unit = sparse.csr_array(matrix, dtype=float, copy=True)
    unit.sum_duplicates()
    rows, _, values = stored_entries(unit)
    unit.data *= np.bincount(rows, values**2)[rows] ** -0.5
    return unit


def _orthonormal(null_space: Matrix | Sparse) -> Sparse:
    if not null_space.shape[1]:
        return sparse.csr_array(null_space.shape)
    if sparse.issparse(null_space):
        return sparse.csr_array(_unit_rows(null_space.T).T)
    return sparse.csr_array(linalg.orth(null_space))


def _unheld(cosines: Sparse) -> Sparse:
    """The null space of a matrix, found apart for each group of columns that share rows."""
    cosines = sparse.csc_array(cosines)
    if np.diff(cosines.indptr).all() and np.bincount(cosines.indices).max() == 1 and np.abs(cosines.data).min() > 1e-10:
        return sparse.csr_array((cosines.shape[1], 0))  # As usual, each direction has constraints of its own.
    size, lengths = cosines.shape[1], np.sqrt(cosines.power(2).sum(axis=0))
    _, group = csgraph.connected_components(abs(cosines.T) @ abs(cosines), directed=False)
    counts = np.bincount(group)
    identity = sparse.eye_array(size, format="csc")
    parts = [identity[:, (counts[group] == 1) & (lengths <= 1e-10)]]
    for label in np.flatnonzero(counts > 1):
        block = cosines[:, group == label]
        _, sizes, directions = np.linalg.svd(sparse.csr_array(block)[np.unique(block.indices)].toarray())
        parts.append(identity[:, group == label] @ sparse.csr_array(directions[np.count_nonzero(sizes > 1e-10) :].T))
    return sparse.hstack(parts, format="csr")
