"""Which of a formula's columns are its coordinates."""

from collections.abc import Mapping
from typing import Any

from inla_lite.effects import BY_NAME, Effect
from inla_lite.effects.copies import Copy
from inla_lite.errors import InputError, listing
from inla_lite.formula.parser import Call, ParsedFormula
from inla_lite.mappers import Mapper
from inla_lite_base.geo.crs import differ
from inla_lite_base.geo.georeference import text_of
from mesh import Mesh


def effect_of(call: Call, effects: Mapping[str, Any]) -> Effect | None:
    """The effect whose nodes a call reads, which for a copy is its source."""
    name = effect.source if isinstance(effect := effects.get(call.effect), Copy) else call.effect
    return effects[name] if name in effects else BY_NAME[name]() if name in BY_NAME else None


def owner_of(call: Call, effects: Mapping[str, Any]) -> str:
    """The name of the term that has those nodes."""
    return effect.source if isinstance(effect := effects.get(call.effect), Copy) else call.name


def plane_within(effect: Effect | None, columns: tuple[str, ...]) -> tuple[str, ...]:
    """The two of its columns that are a place. An effect that holds a mesh need not say that it takes coordinates."""
    if effect is None or len(columns) < 2:
        return ()
    return effect._plane(columns) or (columns[:2] if mesh_of(effect) is not None else ())


def plane_of(parsed: ParsedFormula, effects: Mapping[str, Any]) -> tuple[str, ...]:
    """Those of the first field in the plane or on the sphere, or else x and y."""
    found = (plane_within(effect_of(call, effects), call.columns) for call in parsed.calls)
    return next(filter(None, found), ("x", "y"))


def mesh_of(effect: Any) -> Mesh | None:
    """The mesh of an effect, of one of its factors or of its mapper, unless that is on a line."""
    for part in vars(effect).values() if isinstance(effect, Effect | Mapper) else ():
        if (found := part if isinstance(part, Mesh) else mesh_of(part)) is not None:
            return found
    return None


def mesh_over(plane: tuple[str, ...], parsed: ParsedFormula, effects: Mapping[str, Any], own: Any) -> Any:
    """Of the meshes at these coordinates, one that has a system, or else any. ``own`` is that of a likelihood."""
    meshes = [mesh_of(effect_of(call, effects)) for call in parsed.calls if {*plane} <= {*call.columns}]
    meshes = sorted((mesh for mesh in (*meshes, own) if isinstance(mesh, Mesh)), key=lambda mesh: not text_of(mesh))
    if any(differ(text_of(meshes[0]), text_of(mesh)) for mesh in meshes[1:]):
        raise InputError(f"The meshes at {listing(plane)} have different coordinate systems. Use one.")
    return next(iter(meshes), None)
