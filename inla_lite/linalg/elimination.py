"""The elimination tree of a Cholesky factor, and its grouping into relaxed supernodes."""

import numpy as np
from scipy import sparse

from inla_lite.linalg.pattern import Pattern
from inla_lite_base.arrays import Indices
from inla_lite_base.compiling import kernel

# What a supernode costs besides its arithmetic, in flops: for each entry of the update that it hands to its
# parent, and once for its calls to BLAS. Both were found by timing Matérn precisions of 400 to 100,000 nodes.
_UPDATE_COST = 4.0
_CALL_COST = 3000.0


def group_columns(pattern: Pattern, order: Indices) -> tuple[Indices, Indices, Indices, Indices]:
    """Refine an order so that each supernode's columns adjoin, and each subtree directly precedes its root.

    Returns the new order, then by supernode: its first column (with the size at the end), its parent (-1 for a
    root), and the number of rows of the factor below its columns.
    """
    size = pattern.size
    rank = np.argsort(order)
    ends = rank[pattern.rows], rank[pattern.columns]
    by_row = sparse.csr_array((np.ones(pattern.entries, bool), (np.maximum(*ends), np.minimum(*ends))))
    parent, below = np.full(size, -1), np.zeros(size, dtype=np.int64)
    _grow_tree(by_row.indptr.astype(np.int64), by_row.indices.astype(np.int64), parent, below, np.full(size, -1))
    top, place = np.arange(size), np.ones(size, dtype=np.int64)
    _amalgamate(parent, below, top, np.ones(size, dtype=np.int64), _UPDATE_COST, _CALL_COST)
    _postorder(parent, place, np.zeros(size, dtype=np.int64))

    columns = np.argsort(place[top], kind="stable")
    first = np.flatnonzero(np.diff(top[columns], prepend=-1, append=-1))
    tops = top[columns[first[:-1]]]
    supernode = np.empty(size, dtype=np.int64)
    supernode[columns] = np.repeat(np.arange(len(tops)), np.diff(first))
    return order[columns], first, np.where(parent[tops] < 0, -1, supernode[parent[tops]]), below[tops]


@kernel
def _grow_tree(starts: Indices, columns: Indices, parent: Indices, below: Indices, seen: Indices) -> None:
    """Row i of the factor holds the nodes on the tree's paths from the matrix's entries in that row up to i."""
    for row in range(len(parent)):
        seen[row] = row
        for entry in range(starts[row], starts[row + 1]):
            node = columns[entry]
            while seen[node] != row:
                seen[node] = row
                below[node] += 1
                if parent[node] < 0:
                    parent[node] = row
                node = parent[node]


@kernel
def _amalgamate(
    parent: Indices, below: Indices, top: Indices, width: Indices, update_cost: float, call_cost: float
) -> None:
    """Join a group to its parent where the zeros that it then stores cost less than keeping it apart."""
    for node in range(len(parent)):
        above = parent[node]
        if above >= 0:
            front = width[above] + below[above]
            wasted = float(width[node]) * (front - below[node]) * (width[node] + front + below[node])
            if wasted <= update_cost * below[node] * below[node] + call_cost:
                width[above] += width[node]
                top[node] = above
    for node in range(len(parent) - 1, -1, -1):
        top[node] = top[top[node]]


@kernel
def _postorder(parent: Indices, place: Indices, free_end: Indices) -> None:
    """Turn ``place`` from ones into subtree sizes, and then into positions in a postorder."""
    for node in range(len(parent)):
        if parent[node] >= 0:
            place[parent[node]] += place[node]
    roots_end = len(parent)
    for node in range(len(parent) - 1, -1, -1):
        subtree = place[node]
        if parent[node] < 0:
            place[node] = roots_end - 1
            roots_end -= subtree
        else:
            place[node] = free_end[parent[node]] - 1
            free_end[parent[node]] -= subtree
        free_end[node] = place[node]
