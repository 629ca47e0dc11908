"""What the panels of a fit's picture share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates

from inla_lite.errors import InputError
from inla_lite_base.display.colours import BLUE, FOR_LINES

Panel = Callable[[Any], None]
"""Draws on the axes that it is given."""

_DASHES = ("-", "--", "-.", ":")
_MOST_LABELS = 25
_MOST_INTERVALS = 2000


def axes_for(count: int, figure: Any, ax: Any) -> tuple[Any, list[Any]]:
    """A figure, and the axes of its panels. One given ``ax`` yields its place to several."""
    if hasattr(figure, "get_subplotspec") or isinstance(figure, list | tuple | np.ndarray):
        figure, ax = ax, figure
    if figure is not None and ax is not None:
        raise InputError("Give a figure or ax, but not both.")
    columns = 2 if count == 4 else max(min(count, 3), 1)
    rows = math.ceil(count / columns)
    if ax is None:
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(4.2 * columns, 3.5 * rows), layout="constrained")
        return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    given = list(np.ravel(ax))
    if not (given and all(hasattr(each, "get_subplotspec") for each in given)):
        raise InputError("ax must be matplotlib Axes, or a list or an array of them.")
    figure = given[0].figure
    if len(given) == 1 < count and (place := given[0].get_subplotspec()) is not None:
        given[0].remove()
        grid = place.subgridspec(rows, columns)
        return figure, [figure.add_subplot(grid[number]) for number in range(count)]
    if len(given) < count:
        raise InputError(f"This plot has {count} panels. Give as many axes, or one subplot for them to share.")
    for spare in given[count:]:
        spare.set_axis_off()
    return figure, given[:count]


def line_style(number: int) -> dict[str, Any]:
    """Curves differ in their dashes too, so that no reader has to tell them apart by colour."""
    return {"color": FOR_LINES[number % len(FOR_LINES)], "linestyle": _DASHES[number % len(_DASHES)]}


def intervals(table: pd.DataFrame, title: str, ax: Any, unit: str = "") -> None:
    labelled, count = len(table) <= _MOST_LABELS, len(table)
    table, place = table if labelled else table.sort_values("mean"), -np.arange(count)
    ax.axvline(0, color="0.75", linewidth=1)
    style = {"color": BLUE, "linewidth": 2 if labelled else 0.5, "rasterized": count > _MOST_INTERVALS}
    ax.hlines(place, table["q0.025"], table["q0.975"], **style)
    ax.plot(table["mean"], place, "o", color="black", markersize=4 if labelled else 1, rasterized=style["rasterized"])
    ax.set_yticks(place if labelled else [], list(map(text, table.index)) if labelled else [], parse_math=False)
    ax.set_ylim(-count + 0.3, 0.7)
    label(ax, f"{title}: 95% intervals", unit, "" if labelled else f"{count:,} levels, by their means")


def text(value: Any) -> str:
    """A node's label, without the digits and the midnight that say nothing."""
    if isinstance(value, tuple):
        return ", ".join(map(text, value))
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def label(ax: Any, title: str, x: Any = "", y: Any = "") -> None:
    # A user's name with dollar signs in it is not mathematics.
    ax.set_title(title, parse_math=False, fontsize="medium")
    ax.set_xlabel(x or "", parse_math=False)
    ax.set_ylabel(y or "", parse_math=False)


def date_ticks(ax: Any, places: pd.Index) -> None:
    """If the horizontal axis has dates, few and short ones, which don't run into each other."""
    if isinstance(places, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(places.tz, minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, places.tz))


def colours(values: Any, statistic: str) -> dict[str, Any]:
    """Means diverge from zero."""
    if statistic == "sd":
        return {"cmap": "viridis", "vmin": np.min(values), "vmax": np.max(values)}
    return {"cmap": "RdBu_r", "vmin": -np.abs(values).max(), "vmax": np.abs(values).max()}


def spread(count: int, most: int) -> np.ndarray:
    """Up to ``most`` positions, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
