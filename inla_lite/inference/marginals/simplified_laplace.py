"""The skewness of the simplified Laplace approximation."""

from collections.abc import Callable

import numpy as np

from inla_lite.linalg import Factor
from inla_lite_base.arrays import Sparse, Vector

_BLOCK_VALUES = 2**20


def third_cumulants(
    factor: Factor, rows: Sparse, third: Vector, wanted: Sparse, report: Callable[[int], object]
) -> Vector:
    """Of ``wanted @ x``: the sum over the rows of the third derivative times the cubed covariance with them.

    It costs a solve for each row of ``wanted`` or of ``rows``, whichever are fewer, and reports those done.
    """
    across, along = sorted([wanted, rows], key=lambda design: design.shape[0])
    cumulants, width = np.zeros(wanted.shape[0]), max(_BLOCK_VALUES // max(rows.shape[1], along.shape[0]), 8)
    for start in range(0, across.shape[0], width):
        block = slice(start, start + width)
        covariance = along @ factor.solve(across[block].T.toarray(order="C"))
        cubes = covariance * covariance * covariance
        if across is wanted:
            cumulants[block] = third @ cubes
        else:
            cumulants += cubes @ third[block]
        report(cubes.shape[1])
    return cumulants
