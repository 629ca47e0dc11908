"""Coordinate reference systems. A mesh keeps its own as text, so pyproj is loaded only to compare or transform."""

from functools import lru_cache
from typing import Any

import numpy as np

from inla_lite_base.arrays import Matrix
from inla_lite_base.errors import MeshError, refuse_rows

LONGITUDE_LATITUDE = "OGC:CRS84"


class Wkt(str):
    """A coordinate system that pyproj has read already."""


def as_crs(crs: Any) -> Any:
    """A ``pyproj.CRS`` from anything that names one."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(str(crs) if isinstance(crs, Wkt) else crs)
    except pyproj.exceptions.CRSError as error:
        raise MeshError(f"`crs` names no coordinate system ({error}). Give one such as 'EPSG:32632'.") from None


def as_wkt(crs: Any) -> Wkt | None:
    """The text that stands for a coordinate system."""
    return crs if crs is None or isinstance(crs, Wkt) else Wkt(as_crs(crs).to_wkt())


@lru_cache(maxsize=64)
def is_geographic(crs: str | None) -> bool:
    """Whether the system is known, and is of longitude and latitude."""
    return crs is not None and bool(as_crs(crs).is_geographic)


def differ(one: str | None, other: str | None) -> bool:
    """Whether both systems are known, and coordinates must be transformed between them."""
    return bool(one and other and _transformer(one, other) is not None)


def is_geopandas(value: Any) -> bool:
    """Whether this is a GeoSeries, a GeoDataFrame or the array of one."""
    return hasattr(type(value), "to_crs")


def crs_of(value: Any) -> Wkt | None:
    """The coordinate system that a value carries, if any."""
    return as_wkt(getattr(value, "crs", None)) if is_geopandas(value) else None


def source_crs(value: Any, crs: Any) -> Wkt | None:
    """The coordinate system of a value, which carries one, is given one, or both if they agree."""
    own, given = crs_of(value), as_wkt(crs)
    if own and given and _transformer(own, given) is not None:
        raise MeshError(f"`crs` is {as_crs(given).name}, but the data say {as_crs(own).name}. Leave `crs` out.")
    return own or given


def transform(points: Matrix, source: str | None, target: str | None, name: str = "points") -> Matrix:
    """Coordinates in the target system, with x or longitude first. They stay as they are if either is unknown."""
    transformer = _transformer(source, target) if source and target else None
    if transformer is None or len(points) == 0:
        return points
    # Lists, because pyproj takes an array of one value for a scalar, with a warning.
    moved = np.column_stack(transformer.transform(*(points.T.tolist() if len(points) == 1 else points.T)))
    problem = f"`{name}` can't be transformed from {as_crs(source).name} to {as_crs(target).name}"
    remedy = "Check the CRS, and that x or longitude comes first."
    refuse_rows(~np.isfinite(moved).all(axis=1), problem, remedy, error=MeshError)
    return moved


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Any:
    if source == target or as_crs(source).equals(as_crs(target), ignore_axis_order=True):
        return None
    import pyproj

    try:
        return pyproj.Transformer.from_crs(str(source), str(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        names = f"{as_crs(source).name} to {as_crs(target).name}"
        raise MeshError(f"No transformation leads from {names}. Check both coordinate systems.") from None
