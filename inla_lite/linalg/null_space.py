"""The null space of a sparse positive semi-definite matrix."""

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.linalg.factor import NotPositiveDefiniteError
from inla_lite.linalg.solvers import factorise
from inla_lite_base.arrays import Matrix, Sparse

_ZERO, _ROUNDED = 1e-14, 1e-5
"""Eigenvalues of the matrix with a unit diagonal: what arithmetic may leave of a zero, and what a file may."""
_MOST_VALUES = 20_000_000


def find_null_space(matrix: Sparse, dimension: int | None = None) -> Matrix:
    """Orthonormal columns, by inverse iteration. Given a dimension, they go with that many least eigenvalues."""
    size, diagonal = matrix.shape[0], matrix.diagonal()
    if dimension == 0:
        return np.zeros((size, 0))
    scaling = sparse.diags_array(np.where(diagonal > 0, diagonal, 1.0) ** -0.5)
    unit = scaling @ matrix @ scaling
    for ridge in (1e-13, 1e-9, _ROUNDED):
        try:
            factor = factorise(unit + ridge * sparse.eye_array(size))
            break
        except NotPositiveDefiniteError:
            if dimension is None or ridge == _ROUNDED:
                raise
    width = (dimension or 0) + 4
    while True:
        if size * (width := min(width, size)) > _MOST_VALUES:
            raise InputError(
                f"The matrix leaves {width // 2:,} directions or more free, which is too many for {size:,} nodes. "
                "Build the effect from Besag or Kronecker, which know their own."
            )
        block = np.random.default_rng(0).normal(size=(size, width))
        for _ in range(8):
            block = np.linalg.qr(factor.solve(block))[0]
        values, vectors = np.linalg.eigh(block.T @ (unit @ block))
        found = dimension or int(np.sum(values < _ZERO))
        if found and values[found - 1] > _ROUNDED:
            raise InputError(f"The matrix has fewer than {found} zero eigenvalues. Check rank_deficiency.")
        if found == size:
            raise NotPositiveDefiniteError
        if found < width:
            return np.linalg.qr(scaling @ block @ vectors[:, :found])[0]
        width *= 2
