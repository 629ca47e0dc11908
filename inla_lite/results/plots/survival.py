"""The picture of survival curves."""

from typing import Any

import numpy as np
import pandas as pd

from inla_lite.results.plots.panels import label, line_style, text


def plot_curves(curves: pd.DataFrame, rows: pd.Index, ax: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(5.5, 3.8), layout="constrained").add_subplot()
    lines = []
    for number, positions in enumerate(np.split(np.arange(len(curves)), len(rows))):
        curve = curves.iloc[positions].droplevel(0).sort_index()
        lines += ax.plot(curve.index, curve["mean"], **line_style(number))
        ax.fill_between(curve.index, curve["q0.025"], curve["q0.975"], color=lines[-1].get_color(), alpha=0.2, lw=0)
    ax.set(xlim=(0, None), ylim=(0, 1))
    label(ax, "means and pointwise 95% intervals", "time", "probability of no event yet")
    if len(rows) > 1:
        for entry in ax.legend(lines, list(map(text, rows)), frameon=False).get_texts():
            entry.set_parse_math(False)
    return ax
