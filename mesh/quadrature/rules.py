"""Quadrature rules with positive weights on the pieces of a mesh's cells."""

from typing import TypeAlias

import numpy as np
from scipy.optimize import nnls

from inla_lite_base.arrays import Indices, Mask, Matrix, Vector
from mesh.geometry.tessellation import Tessellation
from mesh.quadrature.overlay import Pieces

Rule: TypeAlias = tuple[Matrix, Vector, Indices]
"""Points, their weights, and the geometry that each belongs to."""

_NEGLIGIBLE = 1e-13
_RING = np.sqrt(2) * np.array([[1, 0], [-0.5, np.sqrt(0.75)], [-0.5, -np.sqrt(0.75)]])
"""Three points with mean 0 and covariance 1."""


def simplex_rule(corner_count: int) -> Matrix:
    """The barycentric coordinates of as many points as corners, exact for quadratics with equal weights."""
    far = (1 - (corner_count + 1) ** -0.5) / corner_count
    return far + (1 - corner_count * far) * np.eye(corner_count)


def node_rule(mesh: Tessellation, pieces: Pieces) -> Rule:
    """Each vertex, weighted by the integral of its basis function."""
    shares = np.einsum("pik,p->pk", pieces.corners, pieces.measures / pieces.corners.shape[1])
    keys, number = np.unique(
        (pieces.owners[:, None] * mesh.size + mesh.cells[pieces.cells]).ravel(), return_inverse=True
    )
    weights, (owners, nodes) = np.bincount(number, shares.ravel()), np.divmod(keys, mesh.size)
    # Rounding leaves crumbs on the far side of an edge that a border follows.
    full = np.bincount(mesh.cells.ravel(), np.repeat(mesh.cell_measures, mesh.cells.shape[1]))[nodes]
    whole = np.bincount(owners, weights)[owners]
    kept = weights > _NEGLIGIBLE * np.minimum(full ** ((pieces.corners.shape[1] - 1) / mesh.dimension), whole)
    return mesh.node_coordinates[nodes[kept]], weights[kept], owners[kept]


def simpson_rule(mesh: Tessellation, pieces: Pieces) -> Rule:
    """The vertices, and the centre of each geometry's part of a cell. It is exact for quadratics on whole cells."""
    share = 1 / (pieces.corners.shape[1] + 1)
    nodes, node_weights, node_owners = node_rule(mesh, pieces)
    keys, part = np.unique(pieces.owners * len(mesh.cells) + pieces.cells, return_inverse=True)
    (owners, cells), sizes = np.divmod(keys, len(mesh.cells)), np.bincount(part, pieces.measures)
    moments = [np.bincount(part, pieces.measures * along) for along in pieces.corners.mean(axis=1).T]
    full = mesh.cell_measures[cells] ** ((pieces.corners.shape[1] - 1) / mesh.dimension)
    kept = sizes > _NEGLIGIBLE * np.minimum(full, np.bincount(owners, sizes)[owners])
    centres = _located(mesh, cells[kept], np.column_stack(moments)[kept] / sizes[kept, None])
    weights = np.concatenate([share * node_weights, (1 - share) * sizes[kept]])
    return np.vstack([nodes, centres]), weights, np.concatenate([node_owners, owners[kept]])


def gauss_rule(mesh: Tessellation, pieces: Pieces) -> Rule:
    """Points inside the pieces, exact for quadratics on each cell."""
    count = pieces.corners.shape[1]
    if count == 3:
        owners, cells, places, weights = _few_to_a_cell(mesh, pieces)
    else:
        owners, cells, weights = (
            np.repeat(row, count) for row in (pieces.owners, pieces.cells, pieces.measures / count)
        )
        places = (simplex_rule(count) @ pieces.corners).reshape(-1, mesh.cells.shape[1])
    return _located(mesh, cells, places), weights, owners


