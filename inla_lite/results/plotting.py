"""The picture of a fit."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from scipy import ndimage

from inla_lite.effects.mappers import MeshMapper
from inla_lite.inference.quadrature import Cloud
from inla_lite.model.build import Problem
from inla_lite.model.predictor import Term
from inla_lite.results.tables import weighted_quantiles
from mesh import Mesh1D, Mesh2D
from mesh.arrays import Matrix, Vector

_BLUE = "#0072b2"
_MOST_LABELS = 25


def plot_fit(
    problem: Problem, effects: Mapping[str, pd.DataFrame], fixed: pd.DataFrame, cloud: Cloud, figure: Any
) -> Any:
    panels = [panel for term in problem.predictor.terms for panel in _effect_panels(term, effects[term.name])]
    if len(fixed):
        panels.append(partial(_intervals, fixed, "coefficients"))
    hyper = problem.model.hyper
    for name, (_, parameter), theta in zip(hyper.names, hyper.free, cloud.theta.T, strict=True):
        panels.append(partial(_density, name, parameter, theta, cloud.weights))
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(4.2 * columns, 3.5 * rows), layout="constrained")
    for number, panel in enumerate(panels, start=1):
        panel(figure.add_subplot(rows, columns, number))
    return figure


def _effect_panels(term: Term, table: pd.DataFrame) -> list[Callable[[Any], None]]:
    mapper = term.component.mapper
    if not isinstance(mapper, MeshMapper) or term.positions is None:
        return [partial(_intervals, table, term.name)]
    if isinstance(mapper.mesh, Mesh1D):
        return [partial(_curve, term, mapper, term.positions[:, 0], table)]
    return [partial(_map, term, mapper.mesh, term.positions, table[column]) for column in ("mean", "sd")]


def _map(term: Term, mesh: Mesh2D, sites: Matrix, values: pd.Series, ax: Any) -> None:
    margin = 0.05 * np.ptp(sites, axis=0).max()
    low, high = sites.min(axis=0) - margin, sites.max(axis=0) + margin
    in_view = np.all((mesh.vertices >= low) & (mesh.vertices <= high), axis=1)
    shown = values[in_view] if in_view.any() else values
    colours = {"cmap": "RdBu_r", "vmin": -shown.abs().max(), "vmax": shown.abs().max()}
    if values.name == "sd":
        colours = {"cmap": "viridis", "vmin": shown.min(), "vmax": shown.max()}
    image = ax.tripcolor(*mesh.vertices.T, mesh.triangles, values, shading="gouraud", rasterized=True, **colours)
    if len(sites) <= 2000:
        ax.scatter(*sites.T, s=2, color="black", linewidths=0)
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.locator_params(nbins=4)
    _label(ax, f"{term.name}: posterior {values.name}", *term.columns)


def _curve(term: Term, mapper: MeshMapper, sites: Vector, table: pd.DataFrame, ax: Any) -> None:
    """Between nodes the limits are interpolated, which makes the band a little wider than the true one."""
    places = np.linspace(sites.min(), sites.max(), 600)
    lower, mean, upper = (mapper.mesh.basis(places) @ table[["q0.025", "mean", "q0.975"]].to_numpy()).T
    axis = labels if isinstance(labels := mapper.axes[0].labels(places), pd.DatetimeIndex) else places
    ax.fill_between(axis, lower, upper, color=_BLUE, alpha=0.2, linewidth=0)
    ax.plot(axis, mean, color=_BLUE)
    ax.tick_params(axis="x", labelrotation=30 * (axis is not places))
    _label(ax, f"{term.name}: mean and 95% intervals", term.columns[0])


def _intervals(table: pd.DataFrame, title: str, ax: Any) -> None:
    labelled = len(table) <= _MOST_LABELS
    table, place = table if labelled else table.sort_values("mean"), -np.arange(len(table))
    ax.axvline(0, color="0.75", linewidth=1)
    ax.hlines(place, table["q0.025"], table["q0.975"], color=_BLUE, linewidth=2 if labelled else 0.5)
    ax.plot(table["mean"], place, "o", color="black", markersize=4 if labelled else 1)
    ax.set_yticks(place if labelled else [], list(map(str, table.index)) if labelled else [], parse_math=False)
    ax.set_ylim(-len(table) + 0.3, 0.7)
    _label(
        ax,
        f"{title}: 95% intervals",
        "",
        "" if labelled else f"{len(table):,} levels, by their means",
    )


def _density(name: str, parameter: Any, theta: Vector, weights: Vector, ax: Any) -> None:
    low, high = weighted_quantiles(theta, weights, [0.001, 0.999])
    heights, edges = np.histogram(theta, 100, (1.15 * low - 0.15 * high, 1.15 * high - 0.15 * low), weights=weights)
    centres = (edges[1:] + edges[:-1]) / 2
    scale = parameter.scales[0]
    ax.plot(
        scale.value(centres),
        ndimage.gaussian_filter1d(heights, 3) / np.diff(edges),
        color=_BLUE,
        label="posterior",
    )
    prior = np.exp([parameter.log_prior(centre)[0] for centre in centres])
    ax.plot(scale.value(centres), prior, color="0.5", linestyle="--", label="prior")
    if scale.bounds == (0, math.inf):
        ax.set_xscale("log")
        narrow = np.ptp(centres) < math.log(4)
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(5)
            if narrow
            else ticker.LogLocator(
                subs=(1, 2, 3, 5, 7) if np.ptp(centres) < 2.5 else (1, 2, 5) if np.ptp(centres) < 6 else (1,)
            )
        )
        ax.xaxis.set(major_formatter=ticker.StrMethodFormatter("{x:g}"), minor_locator=ticker.NullLocator())
    ax.set(ylim=0, yticks=[])
    ax.set_ylim(top=1.25 * ax.get_ylim()[1])
    ax.legend(frameon=False, ncols=2, loc="upper center")
    _label(ax, name, "", "density")


def _label(ax: Any, title: str, x: str = "", y: str = "") -> None:
    # A user's name with dollar signs in it is not mathematics.
    ax.set_title(title, parse_math=False, fontsize="medium")
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
