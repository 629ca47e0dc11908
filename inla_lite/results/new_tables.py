"""New tables into a fit's coordinate system, and results back into that of the table that was given."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
import pandas as pd

from inla_lite.columns import as_table
from inla_lite.errors import InputError, warn_caller
from inla_lite.formula.common_system import rule_columns
from inla_lite.formula.coordinates import Places, without_geometry
from inla_lite.model.measurements import POSITION, UnitColumns
from inla_lite.model.predictor import which_likelihood
from inla_lite.model.problem import Problem
from inla_lite.posterior.protocol import Posterior
from inla_lite.results.exclusion import excluded_names
from inla_lite.results.row_review import review_changing, review_new_rows
from inla_lite_base.geo.crs import differ, is_geographic, transform
from inla_lite_base.geo.degrees import wrapped
from inla_lite_base.geo.georeference import (
    are_same_points,
    geodataframe,
    geometry_of,
    point_coordinates,
    tagged,
    text_of,
)
from mesh import MeshError

_Method = TypeVar("_Method", bound=Callable[..., Any])


class Shapes(NamedTuple):
    """A geometry for each row of a table."""

    values: Any
    name: str
    crs: str | None


class Located:
    """The part of ``Fit`` that reads new tables, on which its other parts build."""

    _posterior: Posterior

    @property
    def _problem(self) -> Problem:
        return self._posterior.problem

    @cached_property
    def _places(self) -> list[Places]:
        every = [own for part in self._posterior.parts for own in part.posterior.places]
        return list({(own.planes, own.longitudes, own.measure): own for own in every}.values())

    def _require_one_likelihood(self) -> None:
        if self._problem.predictor.focus is None:
            raise InputError(which_likelihood(self._problem.predictor.likelihoods))

    def _of_parameter(self, name: str | None) -> Self:
        """The same fit, with the predictor of one parameter of its family. It serves only for predictions."""
        if name is None:
            return self
        self._require_one_likelihood()
        view = object.__new__(type(self))
        vars(view).update(vars(self), _posterior=self._posterior.parameter(name))
        return view

    def _without(self, exclude: Any, *, at_data: bool) -> Self:
        """The same fit, with a predictor that leaves out some terms. It serves only for predictions."""
        if exclude is None or not (names := excluded_names(self._posterior, exclude)):
            return self
        if at_data:
            self._require_one_likelihood()
        view, kind = object.__new__(type(self)), type(self)
        kept = {key: own for key, own in vars(self).items() if not isinstance(getattr(kind, key, 0), cached_property)}
        vars(view).update(kept, _posterior=self._posterior.without(names, at_data))
        return view

    def _review(self, *tables: pd.DataFrame | None) -> None:
        """Warn of what may go wrong in predicting at these rows."""
        for table in (table for table in tables if table is not None):
            for message in [*review_new_rows(self._posterior.best, table), *review_changing(self._posterior)]:
                warn_caller(message)

    def _read(self, new: Any) -> pd.DataFrame:
        """A plain table, with every coordinate that the model reads. Reading it again changes nothing."""
        table = as_table(new)
        columns: dict[str, Any] = {}
        for places in self._places:
            for name, (values, crs) in places.columns_for(table).items():
                if columns.setdefault(name, (values, crs))[1] != crs and not np.allclose(columns[name][0], values):
                    raise InputError(
                        f"The fits read {name!r} in different coordinate systems. Fit them all to one projected table."
                    )
        table = without_geometry(table)
        derived = (own for problem in self._posterior.problems for own in problem.predictor.covariates.derived)
        if POSITION not in table.columns and any(isinstance(own, UnitColumns) for own in derived):
            table = table.assign(**{POSITION: np.arange(len(table))})
        if not columns:
            return table
        table = table.assign(**{name: values for name, (values, _) in columns.items()})
        return tagged(table, None) if rule_columns(table) else table

    def _shapes(self, table: pd.DataFrame | None) -> Shapes | None:
        """Of a table, or else of the data."""
        places = self._problem.places
        if table is None:
            return None if places.shapes is None else Shapes(places.shapes, places.name, places.crs)
        if (geometry := geometry_of(table)) is None:
            return None
        return Shapes(np.asarray(geometry, dtype=object), str(geometry.name), text_of(geometry) or places.crs)

    def _coordinates(self, found: pd.DataFrame | None, shapes: Shapes | None, index: pd.Index) -> pd.DataFrame | None:
        """The model's coordinates of some rows, as the user knows them: a grid is regular only in its own system."""
        if found is not None and found.shape[1] != 2:
            return found
        crs = None if found is None else text_of(found) or self._problem.places.crs_at(found.columns)
        if shapes is not None and np.isfinite(points := point_coordinates(shapes.values)).all():
            if found is not None and _are_moved(points, None, found, None):
                crs = shapes.crs or crs
            elif found is None or _are_moved(points, shapes.crs, found, crs):
                found, crs = pd.DataFrame(points, index, ["x", "y"]), shapes.crs
        if found is not None and str(found.columns[0]).endswith(".x"):
            found = found.set_axis(["x", "y"], axis=1)
        return None if found is None else tagged(found, crs)


def _are_moved(points: Any, source: str | None, found: pd.DataFrame, target: str | None) -> bool:
    try:
        there, own = transform(points, source, target), found.to_numpy(dtype=float)
        if is_geographic(target) and differ(source, target) and there.shape == own.shape:
            there = np.column_stack([wrapped(there[:, 0], own[:, 0]), there[:, 1]])
        return are_same_points(there, own)
    except (MeshError, TypeError):
        return False


def with_geometry(method: _Method) -> _Method:
    """For a method that gives a row for each row of ``new``, or of the data. It gets a plain table."""

    @wraps(method)
    def call(self: Located, new: Any = None, *arguments: Any, **keywords: Any) -> pd.DataFrame:
        table = None if new is None else as_table(new)
        result = method(self, None if table is None else self._read(table), *arguments, **keywords)
        shapes, index = self._shapes(table), (self._problem.rows if table is None else table).index
        if shapes is None or geometry_of(result) is not None or not result.index.equals(index):
            return result
        return geodataframe(result, shapes.values, shapes.crs, shapes.name)

    return cast(_Method, call)
