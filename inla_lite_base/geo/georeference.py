"""Coordinates into and out of GeoPandas, xarray and plots, together with their coordinate system."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from inla_lite_base.arrays import Matrix
from inla_lite_base.errors import InputError
from inla_lite_base.extras import install_command
from inla_lite_base.geo.cf import axis_attributes, grid_mapping
from inla_lite_base.geo.crs import as_crs, as_wkt, crs_of, is_geopandas, transform

GRID_MAPPING = "spatial_ref"
_UNITS = {"metre": "m", "kilometre": "km", "degree": "°", "foot": "ft", "US survey foot": "ft"}


def geometry_of(table: Any) -> Any:
    """The active GeoSeries of a geopandas object, or None."""
    if not is_geopandas(table):
        return None
    if hasattr(table, "columns") and table.active_geometry_name not in table.columns:
        return None
    return getattr(table, "geometry", None)


def text_of(value: Any) -> str | None:
    """The coordinate system of a geopandas object or a mesh, or that in the ``attrs`` of a table of coordinates."""
    if is_geopandas(value):
        found: Any = crs_of(geometry_of(value))
    else:
        found = value.attrs.get("crs") if hasattr(value, "attrs") else getattr(value, "_wkt", None)
    return str(found) if isinstance(found, str) else None


def tagged(table: Any, crs: str | None) -> Any:
    """A table of coordinates, with their system in its ``attrs``."""
    table = table.copy(deep=False)
    table.attrs = {} if crs is None else {"crs": str(crs)}
    return table


def point_coordinates(shapes: Any) -> Matrix:
    """The x and y of each geometry, or NaN unless it is one point."""
    import shapely

    shapes = np.asarray(shapes, dtype=object)
    is_point = np.isin(shapely.get_type_id(shapes), (0, 4)) & (shapely.get_num_coordinates(shapes) == 1)
    points = np.full((len(shapes), 2), np.nan)
    points[is_point] = shapely.get_coordinates(shapes[is_point])
    return points


def are_same_points(one: Matrix, other: Matrix, share: float = 1e-6) -> bool:
    """To within a share of their extent, which by default is the rounding of a file."""
    if one.shape != other.shape or not (one.size and np.isfinite(one).all()):
        return False
    return bool(np.all(np.abs(one - other) <= share * np.ptp(one, axis=0).max() + 1e-12 * np.abs(one)))


def moved(shapes: Any, source: str | None, target: str | None) -> Any:
    """Shapely geometries in another coordinate system."""
    import shapely

    return shapely.transform(shapes, lambda points: transform(points, source, target, "geometry"))


def densified(shapes: Any, pieces: int = 64) -> Any:
    """With sides no longer than this share of the extent of all. A long straight side is a curve in another system."""
    import shapely

    corners = shapely.get_coordinates(shapes)
    extent = float(np.ptp(corners, axis=0).max()) if len(corners) else 0.0
    return shapely.segmentize(shapes, extent / pieces) if 0 < extent < np.inf else shapes


def crs_of_raster(array: Any) -> str | None:
    """That of an xarray DataArray, as CF, rioxarray or an attribute states it."""
    for about in (*(own.attrs for own in array.coords.values() if not own.ndim), array.attrs):
        for key in ("crs_wkt", "spatial_ref", "crs", "epsg_code"):
            # Some writers put the name of a variable there.
            if str(stated := about.get(key)) not in ("None", "", "crs", GRID_MAPPING):
                return str(as_wkt(stated))
        if "grid_mapping_name" in about:
            import pyproj

            try:
                return str(pyproj.CRS.from_cf(about).to_wkt())
            except (pyproj.exceptions.CRSError, KeyError) as error:
                raise InputError(f"Its grid mapping can't be read ({error}). Use Raster(array, crs=...).") from None
    return None


def geodataframe(table: Any, shapes: Any, crs: str | None, name: str = "geometry") -> Any:
    """A table with a geometry for each row, by position. An array of two columns stands for points."""
    try:
        import geopandas
    except ImportError:
        raise ImportError(f"A GeoDataFrame needs geopandas. Run: {install_command('geo')}") from None

    if np.ndim(shapes) == 2:
        shapes = geopandas.points_from_xy(*np.transpose(shapes))
    while name in table.columns:
        name += "_"
    return geopandas.GeoDataFrame(table.assign(**{name: geopandas.array.from_shapely(shapes, crs)}), geometry=name)


def with_grid_mapping(dataset: Any, crs: str | None, axes: Sequence[Any]) -> Any:
    """An xarray Dataset whose coordinates ``axes`` say their system as CF, GDAL and rioxarray expect."""
    if crs is None or not all(name in dataset.coords for name in axes):
        return dataset
    system = as_crs(crs)
    metres = system.axis_info[0].unit_conversion_factor if system.axis_info else None
    dataset = dataset.assign_coords({GRID_MAPPING: ((), np.int32(0), grid_mapping(system))})
    for name, axis in zip(axes, "XY", strict=True):
        about = axis_attributes(axis, is_geographic=system.is_geographic, metres=metres)
        about = {key: value for key, value in about.items() if key != "axis" or name in dataset.dims}
        dataset = dataset.assign_coords({name: dataset[name].variable.copy()})
        dataset[name].attrs.pop("axis", None)
        dataset[name].attrs.update(about)
    located = set(dataset[axes[0]].dims)
    for variable in dataset.data_vars.values():
        if located <= set(variable.dims):
            variable.encoding["grid_mapping"] = GRID_MAPPING
    return dataset


def unit_of(crs: str | None) -> str:
    """A short name for the unit of the coordinates, or nothing if it is unknown."""
    if crs is None or not (axes := as_crs(crs).axis_info):
        return ""
    return str(_UNITS.get(axes[0].unit_name, axes[0].unit_name))


def axis_labels(names: Sequence[Any], crs: str | None) -> list[str]:
    """For a map. Coordinates that came from a geometry are called what they are."""
    if not (unit := unit_of(crs)):
        return [str(name) for name in names]
    usual = ("longitude", "latitude") if as_crs(crs).is_geographic else ("easting", "northing")
    return [
        f"{word if str(name).rpartition('.')[2] == letter else name} ({unit})"
        for name, letter, word in zip(names, "xy", usual, strict=False)
    ]
