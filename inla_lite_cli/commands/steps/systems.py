"""Coordinate systems: reading them and moving between them, with errors in terms of ``--crs``."""

from functools import cache
from typing import Any

import numpy as np
import pyproj
import shapely

from inla_lite import InputError
from inla_lite_base.arrays import Matrix
from inla_lite_cli.reading.settings import shown

WGS84 = "EPSG:4326"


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
