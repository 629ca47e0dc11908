"""The geometry of a table: which coordinates a model reads from it, and in which coordinate system."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from inla_lite.choices import Choices
from inla_lite.effects import Effect
from inla_lite.effects.fields.mesh_refinement import MeshPlan
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.formula.parser import Call, ParsedFormula
from inla_lite.frames import as_pandas
from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import as_crs, transform
from inla_lite_base.geo.degrees import could_be_degrees, projection_for
from inla_lite_base.geo.georeference import are_same_points, geometry_of, point_coordinates, text_of
from mesh import Mesh, MeshError

_XY = ("x", "y")
_DISTORTION = 0.1
_EARTH = 6_371_000


class Plane(NamedTuple):
    """Two columns that hold points in ``crs``. ``source`` is the geometry column that the formula named, if any."""

    columns: tuple[str, str]
    crs: str | None
    source: str | None = None


@dataclass(frozen=True, eq=False)
class Places:
    """``shapes``, ``name`` and ``crs`` are those of the data's active geometry, if they had one."""

    planes: tuple[Plane, ...] = ()
    shapes: Any = None
    name: str = "geometry"
    crs: str | None = None
    takes_xy: bool = False
    """Whether columns x and y may stand for the geometry in a new table. In the data they meant nothing else."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Any, columns: tuple[str, ...] = ()) -> "Places":
        """Of a table's active geometry. The first two ``columns`` are its coordinates, unless they hold others."""
        if (active := geometry_of(table)) is None:
            return cls()
        places = cls((), np.array(active, dtype=object), str(active.name), text_of(active))
        if len(columns) < 2 or ({*columns[:2]} & {*table} and not _holds(table, (columns[0], columns[1]), active)):
            return places
        return replace(places, planes=(Plane((columns[0], columns[1]), places.crs),))

    def columns_for(self, table: pd.DataFrame) -> dict[str, tuple[Any, str | None]]:
        """The coordinates that the model needs of a new table, each with its system, unless they stand there."""
        found: dict[str, tuple[Any, str | None]] = {}
        for plane in self.planes:
            has_columns = {*plane.columns} <= {*table.columns}
            geometry = table[plane.source] if plane.source and _is_geometry(table, plane.source) else geometry_of(table)
            if geometry is None:
                if has_columns or not (plane.source and self.takes_xy and {*_XY} <= {*table.columns}):
                    continue
                points = _moved(_numbers(table, _XY), self.crs, plane.crs)
            elif not plane.source and {*plane.columns} & {*table} and not _holds(table, plane.columns, geometry):
                continue
            else:
                points = _moved(_points(geometry), text_of(geometry) or self.crs, plane.crs)
            found |= {name: (values, plane.crs) for name, values in zip(plane.columns, points.T, strict=True)}
        return found

    def crs_at(self, columns: Any) -> str | None:
        """The system of these coordinates, if it is known."""
        return next((plane.crs for plane in self.planes if plane.columns == tuple(columns)), None)

    def describe(self) -> dict[str, str]:
        """For a summary."""
        systems = dict.fromkeys(plane.crs for plane in self.planes if plane.crs and (plane.source or self.crs))
        words = [f"{(own := as_crs(crs)).name}, with the unit {own.axis_info[0].unit_name}" for crs in systems]
        return {"Coordinates": "; ".join(words)} if words else {}


def without_geometry(table: pd.DataFrame) -> pd.DataFrame:
    shapes = [str(dtype) == "geometry" for dtype in table.dtypes]
    return pd.DataFrame(table).loc[:, ~np.array(shapes)] if any(shapes) else table


def place(
    table: pd.DataFrame, parsed: ParsedFormula, effects: Mapping[str, Effect], shared: str | None, choices: Choices
) -> tuple[pd.DataFrame, ParsedFormula, Places]:
    """The table with coordinates in the place of its geometries, and the formula that reads those.

    ``shared`` is the system into which the geometry of another likelihood was put.
    """
    active, calls, warnings = geometry_of(table), [], list[str]()
    planes: dict[tuple[str, str], Plane] = {}
    # A mesh's system is binding, so its calls choose first.
    for call in sorted(parsed.calls, key=lambda call: not text_of(mesh_of(effects.get(call.effect)))):
        for plane, geometry in _planes_of(call, effects.get(call.effect), table, active):
            mesh = mesh_of(effects.get(call.effect))
            if geometry is None:
                planes.setdefault(plane.columns, plane._replace(crs=plane.crs or text_of(mesh)))
                continue
            known = planes.get(plane.columns)
            crs = text_of(mesh) or (known and known.crs) or shared or text_of(geometry)
            if known and known.crs and not as_crs(known.crs).equals(as_crs(crs), ignore_axis_order=True):
                raise InputError(f"The meshes at {listing(plane.columns)} have different coordinate systems. Use one.")
            points = _moved(_points(geometry), text_of(geometry), crs)
            if not known and mesh is None and crs and as_crs(crs).is_geographic:
                is_free = not shared and all(own.effect not in effects for own in _calls_at(parsed, plane.source))
                flat, doubts = choices.settle("projection", _flattened, points, crs, is_free and bool(plane.source))
                crs, points, warnings = flat, _moved(points, crs, flat), [*warnings, *doubts]
            planes[plane.columns] = plane._replace(crs=crs)
            table = table.assign(**dict(zip(plane.columns, points.T, strict=True)))
    for name in (name for name in table.columns if isinstance(name, str) and _is_geometry(table, name)):
        pair = _pair(name)
        if pair not in planes and any(axis in str(term) for term in parsed.fixed for axis in pair):
            planes[pair] = Plane(pair, text_of(table[name]), name)
            table = table.assign(**dict(zip(pair, _points(table[name]).T, strict=True)))
    sources = {plane.source for plane in planes.values()}
    for call in parsed.calls:
        columns = [axis for name in call.columns for axis in (_pair(name) if name in sources else [name])]
        calls.append(replace(call, columns=tuple(columns)))
    takes_xy = not {*_XY} & {*table.columns} or (active is not None and _holds(table, _XY, active))
    places = replace(Places.of(table), planes=tuple(planes.values()), takes_xy=takes_xy, warnings=tuple(warnings))
    return without_geometry(table), replace(parsed, calls=tuple(calls)), places


