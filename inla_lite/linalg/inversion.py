"""Selected inversion: the entries of the inverse on the pattern of the Cholesky factor (Takahashi's recursion).

With the panel [L; B] and Y = B inv(L), the front of the inverse is [inv(L L') + Y' S Y; -S Y, S], where S is a part
of the parent's front.
"""

from functools import partial

import numpy as np

from inla_lite.linalg.blas import (
    FEW_COLUMNS,
    LEFT,
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    SMALL_FRONT,
    STRIP,
    TRANSPOSED,
    at,
    gemm,
    symm,
    trsm,
)
from inla_lite.linalg.schedule import Homes, Schedule, tiles
from inla_lite.linalg.supernodes import Entries, Supernodes, Tree
from inla_lite_base.arrays import Indices, Mask, Vector
from inla_lite_base.compiling import inline, vector_kernel
from inla_lite_base.parallel.threads import run_jobs


def invert_panels(layout: Supernodes, schedule: Schedule, panels: Vector) -> Vector:
    """The inverse's values on the matrix's pattern: down the trunk, and then the branches side by side."""
    tree, room, sizes = layout.tree, schedule.fronts, layout.panel_sizes
    inverse, shared = np.empty(layout.pattern.entries), np.empty(room.shared)
    state = tree, panels, room.homes, shared
    results = layout.entries, schedule.is_fork, inverse

    def work_through(nodes: Indices, scratch: int) -> None:
        _invert_nodes(*state, *results, np.empty(scratch), np.empty(sizes[nodes].max()), nodes)

    for nodes, is_tiled in reversed(schedule.trunk):
        if not is_tiled:
            work_through(nodes, 0)
            continue
        node, ratio = nodes[0], np.empty(layout.width[nodes[0]] * layout.height[nodes[0]])
        run_jobs(partial(_prepare_tile, *state, ratio, node, *tile) for tile in tiles(0, layout.height[node]))
        run_jobs(partial(_invert_tile, *state, ratio, node, *tile) for tile in tiles(0, layout.width[node]))
        _finish_tiles(tree, room.homes, shared, *results, node)
    run_jobs(partial(work_through, nodes, room.scratch) for nodes in schedule.branches)
    return inverse


@inline
def _inherit(tree: Tree, node: int, above: Vector, front: Vector, left: int, right: int) -> None:
    """Copy some columns of S from the parent's front."""
    parent, width = tree.parent[node], tree.first[node + 1] - tree.first[node]
    height = tree.row_starts[node + 1] - tree.row_starts[node]
    above_size = tree.first[parent + 1] - tree.first[parent] + tree.row_starts[parent + 1] - tree.row_starts[parent]
    place = at(tree.in_parent, tree.row_starts[node])
    for column in range(left, right):
        source, target = at(above, place[column] * above_size), at(front, (width + column) * (width + height) + width)
        for row in range(column, height):
            target[row] = source[place[row]]


@inline
def _finish(
    tree: Tree, homes: Homes, shared: Vector, entries: Entries, is_fork: Mask, inverse: Vector, node: int, front: Vector
) -> None:
    """Keep the entries that are wanted. A fork's turn comes when this front is gone, so it gets its part now."""
    for entry in range(entries.starts[node], entries.starts[node + 1]):
        inverse[entries.in_pattern[entry]] = front[entries.in_panel[entry]]
    child = tree.first_child[node]
    while child >= 0:
        if is_fork[child]:
            height = tree.row_starts[child + 1] - tree.row_starts[child]
            _inherit(tree, child, front, at(shared, homes.starts[child]), 0, height)
        child = tree.next_sibling[child]


@inline
def _divide_panel(panel: Vector, width: int, size: int, to: Vector) -> None:
    """[inv(L); Y], from the last column back. As in the factorisation, each finished half goes into one ``gemm``."""
    for column in range(width):
        for row in range(width):
            to[column * size + row] = 0.0
        for row in range(width, size):
            to[column * size + row] = panel[column * size + row]
        to[column * (size + 1)] = 1.0
    for turn in range(width):
        column = width - 1 - turn
        own, shares, length = at(to, column * (size + 1)), at(panel, column * (size + 1)), size - column
        if turn and turn % FEW_COLUMNS == 0:
            done = turn & -turn
            count = min(done, column + 1)
            later, first = at(own, size + 1), 1 - (count - 1) * size
            block, target = at(shares, first), at(own, first)
            gemm(PLAIN, PLAIN, length - 1, count, done, -1.0, later, size, block, size, 1.0, target, size)
        for ahead in range(1, turn % FEW_COLUMNS + 1):
            later, share = at(own, ahead * size), shares[ahead]
            for row in range(length):
                own[row] -= share * later[row]
        scale = 1 / shares[0]
        for row in range(length):
            own[row] *= scale


