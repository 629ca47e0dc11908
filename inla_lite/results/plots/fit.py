"""The picture of a fit."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from scipy import ndimage

from inla_lite.inference.hyper.quadrature import Cloud, weighted_quantiles
from inla_lite.model.problem import Problem
from inla_lite.posterior.protocol import ModelPosterior, Posterior
from inla_lite.results.plots.effects import effect_panels
from inla_lite.results.plots.kriged import is_kriged, kriged_panels
from inla_lite.results.plots.panels import axes_for, intervals, label
from inla_lite.results.plots.units import coefficient_unit, effect_unit, hyper_unit, with_units
from inla_lite_base.arrays import Vector
from inla_lite_base.display.colours import BLUE


def panels_of_fit(fit: Any) -> list[Any]:
    """The effects, the coefficients and the hyperparameters. An average first shows what it is conditional on."""
    posterior: Posterior = fit._posterior
    problem, effects = posterior.best.whole.problem, posterior.shared_effects
    panels = panels_of_effects(
        posterior, {term.name: fit.effects[term.name] for term in problem.predictor.terms if term.name in effects}
    )
    if len(posterior.links) == 1 and len(fit.fixed):
        panels.append(partial(intervals, fit.fixed, "coefficients", unit=coefficient_unit(problem)))
    if isinstance(posterior, ModelPosterior):
        return panels + panels_of_hyperparameters(problem, posterior.cloud)
    hyper = [name for name in fit.hyper.index if not name.rpartition(".")[2].startswith("precision")]
    first = [name for name in fit.grid.index.names if name in hyper or name in posterior.discrete]
    panels = [partial(_weights if name in posterior.discrete else _marginal, fit, name) for name in first] + panels
    return panels + [partial(_marginal, fit, name) for name in hyper if name not in first]


def panels_of_hyperparameters(problem: Problem, cloud: Cloud) -> list[Any]:
    """Each beside its prior."""
    hyper = problem.model.hyper
    return [
        partial(_density, name, parameter, theta, cloud.weights, hyper_unit(problem, owner, name))
        for name, (owner, parameter), theta in zip(hyper.names, hyper.free, cloud.theta.T, strict=True)
    ]


def panels_of_effects(posterior: Posterior, effects: Mapping[str, pd.DataFrame]) -> list[Any]:
    problem = posterior.best.whole.problem
    nodes = np.concatenate([problem.rows.design.indices, problem.model.design.matrix.indices])
    used, panels = np.bincount(nodes, minlength=problem.rows.design.shape[1]) > 0, []
    for term in problem.predictor.terms:
        if (table := effects.get(term.name)) is None:
            continue
        labelled, unit = with_units(problem, term), effect_unit(problem, term)
        if is_kriged(term):
            panels += kriged_panels(posterior, term, labelled.columns, unit)
        else:
            panels += effect_panels(labelled, table, used[term.nodes][: len(table)], unit)
    return panels


def arrange(panels: list[Any], figure: Any, ax: Any = None) -> Any:
    """Give each panel, a function of its axes, a place in the figure."""
    figure, axes = axes_for(len(panels), figure, ax)
    for panel, own in zip(panels, axes, strict=True):
        panel(own)
    return figure


def draw_first(panels: list[Any], ax: Any) -> Any:
    """As many panels as there are axes. One panel's axes are returned alone."""
    panels = panels if ax is None else panels[: max(np.size(ax), 1)]
    _, axes = axes_for(len(panels), None, ax)
    for panel, own in zip(panels, axes, strict=True):
        panel(own)
    return axes[0] if len(axes) == 1 else axes


def _density(name: str, parameter: Any, theta: Vector, weights: Vector, unit: str, ax: Any) -> None:
    low, high = weighted_quantiles(theta, weights, [0.001, 0.999])
    heights, edges = np.histogram(theta, 100, (1.15 * low - 0.15 * high, 1.15 * high - 0.15 * low), weights=weights)
    centres = (edges[1:] + edges[:-1]) / 2
    scale = parameter.scales[0]
    # The densities are those of the internal value, so the axis must be even in it for an area to be a probability.
    is_positive = scale.bounds == (0, math.inf)
    places = scale.value(centres) if is_positive else centres
    ax.plot(places, ndimage.gaussian_filter1d(heights, 3) / np.diff(edges), color=BLUE, label="posterior")
    prior = np.exp([parameter.log_prior(centre)[0] for centre in centres])
    ax.plot(places, prior, color="0.5", linestyle="--", label="prior")
    if is_positive:
        ax.set_xscale("log")
        narrow = np.ptp(centres) < math.log(4)
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(5)
            if narrow
            else ticker.LogLocator(
                subs=(1, 2, 3, 5, 7) if np.ptp(centres) < 2.5 else (1, 2, 5) if np.ptp(centres) < 4.5 else (1,)
            )
        )
        ax.xaxis.set(major_formatter=ticker.StrMethodFormatter("{x:g}"), minor_locator=ticker.NullLocator())
    else:
        ax.set_xticks(*_round_ticks(centres, scale.value(centres)))
    ax.set(ylim=0, yticks=[])
    ax.set_ylim(top=1.25 * ax.get_ylim()[1])
    ax.legend(frameon=False, ncols=2, loc="upper center")
    label(ax, name, unit, "density")


def _round_ticks(theta: Vector, values: Vector) -> tuple[list[float], list[str]]:
    """In each of five stretches of the axis, the value with the fewest digits."""
    order, places, labels = np.argsort(values), [], []
    for start in range(5, len(theta), len(theta) // 5):
        low, middle, high = np.sort(values[[start, start + 5, start + 10]])
        digits = next((count for count in range(-9, 15) if low <= round(middle, count) <= high), 15)
        value = round(middle, digits) + 0.0
        places.append(float(np.interp(value, values[order], theta[order])))
        labels.append(f"{value:.{max(digits, 0)}f}")
    return places, labels


def _marginal(average: Any, name: str, ax: Any) -> None:
    average.marginal(name).plot(ax)
    ax.set_yticks([])
    label(ax, name, hyper_unit(average._posterior.best.whole.problem, name.rpartition(".")[0], name), "density")


def _weights(average: Any, name: str, ax: Any) -> None:
    totals = average.weights.groupby(level=name, sort=False).sum()
    totals = totals.nlargest(15) if len(totals) > 15 else totals
    ax.barh(-np.arange(len(totals)), totals, color=BLUE)
    ax.set_yticks(-np.arange(len(totals)), [str(value)[:30] for value in totals.index], parse_math=False)
    label(ax, name, "posterior probability")
