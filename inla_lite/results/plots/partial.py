"""The picture of a partial effect."""

from typing import Any

import numpy as np
import pandas as pd

from inla_lite.results.plots.panels import axes_for, date_ticks, label, line_style, spread, text

_MOST_CURVES, _MOST_TICKS = 8, 25


def plot_partial(table: pd.DataFrame, factors: list[bool], name: str, ax: Any) -> Any:
    _, (ax,) = axes_for(1, None, ax)
    if factors == [True, False] and table.index.get_level_values(1).nunique() > _MOST_CURVES:
        table, factors = table.swaplevel(), factors[::-1]
    names = table.index.names
    if len(names) == 1:
        groups = [(None, table)]
    else:
        groups = [(key, own.droplevel(1)) for key, own in table.groupby(level=1, sort=False, observed=True)]
    if len(groups) > _MOST_CURVES and not any(factors):
        means = table["mean"].unstack(0).sort_index()
        colours = ax.pcolormesh(means.columns, means.index, means, shading="nearest")
        ax.figure.colorbar(colours, ax=ax).set_label(name, parse_math=False)
        date_ticks(ax, means.columns)
        label(ax, "posterior mean", *names)
        return ax
    lines = []
    for number, (_, own) in enumerate(groups):
        style = line_style(number)
        if factors[0]:
            places = np.arange(len(own)) + 0.5 * ((number + 0.5) / len(groups) - 0.5)
            ax.vlines(places, own["q0.025"], own["q0.975"], color=style["color"], linewidth=2)
            lines += ax.plot(places, own["mean"], "os^Dv<>p"[number % 8], color=style["color"])
        else:
            own = own.sort_index()
            lines += ax.plot(own.index, own["mean"], **style)
            ax.fill_between(own.index, own["q0.025"], own["q0.975"], color=style["color"], alpha=0.2, lw=0)
    if factors[0]:
        levels = groups[0][1].index
        ticks = spread(len(levels), _MOST_TICKS)
        words = [text(level) for level in levels[ticks]]
        slant = {"rotation": 40, "ha": "right"} if sum(map(len, words)) > 35 else {}
        ax.set_xticks(ticks, words, parse_math=False, **slant)
    else:
        date_ticks(ax, table.index.get_level_values(0))
    label(ax, "means and pointwise 95% intervals", names[0], name)
    if 1 < len(groups) <= _MOST_CURVES:
        legend = ax.legend(lines, [text(key) for key, _ in groups], title=names[1], frameon=False)
        for entry in (*legend.get_texts(), legend.get_title()):
            entry.set_parse_math(False)
    return ax
