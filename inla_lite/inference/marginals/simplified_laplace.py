"""The skewness of the simplified Laplace approximation."""

from collections.abc import Callable

import numpy as np

from inla_lite.inference.newton import Objective
from inla_lite_base.arrays import Sparse, Vector

_BLOCK_VALUES = 2**20


def third_cumulants(objective: Objective, mode: Vector, wanted: Sparse, report: Callable[[int], object]) -> Vector:
    """Of ``wanted @ x``: the sum over observations of the third derivative times the cubed covariance with them.

    It costs a solve for each row of ``wanted`` or for each observation, whichever are fewer, and reports those done.
    """
    model, terms = objective.model, objective.at(mode).terms
    factor, third = model.latent.factor(objective.precision(terms)), np.broadcast_to(terms.third, terms.value.shape)
    across, along = sorted([wanted, model.design.matrix], key=lambda design: design.shape[0])
    cumulants, width = np.zeros(wanted.shape[0]), max(_BLOCK_VALUES // max(model.latent.size, along.shape[0]), 8)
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
