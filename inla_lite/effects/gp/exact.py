"""The exact precision of a few sites, by dense algebra.

LAPACK reads a matrix by columns, so what it calls a lower triangle is the upper one of these arrays.
"""

from functools import cached_property

import numpy as np

from inla_lite.effects.gp.covariance import NUGGET
from inla_lite.effects.gp.precision import Inverse, SitePrecision
from inla_lite.linalg import NotPositiveDefiniteError, Pattern
from inla_lite.linalg.blas import LEFT, LOWER, NON_UNIT, PLAIN, TRANSPOSED, at, lauum, potrf, sygst, trmm, trtri
from inla_lite_base.arrays import Mask, Matrix, Vector
from inla_lite_base.compiling import kernel

_BY_INVERSE, _BY_TRANSPOSE = 1, 2


class Whitening:
    """For a correlation ``L L'``, this holds L and its inverse.

    ``1 / trace(inv(correlation))`` is just under the least eigenvalue. The nugget is what that lacks of ``NUGGET``,
    so it is usually zero, and it is continuous in the hyperparameters.
    """

    def __init__(self, correlation: Matrix) -> None:
        self.nugget, self._bare = 0.0, None
        is_definite = self._factorise(correlation)
        if not is_definite or (trace := float(np.vdot(self._inverse, self._inverse))) > 1 / NUGGET:
            self._bare = self._inverse / np.sqrt(trace) if is_definite else None
            self.nugget = NUGGET - 1 / trace if is_definite else NUGGET
            if not self._factorise(correlation + self.nugget * np.eye(len(correlation))):
                raise NotPositiveDefiniteError

    def _factorise(self, correlation: Matrix) -> bool:
        self._root = np.triu(correlation)
        self._inverse = np.empty_like(self._root)
        return bool(_factorise(self._root, self._inverse) == 0 and np.isfinite(self._inverse[0, -1]))

    def whiten(self, rows: Matrix, *, transposed: bool = False) -> Matrix:
        """Multiply each row by the inverse of L, or of its transpose, in place."""
        _multiply(TRANSPOSED if transposed else PLAIN, self._inverse, rows)
        return rows


class _DenseInverse(Whitening, Inverse):
    def __init__(self, correlations: Vector, triangle: Mask) -> None:
        self._triangle = triangle
        super().__init__(self._square(correlations))
        _gram(precision := self._inverse.copy())
        self.values, self.log_determinant = precision[triangle], -2 * float(np.log(np.diag(self._root)).sum())

    def _square(self, packed: Vector) -> Matrix:
        square = np.zeros(self._triangle.shape)
        square[self._triangle] = packed
        return square

    def derivatives(self, slopes: Matrix) -> tuple[Matrix, Vector]:
        changes, traces = np.empty_like(slopes), np.empty(len(slopes))
        for row, slope in enumerate(slopes):
            square = self._square(slope)
            if self._bare is not None:
                # The correlation's diagonal doesn't change, and the other entries stand twice.
                np.fill_diagonal(square, -2 * np.vdot(self._nugget_weights, square))
            # In two steps the rounding error stays that of the inverse, and is not squared.
            _congruence(_BY_INVERSE, square, self._root)
            traces[row] = np.trace(square)
            _congruence(_BY_TRANSPOSE, square, self._inverse)
            changes[row] = -square[self._triangle]
        return changes, -traces

    @cached_property
    def _nugget_weights(self) -> Matrix:
        assert self._bare is not None
        scaled = self._bare @ self._bare.T
        return scaled @ scaled


class ExactPrecision(SitePrecision):
    @cached_property
    def _triangle(self) -> Mask:
        return np.triu(np.ones((len(self.points),) * 2, dtype=bool))

    @cached_property
    def pattern(self) -> Pattern:
        starts = np.concatenate([[0], np.cumsum(np.arange(len(self.points), 0, -1))])
        return Pattern(starts, np.ascontiguousarray(np.nonzero(self._triangle)[1]))

    def _invert(self, correlations: Vector) -> Inverse:
        return _DenseInverse(correlations, self._triangle)


@kernel
def _factorise(root: Matrix, inverse: Matrix) -> int:
    size = len(root)
    status = potrf(LOWER, size, at(root, 0), size)
    if status:
        return status
    for i in range(size):
        for j in range(size):
            inverse[i, j] = root[i, j]
    return trtri(LOWER, NON_UNIT, size, at(inverse, 0), size)


@kernel
def _gram(triangle: Matrix) -> None:
    lauum(LOWER, len(triangle), at(triangle, 0), len(triangle))


@kernel
def _congruence(kind: int, symmetric: Matrix, triangle: Matrix) -> None:
    size = len(symmetric)
    sygst(kind, LOWER, size, at(symmetric, 0), size, at(triangle, 0), size)


@kernel
def _multiply(how: int, triangle: Matrix, rows: Matrix) -> None:
    size = len(triangle)
    trmm(LEFT, LOWER, how, NON_UNIT, size, len(rows), 1.0, at(triangle, 0), size, at(rows, 0), size)
