"""An unstructured covariance matrix, stated by its sigmas and its partial correlations.

The correlation of a pair is taken given all the variables before the pair's first. Any such values between -1 and 1
make a valid matrix, and under the LKJ prior they are independent (Lewandowski, Kurowicka and Joe 2009).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.effects.combination import complex_step
from inla_lite.linalg import Pattern
from inla_lite.priors import Beta, Hyperparameter
from inla_lite.priors.hyperparameter import Derived, Setting
from inla_lite.priors.scales import correlation
from inla_lite_base.arrays import Matrix, Vector


def _name(names: Sequence[str], first: int, second: int) -> str:
    return f"rho_{names[first]}_{names[second]}" + "|" * (first > 0) + ",".join(names[:first])


def partial_correlations(names: Sequence[str], settings: Sequence[Setting], lkj: float) -> list[Hyperparameter]:
    """One for each pair. Those that are left to the default have the LKJ prior of this shape."""
    found = []
    for (first, second), setting in zip(combinations(range(len(names)), 2), settings, strict=True):
        shape, scale = lkj + (len(names) - 2 - first) / 2, correlation(_name(names, first, second))
        found.append(Hyperparameter.of(setting, scale, default=Beta(shape, shape), guess=0.0))
    return found


def with_plain_correlations(partials: Sequence[Hyperparameter], names: Sequence[str]) -> list[Hyperparameter]:
    """Each partial correlation is reported together with its pair's plain one. All must be free."""
    found = []
    for each, (first, second) in zip(partials, combinations(range(len(names)), 2), strict=True):
        reads = [_name(names, given, own) for given in reversed(range(first)) for own in (first, second)]
        plain = Derived(f"rho_{names[first]}_{names[second]}", (-1.0, 1.0), tuple(reads), _unconditioned)
        found.append(replace(each, derived=plain) if first else each)
    return found


def _unconditioned(rho: Any, *given: Any) -> Any:
    """``given`` holds the pair's correlations with each variable that is conditioned on, from the last to the first."""
    for one, other in zip(given[::2], given[1::2], strict=True):
        rho = rho * np.sqrt((1 - one**2) * (1 - other**2)) + one * other
    return rho


def partials_of(matrix: Matrix) -> list[float]:
    """Of a positive definite correlation matrix, for each pair."""
    root = np.linalg.cholesky(matrix)
    return [float(root[j, i] / np.linalg.norm(root[j, i:])) for i, j in combinations(range(len(matrix)), 2)]


class UnstructuredPrecision:
    """The same block for each level. ``theta`` holds the log sigmas, and then the partial correlations."""

    def __init__(self, levels: int, width: int) -> None:
        self._levels, self._width = levels, width
        self.pattern = Pattern.of(sparse.kron(sparse.eye_array(levels), np.ones((width, width)), format="coo"))
        self.null_space = np.zeros((levels * width, 0))

    def _root(self, theta: Any) -> Any:
        """The Cholesky factor of the covariance."""
        partial = np.zeros((self._width, self._width), dtype=theta.dtype)
        partial.T[np.triu_indices(self._width, 1)] = theta[self._width :] / 2
        left = np.cumprod(1 / np.cosh(partial), axis=1) * np.cosh(partial)
        return np.exp(theta[: self._width, None]) * left * (np.tanh(partial) + np.eye(self._width))

    def _block(self, theta: Any) -> Any:
        inverse = np.zeros((self._width, self._width), dtype=theta.dtype)
        for row, weights in enumerate(self._root(theta)):
            inverse[row] = (np.eye(self._width)[row] - weights @ inverse) / weights[row]
        return (inverse.T @ inverse)[np.triu_indices(self._width)]

    def _logdet(self, theta: Any) -> Any:
        return -2 * self._levels * np.log(np.diag(self._root(theta))).sum()

    def values(self, theta: Vector) -> Vector:
        return np.tile(self._block(theta), self._levels)

    def derivatives(self, theta: Vector) -> Matrix:
        return np.tile(complex_step(self._block, theta), self._levels)

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        return float(self._logdet(theta)), complex_step(self._logdet, theta)
