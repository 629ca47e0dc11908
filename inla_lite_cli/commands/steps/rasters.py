"""Covariates from ``--raster``, which become columns of the data and of the map's places."""

from argparse import Namespace
from collections.abc import Collection, Mapping

import pandas as pd

from inla_lite import InputError
from inla_lite_cli.commands.steps.geography import Frame
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.reading.rasters import open_band, raster_values
from inla_lite_cli.reading.settings import shown


def stated_rasters(options: Namespace, predictors: Collection[str], has_field: bool) -> dict[str, str]:
    """The file of each name. All are opened, so that a wrong one is refused before any work."""
    rasters = dict(options.raster)
    if len(rasters) < len(options.raster):
        raise InputError("--raster gives one name two files. Give each its own name.")
    if rasters and not has_field:
        raise InputError("--raster is read at the coordinates of a field. Add gp(x, y) to the formula.")
    if idle := [name for name in rasters if name not in (*predictors, *options.summarise_by, options.weights)]:
        raise InputError(f"--raster names {shown(idle)}, which the model doesn't use. It uses {shown(predictors, 20)}.")
    for name, source in rasters.items():
        open_band(source, name)
    return rasters


def with_rasters(
    table: pd.DataFrame, rasters: Mapping[str, str], frame: Frame, variable: str, script: Script
) -> pd.DataFrame:
    """The values are missing where a raster has none."""
    for name, source in rasters.items():
        table = table.assign(**{name: raster_values(source, name, table, frame.names, frame.crs)})
        code = call("reading.raster_values", *map(repr, (source, name)), variable, *map(repr, (frame.names, frame.crs)))
        script.add(f"{variable}[{name!r}] = {code}")
    return table
