"""Predictions on regions, pixels or points, with a panel for each time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import as_table, by_row, complete, numbers
from inla_lite.errors import InputError, listing, require_choice
from inla_lite.families.names import mean_response
from inla_lite.results.effect_maps import map_columns
from inla_lite.results.map_layout import region_rows, terms_in_view, time_columns
from inla_lite.results.tables import COLUMNS
from inla_lite_base.arrays import Indices, Mask
from inla_lite_base.display.map_panels import (
    Painter,
    draw_panels,
    panel_rows,
    point_painter,
    region_painter,
)
from inla_lite_base.geo.crs import is_geographic
from inla_lite_base.geo.degrees import east_first
from inla_lite_base.geo.georeference import tagged, text_of
from inla_lite_base.geo.region_rows import RegionRows


def plot_map(
    fit: Any,
    new: Any,
    values: Any,
    by: Sequence[str] | None,
    outline: Any,
    names: bool | None,
    scale: str,
    parameter: str | None,
    label: str | None,
    ax: Any,
    style: dict[str, Any],
) -> Any:
    problem, given = fit._problem, None if new is None else as_table(new)
    table = problem.table if given is None else fit._read(given)
    if table is None or (given is None and not table.index.equals(problem.rows.index)):
        raise InputError("The data are points or totals, and make no map. Give a table, as from il.pixels(window).")
    if by is not None:
        complete(table, by)
    marks = None if outline is None else by_row(outline, table, "outline").to_numpy()
    if marks is not None and marks.dtype != bool:
        raise InputError("outline must be True or False for each row, as the .set of an excursion set is.")
    if isinstance(values, str):
        require_choice("values", values, COLUMNS)

    # Rows that the model can't tell apart, such as the strata of a region, have one prediction.
    read = [name for name in dict.fromkeys([*problem.columns, *(by or ())]) if name in table]
    shapes, rows = fit._shapes(given), np.arange(len(table))
    if isinstance(values, str) and marks is None and scale != "observation" and "offset" not in problem.sources:
        rows = np.flatnonzero(~table.duplicated(read)) if _is_placed(problem) else rows
    own, marks = table.iloc[rows], None if marks is None else marks[rows]
    regions = region_rows(problem, own, by=by)
    if regions is not None and regions.polygons is not None:
        times, paint = regions.times, region_painter(regions, marks, names)
    else:
        times, paint = _without_graph(
            fit, own, shapes and shapes._replace(values=shapes.values[rows]), by, marks, names
        )
    panel_rows(times)  # Too many are refused before the work of predicting.

    if isinstance(values, str):
        column = fit.predict(None if given is None else table, scale=scale)[values].to_numpy()
        title = f"{values} of {_quantity(fit, scale, parameter)}"
    else:
        named = by_row(values, table, "values")
        column = named.to_numpy() if named.dtype == bool else numbers(named, allow_missing=True)
        title = str(getattr(values, "name", None) or "")
    if np.isnan(column).all():
        raise InputError("All the values of the map are missing. Check how they were made.")
    return draw_panels(times, column[rows], paint, title if label is None else label, ax, style)


def _is_placed(problem: Any) -> bool:
    """Whether the model itself reads where a row is."""
    return any(map_columns(term) or hasattr(term.component.mapper, "graph") for term in terms_in_view(problem))


def _quantity(fit: Any, scale: str, parameter: str | None) -> str:
    problem = fit._problem
    likelihood = problem.model.likelihood
    if scale == "observation":
        return f"a new {likelihood.data.name}"
    sources, link = problem.sources, likelihood.family.link.name
    name = parameter or mean_response(likelihood.data.name, likelihood.family, sources, is_whole=problem.has_parts)
    return f"{name}, on the {link} scale" if scale == "link" and link != "identity" else name


def _without_graph(
    fit: Any, table: pd.DataFrame, shapes: Any, by: Sequence[str] | None, marks: Mask | None, names: bool | None
) -> tuple[pd.DataFrame, Painter]:
    """On the table's own polygons, or else at its coordinates."""
    problem, terms = fit._problem, terms_in_view(fit._problem)

    def times_of(places: Indices) -> pd.DataFrame:
        found = time_columns(problem, terms, table, places) if by is None else by
        if found is None or table[list(found)].assign(**{"": places}).duplicated().any():
            raise InputError(
                "Some places have several rows with different predictions in one panel. Name the columns that tell "
                "them apart with by=, or give one row for each place and time."
            )
        return pd.DataFrame(table[list(found)])

    if shapes is not None and np.all(shapely.get_dimensions(shapes.values) == 2):
        places = pd.factorize(shapely.to_wkb(shapes.values))[0]
        first, times = np.unique(places, return_index=True)[1], times_of(places)
        labels = pd.concat([pd.Series(places, table.index, name=""), times], axis=1)
        regions = RegionRows(labels, places, table.index[first], shapes.values[first], is_geographic(shapes.crs))
        return times, region_painter(regions, marks, names)
    planes = [*map(map_columns, terms), tuple(problem.predictor.covariates.plane), ("x", "y")]
    pair = next((own for own in planes if len(own) == 2 and {*own} <= {*table.columns}), None)
    points = fit._coordinates(None if pair is None else complete(table, east_first(pair)), shapes, table.index)
    if points is None:
        raise InputError(
            f"The rows are not on a map, or a region has several that {listing(by or problem.columns)} don't tell "
            "apart. A map needs a field such as gp(x, y), a GeoDataFrame, or a graph with polygons, as from "
            "graph.with_polygons(...), and one row for each place and time."
        )
    points = tagged(points.apply(numbers), text_of(points))
    return times_of(points.groupby(list(points)).ngroup().to_numpy()), point_painter(points, marks)
