"""Vecchia's approximation: each site, in some order, is conditioned on a few of those before it.

The precision is then ``sum(u u')``, with a vector u for each site that is nonzero on it and its neighbours, its clique.
The pairs within the cliques are the pattern, so each correlation is worked out once however many cliques hold it.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from inla_lite.effects.gp.correlation import among, correlation
from inla_lite.effects.gp.covariance import NUGGET, Covariance, Matern
from inla_lite.effects.gp.precision import Inverse, SitePrecision
from inla_lite.linalg import NotPositiveDefiniteError, Pattern
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector
from inla_lite_base.compiling import inline, kernel, vector_kernel


class VecchiaPrecision(SitePrecision):
    """``neighbours`` has a row for each site, which is filled up with -1."""

    def __init__(self, form: Matern, points: Matrix, neighbours: Indices) -> None:
        super().__init__(form, points)
        starts, members = packed(np.column_stack([neighbours, np.arange(len(points))]))
        cliques = sparse.csr_array((np.ones(len(members), dtype=bool), members.copy(), starts), (len(points),) * 2)
        lower = sparse.csc_array(sparse.tril(cliques.T @ cliques))
        lower.sort_indices()
        self._pattern = Pattern(lower.indptr.astype(np.int64), lower.indices.astype(np.int64))
        self._sizes = np.diff(starts)
        self._entries = np.empty(np.sum(self._sizes * (self._sizes + 1) // 2), dtype=np.uint32)
        """For each clique in turn, where the rows of its lower triangle lie on the pattern."""
        _find_entries(self._pattern.starts, self._pattern.rows, starts, members, self._entries)

    @property
    def pattern(self) -> Pattern:
        return self._pattern

    def _invert(self, correlations: Vector) -> Inverse:
        return _SparseInverse(self._sizes, self._entries, correlations)


class _SparseInverse(Inverse):
    """The cliques' factors are too many to keep, so the derivatives make them again."""

    def __init__(self, sizes: Indices, entries: Indices, correlations: Vector) -> None:
        self._cliques, self.values = (sizes, entries, correlations), np.zeros(len(correlations))
        none = np.zeros((0, len(correlations)))
        self.log_determinant = _add_cliques(*self._cliques, none, self.values, none, np.zeros(0))
        if not np.isfinite(self.log_determinant):
            raise NotPositiveDefiniteError

    def derivatives(self, slopes: Matrix) -> tuple[Matrix, Vector]:
        changes, traces = np.zeros(slopes.shape), np.zeros(len(slopes))
        _add_cliques(*self._cliques, slopes, np.zeros(0), changes, traces)
        return changes, traces


def packed(*blocks: Indices) -> tuple[Indices, Indices]:
    """Where each row of the blocks starts, and the rows one after another without their -1."""
    starts = np.cumsum(np.concatenate([[0], *((block >= 0).sum(axis=1) for block in blocks)]))
    return starts, np.concatenate([block[block >= 0] for block in blocks], dtype=np.int32)


class Regressions:
    """Some places, each with the known points on which it is conditioned."""

    def __init__(self, places: Matrix, known: Matrix, *neighbours: Indices) -> None:
        self._places, self._known = places, known
        # Pixels side by side often have the same neighbours, and in one order these can share a factor.
        self.starts, self.members = packed(*(np.sort(block, axis=1) for block in neighbours))

    def at(self, covariance: Covariance) -> tuple[Sparse, Vector]:
        """The weights of the known points, and the variances that are left."""
        weights, shares = np.empty(len(self.members)), np.empty(len(self._places))
        places, known = covariance.scaled(self._places), covariance.scaled(self._known)
        _regress(covariance.table, places, known, self.starts, self.members, weights, shares)
        matrix = sparse.csr_array((weights, self.members, self._short_starts), (len(places), len(known)))
        return matrix, covariance.variance * shares

    @cached_property
    def _short_starts(self) -> Indices:
        """Given these, SciPy doesn't copy the members to a longer type."""
        return self.starts.astype(np.int32) if self.starts[-1] < 2**31 else self.starts


