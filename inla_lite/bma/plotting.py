"""The picture of a model average."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from inla_lite.results.plot_parts import intervals, label
from inla_lite.results.plot_units import coefficient_unit, hyper_unit
from inla_lite.results.plotting import arrange, panels_of_effects
from inla_lite_base.display.colours import BLUE

if TYPE_CHECKING:
    from inla_lite.bma.result import Average


def plot_average(average: "Average", figure: Any, ax: Any) -> Any:
    return arrange(panels_of_average(average), figure, ax)


def panels_of_average(average: "Average") -> list[Any]:
    hyper = [name for name in average.hyper.index if not name.rpartition(".")[2].startswith("precision")]
    conditioning = [name for name in average.grid.index.names if name in hyper or name in average._report.discrete]
    panels = [
        partial(_weights if name in average._report.discrete else _density, average, name) for name in conditioning
    ]
    if len(average._links) == 1:
        shared = [term.name for term in average._problem.predictor.terms if _has_one_set_of_nodes(average, term.name)]
        panels += panels_of_effects(average._problem, {name: average.effects[name] for name in shared})
        panels += (
            [partial(intervals, average.fixed, "coefficients", unit=coefficient_unit(average._problem))]
            if len(average.fixed)
            else []
        )
    return panels + [partial(_density, average, name) for name in hyper if name not in conditioning]


def _has_one_set_of_nodes(average: "Average", name: str) -> bool:
    terms = [term for fit in average.fits for term in fit._problem.predictor.terms if term.name == name]
    return all(term.component.mapper.nodes.equals(terms[0].component.mapper.nodes) for term in terms)


def _density(average: "Average", name: str, ax: Any) -> None:
    average.marginal(name).plot(ax)
    ax.set_yticks([])
    label(ax, name, hyper_unit(average._problem, name.rpartition(".")[0], name), "density")


def _weights(average: "Average", name: str, ax: Any) -> None:
    totals = average.weights.groupby(level=name, sort=False).sum()
    totals = totals.nlargest(15) if len(totals) > 15 else totals
    ax.barh(-np.arange(len(totals)), totals, color=BLUE)
    ax.set_yticks(-np.arange(len(totals)), [str(value)[:30] for value in totals.index], parse_math=False)
    label(ax, name, "posterior probability")
