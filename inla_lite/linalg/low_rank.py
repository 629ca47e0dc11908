"""The dense parts of a covariance that differs from a sparse factor's by a few directions."""

import math

from scipy.linalg import lapack

from inla_lite.linalg.factor import NotPositiveDefiniteError
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import kernel


@kernel
def update_covariance(starts: Indices, rows: Indices, removed: Matrix, added: Matrix, inverse: Vector) -> None:
    """Add ``added @ added.T - removed @ removed.T`` to the values on a pattern."""
    for column in range(len(starts) - 1):
        for entry in range(starts[column], starts[column + 1]):
            row, total = rows[entry], inverse[entry]
            for k in range(removed.shape[1]):
                total -= removed[row, k] * removed[column, k]
            for k in range(added.shape[1]):
                total += added[row, k] * added[column, k]
            inverse[entry] = total


def inverse_root(matrix: Matrix) -> tuple[Matrix, float]:
    """The inverse of a small matrix's Cholesky factor, and the matrix's log determinant."""
    if not matrix.size:
        return matrix, 0.0
    # NumPy's checks would take longer than the rest of a small model's factorisation.
    root, failed = lapack.dpotrf(matrix, lower=True)
    if failed or not root[-1, -1] > 0:
        raise NotPositiveDefiniteError
    return lapack.dtrtri(root, lower=True)[0], 2 * sum(map(math.log, root.diagonal()))
