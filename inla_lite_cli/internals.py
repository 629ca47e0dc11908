"""What the command reads from a fit that the public interface of ``inla_lite`` does not tell.

Private state is read only here, and in ``reports/transcript.py``, which reads the record of the call.
"""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import inla_lite as il
from inla_lite import Fit, Graph, SampledFit
from inla_lite.effects import BY_NAME, Effect
from inla_lite.effects.gp.space import SiteMapper
from inla_lite.effects.iid import Independent
from inla_lite.mappers.nodes import MeshMapper
from inla_lite.model.observations.patterns.cox_process import PointProcess
from inla_lite.results.effect_maps import crs_of, map_columns
from inla_lite.results.plots import fit as plotting


class Term:
    """A random effect."""

    def __init__(self, problem: Any, term: Any) -> None:
        mapper = term.component.mapper
        self.effect, self.columns = term.name.partition("(")[0], term.columns
        self.is_field = isinstance(mapper, MeshMapper) or (isinstance(mapper, SiteMapper) and not mapper.replicates)
        self.is_independent = isinstance(term.component, Independent)
        self.is_lattice = hasattr(mapper, "axes_values")
        self.graph = graph if isinstance(graph := getattr(mapper, "graph", None), Graph) else None
        self.graphs = _graphs(mapper, term.columns)
        """Its own graph or those of its factors, each with the column of its regions."""
        self.plane = map_columns(term)
        """The two columns that place it or one of its factors on a map, if there are such."""
        self.crs = crs_of(problem, term) if self.plane else None


class Inputs:
    """What a model of one likelihood was made from."""

    def __init__(self, fit: Fit) -> None:
        self._problem = problem = fit._problem
        self.formula = problem.formula
        self.table: pd.DataFrame = problem.table
        self.observed, self.sources = problem.observed, problem.sources
        self.terms = [Term(problem, term) for term in problem.predictor.terms]
        model = member.statement.model if (member := fit._posterior.best.member) else None
        self.pattern: Any = model if isinstance(model, PointProcess) else None

    @classmethod
    def of(cls, fit: Fit) -> "Inputs | None":
        """None for a fit with no table of its own."""
        return None if fit._problem.table is None else cls(fit)

    @property
    def likelihood(self) -> Any:
        return self._problem.model.likelihood

    @property
    def exposures(self) -> Any:
        """Those of the observed rows, or None."""
        given = self.sources.get("exposure")
        return self._problem.row_values[given].to_numpy(float)[self.observed] if isinstance(given, str) else given


def _graphs(mapper: Any, names: tuple[str, ...]) -> list[tuple[Graph, str]]:
    if hasattr(mapper, "factors"):
        return _graphs(mapper.factors[0], names[: mapper.split]) + _graphs(mapper.factors[1], names[mapper.split :])
    return [(mapper.graph, names[0])] if names and isinstance(getattr(mapper, "graph", None), Graph) else []


def as_model_table(fit: Fit, new: Any) -> pd.DataFrame:
    """New places, with any geometry as columns in the model's coordinate system."""
    return fit._read(new)


def effects_of(fit: Fit) -> dict[str, Effect]:
    """By the names that the formula calls."""
    stated = getattr(getattr(fit.model, "_specification", None), "effects", {})
    called = dict.fromkeys(term.name.partition("(")[0] for term in fit._problem.predictor.terms)
    return {name: stated[name] if name in stated else BY_NAME[name]() for name in called if name in {*stated, *BY_NAME}}


def refitted(fit: Fit, effects: dict[str, Effect], executor: Any) -> Fit:
    """The same model and data, with these in the place of some effects."""
    arguments = fit.model._specification.arguments
    effects = {**arguments.get("effects", {}), **effects}
    return il.fit(**arguments | {"effects": effects}, executor=executor)


def systems_of(fit: Fit) -> list[str | None]:
    """The coordinate system of each effect that lies on a map."""
    return [crs_of(fit._problem, term) for term in fit._problem.predictor.terms if map_columns(term)]


def can_limit_validation(fit: Fit) -> bool:
    """Whether ``cross_validate`` takes ``refits`` and ``rows``."""
    return fit._responses.takes_groups


def likelihood_of(validation: Any) -> Any:
    """That of the rows which a cross-validation left out."""
    return validation._part.likelihood


def is_single(fit: Fit) -> bool:
    """Whether this is one model of one likelihood, whose hyperparameters and effects can be drawn apart."""
    return type(fit.approximation if isinstance(fit, SampledFit) else fit) is Fit


def plot_hyperparameters(fit: Fit, figure: Figure) -> None:
    plotting.arrange(plotting.panels_of_hyperparameters(fit._problem, fit._posterior.best.cloud), figure)


def plot_effects(fit: Fit, figure: Figure, most: int) -> int:
    """Draw the first panels of the random effects, and return how many there are in all."""
    if panels := plotting.panels_of_effects(fit._posterior, fit.effects):
        plotting.arrange(panels[:most], figure)
    return len(panels)


def parameters_of(fit: Fit) -> dict[Any, str]:
    """Those that ``predict`` can give besides the mean. A class comes with the words for what is predicted."""
    if (submodels := fit._problem.submodels) is None:
        return {}
    if isinstance(family := submodels.family, il.families.Categorical):
        return {each: family.showing(each).quantity(fit._problem.model.likelihood.data.name) for each in family.classes}
    names = [each.name for each in submodels.parameters] + [family.main_parameter] * submodels.has_parts
    return dict.fromkeys(names, "")


def is_in_degrees(graph: Graph) -> bool:
    return graph._lonlat
