"""The geometries of several likelihoods, in one coordinate system."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from inla_lite.effects import Effect
from inla_lite.errors import InputError
from inla_lite.joint.naming import Statement
from inla_lite.model.copies import Copy
from inla_lite.model.places import mesh_of
from inla_lite_base.geo.crs import as_crs
from inla_lite_base.geo.georeference import text_of


def in_one_system(statements: Sequence[Statement], effects: Mapping[str, Effect]) -> list[Statement]:
    """That of a mesh, or else of the first likelihood that has one. Coordinates in columns can't be moved."""
    systems = [text_of(mesh_of(effect)) for effect in effects.values()]
    systems += [each.model.places.crs for each in sorted(statements, key=lambda each: not each.model.places.planes)]
    shared, placed = next(filter(None, systems), None), []
    for statement in statements:
        with statement.blame():
            model, parsed = statement.model.placed(statement.parsed, effects, shared)
        placed.append(replace(statement, model=model, parsed=parsed))
    _refuse_mixed(placed, effects)
    return placed


def _refuse_mixed(statements: Sequence[Statement], effects: Mapping[str, Effect]) -> None:
    seen: dict[str, str] = {}
    for statement in statements:
        for call in statement.parsed.calls:
            name = effect.source if isinstance(effect := effects.get(call.effect), Copy) else call.name
            for crs in filter(None, map(statement.model.places.crs_at, pairwise(call.columns))):
                if seen.setdefault(name, crs) != crs and not as_crs(crs).equals(seen[name], ignore_axis_order=True):
                    raise InputError(
                        f"Effect {name!r} is called at coordinates in {as_crs(seen[name]).name} and in "
                        f"{as_crs(crs).name}. Call it at the geometry, as in {call.effect}(geometry), which is then "
                        "transformed."
                    )
