"""The geometry of flat triangles and tetrahedra, given as corners of shape ``(cells, corners, axes)``."""

from itertools import combinations

import numpy as np

from inla_lite_base.arrays import Indices, Matrix, Vector
from mesh.fem.elements import FiniteElements, assemble, diagonal


def corner_pairs(corner_count: int) -> Indices:
    """The two corners of each edge of a cell."""
    return np.array(list(combinations(range(corner_count), 2)))


def edge_lengths(corners: np.ndarray) -> Matrix:
    """The length of each cell's edges, in the order of `corner_pairs`."""
    edges = [corners[:, j] - corners[:, i] for i, j in corner_pairs(corners.shape[1])]
    return np.sqrt(np.column_stack([np.einsum("ck,ck->c", edge, edge) for edge in edges]))


def signed_measures(corners: np.ndarray) -> Vector:
    """Areas in the plane or volumes in space: positive for corners that are anticlockwise or right-handed."""
    sides = corners[:, 1:] - corners[:, :1]
    if sides.shape[1] == 2:
        return (sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
    return np.einsum("ck,ck->c", np.cross(sides[:, 0], sides[:, 1]), sides[:, 2]) / 6


def normals(corners: np.ndarray) -> Matrix:
    """The normals of triangles in space, as long as twice their areas."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def measures(corners: np.ndarray) -> Vector:
    """Areas or volumes."""
    if corners.shape[1:] == (3, 3):
        return np.linalg.norm(normals(corners), axis=1) / 2
    return np.abs(signed_measures(corners))


def hat_gradients(corners: np.ndarray) -> np.ndarray:
    """The gradient of the linear function that is 1 at each corner and 0 at the others."""
    if corners.shape[1] == 4:
        sides = corners[:, 1:] - corners[:, :1]
        others = np.cross(sides[:, [1, 2, 0]], sides[:, [2, 0, 1]]) / (6 * signed_measures(corners))[:, None, None]
        return np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)
    # In a triangle it is the opposite edge, turned inward, over twice the area.
    opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    if corners.shape[2] == 2:
        return opposite[:, :, ::-1] * [-1, 1] / (2 * signed_measures(corners))[:, None, None]
    normal = normals(corners)[:, None]
    return np.cross(normal, opposite) / (normal**2).sum(axis=2, keepdims=True)


def linear_elements(cells: Indices, sizes: Vector, gradients: np.ndarray, size: int) -> FiniteElements:
    """Assemble the matrices from each cell's area or volume and the gradients on it."""
    count, weights = cells.shape[1], sizes[:, None, None]
    mass = assemble(weights * (1 + np.eye(count)) / (count * (count + 1)), cells, size)
    energy = assemble(weights * np.einsum("cik,cjk->cij", gradients, gradients), cells, size)
    if count == 4:
        # Many cells share an edge, and the order of their sum could differ between the two sides of the diagonal.
        for matrix in (mass, energy):
            matrix.data = (matrix.data + matrix.T.tocsr().data) / 2
    integrals = np.bincount(cells.ravel(), np.repeat(sizes / count, count))
    return FiniteElements(mass, diagonal(integrals), energy, energy)
