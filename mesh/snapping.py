"""Undo the rounding of standard coordinates, so that a mesh passes exactly through what it was given."""

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import MultiPolygon, Polygon

from mesh.arrays import Matrix
from mesh.regions import outline


def snap_to_points(vertices: Matrix, points: Matrix, reach: float) -> Matrix:
    """Move each vertex to the nearest point within reach, if there is one."""
    ordered = np.sort(points[:, 0] + 1j * points[:, 1])  # Ties must not depend on the order of the rows.
    points = np.column_stack([ordered.real, ordered.imag])
    distance, nearest = KDTree(points, balanced_tree=False).query(vertices, distance_upper_bound=reach)
    near = np.isfinite(distance)
    snapped = vertices.copy()
    snapped[near] = points[nearest[near]]
    return snapped


def snap_to_outline(vertices: Matrix, region: Polygon | MultiPolygon, reach: float) -> Matrix:
    """Move each vertex within reach of the region's outline onto it, and onto a corner if one is in reach."""
    sides = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in outline(region)])
    lines, places = shapely.linestrings(sides), shapely.points(vertices)
    near, side = shapely.STRtree(lines).query_nearest(places, max_distance=reach, all_matches=False)
    snapped = vertices.copy()
    snapped[near] = shapely.get_coordinates(shapely.shortest_line(lines[side], places[near]))[::2]
    snapped[near] = snap_to_points(snapped[near], sides[:, 0], reach)
    return snapped
