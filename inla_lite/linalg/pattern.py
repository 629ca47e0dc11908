"""The fixed sparsity pattern of a family of symmetric matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from inla_lite_base.arrays import Indices, Sparse, Vector
from inla_lite_base.compiling import kernel


@dataclass(frozen=True, eq=False)
class Pattern:
    """The lower triangle of a symmetric matrix, by columns, with sorted rows and the whole diagonal.

    A matrix on the pattern is a plain vector with one value an entry, so sums of matrices are sums of vectors.

    Examples
    --------
    >>> matrix = np.array([[2.0, -1.0], [-1.0, 2.0]])
    >>> Pattern.of(matrix).values_of(matrix)
    array([ 2., -1.,  2.])
    """

    starts: Indices
    rows: Indices

    @classmethod
    def of(cls, *matrices: Sparse) -> "Pattern":
        """The smallest pattern that holds the stored entries of all the matrices, explicit zeros included."""
        rows, columns, _ = zip(*map(stored_entries, matrices), strict=True)
        return cls.from_entries(np.shape(matrices[0])[0], np.concatenate(rows), np.concatenate(columns))

    @classmethod
    def from_entries(cls, size: int, rows: Indices, columns: Indices) -> "Pattern":
        """The pattern with these entries, which may repeat and lie in either triangle."""
        diagonal = np.arange(size)
        keys = np.concatenate([_keys(size, rows, columns), _keys(size, diagonal, diagonal)])
        keys.sort(kind="stable")  # They come in long rising runs, which this merges.
        keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
        return cls(np.searchsorted(keys, np.arange(size + 1) * size), keys % size)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def entries(self) -> int:
        return len(self.rows)

    @property
    def diagonal(self) -> Indices:
        """The positions of the diagonal entries."""
        return self.starts[:-1]

    @cached_property
    def columns(self) -> Indices:
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    @cached_property
    def multiplicity(self) -> Vector:
        """How often each entry stands in the whole matrix: ``trace(A B) = sum(multiplicity * a * b)``."""
        return np.where(self.rows == self.columns, 1.0, 2.0)

    def positions(self, rows: Indices, columns: Indices) -> Indices:
        """Where entries of either triangle lie among the values."""
        own, wanted = self.columns * self.size + self.rows, _keys(self.size, rows, columns)
        found = np.searchsorted(own, wanted)
        if np.any(own[found] != wanted):
            raise ValueError("The matrix has entries outside the pattern.")
        return found

    def values_of(self, matrix: Sparse) -> Vector:
        """The lower triangle of a matrix, as values on the pattern."""
        rows, columns, values = stored_entries(matrix)
        lower = rows >= columns
        return np.bincount(self.positions(rows[lower], columns[lower]), values[lower], self.entries).astype(float)

    def matrix(self, values: Vector) -> Sparse:
        """The whole symmetric matrix with these values."""
        lower = sparse.csc_array((values, self.rows, self.starts), shape=(self.size, self.size))
        return sparse.csc_array(lower + sparse.tril(lower, -1).T)

    def multiply(self, values: Vector, vector: Vector) -> Vector:
        """The product of the matrix with these values and a vector."""
        require_length("values", values, self.entries)
        require_length("vector", vector, self.size)
        product = np.zeros(self.size)
        _add_product(self.starts, self.rows, values, vector, product)
        return product


def stored_entries(matrix: Sparse) -> tuple[Indices, Indices, Vector]:
    """Their rows, columns and values. For a small matrix, SciPy's conversion would spend far longer on checks."""
    if getattr(matrix, "format", None) not in ("csr", "csc"):
        matrix = sparse.coo_array(matrix)
        return matrix.row, matrix.col, matrix.data
    major = np.repeat(np.arange(len(matrix.indptr) - 1, dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    minor, values = matrix.indices[: len(major)], matrix.data[: len(major)]
    return (major, minor, values) if matrix.format == "csr" else (minor, major, values)


def require_length(name: str, array: Vector, length: int) -> None:
    """The kernels check no bounds, and would read whatever lies beyond a short array."""
    if array.shape != (length,):
        raise ValueError(f"The shape of {name} is {array.shape}, and must be ({length},).")


def _keys(size: int, rows: Indices, columns: Indices) -> Indices:
    return np.minimum(rows, columns).astype(np.int64) * size + np.maximum(rows, columns)


@kernel
def _add_product(starts: Indices, rows: Indices, values: Vector, vector: Vector, product: Vector) -> None:
    for column in range(len(vector)):
        here = vector[column]
        total = values[starts[column]] * here
        for entry in range(starts[column] + 1, starts[column + 1]):
            row = np.uint64(rows[entry])
            total += values[entry] * vector[row]
            product[row] += values[entry] * here
        product[column] += total
