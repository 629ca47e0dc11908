"""Cut cells at the middles of their edges. The old vertices keep their numbers, and the new ones follow."""

import numpy as np

from inla_lite_base.arrays import Indices, Mask, Matrix
from mesh.errors import MeshError
from mesh.geometry.topology import edges

VERTEX_LIMIT = 2_000_000
# Corners come first, and then the middles of the edges in the order of `corner_pairs`.
_QUARTERS = [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]]
_TIPS = [[0, 4, 5, 6], [1, 4, 7, 8], [2, 5, 7, 9], [3, 6, 8, 9]]
_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
_EQUATORS = np.array([[5, 6, 8, 7], [4, 6, 9, 7], [4, 5, 9, 8]])


def split_tetrahedra(vertices: Matrix, cells: Indices) -> tuple[Matrix, Indices]:
    """Eight of each. The middle octahedron is cut along its shortest diagonal, so that they don't flatten."""
    pairs, numbers = edges(cells)
    nodes = np.hstack([cells, len(vertices) + numbers])
    points = np.vstack([vertices, vertices[pairs].mean(axis=1)])
    spans = points[nodes[:, _DIAGONALS[:, 0]]] - points[nodes[:, _DIAGONALS[:, 1]]]
    choice = np.argmin(np.linalg.norm(spans, axis=2), axis=1)
    axis, ring = (np.take_along_axis(nodes, table[choice], axis=1) for table in (_DIAGONALS, _EQUATORS))
    middle = np.stack([np.column_stack([axis, ring[:, k - 1], ring[:, k]]) for k in range(4)], axis=1)
    return points, np.concatenate([nodes[:, _TIPS], middle], axis=1).reshape(-1, 4)


def split_triangles(vertices: Matrix, cells: Indices, chosen: Mask) -> tuple[Matrix, Indices]:
    """Four of each chosen triangle. Others are halved from their longest edge until no vertex hangs (Rivara 1984)."""
    pairs, numbers = edges(cells)
    sides = numbers[:, [0, 2, 1]]  # Side k now runs from corner k to the next.
    lengths = np.linalg.norm(vertices[pairs[:, 0]] - vertices[pairs[:, 1]], axis=1)
    turn = (np.argmax(lengths[sides], axis=1)[:, None] + np.arange(3)) % 3
    cells, sides = np.take_along_axis(cells, turn, axis=1), np.take_along_axis(sides, turn, axis=1)
    is_cut = np.zeros(len(pairs), dtype=bool)
    is_cut[sides[chosen]] = True
    while (pending := is_cut[sides].any(axis=1) & ~is_cut[sides[:, 0]]).any():
        is_cut[sides[pending, 0]] = True

    middles = (len(vertices) + np.cumsum(is_cut) - 1)[sides]
    nodes, (longest, second, third) = np.hstack([cells, middles[:, [0, 2, 1]]]), is_cut[sides].T
    every = second & third
    parts = [
        (~longest, [[0, 1, 2]]),
        (every, _QUARTERS),
        (longest & ~second, [[3, 1, 2]]),
        (second & ~every, [[3, 1, 5], [3, 5, 2]]),
        (longest & ~third, [[0, 3, 2]]),
        (third & ~every, [[0, 3, 4], [4, 3, 2]]),
    ]
    triangles = np.vstack([nodes[rows][:, corners].reshape(-1, 3) for rows, corners in parts])
    return np.vstack([vertices, vertices[pairs[is_cut]].mean(axis=1)]), triangles


def require_refinable(vertices: float, dimension: int, times: int) -> None:
    """Refuse to halve the edges between this many vertices too often."""
    estimate = vertices * 2.0 ** min(dimension * times, 100)
    if times > 0 and estimate > VERTEX_LIMIT:
        raise MeshError(
            f"The refined mesh would need about {estimate:,.0f} vertices, and the limit is {VERTEX_LIMIT:,}. "
            "Refine it fewer times, or only a part of it."
        )
