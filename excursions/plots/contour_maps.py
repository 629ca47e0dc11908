"""Draw a contour map with its quality."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from excursions.geometry.domain import Domain
from excursions.plots import parts
from excursions.plots.colours import level_colours
from inla_lite_base.arrays import Matrix


def plot_map(result: Any, geometry: Any, ax: Axes | None) -> Axes:
    """A filled map where the locations are in the plane, and otherwise a curve across the levels."""
    layout = parts.map_layout(geometry, result.coordinates, result.function.size)
    ax, count = parts.axes_or_new(ax), result.levels.size
    colours = level_colours(result)
    if layout is None:
        _curve(ax, result, colours)
    else:
        if isinstance(layout, Domain):
            _surface(ax, result, layout, colours)
        else:
            x, y = layout.to_numpy().T
            area = parts.marker_area(x.size)
            ax.scatter(x, y, s=area, c=colours[result.classes], edgecolors=parts.GREY, linewidths=0.3)
        parts.frame_map(ax, layout)
        key = ScalarMappable(Normalize(0, count + 1), ListedColormap(colours))
        bar = ax.figure.colorbar(key, ax=ax, label=result._label, shrink=0.8)
        bar.set_ticks(list(range(1, count + 1)), labels=[f"{level:.4g}" for level in result.levels])
    contours = f"{count} contour{'s' if count > 1 else ''}"
    parts.caption(ax, f"{result._label}: {contours}, P2 = {result.p2:.3f}")
    return ax


def _surface(ax: Axes, result: Any, domain: Domain, colours: Matrix) -> None:
    mesh, mean, levels = parts.triangulation(domain), result._link_mean, result._link_levels
    reach = 1 + np.abs(mean).max() + np.abs(levels).max()
    ax.tricontourf(mesh, mean, levels=[-reach, *levels, reach], colors=colours)
    shown = mean[domain.triangles]
    crossed = levels[(shown.min() < levels) & (levels < shown.max())]
    if crossed.size:
        ax.tricontour(mesh, mean, levels=crossed, colors="black", linewidths=0.6, linestyles="solid")


def _curve(ax: Axes, result: Any, colours: Matrix) -> None:
    x, order = parts.along_line(ax, result.coordinates, result.function.size)
    ax.plot(x, result._surface[order], color="black", marker=parts.point_marker(x.size))
    for level in result.levels:
        ax.axhline(level, color=parts.GREY, linewidth=0.6)
    bottom, top = ax.get_ylim()
    edges = [min(bottom, result.levels[0]), *result.levels, max(top, result.levels[-1])]
    for k, colour in enumerate(colours):
        ax.axhspan(edges[k], edges[k + 1], color=colour, alpha=0.5, linewidth=0)
    ax.set(ylabel=result._label, ylim=(edges[0], edges[-1]))