def with_moved_covers(effects: Mapping[str, Effect], parsed: ParsedFormula, places: Places) -> dict[str, Effect]:
    """With the ``cover`` of each automatic mesh in the system of its coordinates."""
    systems = {
        call.effect: next(filter(None, map(places.crs_at, pairwise(call.columns))), None) for call in parsed.calls
    }
    return {name: _covering(effect, systems.get(name)) for name, effect in effects.items()}


def _covering(part: Any, crs: str | None) -> Any:
    if isinstance(part, MeshPlan):
        cover = part.cover if geometry_of(part.cover) is not None else as_pandas(part.cover)
        if crs and (shapes := geometry_of(cover)) is not None and shapes.crs and not shapes.crs.equals(crs):
            cover = shapes.to_crs(crs)
        return part if cover is part.cover else replace(part, cover=cover)
    parts = vars(part) if isinstance(part, Effect) else {}
    if changed := {name: moved for name, own in parts.items() if (moved := _covering(own, crs)) is not own}:
        vars(part := copy(part)).update(changed)
    return part


def _planes_of(call: Call, effect: Any, table: pd.DataFrame, active: Any) -> Iterator[tuple[Plane, Any]]:
    """Each with the geometry from which its columns are to be computed, or None if the table has them."""
    named = [name for name in call.columns if _is_geometry(table, name)]
    yield from ((Plane(_pair(name), None, name), table[name]) for name in named)
    own = call.columns[-2:] if mesh_of(getattr(effect, "_second", None)) else call.columns[:2]
    for pair in () if named else pairwise(call.columns):
        if active is not None and pair == _XY and not {*pair} & {*table.columns}:
            yield Plane(pair, None), active
        elif active is not None and _holds(table, pair, active):
            yield Plane(pair, text_of(active)), None
        elif pair == own and text_of(mesh_of(effect)):
            yield Plane(pair, None), None


def _calls_at(parsed: ParsedFormula, name: str | None) -> list[Call]:
    return [call for call in parsed.calls if name in call.columns]


def _pair(name: str) -> tuple[str, str]:
    return f"{name}.x", f"{name}.y"


def mesh_of(effect: Any) -> Mesh | None:
    """The mesh of an effect or of one of its factors, unless that is on a line."""
    for part in vars(effect).values() if isinstance(effect, Effect) else ():
        if (found := part if isinstance(part, Mesh) else mesh_of(part)) is not None:
            return found
    return None


def _is_geometry(table: pd.DataFrame, name: str) -> bool:
    if name not in table.columns or not isinstance(column := table[name], pd.Series):
        return False
    first = next(iter(column), None) if pd.api.types.is_object_dtype(column) else None
    return str(column.dtype) == "geometry" or isinstance(first, shapely.Geometry)


def _holds(table: pd.DataFrame, columns: tuple[str, str], geometry: Any) -> bool:
    """Whether two columns are the coordinates of these geometries."""
    return {*columns} <= {*table.columns} and are_same_points(point_coordinates(geometry), _numbers(table, columns))


def _numbers(table: pd.DataFrame, columns: tuple[str, str]) -> Matrix:
    return pd.DataFrame(table[list(columns)]).apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)


def _points(geometry: pd.Series) -> Matrix:
    shapes, name = np.asarray(geometry, dtype=object), geometry.name
    shapes = np.where(shapely.is_geometry(shapes), shapes, np.array(None))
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


def _moved(points: Matrix, source: str | None, target: str | None) -> Matrix:
    if source and as_crs(source).is_geographic and not could_be_degrees(points):
        raise InputError(
            f"The table's CRS, {as_crs(source).name}, is in degrees, but its coordinates reach "
            f"({np.abs(points[:, 0]).max():.6g}, {np.abs(points[:, 1]).max():.6g}). Check that longitude comes first, "
            "or correct the CRS with set_crs(..., allow_override=True)."
        )
    try:
        return transform(points, source, target, "geometry")
    except MeshError as error:
        raise InputError(str(error)) from None


def _flattened(degrees: Matrix, crs: str, may_project: bool) -> tuple[str, list[str]]:
    """For an automatic mesh. Degrees are projected only if the user has stated nothing that could be in degrees."""
    if not may_project:
        least = np.cos(np.radians(np.abs(degrees[:, 1]).max()))
        message = (
            f"The geometry is in degrees, which the field treats as flat, though a degree east is only {least:.2f} of "
            "a degree north. Project the table, as with table.to_crs(table.estimate_utm_crs()), or use mesh_sphere."
        )
        return crs, [message] if least < 1 - _DISTORTION else []
    local = str(projection_for(degrees, "equidistant", crs))
    points = _moved(degrees, crs, local)
    reach = np.hypot(*points.T).max()
    message = (
        f"The sites lie up to {reach / 1000:,.0f} km from their middle, so a flat map stretches distances by over "
        f"{_DISTORTION:.0%}. Give the field a mesh from mesh_sphere."
    )
    return local, [message] if np.sinc(reach / _EARTH / np.pi) < 1 / (1 + _DISTORTION) else []
