"""What the numbers on the axes of a fit's picture are measured in."""

from dataclasses import replace

from inla_lite.families.names import uncensored
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.problem import Problem
from inla_lite.model.terms import Term
from inla_lite.results.effect_maps import crs_of, map_columns, meshes_of, sites_of
from inla_lite_base.geo.georeference import axis_labels, unit_of
from mesh import MeshSphere


def _predictor(problem: Problem) -> str:
    likelihood = problem.model.likelihood
    if len(problem.predictor.wordings) > 1:
        return "the predictor"
    link, name = likelihood.family.link.name, likelihood.data.name
    return (uncensored(name) or name) if link == "identity" else f"the {link} scale"


def effect_unit(problem: Problem, term: Term) -> str:
    return f"effect on {_predictor(problem)}" + (f", per unit of {term.by}" if term.by else "")


def coefficient_unit(problem: Problem) -> str:
    return f"effect on {_predictor(problem)}, per unit"


def hyper_unit(problem: Problem, owner: str, name: str) -> str:
    term = next((term for term in problem.predictor.terms if term.name == owner), None)
    if name == f"{owner}.sigma" and (term or owner == FAMILY) and not (term and term.by):
        predictor = _predictor(problem)
        is_plain = term or problem.model.likelihood.family.link.name == "identity"
        return (
            (f"on {predictor}" if predictor.endswith(" scale") else f"in the units of {predictor}") if is_plain else ""
        )
    if term is None or name != f"{owner}.range" or not (pair := map_columns(term)):
        return ""
    if any(isinstance(mesh, MeshSphere) for mesh in meshes_of(term.component.mapper)):
        return "distance (radians)"
    if any(own.space.longitude is not None for own in sites_of(term)):
        return "distance (degrees of a great circle)"
    unit = unit_of(crs_of(problem, term))
    return f"distance ({unit})" if unit else f"distance, in the units of {pair[0]} and {pair[1]}"


def with_units(problem: Problem, term: Term) -> Term:
    """With the labels of a map's axes in the place of the names of its columns."""
    labels = dict(zip(pair := map_columns(term), axis_labels(pair, crs_of(problem, term)), strict=True))
    return replace(term, columns=tuple(labels.get(name, name) for name in term.columns))
