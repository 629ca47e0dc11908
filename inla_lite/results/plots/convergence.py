"""The picture of an iterated linearisation."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib import ticker

from inla_lite.results.plots.fit import arrange
from inla_lite.results.plots.panels import label
from inla_lite_base.display.colours import BLUE

_MOST_PATHS = 10


def plot_convergence(convergence: Any, figure: Any, ax: Any) -> Any:
    history = convergence.history
    panels = [
        partial(_changes, history["change"], convergence.tolerance),
        partial(_path, "step of the line search", history["step"]),
    ]
    paths = [*convergence.hyper.items(), *list(convergence.fixed.items())[::-1]][:_MOST_PATHS]
    return arrange(panels + [partial(_path, name, path) for name, path in paths], figure, ax)


def _changes(changes: pd.Series, tolerance: float, ax: Any) -> None:
    _path("distance to the mode, in sds", changes.clip(lower=tolerance * 1e-6), ax)
    ax.axhline(tolerance, color="0.5", linestyle="--", label="tolerance")
    ax.set_yscale("log")
    ax.legend(frameon=False)


def _path(title: str, values: pd.Series, ax: Any) -> None:
    ax.plot(values.index, values, "o-", color=BLUE, markersize=4)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.ticklabel_format(axis="y", useOffset=False)
    label(ax, title, "pass")