@vector_kernel
def _invert_nodes(
    tree: Tree,
    panels: Vector,
    homes: Homes,
    shared: Vector,
    entries: Entries,
    is_fork: Mask,
    inverse: Vector,
    scratch: Vector,
    work: Vector,
    nodes: Indices,
) -> None:
    for turn in range(len(nodes) - 1, -1, -1):
        node = nodes[turn]
        width = tree.first[node + 1] - tree.first[node]
        height = tree.row_starts[node + 1] - tree.row_starts[node]
        size, root, ratio = width + height, at(work, 0), at(work, width)
        front = at(shared, homes.starts[node]) if homes.is_shared[node] else at(scratch, homes.starts[node])
        _divide_panel(at(panels, tree.panel_starts[node]), width, size, root)
        if height:
            if not is_fork[node]:
                start = homes.starts[tree.parent[node]]
                above = at(shared, start) if homes.is_shared[tree.parent[node]] else at(scratch, start)
                _inherit(tree, node, above, front, 0, height)
            below, known = at(front, width), at(front, width * size + width)
            if height > SMALL_FRONT:
                symm(LEFT, LOWER, height, width, -1.0, known, size, ratio, size, 0.0, below, size)
            else:
                for column in range(height):
                    for row in range(column):
                        known[column * size + row] = known[row * size + column]
                gemm(PLAIN, PLAIN, height, width, height, -1.0, known, size, ratio, size, 0.0, below, size)
        for left in range(0, width, STRIP):
            length, count = width - left, min(STRIP, width - left)
            own, corner = at(root, left * (size + 1)), at(front, left * (size + 1))
            gemm(TRANSPOSED, PLAIN, length, count, length, 1.0, own, size, own, size, 0.0, corner, size)
            own, below = at(own, length), at(corner, length)
            gemm(TRANSPOSED, PLAIN, length, count, height, -1.0, own, size, below, size, 1.0, corner, size)
        _finish(tree, homes, shared, entries, is_fork, inverse, node, front)


@vector_kernel
def _prepare_tile(
    tree: Tree, panels: Vector, homes: Homes, shared: Vector, ratio: Vector, node: int, low: int, high: int
) -> None:
    """Some columns of S, and the same rows of Y."""
    width, height = tree.first[node + 1] - tree.first[node], tree.row_starts[node + 1] - tree.row_starts[node]
    size, panel, rows = width + height, at(panels, tree.panel_starts[node]), at(ratio, low)
    _inherit(tree, node, at(shared, homes.starts[tree.parent[node]]), at(shared, homes.starts[node]), low, high)
    for column in range(width):
        for row in range(high - low):
            rows[column * height + row] = panel[column * size + width + low + row]
    trsm(RIGHT, LOWER, PLAIN, NON_UNIT, high - low, width, 1.0, panel, size, rows, height)


@vector_kernel
def _invert_tile(
    tree: Tree, panels: Vector, homes: Homes, shared: Vector, ratio: Vector, node: int, left: int, right: int
) -> None:
    """Some columns of the front. From its diagonal down, inv(L L') needs only the trailing part of L."""
    width, height = tree.first[node + 1] - tree.first[node], tree.row_starts[node + 1] - tree.row_starts[node]
    size, count, length, front = width + height, right - left, width - left, at(shared, homes.starts[node])
    trailing, corner = at(panels, tree.panel_starts[node] + left * (size + 1)), at(front, left * (size + 1))
    for column in range(count):
        for row in range(length):
            corner[column * size + row] = 0.0
        corner[column * (size + 1)] = 1.0
    trsm(LEFT, LOWER, PLAIN, NON_UNIT, length, count, 1.0, trailing, size, corner, size)
    trsm(LEFT, LOWER, TRANSPOSED, NON_UNIT, length, count, 1.0, trailing, size, corner, size)
    if height:
        own, below = at(ratio, left * height), at(front, left * size + width)
        symm(LEFT, LOWER, height, count, -1.0, at(front, width * (size + 1)), size, own, height, 0.0, below, size)
        gemm(TRANSPOSED, PLAIN, length, count, height, -1.0, own, height, below, size, 1.0, corner, size)


@vector_kernel
def _finish_tiles(
    tree: Tree, homes: Homes, shared: Vector, entries: Entries, is_fork: Mask, inverse: Vector, node: int
) -> None:
    _finish(tree, homes, shared, entries, is_fork, inverse, node, at(shared, homes.starts[node]))
