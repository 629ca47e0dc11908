"""Zones as maps, or as intervals where they share their places."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, Normalize

from inla_lite.errors import InputError, listing
from inla_lite.results.plots.panels import axes_for, date_ticks, label, spread, text
from inla_lite_base.arrays import Vector
from inla_lite_base.display.colours import BLUE, VERMILION
from inla_lite_base.display.map_panels import polygon_paths
from inla_lite_base.geo.crs import is_geographic
from inla_lite_base.geo.georeference import axis_labels

_MOST_PANELS, _NO_VALUE = 36, "0.85"


def plot_zones(table: pd.DataFrame, contents: Any, values: Any, ax: Any, style: dict[str, Any]) -> Any:
    """``contents`` is that of the ``ZoneTable``."""
    column, index = _values(table.reindex(contents.index), values), contents.index
    level = _level_of_map(contents) if index is contents.members.index else None
    along = level if level is not None else 0
    others = [own for own in range(index.nlevels) if own != along]
    groups = column.groupby(level=others, sort=False).indices if others else {"": np.arange(len(index))}
    if len(groups) > _MOST_PANELS:
        raise InputError(f"These zones need {len(groups):,} panels, and {_MOST_PANELS} is the most. Aggregate fewer.")
    figure, axes = axes_for(len(groups), None, ax)
    title = contents.name if isinstance(values, str) and values == "mean" else str(column.name or "")
    if level is None:
        limits = table.reindex(index) if isinstance(values, str) and values in ("mean", "q0.5") else None
        for own, (name, rows) in zip(axes, groups.items(), strict=True):
            _intervals(own, column.iloc[rows], None if limits is None else limits.iloc[rows])
            label(own, text(name) or title, index.names[0], title if others else "")
        return figure
    if ax is None and len(axes) == 1:
        figure.set_size_inches(7, 5)
    is_flag, numbers = column.dtype == bool, column.to_numpy(float)
    colours = ListedColormap(["#f4f8fc", VERMILION]) if is_flag else colormaps.get_cmap(style.pop("cmap", "viridis"))
    low, high = (-0.5, 1.5) if is_flag else (np.nanmin(numbers), np.nanmax(numbers))
    scale: dict[str, Any] = {"cmap": colours, "norm": Normalize(style.pop("vmin", low), style.pop("vmax", high))}
    for own, (name, rows) in zip(axes, groups.items(), strict=True):
        shown = np.full(len(index), np.nan)
        shown[rows] = numbers[rows]
        crs, names = (_pixels if contents.members.polygons is None else _polygons)(own, contents, shown, scale | style)
        own.set_aspect(1 / np.cos(np.radians(np.clip(np.mean(own.get_ylim()), -80, 80))) if is_geographic(crs) else 1)
        own.locator_params(nbins=4)
        own.ticklabel_format(style="plain", useOffset=False)
        label(own, text(name), *axis_labels(names, crs))
    bar = figure.colorbar(ScalarMappable(**scale), ax=axes, shrink=0.7)
    bar.set_label(title, parse_math=False)
    if is_flag:
        bar.set_ticks([0, 1], labels=["no", "yes"])
    return figure


def _values(table: pd.DataFrame, values: Any) -> pd.Series:
    if isinstance(values, str):
        if values not in table:
            raise InputError(f"The table has no column {values!r}. It has {listing(table.columns)}.")
        return table[values]
    if np.shape(values) != (len(table),):
        raise InputError(f"Give a column's name, or one value for each of the {len(table):,} zones.")
    is_labelled = isinstance(values, pd.Series) and values.index.isin(table.index).all()
    return values.reindex(table.index) if is_labelled else pd.Series(np.asarray(values), table.index)


def _level_of_map(contents: Any) -> int | None:
    """The polygons, or else a column that varies, and has one value at each cell of a grid."""
    members, cells = contents.members, contents.cells
    if members.polygons is not None:
        return members.polygons.level
    if cells is None or (cells.steps is None and cells.shapes is None):
        return None
    places = pd.DataFrame(cells.points[members.rows])
    for level in range(members.index.nlevels):
        codes = pd.factorize(members.index.get_level_values(level))[0][members.zones]
        if codes.any() and places.assign(zone=codes).duplicated().sum() == places.duplicated().sum():
            return level
    return None


def _polygons(ax: Any, contents: Any, values: Vector, style: dict[str, Any]) -> tuple[str | None, Any]:
    shapes, crs, level = contents.members.polygons
    known = pd.Series(values, contents.index.get_level_values(level)).dropna()
    _fill(ax, shapes.to_numpy(), known.reindex(shapes.index).to_numpy(), style)
    return crs, ("x", "y")


def _fill(ax: Any, shapes: Any, values: Vector, style: dict[str, Any]) -> None:
    plain: dict[str, Any] = {"edgecolor": "0.3", "linewidth": min(0.5, 100 / len(shapes))}
    style = plain | style | {"cmap": style["cmap"].with_extremes(bad=_NO_VALUE)}
    ax.add_collection(PathCollection(polygon_paths(shapes), array=np.ma.masked_invalid(values), **style), autolim=False)
    ax.update_datalim(shapely.total_bounds(shapes).reshape(2, 2))
    ax.autoscale_view()


def _pixels(ax: Any, contents: Any, values: Vector, style: dict[str, Any]) -> tuple[str | None, Any]:
    members, cells = contents.members, contents.cells
    is_shown = np.isfinite(values := values[members.zones])
    rows, values = members.rows[is_shown], values[is_shown]
    if cells.shapes is not None:
        _fill(ax, cells.shapes[rows], values, style)
        return cells.crs, cells.names
    low, high = cells.continuous.min(axis=0), cells.continuous.max(axis=0)
    image = np.full(np.rint((high - low) / cells.steps).astype(int) + 1, np.nan)
    image[tuple(np.rint((cells.continuous[rows] - low) / cells.steps).astype(int).T)] = values
    extent = np.transpose([low - cells.steps / 2, high + cells.steps / 2]).ravel()
    ax.imshow(image.T, origin="lower", extent=extent, interpolation="nearest", **style)
    return cells.crs, cells.names


def _intervals(ax: Any, values: pd.Series, limits: pd.DataFrame | None) -> None:
    labels = values.index.get_level_values(0)
    places = labels if labels.dtype.kind in "iufM" else np.arange(len(labels))
    if limits is not None:
        ax.vlines(places, limits["q0.025"], limits["q0.975"], color=BLUE, linewidth=2)
    ax.plot(places, values.to_numpy(float), "o", color="black", markersize=4)
    if places is not labels:
        ticks = spread(len(labels), 25)
        ax.set_xticks(ticks, list(map(text, labels[ticks])), parse_math=False, rotation=30, ha="right")
    elif labels.dtype.kind != "M":
        ax.locator_params(axis="x", nbins=6, integer=labels.dtype.kind != "f")
    date_ticks(ax, labels)
