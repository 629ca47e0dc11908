"""The picture of a variogram."""

from typing import Any

import pandas as pd

from inla_lite.results.plots.panels import axes_for, label, line_style


def plot_variogram(table: pd.DataFrame, title: str, unit: str, ax: Any) -> Any:
    """A point's area grows with its number of pairs."""
    _, (ax,) = axes_for(1, None, ax)
    has_directions = "direction" in table
    for number, (angle, own) in enumerate(table.groupby("direction") if has_directions else [(0.0, table)]):
        style, sizes = line_style(number), 8 + 32 * own["pairs"] / table["pairs"].max()
        if "fitted" in own:
            names = (None, None) if has_directions else ("fitted", "95% envelope")
            ax.plot(own["distance"], own["fitted"], label=names[0], **style)
            shade = {"color": style["color"], "alpha": 0.1 if has_directions else 0.2, "lw": 0}
            ax.fill_between(own["distance"], own["q0.025"], own["q0.975"], label=names[1], **shade)
        elif has_directions:
            ax.plot(own["distance"], own["semivariance"], linewidth=1, **style)
        name, colour = (f"{angle:g}°", style["color"]) if has_directions else ("data", "black")
        ax.scatter(own["distance"], own["semivariance"], sizes, colour, marker="os^Dv<>p"[number % 8], label=name)
    ax.set(xlim=(0, None), ylim=(0, None))
    label(ax, title, unit, "semivariance")
    ax.title.set_wrap(True)
    if has_directions or "fitted" in table:
        ax.legend(frameon=False, title="from north" if has_directions else None, fontsize="small")
    return ax
