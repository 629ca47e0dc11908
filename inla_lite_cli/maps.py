"""Values on pixels, as a data set and as figures."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from xarray import Dataset

from excursions import ExcursionSet
from inla_lite import Graph


def layers_of(pixels: pd.DataFrame, prediction: pd.DataFrame, found: ExcursionSet) -> Dataset:
    """``pixels`` has just the two coordinates. A cell of the rectangle that is no pixel holds NaN."""
    table = pixels.assign(
        mean=prediction["mean"], sd=prediction["sd"], probability=found.marginal, excursion_function=found.function
    )
    return Dataset.from_dataframe(table.set_index(list(pixels.columns[::-1])).sort_index())


def side_by_side(count: int, height: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, height), layout="compressed")
    return figure, figure.subplots(1, count)


def region_maps(
    graph: Graph, regions: pd.Series, maps: dict[str, Any], label: str, height: float, **style: Any
) -> Figure:
    """Columns of a table with a row for each region, under their titles and on one colour scale."""
    figure, axes = side_by_side(len(maps), height)
    scale = {"vmin": min(map(min, maps.values())), "vmax": max(map(max, maps.values()))}
    for ax, (title, values) in zip(axes, maps.items(), strict=True):
        graph.plot(values, regions=regions, ax=ax, title=title, colorbar=False, **scale | style)
    figure.colorbar(axes[0].collections[-1], ax=axes, label=label, shrink=0.8)
    return figure


def _draw_layer(ax: Any, layer: Any, title: str, label: str, **style: Any) -> None:
    y, x = layer.dims
    image = ax.pcolormesh(layer[x], layer[y], layer, **style)
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
    ax.set(title=title, xlabel=x, ylabel=y, aspect="equal")
    ax.locator_params(nbins=5)


def estimate_figure(layers: Dataset, sites: pd.DataFrame, quantity: str, height: float) -> Figure:
    figure, axes = side_by_side(2, height)
    _draw_layer(axes[0], layers["mean"], "Posterior mean", quantity, cmap="viridis")
    _draw_layer(axes[1], layers["sd"], "Posterior standard deviation", quantity, cmap="cividis")
    for ax in axes:
        ax.scatter(*sites.to_numpy().T, s=9, color="white", edgecolors="black", linewidths=0.5)
    return figure
