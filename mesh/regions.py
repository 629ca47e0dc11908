"""Polygons on their way to the mesher: read, checked, and rid of details that are too fine."""

from typing import Any

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from mesh.arrays import Matrix
from mesh.errors import MeshError
from mesh.frame import RESOLUTION, Frame
from mesh.inputs import as_points, rounding_tolerance


def read_boundary(boundary: Any) -> Polygon | MultiPolygon:
    """A valid polygon from a shapely polygon or the coordinates of a ring."""
    if isinstance(boundary, shapely.Geometry) and not isinstance(boundary, shapely.LinearRing):
        if not isinstance(boundary, Polygon | MultiPolygon) or boundary.is_empty:
            kind = f"{'an empty' if boundary.is_empty else 'a'} {boundary.geom_type}"
            raise MeshError(f"`boundary` must be a Polygon, a MultiPolygon or a ring's coordinates, not {kind}.")
        as_points(shapely.get_coordinates(boundary), 2, "boundary")
    else:
        is_ring = isinstance(boundary, shapely.LinearRing)
        ring = as_points(shapely.get_coordinates(boundary) if is_ring else boundary, 2, "boundary")
        if len(np.unique(ring, axis=0)) < 3:
            raise MeshError("`boundary` needs at least 3 distinct vertices.")
        boundary = Polygon(ring)
    # Parts are checked one by one, so that neighbours may share a border.
    parts = [_valid(part) for part in shapely.get_parts(shapely.force_2d(boundary)) if not part.is_empty]
    return shapely.union_all(parts)


def _valid(polygon: Polygon) -> Polygon | MultiPolygon:
    if polygon.is_valid:
        return polygon
    corners = shapely.get_coordinates(polygon)
    frame = Frame.around(corners)
    frame.require_extent("Give a `boundary` that encloses an area.")
    # A vertex that repeats another within rounding can tie a knot that nobody meant.
    if shapely.transform(polygon, frame.standard).is_valid:
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygon)))
        knot = rounding_tolerance(corners)
        return MultiPolygon([part for part in parts if isinstance(part, Polygon) and part.length > knot])
    raise MeshError(
        f"`boundary` is not a valid polygon: {shapely.is_valid_reason(polygon)}. "
        "List its vertices in order around an area, or repair it with shapely.make_valid."
    )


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
    slack = detail / 4
    rough = shapely.make_valid(region).simplify(0.15 * slack)
    segments = quarter_segments(margin + detail, 0.02 * slack)
    grown = rough.buffer(margin + slack + detail / 2, quad_segs=segments).buffer(-detail / 2)
    return grown.normalize().simplify(0.75 * slack)


def quarter_segments(radius: float, error: float) -> int:
    """How many chords keep a quarter of a circle within ``error`` of its arc."""
    return int(np.ceil(np.pi / 4 / np.arccos(1 - error / radius)))


def outline(region: Polygon | MultiPolygon) -> list[Matrix]:
    """The closed rings of a polygon."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(region))]


def hole_points(region: Polygon | MultiPolygon) -> Matrix:
    """A point in each hole, off any island in it."""
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(region))))
    return shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(filled.difference(region))))
