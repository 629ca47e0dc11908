"""The mesh of a field for which the user gave none."""

import math

import numpy as np
import shapely

from mesh import Mesh1D, Mesh2D, mesh_1d, mesh_2d
from mesh.arrays import Matrix


def diameter(points: Matrix) -> float:
    """The diagonal of the points' bounding box."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def automatic_mesh(points: Matrix) -> Mesh1D | Mesh2D:
    """An even mesh over the points, in a coarse margin that reaches past every corner of their bounding box."""
    sites, extent = len(np.unique(points, axis=0)), diameter(points)
    if points.shape[1] == 1:
        inner = np.linspace(points.min(), points.max(), 1 + min(max(sites, 100), 500))
        margin = np.cumsum(np.geomspace(inner[1] - inner[0], extent / 8, 25))
        return mesh_1d(np.concatenate([inner[0] - margin[::-1], inner, inner[-1] + margin]))
    zone = shapely.convex_hull(shapely.linestrings(points)).buffer(0.04 * extent, quad_segs=2)
    vertices = min(max(2 * sites, 1800), 20_000)
    edge = math.sqrt(2.4 * zone.area / vertices)
    return mesh_2d(boundary=zone, max_edge=(edge, extent / 8), offset=(0, extent / 2))
