"""The geometry of a table: which coordinates a model reads from it, and in which coordinate system."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from inla_lite.choices import Choices
from inla_lite.effects import Effect
from inla_lite.effects.fields.mesh_refinement import MeshPlan
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.formula.common_system import CommonSystem, Sites, Survey, moved_points, moved_weights, rule_columns
from inla_lite.formula.parser import Call, ParsedFormula
from inla_lite.formula.planes import effect_of, mesh_of, owner_of, plane_within
from inla_lite.frames import as_pandas
from inla_lite.mappers.covariates import Georeference
from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import as_crs, differ, is_geographic
from inla_lite_base.geo.degrees import as_degrees, beyond_degrees, could_be_degrees, wrapped
from inla_lite_base.geo.georeference import are_same_points, geometry_of, point_coordinates, text_of
from mesh import MeshSphere

_XY = ("x", "y")
_HALF_ROUND_THE_EARTH = 2.1e7
_ROUNDED = 1e-3
"""The share of their extent by which rounded columns may differ from a geometry, and still be in its system."""


class Plane(NamedTuple):
    """Two columns that hold points in ``crs``. ``source`` is the geometry column from which they come, if any."""

    columns: tuple[str, str]
    crs: str | None
    source: str | None = None
    degrees: str | None = None
    """The geographic system from which the model projected them, if it did."""
    is_optional: bool = False
    """Whether only covariates are read there, so that a new table which has those can do without."""


@dataclass(frozen=True, eq=False)
class Places:
    """``shapes``, ``name`` and ``crs`` are those of the data's active geometry, if they had one."""

    planes: tuple[Plane, ...] = ()
    shapes: Any = None
    name: str = "geometry"
    crs: str | None = None
    stand_ins: tuple[str, ...] = ()
    """The columns that may stand for the geometry in a new table. In the data they meant nothing else."""
    longitudes: tuple[tuple[str, float], ...] = ()
    """Columns of degrees east, each with the longitude around which it is continuous."""
    measure: Literal["plane", "sphere"] | None = None
    """Where the likelihood integrates, if it does. Its rates are then per unit of that system's area."""
    georeference: Georeference | None = None

    @classmethod
    def of(cls, table: Any, columns: tuple[str, ...] = ()) -> "Places":
        """Of a table's active geometry. The first two ``columns`` are its coordinates, unless they hold others."""
        if (active := geometry_of(table)) is None:
            return cls()
        places = cls((), np.array(active, dtype=object), str(active.name), text_of(active))
        if len(columns) < 2 or ({*columns[:2]} & {*table} and not holds(table, (columns[0], columns[1]), active)):
            return places
        return replace(places, planes=(Plane((columns[0], columns[1]), places.crs),))

    def over(self, plane: Plane, system: CommonSystem, mesh: Any) -> "Places":
        """For a likelihood that integrates over these coordinates."""
        longitudes = _longitudes([plane], [plane.columns], system)
        known = {plane.columns: (plane.crs, plane.degrees or plane.crs)} if plane.crs else {}
        return replace(
            self,
            planes=(plane,) if plane.crs or self.planes or plane.source else (),
            stand_ins=_XY if plane.source else (),
            longitudes=longitudes,
            measure="sphere" if isinstance(mesh, MeshSphere) else "plane",
            georeference=Georeference(known),
        )

    def columns_for(self, table: pd.DataFrame) -> dict[str, tuple[Any, str | None]]:
        """The coordinates that the model needs of a new table, each with its system, unless they stand there."""
        found: dict[str, tuple[Any, str | None]] = {}
        for plane in self.planes:
            if (given := self._given(plane, table)) is not None:
                points = moved_points(*given, plane.crs)
                found |= {name: (values, plane.crs) for name, values in zip(plane.columns, points.T, strict=True)}
                if self.measure and "weight" in table and rule_columns(table) and differ(text_of(table), plane.crs):
                    if self.measure == "sphere":
                        raise InputError("The model lies on the sphere. Make the integration points on its mesh.")
                    found["weight"] = moved_weights(table, plane.crs), plane.crs
        for name, middle in self.longitudes:
            values, crs = found.get(name) or (table.get(name), None)
            if values is not None and np.ndim(values) == 1 and values.dtype.kind in "iuf":
                # Impossible values stay, for the error that names them.
                found[name] = np.where(np.abs(values) <= 360, wrapped(np.asarray(values), middle), values), crs
        return found

    def _given(self, plane: Plane, table: pd.DataFrame) -> tuple[Matrix, str | None] | None:
        """What a new table has for a plane, and its system. None if it has the plane's own columns, or nothing."""
        has_columns = {*plane.columns} <= {*table.columns}
        geometry = table[plane.source] if plane.source and _is_geometry(table, plane.source) else geometry_of(table)
        if geometry is not None:
            if not plane.source and {*plane.columns} & {*table} and not holds(table, plane.columns, geometry):
                return None
            if plane.is_optional and not np.isfinite(point_coordinates(_shapes(geometry))).all():
                return None
            return _points(geometry), text_of(geometry) or self.crs
        if (names := rule_columns(table)) and (not has_columns or {*names} == {*plane.columns}):
            return _numbers(table, names), text_of(table)
        if has_columns:
            is_moved = as_degrees(plane.columns) and is_geographic(self.crs) and not is_geographic(plane.crs)
            points = _numbers(table, plane.columns) if is_moved else None
            return (points, self.crs) if points is not None and could_be_degrees(points) else None
        if plane.source and self.stand_ins and {*self.stand_ins} <= {*table.columns}:
            return _numbers(table, self.stand_ins), self.crs
        return None

    def crs_at(self, columns: Any) -> str | None:
        """The system of these coordinates, if it is known."""
        return next((plane.crs for plane in self.planes if plane.columns == tuple(columns)), None)

    def describe(self) -> dict[str, str]:
        """For a summary."""
        planes = [plane for plane in self.planes if not plane.is_optional]
        systems = dict.fromkeys(plane.crs for plane in planes if plane.crs and (plane.source or self.crs))
        words = [f"{(own := as_crs(crs)).name}, with the unit {own.axis_info[0].unit_name}" for crs in systems]
        return {"Coordinates": "; ".join(dict.fromkeys(words))} if words else {}


