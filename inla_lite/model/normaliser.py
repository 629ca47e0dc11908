"""The constant that makes an effect's prior a density."""

import math

import numpy as np
from scipy import linalg

from inla_lite.effects import Component
from inla_lite.linalg import Constraints, analyse
from inla_lite.linalg.constraints import factor_under, pins_for
from mesh.arrays import Matrix, Vector


def flat_directions(component: Component) -> Matrix:
    """The directions of the null space that the constraints leave free, as columns."""
    null_space = component.precision.null_space
    if component.constraints is None or not null_space.size:
        return null_space
    basis, rows = linalg.orth(null_space), component.constraints.matrix.toarray()
    cosines = (rows / np.linalg.norm(rows, axis=1, keepdims=True)) @ basis
    _, sizes, directions = np.linalg.svd(cosines)
    return basis @ directions[np.count_nonzero(sizes > 1e-10) :].T


class Normaliser:
    """``log p(x | theta) + x' Q x / 2``, for x that meets the constraints.

    The density is that on the constraints' subspace, and is 1 per unit of length along a flat direction.
    """

    def __init__(self, component: Component, solver: str) -> None:
        self._precision, constraints = component.precision, component.constraints
        flat, null_space = flat_directions(component), self._precision.null_space
        self._rank = len(flat) - flat.shape[1] - (0 if constraints is None else len(constraints))
        self._held, self._tilt = None, 0.0
        if constraints is None:
            return
        held = Constraints.join([constraints, Constraints(flat.T) if flat.size else None])
        assert held is not None
        if len(held) == null_space.shape[1]:
            # Constraints that only hold directions of the null space change the determinant by a constant.
            cosines = held.matrix @ linalg.orth(null_space)
            self._tilt = 2 * float(np.linalg.slogdet(cosines)[1]) - held.log_gram_determinant
        else:
            self._held = held
            self._analysis, self._pins = analyse(self._precision.pattern, solver=solver), pins_for(null_space)

    def at(self, theta: Vector) -> tuple[float, Vector]:
        """The value, and its gradient."""
        constant = -self._rank / 2 * math.log(2 * math.pi)
        if self._held is None:
            logdet, gradient = self._precision.log_determinant(theta)
            return constant + (logdet + self._tilt) / 2, gradient / 2
        pattern, values = self._precision.pattern, self._precision.values(theta)
        factor = factor_under(self._held, self._analysis, values, pins=self._pins)
        feasible = self._held.project(np.zeros(pattern.size))
        mean = feasible - factor.solve(pattern.multiply(values, feasible))
        square = pattern.multiplicity * mean[pattern.rows] * mean[pattern.columns]
        gradient = self._precision.derivatives(theta) @ (pattern.multiplicity * factor.selected_inverse() + square)
        return constant + (factor.logdet + values @ square) / 2, gradient / 2
