"""Where the rows of a table or of a fit lie, as points between which distance is a straight line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import complete
from inla_lite.effects.gp.space import Space
from inla_lite.errors import InputError, listing
from inla_lite.mappers.axes import coordinates as as_numbers
from inla_lite.model.problem import Problem
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.crs import is_geographic
from inla_lite_base.geo.degrees import as_degrees, could_be_degrees, east_first
from inla_lite_base.geo.georeference import geometry_of, point_coordinates, text_of

_EARTH = 6371.0088
USUAL_PAIRS = (
    ("x", "y"),
    ("X", "Y"),
    ("lon", "lat"),
    ("long", "lat"),
    ("longitude", "latitude"),
    ("easting", "northing"),
)


@dataclass(frozen=True, eq=False)
class Sites:
    """On the sphere the points have three coordinates in kilometres, with east and north first."""

    points: Matrix
    names: tuple[str, ...]
    is_sphere: bool = False

    @classmethod
    def of(cls, values: Matrix, names: tuple[str, ...], in_degrees: bool) -> "Sites":
        if not in_degrees:
            return cls(values, names)
        return cls(np.radians(Space.of(values, 0).points(values)) * _EARTH, names, True)

    def take(self, rows: Any) -> "Sites":
        return replace(self, points=self.points[rows])

    def chords(self, distances: Vector) -> Vector:
        return 2 * _EARTH * np.sin(np.minimum(distances / (2 * _EARTH), np.pi / 2)) if self.is_sphere else distances

    def arcs(self, chords: Any) -> Any:
        return 2 * _EARTH * np.arcsin(np.minimum(chords / (2 * _EARTH), 1)) if self.is_sphere else chords


def sites_of_table(table: pd.DataFrame, names: Any) -> Sites:
    """At the columns named, or else at the geometry, or else at columns such as x and y."""
    if names is not None:
        return _at_columns(table, names)
    geometry = geometry_of(table)
    found = None if geometry is None else _at_shapes(np.asarray(geometry, dtype=object), text_of(geometry))
    return required(found or _at_usual_columns(table), "coordinates")


def sites_of_fit(problem: Problem, names: Any = None) -> Sites | None:
    """Of the rows with a response. The model's own coordinates come first, and the response is never one."""
    if problem.table is None or problem.predictor.wording.form.aggregation is not None:
        return None
    table, predictor, places = problem.table[problem.observed], problem.predictor, problem.places
    if names is not None:
        return _at_columns(table, names)
    response = problem.formula.partition("~")[0]
    words = "".join(letter if letter.isalnum() or letter == "_" else " " for letter in response).split()
    planes = [tuple(term.columns[at] for at in term.plane) for term in predictor.terms]
    table = table.drop(columns=[word for word in words if not any(word in own for own in planes)], errors="ignore")
    for plane in (*planes, predictor.covariates.plane):
        if len(plane) == 2 and {*plane} <= {*table.columns}:
            return _at_columns(table, plane, places.crs_at(plane))
    if places.shapes is not None and len(places.shapes) == len(problem.observed):
        return _at_shapes(places.shapes[problem.observed], places.crs)
    return _at_usual_columns(table)


def required(sites: Sites | None, keyword: str) -> Sites:
    if sites is None:
        raise InputError(
            f"The rows have no known places. Name their columns, as in {keyword}=['east', 'north']. Totals over "
            "regions have none."
        )
    return sites


def _at_columns(table: pd.DataFrame, given: Any, crs: str | None = None) -> Sites:
    names = tuple(given) if isinstance(given, Sequence | pd.Index) and not isinstance(given, str) else (given,)
    if not (1 <= len(names) <= 3 and all(np.isscalar(name) for name in names) and len({*names}) == len(names)):
        raise InputError(f"The coordinates must be the names of one to three different columns, not {given!r}.")
    if len(names) == 2 and all(isinstance(name, str) for name in names):
        names = as_degrees(names) or east_first(names)
    values = as_numbers(complete(table, names))
    in_degrees = is_geographic(crs) if crs else bool(as_degrees(names)) and could_be_degrees(values)
    return Sites.of(values, names, in_degrees)


def _at_shapes(shapes: Any, crs: str | None) -> Sites | None:
    points = point_coordinates(shapely.point_on_surface(shapes))
    return Sites.of(points, ("x", "y"), is_geographic(crs)) if np.isfinite(points).all() else None


def _at_usual_columns(table: pd.DataFrame) -> Sites | None:
    known = {name for name, own in table.items() if own.dtype.kind in "iuf"}
    for pair in (pair for pair in USUAL_PAIRS if {*pair} <= known):
        if np.isfinite(table[list(pair)].to_numpy(float, na_value=np.nan)).all():
            return _at_columns(table, pair)
    return None


def describe(sites: Sites) -> str:
    return "distance in km" if sites.is_sphere else f"distance in {listing(sites.names).replace(chr(39), '')}"
