"""A design whose rows are weighted by small blocks, and algebra on many such blocks at once."""

from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.linalg.design import Design
from inla_lite.linalg.factor import Factor
from inla_lite.linalg.pattern import Pattern
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector


class PairedDesign(Design):
    """The weights of ``gram`` are the diagonal of a symmetric W, and then its entries at some pairs of rows.

    Since ``ab' + ba' = (a + b)(a + b)' - aa' - bb'``, a design of the pairs' sums serves for those. Each row is first
    divided by its unit, so that neither is lost in the sum.
    """

    def __init__(self, matrix: Sparse, firsts: Indices, seconds: Indices, units: Vector) -> None:
        super().__init__(matrix)
        self.firsts, self.seconds, self._units = firsts, seconds, units
        scaled = sparse.csr_array(sparse.diags_array(1 / units) @ self.matrix)
        self._sums, self._areas = Design(scaled[firsts] + scaled[seconds]), units[firsts] * units[seconds]

    def like(self, matrix: Sparse) -> Design:
        return PairedDesign(matrix, self.firsts, self.seconds, self._units)

    def pairs(self) -> tuple[Indices, Indices]:
        rows, columns = map(np.concatenate, zip(super().pairs(), self._sums.pairs(), strict=True))
        return rows, columns

    def _by_row(self, at_firsts: Vector, at_seconds: Vector) -> Any:
        count = len(self._units)
        return np.bincount(self.firsts, at_firsts, count) + np.bincount(self.seconds, at_seconds, count)

    def gram(self, pattern: Pattern, weights: Vector) -> Vector:
        diagonal, across = np.split(weights, [len(self._units)])
        if not across.any():
            return super().gram(pattern, diagonal)
        across = across * self._areas
        diagonal = diagonal - self._by_row(across, across) / self._units**2
        return super().gram(pattern, diagonal) + self._sums.gram(pattern, across)

    def covariances(self, pattern: Pattern, covariance: Vector, factor: Factor) -> Vector:
        """The variances, and then twice the covariance of each pair."""
        variances = self.variances(pattern, covariance, factor)
        scaled = variances / self._units**2
        across = self._sums.variances(pattern, covariance, factor) - scaled[self.firsts] - scaled[self.seconds]
        return np.concatenate([variances, across * self._areas])

    def times(self, weights: Vector, by_row: Vector) -> Vector:
        diagonal, across = np.split(weights, [len(self._units)])
        return diagonal * by_row + self._by_row(across * by_row[self.seconds], across * by_row[self.firsts])


def block_roots(covariance: Matrix) -> Matrix:
    """The lower Cholesky factors of a stack along the last axis. A variable that earlier ones fix gets no column."""
    root = np.zeros_like(covariance)
    for k in range(len(covariance)):
        rest = covariance[k:, k] - np.einsum("ijn,jn->in", root[k:, :k], root[k, :k])
        is_free = rest[0] > 1e-10 * np.abs(covariance[k, k])
        root[k:, k] = is_free * rest / np.sqrt(np.where(is_free, rest[0], 1.0))
    return root


def inverse_roots(root: Matrix) -> Matrix:
    """Their inverses, with zeros for the variables that have no column."""
    inverse = np.zeros_like(root)
    for k in range(len(root)):
        inverse[k, :k], inverse[k, k] = -np.einsum("jn,jin->in", root[k, :k], inverse[:k, :k]), 1.0
        inverse[k] *= np.divide(1, root[k, k], out=np.zeros(root.shape[-1]), where=root[k, k] > 0)
    return inverse


def congruent(outer: Matrix, inner: Matrix) -> Any:
    """``outer' inner outer`` for each block."""
    return np.einsum("jin,jkn->ikn", outer, np.einsum("ijn,jkn->ikn", inner, outer))
