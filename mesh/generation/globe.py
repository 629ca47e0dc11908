"""Even meshes of the whole sphere, from a subdivided icosahedron."""

import numpy as np

from inla_lite_base.arrays import Indices, Matrix
from mesh.geometry.geodesy import arcs, normalised, to_unit_vectors
from mesh.geometry.simplices import edge_lengths

_SIDE = np.arctan(2)
"""The angle that an edge of the icosahedron spans."""


def frequency_for(max_edge: float) -> int:
    """The fewest parts into which to cut the icosahedron's edges, so that no edge is longer than this."""
    corners, faces = _icosahedron()
    frequency = max(int(1.15 * _SIDE / max_edge) - 1, 1)
    while True:
        weights, triangles = _subdivided_triangle(frequency)
        if arcs(edge_lengths(_place(weights, corners[faces[:1]])[0][triangles]).max()) <= max_edge:
            return frequency
        frequency += 1


def geodesic_grid(frequency: int) -> tuple[Matrix, Indices]:
    """``10 frequency^2 + 2`` vertices, two of them at the poles, and their triangles."""
    corners, faces = _icosahedron()
    weights, triangles = _subdivided_triangle(frequency)
    # A vertex is named by its whole-number weights on the icosahedron's corners, whichever face it comes from.
    names = np.sort(np.where(weights > 0, faces[:, None] * (frequency + 1) + weights, 0), axis=2)
    keys = names @ (12 * (frequency + 1)) ** np.arange(3, dtype=np.int64)
    _, first, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    points = _place(weights, corners[faces]).reshape(-1, 3)[first]
    return points, numbers.reshape(len(faces), -1)[:, triangles].reshape(-1, 3)


def _place(weights: Indices, faces: np.ndarray) -> np.ndarray:
    """Sines space the vertices evenly along the edges, and nearly so inside."""
    return normalised(np.sin(_SIDE * weights / weights[0].sum()) @ faces)


def _icosahedron() -> tuple[Matrix, Indices]:
    k, latitude = np.arange(5), 90 - np.degrees(_SIDE)
    places = np.column_stack([[0, *(72 * k), *(72 * k + 36), 0], [90, *[latitude] * 5, *[-latitude] * 5, -90]])
    upper, next_upper, lower, next_lower = 1 + k, 1 + (k + 1) % 5, 6 + k, 6 + (k + 1) % 5
    bands = [(0 * k, upper, next_upper), (upper, lower, next_upper), (lower, next_lower, next_upper)]
    return to_unit_vectors(places), np.hstack([*bands, (0 * k + 11, next_lower, lower)]).T


def _subdivided_triangle(frequency: int) -> tuple[Indices, Indices]:
    """Whole-number barycentric weights that sum to ``frequency``, and the triangles between them."""
    i, j = np.nonzero(np.add.outer(np.arange(frequency + 1), np.arange(frequency + 1)) <= frequency)
    number = np.zeros((frequency + 2, frequency + 2), dtype=np.int64)
    number[i, j] = np.arange(len(i))
    rising = np.column_stack([number[i, j], number[i + 1, j], number[i, j + 1]])[i + j < frequency]
    falling = np.column_stack([number[i + 1, j], number[i + 1, j + 1], number[i, j + 1]])[i + j < frequency - 1]
    return np.column_stack([frequency - i - j, i, j]), np.vstack([rising, falling])