def without_geometry(table: pd.DataFrame) -> pd.DataFrame:
    shapes = [dtype.kind == "O" and str(dtype) == "geometry" for dtype in table.dtypes]
    return pd.DataFrame(table).loc[:, ~np.array(shapes)] if any(shapes) else table


def survey_table(table: pd.DataFrame, parsed: ParsedFormula, effects: Mapping[str, Effect]) -> Survey:
    """Where the fields of a formula are called."""
    active, sites = geometry_of(table), []
    for call in parsed.calls:
        effect = effect_of(call, effects)
        found = list(_planes_of(call, effect, table, active))
        columns = [axis for name in call.columns for axis in (_pair(name) if _is_geometry(table, name) else [name])]
        is_spherical = effect is not None and effect._is_spherical(tuple(columns))
        for plane, geometry in found:
            if geometry is not None or plane.crs:
                points = _numbers(table, plane.columns) if geometry is None else _points(geometry)
                sites.append(Sites(points, plane.crs or text_of(geometry), effect, bool(plane.source), is_spherical))
        if not any(geometry is not None or plane.crs for plane, geometry in found):
            sites += plain_sites(table, plane_within(effect, call.columns), effect)
    return Survey(text_of(active) if active is not None else None, tuple(sites))


def plain_sites(table: pd.DataFrame, columns: tuple[str, ...], effect: Any) -> list[Sites]:
    """Of columns in no known system. Only those that are named as degrees have any points to tell."""
    if not columns:
        return []
    names = as_degrees(columns)
    is_known = names is not None and {*names} <= {*table.columns}
    return [Sites(_numbers(table, names) if names and is_known else np.zeros((0, 2)), None, effect)]


