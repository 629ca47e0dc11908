"""Points and polygons as GeoJSON."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from inla_lite_base.archive.drafts import replacing
from inla_lite_base.errors import InputError

if TYPE_CHECKING:
    from inla_lite_base.geo.systems import System

_FORMAT_VERSION = 1
# A straight edge bends in longitude and latitude: one of this length by centimetres.
_LONGEST_EDGE_METRES = 1000
_MOST_PIECES = 200
_WGS84 = 4326


def write_geojson(
    path: Path, features: Iterable[tuple[shapely.Geometry, Mapping[str, Any]]], crs: str | int | None
) -> None:
    """Write a feature collection. A reader sees the old file or the whole new one, never a part."""
    collection: dict[str, Any] = {"type": "FeatureCollection", "format_version": _FORMAT_VERSION}
    if crs is not None:
        collection["crs"] = {"type": "name", "properties": {"name": _urn(crs)}}
    collection["features"] = [
        {
            "type": "Feature",
            "properties": {key: _finite_or_null(value) for key, value in properties.items()},
            "geometry": _wound(geometry).__geo_interface__,
        }
        for geometry, properties in features
    ]
    if not path.parent.is_dir():
        raise InputError(f"The folder {str(path.parent)!r} does not exist. Create it, or choose another path.")
    if path.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Add a file name, such as 'set.geojson'.")
    with replacing(path) as draft:
        draft.write_text(json.dumps(collection, allow_nan=False) + "\n", encoding="utf-8")


def _finite_or_null(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def names_wgs84(crs: str | int | None) -> bool:
    """Whether a code is that of GeoJSON's own longitude and latitude."""
    return crs is not None and _urn(crs).endswith(":CRS84")


def _urn(crs: str | int) -> str:
    match = re.fullmatch(r"(?:([A-Z_][A-Z_0-9]*):(\w+)|(\d+))", str(crs).strip().upper())
    if match is None:
        raise InputError(f"crs can't be {crs!r}. Pass an authority and a code, such as 'EPSG:28992'.")
    authority, code = match[1] or "EPSG", match[2] or match[3]
    # EPSG:4326 puts latitude first; CRS84 is the same system in GeoJSON's order.
    if (authority, code) in (("EPSG", "4326"), ("OGC", "CRS84")):
        return "urn:ogc:def:crs:OGC:1.3:CRS84"
    return f"urn:ogc:def:crs:{authority}::{code}"


def write_features(
    geometries: Any, properties: Iterable[Mapping[str, Any]], system: "System | None", path: Path
) -> None:
    """In WGS 84, as RFC 7946 asks. Coordinates in no known system stay as they are."""
    geometries = np.asarray(geometries, dtype=object)
    if system is not None:
        geometries = to_wgs84(geometries, system)
    write_geojson(path, zip(geometries, properties, strict=True), None)


def to_wgs84(geometries: np.ndarray, system: "System") -> np.ndarray:
    """Polygons are cut at the 180th meridian, as RFC 7946 asks."""
    if system.metres is not None:
        sides = np.nan_to_num(np.ptp(shapely.bounds(geometries).reshape(-1, 2, 2), axis=1)).max(initial=0)
        geometries = shapely.segmentize(geometries, max(_LONGEST_EDGE_METRES / system.metres, sides / _MOST_PIECES))
    elif system.code != _WGS84:
        geometries = shapely.segmentize(geometries, 90)
    moved = shapely.transform(geometries, system.transformer())
    west, _, east, _ = shapely.bounds(moved).T
    # Reprojection wraps longitudes, so that an edge across the meridian seems to go round the world.
    wrapped = (east - west > 180) & (system.code != _WGS84)
    for place in np.flatnonzero(wrapped | (west < -180) | (east > 180)):
        if isinstance(each := moved[place], shapely.Point):
            moved[place] = shapely.Point((each.x + 180) % 360 - 180, each.y)
        else:
            parts = [_unwrapped(part) if wrapped[place] else _cut(part) for part in shapely.get_parts(each)]
            moved[place] = shapely.union_all(parts)
    return moved


def _unwrapped(polygon: shapely.Polygon) -> Any:
    areas = []
    for ring in (polygon.exterior, *polygon.interiors):
        longitude, latitude = shapely.get_coordinates(ring).T
        corners = np.column_stack([np.unwrap(longitude, period=360), latitude])
        if abs(corners[-1, 0] - corners[0, 0]) > 180:  # It goes round a pole.
            pole = math.copysign(90, latitude.mean())
            corners = np.vstack([corners, [corners[-1, 0], pole], [corners[0, 0], pole]])
        areas.append(_cut(shapely.Polygon(corners)))
    return areas[0].difference(shapely.union_all(areas[1:])) if areas[1:] else areas[0]


def _cut(polygon: shapely.Polygon) -> Any:
    valid, world = shapely.make_valid(polygon), shapely.box(-180, -90, 180, 90)
    pieces = [translate(valid, turn).intersection(world) for turn in (-720, -360, 0, 360, 720)]
    return shapely.union_all([part for part in shapely.get_parts(shapely.get_parts(pieces)) if part.area > 0])


def _wound(geometry: Any) -> Any:
    """Outlines run anticlockwise. All polygons are of one type, or a GIS would split the layer."""
    if isinstance(geometry, shapely.Point):
        return geometry
    return shapely.MultiPolygon([orient(part) for part in shapely.get_parts(geometry) if part.area > 0])
