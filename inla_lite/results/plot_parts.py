"""What the panels of a fit's picture share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

Panel = Callable[[Any], None]
"""Draws on the axes that it is given."""

BLUE = "#0072b2"
_MOST_LABELS = 25
_MOST_INTERVALS = 2000


def intervals(table: pd.DataFrame, title: str, ax: Any) -> None:
    labelled, count = len(table) <= _MOST_LABELS, len(table)
    table, place = table if labelled else table.sort_values("mean"), -np.arange(count)
    ax.axvline(0, color="0.75", linewidth=1)
    style = {"color": BLUE, "linewidth": 2 if labelled else 0.5, "rasterized": count > _MOST_INTERVALS}
    ax.hlines(place, table["q0.025"], table["q0.975"], **style)
    ax.plot(table["mean"], place, "o", color="black", markersize=4 if labelled else 1, rasterized=style["rasterized"])
    ax.set_yticks(place if labelled else [], list(map(text, table.index)) if labelled else [], parse_math=False)
    ax.set_ylim(-count + 0.3, 0.7)
    label(ax, f"{title}: 95% intervals", "", "" if labelled else f"{count:,} levels, by their means")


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


def colours(values: Any, statistic: str) -> dict[str, Any]:
    """Means diverge from zero."""
    if statistic == "sd":
        return {"cmap": "viridis", "vmin": np.min(values), "vmax": np.max(values)}
    return {"cmap": "RdBu_r", "vmin": -np.abs(values).max(), "vmax": np.abs(values).max()}


def spread(count: int, most: int) -> np.ndarray:
    """Up to ``most`` positions, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