def _located(mesh: Tessellation, cells: Indices, places: Matrix) -> Matrix:
    """The points with these barycentric coordinates."""
    corners = mesh.vertices[mesh.cells[cells]]
    return mesh._from_cartesian(corners[:, 0] + np.einsum("pi,pik->pk", places, corners - corners[:, :1]))


def _few_to_a_cell(mesh: Tessellation, pieces: Pieces) -> tuple[Indices, Indices, Matrix, Vector]:
    """Three points with the mean and covariance of a polygon's part of a cell, however many pieces that has.

    They are inside if the part is convex. Where they are not, up to six are chosen from the pieces' own.
    """
    keys, part = np.unique(pieces.owners * len(mesh.cells) + pieces.cells, return_inverse=True)
    owners, cells = np.divmod(keys, len(mesh.cells))
    areas = np.bincount(part, pieces.measures)
    shares, corners = pieces.measures / areas[part], pieces.corners[:, :, 1:]
    own = simplex_rule(3) @ corners
    mean = np.column_stack([np.bincount(part, shares * along) for along in np.einsum("pik->kp", own) / 3])
    own -= mean[part, None]
    xx, xy, yy = (
        np.bincount(part, shares * np.einsum("pi,pi->p", own[:, :, i], own[:, :, j]) / 3)
        for i, j in [(0, 0), (0, 1), (1, 1)]
    )
    slope = np.divide(xy, np.sqrt(xx), out=np.zeros(len(xx)), where=xx > 0)
    roots = np.stack([np.sqrt(xx), slope, 0 * xx, np.sqrt((yy - slope**2).clip(0))], axis=1).reshape(-1, 2, 2)
    places = mean[:, None] + _RING @ roots

    is_whole = areas > (1 - 1e-11) * mesh.cell_measures[cells]
    places[is_whole] = simplex_rule(3)[:, 1:]
    partial = np.flatnonzero(~is_whole[part])
    is_inside = np.tile(is_whole[:, None], 3)
    for point in range(3):
        is_inside[part[partial[_holds(corners[partial], places[part[partial], point])]], point] = True
    counts = areas > _NEGLIGIBLE * np.minimum(mesh.cell_measures[cells], np.bincount(owners, areas)[owners])
    easy = np.flatnonzero(counts & is_inside.all(axis=1))
    found = [(np.repeat(easy, 3), places[easy].reshape(-1, 2), np.full(3 * len(easy), 1 / 3))]

    order, ends = np.argsort(part, kind="stable"), np.cumsum(np.append(0, np.bincount(part)))
    for hard in np.flatnonzero(counts & ~is_inside.all(axis=1)):
        members = order[ends[hard] : ends[hard + 1]]
        chosen, weights = _thinned(own[members].reshape(-1, 2), np.repeat(shares[members] / 3, 3))
        found.append((np.full(len(chosen), hard), chosen + mean[hard], weights))
    part, places, shares = map(np.concatenate, zip(*found, strict=True))
    return owners[part], cells[part], np.column_stack([1 - places.sum(axis=1), places]), shares * areas[part]


def _holds(triangles: np.ndarray, points: Matrix) -> Mask:
    to = triangles - points[:, None]
    after = np.roll(to, -1, axis=1)
    return np.all(to[:, :, 0] * after[:, :, 1] > to[:, :, 1] * after[:, :, 0], axis=1)


def _thinned(points: Matrix, weights: Vector) -> tuple[Matrix, Vector]:
    """At most six of the points, with positive weights that keep the moments up to the second (Caratheodory)."""
    if len(points) <= 6:
        return points, weights
    solid = weights > 1e-9 * weights.max()  # Slivers of rounding may lie on the border.
    x, y = points.T / max(np.abs(points).max(), np.finfo(float).tiny)
    powers = np.array([x**0, x, y, x * x, x * y, y * y])
    try:
        thinned, misfit = nnls(powers[:, solid], powers @ weights)
    except RuntimeError:
        return points, weights
    if misfit > 1e-9:
        return points, weights
    return points[solid][thinned > 0], thinned[thinned > 0] / thinned.sum()
