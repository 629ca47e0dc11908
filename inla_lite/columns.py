"""Reading columns of a user's table, with errors that name the column, the rows and the remedy."""

import difflib
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.frames import as_pandas, library_of, plain_column, with_plain_columns
from inla_lite_base.arrays import Indices, Vector

_NAME_THEM = (
    "A formula needs names that are text: use table.add_prefix('x'), or table.rename(columns=str) and backticks."
)


def as_table(data: Any) -> pd.DataFrame:
    """Any kind of table as one of pandas, with plain types of columns. A GeoDataFrame stays one."""
    data = as_pandas(data)
    if isinstance(data, Mapping):
        data = _from_columns(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            "The data must be a DataFrame of pandas, GeoPandas or Polars, an Arrow table, an xarray Dataset or a dict "
            f"of columns, not a {type(data).__name__}."
        )
    if not len(data):  # Rows with no columns are all that a model such as y ~ 1 needs to predict.
        raise InputError("The table is empty. Check any filter that made it.")
    if len(data.columns) and not any(isinstance(name, str) for name in data.columns):
        raise InputError(f"The table's columns are named {listing(data.columns)}. {_NAME_THEM}")
    return with_plain_columns(data)


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Single values alone make one row."""
    columns = {name: _unlabelled(column) for name, column in columns.items()}
    is_one_row = columns and not any(pd.api.types.is_list_like(column) for column in columns.values())
    try:
        return pd.DataFrame([dict(columns)] if is_one_row else dict(columns))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The columns {listing(columns)} don't make a table: {error}. Give each as a flat list of the same length."
        ) from None


def _unlabelled(column: Any) -> Any:
    """A column of Polars or Arrow has no index to be matched by."""
    is_foreign = library_of(column) in ("polars", "pyarrow") and isinstance(column := as_pandas(column), pd.Series)
    return plain_column(column).array if is_foreign else column


def _place(table: pd.DataFrame, name: str) -> int:
    """Of a column, which must stand in the table once."""
    if name not in table.columns:
        if name in map(str, table.columns):
            raise InputError(f"The name of the table's column {name} is not text. {_NAME_THEM}")
        if name in ("geometry.x", "geometry.y"):
            raise InputError(f"The table has no geometry. Give a GeoDataFrame of points, or the column {name!r}.")
        known = {str(column).strip().lower(): column for column in table.columns}
        close = difflib.get_close_matches(name.lower(), known, n=1)
        hint = f"Did you mean {known[close[0]]!r}? " if close else "Add it, or use another. "
        every = listing(table.columns, most=20) or "none"
        raise InputError(f"The table has no column {name!r}. {hint}It has {every}.")
    if not isinstance(place := table.columns.get_loc(name), Integral):
        raise InputError(f"The table has several columns named {name!r}. Rename all but one.")
    return int(place)


def select(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """These columns, each of which must stand in the table once."""
    places, table = [_place(table, name) for name in names], pd.DataFrame(table)
    first = places[0] if places else 0
    adjoin = places == list(range(first, first + len(places)))  # A slice is much quicker.
    return (table.iloc[:, first : first + len(places)] if adjoin else table.take(places, axis=1)).infer_objects()


def select_one(table: pd.DataFrame, name: str) -> pd.Series:
    """A column costs a twentieth of what a table of one column does."""
    _place(table, name)
    return pd.Series(table[name]).infer_objects()


def complete(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """These columns, which must have no missing or infinite value."""
    selected = select(table, names)
    for _, column in selected.items():
        _require_complete(column)
    return selected


def complete_one(table: pd.DataFrame, name: str) -> pd.Series:
    _require_complete(column := select_one(table, name))
    return column


def _require_complete(column: pd.Series) -> None:
    if not _is_finite(column):
        _refuse_missing(column)
        if pd.api.types.is_float_dtype(column):
            numbers(column)


def _is_finite(column: pd.Series) -> bool:
    """Whether it holds NumPy's own numbers, all of them finite, so that no slower check is needed."""
    dtype = column.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf" and bool(np.isfinite(column.values).all())


def distinct_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, Indices]:
    """The first of each kind of row, and for every row the position of its kind among those."""
    kind = np.zeros(len(table), dtype=np.int64)
    for _, column in table.items():
        codes, levels = pd.factorize(column)
        kind = pd.factorize(kind * len(levels) + codes)[0]
    return table.iloc[np.unique(kind, return_index=True)[1]], kind


def _remedy_for(cells: pd.Series) -> str:
    if len(cells) and cells.str.match(r"\s*(\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4})").all():
        return "If they are dates, convert it with pd.to_datetime."
    remedy = "Correct these values, and convert it with pd.to_numeric."
    if cells.str.match(r"\s*[<>≤≥]").any():
        remedy += " A response beyond a detection limit is written Surv(value, below=flag), with the limit as value."
    return remedy


def numbers(column: pd.Series, *, allow_missing: bool = False) -> Vector:
    """A column as finite floats, with NaN for a missing value where that is allowed."""
    if _is_finite(column):
        return np.array(column.values, dtype=float)
    if not allow_missing:
        _refuse_missing(column)
    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(object)
        other = (column.notna() & ~column.map(lambda value: isinstance(value, Real | np.bool_))).to_numpy(bool)
        words = other & pd.to_numeric(column.astype(str), errors="coerce").isna().to_numpy()
        shown = words if words.any() else other
        problem = f"Column {column.name!r} must hold numbers, and has {listing(column[shown].unique(), most=3)}"
        refuse_rows(shown, column.index, problem, _remedy_for(column[shown].astype(str)))
    values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    refuse_rows(np.isinf(values), column.index, f"Column {column.name!r} is infinite", "Correct or drop these rows.")
    return values


def by_row(setting: Any, table: pd.DataFrame, keyword: str) -> pd.Series:
    """The column that a keyword such as ``trials`` stands for: a name, a number, or one value a row."""
    if isinstance(setting, str):
        return select_one(table, setting)
    setting = _unlabelled(setting)
    if isinstance(setting, pd.Series) and not setting.index.equals(table.index):
        raise InputError(f"{keyword} is a Series with another index than the table's. Give a column's name instead.")
    if np.ndim(setting) and np.shape(setting) != (len(table),):
        raise InputError(f"{keyword} has the shape {np.shape(setting)}. Give one value for each of {len(table)} rows.")
    return plain_column(pd.Series(setting, index=table.index, name=keyword))


def _refuse_missing(column: pd.Series) -> None:
    remedy = "Fill in the values, or drop these rows. Only the response may be missing, and a covariate in mi(...)."
    refuse_rows(column.isna().to_numpy(), column.index, f"Column {column.name!r} is missing", remedy)
