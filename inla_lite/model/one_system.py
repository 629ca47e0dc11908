"""The one place where a model's coordinate system is chosen, and all its geometry is brought into it.

Each likelihood first tells where its data are. The system is that of a mesh, or else that of the first window or
regions, or else that of the first table. Degrees are then projected if a field needs a plane and nothing was stated in
them. Where they are kept, longitudes are made continuous over the 180th meridian. Rasters and polygons of covariates
stay as they are, and are read at places that are transformed to them.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from inla_lite.choices import Choices
from inla_lite.columns import select
from inla_lite.effects import Effect
from inla_lite.errors import InputError, listing
from inla_lite.formula.common_system import CommonSystem, Sites, Survey, moved_points
from inla_lite.formula.coordinates import with_moved_covers
from inla_lite.formula.planes import effect_of, mesh_of, owner_of, plane_within
from inla_lite.mappers.axes import coordinates
from inla_lite.mappers.rasters import Raster
from inla_lite.model.observations.protocol import Reading
from inla_lite.model.statements import Statement
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.crs import as_crs, differ, is_geographic
from inla_lite_base.geo.degrees import as_degrees, beyond_degrees, middle_longitude, projection_for
from inla_lite_base.geo.georeference import point_coordinates, text_of
from inla_lite_base.geo.strays import strays
from mesh import Mesh2D, MeshSphere

_DISTORTION = 0.1
_EARTH = 6_371_000
_LONGEST_ANGLE = 360
"""A greater length can't be in degrees, and is taken to be in metres."""
_ABSURD = 50
"""A stated length of so many times the sites' extent was probably meant in another unit."""


def in_one_system(
    statements: Sequence[Statement],
    effects: Mapping[str, Effect],
    choices: Choices,
    *,
    is_joint: bool = False,
    has_covariates: bool = False,
) -> tuple[list[Statement], dict[str, Effect]]:
    """The likelihoods and the effects, with their geometry in the model's system."""
    surveys = []
    for statement in statements:
        with statement.blame():
            surveys.append(statement.model.survey(statement.parsed, effects))
    inputs = surveys, [mesh_of(effect) for effect in effects.values()], is_joint, statements
    uses = Counter(owner_of(call, effects) for statement in statements for call in statement.parsed.calls)
    system = CommonSystem(*choices.settle("coordinate system", _choose, *inputs))
    system = replace(system, shared=frozenset(name for name, count in uses.items() if count > 1))
    placed, moved = [], dict(effects)
    for statement in statements:
        own = replace(system, has_covariates=has_covariates or bool(statement.model.covariates.sources))
        with statement.blame():
            model, parsed = statement.model.placed(statement.parsed, effects, own, statement.choices)
        placed.append(replace(statement, model=model, parsed=parsed))
        moved = with_moved_covers(moved, parsed, model.places, system)
    _refuse_mixed(placed, effects)
    return placed, moved


def _choose(
    surveys: Sequence[Survey], meshes: Sequence[object], is_joint: bool, statements: Sequence[Statement]
) -> tuple[str | None, str | None, float | None]:
    """The fields of ``CommonSystem``. ``statements`` is for the rule of format 1."""
    meshes = [mesh for mesh in (*meshes, *(each.mesh for each in surveys)) if mesh is not None]
    sites = [own for each in surveys for own in each.sites]
    ranked = sorted(surveys, key=lambda each: (not each.integrates, each.integrates and is_geographic(each.crs)))
    # The geometry columns of a single table may each keep their own.
    shared = next(filter(None, [*map(text_of, meshes), *(each.crs for each in ranked)]), None) if is_joint else None
    degrees = [(own, found) for own in sites if (found := _in_degrees(own, shared)) is not None and len(found)]
    if not degrees:
        return shared, None, None
    flat, free = None, [(own, found) for own, found in degrees if own.is_free]
    is_tied = any(_is_tied_to_degrees(own, sites) for own, _ in free)
    # A field on the sphere is projected only for a length in metres, or to share the columns of one that is.
    if not is_tied and any(not own.is_spherical or own.effect.stated_lengths() for own, _ in free):
        places = np.vstack([found for _, found in free])
        flat = projection_for(places[~strays(places, are_degrees=True)], "equidistant", shared or str(free[0][0].crs))
    return shared, flat, _middle(np.concatenate([found[:, 0] for _, found in degrees]), meshes, sites)


def _middle(longitudes: Vector, meshes: Sequence[object], sites: Sequence[Sites]) -> float | None:
    """That of a mesh or a lattice which the user has laid out in degrees, or else of the data."""
    if any(isinstance(mesh, MeshSphere) for mesh in meshes):
        return None
    laid = [mesh.vertices[:, 0] for mesh in meshes if isinstance(mesh, Mesh2D)]
    laid += [np.ravel(x) for own in sites if (x := getattr(own.effect, "_lattice", [None])[0]) is not None]
    laid = [x for x in laid if x.dtype.kind in "iuf" and len(x) and np.abs(x).max() < 2 * _LONGEST_ANGLE]
    return float(laid[0].min() + laid[0].max()) / 2 if laid else middle_longitude(longitudes)


