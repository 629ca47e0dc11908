"""Users' polygons and lines: read from any container, checked, transformed and repaired."""

import re
from typing import Any

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from inla_lite_base.geo.crs import is_geopandas, transform
from mesh.errors import MeshError, refuse_rows, warn
from mesh.geometry.winding import enclosed
from mesh.inputs import as_floats, as_points, rounding_tolerance, without_height


def read_shapes(value: Any, name: str, source: str | None = None, target: str | None = None, *, ring: bool) -> Any:
    """An array of flat geometries in the target system. Plain coordinates outline a ring, or else a line."""
    if is_geopandas(value):
        items = np.asarray(getattr(value, "geometry", value), dtype=object)
    elif isinstance(value, shapely.Geometry) or hasattr(value, "__geo_interface__") or isinstance(value, dict):
        items = np.array([_geometry(value, name, ring)], dtype=object)
    elif _is_collection(value):
        items = np.array([_geometry(item, name, ring) for item in value], dtype=object)
    else:
        items = np.array([_geometry(value, name, ring)], dtype=object)
    if len(items) == 0:
        raise MeshError(f"`{name}` has no geometry. Give at least one.")
    refuse_rows(shapely.is_missing(items), f"`{name}` has a missing geometry", "Drop or correct those rows.")
    items = shapely.force_2d(items)
    as_points(shapely.get_coordinates(items), 2, name)
    if source and target and source != target:
        items = shapely.transform(items, lambda points: transform(points, source, target, name))
    return items


def _is_collection(value: Any) -> bool:
    """Whether this holds several geometries or arrays of coordinates, and not the coordinates of one."""
    if isinstance(value, str) or hasattr(value, "columns") or not hasattr(value, "__len__"):
        return False
    first = next(iter(value), None)
    if isinstance(first, list | tuple | np.ndarray):
        return len(first) > 0 and np.iterable(first[0])
    return first is None or isinstance(first, shapely.Geometry | dict) or hasattr(first, "columns")


def _geometry(item: Any, name: str, ring: bool) -> Any:
    if item is None or isinstance(item, shapely.Geometry):
        return item
    if hasattr(item, "__geo_interface__") or isinstance(item, dict):
        mapping = getattr(item, "__geo_interface__", item)
        try:
            parts = [shapely.geometry.shape(part) for part in mapping.get("features", [mapping])]
        except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise MeshError(f"`{name}` is not GeoJSON ({error}). Give shapely geometries or coordinates.") from None
        return shapely.GeometryCollection(parts)
    points = as_points(without_height(as_floats(item, name)), 2, name)
    least = 3 if ring else 2
    if len(np.unique(points, axis=0)) < least:
        raise MeshError(f"`{name}` needs at least {least} distinct vertices.")
    return Polygon(points) if ring else shapely.linestrings(points)


def simple_parts(shapes: Any) -> tuple[Any, Any]:
    """The single points, lines and polygons within some geometries, and the position that each came from."""
    parts = np.atleast_1d(np.asarray(shapes, dtype=object))
    owners = np.arange(len(parts))
    while (shapely.get_type_id(parts) > 3).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    kept = ~shapely.is_empty(parts)
    return parts[kept], owners[kept]


def polygons_in(shapes: Any) -> Any:
    """The polygons within some geometries, without the lines and points that an overlay leaves behind."""
    parts = simple_parts(shapes)[0]
    return parts[shapely.get_dimensions(parts) == 2]


def repaired(shapes: Any, name: str) -> Any:
    """Valid polygons that enclose what these do. One warning gives the places where an outline crosses itself."""
    invalid, result = np.flatnonzero(~shapely.is_valid(shapes)), shapes.copy()
    faults: list[str] = []
    for row in invalid:
        # Parts are checked one by one, so that neighbours may share a border.
        parts = [part if part.is_valid else _mended(part, faults) for part in polygons_in(shapes[row])]
        result[row] = shapely.union_all(parts) if parts else Polygon()
    if faults and not shapely.is_empty(result).all():
        rest = f", and {len(faults) - 3:,} more polygons" if len(faults) > 3 else ""
        warn(
            f"`{name}` is not a valid polygon: {'; '.join(faults[:3])}{rest}. It was repaired by keeping all that "
            "its outline encloses. Check the order of the vertices there."
        )
    return result


def _mended(polygon: Polygon, faults: list[str]) -> Polygon | MultiPolygon:
    shell, *holes = (enclosed(Polygon(ring), twice=True) for ring in shapely.get_rings(polygon))
    parts = polygons_in(shell.difference(shapely.union_all(holes)) if holes else shell)
    # A vertex that repeats another within rounding can tie a knot that nobody meant.
    knot = rounding_tolerance(shapely.get_coordinates(polygon))
    mended = MultiPolygon(list(parts[shapely.area(parts) > knot * shapely.length(parts) / 4]))
    if mended.is_empty or not _without_knots(polygon, knot).is_valid:
        reason = re.fullmatch(r"(.*)\[(\S+) (\S+).*\]", shapely.is_valid_reason(polygon))
        faults.append(f"{reason[1].lower()} at ({float(reason[2]):.10g}, {float(reason[3]):.10g})" if reason else "")
    return mended


def _without_knots(polygon: Polygon, knot: float) -> Polygon:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    rings = [ring[1:][np.abs(np.diff(ring, axis=0)).max(axis=1) > 100 * knot] for ring in rings]
    return Polygon(rings[0], rings[1:]) if min(map(len, rings)) >= 3 else polygon


def segments_of(lines: Any) -> tuple[np.ndarray, Any]:
    """The ends of the segments of single lines or rings, with shape ``(n, 2, 2)``, and the line of each."""
    points, owners = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero((owners[1:] == owners[:-1]) & np.diff(points, axis=0).any(axis=1))
    return np.stack([points[starts], points[starts + 1]], axis=1), owners[starts]
