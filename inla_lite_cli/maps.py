"""Figures that several examples share."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from inla_lite import Graph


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