def place(
    table: pd.DataFrame, parsed: ParsedFormula, effects: Mapping[str, Effect], system: CommonSystem, choices: Choices
) -> tuple[pd.DataFrame, ParsedFormula, Places]:
    """The table with coordinates in the place of its geometries, and the formula that reads those."""
    given, active = table, geometry_of(table)
    planes: dict[tuple[str, str], Plane] = {}
    renamed: dict[Call, dict[str, str]] = {}
    own = {call: effect_of(call, effects) if system.is_complete else effects.get(call.effect) for call in parsed.calls}
    # A mesh's system is binding, so its calls choose first.
    for call in sorted(parsed.calls, key=lambda call: not text_of(mesh_of(own[call]))):
        mesh = mesh_of(own[call])
        for plane, geometry in _planes_of(call, own[call], given, active):
            if geometry is None:
                planes.setdefault(plane.columns, plane._replace(crs=plane.crs or text_of(mesh)))
                is_field = plane.columns == plane_within(own[call], call.columns)
                needed = text_of(mesh) or (system.crs if owner_of(call, effects) in system.shared else None)
                if not (system.is_complete and is_field and differ(plane.crs, needed)):
                    continue
                # The columns repeat the geometry, and keep their values for any other term that reads them.
                renamed[call] = dict(zip(plane.columns, _pair(active.name), strict=True))
                plane, geometry = Plane(_pair(active.name), None, active.name), active
            known = planes.get(plane.columns)
            crs = text_of(mesh) or (known and known.crs) or system.crs or text_of(geometry)
            if known and differ(known.crs, crs):
                raise InputError(f"The meshes at {listing(plane.columns)} have different coordinate systems. Use one.")
            points, degrees = moved_points(_points(geometry), text_of(geometry), crs), known and known.degrees
            if plane.source and call not in renamed and not known and mesh is None and is_geographic(crs):
                is_plain = all(each.effect not in effects for each in parsed.calls if plane.source in each.columns)
                if flat := choices.settle("projected to", _projection, system, points, crs, is_plain):
                    crs, degrees, points = flat, crs, moved_points(points, crs, flat)
            planes[plane.columns] = plane._replace(crs=crs, degrees=degrees)
            table = table.assign(**dict(zip(plane.columns, points.T, strict=True)))
    others = (name for name, dtype in given.dtypes.items() if isinstance(name, str) and dtype.kind == "O")
    for name in (name for name in others if _is_geometry(given, name)):
        pair = _pair(name)
        if pair not in planes and any(axis in str(term) for term in parsed.fixed for axis in pair):
            planes[pair] = Plane(pair, text_of(given[name]), name)
            table = table.assign(**dict(zip(pair, _points(given[name]).T, strict=True)))
    sources, calls = {plane.source for plane in planes.values()}, []
    for call in parsed.calls:
        columns = [axis for name in call.columns for axis in (_pair(name) if name in sources else [name])]
        calls.append(replace(call, columns=tuple(renamed.get(call, {}).get(name, name) for name in columns)))
    takes_xy = not {*_XY} & {*given.columns} or (active is not None and holds(given, _XY, active))
    stand_ins = tuple(next(iter(renamed.values()), _XY if takes_xy else ()))
    places = replace(Places.of(given), planes=tuple(planes.values()), stand_ins=stand_ins)
    if system.is_complete:
        fields = [found for call in calls if (found := plane_within(effect_of(call, effects), call.columns))]
        for field in (field for field in fields if places.crs_at(field) is None):
            refuse_impossible_degrees(table, field)
        table, places = _for_covariates(table, active, places, fields) if system.has_covariates else (table, places)
        places = replace(places, longitudes=_longitudes(places.planes, fields, system))
        table = with_continuous_longitudes(table, places)
    return without_geometry(table), replace(parsed, calls=tuple(calls)), places


def _projection(system: CommonSystem, degrees: Matrix, crs: str, is_plain: bool) -> str | None:
    """The model's own. The other arguments are for the rule of format 1, which projected each column by itself."""
    return system.flat


