"""What the command reads from a fit that the public interface of ``inla_lite`` does not tell.

Private state is read only here, and in ``reports/transcript.py``, which reads the record of the call.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from inla_lite import Fit, Graph
from inla_lite.effects.mappers import MeshMapper
from inla_lite.points.process import PointProcess
from inla_lite.results import plotting
from inla_lite.results.geography import crs_of, map_columns
from inla_lite_base.arrays import Mask


@dataclass(frozen=True, eq=False)
class Term:
    """A random effect."""

    effect: str
    """Its name in the formula."""
    columns: tuple[str, ...]
    is_field: bool
    is_lattice: bool
    graph: Graph | None
    graphs: list[tuple[Graph, str]]
    """Its own graph or those of its factors, each with the column of its regions."""
    plane: tuple[str, ...]
    """The two columns that place it or one of its factors on a map, if there are such."""
    crs: str | None


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a model of one likelihood was made from."""

    formula: str | None
    table: pd.DataFrame
    sources: dict[str, Any]
    """The arguments ``trials``, ``exposure`` and ``offset``."""
    terms: list[Term]
    pattern: Any
    """The point process, if it is one."""
    _problem: Any

    @classmethod
    def of(cls, fit: Any) -> "Inputs | None":
        """None for a fit with no table of its own."""
        if (problem := getattr(fit, "_problem", None)) is None or problem.table is None:
            return None
        model = getattr(getattr(getattr(fit, "_member", None), "statement", None), "model", None)
        formula = problem.formula if isinstance(problem.formula, str) else None
        terms = [_term(problem, term) for term in problem.predictor.terms]
        pattern = model if isinstance(model, PointProcess) else None
        return cls(formula, problem.table, problem.sources, terms, pattern, problem)

    @property
    def likelihood(self) -> Any:
        return self._problem.model.likelihood

    @property
    def observed(self) -> Mask:
        """The rows of the table that the likelihood has."""
        return np.asarray(self._problem.observed)

    @property
    def exposures(self) -> Any:
        """Those of the observed rows, or None."""
        given = self.sources.get("exposure")
        return self._problem.row_values[given].to_numpy(float)[self.observed] if isinstance(given, str) else given


def _term(problem: Any, term: Any) -> Term:
    mapper, plane = term.component.mapper, map_columns(term)
    return Term(
        effect=term.name.partition("(")[0],
        columns=term.columns,
        is_field=isinstance(mapper, MeshMapper),
        is_lattice=hasattr(mapper, "axes_values"),
        graph=graph if isinstance(graph := getattr(mapper, "graph", None), Graph) else None,
        graphs=_graphs(mapper, term.columns),
        plane=plane,
        crs=crs_of(problem, term) if plane else None,
    )


def _graphs(mapper: Any, names: tuple[str, ...]) -> list[tuple[Graph, str]]:
    if hasattr(mapper, "factors"):
        return _graphs(mapper.factors[0], names[: mapper.split]) + _graphs(mapper.factors[1], names[mapper.split :])
    return [(mapper.graph, names[0])] if names and isinstance(getattr(mapper, "graph", None), Graph) else []


def as_model_table(fit: Fit, new: Any) -> pd.DataFrame:
    """New places, with any geometry as columns in the model's coordinate system."""
    return fit._read(new)


def can_limit_validation(fit: Fit) -> bool:
    """Whether ``cross_validate`` takes ``refits`` and ``rows``."""
    return fit._takes_validation_options


def likelihood_of(validation: Any) -> Any:
    """That of the rows which a cross-validation left out."""
    return validation._part.likelihood


def is_single(fit: Fit) -> bool:
    """Whether this is one model of one likelihood, whose hyperparameters and effects can be drawn apart."""
    return type(fit) is Fit


def plot_hyperparameters(fit: Fit, figure: Figure) -> None:
    plotting.plot_fit(fit._problem, {}, fit.fixed.iloc[:0], fit._cloud, figure)


def plot_effects(fit: Fit, figure: Figure, most: int) -> int:
    """Draw the first panels of the random effects, and return how many there are in all."""
    if panels := plotting.panels_of_effects(fit._problem, fit.effects):
        plotting.arrange(panels[:most], figure)
    return len(panels)


def is_in_degrees(graph: Graph) -> bool:
    return graph._lonlat
