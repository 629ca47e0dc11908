"""Regular grids of locations to predict at."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.errors import InputError, refuse_rows
from inla_lite.frames import as_pandas, map_axes
from inla_lite_base.geo.bands import named
from inla_lite_base.geo.crs import as_wkt, is_geographic, is_geopandas
from inla_lite_base.geo.degrees import together, wrapped
from inla_lite_base.geo.georeference import crs_of_raster, densified, geodataframe, geometry_of, moved, text_of
from inla_lite_base.geo.raster_files import is_raster_file, open_bands

MOST_PIXELS = 25_000_000
"""The largest grid, counted before clipping. Its table takes 400 MB."""


def pixels(
    boundary: Any,
    *,
    shape: Sequence[int] = (100, 100),
    names: Sequence[str] = ("x", "y"),
    crs: Any = None,
    raster: Any = None,
) -> pd.DataFrame:
    """The points of a regular grid that lie inside a boundary or on it.

    The grid spans the boundary's bounding box, with points on all four of its sides.

    Parameters
    ----------
    boundary : shapely Polygon or MultiPolygon, GeoDataFrame, GeoSeries, array or DataFrame
        The region, or the corners of its outline in order, one a row. A DataFrame has the columns
        ``names``, or exactly two columns. The polygons of a GeoDataFrame are joined.
    shape : (int, int)
        The number of points along the first and the second coordinate: each at least 2, and at most
        25,000,000 in all.
    names : (str, str)
        The names of the two coordinates.
    crs : optional
        The coordinate system of the grid. A boundary that has another is transformed. If it then crosses the 180th
        meridian, the longitudes run on past 180.
    raster : str, Path, xarray.DataArray or xarray.Dataset, optional
        The centres of its cells are then the grid, in its own coordinate system, and each band is a column. Cells at
        which any band is missing are left out. Only the part within the boundary is read. For the whole, give
        the raster in the place of the boundary.

    Returns
    -------
    DataFrame or GeoDataFrame
        The columns ``names``, with the first coordinate varying fastest. With ``crs``, or a boundary from GeoPandas,
        it has the points as its geometry too.

    Raises
    ------
    InputError
        If an argument is malformed, the polygon is empty or invalid, the grid is too large, or none of its
        points is inside.

    Examples
    --------
    >>> from inla_lite.grids import pixels
    >>> pixels([(0, 0), (2, 0), (0, 1)], shape=(3, 2))
         x    y
    0  0.0  0.0
    1  1.0  0.0
    2  2.0  0.0
    3  0.0  1.0
    """
    if raster is None and (is_raster_file(boundary) or hasattr(type(boundary), "coarsen")):
        boundary, raster = None, boundary
    if raster is not None:
        return _of_raster(raster, boundary, _names(names), as_wkt(crs))
    n_first, n_second = _counts(shape)
    first, second = _names(names)
    system = text_of(boundary) if crs is None else str(as_wkt(crs))
    region = _region(_joined(boundary, system) if is_geopandas(boundary) else as_pandas(boundary), [first, second])
    west, south, east, north = region.bounds
    x, y = np.linspace(west, east, n_first), np.linspace(south, north, n_second)
    shapely.prepare(region)
    rows, columns = np.nonzero(shapely.intersects_xy(region, x[None, :], y[:, None]))
    if rows.size == 0:
        raise InputError(f"No point of the {n_first} by {n_second} grid lies inside the boundary. Give a larger shape.")
    table = pd.DataFrame({first: x[columns], second: y[rows]})
    return geodataframe(table, table.to_numpy(), system) if system or is_geopandas(boundary) else table


def _of_raster(raster: Any, boundary: Any, names: tuple[str, str], crs: str | None) -> pd.DataFrame:
    """``crs`` is that of a boundary which doesn't state its own."""
    bands = raster if hasattr(raster, "dims") else open_bands(raster)
    bands = (bands if hasattr(bands, "data_vars") else bands.to_dataset(name=bands.name or "value")).squeeze()
    if (axes := map_axes(bands)) is None or {*axes} != {*bands.dims}:
        raise InputError("A raster is a grid only if its dimensions are x and y, or lon and lat. Use .sel on others.")
    bands = bands[[name for name, own in bands.items() if own.ndim == 2]].transpose(*axes[::-1])
    system, region = next(filter(None, map(crs_of_raster, [*bands.values(), bands])), crs), None
    if boundary is not None:
        region = _region(_joined(boundary, system) if is_geopandas(boundary) else as_pandas(boundary), list(names))
        region = region if is_geopandas(boundary) else moved(densified(region), crs, system)
        if is_geographic(system):
            turn = wrapped(np.array([middle := region.centroid.x]), float(bands[axes[0]].mean()))[0] - middle
            region = shapely.transform(region, lambda points: points + np.array([turn, 0]))
        for axis, low, high in zip(axes, region.bounds[:2], region.bounds[2:], strict=True):
            inside = np.flatnonzero((bands[axis] >= low) & (bands[axis] <= high))
            bands = bands.isel({axis: slice(inside[0], inside[-1] + 1) if len(inside) else slice(0)})
    x, y = (bands[axis].to_numpy().astype(float) for axis in axes)
    if len(x) * len(y) > MOST_PIXELS:
        raise InputError(
            f"The raster has {len(x):,} by {len(y):,} cells there, and a grid at most {MOST_PIXELS:,}. Give a smaller "
            "boundary, or a coarser raster, as from gdalwarp -tr."
        )
    is_kept, layers = np.ones((len(y), len(x)), dtype=bool), {}
    if region is not None:
        shapely.prepare(region)
        is_kept = shapely.intersects_xy(region, x[None, :], y[:, None])
    for name, band in bands.items() if is_kept.any() else ():
        layers[name] = values = band.to_numpy()
        is_kept &= ~pd.isna(values)
        for key in {"_FillValue", "nodata", "missing_value"} & {*band.attrs}:
            is_kept &= values != band.attrs[key]
    if not is_kept.any():
        raise InputError("The raster has no cell with a value inside the boundary. Check both coordinate systems.")
    rows, columns = np.nonzero(is_kept)
    table = pd.DataFrame({names[0]: x[columns], names[1]: y[rows]})
    points = table.to_numpy()
    for name in (name for name in layers if name not in names):
        table[name] = named(layers[name][is_kept], bands[name].attrs)
    return geodataframe(table, points, system) if system else table


