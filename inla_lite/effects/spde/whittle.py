"""The precision of a field whose covariance is ``L ** -alpha``, for any operator and any alpha."""

import math
from typing import Any, NamedTuple

import numpy as np

from inla_lite.effects.combination import complex_step
from inla_lite.effects.spde.operator import Operator
from inla_lite.effects.spde.powers import Blocks, Powers
from inla_lite.effects.spde.rational import partial_fractions
from inla_lite.effects.spde.smoothness import Smoothness
from inla_lite.linalg import analyse
from inla_lite.linalg.factor import Solver
from inla_lite_base.arrays import Matrix, Vector

_NEARLY_WHOLE = 1e-7
"""At a whole alpha all terms but one have the weight zero, whose root has no derivative."""


class _State(NamedTuple):
    mass: Any
    operator: Any
    power: int
    weights: Any
    shifts: Any
    implied: int
    """The term that has no nodes of its own."""
    log_sds: Any


class WhittlePrecision:
    """Theta is log range, log sigma, nu's internal value if it is estimated, and then the operator's own.

    For a fractional alpha the field is a sum of independent Markov fields, with the precisions ``C L^power`` and
    ``C L^power (L + shift) / (1 + shift)`` over their weights. The first nodes are the sum itself. All terms but one
    follow, without their weights. That one is the sum less the others, so its weight must be far from zero.
    """

    def __init__(self, operator: Operator, smoothness: Smoothness, solver: str | Solver) -> None:
        self._operator, self._smoothness, self._solver = operator, smoothness, solver
        highest, count = math.ceil(smoothness.alpha), smoothness.order + 1
        self._powers, (self._rows, self._columns) = Powers(operator.pattern, highest), np.tril_indices(count)
        reach, self._is_constant_implied = np.full(len(self._rows), highest), False
        if smoothness.order and smoothness.nu is None:
            # The constant term is the sparsest, and the implied term stands in every block.
            self._is_constant_implied = partial_fractions(smoothness.alpha % 1, smoothness.order)[0][0] > 1e-4
            reach -= self._is_constant_implied & ((self._rows != self._columns) | (self._rows == 0))
        # A prediction needs the covariances of neighbouring nodes.
        reach[0] = max(reach[0], 1)
        self._blocks = Blocks(self._powers, count, self._rows, self._columns, reach)
        self.pattern, self.null_space = self._blocks.pattern, np.zeros((self._blocks.pattern.size, 0))
        self._analysis = analyse(operator.pattern, solver=solver)

    def _state(self, theta: Any) -> _State:
        smoothness, alpha = self._smoothness, self._smoothness.alpha_at(theta)
        power, weights, shifts = int(alpha.real), np.ones(1), np.zeros(0)
        if smoothness.order:
            power = min(power, math.ceil(smoothness.alpha) - 1)
            fraction = alpha - power
            fraction += np.clip(fraction.real, _NEARLY_WHOLE, 1 - _NEARLY_WHOLE) - fraction.real
            weights, shifts = partial_fractions(fraction, smoothness.order)
        (log_kappa_range, log_variance), own = smoothness.constants(alpha), theta[2 + (smoothness.nu is not None) :]
        return _State(
            *self._operator.matrices(log_kappa_range - theta[0], own),
            power,
            weights,
            shifts,
            0 if self._is_constant_implied else int(np.argmax(weights.real)),
            theta[1] + self._operator.log_sigmas(own) - log_variance / 2,
        )

    def values(self, theta: Any) -> Vector:
        mass, operator, power, weights, shifts, implied, log_sds = self._state(theta)
        terms = np.zeros((len(weights), power + 1 + bool(len(shifts))), dtype=np.result_type(weights, shifts))
        terms[:, power] = np.append(1, shifts / (1 + shifts))
        terms[1:, -1] = 1 / (1 + shifts)
        hidden = np.arange(len(weights)) != implied
        loads = np.append(1, -np.sqrt(weights[hidden])) / np.sqrt(weights[implied])
        coefficients = np.outer(loads[self._rows] * loads[self._columns], terms[implied])
        coefficients[np.flatnonzero(self._rows == self._columns)[1:]] += terms[hidden]
        values = self._blocks.values(coefficients, self._powers.values(mass, operator, terms.shape[1] - 1))
        scales = np.append(np.exp(-log_sds), np.ones(self.pattern.size - len(log_sds)))
        return values * scales[self.pattern.rows] * scales[self.pattern.columns]

    def derivatives(self, theta: Vector) -> Matrix:
        return complex_step(self.values, theta)

    def _determinant(self, theta: Any) -> tuple[Any, list[tuple[int, Any]]]:
        """Its logarithm, as a number plus multiples of those of matrices that are as sparse as K."""
        mass, operator, power, weights, shifts, implied, log_sds = self._state(theta)
        count = len(weights)
        rest = -len(mass) * (np.log(weights[implied]) + np.log(1 + shifts).sum()) - 2 * log_sds.sum()
        rest += (1 - count * power) * np.log(mass).sum()
        shifted = [(1, self._operator.plus(operator, shift * mass)) for shift in shifts]
        return rest, [(count * power, operator), *shifted]

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        (value, matrices), slopes = self._determinant(theta), []
        for multiple, matrix in matrices:
            factor = self._analysis.factor(matrix)
            value += multiple * factor.logdet
            slopes.append(multiple * self._analysis.pattern.multiplicity * factor.selected_inverse())

        def tangent(at: Any) -> Any:
            rest, moved = self._determinant(at)
            return rest + sum(slope @ matrix for slope, (_, matrix) in zip(slopes, moved, strict=True))

        return float(value), complex_step(tangent, theta)

    def log_ranges(self, theta: Vector) -> Vector:
        """At each node, that of an isotropic field that the mesh would resolve as well."""
        return theta[0] + self._operator.log_ranges(theta[2 + (self._smoothness.nu is not None) :])

    def log_sigmas(self, theta: Vector) -> Vector:
        """At each node."""
        return theta[1] + self._operator.log_sigmas(theta[2 + (self._smoothness.nu is not None) :])

    def condition(self, theta: Vector) -> float:
        """About the ratio of the greatest eigenvalue to the least, in its logarithm."""
        state = self._state(theta)
        greatest = 2 * np.max(state.operator[self._operator.pattern.diagonal] / state.mass)
        return (state.power + bool(len(state.shifts))) * math.log(greatest)
