"""Finite element matrices, and their assembly from elements of any shape."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from inla_lite_base.arrays import Indices, Matrix, Sparse


@dataclass(frozen=True, eq=False, repr=False)
class FiniteElements:
    """Integrals of products of a mesh's basis functions ``phi``, as ``mesh.fem()`` returns them.

    All are SciPy CSR arrays. The mesh keeps them, so their values are read-only: copy one to change it.
    ``mass``, ``stiffness`` and ``energy`` share a pattern, which holds every pair of functions that meet in
    an element, also where the integral is zero.

    Attributes
    ----------
    mass
        The integral of ``phi_i phi_j`` (fmesher's ``c1``).
    lumped_mass
        Diagonal (``c0``): the integral of ``phi_i`` for degree 1, and the row sums of ``mass`` for degree 2.
    stiffness
        The weak form of minus the Laplacian (``g1``). It equals ``energy``, except at a free end of a line of
        degree 1. There it keeps the boundary term, which makes that end's row zero and the matrix asymmetric.
    energy
        The integral of ``grad phi_i . grad phi_j``, which is always symmetric.
    second_order
        ``stiffness.T @ inv(lumped_mass) @ stiffness`` for degree 1, and the integral of ``phi_i'' phi_j''``
        for degree 2 (``g2``).

    Examples
    --------
    >>> from mesh import mesh_1d
    >>> mesh_1d([0, 1, 3]).fem().lumped_mass.diagonal().tolist()
    [0.5, 1.5, 1.0]
    """

    mass: Sparse
    lumped_mass: Sparse
    stiffness: Sparse
    energy: Sparse
    _curvature: Sparse | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for matrix in (self.mass, self.lumped_mass, self.stiffness, self.energy):
            _protect(matrix)

    @cached_property
    def second_order(self) -> Sparse:
        """The weak form of the squared Laplacian, computed on first use."""
        if self._curvature is not None:
            return _protect(self._curvature)
        half = diagonal(self.lumped_mass.diagonal() ** -0.5) @ self.stiffness
        return _protect((half.T @ half).tocsr())

    def __repr__(self) -> str:
        return f"FiniteElements({self.mass.shape[0]:,} basis functions)"


def _protect(matrix: Sparse) -> Sparse:
    matrix.sum_duplicates()  # Otherwise SciPy would try this in place later on.
    matrix.data.flags.writeable = False
    return matrix


def diagonal(values: np.ndarray) -> Sparse:
    """A diagonal CSR array."""
    return sparse.diags_array(values, format="csr")


def assemble(blocks: np.ndarray, columns: Indices, size: int) -> Sparse:
    """Sum each element's block into the rows and columns that it names. Zeros stay; column -1 is left out."""
    width = columns.shape[1]
    rows, across = np.repeat(columns, width, axis=1).ravel(), np.tile(columns, width).ravel()
    values = blocks.ravel()
    if columns.min() < 0:
        kept = (rows >= 0) & (across >= 0)
        values, rows, across = values[kept], rows[kept], across[kept]
    return sparse.coo_array((values, (rows, across)), shape=(size, size)).tocsr()


def basis_matrix(weights: Matrix, columns: Indices, size: int) -> Sparse:
    """The CSR array with one row of ``weights`` at each row of ``columns``. It takes over both arrays."""
    count, width = columns.shape
    starts = np.arange(0, count * width + 1, width, dtype=np.int32 if columns.size < 2**31 else np.int64)
    matrix = sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(count, size))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
