"""Columns that are computed from the places of a table's rows, wherever a model needs them."""

import inspect
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import complete
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.mappers.axes import coordinates
from inla_lite.mappers.rasters import Raster
from inla_lite.mappers.zones import Zones
from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.bands import one_band
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, differ, is_geographic, transform
from inla_lite_base.geo.degrees import as_degrees, east_first, together, wrapped
from inla_lite_base.geo.georeference import densified
from inla_lite_base.geo.raster_files import open_bands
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


class Route(NamedTuple):
    """The columns at which a source is read, of which the ``pair`` goes from the system ``crs`` to the ``target``."""

    columns: list[str]
    plane: tuple[str, ...]
    pair: tuple[str, ...] = ()
    crs: str | None = None
    target: str | None = None
    middle: float | None = None
    """The longitude in the middle of a source in degrees, which may run from 0 to 360."""

    def moved(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.middle is None and not differ(self.crs, self.target):
            return table
        try:
            east, north = transform(coordinates(table[list(self.pair)]), self.crs, self.target, "the places").T
        except MeshError as error:
            raise InputError(str(error)) from None
        east = np.where(np.abs(east) <= 540, wrapped(east, self.middle), east)
        return table.assign(**{self.pair[0]: east, self.pair[1]: north})

    def shapes(self, shapes: Any) -> Any:
        """In the source's system, where no seam of longitudes parts them."""
        if not differ(self.crs, self.target):
            return shapes
        return shapely.make_valid(shapely.transform(densified(shapes), self._continuous))

    def scale(self, shapes: Any) -> float:
        """About how many of the source's units make one of the model's."""
        if not differ(self.crs, self.target):
            return 1.0
        outline = shapely.multipoints(shapely.get_coordinates(shapes)).convex_hull
        return float(shapely.transform(outline, self._continuous).length / outline.length)

    def _continuous(self, points: Matrix) -> Matrix:
        found = transform(points, self.crs, self.target, "window")
        return found if self.middle is None else together(found)


class Georeference(NamedTuple):
    """What a model knows of the coordinate systems of its columns."""

    systems: Mapping[Any, tuple[str, str]]
    """For a pair of columns: its own, and the one that a source which states none is taken to be in."""
    geometry: tuple[str, str] | None = None
    """The columns that hold a table's points."""


class DerivedColumns(Protocol):
    """Columns that the model makes for one of its effects. They take the place of any that a table has."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that it may read."""

    def can_read(self, known: Collection[str]) -> bool:
        """Whether these columns suffice."""

    def __call__(self, table: pd.DataFrame) -> Mapping[str, Any]: ...


@dataclass(frozen=True, eq=False)
class Covariates:
    """The sources by name, and the model's coordinates, at which they are read unless they say otherwise."""

    sources: dict[str, Raster | Zones | _Function] = field(default_factory=dict)
    plane: tuple[str, ...] = ()
    georeference: Georeference | None = None
    """Without it, each source is read at the coordinates as they stand."""
    derived: tuple[DerivedColumns, ...] = ()

    @classmethod
    def of(cls, *given: Any) -> "Covariates":
        """From the keyword ``covariates``. Of several, the later take precedence."""
        sources = {}
        for setting in map(with_rasters, given):
            if not (setting is None or isinstance(setting, Mapping)):
                raise InputError("covariates must be a dict of rasters, polygons or functions, by their names.")
            for name, source in ({} if setting is None else setting).items():
                with _blaming(name):
                    sources[name] = _as_source(name, source)
        return cls(sources)

    def add_to(self, table: pd.DataFrame, names: Iterable[str], _waiting: tuple[str, ...] = ()) -> pd.DataFrame:
        """The table with those of these columns that it lacks, and that a source can give."""
        for name in (names := list(names)):
            if name in self.sources and name not in table.columns:
                if name in _waiting:
                    raise InputError(f"The covariates {listing(_waiting)} are defined by each other. Rename one.")
                source = self.sources[name]
                route = self._route(source, [*table.columns, *self.sources])
                table = self.add_to(table, route.columns, (*_waiting, name))
                with _blaming(name):
                    inputs = route.moved(complete(table, list(dict.fromkeys(route.columns))))
                    table = table.assign(**{name: source(inputs, route.plane)})
        return self.with_derived(table, names)

    def available(self, table: pd.DataFrame) -> set[str]:
        """The columns that it has, or that ``add_to`` can give it."""
        known = {*table.columns, *self.sources}
        return known.union(*(own.names for own in self.derived if own.can_read(known)))

    def with_derived(self, table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
        for own in (own for own in self.derived if {*own.names} & {*names}):
            table = self.add_to(table, own.inputs)
            table = table.assign(**own(table))
        return table

    def _route(self, source: Raster | Zones | _Function, known: Sequence[Any]) -> Route:
        if (about := self.georeference) is None:
            return Route(source.columns(known, self.plane), self.plane)
        if isinstance(source, _Function):
            columns = source.columns(known, self.plane)
            is_at_plane = tuple(columns) == self.plane and self.plane in about.systems
            return Route(columns, self.plane, *((self.plane, *about.systems[self.plane]) if is_at_plane else ()))
        plane = east_first(self.plane) if len(self.plane) == 2 and self.plane not in about.systems else self.plane
        if source._crs:
            # Only coordinates of a known system will do, whatever the table's other columns are called.
            pairs = [pair for pair in (plane, about.geometry) if pair in about.systems and {*(pair or ())} <= {*known}]
            plane, known = (pairs[0], ()) if pairs and pairs[0] else (plane, known)
        columns = source.columns(known, plane)
        if (pair := source._pair(columns)) is None:
            return Route(columns, plane)
        named = LONGITUDE_LATITUDE if as_degrees(pair) == pair else None
        own, usual = about.systems.get(pair, (named, named))
        target = source._crs or (LONGITUDE_LATITUDE if source._seems_degrees and not is_geographic(usual) else usual)
        return Route(columns, plane, pair, own, target, source._middle if is_geographic(target) else None)

    def require_cover(self, shapes: Any, known: Sequence[str]) -> None:
        for name, source in self.sources.items():
            if isinstance(source, Raster):
                route = self._route(source, known)
                with _blaming(name):
                    source._require_cover(route.shapes(shapes), route.columns, route.plane, route.middle is not None)

    def cell_size(self, shapes: Any, known: Sequence[str]) -> float:
        """Of the finest raster around these shapes, in their units."""
        sizes = [np.inf]
        for raster in (source for source in self.sources.values() if isinstance(source, Raster)):
            route = self._route(raster, known)
            sizes.append(raster.cell_size(route.columns, route.plane) / route.scale(shapes))
        return min(sizes)

    def inputs(self, known: Sequence[str]) -> dict[str, list[str]]:
        """The columns that each source reads, given those of a table."""
        return {name: self._route(source, [*known, *self.sources]).columns for name, source in self.sources.items()}

    def reading(self, columns: Sequence[str], known: Sequence[str]) -> "Covariates":
        """Only the sources that read any of these columns."""
        names = [name for name, own in self.inputs(known).items() if set(own) & set(columns)]
        return replace(self, sources={name: self.sources[name] for name in names})

    def used_by(self, names: Iterable[str]) -> "Covariates":
        """Only the sources that these columns need."""
        wanted, used = list(names), {}
        while wanted:
            if (name := wanted.pop()) in self.sources and name not in used:
                used[name] = self.sources[name]
                wanted += used[name].columns(list(self.sources), self.plane)
        return replace(self, sources=used)


def with_rasters(setting: Any) -> Any:
    """The keyword ``covariates``, with a ``Raster`` for each file and each band, which is what a saved fit stores.

    A file or a data set by itself stands for all its bands. Under a name, it stands for the band of that name.
    """
    if isinstance(setting, str | os.PathLike) or hasattr(setting, "data_vars"):
        setting = dict((setting if hasattr(setting, "data_vars") else open_bands(setting)).items())
    if not isinstance(setting, Mapping):
        return setting
    found = {}
    for name, source in setting.items():
        with _blaming(name):
            source = open_bands(source) if isinstance(source, str | os.PathLike) else source
            source = one_band(source, None, name) if _is_xarray(source, "data_vars") else source
            found[name] = Raster(source) if _is_xarray(source, "dims") and "read_from" in source.attrs else source
    return found


def _is_xarray(value: Any, mark: str) -> bool:
    return hasattr(type(value), mark)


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
        f"It must be an xarray.DataArray, a raster's file, polygons or a function of the coordinates, "
        f"not a {type(source).__name__}."
    )


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except MeshError:
        raise
    except InputError as error:
        raise InputError(f"Covariate {name!r}: {error}") from None
