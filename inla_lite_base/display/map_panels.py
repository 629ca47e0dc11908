"""Maps of the same places at several times, on one colour scale. It is imported only when something is drawn."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps, patheffects
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.path import Path
from matplotlib.text import Text

from inla_lite_base.arrays import Indices, Mask, Vector
from inla_lite_base.display.colours import VERMILION
from inla_lite_base.errors import InputError
from inla_lite_base.geo.crs import is_geographic
from inla_lite_base.geo.degrees import together
from inla_lite_base.geo.georeference import axis_labels, text_of
from inla_lite_base.geo.place_rows import regular_lines
from inla_lite_base.geo.region_rows import RegionRows

MOST_PANELS, NO_VALUE = 60, "0.85"
_MOST_NAMES, _MOST_NAMED_PANELS = 100, 4
_MOST_CELLS_A_PLACE = 10

Painter = Callable[[Any, Indices, Vector, dict[str, Any]], None]
"""Draws some rows on the axes, given their values and the style of a matplotlib collection."""


def draw_panels(times: pd.DataFrame, values: Any, paint: Painter, label: str, ax: Any, style: dict[str, Any]) -> Any:
    """A panel for each distinct row of ``times``, in order. It returns the axes: an array, if there are several."""
    panels = panel_rows(times)
    style, is_flag, numbers = dict(style), values.dtype == bool, np.asarray(values, dtype=float)
    colours = style.pop("cmap", ListedColormap(["#f4f8fc", VERMILION]) if is_flag else "viridis")
    norm = style.pop("norm", None) or (Normalize(-0.5, 1.5) if is_flag else Normalize())
    norm.vmin, norm.vmax = style.pop("vmin", norm.vmin), style.pop("vmax", norm.vmax)
    norm.autoscale_None(finite := numbers[np.isfinite(numbers)])
    scale: dict[str, Any] = {"cmap": colormaps.get_cmap(colours).with_extremes(bad=NO_VALUE), "norm": norm}
    axes = _axes(len(panels), ax)
    for own, (title, rows) in zip(axes, panels, strict=True):
        paint(own, rows, numbers[rows], scale | style)
        # A user's name with dollar signs in it is not mathematics.
        own.set_title(title, parse_math=False, fontsize="medium")
    if ax is None:
        _widen(axes)
    ends = ("neither", "min", "max", "both")[int(np.any(finite < norm.vmin)) + 2 * int(np.any(finite > norm.vmax))]
    bar = axes[0].figure.colorbar(ScalarMappable(**scale), ax=axes, shrink=0.7, extend=ends, aspect=30)
    bar.set_label(label, parse_math=False)
    if isinstance(norm, LogNorm):
        bar.ax.yaxis.set_major_formatter("{x:g}")
        bar.ax.yaxis.set_minor_formatter("{x:g}" if np.ptp(np.log10(bar.ax.get_ylim())) < 1 else "")
    if is_flag:
        bar.set_ticks([0, 1], labels=["no", "yes"])
    return axes[0] if len(axes) == 1 else np.array(axes)


def panel_rows(times: pd.DataFrame) -> list[tuple[str, Indices]]:
    """The title and the rows of each panel."""
    if not times.shape[1]:
        return [("", np.arange(len(times)))]
    group = times.groupby(list(times), observed=True).ngroup().to_numpy()
    if (count := group.max() + 1) > MOST_PANELS:
        raise InputError(
            f"A map for each value of {', '.join(map(repr, times))} makes {count:,} panels, and {MOST_PANELS} is the "
            "most. Give the rows of fewer times."
        )
    rows = [np.flatnonzero(group == number) for number in range(count)]
    return [(", ".join(_title(name, own.iloc[at[0]]) for name, own in times.items()), at) for at in rows]


def _title(name: Any, value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date() if value == value.normalize() else value)
    return f"{name} {value:.6g}" if isinstance(value, float) else f"{name} {value}"


def _axes(count: int, ax: Any) -> list[Any]:
    columns = count if count < 4 else math.ceil(math.sqrt(2 * count)) - (count == 4)
    rows = math.ceil(count / columns)
    if ax is None:
        from matplotlib import pyplot

        side = min(6.4, 13 / columns)
        figure = pyplot.figure(figsize=(side * columns + 1.2, (side + 0.3) * rows), layout="compressed")
        return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    given = list(np.ravel(ax))
    if len(given) < count or not all(hasattr(each, "get_subplotspec") for each in given):
        raise InputError(f"This map has {count} panels. Give as many matplotlib Axes, or leave ax out.")
    for spare in given[count:]:
        spare.set_axis_off()
    return given[:count]


def _widen(axes: list[Any]) -> None:
    """A wide map in a square panel would be small, between two empty bands."""
    ratio = max(axes[0].get_data_ratio() * axes[0].get_aspect(), 0.25)
    if ratio < 0.8:
        rows, columns = axes[0].get_gridspec().get_geometry()
        width = min(6.4 / math.sqrt(ratio), 13 / columns)
        axes[0].figure.set_size_inches(width * columns + 1.2, (width * ratio + 0.7) * rows + 0.4)


def set_map_aspect(ax: Any, lonlat: bool) -> None:
    ax.set_aspect(1 / np.cos(np.radians(np.clip(np.mean(ax.get_ylim()), -80, 80))) if lonlat else 1)


def region_painter(regions: RegionRows, outline: Mask | None, names: bool | None) -> Painter:
    """Regions with no row are grey. By default those that are outlined, or else all, are named if there is room."""
    assert regions.polygons is not None
    bounds = shapely.total_bounds(regions.polygons).reshape(2, 2)
    # Detail below a thousandth of a region can't be seen, and is drawn again in every panel.
    sizes = np.ptp(shapely.bounds(regions.polygons).reshape(-1, 2, 2), axis=1).max(axis=1)
    shapes = shapely.simplify(regions.polygons, sizes / 1000)
    paths, is_few = polygon_paths(shapes), len(panel_rows(regions.times)) <= _MOST_NAMED_PANELS

    def paint(ax: Any, rows: Indices, values: Vector, style: dict[str, Any]) -> None:
        filled, own = np.full(len(paths), np.nan), regions.positions[rows]
        filled[own] = values
        width = min(0.5, 100 / len(paths)) / (1 if is_few else 2)
        plain: dict[str, Any] = {"edgecolor": "0.3", "linewidth": width, "rasterized": len(paths) > 5000}
        ax.add_collection(PathCollection(paths, array=np.ma.masked_invalid(filled), **plain | style), autolim=False)
        marked = own if outline is None else own[outline[rows]]
        if outline is not None:
            lines = [paths[at] for at in marked]
            edge = PathCollection(lines, facecolor="none", edgecolor="black", linewidth=1.6 if is_few else 0.8)
            ax.add_collection(edge, autolim=False)
        has_room = is_few and len(marked) <= _MOST_NAMES and regions.names.dtype.kind not in "iuf"
        written: list[_Name] = []
        for at in own if names else marked if names is None and has_room else ():
            name = _Name(shapes[at], regions.names[at], [] if names else written.copy(), not names and outline is None)
            written.append(ax.add_artist(name))
        ax.update_datalim(bounds)
        ax.margins(0.01)
        ax.autoscale_view()
        set_map_aspect(ax, regions.lonlat)
        ax.set_axis_off()

    return paint


class _Name(Text):
    """A region's name. Only the figure's final size tells whether there is room for it, so it decides as it is drawn.

    It gives way to any ``earlier`` name that it would cover. If it ``must_fit``, it is no wider than its region.
    """

    def __init__(self, shape: Any, name: Any, earlier: list["_Name"], must_fit: bool) -> None:
        point, halo = shapely.point_on_surface(shape), [patheffects.withStroke(linewidth=1.6, foreground="white")]
        place: dict[str, Any] = {"ha": "center", "va": "center", "clip_on": False, "in_layout": False}
        super().__init__(point.x, point.y, str(name), size=6, parse_math=False, path_effects=halo, **place)
        self._corners = shapely.bounds(shape).reshape(2, 2) if must_fit else None
        self._earlier = earlier
        self.box: Any = None

    def draw(self, renderer: Any) -> None:
        box = self.get_window_extent(renderer)
        width = np.inf if self._corners is None else np.ptp(self.get_transform().transform(self._corners)[:, 0])
        taken = (own.box for own in self._earlier if own.box is not None)
        is_clear = box.width <= width and not any(map(box.overlaps, taken))
        self.box = box if is_clear else None
        if is_clear:
            super().draw(renderer)


def point_painter(places: pd.DataFrame, marks: Mask | None) -> Painter:
    """Pixels if the places are on a lattice, and otherwise dots."""
    crs = text_of(places)
    points = places.to_numpy(float)
    points = together(points) if is_geographic(crs) else points
    east, north = (regular_lines(own) for own in points.T)
    count = len(np.unique(points, axis=0))
    is_grid = east and north and len(east[0]) * len(north[0]) <= _MOST_CELLS_A_PLACE * count

    def paint(ax: Any, rows: Indices, values: Vector, style: dict[str, Any]) -> None:
        if is_grid and east and north:
            grids = np.full((2, len(north[0]), len(east[0])), np.nan)
            grids[:, north[1][rows], east[1][rows]] = values, 0 * values if marks is None else marks[rows]
            clear = style["cmap"].with_extremes(bad="none")
            ax.pcolormesh(east[0], north[0], grids[0], rasterized=True, **style | {"cmap": clear})
            if marks is not None and (inside := np.nan_to_num(grids[1])).mean() > 0:
                x, y = (np.pad(own[0], 1, "reflect", reflect_type="odd") for own in (east, north))
                ax.contour(x, y, np.pad(inside, 1), levels=[0.5], colors="black", linewidths=1)
        else:
            size = float(np.clip(5000 / count, 1, 50))
            ax.scatter(*points[rows].T, size, values, **{"edgecolors": "0.4", "linewidths": size / 150} | style)
            if marks is not None:
                ax.scatter(*points[rows[marks[rows]]].T, 2 * size, facecolors="none", edgecolors="black")
        ax.update_datalim(points)
        ax.autoscale_view()
        set_map_aspect(ax, is_geographic(crs))
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.locator_params(nbins=3)
        for put, text in zip((ax.set_xlabel, ax.set_ylabel), axis_labels(list(places), crs), strict=True):
            put(text, parse_math=False)

    return paint


def polygon_paths(polygons: np.ndarray) -> list[Path]:
    """One path a region. Normalising turns holes against their shells, which is what leaves them unfilled."""
    parts, part_owner = shapely.get_parts(shapely.normalize(polygons), return_index=True)
    # Repairs make collections, which can hold multipolygons.
    parts, inner = shapely.get_parts(parts, return_index=True)
    rings, ring_part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.full(len(points), Path.LINETO)
    starts = np.flatnonzero(np.diff(ring, prepend=-1))
    codes[starts], codes[starts - 1] = Path.MOVETO, Path.CLOSEPOLY
    cuts = np.searchsorted(part_owner[inner[ring_part[ring]]], np.arange(1, len(polygons)))
    return [Path(*piece) for piece in zip(np.split(points, cuts), np.split(codes, cuts), strict=True)]
