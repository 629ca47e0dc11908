"""Draw an excursion function with its set."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

from excursions import plot_parts as parts
from excursions.domain import Domain

if TYPE_CHECKING:
    from excursions.sets import ExcursionSet

# It stops short of dark blue, on which the lines would be lost.
_BLUES = LinearSegmentedColormap.from_list("excursion", ["#F4F8FC", "#9CC7E4", "#2A7FBC"])
_FUNCTIONS = {
    ">": "excursion function",
    "<": "excursion function",
    "!=": "avoidance function",
    "=": "contour function",
}


def plot_set(result: "ExcursionSet", geometry: Any, ax: Axes | None) -> Axes:
    """A map where the locations are in the plane, and otherwise a curve."""
    layout = parts.map_layout(geometry, result.coordinates, result.function.size)
    ax = parts.axes_or_new(ax)
    if layout is None:
        handles = _curve(ax, result)
    else:
        handles = _surface(ax, result, layout) if isinstance(layout, Domain) else _points(ax, result, layout)
        parts.frame_map(ax, layout)
        ax.figure.colorbar(ScalarMappable(Normalize(0, 1), _BLUES), ax=ax, label=_FUNCTIONS[result.kind], shrink=0.8)
    parts.caption(ax, result._claim(result.kind), handles)
    return ax


def _set_label(result: "ExcursionSet") -> str:
    return result._set_name() + ("" if result.set.any() else " (empty)")


def _surface(ax: Axes, result: "ExcursionSet", domain: Domain) -> list[Artist]:
    mesh, excess = parts.triangulation(domain), result._mean_excess
    ax.tripcolor(mesh, result.function, shading="gouraud", cmap=_BLUES, vmin=0, vmax=1, rasterized=True)
    region = result.continuous(domain).geometry
    style: dict[str, Any] = {"fill": False, "edgecolor": parts.VERMILION, "linewidth": 1.8, "zorder": 3}
    handles: list[Artist] = [parts.add_polygons(ax, region, label=_set_label(result), **style)]
    finite = np.isfinite(excess)
    drawn = finite[domain.triangles].all(axis=1)
    values = excess[domain.triangles[drawn]]
    if values.size and values.min() < 0 < values.max():
        mesh = parts.triangulation(domain)
        mesh.set_mask(~drawn)
        ax.tricontour(mesh, np.where(finite, excess, 0), levels=[0], colors="black", linewidths=0.8)
        handles.append(Line2D([], [], color="black", linewidth=0.8, label="contour of the mean"))
    return handles


def _points(ax: Axes, result: "ExcursionSet", table: pd.DataFrame) -> list[Artist]:
    (x, y), area = table.to_numpy().T, parts.marker_area(len(table))
    ax.scatter(x, y, s=area, c=result.function, cmap=_BLUES, vmin=0, vmax=1, edgecolors=parts.GREY, linewidths=0.3)
    rings = ax.scatter(
        x[result.set],
        y[result.set],
        s=area,
        facecolors="none",
        edgecolors=parts.VERMILION,
        label=_set_label(result),
    )
    return [rings]


def _curve(ax: Axes, result: "ExcursionSet") -> list[Artist]:
    x, order = parts.along_line(ax, result.coordinates, result.function.size)
    function, member, marker = result.function[order], result.set[order], parts.point_marker(x.size)
    ax.axhline(result.alpha if result.kind == "=" else 1 - result.alpha, color=parts.GREY, linewidth=0.6)
    ax.set(ylabel="probability", ylim=(-0.03, 1.03))
    return [
        *ax.plot(x, function, color=parts.BLUE, marker=marker, label=_FUNCTIONS[result.kind]),
        *ax.plot(x, result.marginal[order], "--", color=parts.GREY, linewidth=1, label="pointwise"),
        *ax.plot(x[member], function[member], "o", color=parts.VERMILION, markersize=4, label=_set_label(result)),
    ]
