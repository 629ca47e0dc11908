"""The geometry of triangles: checks of a triangulation, and its linear finite elements."""

import numpy as np
from numpy.typing import ArrayLike

from mesh.arrays import Indices, Mask, Matrix, Vector
from mesh.elements import FiniteElements, assemble, diagonal
from mesh.errors import MeshError, refuse_rows
from mesh.inputs import as_floats


def edge_vectors(vertices: Matrix, triangles: Indices) -> np.ndarray:
    """The edge opposite each corner, with shape ``(triangles, 3, 2)``."""
    return vertices.take(triangles[:, [2, 0, 1]], axis=0) - vertices.take(triangles[:, [1, 2, 0]], axis=0)


def signed_areas(edges: np.ndarray) -> Vector:
    """Positive where the corners run anticlockwise."""
    return (edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2


def longest_edges(edges: np.ndarray) -> Vector:
    """The length of each triangle's longest edge."""
    return np.sqrt(np.einsum("tek,tek->te", edges, edges).max(axis=1))


def checked_triangles(vertices: Matrix, triangles: ArrayLike) -> Indices:
    """The triangles as indices that run anticlockwise, if they make a mesh of these vertices."""
    corners = _as_indices(triangles, len(vertices))
    edges = edge_vectors(vertices, corners)
    areas = signed_areas(edges)
    rounding = 2 * np.spacing(np.abs(vertices).max(axis=1))[corners].max(axis=1)
    flat = np.abs(areas) <= rounding * longest_edges(edges)
    refuse_rows(flat, "`triangles` has a triangle with no area", "Give each three corners that are not in line.")
    corners[areas < 0] = corners[areas < 0][:, [0, 2, 1]]

    # Neighbours run along their common edge in opposite directions, unless they lie on the same side of it.
    directed = corners.astype(np.int64) * len(vertices) + corners[:, [1, 2, 0]]
    overlapping = _repeated(directed.ravel()).reshape(-1, 3).any(axis=1)
    refuse_rows(overlapping, "`triangles` has repeated or overlapping triangles", "Cover each place once.")
    unused = np.bincount(corners.ravel(), minlength=len(vertices)) == 0
    refuse_rows(unused, "`vertices` has a vertex that no triangle uses", "Drop it and renumber the triangles.")
    twins = _repeated(vertices[:, 0] + 1j * vertices[:, 1])
    refuse_rows(twins, "`vertices` has repeated vertices", "Merge them, or the field will be torn there.")
    return corners


def _as_indices(triangles: ArrayLike, count: int) -> Indices:
    values = as_floats(triangles, "triangles")
    if values.ndim != 2 or values.shape[1] != 3 or len(values) == 0:
        raise MeshError(f"`triangles` must have shape (n, 3) with n at least 1, but has shape {values.shape}.")
    valid = (values >= 0) & (values < count) & (values == np.floor(values))
    remedy = f"Use whole numbers from 0 to {count - 1}; subtract 1 from indices that come from R."
    refuse_rows(~valid.all(axis=1), "`triangles` has an index that is not a vertex", remedy)
    return values.astype(np.int32, order="C")


def _repeated(keys: np.ndarray) -> Mask:
    ordered = np.sort(keys)
    return np.isin(keys, ordered[1:][ordered[1:] == ordered[:-1]])


def triangle_elements(vertices: Matrix, triangles: Indices) -> FiniteElements:
    """Assemble linear elements. A hat's gradient is the opposite edge, turned, over twice the area."""
    size = len(vertices)
    edges = edge_vectors(vertices, triangles)
    areas = signed_areas(edges)
    mass = assemble(areas[:, None, None] * (1 + np.eye(3)) / 12, triangles, size)
    energy = assemble(np.einsum("tik,tjk->tij", edges, edges) / (4 * areas[:, None, None]), triangles, size)
    integrals = np.bincount(triangles.ravel(), np.repeat(areas / 3, 3))
    return FiniteElements(mass, diagonal(integrals), energy, energy)
