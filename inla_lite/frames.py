"""Tables and columns of other libraries and storage types, as pandas' own with NumPy's types."""

from typing import Any

import numpy as np
import pandas as pd

from inla_lite_base.errors import InputError
from inla_lite_base.geo.georeference import crs_of_raster, geodataframe, geometry_of


def library_of(value: Any) -> str:
    """This tells a type without importing its library."""
    return type(value).__module__.partition(".")[0]


def as_pandas(data: Any) -> Any:
    """A table or a column of Polars, Arrow or xarray, a GeoSeries or a record array. Anything else stays as it is."""
    library = library_of(data)
    if library == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        if hasattr(data, "get_columns"):
            return pd.DataFrame({column.name: _of_polars(column) for column in data.get_columns()})
        return _of_polars(data) if hasattr(data, "to_numpy") else data
    if library == "pyarrow" and hasattr(data, "to_pandas"):
        return data.to_pandas(types_mapper=pd.ArrowDtype)
    if library == "xarray" and hasattr(data, "data_vars"):
        return _of_xarray(data)
    if isinstance(data, pd.Series) and geometry_of(data) is not None:
        return data.to_frame(data.name or "geometry")
    return pd.DataFrame(data) if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1 else data


def _of_polars(column: Any) -> pd.Series:
    """Polars' own conversion needs pyarrow, and orders the levels of a factor as they happen to come."""
    kind, name = column.dtype.base_type().__name__, column.name
    if kind == "Enum":
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories.to_list()), name=name)
    if kind == "Categorical":
        return pd.Series(pd.Categorical(column.to_list()), name=name)
    if kind == "Datetime" and (zone := column.dtype.time_zone):
        return pd.Series(column.to_numpy(), name=name).dt.tz_localize("UTC").dt.tz_convert(zone)
    if kind in ("Decimal", "Null") or (kind == "Boolean" and column.null_count()):
        column = column.cast(float)
    elif column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object, name=name)
    return pd.Series(column.to_numpy(), name=name)


def _of_xarray(dataset: Any) -> pd.DataFrame:
    """A row for each cell. A grid that has a coordinate system gives points."""
    if not dataset.dims:
        dataset = dataset.expand_dims("row")
    table = dataset.drop_vars(grid_mappings(dataset)).to_dataframe(list(dataset.dims)).reset_index()
    axes, mappings = map_axes(dataset), grid_mappings(dataset)
    if axes is None:
        return table
    stated = [*(dataset[name] for name in mappings), dataset, *dataset.data_vars.values()]
    try:
        crs = next(filter(None, map(crs_of_raster, stated)), None)
        return geodataframe(table, table[list(axes)].to_numpy(dtype=float), crs) if crs else table
    except (InputError, ImportError):
        # An attribute called crs may be any remark, which must not stop a model that has no use for it.
        if any("crs_wkt" in own.attrs for own in stated):
            raise
        return table


def grid_mappings(dataset: Any) -> list[Any]:
    marks = {"crs_wkt", "grid_mapping_name", "spatial_ref"}
    return [name for name, variable in dataset.variables.items() if marks & {*variable.attrs} and variable.size == 1]


def map_axes(dataset: Any) -> tuple[Any, Any] | None:
    """The coordinates that point east and north, by CF's attributes or else by their names."""
    found = []
    for axis, words in {"X": ("x", "lon", "longitude", "easting"), "Y": ("y", "lat", "latitude", "northing")}.items():
        marks = {("axis", axis), ("standard_name", f"projection_{axis.lower()}_coordinate")}
        marked = [name for name, own in dataset.coords.items() if any(own.attrs.get(a) == b for a, b in marks)]
        found += [*marked, *(name for name in dataset.coords if str(name).lower() in words)][:1]
    return (found[0], found[1]) if len(found) == 2 else None


def with_plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The table itself if no column needs to change."""
    plain = table
    for place, dtype in enumerate(table.dtypes):
        if not (isinstance(dtype, np.dtype) and dtype.kind != "O"):
            column = table.iloc[:, place]
            if (changed := plain_column(column)) is not column:
                plain = table.copy(deep=False) if plain is table else plain
                plain.isetitem(place, changed.array)
    return plain


def plain_column(column: pd.Series) -> pd.Series:
    """Numbers with missing values become floats with NaN, and every kind of date becomes ``datetime64``."""
    dtype = column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        return plain_column(_of_arrow(column))
    if isinstance(dtype, pd.SparseDtype):
        return plain_column(column.sparse.to_dense())
    if isinstance(dtype, pd.CategoricalDtype):
        levels = pd.Series(dtype.categories)
        return column if (plain := plain_column(levels)) is levels else column.cat.rename_categories(pd.Index(plain))
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return _like(column, column.to_numpy(dtype=object, na_value=np.nan))
    if hasattr(dtype, "numpy_dtype") and dtype.kind in "biuf":
        has_gaps = column.hasnans
        return _like(
            column, column.to_numpy(float, na_value=np.nan) if has_gaps else column.to_numpy(dtype.numpy_dtype)
        )
    kind = pd.api.types.infer_dtype(column) if pd.api.types.is_object_dtype(dtype) else None
    if kind == "decimal":
        return _like(column, column.to_numpy(float, na_value=np.nan))
    if kind == "date" and not any(getattr(value, "tzinfo", None) for value in column):
        return _like(column, column.to_numpy(object, na_value=None).astype("datetime64[us]"))
    return column


def _of_arrow(column: pd.Series) -> pd.Series:
    import pyarrow

    values = pyarrow.array(column.array)
    if pyarrow.types.is_null(values.type) or (pyarrow.types.is_boolean(values.type) and values.null_count):
        values = values.cast(pyarrow.float64())
    return _like(column, values.to_pandas(date_as_object=False).array)


def _like(column: pd.Series, values: Any) -> pd.Series:
    return pd.Series(values, column.index, name=column.name)
