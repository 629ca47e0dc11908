"""From what the user has, an array, a cube or a table, to one labelled array."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError, as_finite, as_floats, first_places, refuse_size
from spate.model.time_steps import as_times
from spate.model.torus import find_names


@dataclass(frozen=True)
class Reading:
    """An array (time, y, x) with increasing axes, or (time, station) with the coordinates y and x."""

    array: xr.DataArray
    names: list[Any]  # Of the time, y and x.
    times: Any
    covariates: dict[str, Floats]
    axes: list[Any] | None = None  # A grid's y and x, as the user ordered them.
    labelled: bool = True
    from_table: bool = False
    step: float | None = None  # That of a saved fit, in seconds if the times are dates.


def read(data: Any, covariates: Any, options: Mapping[str, Any]) -> Reading:
    value, dims = options.get("value"), options.get("dims")
    labelled = isinstance(data, pd.DataFrame | xr.DataArray | xr.Dataset)
    for keyword in ("times", "coordinates") if labelled else ("dims",):
        if options.get(keyword) is not None:
            kind = "a plain array. These data carry their own" if labelled else "an xarray object or a table"
            raise InputError(f"{keyword} is for {kind}, so leave it out.")
    if isinstance(data, pd.DataFrame):
        return _read_table(data, covariates, value, dims)
    if isinstance(data, xr.Dataset):
        covariates = named(covariates, data)
        data = data[_value_name(list(data.data_vars), value, list(covariates), "variables")]
    elif value is not None:
        raise InputError("value picks a column of a table or a variable of a Dataset. These data are one array.")
    if labelled and data.dims == ("dim_0", "dim_1", "dim_2") and dims is None:
        dims = data.dims
    array = data if labelled else _label(data, options.get("times"), options.get("coordinates"))
    if array.ndim not in (2, 3):
        raise InputError(f"The data have the dimensions {array.dims}. Select or squeeze them down to (time, y, x).")
    available = list(array.dims) if array.ndim == 3 else list(dict.fromkeys([*array.dims, *array.coords]))
    if array.ndim == 2 and (len(available) < 4 or sum(array[name].ndim == 1 for name in available) < 4):
        raise InputError(
            f"The data have the dimensions {array.dims}. Give (time, y, x), or stations with an x and a y."
        )
    dated = [name for name in array.dims if array[name].dtype.kind in "mM"]
    time, y, x = names = find_names(available, dims, dated, "dimensions")
    if array.ndim == 2 and (time not in array.dims or array[x].dims != array[y].dims or time in array[x].dims):
        raise InputError(f"The stations' {x!r} and {y!r} must be coordinates along one dimension, beside {time!r}.")
    if array.ndim == 3 and (y in array.coords) != (x in array.coords):
        raise InputError(f"Only one of {y!r} and {x!r} has coordinates. Assign them to both, or to neither.")
    order = names if array.ndim == 3 else [time, *array[x].dims]
    # A plain covariate has the layout of the data as they came.
    columns = {name: spread(name, column, array) for name, column in named(covariates, array.coords).items()}
    axes = [array[y].to_numpy(), array[x].to_numpy()] if array.ndim == 3 else None
    sorting = {name: _sorter(axis) for name, axis in zip((y, x), axes or [], strict=False)}
    columns = {name: column.isel(sorting).transpose(*order) for name, column in columns.items()}
    array = array.isel(sorting).transpose(*order)
    return Reading(array, names, array.get_index(time), {n: c.to_numpy() for n, c in columns.items()}, axes, labelled)


def _sorter(axis: Any) -> Any:
    """A slice where one will do, because it makes no copy."""
    falls = axis[1:] < axis[:-1]
    return slice(None) if not falls.any() else slice(None, None, -1) if falls.all() else np.argsort(axis)


def _label(data: Any, times: Any, coordinates: Any) -> xr.DataArray:
    values = as_floats("The data", data, keep_single=True)
    if values.ndim != (3 if coordinates is None else 2):
        raise InputError(
            f"The data have shape {values.shape}. Give an array (time, y, x), or (time, station) with coordinates=."
        )
    labels = as_times(np.arange(len(values)) if times is None else times)
    if len(labels) != len(values):
        raise InputError(f"There are {len(labels)} times for {len(values)} fields. Give one for each.")
    if coordinates is None:
        return xr.DataArray(values, dims=("time", "y", "x"), coords={"time": labels.rename("time")})
    points = as_points("coordinates", coordinates, ("y", "x"))
    if len(points) != values.shape[1]:
        raise InputError(f"There are {len(points)} rows of coordinates for {values.shape[1]} stations, or columns.")
    coords = {"time": labels.rename("time"), "x": ("station", points[:, 0]), "y": ("station", points[:, 1])}
    return xr.DataArray(values, dims=("time", "station"), coords=coords)


def as_points(keyword: str, points: Any, names: Any) -> Floats:
    """Rows (x, y), from such an array or from a table with the ``names`` of y and x."""
    if isinstance(points, pd.DataFrame | Mapping | xr.Dataset):
        if any(name not in points for name in names):
            _, *names = find_names(["time", *(name for name in points if name != "time")], None, [], "columns")
        columns = [np.atleast_1d(points[name]) for name in names[::-1]]
        if columns[0].shape != columns[1].shape:
            raise InputError(f"{keyword} has unequal numbers of {listing(names)}. Give both for each place.")
        points = np.column_stack(columns)
    array = as_finite(keyword, points)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise InputError(f"{keyword} has shape {array.shape}. Give one row (x, y) for each place.")
    return array


def named(covariates: Any, source: Any) -> dict[str, Any]:
    """The covariates by name. Those given by name alone come from ``source``."""
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping | xr.Dataset):
        return {str(name): covariates[name] for name in covariates}
    names = [covariates] if isinstance(covariates, str) else covariates
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError("covariates must be a dict such as {'height': array}, or names of columns or variables.")
    if absent := [name for name in names if name not in source]:
        raise InputError(f"The data have no covariate {listing(absent)}. They have {listing(source) or 'no names'}.")
    return {name: source[name] for name in names}


def spread(name: str, column: Any, like: xr.DataArray) -> xr.DataArray:
    """A covariate at every entry of ``like``: matched by labels if it has them, and by NumPy's rules if not."""
    if isinstance(column, xr.DataArray):
        if extra := [dim for dim in column.dims if dim not in like.dims]:
            raise InputError(f"The covariate {name!r} has the dimensions {listing(extra)}, not among {like.dims}.")
        for dim in column.dims:
            wanted = like.get_index(dim)
            if dim in column.indexes and dim in like.indexes and not column.indexes[dim].equals(wanted):
                if column.indexes[dim].has_duplicates or not wanted.isin(column.indexes[dim]).all():
                    lacking = listing(wanted.difference(column.indexes[dim]), most=3) or "none, but repeats some"
                    raise InputError(
                        f"The covariate {name!r} has gaps along {dim!r}: it lacks {lacking}. Fill them in."
                    )
                column = column.sel({dim: wanted.to_numpy()})
        for shared in set(column.coords) & set(like.coords) - set(like.dims):
            ours, theirs = like[shared], column[shared]
            if (
                ours.ndim == 1
                and ours.dtype.kind in "iuf"
                and ours.shape == theirs.shape
                and not np.allclose(ours, theirs, rtol=1e-6, atol=0)
            ):
                raise InputError(
                    f"The covariate {name!r} has other values of {shared!r}. Give it the same stations, in order."
                )
        column = column.variable.set_dims(like.dims).transpose(*like.dims)
    values = as_floats(f"The covariate {name!r}", column)
    try:
        # A flat list could be meant for the times or for the last axis.
        if values.ndim == 1:
            raise ValueError
        values = np.broadcast_to(values, like.shape)
    except ValueError:
        raise InputError(
            f"The covariate {name!r} has shape {values.shape}, and must fill {like.shape}, for {like.dims}. Give it "
            "length 1 on the axes along which it is constant."
        ) from None
    if not np.isfinite(values).all():
        raise InputError(
            f"The covariate {name!r} has gaps: it is missing or infinite at {first_places(~np.isfinite(values))}. Fill "
            "them in, even where the response is missing, or leave the covariate out."
        )
    return xr.DataArray(values, dims=like.dims)


