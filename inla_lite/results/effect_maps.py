"""Where on a map an effect lies."""

from typing import Any

from inla_lite.effects.gp.space import SiteMapper
from inla_lite.model.problem import Problem
from inla_lite.model.terms import Term, factors_of
from inla_lite_base.geo.georeference import text_of


def map_columns(term: Term) -> tuple[str, ...]:
    """The two columns that place an effect or one of its factors on a map, if there are such."""

    def search(mapper: Any, names: tuple[str, ...]) -> tuple[str, ...]:
        if hasattr(mapper, "factors"):
            return search(mapper.factors[0], names[: mapper.split]) or search(mapper.factors[1], names[mapper.split :])
        return names if len(names) == 2 and (hasattr(mapper, "mesh") or hasattr(mapper, "axes_values")) else ()

    declared = tuple(term.columns[at] for at in term.plane)
    is_solid = any(getattr(mesh, "coordinate_count", 2) == 3 for mesh in meshes_of(term.component.mapper))
    is_solid |= any(len(own.axes) == 3 for own in sites_of(term))
    return search(term.component.mapper, term.columns) or (() if is_solid else declared)


def crs_of(problem: Problem, term: Term) -> str | None:
    """The coordinate system in which an effect lies."""
    systems = [problem.places.crs_at(map_columns(term)), *map(text_of, meshes_of(term.component.mapper))]
    return next(filter(None, systems), None)


def sites_of(term: Term) -> list[SiteMapper]:
    """The mappers of the fields with no mesh among its factors."""
    return [own for own, _ in factors_of(term.component.mapper, term.columns) if isinstance(own, SiteMapper)]


def meshes_of(mapper: Any) -> list[Any]:
    own = [mapper.mesh] if hasattr(mapper, "mesh") else []
    return own + [mesh for factor in getattr(mapper, "factors", ()) for mesh in meshes_of(factor)]
