"""The coordinates of the locations, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from excursions.checks import as_numbers
from excursions.errors import InputError, refuse_rows


def as_table(coordinates: Any, size: int) -> pd.DataFrame:
    """Finite coordinates in one or two columns, which keep their names and index if they have any."""
    if isinstance(coordinates, pd.Series):
        coordinates = coordinates.to_frame("x" if coordinates.name is None else coordinates.name)
    values = as_numbers(coordinates, "The table of coordinates")
    values = values[:, None] if values.ndim == 1 else values
    if values.shape not in ((size, 1), (size, 2)):
        raise InputError(
            f"The coordinates have shape {values.shape}. "
            f"Pass a row for each of the {size:,} locations, in one or two columns."
        )
    if isinstance(coordinates, pd.DataFrame):
        table = pd.DataFrame(values, index=coordinates.index, columns=coordinates.columns)
    else:
        table = pd.DataFrame(values, columns=["x", "y"][: values.shape[1]])
    for name, column in zip(table.columns, values.T, strict=True):
        problem = f"The coordinate {name!r} is missing or infinite"
        refuse_rows(~np.isfinite(column), problem, "Correct those rows or leave them out.", index=table.index)
    return table


def located(coordinates: Any, size: int) -> tuple[pd.DataFrame | None, Any]:
    """A source's table of coordinates, and its triangle mesh if that is how they were given."""
    if coordinates is None:
        return None, None
    table = as_table(getattr(coordinates, "vertices", coordinates), size)
    return table, coordinates if hasattr(coordinates, "triangles") else None


def is_planar(table: pd.DataFrame | None) -> bool:
    """Whether the locations can be drawn on a map."""
    return table is not None and table.shape[1] == 2 and all(map(pd.api.types.is_numeric_dtype, table.dtypes))


def refuse_reordered(values: Any, table: pd.DataFrame | None, name: str) -> None:
    """Values are matched to locations by position, so labels that say otherwise are a mistake."""
    if table is None or not isinstance(values, pd.Series) or values.index.equals(table.index):
        return
    if len(values) == len(table) and values.index.isin(table.index).all():
        raise InputError(
            f"{name} has the locations' index in another order. "
            "Reorder it with .loc, or pass .to_numpy() to match by position."
        )
