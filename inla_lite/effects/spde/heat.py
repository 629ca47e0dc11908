"""The precision of the iterated heat equation (Lindgren, Bakka, Bolin, Krainski and Rue 2024).

In time, each eigenfunction of the spatial operator L is a Matérn process, which loses ``x = rate * eigenvalue`` a
step. Linear elements make its precision a polynomial in x, so the field's is a sum of products of band matrices
with powers of L. No polynomial makes the ends exactly stationary. Ours is right to the second order in x, and hidden
steps before the first time and after the last keep what is left of the error away from the data.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg

from inla_lite.effects.combination import complex_step
from inla_lite.effects.spde.bands import band_matrices
from inla_lite.effects.spde.operator import AnyMesh, Operator
from inla_lite.effects.spde.powers import Blocks, Powers, require_entries
from inla_lite.effects.spde.smoothness import Smoothness
from inla_lite.linalg import Analysis, Pattern, analyse
from inla_lite.linalg.factor import Solver
from inla_lite_base.arrays import Matrix, Vector

_MOST_EIGENVALUES = 6000
"""Finding them takes a dense matrix, once. On a larger mesh, each determinant takes a factorisation."""


class Heat:
    """What doesn't depend on the number of steps. ``alpha_s`` is 2."""

    def __init__(self, mesh: AnyMesh, alpha_t: int, alpha_e: int, step: float, solver: str | Solver) -> None:
        self.alpha_t, self.alpha_e, self.solver = alpha_t, alpha_e, solver
        self.operator, self.highest = Operator(mesh), alpha_e + 2 * alpha_t
        self.powers, alpha = Powers(self.operator.pattern, self.highest), self.highest - 1
        self._log_kappa_range, self._log_variance = Smoothness(mesh.dimension, alpha).constants(alpha)
        self._log_rate_range = math.log(step * math.sqrt(8 * alpha_t - 4))

    def logs(self, theta: Any) -> tuple[Any, Any, Any]:
        """Of kappa, of the rate, and of the factor that gives the field its variance."""
        log_rate = self._log_rate_range - theta[2]
        in_time = math.log(2 * self.alpha_t) + (2 * self.alpha_t - 1) * log_rate
        return self._log_kappa_range - theta[0], log_rate, self._log_variance - in_time - 2 * theta[1]

    def condition(self, theta: Vector) -> float:
        """About the ratio of the precision's greatest eigenvalue to its least, in its logarithm."""
        log_kappa, log_rate, _ = self.logs(theta)
        mass, operator = self.operator.matrices(log_kappa, ())
        greatest = 2 * np.max(operator[self.operator.pattern.diagonal] / mass)
        return self.alpha_e * math.log(greatest) + self.alpha_t * math.log(greatest**2 + 4 * math.exp(-2 * log_rate))

    @cached_property
    def eigenvalues(self) -> Vector:
        """Of minus the Laplacian."""
        pattern, roots = self.operator.pattern, np.sqrt(self.operator.mass)
        matrix = pattern.matrix(self.operator.energy / roots[pattern.rows] / roots[pattern.columns]).toarray()
        return np.maximum(linalg.eigvalsh(matrix, overwrite_a=True, check_finite=False), 0.0)


def _polynomials(alpha_t: int) -> Matrix:
    """The coefficients in x of each of the band matrices, one a row."""
    inside, end, one = Polynomial([2, 0, 1]), Polynomial([1, 1, 0.5]), Polynomial([1])
    rest = inside - end
    if alpha_t == 1:
        parts = [inside, -one, -rest]
    else:
        parts = [inside**2 + 2, -2 * inside, end**2 - inside**2 - 2, one, -(rest**2), 2 * rest]
    return np.array([np.pad(part.coef, (0, 2 * alpha_t - part.degree())) for part in parts])


class HeatPrecision:
    """Theta is the logarithm of the range, of sigma and of the range in time.

    Attributes
    ----------
    block : array of int
        The place among the nodes of each step, in the order of time. The hidden ones come last.
    """

    def __init__(self, heat: Heat, times: int) -> None:
        self._heat, order = heat, heat.alpha_t
        count = times + 2 * order
        require_entries(count * heat.powers.pattern.entries)
        self.block = np.concatenate([times + np.arange(order), np.arange(times), np.arange(times + order, count)])
        matrices = band_matrices(count, order)
        self._steps = steps = Pattern.of(*matrices)
        self._polynomials = np.array([steps.values_of(matrix) for matrix in matrices]).T @ _polynomials(order)
        degrees = 2 * order - np.argmax(self._polynomials[:, ::-1] != 0, axis=1)
        # A prediction between two steps needs the covariances of neighbouring nodes at both.
        reach = np.maximum(heat.alpha_e + degrees, steps.rows - steps.columns <= 1)
        self._blocks = Blocks(heat.powers, count, self.block[steps.rows], self.block[steps.columns], reach)
        self.pattern, self.null_space = self._blocks.pattern, np.zeros((self._blocks.pattern.size, 0))

    def split(self, theta: Vector) -> list[Vector]:
        """As the fields in space and in time have it."""
        return [theta[:2], theta[2:]]

    def values(self, theta: Any) -> Vector:
        heat, (log_kappa, log_rate, log_factor) = self._heat, self._heat.logs(theta)
        powers = heat.powers.values(*heat.operator.matrices(log_kappa, ()), heat.highest)[heat.alpha_e :]
        return self._blocks.values(self._polynomials * np.exp(log_factor + np.arange(len(powers)) * log_rate), powers)

    def derivatives(self, theta: Vector) -> Matrix:
        return complex_step(self.values, theta)

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        if self._heat.operator.pattern.size <= _MOST_EIGENVALUES:
            return float(self._by_eigenvalues(theta)), complex_step(self._by_eigenvalues, theta)
        factor = self._analysis.factor(self.values(theta))
        return factor.logdet, self.derivatives(theta) @ (self.pattern.multiplicity * factor.selected_inverse())

    @cached_property
    def _analysis(self) -> Analysis:
        return analyse(self.pattern, solver=self._heat.solver)

    def _by_eigenvalues(self, theta: Any) -> Any:
        """The band matrices of all eigenfunctions are factorised side by side."""
        heat, steps, (log_kappa, log_rate, log_factor) = self._heat, self._steps, self._heat.logs(theta)
        eigenvalues = 1 + np.exp(-2 * log_kappa) * heat.eigenvalues
        bands = self._polynomials @ np.vander(np.exp(log_rate) * eigenvalues, 2 * heat.alpha_t + 1, increasing=True).T
        for column in range(steps.size):
            pivot, *below = bands[steps.starts[column] : steps.starts[column + 1]]
            for lag, entry in enumerate(below):
                start = steps.starts[column + lag + 1]
                bands[start : start + len(below) - lag] -= np.array(below[lag:]) * (entry / pivot)
        log_mass = heat.operator.dimension * log_kappa + np.log(heat.operator.mass)
        each_step = np.sum(log_factor + log_mass + heat.alpha_e * np.log(eigenvalues))
        return steps.size * each_step + np.log(bands[steps.diagonal]).sum()
