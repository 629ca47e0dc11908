"""The dense steps of the factorisation and of the selected inversion, for fronts too small to be worth BLAS.

All arguments are addresses of column-major blocks. Both steps take a register's width of columns at a time.
"""

import math

import numpy as np

from inla_lite.linalg.blas import at
from inla_lite.linalg.registers import IS_QUICK, LANES, subtract_product
from mesh.arrays import Vector
from mesh.compiling import vector_kernel

LARGEST = 200 if IS_QUICK else 0
"""The rows of a front."""


def work_size(front: int) -> int:
    return LANES * (front + LANES)


@vector_kernel
def eliminate(panel: Vector, update: Vector, width: int, height: int) -> bool:
    """Factorise the panel [L; B] in place, and write -B B' to the update. False if there is no factor."""
    # Variables, not literals, so that the product is compiled for one signature.
    front, keep = width + height, np.bool_(width > 0)
    for left in range(0, width, LANES):
        count, rows, corner = min(LANES, width - left), at(panel, left), at(panel, left * (front + 1))
        if left:
            subtract_product(front - left, count, left, rows, front, rows, front, np.int64(1), corner, front, keep)
        for column in range(count):
            own, length = at(corner, column * (front + 1)), front - left - column
            if column:
                rows = at(corner, column)
                subtract_product(length, np.int64(1), column, rows, front, rows, front, front, own, front, keep)
            if not own[0] > 0:
                return False
            own[0] = math.sqrt(own[0])
            scale = 1 / own[0]
            for row in range(1, length):
                own[row] *= scale
    for left in range(0, height, LANES):
        count, rows, corner = min(LANES, height - left), at(panel, width + left), at(update, left * (height + 1))
        subtract_product(height - left, count, width, rows, front, rows, front, np.int64(1), corner, height, not keep)
    return True


@vector_kernel
def extend_inverse(panel: Vector, front: Vector, work: Vector, width: int, height: int) -> None:
    """Fill in the front of the inverse, from both triangles of its trailing block."""
    size, keep, one, lanes = width + height, np.bool_(width > 0), np.int64(1), np.int64(LANES)
    root, ratio = work, at(work, LANES * LANES)
    for right in range(width, 0, -LANES):
        left = max(right - LANES, 0)
        count, rest = right - left, size - right
        factor, corner = at(panel, left * (size + 1)), at(front, left * (size + 1))
        # ``root`` is minus the inverse of the diagonal block.
        for row in range(count):
            scale = 1 / factor[row * (size + 1)]
            for column in range(count):
                total = 1.0 if row == column else 0.0
                for k in range(column, row):
                    total += factor[k * size + row] * root[column * LANES + k]
                root[column * LANES + row] = -total * scale
        for column in range(count):
            for row in range(column, count):
                total = 0.0
                for k in range(row, count):
                    total += root[row * LANES + k] * root[column * LANES + k]
                corner[column * size + row] = corner[row * size + column] = total
        below, beside, known = at(corner, count), at(corner, count * size), at(front, right * (size + 1))
        subtract_product(rest, count, count, at(factor, count), size, root, one, lanes, ratio, rest, not keep)
        subtract_product(rest, count, rest, known, size, ratio, one, rest, below, size, not keep)
        for row in range(rest):
            for column in range(count):
                beside[row * size + column] = below[column * size + row]
        subtract_product(count, count, rest, beside, size, ratio, one, rest, corner, size, keep)
        for column in range(count):
            for row in range(column + 1, count):
                corner[row * size + column] = corner[column * size + row]
