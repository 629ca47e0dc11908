"""Values at the locations as grids, and as xarray datasets that every NetCDF format can hold."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from excursions.errors import InputError
from excursions.geometry.lattice import lattice_axes
from excursions.geometry.locations import is_planar
from inla_lite_base.arrays import Indices, Vector
from inla_lite_base.geo.region_rows import RegionRows

if TYPE_CHECKING:
    import xarray

# A few islands far apart are on a lattice too, but one that is nearly empty and may not fit in memory.
_MOST_CELLS_PER_LOCATION = 100
_ALWAYS_AFFORDABLE_CELLS = 1_000_000


def as_dataset(
    variables: Mapping[str, NDArray[Any]], coordinates: pd.DataFrame | None, attrs: Mapping[str, Any]
) -> "xarray.Dataset":
    """Arrange arrays with one value for each location along the dimensions that the locations have.

    Parameters
    ----------
    variables : mapping of str to ndarray
    coordinates : DataFrame or None
        A lattice gives the dimensions (second column, first column), with NaN, False or -1 off its mask. One column
        of distinct values is the dimension, in the rows' order. Anything else is attached to a dimension
        ``location``. A name that is already taken, as by a variable, gets the suffix ``_coordinate``.
    attrs : mapping
        None is left out, booleans become 0 or 1, and several strings become lines of one.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> corner = pd.DataFrame({"east": [0, 5, 0], "north": [0, 0, 2]})
    >>> height = as_dataset({"height": np.array([1.0, 2.0, 3.0])}, corner, {})["height"]
    >>> height.dims, height.values.tolist()
    (('north', 'east'), [[1.0, 2.0], [3.0, nan]])
    """
    import xarray

    arrays = {name: _storable(values) for name, values in variables.items()}
    table = pd.DataFrame() if coordinates is None else coordinates
    shapes = {array.shape for array in arrays.values()} | (set() if coordinates is None else {(len(table),)})
    if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
        raise InputError(f"The variables and coordinates have shapes {sorted(shapes)}. Give each one value a location.")
    *names, location = free_names([*map(str, table.columns), "location"], arrays)
    columns = [_storable(column) for _, column in table.items()]

    data: dict[str, Any]
    coords: dict[str, Any]
    if (axes := lattice_of(table)) is not None:
        (x, column), (y, row) = axes
        data = {name: (names[::-1], spread(array, (y.size, x.size), row, column)) for name, array in arrays.items()}
        coords = {names[0]: x, names[1]: y}
    else:
        is_axis = len(columns) == 1 and pd.Index(columns[0]).is_unique and table.notna().all(axis=None)
        dimension = names[0] if is_axis else location
        data = {name: (dimension, array) for name, array in arrays.items()}
        coords = {name: (dimension, values) for name, values in zip(names, columns, strict=True)}
    kept = {name: _attribute(value) for name, value in attrs.items() if value is not None}
    return xarray.Dataset(data, coords, kept)


def on_regions(
    variables: Mapping[str, NDArray[Any]], regions: RegionRows, attrs: Mapping[str, Any]
) -> "xarray.Dataset":
    """As ``as_dataset``, with a dimension for the regions and one for each kind of time."""
    cubes, levels = regions.cube({name: _storable(values) for name, values in variables.items()})
    names = free_names(map(str, regions.labels.columns), cubes)
    found = as_dataset({}, None, attrs).assign({name: (names, cube) for name, cube in cubes.items()})
    return found.assign_coords({name: _storable(pd.Series(own)) for name, own in zip(names, levels, strict=True)})


def lattice_of(table: pd.DataFrame) -> list[tuple[Vector, Indices]] | None:
    """For each of two coordinates, the lines of their lattice and each row's line; None if they are on none."""
    if not is_planar(table) or not np.isfinite(points := table.to_numpy(dtype=np.float64, na_value=np.nan)).all():
        return None
    try:
        return lattice_axes(points, most_cells=max(_ALWAYS_AFFORDABLE_CELLS, _MOST_CELLS_PER_LOCATION * len(points)))
    except InputError:
        return None


def spread(values: NDArray[Any], shape: tuple[int, int], row: Indices, column: Indices) -> NDArray[Any]:
    """On a lattice, with blanks off its mask."""
    blank = {"b": False, "i": -1, "O": ""}.get(values.dtype.kind, np.nan)
    grid = np.full(shape, blank, dtype=values.dtype)
    grid[row, column] = values
    return grid


def free_names(wanted: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Names for coordinates that clash with no variable's."""
    used, names = set(taken), []
    for name in wanted:
        while name in used:
            name += "_coordinate"
        used.add(name)
        names.append(name)
    return names


def _storable(values: Any) -> NDArray[Any]:
    """A copy in a type of NetCDF 3, which has no time zones, no objects but text, and integers of 32 bits."""
    if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
        values = values.dt.tz_convert(None)
    array = np.array(values)
    if array.dtype.kind in "iu":
        fits = np.array_equal(array.astype(np.int32), array)
        exact = np.all(np.abs(array.astype(np.float64)) < 2.0**53)
        if fits or exact:
            return array.astype(np.int64 if fits else np.float64)
    return array if array.dtype.kind in "bfMm" else array.astype(str).astype(object)


def _attribute(value: Any) -> Any:
    array = _storable(value)
    if array.size == 0 or array.dtype.kind not in "bif":
        return "\n".join(map(str, array.ravel()))
    array = array.astype(np.int64) if array.dtype.kind == "b" else array
    return array.item() if array.ndim == 0 else array.ravel()
