"""Products between a design matrix A and symmetric matrices on a fixed pattern, with no sparse arithmetic."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.linalg.factor import Factor
from inla_lite.linalg.pattern import Pattern, require_length, stored_entries
from inla_lite_base.arrays import Indices, Sparse, Vector
from inla_lite_base.compiling import kernel

_SOLVE_BLOCK = 4_000_000
"""How many numbers the right-hand sides of one solve may hold."""
_ROWS_IN_CACHE, _ROWS_A_NODE = 4096, 8
"""A block of rows fits in the cache, unless it must be longer to be worth a pass over the pattern."""


class _Index(NamedTuple):
    """A by rows, and for each column of each block of rows its entries: their rows, and their places in ``values``."""

    row_starts: Indices
    columns: Indices
    values: Vector
    column_starts: Indices
    rows: Indices
    places: Indices


class Design:
    """A sparse matrix that maps latent nodes to predictors, indexed once for the inner loop."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        rows, size = matrix.shape
        block = np.arange(rows) // max(_ROWS_IN_CACHE, _ROWS_A_NODE * size)
        in_blocks = matrix.indices + np.repeat(size * block, np.diff(matrix.indptr))
        shape = rows, size * (1 + block.max(initial=0))
        places = sparse.csr_array((np.arange(matrix.nnz), in_blocks, matrix.indptr), shape).tocsc()
        row_starts, columns, *by_column = (
            part.astype(np.uint64)
            for part in (matrix.indptr, matrix.indices, places.indptr, places.indices, places.data)
        )
        self._index = _Index(row_starts, columns, matrix.data, *by_column)

    def multiply(self, latent: Vector) -> Vector:
        """``A @ latent``."""
        require_length("latent", latent, self.matrix.shape[1])
        product = np.empty(self.matrix.shape[0])
        _multiply(*self._index[:3], np.ascontiguousarray(latent, dtype=float), product)
        return product

    def multiply_transposed(self, by_row: Vector) -> Vector:
        """``A.T @ by_row``."""
        require_length("by_row", by_row, self.matrix.shape[0])
        product = np.zeros(self.matrix.shape[1])
        _add_transposed(*self._index[:3], np.ascontiguousarray(by_row, dtype=float), product)
        return product

    def pairs(self) -> tuple[Indices, Indices]:
        """The entries of ``A.T @ A``: the pairs of nodes that share a row."""
        present = sparse.csr_array(
            (np.ones(self.matrix.nnz, bool), self.matrix.indices, self.matrix.indptr), self.matrix.shape
        )
        return stored_entries(present.T @ present)[:2]

    def gram(self, pattern: Pattern, weights: Vector) -> Vector:
        """The values of ``A.T @ diag(weights) @ A`` on a pattern that holds ``pairs()``."""
        self._require_size(pattern)
        require_length("weights", weights, self.matrix.shape[0])
        values = np.zeros(pattern.entries)
        _gram(self._index, pattern.starts, pattern.rows, weights, np.zeros(pattern.size), values)
        return values

    def variances(self, pattern: Pattern, covariance: Vector, factor: Factor) -> Vector:
        """The diagonal of ``A @ inv(Q) @ A.T``, given the selected inverse and the factor of Q.

        A row with a pair of nodes outside the pattern is solved for.
        """
        variances = self._variances_within(pattern, covariance)
        (outside,) = np.isnan(variances).nonzero()
        block = max(1, _SOLVE_BLOCK // pattern.size)
        for start in range(0, len(outside), block):
            rows = outside[start : start + block]
            right = self.matrix[rows].T.toarray(order="C")
            variances[rows] = np.einsum("ij,ij->j", right, factor.solve(right))
        # A variance that a constraint makes zero comes out as rounding error of either sign.
        return np.maximum(variances, 0.0)

    def covariances(self, pattern: Pattern, covariance: Vector, factor: Factor) -> Vector:
        """What the weights of ``gram`` multiply in the trace of its product with the covariance: here the variances."""
        return self.variances(pattern, covariance, factor)

    def times(self, weights: Vector, by_row: Vector) -> Vector:
        """The product of a vector with the matrix that the weights of ``gram`` stand for: here a diagonal."""
        return weights * by_row

    def like(self, matrix: Sparse) -> "Design":
        """For the same rows on other nodes."""
        return Design(matrix)

    def count_outside(self, pattern: Pattern) -> int:
        """How many rows have a pair of nodes outside the pattern."""
        return int(np.isnan(self._variances_within(pattern, np.zeros(pattern.entries))).sum())

    def _variances_within(self, pattern: Pattern, covariance: Vector) -> Vector:
        self._require_size(pattern)
        require_length("covariance", covariance, pattern.entries)
        variances = np.zeros(self.matrix.shape[0])
        _variances(self._index, pattern.starts, pattern.rows, covariance, np.full(pattern.size, np.nan), variances)
        return variances

    def _require_size(self, pattern: Pattern) -> None:
        if pattern.size != self.matrix.shape[1]:
            raise ValueError(f"The pattern has {pattern.size} nodes, and the design {self.matrix.shape[1]}.")


@kernel
def _multiply(starts: Indices, columns: Indices, values: Vector, latent: Vector, product: Vector) -> None:
    for row in range(len(product)):
        total = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * latent[columns[entry]]
        product[row] = total


@kernel
def _add_transposed(starts: Indices, columns: Indices, values: Vector, by_row: Vector, product: Vector) -> None:
    for row in range(len(by_row)):
        for entry in range(starts[row], starts[row + 1]):
            product[columns[entry]] += values[entry] * by_row[row]


@kernel
def _gram(index: _Index, starts: Indices, rows: Indices, weights: Vector, sums: Vector, values: Vector) -> None:
    for part in range(len(index.column_starts) - 1):
        column = part % len(sums)
        for entry in range(index.column_starts[part], index.column_starts[part + 1]):
            row, place = index.rows[entry], index.places[entry]
            weight = weights[row] * index.values[place]
            for partner in range(place, index.row_starts[row + np.uint64(1)]):
                sums[index.columns[partner]] += weight * index.values[partner]
        for entry in range(starts[column], starts[column + 1]):
            values[entry] += sums[rows[entry]]
            sums[rows[entry]] = 0.0


@kernel
def _variances(
    index: _Index, starts: Indices, rows: Indices, covariance: Vector, spread: Vector, variances: Vector
) -> None:
    """Spread each column of the covariance over a vector of NaN, so that a pair outside the pattern shows."""
    for part in range(len(index.column_starts) - 1):
        column = part % len(spread)
        for entry in range(starts[column], starts[column + 1]):
            spread[rows[entry]] = 2 * covariance[entry]
        spread[column] /= 2
        for entry in range(index.column_starts[part], index.column_starts[part + 1]):
            row, place = index.rows[entry], index.places[entry]
            total = 0.0
            for partner in range(place, index.row_starts[row + np.uint64(1)]):
                total += spread[index.columns[partner]] * index.values[partner]
            variances[row] += total * index.values[place]
        for entry in range(starts[column], starts[column + 1]):
            spread[rows[entry]] = np.nan
