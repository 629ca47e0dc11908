"""The weight of each row in its zone: a column, an area, or what a raster of counts has in the row's cell."""

import os
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import by_row, numbers
from inla_lite.errors import InputError, refuse_rows
from inla_lite.mappers.rasters import Raster
from inla_lite.model.problem import Problem
from inla_lite.results.zones.cells import Cells, located
from inla_lite_base.arrays import Mask, Vector
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, is_geographic
from inla_lite_base.geo.raster_files import is_raster_file

AREA = "area"


def read_weights(weights: Any, table: pd.DataFrame, cells: Cells | None, problem: Problem, used: Mask) -> Vector:
    """Only the rows that are ``used`` must have one."""
    if weights is None:
        return np.ones(len(table))
    is_column = isinstance(weights, str) and weights in table.columns
    if isinstance(weights, str) and weights == AREA and not is_column:
        return _areas(located(cells, "weights='area'"), problem)
    is_file = isinstance(weights, os.PathLike) or (is_raster_file(weights) and not is_column)
    if is_file or isinstance(weights, Raster) or hasattr(weights, "dims"):
        raster = weights if isinstance(weights, Raster) else Raster(weights)
        name, values = "The raster of weights", _in_cells(raster, located(cells, "A raster of weights"), table, used)
        remedy = "If nobody lives there, give il.read_raster(file).fillna(0). Otherwise drop these rows."
    else:
        if isinstance(weights, str):
            table = problem.predictor.covariates.add_to(table, [weights])
        column = by_row(weights, table, "weights")
        name, values = f"The weight, {column.name!r},", numbers(column.where(used, 0), allow_missing=True)
        remedy = "Fill in the values, with 0 where nothing should count, or drop these rows."
    refuse_rows(np.isnan(values) & used, table.index, f"{name} is missing", remedy)
    remedy = "Correct it. If such a number stands for no value, put 0 in its place."
    refuse_rows((values < 0) & used, table.index, f"{name} is negative", remedy)
    return np.where(used, values, 0.0)


def _areas(cells: Cells, problem: Problem) -> Vector:
    """An intensity is per unit of area of the system in which its model integrates."""
    places = problem.places
    if places.measure == "sphere":
        raise InputError("The model lies on the sphere. Use integration points on its mesh, with weights='weight'.")
    own = next((plane.crs for plane in places.planes), None) or cells.crs
    return cells.areas(own if places.measure else None)


def _in_cells(raster: Raster, cells: Cells, table: pd.DataFrame, used: Mask) -> Vector:
    """The raster holds a count for each of its own cells, which is shared out by area among those of the table."""
    crs = raster._crs or (LONGITUDE_LATITUDE if raster._seems_degrees and cells.crs else None)
    if cells.steps is None:
        raise InputError(
            "A raster of weights is shared out among the cells of a regular grid, and the table's rows are none. Use "
            "il.pixels, or put the weights in a column."
        )
    one, other = (side[used] for side in cells.sides(crs))
    # A cell that another system has turned is taken as an upright box of the same area.
    sides, area = np.hypot(one, other), np.abs(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])
    sides *= np.sqrt(area / sides.prod(axis=1))[:, None]
    centres = cells.moved(crs, raster._middle if is_geographic(crs or cells.crs) else None)[used]
    values = np.zeros(len(table))
    try:
        values[used] = raster._sums(centres, sides, table.index[used])
    except InputError as error:
        raise InputError(f"The weights: {error}") from None
    return values
