"""The numeric multifrontal Cholesky factorisation."""

import numpy as np

from inla_lite.linalg.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED, at, potrf, syrk, trsm
from inla_lite.linalg.supernodes import Entries, Supernodes, Tree
from mesh.arrays import Indices, Vector
from mesh.compiling import kernel, vector_kernel


def plan_updates(layout: Supernodes) -> tuple[Indices, int]:
    """Where each supernode keeps its update until its parent takes it, and the room that all of them need.

    Even and odd depths of the tree have a stack each, so a parent writes its update beside its children's and
    nothing is ever moved.
    """
    sizes = layout.height**2
    odd, starts, used = np.zeros_like(sizes), np.zeros_like(sizes), np.zeros(2, dtype=np.int64)
    _stack_updates(layout.tree, sizes, odd, starts, used)
    starts += odd * np.max((starts + sizes) * (1 - odd))
    return starts, int(np.max(starts + sizes))


@kernel
def _stack_updates(tree: Tree, sizes: Indices, odd: Indices, starts: Indices, used: Indices) -> None:
    for node in range(len(sizes) - 1, -1, -1):
        if tree.parent[node] >= 0:
            odd[node] = 1 - odd[tree.parent[node]]
    for node in range(len(sizes)):
        starts[node] = used[odd[node]]
        used[odd[node]] += sizes[node]
        child = tree.first_child[node]
        while child >= 0:
            used[odd[child]] -= sizes[child]
            child = tree.next_sibling[child]


@vector_kernel
def factor_panels(
    tree: Tree, entries: Entries, values: Vector, panels: Vector, update_starts: Indices, updates: Vector
) -> bool:
    """Fill ``panels`` with the factor of the matrix of ``values``. False if it is not positive definite."""
    for node in range(len(tree.parent)):
        width = tree.first[node + 1] - tree.first[node]
        height = tree.row_starts[node + 1] - tree.row_starts[node]
        front = width + height
        panel, update = at(panels, tree.panel_starts[node]), at(updates, update_starts[node])
        for entry in range(width * front):
            panel[entry] = 0.0
        for entry in range(entries.starts[node], entries.starts[node + 1]):
            panel[entries.in_panel[entry]] = values[entries.in_pattern[entry]]

        # The children's updates go first into the panel, and after the elimination into this node's update.
        for stage in range(2):
            child = tree.first_child[node]
            while child >= 0:
                size = tree.row_starts[child + 1] - tree.row_starts[child]
                place = at(tree.in_parent, tree.row_starts[child])
                for column in range(size):
                    if (place[column] >= width) == stage:
                        source = at(updates, update_starts[child] + column * size)
                        target = at(panel, place[column] * front)
                        if stage:
                            target = at(update, (place[column] - width) * height - width)
                        for row in range(column, size):
                            target[place[row]] += source[row]
                child = tree.next_sibling[child]
            if stage:
                break
            if potrf(LOWER, width, panel, front):
                return False
            if height:
                below = at(panel, width)
                trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, height, width, 1.0, panel, front, below, front)
                syrk(LOWER, PLAIN, height, width, -1.0, below, front, 0.0, update, height)
    return True