def _value_name(available: list[Any], value: Any, taken: list[Any], noun: str) -> Any:
    spare = [name for name in available if name not in taken]
    if value is None and len(spare) == 1:
        return spare[0]
    if value not in spare:
        raise InputError(f"Say with value= which of the {noun} {listing(spare)} holds the observations.")
    return value


def table_column(table: pd.DataFrame, name: str, column: Any, *, gaps: bool = False) -> Floats:
    if isinstance(column, pd.Series):
        if not column.index.equals(table.index):
            raise InputError(f"{name} has another index than the table. Make it a column of the table.")
        if column.dtype.kind not in "biuf":
            text = column[pd.to_numeric(column, errors="coerce").isna() & column.notna()]
            example = f", but has {text.iloc[0]!r} in row {text.index[0]}" if len(text) else ""
            raise InputError(f"{name} must hold numbers{example}. Convert it, with pandas.to_numeric or get_dummies.")
        column = column.to_numpy(float, na_value=np.nan)
    values = as_floats(name, column)
    if values.shape != (len(table),):
        raise InputError(f"{name} has shape {values.shape}. Give a value for each of the {len(table):,} rows.")
    if (bad := np.isinf(values) if gaps else ~np.isfinite(values)).any():
        problem = "is infinite" if gaps else "has gaps: it is missing or infinite"
        raise InputError(f"{name} {problem} in rows {listing(table.index[bad])}. Correct or drop those rows.")
    return values


