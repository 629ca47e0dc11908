"""Sparse bases of the subspaces that constraints leave free."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from inla_lite_base.arrays import Mask, Sparse


def disjoint_rows(matrix: Sparse) -> Mask:
    """Rows of which no two share a column. The shortest are taken first."""
    chosen, taken = np.zeros(matrix.shape[0], bool), np.zeros(matrix.shape[1], bool)
    if np.bincount(matrix.indices).max(initial=0) <= 1:
        return ~chosen
    for row in np.argsort(np.diff(matrix.indptr), kind="stable"):
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if not taken[columns].any():
            chosen[row] = taken[columns] = True
    return chosen


def free_basis(matrix: Sparse, graph: Sparse) -> Sparse:
    """Columns that span the solutions of ``matrix @ x = 0``, for independent rows.

    A column is the weighted difference of two nodes of one row. Where it can be, they are neighbours in ``graph``,
    so that a precision on that graph stays sparse in the new basis.
    """
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data[np.abs(matrix.data) <= 1e-13 * np.repeat(_largest(matrix), np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    first = disjoint_rows(matrix)
    basis = _differences(matrix[first], sparse.coo_array(graph))
    if first.all():
        return basis
    return sparse.csr_array(basis @ free_basis(matrix[~first] @ basis, abs(basis.T) @ abs(graph) @ abs(basis)))


def _largest(matrix: Sparse) -> np.ndarray:
    return np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])


def _differences(matrix: Sparse, graph: Sparse) -> Sparse:
    """One column for each edge of a tree that spans a row's nodes, and one for each node that is in no row."""
    matrix.sort_indices()
    size, nodes = matrix.shape[1], matrix.indices
    owner, weight = np.full(size, -1), np.ones(size)
    owner[nodes], weight[nodes] = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.data

    def links(rows: np.ndarray, columns: np.ndarray) -> Sparse:
        kept = (owner[rows] >= 0) & (owner[rows] == owner[columns]) & (rows != columns)
        ends = np.minimum(rows, columns)[kept].astype(np.int32), np.maximum(rows, columns)[kept].astype(np.int32)
        return sparse.csr_array((np.ones(kept.sum(), bool), ends), (size, size))

    neighbours, successive = links(graph.row, graph.col), links(nodes[:-1], nodes[1:])
    tree = csgraph.minimum_spanning_tree(4.0 * (neighbours + successive) - 2.0 * neighbours - successive).tocoo()
    alone = np.flatnonzero(owner < 0)
    column = np.argsort(np.argsort(np.concatenate([np.maximum(tree.row, tree.col), alone]), kind="stable"))
    length = np.hypot(weight[tree.row], weight[tree.col])
    values = np.concatenate([weight[tree.col] / length, -weight[tree.row] / length, np.ones(len(alone))])
    places = np.concatenate([tree.row, tree.col, alone]), np.concatenate([column[: tree.nnz], column])
    return sparse.csr_array((values, places), (size, len(column)))


def row_products(left: Sparse, right: Sparse) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Every pair of an entry of ``left`` and one of the same row of ``right``.

    Returns where each row's pairs start, the pairs' columns in the two matrices, and their products.
    """
    widths = np.diff(right.indptr).astype(np.int64)
    counts = np.diff(left.indptr) * widths
    starts = np.concatenate([[0], np.cumsum(counts)])
    row = np.repeat(np.arange(len(counts)), counts)
    in_left, in_right = np.divmod(np.arange(starts[-1]) - starts[row], widths[row])
    in_left += left.indptr[row]
    in_right += right.indptr[row]
    columns = left.indices[in_left].astype(np.int64), right.indices[in_right].astype(np.int64)
    return starts, *columns, left.data[in_left] * right.data[in_right]
