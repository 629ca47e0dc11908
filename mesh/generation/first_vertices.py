"""The vertices that a mesh starts from: along its outlines, at the data, and on a lattice in between."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from inla_lite_base.arrays import Indices, Matrix, Vector

LATTICE_SPACING = 0.7
"""As a fraction of the longest edge."""


def thin(points: Matrix, gap: float) -> Matrix:
    """Keep each point, in order, unless one already kept is within ``gap``."""
    tree = KDTree(points, balanced_tree=False)
    merged = np.zeros(len(points), dtype=bool)
    kept = []
    for index in range(len(points)):
        if not merged[index]:
            kept.append(index)
            merged[tree.query_ball_point(points[index], gap)] = True
    return points[kept]


def away_from(points: Matrix, lines: shapely.Geometry, gap: float | Vector) -> Matrix:
    """The points that are further than ``gap`` from the lines."""
    shapely.prepare(lines)
    return points[~shapely.dwithin(lines, shapely.points(points), gap)]


def divide(sides: np.ndarray, longest: Vector) -> tuple[Matrix, Indices]:
    """Cut each side evenly, down to its own length. Returns vertices, in the order met, and segments."""
    lines = shapely.segmentize(shapely.linestrings(sides), np.minimum(longest, 1e30))
    points, owners = shapely.get_coordinates(lines, return_index=True)
    _, first, numbers = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(first))[numbers]
    return points[np.sort(first)], np.column_stack([numbers[:-1], numbers[1:]])[np.diff(owners) == 0]


def fill(region: shapely.Geometry, edge: float, taken: Matrix, lines: shapely.Geometry | None) -> Matrix:
    """An equilateral lattice in the region, clear of its outline, of the lines and of the vertices already taken.

    A vertex inserted later makes edges as long as the circles around the lattice's triangles are wide. That
    width must stay below ``edge``, or one insertion would call for the next, right across the lattice. The
    spacing is finer still: about as dense as Delaunay refinement, which is what users know ``max_edge`` to give.
    """
    spacing = LATTICE_SPACING * edge
    room = region.buffer(-0.55 * spacing, quad_segs=3) if np.isfinite(edge) else shapely.Polygon()
    if room.is_empty:
        return np.empty((0, 2))
    left, bottom, right, top = room.bounds
    rise = spacing * np.sqrt(3) / 2
    heights = np.arange(bottom + (top - bottom) % rise / 2, top, rise)
    # Cutting rows with the region, unlike testing a full grid, stays cheap for a thin diagonal strip.
    rows = shapely.multilinestrings([[(left - spacing, y), (right + spacing, y)] for y in heights])
    runs = [np.empty((0, 2))]
    for run in shapely.get_parts(room.intersection(rows)):
        if not run.is_empty:
            start, y, end, _ = run.bounds
            shift = left + spacing * (0.25 + round((y - heights[0]) / rise) % 2 / 2)
            x = shift + spacing * np.arange(np.ceil((start - shift) / spacing), (end - shift) / spacing)
            runs.append(np.column_stack([x, np.full(len(x), y)]))
    lattice = np.vstack(runs)
    if lines is not None:
        lattice = away_from(lattice, lines, 0.55 * spacing)
    return lattice[np.isinf(KDTree(taken).query(lattice, distance_upper_bound=0.6 * spacing)[0])]
