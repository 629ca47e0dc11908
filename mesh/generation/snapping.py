"""Undo the rounding of standard coordinates, so that a mesh passes exactly through what it was given."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from inla_lite_base.arrays import Matrix
from mesh.geometry.shapes import segments_of, simple_parts


def snap_to_points(vertices: Matrix, points: Matrix, reach: float) -> Matrix:
    """Move each vertex to the nearest point within reach, if there is one."""
    ordered = np.sort(points[:, 0] + 1j * points[:, 1])  # Ties must not depend on the order of the rows.
    points = np.column_stack([ordered.real, ordered.imag])
    distance, nearest = KDTree(points, balanced_tree=False).query(vertices, distance_upper_bound=reach)
    near = np.isfinite(distance)
    snapped = vertices.copy()
    snapped[near] = points[nearest[near]]
    return snapped


def snap_to_sides(vertices: Matrix, sides: np.ndarray, reach: float) -> Matrix:
    """Move each vertex within reach of a side onto it, and onto its end if that is in reach."""
    lines, places = shapely.linestrings(sides), shapely.points(vertices)
    near, side = shapely.STRtree(lines).query_nearest(places, max_distance=reach, all_matches=False)
    snapped = vertices.copy()
    snapped[near] = shapely.get_coordinates(shapely.shortest_line(lines[side], places[near]))[::2]
    snapped[near] = snap_to_points(snapped[near], sides.reshape(-1, 2), reach)
    return snapped


def snap_to_lines(vertices: Matrix, lines: shapely.Geometry, region: shapely.Geometry, reach: float) -> Matrix:
    """Lines are never rounded, but their ends slide along them with the outline that they meet."""
    parts = simple_parts(lines.intersection(region))[0]
    sides = segments_of(parts[shapely.get_dimensions(parts) == 1])[0]
    return snap_to_sides(vertices, sides, reach) if len(sides) else vertices
