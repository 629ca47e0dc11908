"""The coordinates of the locations, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from excursions.checks import as_numbers
from excursions.errors import InputError, refuse_rows
from inla_lite_base.geo.georeference import are_same_points, geometry_of, point_coordinates, tagged, text_of


def as_table(coordinates: Any, size: int) -> pd.DataFrame:
    """Finite coordinates in one or two columns, which keep any names, index and coordinate system."""
    crs = text_of(coordinates)
    if (shapes := geometry_of(coordinates)) is not None:
        coordinates = _of_points(coordinates, shapes)
    coordinates = from_polars(coordinates)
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
    return tagged(table, crs)


def from_polars(table: Any) -> Any:
    """A Polars frame as one of pandas, and anything else as it is."""
    is_polars = type(table).__module__.startswith("polars") and hasattr(table, "get_columns")
    return pd.DataFrame({column.name: column.to_numpy() for column in table.get_columns()}) if is_polars else table


def _of_points(given: Any, shapes: Any) -> pd.DataFrame:
    """Under the names of a table's first two columns, if those repeat its geometry."""
    points = point_coordinates(shapes)
    refuse_rows(np.isnan(points[:, 0]), "The geometry is not a point", "Pass points, or centroids.", index=shapes.index)
    first = pd.DataFrame(given).iloc[:, :2]
    is_repeated = is_planar(first) and are_same_points(points, first.to_numpy(dtype=float, na_value=np.nan))
    return pd.DataFrame(points, shapes.index, first.columns if is_repeated else ["x", "y"])


def located(coordinates: Any, size: int) -> tuple[pd.DataFrame | None, Any]:
    """A source's table of coordinates, and its triangle mesh if that is how they were given."""
    if coordinates is None:
        return None, None
    table = tagged(as_table(getattr(coordinates, "vertices", coordinates), size), text_of(coordinates))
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