def _in_degrees(sites: Sites, shared: str | None) -> Matrix | None:
    """Their longitudes and latitudes, if those are what the model would have of them."""
    points = sites.points[np.isfinite(sites.points).all(axis=1)]
    if sites.crs is None:
        return None if sites.is_free else points[~beyond_degrees(points)]
    target = text_of(mesh_of(sites.effect)) or shared or sites.crs
    return moved_points(points, sites.crs, target) if is_geographic(target) else None


def _is_tied_to_degrees(own: Sites, sites: Sequence[Sites]) -> bool:
    """Whether the user has stated anything that a projection of these sites would give another meaning."""
    if any(other.effect is own.effect and not other.is_free for other in sites):
        return True
    return own.effect is None or not all(length > _LONGEST_ANGLE for length in own.effect.stated_lengths())


def _refuse_mixed(statements: Sequence[Statement], effects: Mapping[str, Effect]) -> None:
    seen: dict[str, str] = {}
    for statement in statements:
        for call in statement.parsed.calls:
            name = owner_of(call, effects)
            for crs in filter(None, map(statement.model.places.crs_at, pairwise(call.columns))):
                if differ(seen.setdefault(name, crs), crs):
                    raise InputError(
                        f"Effect {name!r} is called at coordinates in {as_crs(seen[name]).name} and in "
                        f"{as_crs(crs).name}. Call it at the geometry, as in {call.effect}(geometry), which is then "
                        "transformed."
                    )


def review_sites(statement: Statement, reading: Reading, effects: Mapping[str, Effect]) -> Iterator[str]:
    """What to warn of in the places at which a likelihood calls its fields and reads its rasters."""
    places = statement.model.places
    for name, source in reading.covariates.sources.items():
        if isinstance(source, Raster) and places.georeference and places.georeference.systems:
            yield from (f"Covariate {name!r}: {doubt}" for doubt in source._doubts())
    for call in statement.parsed.calls:
        effect = effect_of(call, effects)
        pairs = [*filter(None, [plane_within(effect, call.columns)]), *filter(places.crs_at, pairwise(call.columns))]
        if effect is None or not pairs:
            continue
        plane = next((plane for plane in places.planes if plane.columns == pairs[0]), None)
        crs, names, mesh = plane and plane.crs, as_degrees(pairs[0]), mesh_of(effect)
        table = select(reading.table, names or pairs[0])
        table = table if reading.seen.all() else table[reading.seen]
        if any(dtype.kind not in "iuf" for dtype in table.dtypes):
            continue
        points, are_degrees = coordinates(table), is_geographic(crs) if crs else bool(names)
        if are_degrees and not crs and np.abs(points).max() > 2 * _LONGEST_ANGLE:
            are_degrees = False
            yield (
                f"Columns {listing(table.columns)} are named as degrees, but can't be, as with ({points[0, 0]:.10g}, "
                f"{points[0, 1]:.10g}), and are taken for lengths on a map. If they are such, rename them, as to x and "
                "y. If not, a spreadsheet may have moved their decimal marks."
            )
        is_stray = np.zeros(len(points), dtype=bool)
        if reading.events is None and reading.regions is None:
            is_stray = strays(points, are_degrees=are_degrees or isinstance(mesh, MeshSphere))
            if (active := places.shapes) is not None and plane and plane.source == places.name:
                is_stray |= strays(point_coordinates(active)[reading.seen], are_degrees=is_geographic(places.crs))
        if is_stray.any():
            owner = "" if statement.is_alone or statement.main == 0 else f"Likelihood {statement.name!r}: "
            yield (
                f"{owner}The sites in rows {listing(table.index[is_stray].tolist())} lie so far from the rest that "
                "their coordinates may be wrong, as when (0, 0) stands for no place. Correct or drop these rows."
            )
        if plane and plane.degrees:
            yield from _stretched(points[~is_stray])
        elif are_degrees and not isinstance(mesh, MeshSphere):
            # A field on a mesh tells of flat degrees itself, where it knows them by their names or its mesh's system.
            if crs and mesh is None and not names and not effect._is_spherical(call.columns):
                yield from _flat(points[~is_stray])
            yield from _absurd_lengths(call.name, effect, points[~is_stray])


def _flat(degrees: Matrix) -> Iterator[str]:
    if (least := math.cos(math.radians(np.abs(degrees[:, 1]).max()))) < 1 - _DISTORTION:
        yield (
            f"The geometry is in degrees, which the field treats as flat, though a degree east is only {least:.2f} of "
            "a degree north. Project the table, as with table.to_crs(table.estimate_utm_crs()), or use mesh_sphere."
        )


def _stretched(metres: Matrix) -> Iterator[str]:
    if np.sinc((reach := np.hypot(*metres.T).max()) / _EARTH / np.pi) < 1 / (1 + _DISTORTION):
        yield (
            f"The sites lie up to {reach / 1000:,.0f} km from their middle, so a flat map stretches distances by over "
            f"{_DISTORTION:.0%}. Give the field a mesh from mesh_sphere."
        )


def _absurd_lengths(name: str, effect: Effect, degrees: Matrix) -> Iterator[str]:
    extent = float(np.ptp(degrees, axis=0).max())
    for length in (length for length in effect.stated_lengths() if length > _ABSURD * extent > 0):
        yield (
            f"Effect {name!r}: Its stated length of {length:g} is read in degrees, and the sites span only "
            f"{extent:.2g}. If it is in metres or kilometres, project the coordinates to that unit."
        )
