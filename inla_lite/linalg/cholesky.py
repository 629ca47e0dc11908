"""The numeric multifrontal Cholesky factorisation."""

import math
from functools import partial

import numpy as np

from inla_lite.linalg.blas import (
    FEW_COLUMNS,
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    SMALL_FRONT,
    STRIP,
    TRANSPOSED,
    at,
    gemm,
    potrf,
    syrk,
    trsm,
)
from inla_lite.linalg.factor import NotPositiveDefiniteError
from inla_lite.linalg.schedule import Homes, Schedule, tiles
from inla_lite.linalg.supernodes import Entries, Supernodes, Tree
from inla_lite_base.arrays import Indices, Vector
from inla_lite_base.compiling import inline, vector_kernel
from inla_lite_base.parallel.threads import run_jobs


def factorise_panels(layout: Supernodes, schedule: Schedule, values: Vector) -> Vector:
    """The panels of the factor: first the branches side by side, and then the trunk."""
    tree, room = layout.tree, schedule.updates
    panels, shared = np.empty(tree.panel_starts[-1]), np.empty(room.shared)
    state = tree, layout.entries, values, panels, room.homes, shared

    def work_through(nodes: Indices, scratch: int) -> None:
        if not _factor_nodes(*state, np.empty(scratch), nodes):
            raise NotPositiveDefiniteError

    run_jobs(partial(work_through, nodes, room.scratch) for nodes in schedule.branches)
    for nodes, is_tiled in schedule.trunk:
        if not is_tiled:
            work_through(nodes, 0)
            continue
        node = nodes[0]
        width, height, start = layout.width[node], layout.height[node], tree.panel_starts[node]
        front, columns = width + height, tiles(0, width)
        run_jobs(partial(_begin_tile, *state, node, *tile) for tile in columns)
        for done, (left, right) in enumerate(columns, 1):
            if not _factor_corner(panels, start, front, left, right):
                raise NotPositiveDefiniteError
            run_jobs(partial(_solve_rows, panels, start, front, left, right, *rows) for rows in tiles(right, front))
            run_jobs(partial(_downdate, panels, start, front, left, right, *tile) for tile in columns[done:])
        run_jobs(partial(_update_tile, tree, panels, room.homes, shared, node, *tile) for tile in tiles(0, height))
    return panels


@inline
def _add_children(
    tree: Tree, homes: Homes, shared: Vector, scratch: Vector, node: int, low: int, high: int, to: Vector, stride: int
) -> None:
    """Add the children's updates to some columns of the front, whose entry (0, 0) would lie at ``to``."""
    child = tree.first_child[node]
    while child >= 0:
        size = tree.row_starts[child + 1] - tree.row_starts[child]
        place = at(tree.in_parent, tree.row_starts[child])
        update = at(shared, homes.starts[child]) if homes.is_shared[child] else at(scratch, homes.starts[child])
        for column in range(size):
            if low <= place[column] < high:
                source, target = at(update, column * size), at(to, place[column] * stride)
                for row in range(column, size):
                    target[place[row]] += source[row]
        child = tree.next_sibling[child]


@inline
def _factor_panel(panel: Vector, width: int, front: int) -> bool:
    """``potrf`` and ``trsm`` at once, with nearly all the work in ``gemm``, which is several times quicker.

    It is the recursion that halves the columns, unrolled: each finished half is taken out of the half that follows.
    """
    for column in range(width):
        own = at(panel, column * (front + 1))
        if column and column % FEW_COLUMNS == 0:
            done = column & -column
            rows, count = at(own, -done * front), min(done, width - column)
            gemm(PLAIN, TRANSPOSED, front - column, count, done, -1.0, rows, front, rows, front, 1.0, own, front)
        for back in range(1, column % FEW_COLUMNS + 1):
            earlier = at(own, -back * front)
            share = earlier[0]
            for row in range(front - column):
                own[row] -= share * earlier[row]
        if not own[0] > 0:
            return False
        scale = 1 / math.sqrt(own[0])
        for row in range(front - column):
            own[row] *= scale
    return True


