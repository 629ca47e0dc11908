"""Where a fit lies: the places of its map, and its data, as far as the fit itself tells."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

import inla_lite as il
from inla_lite.families.names import SURVIVAL, mean_response
from inla_lite.mappers.axes import TIME_WORDS
from inla_lite_base.arrays import Mask, Matrix
from inla_lite_base.geo.strays import strays
from inla_lite_cli.analysis import Observations
from inla_lite_cli.internals import Inputs, Term, as_model_table
from inla_lite_cli.reports.naming import neutral_of
from inla_lite_cli.reports.parts import spread_times

_PIXELS_IN_BOX, _MARGIN, _MOST_IN_HULL = 10_000, 0.04, 5000


@dataclass(frozen=True, eq=False)
class Placing:
    """``places`` has a row for each row of ``table``, and so may repeat a place."""

    places: pd.DataFrame
    table: pd.DataFrame | None
    """To predict at, or None for the data."""
    frames: list[tuple[Any, Mask]]
    """The rows of each map, with their value of ``by``. The last is the main one."""
    quantity: str
    data: Observations | None
    crs: str | None
    graph: il.Graph | None = None
    boundary: Any = None
    notes: tuple[str, ...] = ()
    by: pd.Series | None = None
    """The data's column of times or of variables that tells the maps apart."""
    neutral: float | None = None


def place(fit: il.Fit, new: Any, boundary: Any) -> Placing | None:
    """For one likelihood. None for a model with neither a field nor regions."""
    if (inputs := Inputs.of(fit)) is None:
        return None
    graph, table = None, None if new is None else as_model_table(fit, new)
    if (term := next((term for term in inputs.terms if term.plane), None)) is not None:
        columns, crs = list(term.plane), term.crs
    elif found := [(term, *own) for term in inputs.terms for own in term.graphs]:
        term, graph, column = found[0]
        columns, crs = [column], None
    else:
        return None
    by = _telling_apart(inputs, columns)
    notes = ["The map is of the trend, with its spillovers and without the noise."] if hasattr(fit, "impacts") else []
    if (pattern := inputs.pattern) is None:
        quantity, data = _response(inputs, inputs.table[columns])
    else:
        quantity, data = (
            "the intensity",
            Observations(pattern.events[columns], None) if {*columns} <= {*pattern.events} else None,
        )
        window = pattern.extents[0]
        if boundary is None and table is None and getattr(window, "is_area", False) and list(window.names) == columns:
            table = _pixels(fit, boundary := shapely.union_all(window.shapes), columns, by, is_asked=False)
            boundary = None if table is None else boundary
    if table is None and graph is None and not (boundary is None and term.is_lattice):
        area = _hull(inputs.table[columns].to_numpy(float)) if boundary is None else boundary
        if (table := _pixels(fit, area, columns, by, is_asked=boundary is not None)) is None:
            notes.append(
                "The map shows the data's own places, since the model needs more than coordinates elsewhere. "
                "For a whole surface, give report a table of places with every column, as new."
            )
        elif boundary is None:
            notes.append("No boundary was given, so the map covers the ground around the data.")
    if missing := [name for name in columns if name not in (inputs.table if table is None else table)]:
        raise il.InputError(f"new needs the column {missing[0]!r}, which places it on the map.")
    known = inputs.table if table is None else table
    places, frames = known[columns], [(None, np.ones(len(known), dtype=bool))]
    if by is not None and by.name in known and (places.duplicated().any() or known[by.name].nunique() == 1):
        levels = _levels(known[by.name], len(places.drop_duplicates()))
        frames = [(level, (known[by.name] == level).to_numpy()) for level in levels]
    else:
        by = None
    if any(places[rows].duplicated().any() for _, rows in frames):
        notes.append("Several rows share a place, and the map is of the last one at each. To choose others, give new.")
        frames = [(level, rows & ~places.assign(_=rows).duplicated(keep="last").to_numpy()) for level, rows in frames]
    neutral = (
        None if pattern else neutral_of(inputs.sources.get("exposure"), inputs.likelihood.data.y, inputs.exposures)
    )
    return Placing(places, table, frames, quantity, data, crs, graph, boundary, tuple(notes), by, neutral)


def _telling_apart(inputs: Inputs, columns: list[str]) -> pd.Series | None:
    """The one further column of an effect on the places, or else that of the one effect in time."""
    found = {name for term in inputs.terms if {*columns} < {*term.columns} for name in term.columns} - {*columns}
    found = found or {term.columns[0] for term in inputs.terms if _is_in_time(term, inputs.table)}
    return inputs.table[found.pop()] if len(found) == 1 and found <= {*inputs.table} else None


def _is_in_time(term: Term, table: pd.DataFrame) -> bool:
    if len(term.columns) != 1 or (name := term.columns[0]) not in table:
        return False
    return term.effect == "ar1" or table[name].dtype.kind == "M" or name.lower() in TIME_WORDS


def _levels(column: pd.Series, places: int) -> list[Any]:
    distinct = column.dropna().drop_duplicates().sort_values()
    return list(distinct.iloc[spread_times(len(distinct), places)])


def _response(inputs: Inputs, places: pd.DataFrame) -> tuple[str, Observations | None]:
    """What the mean response measures, and the data on that scale."""
    data, family = inputs.likelihood.data, inputs.likelihood.family
    quantity = mean_response(data.name, family, inputs.sources)
    if family.name in SURVIVAL or data.upper is not None or family.quantity(data.name):
        return quantity, None
    values = data.y if inputs.likelihood.family.has_se else data.y / np.where(data.trials > 0, data.trials, np.nan)
    if (amounts := inputs.exposures) is not None:
        values = values / np.where(amounts > 0, amounts, np.nan)
    return quantity, Observations(
        places[inputs.observed], pd.Series(values, places.index[inputs.observed], name=quantity)
    )


def _hull(sites: Matrix) -> Any:
    sites = sites[~strays(sites)]
    margin = _MARGIN * np.ptp(sites, axis=0).max()
    cloud = shapely.multipoints(sites[:: 1 + len(sites) // _MOST_IN_HULL])
    return shapely.concave_hull(cloud, ratio=0.3).buffer(margin)


def _pixels(fit: il.Fit, area: Any, columns: list[str], by: pd.Series | None, *, is_asked: bool) -> pd.DataFrame | None:
    """None if the model can't predict at them."""
    try:
        width, height = np.ptp(il.pixels(area, names=columns).to_numpy(float), axis=0)
        side = math.sqrt(width * height / _PIXELS_IN_BOX * (1 if by is None else 3)) or 1
        shape = [int(np.clip(length / side, 2, _PIXELS_IN_BOX / 10)) for length in (width, height)]
        fit.posterior(_at(pixels := il.pixels(area, shape=shape, names=columns), by, [-1]))
    except il.InputError as error:
        if is_asked:
            raise il.InputError(f"The boundary gives no places to predict at. {error} Or pass them as new.") from error
        return None
    return _at(pixels, by, slice(None))


def _at(pixels: pd.DataFrame, by: pd.Series | None, chosen: Any) -> pd.DataFrame:
    if by is None:
        return pixels
    levels = pd.Series(_levels(by, len(pixels)), dtype=by.dtype).iloc[chosen]
    return pd.concat([pixels] * len(levels), ignore_index=True).assign(
        **{str(by.name): levels.array.repeat(len(pixels))}
    )
