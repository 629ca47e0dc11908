"""Covariates and observations at the times and places of a prediction."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError
from spate.io.inputs import table_column
from spate.model.time_steps import as_times


def from_table(table: pd.DataFrame, column: Any, like: xr.DataArray, names: Sequence[Any]) -> Floats:
    """A long table's column at each entry of ``like``, and NaN where it has no row. ``names`` are its keys."""
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    if absent := [name for name in (*names, column) if name not in table]:
        raise InputError(f"The table lacks the columns {listing(absent)}. Give a row for each time and place.")
    timed = [name for name in names if like[name].dtype.kind not in "iuf"]
    keys = pd.MultiIndex.from_arrays([as_times(table[name]) if name in timed else table[name] for name in names])
    if keys.has_duplicates:
        repeated = listing(table.index[keys.duplicated(keep=False)])
        raise InputError(f"A time is repeated at one place in rows {repeated}. Keep one row, or average them.")
    places = xr.DataArray(np.zeros(like.shape), like.coords, like.dims).to_dataframe("_").reset_index()
    rows = keys.get_indexer(pd.MultiIndex.from_frame(places[list(names)]))
    values = table_column(table, f"The column {column!r}", table[column], gaps=True)
    return np.append(values, np.nan)[rows].reshape(like.shape)