@vector_kernel
def _factor_nodes(
    tree: Tree,
    entries: Entries,
    values: Vector,
    panels: Vector,
    homes: Homes,
    shared: Vector,
    scratch: Vector,
    nodes: Indices,
) -> bool:
    """False if the matrix is not positive definite."""
    for node in nodes:
        width = tree.first[node + 1] - tree.first[node]
        height = tree.row_starts[node + 1] - tree.row_starts[node]
        front, panel = width + height, at(panels, tree.panel_starts[node])
        update = at(shared, homes.starts[node]) if homes.is_shared[node] else at(scratch, homes.starts[node])
        for entry in range(width * front):
            panel[entry] = 0.0
        for entry in range(entries.starts[node], entries.starts[node + 1]):
            panel[entries.in_panel[entry]] = values[entries.in_pattern[entry]]
        _add_children(tree, homes, shared, scratch, node, 0, width, panel, front)
        if not _factor_panel(panel, width, front):
            return False
        if height:
            below = at(panel, width)
            if height > SMALL_FRONT:
                syrk(LOWER, PLAIN, height, width, -1.0, below, front, 0.0, update, height)
            else:
                for left in range(0, height, STRIP):
                    rows, corner = at(below, left), at(update, left * (height + 1))
                    length, count = height - left, min(STRIP, height - left)
                    gemm(PLAIN, TRANSPOSED, length, count, width, -1.0, rows, front, rows, front, 0.0, corner, height)
            _add_children(tree, homes, shared, scratch, node, width, front, at(update, -width * (height + 1)), height)
    return True


@vector_kernel
def _begin_tile(
    tree: Tree,
    entries: Entries,
    values: Vector,
    panels: Vector,
    homes: Homes,
    shared: Vector,
    node: int,
    left: int,
    right: int,
) -> None:
    front = tree.first[node + 1] - tree.first[node] + tree.row_starts[node + 1] - tree.row_starts[node]
    panel = at(panels, tree.panel_starts[node])
    for entry in range(left * front, right * front):
        panel[entry] = 0.0
    for entry in range(entries.starts[node], entries.starts[node + 1]):
        if left * front <= entries.in_panel[entry] < right * front:
            panel[entries.in_panel[entry]] = values[entries.in_pattern[entry]]
    _add_children(tree, homes, shared, shared, node, left, right, panel, front)


@vector_kernel
def _factor_corner(panels: Vector, start: int, front: int, left: int, right: int) -> bool:
    return potrf(LOWER, right - left, at(panels, start + left * (front + 1)), front) == 0


@vector_kernel
def _solve_rows(panels: Vector, start: int, front: int, left: int, right: int, top: int, bottom: int) -> None:
    corner, rows = at(panels, start + left * (front + 1)), at(panels, start + left * front + top)
    trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, bottom - top, right - left, 1.0, corner, front, rows, front)


@vector_kernel
def _downdate(panels: Vector, start: int, front: int, left: int, right: int, low: int, high: int) -> None:
    """Take the finished columns from ``left`` out of the panel's columns from ``low``."""
    rows, target = at(panels, start + left * front + low), at(panels, start + low * (front + 1))
    gemm(PLAIN, TRANSPOSED, front - low, high - low, right - left, -1.0, rows, front, rows, front, 1.0, target, front)


@vector_kernel
def _update_tile(tree: Tree, panels: Vector, homes: Homes, shared: Vector, node: int, left: int, right: int) -> None:
    width, height = tree.first[node + 1] - tree.first[node], tree.row_starts[node + 1] - tree.row_starts[node]
    front, update, count = width + height, at(shared, homes.starts[node]), right - left
    rows, corner = at(panels, tree.panel_starts[node] + width + left), at(update, left * (height + 1))
    syrk(LOWER, PLAIN, count, width, -1.0, rows, front, 0.0, corner, height)
    lower, target = at(rows, count), at(corner, count)
    gemm(PLAIN, TRANSPOSED, height - right, count, width, -1.0, lower, front, rows, front, 0.0, target, height)
    origin = at(update, -width * (height + 1))
    _add_children(tree, homes, shared, shared, node, width + left, width + right, origin, height)
