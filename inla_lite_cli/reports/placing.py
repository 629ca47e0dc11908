"""Where a fit lies: the places of its map, and its data, as far as the fit itself tells."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

import inla_lite as il
from inla_lite.families.names import SURVIVAL, mean_response
from inla_lite_base.arrays import Mask, Matrix
from inla_lite_base.geo.strays import strays
from inla_lite_cli.analysis import Observations
from inla_lite_cli.internals import Inputs, as_model_table

_PIXELS_IN_BOX, _MARGIN, _MOST_IN_HULL = 10_000, 0.04, 5000


@dataclass(frozen=True, eq=False)
class Placing:
    places: pd.DataFrame
    table: pd.DataFrame | None
    """To predict at, or None for the data."""
    rows: Mask | None
    """Those of its rows that are on the map, unless all are."""
    quantity: str
    data: Observations | None
    crs: str | None
    graph: il.Graph | None = None
    boundary: Any = None
    notes: tuple[str, ...] = ()


def place(fit: il.Fit, new: Any, boundary: Any) -> Placing | None:
    """None for a model with neither a field nor regions, or with several likelihoods."""
    if len(getattr(fit, "likelihoods", ())) > 1 or (inputs := Inputs.of(fit)) is None:
        return None
    graph, table = None, None if new is None else as_model_table(fit, new)
    if (term := next((term for term in inputs.terms if term.plane), None)) is not None:
        columns, crs = list(term.plane), term.crs
    elif found := [(term, *own) for term in inputs.terms for own in term.graphs]:
        term, graph, column = found[0]
        columns, crs = [column], None
    else:
        return None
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
            table = _pixels(fit, boundary := shapely.union_all(window.shapes), columns, is_asked=False)
            boundary = None if table is None else boundary
    if table is None and graph is None and not (boundary is None and term.is_lattice):
        area = _hull(inputs.table[columns].to_numpy(float)) if boundary is None else boundary
        if (table := _pixels(fit, area, columns, is_asked=boundary is not None)) is None:
            notes.append(
                "The map shows the data's own places, since the model needs more than coordinates elsewhere. "
                "For a whole surface, give report a table of places with every column, as new."
            )
        elif boundary is None:
            notes.append("No boundary was given, so the map covers the ground around the data.")
    if missing := [name for name in columns if name not in (inputs.table if table is None else table)]:
        raise il.InputError(f"new needs the column {missing[0]!r}, which places it on the map.")
    places, rows = (inputs.table if table is None else table)[columns], None
    if (repeated := places.duplicated(keep="last").to_numpy()).any():
        places, rows = places[~repeated], ~repeated
        notes.append("Several rows share a place, and the map is of the last one at each. To choose others, give new.")
    return Placing(places, table, rows, quantity, data, crs, graph, boundary, tuple(notes))


def _response(inputs: Inputs, places: pd.DataFrame) -> tuple[str, Observations | None]:
    """What the mean response measures, and the data on that scale."""
    data, family = inputs.likelihood.data, inputs.likelihood.family.name
    quantity = mean_response(data.name, family, inputs.sources.get("exposure"))
    if family in SURVIVAL or data.upper is not None:
        return quantity, None
    values = data.y if inputs.likelihood.family.has_se else data.y / np.where(data.trials > 0, data.trials, np.nan)
    if (amounts := inputs.exposures) is not None:
        values = values / np.where(amounts > 0, amounts, np.nan)
    return quantity, Observations(places[inputs.observed], pd.Series(values, name=quantity))


def _hull(sites: Matrix) -> Any:
    sites = sites[~strays(sites)]
    margin = _MARGIN * np.ptp(sites, axis=0).max()
    cloud = shapely.multipoints(sites[:: 1 + len(sites) // _MOST_IN_HULL])
    return shapely.concave_hull(cloud, ratio=0.3).buffer(margin)


def _pixels(fit: il.Fit, area: Any, columns: list[str], *, is_asked: bool) -> pd.DataFrame | None:
    """None if the model can't predict at them."""
    try:
        width, height = np.ptp(il.pixels(area, names=columns).to_numpy(float), axis=0)
        side = math.sqrt(width * height / _PIXELS_IN_BOX) or 1
        shape = [int(np.clip(length / side, 2, _PIXELS_IN_BOX / 10)) for length in (width, height)]
        fit.posterior(pixels := il.pixels(area, shape=shape, names=columns))
    except il.InputError as error:
        if is_asked:
            raise il.InputError(f"The boundary gives no places to predict at. {error} Or pass them as new.") from error
        return None
    return pixels
