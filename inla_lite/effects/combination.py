"""Precisions that are a weighted sum of fixed matrices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inla_lite.linalg import Pattern, analyse
from inla_lite.linalg.factor import Solver
from inla_lite_base.arrays import Matrix, Sparse, Vector

_STEP = 1e-30


def complex_step(function: Callable[[Any], ArrayLike], theta: Vector) -> Matrix:
    """The derivatives of an analytic function in each element of theta, one a row, exact but for rounding."""
    return np.array([np.imag(function(theta + 1j * _STEP * unit)) / _STEP for unit in np.eye(len(theta))])


def share(theta: Any) -> tuple[Any, Any]:
    """The inverse logit and one less it, for complex numbers too."""
    return 1 / (1 + np.exp(-theta)), 1 / (1 + np.exp(theta))


class Combination:
    """The precision ``sum(weights(theta)[i] * matrices[i])``, which must be positive definite.

    Parameters
    ----------
    matrices : list of sparse matrices
        Symmetric, and of one size.
    weights : callable
        Of the internal values of the hyperparameters. It is differentiated by giving it complex numbers, so it
        must use NumPy's functions, and neither ``math`` nor ``abs``.

    Examples
    --------
    >>> precision = Combination([np.eye(2)], lambda theta: np.exp(-2 * theta))
    >>> precision.derivatives(np.zeros(1))
    array([[-2., -2.]])
    """

    def __init__(
        self, matrices: Sequence[Sparse], weights: Callable[[Any], ArrayLike], *, solver: str | Solver = "auto"
    ):
        self.pattern = Pattern.of(*matrices)
        self.null_space: Matrix | Sparse = np.zeros((self.pattern.size, 0))
        self._values = np.array([self.pattern.values_of(matrix) for matrix in matrices])
        self._weights, self._solver = weights, solver
        self._analysis: Any = None

    def values(self, theta: Vector) -> Vector:
        return np.asarray(self._weights(theta)) @ self._values

    def derivatives(self, theta: Vector) -> Matrix:
        return complex_step(self._weights, theta).reshape(len(theta), len(self._values)) @ self._values

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        self._analysis = self._analysis or analyse(self.pattern, solver=self._solver)
        factor = self._analysis.factor(self.values(theta))
        return factor.logdet, self.derivatives(theta) @ (self.pattern.multiplicity * factor.selected_inverse())
