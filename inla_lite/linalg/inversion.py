"""Selected inversion: the entries of the inverse on the pattern of the Cholesky factor (Takahashi's recursion)."""

import numpy as np

from inla_lite.linalg.blas import (
    LEFT,
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    TRANSPOSED,
    at,
    gemm,
    lauum,
    symm,
    trmm,
    trtri,
)
from inla_lite.linalg.supernodes import Entries, Supernodes, Tree
from mesh.arrays import Indices, Vector
from mesh.compiling import kernel, vector_kernel


def plan_fronts(layout: Supernodes) -> tuple[Indices, int]:
    """Where each supernode keeps its front of the inverse while its subtree is done, and the room needed."""
    sizes = (layout.width + layout.height) ** 2
    starts = np.zeros_like(sizes)
    _stack_fronts(layout.tree.parent, sizes, starts)
    return starts, int(np.max(starts + sizes))


@kernel
def _stack_fronts(parent: Indices, sizes: Indices, starts: Indices) -> None:
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            starts[node] = starts[parent[node]] + sizes[parent[node]]


@vector_kernel
def invert_panels(
    tree: Tree,
    entries: Entries,
    panels: Vector,
    front_starts: Indices,
    fronts: Vector,
    work: Vector,
    inverse: Vector,
) -> None:
    """Fill ``inverse`` with the inverse's values on the matrix's pattern, from the roots of the tree downward.

    With the panel [L; B] and Y = B inv(L), the front of the inverse is [inv(L L') + Y' S Y; -S Y, S], where S
    is a part of the parent's front.
    """
    for node in range(len(tree.parent) - 1, -1, -1):
        width = tree.first[node + 1] - tree.first[node]
        height = tree.row_starts[node + 1] - tree.row_starts[node]
        size = width + height
        panel, front, ratio = at(panels, tree.panel_starts[node]), at(fronts, front_starts[node]), at(work, 0)
        for column in range(width):
            for row in range(width):
                front[column * size + row] = panel[column * size + row]
            for row in range(height):
                ratio[column * height + row] = panel[column * size + width + row]
        trtri(LOWER, NON_UNIT, width, front, size)
        if height:
            trmm(RIGHT, LOWER, PLAIN, NON_UNIT, height, width, 1.0, front, size, ratio, height)
        lauum(LOWER, width, front, size)
        if height:
            above = tree.parent[node]
            above_size = tree.first[above + 1] - tree.first[above]
            above_size += tree.row_starts[above + 1] - tree.row_starts[above]
            place, known = at(tree.in_parent, tree.row_starts[node]), at(front, width * size + width)
            for column in range(height):
                source = at(fronts, front_starts[above] + place[column] * above_size)
                for row in range(column, height):
                    known[column * size + row] = source[place[row]]
            below = at(front, width)
            symm(LEFT, LOWER, height, width, -1.0, known, size, ratio, height, 0.0, below, size)
            gemm(TRANSPOSED, PLAIN, width, width, height, -1.0, ratio, height, below, size, 1.0, front, size)
        for entry in range(entries.starts[node], entries.starts[node + 1]):
            inverse[entries.in_pattern[entry]] = front[entries.in_panel[entry]]