def _for_covariates(
    table: pd.DataFrame, active: Any, places: Places, fields: list[tuple[str, ...]]
) -> tuple[pd.DataFrame, Places]:
    """With the coordinates of the table's points, if no field has them, and with what is known of each pair."""
    planes, anchor = list(places.planes), None
    points = None if active is None else point_coordinates(active)
    rounded: dict[tuple[str, ...], tuple[str, str]] = {}
    if points is not None and np.isfinite(points).all():
        for columns in dict.fromkeys([*fields, _XY]):
            if places.crs and places.crs_at(columns) is None and {*columns} <= {*table.columns}:
                if holds(table, columns, active):
                    planes.append(Plane((columns[0], columns[1]), places.crs, is_optional=True))
                elif holds(table, columns, active, _ROUNDED):
                    rounded[columns] = places.crs, places.crs
        anchor = _pair(places.name)
        if all(plane.columns != anchor for plane in planes):
            planes.append(Plane(anchor, places.crs, places.name, is_optional=True))
            table = table.assign(**dict(zip(anchor, points.T, strict=True)))
    known = {plane.columns: (plane.crs, plane.degrees or plane.crs) for plane in planes if plane.crs}
    return table, replace(places, planes=tuple(planes), georeference=Georeference(rounded | known, anchor))


def _longitudes(planes: Any, fields: Any, system: CommonSystem) -> tuple[tuple[str, float], ...]:
    """The columns of fields that are degrees east, by their system or else by their names."""
    systems = {plane.columns: plane.crs for plane in planes if plane.crs}
    pairs = [own if is_geographic(systems[own]) else None for own in fields if own in systems]
    pairs += [as_degrees(own) for own in fields if own not in systems]
    return () if system.middle is None else tuple({pair[0]: system.middle for pair in pairs if pair}.items())


def with_continuous_longitudes(table: pd.DataFrame, places: Places) -> pd.DataFrame:
    """The table itself if none of its longitudes has to change."""
    for name, middle in places.longitudes:
        if name in table and np.ndim(table[name]) == 1 and table[name].dtype.kind in "iuf":
            values = table[name].to_numpy()
            table = table.assign(**{name: wrapped(values, middle)}) if (np.abs(values - middle) > 180).any() else table
    return table


def refuse_impossible_degrees(table: pd.DataFrame, columns: tuple[str, ...]) -> None:
    """For coordinates whose system is not known. Their names may still say what they should be.

    Columns that are plausibly metres in every row give a sound fit, so those get only a warning, from ``review_sites``.
    """
    if (names := as_degrees(columns)) is None or not {*names} <= {*table.columns}:
        return
    points = _numbers(table, names)
    may_be_metres = np.abs(points).max(axis=1).min() > 360 and np.abs(points[:, 1]).max() < _HALF_ROUND_THE_EARTH
    if not may_be_metres and (bad := beyond_degrees(points) & np.isfinite(points).all(axis=1)).any():
        east, north = points[bad][0]
        problem = f"Columns {listing(names)} are named as degrees, but can't be, as with ({east:.10g}, {north:.10g}),"
        remedy = (
            "Check that they are not the wrong way round, and that no spreadsheet has moved their decimal marks. If "
            "they are lengths on a map, rename them, as to x and y."
        )
        refuse_rows(bad, table.index, problem, remedy)


def with_moved_covers(
    effects: Mapping[str, Effect], parsed: ParsedFormula, places: Places, system: CommonSystem
) -> dict[str, Effect]:
    """With the ``cover`` of each automatic mesh in the system of its coordinates."""
    found = dict(effects)
    for call in (call for call in parsed.calls if call.effect in effects):
        crs = next(filter(None, map(places.crs_at, pairwise(call.columns))), None)
        found[call.effect] = _covering(found[call.effect], crs, places, system)
    return found


