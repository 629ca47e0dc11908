"""Solves with a supernodal factor, in place and in the factor's own order."""

from inla_lite.linalg.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED, at, gemm, trsm
from inla_lite.linalg.supernodes import Tree
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import vector_kernel

_NARROW = 32
"""For a triangle of up to this width, plain loops beat BLAS."""


@vector_kernel
def solve_vector(tree: Tree, panels: Vector, vector: Vector, work: Vector, lower: bool, upper: bool) -> None:
    """Solve with L, with L', or with both in turn. For one vector, plain loops beat the calls to BLAS."""
    count, values, front = len(tree.parent), at(vector, 0), at(work, 0)
    for visit in range(0 if lower else count, 2 * count if upper else count):
        node = visit if visit < count else 2 * count - 1 - visit
        first, rows = tree.first[node], at(tree.rows, tree.row_starts[node])
        width, height = tree.first[node + 1] - first, tree.row_starts[node + 1] - tree.row_starts[node]
        size, panel = width + height, at(panels, tree.panel_starts[node])
        for row in range(width):
            front[row] = values[first + row]
        for row in range(height):
            front[width + row] = values[rows[row]]
        if visit < count:
            for column in range(width):
                solved = front[column] / panel[column * size + column]
                values[first + column] = solved
                for row in range(column + 1, size):
                    front[row] -= solved * panel[column * size + row]
            for row in range(height):
                values[rows[row]] = front[width + row]
        else:
            for column in range(width - 1, -1, -1):
                known = 0.0
                for row in range(column + 1, size):
                    known += panel[column * size + row] * front[row]
                front[column] = (front[column] - known) / panel[column * size + column]
                values[first + column] = front[column]


@vector_kernel
def solve_lower(tree: Tree, panels: Vector, block: Matrix, work: Vector) -> None:
    """Solve L X = block. The block is row-major, so BLAS sees its transpose."""
    count, products = block.shape[1], at(work, 0)
    for node in range(len(tree.parent)):
        first, rows = tree.first[node], at(tree.rows, tree.row_starts[node])
        width, height = tree.first[node + 1] - first, tree.row_starts[node + 1] - tree.row_starts[node]
        size, panel, own = width + height, at(panels, tree.panel_starts[node]), at(block, first * count)
        trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, count, width, 1.0, panel, size, own, count)
        gemm(
            PLAIN,
            TRANSPOSED,
            count,
            height,
            width,
            1.0,
            own,
            count,
            at(panel, width),
            size,
            0.0,
            products,
            count,
        )
        for row in range(height):
            target = at(block, rows[row] * count)
            for column in range(count):
                target[column] -= products[row * count + column]


@vector_kernel
def solve_upper(tree: Tree, panels: Vector, block: Matrix, work: Vector, supernodes: Indices) -> None:
    """Solve L' X = block, for a row-major block, at some rising supernodes. Any other ancestor is solved already."""
    count, known = block.shape[1], at(work, 0)
    for visit in range(len(supernodes) - 1, -1, -1):
        node = supernodes[visit]
        first, rows = tree.first[node], at(tree.rows, tree.row_starts[node])
        width, height = tree.first[node + 1] - first, tree.row_starts[node + 1] - tree.row_starts[node]
        size, panel, own = width + height, at(panels, tree.panel_starts[node]), at(block, first * count)
        for row in range(height):
            source = at(block, rows[row] * count)
            for column in range(count):
                known[row * count + column] = source[column]
        gemm(PLAIN, PLAIN, count, width, height, -1.0, known, count, at(panel, width), size, 1.0, own, count)
        if width > _NARROW:
            trsm(RIGHT, LOWER, PLAIN, NON_UNIT, count, width, 1.0, panel, size, own, count)
            continue
        for row in range(width - 1, -1, -1):
            target, scale = at(own, row * count), 1 / panel[row * size + row]
            for later in range(row + 1, width):
                source, weight = at(own, later * count), panel[row * size + later]
                for column in range(count):
                    target[column] -= weight * source[column]
            for column in range(count):
                target[column] *= scale
