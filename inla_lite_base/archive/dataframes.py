"""Tables, their columns and their indexes, as plain parts."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from inla_lite_base.archive.container import DamagedError
from inla_lite_base.extras import install_command

_ZONE = re.compile(r"[A-Za-z_]+(/[\w+-]+)*|UTC[+-][\d:]+")
_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


def parts(value: Any) -> tuple[str, Any] | None:
    if isinstance(value, pd.DataFrame):
        geometry = getattr(value, "active_geometry_name", None) if hasattr(type(value), "to_crs") else None
        attributes = {key: each for key, each in value.attrs.items() if isinstance(each, str | int | float)}
        return "table", [value.index, value.columns, [_values(each) for _, each in value.items()], geometry, attributes]
    if isinstance(value, pd.Series):
        return "series", [_values(value), value.index, value.name]
    if isinstance(value, pd.RangeIndex):
        return "index", [range(value.start, value.stop, value.step), value.name]
    if isinstance(value, pd.MultiIndex):
        return "levels", [value.get_level_values(level) for level in range(value.nlevels)]
    if isinstance(value, pd.Index):
        return "index", [_values(value), value.name]
    return _column(value) if isinstance(value, pd.api.extensions.ExtensionArray) else None


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _column(array: Any) -> tuple[str, Any]:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "categories", [array.codes, dtype.categories, bool(dtype.ordered)]
    if isinstance(dtype, pd.StringDtype):
        codes, distinct = pd.factorize(array)
        return "text", [codes, list(distinct), dtype.na_value is pd.NA]
    if isinstance(array, _MASKED):
        return "nullable", [array.to_numpy(dtype.numpy_dtype, na_value=0), array.isna()]
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned", [np.asarray(array.tz_convert(None)), str(dtype.tz) if _ZONE.fullmatch(str(dtype.tz)) else "UTC"]
    if isinstance(dtype, pd.PeriodDtype):
        return "periods", [array.asi8, array.freqstr]
    if isinstance(dtype, pd.IntervalDtype):
        return "intervals", [array.left, array.right, array.closed]
    if dtype.name == "geometry":
        shapes = [b"" if shape is None else shape.wkb for shape in array]
        ends = np.cumsum([0, *map(len, shapes)])
        return "geometries", [
            np.frombuffer(b"".join(shapes), np.uint8),
            ends,
            None if array.crs is None else array.crs.to_wkt(),
        ]
    # Arrow's types and any others come back as the nearest of the above.
    nearest = {"i": "Int64", "u": "UInt64", "f": "Float64", "b": "boolean", "U": "string"}.get(dtype.kind)
    return "column", _values(pd.Series(array.tolist(), dtype=nearest))


def _table(stored: Any) -> pd.DataFrame:
    index, names, columns, geometry, attributes = stored
    rows = pd.RangeIndex(len(index))
    table = pd.DataFrame({place: _series([values, rows, None]) for place, values in enumerate(columns)}, rows)
    table.index, table.columns, table.attrs = index, names, attributes
    return table if geometry is None else _geopandas().GeoDataFrame(table, geometry=geometry)


def _series(stored: Any) -> pd.Series:
    values, index, name = stored
    if len(values) != len(index):
        raise DamagedError("a column has the wrong length")
    kind = _geopandas().GeoSeries if values.dtype.name == "geometry" else pd.Series
    return kind(values, index, name=name, **({"dtype": object} if values.dtype == object else {}))


def _index(stored: Any) -> pd.Index:
    values, name = stored
    return pd.Index(values, getattr(values, "dtype", None), name=name, tupleize_cols=False)


def _text(stored: Any) -> Any:
    codes, distinct, is_nullable = stored
    values = np.array([*distinct, None], dtype=object)[codes]
    return pd.array(values, "string") if is_nullable else _values(pd.Series(values))


def _nullable(stored: Any) -> Any:
    values, missing = stored
    return _MASKED[{"i": 0, "u": 0, "f": 1, "b": 2}[values.dtype.kind]](values, missing, copy=True)


def _zoned(stored: Any) -> Any:
    values, zone = stored
    return pd.DatetimeIndex(values, tz="UTC").tz_convert(zone if _ZONE.fullmatch(zone) else "UTC").array


def _geometries(stored: Any) -> Any:
    content, ends, crs = stored
    shapes = [content[start:end].tobytes() or None for start, end in pairwise(ends)]
    return _geopandas().GeoSeries.from_wkb(shapes, crs=crs).array


def _geopandas() -> Any:
    try:
        import geopandas
    except ImportError:
        raise ImportError(f"This file holds a GeoDataFrame. Run: {install_command('geo')}") from None
    return geopandas


MAKERS: dict[str, Callable[[Any], Any]] = {
    "table": _table,
    "series": _series,
    "index": _index,
    "levels": pd.MultiIndex.from_arrays,
    "categories": lambda stored: pd.Categorical.from_codes(*stored),
    "text": _text,
    "nullable": _nullable,
    "zoned": _zoned,
    "periods": lambda stored: pd.PeriodIndex.from_ordinals(stored[0], freq=stored[1]).array,
    "intervals": lambda stored: pd.arrays.IntervalArray.from_arrays(*stored),
    "geometries": _geometries,
    "column": lambda values: values,
}
