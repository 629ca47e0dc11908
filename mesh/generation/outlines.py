"""Polygons on their way to the mesher: checked, and rid of details that are too fine."""

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from inla_lite_base.arrays import Matrix
from mesh.errors import MeshError
from mesh.geometry.frame import RESOLUTION
from mesh.geometry.shapes import segments_of
from mesh.geometry.winding import enclosed, rings_as_lines
from mesh.inputs import rounding_tolerance


def convex_hull(points: Matrix) -> shapely.Geometry:
    """The convex hull, without the vertices that only rounding keeps off a straight side."""
    # A line string holds a million points far more cheaply than a MultiPoint does.
    return shapely.linestrings(points).convex_hull.simplify(rounding_tolerance(points) / 4).normalize()


def require_area(points: Matrix) -> None:
    """Refuse standard points that lie on one line."""
    hull = convex_hull(points)
    if hull.area <= 2 * RESOLUTION * hull.length:
        raise MeshError("The points lie on one line. Use mesh_1d along it, or give a `boundary` around them.")


def is_clear(region: shapely.Geometry, gap: float) -> bool:
    """Whether this is a valid polygon whose vertices keep ``gap`` from each other and from other edges."""
    if not (isinstance(region, Polygon | MultiPolygon) and region.is_valid and region.boundary.is_simple):
        return False
    return bool(shapely.minimum_clearance(region) >= gap)


def cover(region: shapely.Geometry, margin: float, detail: float) -> Polygon | MultiPolygon:
    """A polygon that covers the region and a margin, with few features smaller than ``detail``.

    The outline moves outward by as much as simplifying may then take back, and narrow gaps are closed.
    """
    detail = max(detail, margin / 30)  # A wide margin smooths finer ones away, at great cost.
    slack = detail / 4
    if not region.is_valid:  # Rounding has merged sides, and left some slivers as mere lines.
        area = enclosed(region)
        region = shapely.GeometryCollection([area, shapely.union_all(rings_as_lines(region)).difference(area)])
    segments = quarter_segments(margin + detail, 0.02 * slack)
    # GEOS simplifies the start of a ring in a pass of its own, so the outline there can move twice as far.
    for tolerance in (slack, slack / 2):
        rough = region.simplify(0.15 * tolerance)
        grown = rough.buffer(margin + slack + detail / 2, quad_segs=segments).buffer(-detail / 2)
        result = grown.normalize().simplify(0.75 * tolerance)
        shapely.prepare(result)
        if shapely.covers(result, shapely.get_parts(region)).all():
            break
    return result


def quarter_segments(radius: float, error: float) -> int:
    """How many chords keep a quarter of a circle within ``error`` of its arc."""
    return int(np.ceil(np.pi / 4 / np.arccos(1 - error / radius)))


def sides_of(region: Polygon | MultiPolygon) -> np.ndarray:
    """The ends of a polygon's sides, with shape ``(n, 2, 2)``."""
    return segments_of(shapely.get_rings(shapely.get_parts(region)))[0]


def probes_in(region: shapely.Geometry) -> Matrix:
    """Points spread over a region, at least one in each part."""
    low, high = np.reshape(region.bounds, (2, 2))
    grid = low + (high - low) * (np.mgrid[:100, :100].reshape(2, -1).T + 0.5) / 100
    shapely.prepare(region)
    inside = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(region)))
    return np.vstack([grid[shapely.contains_xy(region, grid)], inside])


def hole_points(region: Polygon | MultiPolygon) -> Matrix:
    """A point in each hole, off any island in it."""
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(region))))
    return shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(filled.difference(region))))
