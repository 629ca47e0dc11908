"""Columns that are computed from the places of a table's rows, wherever a model needs them."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import complete
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.mappers.rasters import Raster
from inla_lite.mappers.zones import Zones
from mesh import MeshError


class _Function:
    """Its arguments are the columns that they name, or else the model's coordinates in their order."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        self._names = [
            each.name for each in parameters if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
        ]

    def columns(self, known: Sequence[Any], plane: Sequence[str]) -> list[str]:
        is_unnamed = not any(name in known for name in self._names) and len(self._names) in (0, len(plane))
        return list(plane) if is_unnamed else self._names

    def __call__(self, table: pd.DataFrame, plane: Sequence[str]) -> Any:
        inputs = complete(table, self.columns(table.columns, plane))
        with np.errstate(all="ignore"):
            values = self._function(*(column.to_numpy(copy=True) for _, column in inputs.items()))
        if np.shape(values) not in ((), (len(table),)):
            raise InputError(f"The function returned the shape {np.shape(values)} for {len(table):,} rows.")
        column = pd.Series(getattr(values, "array", values), table.index)
        if (bad := (column.isna() | column.isin([np.inf, -np.inf])).to_numpy()).any():
            place = ", ".join(f"{name}={value}" for name, value in inputs[bad].iloc[0].items())
            refuse_rows(bad, table.index, f"The function is infinite or undefined, as at ({place}),", "Correct it.")
        return column.array


@dataclass(frozen=True, eq=False)
class Covariates:
    """The sources by name, and the model's coordinates, at which they are read unless they say otherwise."""

    sources: dict[str, Raster | Zones | _Function] = field(default_factory=dict)
    plane: tuple[str, ...] = ()

    @classmethod
    def of(cls, *given: Any) -> "Covariates":
        """From the keyword ``covariates``. Of several, the later take precedence."""
        sources = {}
        for setting in given:
            if not (setting is None or isinstance(setting, Mapping)):
                raise InputError("covariates must be a dict of rasters, polygons or functions, by their names.")
            for name, source in ({} if setting is None else setting).items():
                with _blaming(name):
                    sources[name] = _as_source(name, source)
        return cls(sources)

    def add_to(self, table: pd.DataFrame, names: Iterable[str], _waiting: tuple[str, ...] = ()) -> pd.DataFrame:
        """The table with those of these columns that it lacks, and that a source can give."""
        for name in names:
            if name in self.sources and name not in table.columns:
                if name in _waiting:
                    raise InputError(f"The covariates {listing(_waiting)} are defined by each other. Rename one.")
                source = self.sources[name]
                table = self.add_to(
                    table, source.columns([*table.columns, *self.sources], self.plane), (*_waiting, name)
                )
                with _blaming(name):
                    table = table.assign(**{name: source(table, self.plane)})
        return table

    def require_cover(self, shapes: Any, known: Sequence[str]) -> None:
        for name, source in self.sources.items():
            if isinstance(source, Raster):
                with _blaming(name):
                    source.require_cover(shapes, known, self.plane)

    def cell_size(self, known: Sequence[str]) -> float:
        """Of the finest raster."""
        rasters = [source for source in self.sources.values() if isinstance(source, Raster)]
        return min((raster.cell_size(known, self.plane) for raster in rasters), default=np.inf)

    def inputs(self, known: Sequence[str]) -> dict[str, list[str]]:
        """The columns that each source reads, given those of a table."""
        return {name: source.columns([*known, *self.sources], self.plane) for name, source in self.sources.items()}

    def reading(self, columns: Sequence[str], known: Sequence[str]) -> "Covariates":
        """Only the sources that read any of these columns."""
        names = [name for name, own in self.inputs(known).items() if set(own) & set(columns)]
        return Covariates({name: self.sources[name] for name in names}, self.plane)

    def used_by(self, names: Iterable[str]) -> "Covariates":
        """Only the sources that these columns need."""
        wanted, used = list(names), {}
        while wanted:
            if (name := wanted.pop()) in self.sources and name not in used:
                used[name] = self.sources[name]
                wanted += used[name].columns(list(self.sources), self.plane)
        return Covariates(used, self.plane)


def _as_source(name: str, source: Any) -> Raster | Zones | _Function:
    if isinstance(source, Raster | Zones):
        return source
    if hasattr(source, "dims"):
        return Raster(source)
    if isinstance(source, pd.DataFrame):
        return Zones(source, name)
    if callable(source):
        return _Function(source)
    shapes = source.values() if isinstance(source, Mapping) else source
    if np.iterable(shapes) and isinstance(next(iter(shapes), None), shapely.Geometry):
        return Zones(source)
    raise InputError(
        f"It must be an xarray.DataArray, polygons or a function of the coordinates, not a {type(source).__name__}."
    )


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except MeshError:
        raise
    except InputError as error:
        raise InputError(f"Covariate {name!r}: {error}") from None