def _joined(boundary: Any, crs: str | None) -> Any:
    if (geometry := geometry_of(boundary)) is None:
        raise InputError("The boundary has no active geometry. Give a GeoSeries, or choose one with set_geometry.")
    shapes = np.asarray(geometry, dtype=object)
    remedy = "Give polygons. For the ground around some points, use nonconvex_hull(points) and give their crs."
    refuse_rows(np.isin(shapely.get_dimensions(shapes), (0, 1)), geometry.index, "The boundary has no area", remedy)
    problem, is_bad = "The boundary is not a valid polygon", shapely.is_geometry(shapes) & ~shapely.is_valid(shapes)
    refuse_rows(is_bad, geometry.index, problem, "Repair it with .make_valid().")
    region = shapely.union_all(shapes)
    if region.is_empty or text_of(boundary) in (None, crs):
        return shapely.Polygon() if region.is_empty else region
    # A long straight side is a curve in another system.
    region = moved(shapely.segmentize(region, region.envelope.length / 400), text_of(boundary), crs)
    # An outline that jumps from 180 to -180 would enclose the rest of the world.
    is_torn = is_geographic(crs) and shapely.segmentize(region, 180) != region
    return shapely.transform(region, together) if is_torn else region


def _pair(value: Any, kind: type) -> tuple[Any, ...] | None:
    """The two items of ``value``, if it is an ordered pair of this kind."""
    if isinstance(value, str | bytes | set | frozenset | dict) or not np.iterable(value):
        return None
    items = tuple(value)
    return items if len(items) == 2 and all(isinstance(item, kind) for item in items) else None


def _counts(shape: Any) -> tuple[int, int]:
    pair = _pair(shape, Integral)
    if pair is None or min(pair) < 2:
        raise InputError(f"Can't use shape={shape!r}. Give two whole numbers of at least 2, such as (100, 100).")
    # Python's integers, because a product of NumPy's can overflow.
    n_first, n_second = int(pair[0]), int(pair[1])
    if n_first * n_second > MOST_PIXELS:
        raise InputError(
            f"A grid of {n_first:,} by {n_second:,} has more than {MOST_PIXELS:,} pixels. "
            "Give a smaller shape, or split the region."
        )
    return n_first, n_second


def _names(names: Any) -> tuple[str, str]:
    pair = _pair(names, str)
    if pair is None or pair[0] == pair[1]:
        raise InputError(f"Can't use names={names!r}. Give two different column names, such as ('lon', 'lat').")
    return pair[0], pair[1]


def _region(boundary: Any, names: list[str]) -> Any:
    region = boundary if isinstance(boundary, shapely.Geometry) else _polygon_of_ring(boundary, names)
    if not isinstance(region, shapely.Polygon | shapely.MultiPolygon):
        raise InputError(f"The boundary is a {region.geom_type}. Give a Polygon or a MultiPolygon.")
    if region.is_empty:
        raise InputError("The boundary is empty. Give a polygon that has an area.")
    if (reason := shapely.is_valid_reason(region)) != "Valid Geometry":
        raise InputError(
            f"The boundary is not a valid polygon: {reason}. "
            "List its corners in order along the outline, or repair it with shapely.make_valid."
        )
    return region


def _polygon_of_ring(ring: Any, names: list[str]) -> Any:
    remedy = "Give a shapely polygon, or at least three corners as the rows of two numeric columns."
    # By name where possible, so that a table of (lat, lon) isn't mirrored in silence.
    if isinstance(ring, pd.DataFrame) and set(names) <= set(ring.columns):
        ring = ring[names]
    try:
        corners = np.asarray(ring, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Can't read this {type(ring).__name__} as a boundary. {remedy}") from error
    if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
        raise InputError(f"The boundary's coordinates have the shape {corners.shape}. {remedy}")
    refuse_rows(
        ~(np.isfinite(corners[:, 0]) & np.isfinite(corners[:, 1])),
        ring.index if isinstance(ring, pd.DataFrame) else np.arange(len(corners)),
        "The boundary has a missing or infinite coordinate",
        "Correct or remove those corners; for an outline in several parts, give a MultiPolygon.",
    )
    return shapely.Polygon(corners)
