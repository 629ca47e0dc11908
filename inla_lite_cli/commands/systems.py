"""Coordinate systems: reading them, moving between them, and choosing one for longitude and latitude."""

import re
from functools import cache
from typing import Any

import numpy as np
import pyproj
import shapely

from inla_lite.errors import InputError
from inla_lite_base.arrays import Matrix
from inla_lite_cli.reading.names import folded
from inla_lite_cli.reading.settings import shown

WGS84 = "EPSG:4326"
_UTM_REACH = 6.0
"""Degrees from a zone's meridian, within which its lengths err by half a percent at most."""
_FLAT_REACH = 40.0
"""Degrees from the centre of an equal-area map, within which its lengths err by 6% at most."""
_LONGITUDE = {"lon", "long", "lng", "longitude", "longitud", "laenge", "länge", "längengrad", "lengtegraad"}
_LATITUDE = {"lat", "latitude", "latitud", "breite", "breitengrad", "breedtegraad"}
_EAST = _LONGITUDE | {"x", "east", "easting", "xcoord", "rechtswert"}
_NORTH = _LATITUDE | {"y", "north", "northing", "ycoord", "hochwert"}


@cache
def system(crs: str) -> Any:
    try:
        return pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise InputError(
            f"The coordinate system {shown([crs])} is not known. Give --crs a code such as EPSG:28992."
        ) from None


def plain(crs: str | None) -> str | None:
    """Its code if it has one, and None if it has no place on the Earth."""
    if crs is None or not ((own := system(crs)).is_geographic or own.is_projected):
        return None
    if own.equals(WGS84, ignore_axis_order=True):
        return WGS84
    code = None if own.is_bound else own.to_epsg(min_confidence=70)
    return f"EPSG:{code}" if code else str(own.to_wkt())


def is_degrees(crs: str | None) -> bool:
    return crs is not None and bool(system(crs).is_geographic)


def name_of(crs: str) -> str:
    return f"{system(crs).name} ({crs})" if crs.startswith("EPSG:") else crs if len(crs) < 80 else system(crs).name


def could_be_degrees(points: Matrix) -> bool:
    """In one order or the other."""
    reach = np.nanmax(np.abs(points), axis=0)
    return bool(reach.max() <= 360 and reach.min() <= 90)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", folded(re.sub(r"([a-z])([A-Z])", r"\1 \2", name))))


def east_first(names: tuple[str, ...]) -> tuple[str, str]:
    first, second = names
    is_reversed = _words(first) & _NORTH and _words(second) & _EAST and not _words(first) & _EAST
    return (second, first) if is_reversed else (first, second)


def named_as_degrees(east: str, north: str) -> bool:
    return bool(_words(east) & _LONGITUDE and _words(north) & _LATITUDE)


@cache
def _transformer(source: str, target: str) -> Any:
    try:
        return pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{name_of(source)} can't be converted to {name_of(target)}. Check --crs.") from None


def moved(points: Matrix, source: str | None, target: str | None) -> Matrix:
    """Unchanged if either system is unknown."""
    if source is None or target is None or source == target:
        return points
    # Lists, because pyproj takes an array of one value for a scalar, with a warning.
    columns = points.T.tolist() if len(points) == 1 else points.T
    return np.column_stack(_transformer(source, target).transform(*columns))


def moved_shapes(shapes: Any, source: str | None, target: str | None) -> Any:
    return shapely.transform(shapes, lambda points: moved(points, source, target))


def share_in_use(points: Matrix, crs: str) -> float:
    """Of the points, in or near the area for which the system is meant."""
    degrees = points if is_degrees(crs) else moved(points, crs, WGS84)
    west, south, east, north = area.bounds if (area := system(crs).area_of_use) else (-180, -90, 180, 90)
    width = east - west if east > west else east - west + 360
    # A zone of UTM often serves a whole country.
    slack = 15 if system(crs).utm_zone else 0.5 + width / 20
    with np.errstate(invalid="ignore"):
        inside = ((degrees[:, 0] - west + slack) % 360 <= width + 2 * slack) & (np.abs(degrees[:, 0]) <= 360)
    return float(
        np.mean(inside & (degrees[:, 1] >= max(south - slack, -90)) & (degrees[:, 1] <= min(north + slack, 90)))
    )


def centre(degrees: Matrix) -> tuple[float, float, float]:
    """The longitude and latitude in the middle of some places, and the greatest angle from it to any of them."""
    east, north = np.radians(degrees).T
    vectors = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    middle = vectors.min(axis=0) + vectors.max(axis=0)
    middle /= np.linalg.norm(middle) or 1.0
    angles = np.arctan2(middle[1], middle[0]), np.arcsin(middle[2]), np.arccos(np.clip((vectors @ middle).min(), -1, 1))
    longitude, latitude, reach = np.degrees(angles).tolist()
    return longitude, latitude, reach


def projection_for(degrees: Matrix) -> str | None:
    """A system in metres for these places, or None if they need the sphere."""
    longitude, latitude, reach = centre(degrees)
    zone = int((longitude + 180) // 6) % 60 + 1
    offsets = (degrees[:, 0] - (6 * zone - 183) + 180) % 360 - 180
    if np.abs(offsets).max() <= _UTM_REACH and np.abs(degrees[:, 1]).max() <= 80:
        return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"
    if reach > _FLAT_REACH:
        return None
    return f"+proj=laea +lon_0={round(longitude)} +lat_0={round(latitude)} +datum=WGS84 +units=m"
