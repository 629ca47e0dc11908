"""Draw an excursion function with its joint set, and the pointwise set beside it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

from excursions.geometry.domain import Domain
from excursions.geometry.polygons import interpolated_set, polygons_above
from excursions.plots import parts
from excursions.wording import percent
from inla_lite_base.arrays import Mask, Vector
from inla_lite_base.display.colours import BLUE, VERMILION
from inla_lite_base.display.map_panels import MOST_PANELS, draw_panels, point_painter, region_painter
from inla_lite_base.geo.place_rows import MapRows, PlaceRows

# It stops short of dark blue, on which the lines would be lost.
_BLUES = LinearSegmentedColormap.from_list("excursion", ["#F4F8FC", "#9CC7E4", "#2A7FBC"])
_PURPLE, _BLANK = "#4B1D78", "#D4D0C8"
_NOT_COMPUTED = "not computed"
_FUNCTIONS = {
    ">": "excursion function",
    "<": "excursion function",
    "!=": "avoidance function",
    "=": "contour function",
}


def plot_set(result: Any, geometry: Any, ax: Axes | None) -> Axes:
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


def has_panels(rows: MapRows | None, ax: Any) -> bool:
    """Pixels and sites are drawn as one curve if their times are too many for the figure or for the given axes."""
    if isinstance(rows, PlaceRows) and len(rows.times.drop_duplicates()) > (MOST_PANELS if ax is None else np.size(ax)):
        return False
    return rows is not None and rows.is_map


def plot_panels(result: Any, ax: Any) -> Any:
    """A panel for each time, with the set outlined."""
    rows, marks, scale = result._regions, result.set, {"cmap": _BLUES, "vmin": 0, "vmax": 1}
    paint = point_painter(rows.points, marks) if isinstance(rows, PlaceRows) else region_painter(rows, marks, None)
    axes = draw_panels(rows.times, result.function, paint, _FUNCTIONS[result.kind], ax, scale)
    title = f"{result._claim(result.kind)}\noutlined: the {_labels(result)[0]}"
    if not np.ndim(axes):
        axes.set_title(f"{axes.get_title()}\n{title}".strip(), parse_math=False, fontsize="medium")
    elif ax is None:
        axes[0].figure.suptitle(title, parse_math=False)
    return axes


def pointwise_set(result: Any) -> Mask:
    """What the marginal probabilities alone would give: too large a set, or too small a credible region."""
    return (_pointwise_function(result) >= 1 - result.alpha) != (result.kind == "=")


def _pointwise_function(result: Any) -> Vector:
    return 1 - result.marginal if result.kind == "=" else result.marginal


def _labels(result: Any) -> tuple[str, str]:
    """Those of the joint set and of the pointwise one."""
    pointwise = f"{percent(result.alpha)} pointwise {'region' if result.kind == '=' else 'set'}"
    return (
        result._set_name() + ("" if result.set.any() else " (empty)"),
        pointwise + ("" if pointwise_set(result).any() else " (empty)"),
    )


def _surface(ax: Axes, result: Any, domain: Domain) -> list[Artist]:
    parts.shade(ax, domain, result.function, cmap=_BLUES, vmin=0, vmax=1)
    joint = result.continuous(domain).geometry
    # The same interpolation as the joint set's, so that the outlines differ only by the probabilities.
    sides, credible = result._above.astype(np.int64), result.kind == "="
    pointwise = interpolated_set(domain, _pointwise_function(result), sides, result.alpha, "log", complement=credible)
    labels = _labels(result)
    handles: list[Artist] = [
        parts.add_polygons(ax, joint, fill=False, edgecolor=VERMILION, linewidth=1.8, zorder=3, label=labels[0]),
        parts.add_polygons(
            ax, pointwise, fill=False, edgecolor=_PURPLE, linewidth=1.2, linestyle="--", zorder=4, label=labels[1]
        ),
        *_mean_contour(ax, result._mean_excess, domain),
    ]
    unknown = np.isnan(result.function[domain.triangles].sum(axis=1))
    if unknown.any():
        blank = polygons_above(domain, np.ones(result.function.size), unknown)
        handles.append(parts.add_polygons(ax, blank, facecolor=_BLANK, linewidth=0, label=_NOT_COMPUTED))
    return handles


def _mean_contour(ax: Axes, excess: Vector, domain: Domain) -> list[Artist]:
    finite = np.isfinite(excess)
    drawn = finite[domain.triangles].all(axis=1)
    values = excess[domain.triangles[drawn]]
    if not (values.size and values.min() < 0 < values.max()):
        return []
    mesh = parts.triangulation(domain)
    mesh.set_mask(~drawn)
    ax.tricontour(mesh, np.where(finite, excess, 0), levels=[0], colors="black", linewidths=0.6)
    return [Line2D([], [], color="black", linewidth=0.6, label="contour of the mean")]


def _points(ax: Axes, result: Any, table: pd.DataFrame) -> list[Artist]:
    (x, y), area, labels = table.to_numpy().T, parts.marker_area(len(table)), _labels(result)
    parts.shade(ax, table, result.function, cmap=_BLUES, vmin=0, vmax=1)
    joint, pointwise = result.set, pointwise_set(result)
    square: dict[str, Any] = {"s": 2.4 * area, "marker": "s", "linewidths": 0.6, "facecolors": "none"}
    handles: list[Artist] = [
        ax.scatter(x[joint], y[joint], s=area, facecolors="none", edgecolors=VERMILION, lw=1.5, label=labels[0]),
        ax.scatter(x[pointwise], y[pointwise], edgecolors=_PURPLE, label=labels[1], **square),
    ]
    if (unknown := np.isnan(result.function)).any():
        handles.append(ax.scatter(x[unknown], y[unknown], s=area / 2, marker="x", color="0.6", label=_NOT_COMPUTED))
    return handles


def _curve(ax: Axes, result: Any) -> list[Artist]:
    x, order = parts.along_line(ax, result.coordinates, result.function.size)
    function, marker, labels = result.function[order], parts.point_marker(x.size), _labels(result)
    ax.axhline(result.alpha if result.kind == "=" else 1 - result.alpha, color=parts.GREY, linewidth=0.6)
    ax.set(ylabel="probability", ylim=(-0.14, 1.03), yticks=np.linspace(0, 1, 6))
    joint, pointwise = x[result.set[order]], x[pointwise_set(result)[order]]
    handles: list[Artist] = [
        *ax.plot(x, function, color=BLUE, marker=marker, label=_FUNCTIONS[result.kind]),
        *ax.plot(x, result.marginal[order], "--", color=_PURPLE, linewidth=1, label="pointwise probability"),
        # The sets get a row each below the curves, on which they would hide each other.
        *ax.plot(joint, np.full(joint.size, -0.05), "o", color=VERMILION, markersize=4, label=labels[0]),
        *ax.plot(pointwise, np.full(pointwise.size, -0.1), "s", color=_PURPLE, markersize=3.5, label=labels[1]),
    ]
    if (unknown := np.isnan(function)).any():
        # The edge gives a width to a location that has no such neighbour.
        style: dict[str, Any] = {"color": _BLANK, "linewidth": 2, "zorder": 0, "label": _NOT_COMPUTED}
        handles.append(ax.fill_between(x, 0, 1, where=unknown.tolist(), **style))
    return handles
