"""Users' points, from any container and in any coordinate system."""

from typing import Any

import numpy as np

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import as_crs, is_geopandas, source_crs, transform
from inla_lite_base.geo.degrees import WIDE_DEGREES, could_be_degrees, flat_distortion, named_as_degrees
from mesh.errors import MeshError, refuse_rows, warn
from mesh.inputs import as_floats, as_points, without_height


def read_points(points: Any, width: int, crs: Any, target: str | None, name: str = "points") -> Matrix:
    """An array, shapely points or a geopandas object, as coordinates in the target system."""
    if crs is not None and target is None:
        raise MeshError(f"`{name}` can't be transformed, because the mesh has no CRS. Make the mesh with `crs`.")
    source = source_crs(points, crs) if target else None
    return transform(as_points(_point_coordinates(points, width, name), width, name), source, target, name)


def read_sites(points: Any, source: str | None, target: str | None) -> Matrix:
    """The points to build a mesh around, in the target system. A Z column is ignored."""
    places = without_height(as_floats(_point_coordinates(points, 2, "points"), "points"))
    return transform(as_points(places, 2), source, target)


def _point_coordinates(points: Any, width: int, name: str) -> Any:
    first = points
    if isinstance(points, list | tuple) or getattr(points, "dtype", None) == np.dtype(object):
        first = next(iter(points), None) if np.iterable(points) else None
    if not is_geopandas(points) and not hasattr(first, "geom_type"):
        return points
    import shapely

    shapes = np.atleast_1d(np.asarray(getattr(points, "geometry", points), dtype=object))
    if not shapely.is_valid_input(shapes).all():
        raise MeshError(f"`{name}` mixes geometries with other things. Give only points.")
    is_points = np.isin(shapely.get_type_id(shapes), (0, 4)) & ~shapely.is_empty(shapes)
    if not isinstance(points, shapely.MultiPoint):  # Any other row stands for one observation.
        is_points &= shapely.get_num_coordinates(shapes) == 1
    refuse_rows(~is_points, f"`{name}` has a geometry that is not one point", "Drop those rows, or take centroids.")
    return shapely.get_coordinates(shapes, include_z=width == 3)


def is_named_degrees(table: Any) -> bool:
    """Whether a table's first two columns are called longitude and latitude, in either order."""
    first, second = _names(table)
    return named_as_degrees(first, second) or named_as_degrees(second, first)


def refuse_latitude_first(table: Any, name: str = "points") -> None:
    """On the sphere, swapped columns would give other distances and yet no error."""
    if named_as_degrees(*reversed(_names(table))) and not is_geopandas(table):
        raise MeshError(f"The columns of `{name}` are {list(table.columns)}. Give longitude first and latitude second.")


def _names(table: Any) -> list[Any]:
    return [*getattr(table, "columns", ()), "", ""][:2]


def warn_if_flat_degrees(points: Matrix, crs: str | None, *, is_named: bool = False) -> None:
    """Warn of longitudes and latitudes over an area so wide that treating them as flat distorts distances.

    With no coordinate system, they are known by the names of their columns, or by spanning most of a world map.
    """
    if len(points) == 0:
        return
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    if crs is None:
        is_world = west >= -180 and east <= (180 if west < 0 else 360) and east - west > 250 and north - south > 90
        are_degrees = (is_named or is_world) and could_be_degrees(points)
    else:
        are_degrees = as_crs(crs).is_geographic
    if are_degrees and max(east - west, north - south) > WIDE_DEGREES:
        warn(
            f"The coordinates {'are' if crs else 'seem to be'} degrees, {flat_distortion(points)} "
            "Use mesh_sphere, or project the coordinates."
        )
