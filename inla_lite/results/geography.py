"""New tables into a fit's coordinate system, and results back into that of the table that was given."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from inla_lite.columns import as_table
from inla_lite.errors import InputError
from inla_lite.model.build import Problem
from inla_lite.model.places import Places, without_geometry
from inla_lite.model.predictor import Term
from inla_lite_base.geo.crs import transform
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
    """The part of ``Fit`` that reads new tables. A mixture of fits overrides ``_places``."""

    _problem: Problem

    @property
    def _places(self) -> list[Places]:
        return [self._problem.places]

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
        return table.assign(**{name: values for name, (values, _) in columns.items()}) if columns else table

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
        return are_same_points(transform(points, source, target), found.to_numpy(dtype=float))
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


def with_coordinates(method: _Method) -> _Method:
    """Likewise for ``posterior``."""

    @wraps(method)
    def call(self: Located, new: Any = None, *, effect: str | None = None) -> Any:
        table = None if new is None else as_table(new)
        found = method(self, None if table is None else self._read(table), effect=effect)
        shapes = None if table is None and effect is not None else self._shapes(table)
        found.coordinates = self._coordinates(found.coordinates, shapes, found._rows.index)
        return found

    return cast(_Method, call)


def map_columns(term: Term) -> tuple[str, ...]:
    """The two columns that place an effect or one of its factors on a map, if there are such."""

    def search(mapper: Any, names: tuple[str, ...]) -> tuple[str, ...]:
        if hasattr(mapper, "factors"):
            return search(mapper.factors[0], names[: mapper.split]) or search(mapper.factors[1], names[mapper.split :])
        return names if len(names) == 2 and (hasattr(mapper, "mesh") or hasattr(mapper, "axes_values")) else ()

    return search(term.component.mapper, term.columns)


def crs_of(problem: Problem, term: Term) -> str | None:
    """The coordinate system in which an effect lies."""
    systems = [problem.places.crs_at(map_columns(term)), *map(text_of, meshes_of(term.component.mapper))]
    return next(filter(None, systems), None)


def meshes_of(mapper: Any) -> list[Any]:
    own = [mapper.mesh] if hasattr(mapper, "mesh") else []
    return own + [mesh for factor in getattr(mapper, "factors", ()) for mesh in meshes_of(factor)]
