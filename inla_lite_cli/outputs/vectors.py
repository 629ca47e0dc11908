"""Points and polygons as GeoJSON in WGS 84."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from excursions.geojson import write_geojson
from inla_lite_cli.outputs.systems import System

# A straight edge bends in longitude and latitude: one of this length by centimetres.
_LONGEST_EDGE_METRES = 1000
_MOST_PIECES = 200


def write_features(geometries: Any, properties: Iterable[Mapping[str, Any]], system: System | None, path: Path) -> None:
    """Coordinates in no known system stay as they are."""
    geometries = np.asarray(geometries, dtype=object)
    if system is not None:
        geometries = to_wgs84(geometries, system)
    write_geojson(path, zip(map(_wound, geometries), properties, strict=True), None)


def to_wgs84(geometries: np.ndarray, system: System) -> np.ndarray:
    """Polygons are cut at the 180th meridian, as RFC 7946 asks."""
    if system.metres is not None:
        sides = np.nan_to_num(np.ptp(shapely.bounds(geometries).reshape(-1, 2, 2), axis=1)).max(initial=0)
        geometries = shapely.segmentize(geometries, max(_LONGEST_EDGE_METRES / system.metres, sides / _MOST_PIECES))
    moved = shapely.transform(geometries, system.transformer())
    west, _, east, _ = shapely.bounds(moved).T
    # Reprojection wraps longitudes, so that an edge across the meridian seems to go round the world.
    wrapped = (east - west > 180) & (not system.is_geographic)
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
