"""The morphological closing of many points, drawing discs only about the few that shape its outline."""

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree
from shapely import MultiPolygon, Polygon

from inla_lite_base.arrays import Indices, Mask, Matrix
from mesh.generation.outlines import quarter_segments
from mesh.geometry.simplices import edge_lengths, measures

_NEXT_COLUMN = 1 << 32


def close(points: Matrix, margin: float, bay: float) -> Polygon | MultiPolygon:
    """Grow standard points by ``margin + bay``, and shrink the result by ``bay``."""
    radius, error = margin + bay, margin / 200
    side = margin / 32
    while side <= radius / 4:
        points = _thin_interior(points, side)
        side *= 2
    exposed = _exposed(points, radius - 2 * error)
    rim = _discs(points[exposed], radius, error)

    # The rim encloses true gaps, and also the places that the other points' discs would have covered.
    gaps = shapely.get_parts(rim.envelope.buffer(radius).difference(rim))
    distance, nearest = KDTree(points).query(shapely.get_coordinates(shapely.point_on_surface(gaps)))
    grown = shapely.union_all([rim, *gaps[(distance < radius) & ~exposed[nearest]]])
    closed = grown.buffer(-bay, quad_segs=quarter_segments(radius, error))
    if bay > 2 * margin:
        # GEOS shrinks to within 1% of the distance, which could eat the margin.
        closed = closed.union(_discs(points[exposed], margin, error))
    return closed.normalize().simplify(error)


def one_in_each_cell(points: Matrix, side: float) -> Matrix:
    """The first point in each cell of a square grid."""
    return points[np.unique(_cells(points, side), return_index=True)[1]]


def _cells(points: Matrix, side: float) -> Indices:
    return (points / side).astype(np.int64) @ np.array([_NEXT_COLUMN, 1])


def _thin_interior(points: Matrix, side: float) -> Matrix:
    """Keep one point of each cell amid 5 by 5 occupied ones. Neighbours' discs cover those of the others."""
    deep, first, cell_of_point = np.unique(_cells(points, side), return_index=True, return_inverse=True)
    cells = deep
    for stride in (1, _NEXT_COLUMN):
        around = [np.isin(deep + step * stride, deep, assume_unique=True) for step in (-2, -1, 1, 2)]
        deep = deep[np.all(around, axis=0)]
    kept = ~np.isin(cells, deep, assume_unique=True)[cell_of_point]
    kept[first] = True
    return points[kept]


def _exposed(points: Matrix, radius: float) -> Mask:
    """Which points an empty disc of this radius can touch: the corners of wide Delaunay triangles."""
    # Four distant corners expose the convex hull, and spare Qhull any set that is flat or too small.
    corners = 0.5 + (2 + 3 * radius) * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    padded = np.vstack([points, corners])
    triangles = Delaunay(padded).simplices
    wide = edge_lengths(padded[triangles]).prod(axis=1) >= 4 * radius * measures(padded[triangles])
    return np.bincount(triangles[wide].ravel(), minlength=len(padded))[: len(points)] > 0


def _discs(centres: Matrix, radius: float, error: float) -> Polygon | MultiPolygon:
    segments = quarter_segments(radius, error)
    return shapely.union_all(shapely.buffer(shapely.points(centres), radius, quad_segs=segments))
