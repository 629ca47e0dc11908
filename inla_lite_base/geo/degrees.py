"""Whether coordinates are longitude and latitude, and the plane onto which such places are projected."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from inla_lite_base.arrays import Mask, Matrix, Vector
from inla_lite_base.geo.crs import as_crs

METRES_IN_A_DEGREE = 111_195
"""Along a great circle."""
WIDE_DEGREES = 10
"""Over a greater span, treating degrees as flat visibly distorts distances."""
_UTM_REACH = 6.0
"""Degrees from a zone's meridian, within which its lengths err by half a percent at most."""
_EQUAL_AREA_REACH = 40.0
"""Degrees from the centre of an equal-area map, within which its lengths err by 6% at most."""
_LEAST_GAP = 90.0
"""Degrees of longitude that places must leave empty, to have a middle."""

_ENGLISH = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}
_TRANSLATED = (
    _ENGLISH[0] | {"longitud", "laenge", "länge", "längengrad", "lengtegraad"},
    _ENGLISH[1] | {"latitud", "breite", "breitengrad", "breedtegraad"},
)
_EAST = _TRANSLATED[0] | {"x", "east", "easting", "xcoord", "rechtswert"}
_NORTH = _TRANSLATED[1] | {"y", "north", "northing", "ycoord", "hochwert"}


def _words(name: Any) -> set[str]:
    """Darwin Core's decimalLongitude has two, also if it was put in lower case."""
    spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", unicodedata.normalize("NFKC", str(name)))
    return {word.removeprefix("decimal") for word in re.findall(r"[^\W\d_]+", spaced.casefold())}


def named_as_degrees(east: Any, north: Any, *, translated: bool = False) -> bool:
    """Whether a word of the first name says longitude, and one of the second latitude.

    ``translated`` admits other languages. It is for callers that tell the user what they assumed, because Länge and
    Breite also mean length and width.
    """
    longitude, latitude = _TRANSLATED if translated else _ENGLISH
    first, second = _words(east), _words(north)
    # A name with both words, such as lat_lon_1, says neither.
    return bool(first & longitude and second & latitude and not (first & latitude and second & longitude))


def only_degrees(east: Any, north: Any) -> bool:
    """Whether the names, in any language, can mean nothing but longitude and latitude."""
    return named_as_degrees(east, north, translated=True) and "breite" not in _words(north)


def as_degrees(names: Sequence[Any]) -> tuple[Any, Any] | None:
    """Two names with longitude first, if they say longitude and latitude in either order."""
    orders = [(names[0], names[1]), (names[1], names[0])] if len(names) == 2 else []
    return next((pair for pair in orders if only_degrees(*pair)), None)


def east_first(names: tuple[str, ...]) -> tuple[str, str]:
    """The names of two coordinates, swapped if they say that north comes first."""
    first, second = names
    is_reversed = _words(first) & _NORTH and _words(second) & _EAST and not _words(first) & _EAST
    return (second, first) if is_reversed else (first, second)


def beyond_degrees(points: Matrix) -> Mask:
    """The rows that can't be a longitude and a latitude."""
    return np.any(np.abs(points) > [360, 90], axis=1)


def could_be_degrees(points: Matrix, *, either_order: bool = False) -> bool:
    """Whether every row can be a longitude and a latitude."""
    return not beyond_degrees(points).any() or (either_order and could_be_degrees(points[:, ::-1]))


def middle_longitude(longitudes: Vector) -> float | None:
    """That of the shortest arc that holds them all, or None if they go most of the way round the Earth.

    If they are neighbours as they stand, it is in their own range, whether that starts at -180 or at 0.
    """
    if not len(longitudes):
        return None
    around = np.sort(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() < _LEAST_GAP:
        return None
    if np.ptp(longitudes) <= 360 - gaps.max() + 1e-9:
        return float(longitudes.min() + longitudes.max()) / 2
    middle = float(around[gaps.argmax()] + gaps.max() / 2 + 180) % 360
    return middle - 360 * (middle > 270)


def wrapped(longitudes: Any, middle: float | Vector | None) -> Any:
    """The same meridians, within 180 degrees of ``middle``. Those that are so already keep every digit."""
    if middle is None:
        return longitudes
    return longitudes - 360 * np.where(np.abs(longitudes - middle) > 180, np.round((longitudes - middle) / 360), 0)


def together(degrees: Matrix, middle: float | None = None) -> Matrix:
    """Places with no seam between them, such as 179 and 181 for 179 and -179."""
    middle = middle_longitude(degrees[:, 0]) if middle is None else middle
    return np.column_stack([wrapped(degrees[:, 0], middle), degrees[:, 1]])


def flat_distortion(degrees: Matrix) -> str:
    """For a warning, after the word "degrees": what it does to these places to treat them as flat."""
    (west, south), (east, north) = degrees.min(axis=0), degrees.max(axis=0)
    least, greatest = np.cos(np.radians([max(abs(south), abs(north)), np.clip(0, south, north)]))
    seam = ""
    if np.ptp(together(degrees)[:, 0]) < min(east - west, 180) - 1e-9:
        meridian, remedy = (
            ("180th", "add 360 to the negative ones") if west < 0 else ("prime", "take 360 from those over 180")
        )
        seam = f" Longitudes lie on both sides of the {meridian} meridian, which parts them. To join them, {remedy}."
    return (
        f"which span {east - west:.3g} of longitude and {north - south:.3g} of latitude, but are treated as flat. "
        f"There a degree east is {least:.2f} to {greatest:.2f} of a degree north.{seam}"
    )


def centre(degrees: Matrix, of: Literal["extent", "mass"] = "extent") -> tuple[float, float, float]:
    """The longitude and latitude in the middle of some places, and the greatest angle from there to any of them."""
    east, north = np.radians(degrees).T
    vectors = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    x, y, z = middle = vectors.mean(axis=1) if of == "mass" else vectors.min(axis=1) + vectors.max(axis=1)
    nearest = (middle @ vectors).min() / (np.linalg.norm(middle) or 1.0)
    angles = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), np.arccos(np.clip(nearest, -1, 1))
    longitude, latitude, reach = np.degrees(angles).tolist()
    return longitude, latitude, reach


def projection_for(degrees: Matrix, kind: Literal["equidistant", "standard"], crs: str = "EPSG:4326") -> str | None:
    """A coordinate system in metres for places that are given in the geographic system ``crs``.

    "equidistant" is the library's: azimuthal equidistant about the places' mean, on their own datum.
    "standard" is the command's, whose maps go to a GIS and whose degrees are in WGS 84: a zone of UTM if one holds the
    places, or else Lambert's azimuthal equal-area projection, or None if they need the sphere.
    """
    if kind == "equidistant":
        from pyproj.crs import ProjectedCRS
        from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

        east, north = np.round(centre(degrees, "mass")[:2], 2).tolist()
        name = f"azimuthal equidistant projection about longitude {east:g} and latitude {north:g}"
        conversion = AzimuthalEquidistantConversion(north, east)
        return ProjectedCRS(conversion, name, geodetic_crs=as_crs(crs).geodetic_crs).to_wkt()
    longitude, latitude, reach = centre(degrees)
    zone = int((longitude + 180) // 6) % 60 + 1
    offsets = (degrees[:, 0] - (6 * zone - 183) + 180) % 360 - 180
    if np.abs(offsets).max() <= _UTM_REACH and np.abs(degrees[:, 1]).max() <= 80:
        return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"
    if reach > _EQUAL_AREA_REACH:
        return None
    return f"+proj=laea +lon_0={round(longitude)} +lat_0={round(latitude)} +datum=WGS84 +units=m"
