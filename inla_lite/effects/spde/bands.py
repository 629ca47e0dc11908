"""Precisions in time that are the same at every step, but for their first and last two."""

import numpy as np
from scipy import sparse

from inla_lite_base.arrays import Sparse


def band_matrices(size: int, order: int) -> list[Sparse]:
    """The matrices that span them, for an autoregression of order 1 or 2.

    They have ones at the lags 0 and 1, and at both ends of the diagonal. For order 2, those with ones at lag 2,
    next to both ends on the diagonal, and at both ends of lag 1 follow.
    """

    def at(rows: np.ndarray, columns: np.ndarray) -> Sparse:
        lower = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (size, size))
        return sparse.csr_array(lower + sparse.tril(lower, -1).T)

    steps, ends, next_to_ends = np.arange(size), np.array([0, size - 1]), np.array([1, size - 2])
    matrices = [at(steps, steps), at(steps[1:], steps[:-1]), at(ends, ends)]
    if order == 2:
        corner = np.array([1, size - 1])
        matrices += [at(steps[2:], steps[:-2]), at(next_to_ends, next_to_ends), at(corner, corner - 1)]
    return matrices