def _read_table(table: pd.DataFrame, covariates: Any, value: Any, dims: Any) -> Reading:
    """A row for each station and time, in any order. A station is a place."""
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    if table.columns.has_duplicates or table.empty:
        raise InputError("The table is empty or repeats the name of a column. Give rows of time, x, y and a value.")
    covariates = named(covariates, table)
    dated = [name for name in table if table[name].dtype.kind in "mM"]
    time, y, x = names = find_names([name for name in table if name != value], dims, dated, "columns")
    label = next((name for name in table if str(name).lower() == "station" and name != value), None)
    value = _value_name(list(table), value, [*names, *covariates, label], "columns")
    when, times = pd.factorize(as_times(table[time]), sort=True)
    places = np.column_stack([table_column(table, f"The column {name!r}", table[name]) for name in (x, y)])
    points, first, where = np.unique(places, axis=0, return_index=True, return_inverse=True)
    where = where.ravel()
    refuse_size("The table of times by stations", len(times) * len(points), "Round the times or the coordinates.")
    if (repeated := pd.Index(when * len(points) + where).duplicated(keep=False)).any():
        raise InputError(
            f"A time is repeated at one place in rows {listing(table.index[repeated])}. Keep one row, or average them."
        )

    def pivot(column: Floats) -> Floats:
        wide = np.full((len(times), len(points)), np.nan)
        wide[when, where] = column
        return wide

    columns = {name: pivot(table_column(table, f"The covariate {name!r}", c)) for name, c in covariates.items()}
    coords = {x: ("station", points[:, 0]), y: ("station", points[:, 1])}
    if label is not None and table[label].iloc[first].is_unique:
        coords["station"] = ("station", np.array(table[label].iloc[first].tolist()))
    values = pivot(table_column(table, f"The column {value!r}", table[value], gaps=True))
    array = xr.DataArray(values, dims=(time, "station"), coords=coords, name=value)
    return Reading(array, names, times, columns, from_table=True)
