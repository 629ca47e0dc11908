"""The compiled loops of `BoxTree`. Callers allocate all arrays, which keeps compiling short."""

import numpy as np

from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import kernel


@kernel
def search(
    points: Matrix,
    rows: Indices,
    nodes: Matrix,
    starts: Indices,
    boxes: Matrix,
    cells: Indices,
    corners: np.ndarray,
    planes: np.ndarray,
    reach: Vector,
    stack: Indices,
    trial: Vector,
    holders: Indices,
    weights: Matrix,
) -> None:
    """Write the nearest cell within reach of ``points[n]``, and its weights there, to row ``rows[n]``."""
    first_leaf = len(starts) - 1
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        least, depth = np.inf, 1
        stack[0] = 1
        while depth > 0 and least > 0:
            depth -= 1
            node = stack[depth]
            if not _is_in(nodes, node, x, y, z):
                continue
            if node < first_leaf:
                stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
                depth += 2
                continue
            for c in range(starts[node - first_leaf], starts[node - first_leaf + 1]):
                if not _is_in(boxes, c, x, y, z):
                    continue
                if planes.shape[1] > 0:
                    gap = _behind_planes(corners, planes, c, x, y, z, trial)
                else:
                    gap = _off_triangle(corners, c, x, y, z, trial)
                if gap <= reach[c] and gap < least:
                    least, holders[rows[n]] = gap, cells[c]
                    for i in range(weights.shape[1]):
                        weights[rows[n], i] = trial[i]


@kernel
def _is_in(boxes: Matrix, k: int, x: float, y: float, z: float) -> bool:
    above = (x >= boxes[k, 0]) & (y >= boxes[k, 1]) & (z >= boxes[k, 2])
    return above & (x <= boxes[k, 3]) & (y <= boxes[k, 4]) & (z <= boxes[k, 5])


@kernel
def _behind_planes(
    corners: np.ndarray, planes: np.ndarray, c: int, x: float, y: float, z: float, weights: Vector
) -> float:
    """How far a point lies outside the furthest of a cell's sides. Side ``i`` passes through corner ``i + 1``."""
    count = planes.shape[1]
    gap = total = 0.0
    for i in range(count):
        j = i + 1 if i + 1 < count else 0
        u, v, w = planes[c, i, 0], planes[c, i, 1], planes[c, i, 2]
        height = u * (x - corners[c, j, 0]) + v * (y - corners[c, j, 1]) + w * (z - corners[c, j, 2])
        if height < 0:
            gap, height = max(gap, -height / np.sqrt(u * u + v * v + w * w)), 0.0
        weights[i] = height
        total += height
    for i in range(count):
        weights[i] /= total
    return gap if total > 0 else np.inf


@kernel
def _off_triangle(corners: np.ndarray, c: int, x: float, y: float, z: float, weights: Vector) -> float:
    """The distance to the nearest point of a triangle."""
    ax, ay, az = corners[c, 0, 0], corners[c, 0, 1], corners[c, 0, 2]
    ux, uy, uz = corners[c, 1, 0] - ax, corners[c, 1, 1] - ay, corners[c, 1, 2] - az
    vx, vy, vz = corners[c, 2, 0] - ax, corners[c, 2, 1] - ay, corners[c, 2, 2] - az
    dx, dy, dz = x - ax, y - ay, z - az
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    square = nx * nx + ny * ny + nz * nz
    s = (nx * (dy * vz - dz * vy) + ny * (dz * vx - dx * vz) + nz * (dx * vy - dy * vx)) / square
    t = (nx * (uy * dz - uz * dy) + ny * (uz * dx - ux * dz) + nz * (ux * dy - uy * dx)) / square
    if s >= 0 and t >= 0 and s + t <= 1:
        weights[0], weights[1], weights[2] = max(1 - s - t, 0.0), s, t
        return abs(nx * dx + ny * dy + nz * dz) / np.sqrt(square)
    least = np.inf
    for i in range(3):
        j = (i + 1) % 3
        ax, ay, az = corners[c, i, 0], corners[c, i, 1], corners[c, i, 2]
        ux, uy, uz = corners[c, j, 0] - ax, corners[c, j, 1] - ay, corners[c, j, 2] - az
        dx, dy, dz = x - ax, y - ay, z - az
        along = min(max((dx * ux + dy * uy + dz * uz) / (ux * ux + uy * uy + uz * uz), 0.0), 1.0)
        square = (dx - along * ux) ** 2 + (dy - along * uy) ** 2 + (dz - along * uz) ** 2
        if square < least:
            least = square
            weights[i], weights[j], weights[3 - i - j] = 1 - along, along, 0.0
    return np.sqrt(least)


@kernel
def list_overlaps(
    shapes: Matrix,
    sides: np.ndarray,
    nodes: Matrix,
    starts: Indices,
    boxes: Matrix,
    stack: Indices,
    pairs: Indices,
) -> int:
    """Count the pairs of a shape and a cell whose box it may meet, and write as many as ``pairs`` holds.

    A shape lies in its box ``shapes[n]``, and where ``a x + b y + c z >= d`` for each row of ``sides[n]``.
    """
    first_leaf, count = len(starts) - 1, 0
    for n in range(len(shapes)):
        stack[0], depth = 1, 1
        while depth > 0:
            depth -= 1
            node = stack[depth]
            if not _meets(nodes, node, shapes, sides, n):
                continue
            if node < first_leaf:
                stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
                depth += 2
                continue
            for c in range(starts[node - first_leaf], starts[node - first_leaf + 1]):
                if _meets(boxes, c, shapes, sides, n):
                    if count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = n, c
                    count += 1
    return count


@kernel
def _meets(boxes: Matrix, k: int, shapes: Matrix, sides: np.ndarray, n: int) -> bool:
    for axis in range(3):
        if boxes[k, axis] > shapes[n, axis + 3] or boxes[k, axis + 3] < shapes[n, axis]:
            return False
    for i in range(sides.shape[1]):
        furthest = 0.0
        for axis in range(3):
            furthest += max(sides[n, i, axis] * boxes[k, axis], sides[n, i, axis] * boxes[k, axis + 3])
        if furthest < sides[n, i, 3]:
            return False
    return True