def _covering(part: Any, crs: str | None, places: Places, system: CommonSystem) -> Any:
    if isinstance(part, MeshPlan):
        cover = part.cover if geometry_of(part.cover) is not None else as_pandas(part.cover)
        if crs and (shapes := geometry_of(cover)) is not None and shapes.crs:
            given = np.asarray(shapes, dtype=object)
            if (moved := system.shapes(given, text_of(shapes), crs)) is not given:
                cover = type(shapes)(moved, crs=crs)
        elif isinstance(cover, pd.DataFrame):
            cover = with_continuous_longitudes(cover, places)
        return part if cover is part.cover else replace(part, cover=cover)
    parts = vars(part) if isinstance(part, Effect) else {}
    changed = {name: new for name, own in parts.items() if (new := _covering(own, crs, places, system)) is not own}
    if changed:
        vars(part := copy(part)).update(changed)
    return part


def called_at(parsed: ParsedFormula, geometry: str, columns: tuple[str, ...]) -> ParsedFormula:
    """The formula with these columns wherever it calls an effect at that geometry."""

    def own(call: Call) -> tuple[str, ...]:
        return tuple(axis for name in call.columns for axis in (columns if name == geometry else [name]))

    return replace(parsed, calls=tuple(replace(call, columns=own(call)) for call in parsed.calls))


def _planes_of(call: Call, effect: Any, table: pd.DataFrame, active: Any) -> Iterator[tuple[Plane, Any]]:
    """Each with the geometry from which its columns are to be computed, or None if the table has them."""
    named = [name for name in call.columns if _is_geometry(table, name)]
    yield from ((Plane(_pair(name), None, name), table[name]) for name in named)
    for pair in () if named else pairwise(call.columns):
        if active is not None and pair == _XY and not {*pair} & {*table.columns}:
            yield Plane(pair, None), active
        elif active is not None and holds(table, pair, active):
            yield Plane(pair, text_of(active)), None
        elif text_of(mesh_of(effect)) and pair == plane_within(effect, call.columns):
            yield Plane(pair, None), None


def _pair(name: str) -> tuple[str, str]:
    return f"{name}.x", f"{name}.y"


def _is_geometry(table: pd.DataFrame, name: str) -> bool:
    if name not in table.columns or not isinstance(column := table[name], pd.Series) or column.dtype.kind != "O":
        return False
    first = next(iter(column), None) if pd.api.types.is_object_dtype(column) else None
    return str(column.dtype) == "geometry" or isinstance(first, shapely.Geometry)


def holds(table: pd.DataFrame, columns: Any, geometry: Any, share: float = 1e-6) -> bool:
    """Whether two columns are the coordinates of these geometries."""
    if not {*columns} <= {*table.columns}:
        return False
    return are_same_points(point_coordinates(geometry), _numbers(table, columns), share)


def _numbers(table: pd.DataFrame, columns: Any) -> Matrix:
    given = [table[name] for name in columns]
    if all(own.ndim == 1 and isinstance(own.dtype, np.dtype) and own.dtype.kind in "iuf" for own in given):
        return np.array([own.values for own in given], dtype=float).T
    return pd.DataFrame(table[list(columns)]).apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)


def _shapes(geometry: pd.Series) -> Any:
    shapes = np.asarray(geometry, dtype=object)
    return np.where(shapely.is_geometry(shapes), shapes, np.array(None))


def _points(geometry: pd.Series) -> Matrix:
    shapes, name = _shapes(geometry), geometry.name
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    refuse_rows(absent, geometry.index, f"Column {name!r} has no geometry", "Give each a point, or drop these rows.")
    points = point_coordinates(shapes)
    if (other := shapely.get_num_coordinates(shapes) != 1).any():
        remedy = (
            "A field takes points: put their centroids in a column, and call it at that. For an effect of regions, "
            "give the polygons as a graph, as in BYM2(table), and call it at their labels."
        )
        refuse_rows(other, geometry.index, f"Column {name!r} has a {shapes[other][0].geom_type}", remedy)
    remedy = "Correct or drop these rows, and check the table's CRS."
    refuse_rows(~np.isfinite(points[:, 0] + points[:, 1]), geometry.index, f"Column {name!r} is not finite", remedy)
    return points
