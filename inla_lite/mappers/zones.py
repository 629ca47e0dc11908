"""Covariates that are constant within polygons."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import complete, select_one
from inla_lite.errors import InputError, refuse_rows
from inla_lite.mappers.axes import coordinates
from inla_lite.recording import Recorded
from inla_lite_base.geo.georeference import geometry_of, text_of


class Zones(Recorded):
    """A covariate with one value in each polygon.

    Among ``covariates``, a bare GeoDataFrame stands for its column of the covariate's name, and a dict or Series
    of polygons for their labels.

    Parameters
    ----------
    polygons : GeoDataFrame, or a list, dict or Series of shapely polygons
        A model transforms the places that it reads to their CRS. With none, they are in the coordinates of the data.
    values : str or array, optional
        A column's name, or a value for each polygon. By default the keys, the index or the positions.
    at : pair of str, optional
        The table's coordinates. By default those of the model.

    Examples
    --------
    >>> land = Zones({"wood": shapely.box(0, 0, 1, 1), "moor": shapely.box(1, 0, 2, 1)})
    >>> list(land({"x": [1.5], "y": [0.5]}))
    ['moor']
    """

    def __init__(self, polygons: Any, values: Any = None, *, at: Sequence[str] | None = None) -> None:
        self._crs, self._seems_degrees = text_of(geometry_of(polygons)), False
        if isinstance(polygons, pd.DataFrame):
            shapes = polygons.geometry if hasattr(polygons, "geometry") else select_one(polygons, "geometry")
            values = select_one(pd.DataFrame(polygons), values) if isinstance(values, str) else values
        else:
            shapes = pd.Series(polygons if isinstance(polygons, Mapping | pd.Series) else list(polygons), dtype=object)
        self._shapes = np.asarray(shapes, dtype=object)
        if not (len(shapes) and all(isinstance(shape, shapely.Polygon | shapely.MultiPolygon) for shape in shapes)):
            raise InputError("Zones takes polygons: a GeoDataFrame, or a list, dict or Series of shapely polygons.")
        if values is not None and np.shape(values) != (len(shapes),):
            raise InputError(f"Zones needs a column's name, or one value for each of {len(shapes):,} polygons.")
        self._values, self._at = pd.Series(shapes.index if values is None else values).reset_index(drop=True), at
        self._reach = 1e-9 * float(np.abs(shapely.total_bounds(self._shapes)).max())
        self._middle = float(shapely.total_bounds(self._shapes)[::2].mean())

    def _pair(self, columns: Sequence[str]) -> tuple[str, str] | None:
        return (columns[0], columns[1]) if len(columns) == 2 else None

    def columns(self, known: Sequence[Any], plane: Sequence[str] = ()) -> list[str]:
        return list(self._at or (plane if len(plane) == 2 else ("x", "y")))

    def __call__(self, table: Any, plane: Sequence[str] = ()) -> Any:
        """The values at the rows of a table. A point on a shared border takes that of the first polygon."""
        table = pd.DataFrame(table)
        places = coordinates(complete(table, self.columns(table.columns, plane)))
        points, tree, none = shapely.points(places), shapely.STRtree(self._shapes), len(self._shapes)
        rows, found = tree.query(points, "intersects")
        owner = np.full(len(table), none)
        np.minimum.at(owner, rows, found)
        codes = pd.factorize(self._values)[0]
        rivals = np.flatnonzero(codes[found] != codes[owner[rows]])
        inside = shapely.contains(self._shapes[found[rivals]], points[rows[rivals]])
        overlap = np.isin(np.arange(len(table)), rows[rivals][inside])
        _refuse(overlap, places, table, "Polygons with different values overlap", "Make them disjoint.")
        if len(lost := np.flatnonzero(owner == none)) and self._reach:
            rows, found = tree.query_nearest(points[lost], max_distance=self._reach, all_matches=False)
            owner[lost[rows]] = found
        _refuse(owner == none, places, table, "No polygon holds the place", "Check the units, or add polygons there.")
        _refuse(codes[owner] < 0, places, table, "The polygon has no value", "Give it one.")
        return self._values.array.take(owner)


def _refuse(bad: Any, places: Any, table: pd.DataFrame, problem: str, remedy: str) -> None:
    if bad.any():
        refuse_rows(bad, table.index, "{}, as at ({:.8g}, {:.8g}),".format(problem, *places[bad][0]), remedy)