@kernel
def _find_entries(column_starts: Indices, rows: Indices, starts: Indices, members: Indices, entries: Indices) -> None:
    place = 0
    for clique in range(len(starts) - 1):
        for i in range(starts[clique], starts[clique + 1]):
            for j in range(starts[clique], i + 1):
                column, row = min(members[i], members[j]), max(members[i], members[j])
                low, high = column_starts[column], column_starts[column + 1] - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if rows[middle] < row else (low, middle)
                entries[place] = low
                place += 1


@inline
def _factorise(matrix: Matrix, size: int) -> None:
    """Put Cholesky's factor of the lower triangle, with the nugget, in its place. The diagonal holds reciprocals."""
    for j in range(size):
        pivot = matrix[j, j] + NUGGET
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        matrix[j, j] = reciprocal = 1 / np.sqrt(pivot)
        for i in range(np.uint64(j + 1), np.uint64(size)):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total * reciprocal


@inline
def _solve_lower(root: Matrix, size: int, vector: Vector) -> None:
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= root[i, k] * vector[k]
        vector[i] = total * root[i, i]


@inline
def _solve_upper(root: Matrix, size: int, vector: Vector) -> None:
    for i in range(size - 1, -1, -1):
        vector[i] = own = vector[i] * root[i, i]
        for k in range(i):
            vector[k] -= root[i, k] * own


@vector_kernel
def _add_cliques(
    sizes: Indices,
    entries: Indices,
    correlations: Vector,
    slopes: Matrix,
    values: Vector,
    changes: Matrix,
    traces: Vector,
) -> float:
    """Add up the precision unless ``values`` is empty, and its change along each slope. Returns its log determinant.

    For a clique's correlation A, with the site last, ``du = u (u' dA u) / 2 - inv(A) dA u``.
    """
    most = 0
    for size in sizes:
        most = max(most, size)
    root, u, change = np.empty((most, most)), np.empty(most), np.empty(most)
    log_determinant, start = 0.0, 0
    for size in sizes:
        for i in range(size):
            u[i], row = i == size - 1, np.uint64(start + i * (i + 1) // 2)
            for j in range(i + 1):
                root[i, j] = correlations[entries[row + np.uint64(j)]]
        _factorise(root, size)
        _solve_upper(root, size, u)
        log_determinant += 2 * np.log(u[size - 1])
        for i in range(size if len(values) else 0):
            row = np.uint64(start + i * (i + 1) // 2)
            for j in range(i + 1):
                values[entries[row + np.uint64(j)]] += u[i] * u[j]
        for axis in range(len(slopes)):
            square = 0.0
            for i in range(size):
                total, row = 0.0, np.uint64(start + i * (i + 1) // 2)
                for j in range(i):
                    slope = slopes[axis, entries[row + np.uint64(j)]]
                    total += slope * u[j]
                    change[j] += slope * u[i]
                change[i] = total
                square += 2 * total * u[i]
            _solve_lower(root, size, change)
            _solve_upper(root, size, change)
            traces[axis] -= square
            for i in range(size):
                change[i], row = u[i] * square / 2 - change[i], np.uint64(start + i * (i + 1) // 2)
                for j in range(i + 1):
                    changes[axis, entries[row + np.uint64(j)]] += change[i] * u[j] + u[i] * change[j]
        start += size * (size + 1) // 2
    return log_determinant


@vector_kernel
def _regress(
    table: Matrix, places: Matrix, known: Matrix, starts: Indices, members: Indices, weights: Vector, shares: Vector
) -> None:
    most = 0
    for place in range(len(places)):
        most = max(most, starts[place + 1] - starts[place])
    root, vector, axes = np.empty((most, most)), np.empty(most), np.empty((known.shape[1], most))
    for place in range(len(places)):
        start, size = starts[place], starts[place + 1] - starts[place]
        is_same = place > 0 and size == start - starts[place - 1]
        for i in range(size):
            is_same = is_same and members[start + i] == members[start - size + i]
            vector[i] = correlation(table, places, place, known, members[start + i])
        if not is_same:
            for i in range(size):
                for axis in range(len(axes)):
                    axes[axis, i] = known[members[start + i], axis]
            among(table, axes, size, root)
            _factorise(root, size)
        _solve_lower(root, size, vector)
        share = 1 + NUGGET
        for i in range(size):
            share -= vector[i] * vector[i]
        shares[place] = max(share, 0.0)
        _solve_upper(root, size, vector)
        for i in range(size):
            weights[start + i] = vector[i]
