"""What the report of ``inla-lite spate`` says and shows."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite_base.geo.systems import read_system
from inla_lite_cli.analysis import Account, Map, Section, View
from inla_lite_cli.commands.steps.presentation import Overlay, placed_overlays
from inla_lite_cli.reading.settings import Notes
from inla_lite_cli.reports.extents import Measure
from inla_lite_cli.reports.findings import map_finding
from inla_lite_cli.reports.parts import spread_times
from inla_lite_cli.reports.wording import date_or_label, with_unit

_PARTS = {"forecast.nc": "Forecast", "filled.nc": "At the data's times"}
_UNCHECKED = "The forecasts were not tested against held-out times."


def forecast_account(
    options: Namespace,
    data: xr.DataArray,
    dims: list[Any],
    cubes: dict[str, tuple[xr.Dataset, xr.DataArray]],
    parameters: pd.DataFrame,
    crs: str | None,
    overlays: dict[str, Overlay],
    notes: Notes,
) -> Account:
    """``cubes`` has each file's layers, and the draws at its first time, where the page opens."""
    unit, name = options.unit.strip() or str(data.attrs.get("units", "")), Path(options.file).name
    views = []
    for file, (layers, _) in cubes.items():
        count = layers.sizes[dims[0]]
        for step in spread_times(count, layers["mean"].size // count):
            drawn = _map(layers.isel({dims[0]: step}), dims, str(data.name), unit, options)
            time = layers[dims[0]].to_numpy()[step]
            when = date_or_label(time) if layers[dims[0]].dtype.kind in "MO" else f"{dims[0]} {date_or_label(time)}"
            views.append(View(drawn, None, _PARTS[file], when))
    words = "The model has been fitted. For a map, give --ahead or --fill."
    if views:
        file, first = next(iter(cubes)), views[0]
        draws = cubes[file][1].isel({dims[0]: 0})
        views[0] = first = replace(first, map=_with_total(first.map, draws, cubes[file][0], dims, options, crs))
        start = "The forecast is" if file == "forecast.nc" else "That is"
        words = f"{map_finding(first.map, crs)} {start} for {first.time}. {_UNCHECKED}"
    main = views[0].map if views else None
    drawn_over = placed_overlays(overlays, main and main.points, crs, notes)
    about = "How far the field drifts and spreads in a step of time, how fast it fades, and how much it varies."
    return Account(
        title=options.title or f"{data.name} in {name}",
        finding=words,
        credit=f"Data: {name}.",
        sections=[Section("The parameters, in the data's units", about, table=parameters)],
        map=main,
        views=tuple(views),
        overlays=drawn_over,
        crs=crs,
        notes=tuple(notes.assumed),
        other_warnings=tuple(notes.warnings),
    )


def _flat(values: xr.DataArray, like: xr.DataArray) -> Any:
    return values.broadcast_like(like).transpose(..., *like.dims).to_numpy().ravel()


def _map(layers: xr.Dataset, dims: list[Any], name: str, unit: str, options: Namespace) -> Map:
    mean = layers["mean"]
    places = pd.DataFrame({str(axis): _flat(mean[axis], mean).astype(float) for axis in (dims[2], dims[1])})
    values = pd.DataFrame({str(key): _flat(layer, mean) for key, layer in layers.items()})
    side, level = ("above", options.above) if options.below is None else ("below", options.below)
    claim = "" if level is None else f"{name} is {side} {with_unit(f'{level:,.12g}', unit)}"
    return Map(places, values, quantity=name, unit=unit, claim=claim)


def _with_total(
    drawn: Map, draws: xr.DataArray, layers: xr.Dataset, dims: list[Any], options: Namespace, crs: str | None
) -> Map:
    """The draws are too few for a joint set on a large grid, but enough for the total."""
    if not drawn.claim:
        return drawn
    beyond = draws > options.above if options.below is None else draws < options.below
    order = [dim for dim in layers["mean"].dims if dim != dims[0]]
    sizes = Measure.of(drawn, read_system(crs, drawn.points)).sizes
    totals = beyond.transpose("draw", *order).to_numpy().reshape(draws.sizes["draw"], -1) @ sizes
    return replace(drawn, shares=np.asarray(totals / sizes.sum()))
