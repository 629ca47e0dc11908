"""The compiled loops of the point locator. Callers allocate the outputs, which keeps compiling short."""

import numpy as np

from inla_lite_base.arrays import Indices, Matrix
from inla_lite_base.compiling import kernel


@kernel
def list_by_cell(spans: Indices, members: Indices, width: int, starts: Indices, listed: Indices) -> None:
    """Counting sort: cell ``c`` gets ``listed[starts[c]:starts[c + 1]]``. ``starts`` comes in as zeros."""
    for k in range(len(members)):
        for row in range(spans[k, 0, 1], spans[k, 1, 1] + 1):
            for column in range(spans[k, 0, 0], spans[k, 1, 0] + 1):
                starts[row * width + column] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for k in range(len(members)):
        for row in range(spans[k, 0, 1], spans[k, 1, 1] + 1):
            for column in range(spans[k, 0, 0], spans[k, 1, 0] + 1):
                cell = row * width + column
                starts[cell] -= 1
                listed[starts[cell]] = members[k]


@kernel
def search(
    points: Matrix,
    rows: Indices,
    corners: np.ndarray,
    frames: Matrix,
    shapes: Indices,
    cells: Indices,
    listed: Indices,
    tolerance: float,
    holders: Indices,
    weights: Matrix,
) -> None:
    """Write the triangle and the barycentric weights of each point within ``tolerance`` of the mesh.

    The results for ``points[n]`` go to row ``rows[n]``. Grid ``g`` has its origin and its cells per unit
    length in ``frames[g]``, and its columns, rows and first cell in ``shapes[g]``. A cell is a range in
    ``listed``, or -1 and the number of a finer grid.
    """
    for n in range(len(points)):
        x, y, p = points[n, 0], points[n, 1], rows[n]
        start, stop = -1, 0
        while start < 0:
            grid = stop
            column = int(min(max((x - frames[grid, 0]) * frames[grid, 2], 0.0), shapes[grid, 0] - 1.0))
            row = int(min(max((y - frames[grid, 1]) * frames[grid, 3], 0.0), shapes[grid, 1] - 1.0))
            cell = shapes[grid, 2] + row * shapes[grid, 0] + column
            start, stop = cells[cell, 0], cells[cell, 1]

        for k in range(start, stop):
            t = listed[k]
            # Differences come first, so that coordinates far from the origin lose no precision.
            ax, ay = corners[t, 0, 0] - x, corners[t, 0, 1] - y
            bx, by = corners[t, 1, 0] - x, corners[t, 1, 1] - y
            cx, cy = corners[t, 2, 0] - x, corners[t, 2, 1] - y
            a, b, c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
            total = a + b + c
            if (a >= 0) & (b >= 0) & (c >= 0) & (total > 0):
                holders[p] = t
                weights[p, 0], weights[p, 1], weights[p, 2] = a / total, b / total, c / total
                break
        if holders[p] >= 0:
            continue

        # No triangle holds the point, but rounding may have carried it off an edge.
        nearest = tolerance * tolerance
        for k in range(start, stop):
            t = listed[k]
            for i in range(3):
                j = (i + 1) % 3
                ex, ey = corners[t, j, 0] - corners[t, i, 0], corners[t, j, 1] - corners[t, i, 1]
                dx, dy = x - corners[t, i, 0], y - corners[t, i, 1]
                along = min(max((dx * ex + dy * ey) / (ex * ex + ey * ey), 0.0), 1.0)
                dx, dy = dx - along * ex, dy - along * ey
                if dx * dx + dy * dy <= nearest:
                    nearest = dx * dx + dy * dy
                    holders[p] = t
                    weights[p, i], weights[p, j], weights[p, 3 - i - j] = 1 - along, along, 0.0
