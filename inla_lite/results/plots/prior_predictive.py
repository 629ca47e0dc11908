"""The picture of data that are drawn from the priors."""

from typing import Any

import numpy as np

from inla_lite.results.plots.panels import axes_for, label
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.display.colours import BLUE

_LEVELS, _WIDE = np.linspace(0, 1, 201), 30


def plot_prior_predictive(draws: Matrix, data: Vector, name: str, note: str, ax: Any) -> Any:
    """The distribution function of each simulated data set, and that of the data."""
    _, (ax,) = axes_for(1, None, ax)
    curves, seen = np.quantile(draws, _LEVELS, axis=1, method="inverted_cdf"), np.sort(data)
    lines = ax.plot(
        curves, _LEVELS, color=BLUE, alpha=max(0.25, len(draws) ** -0.5), linewidth=0.8, drawstyle="steps-post"
    )
    own = ax.plot(np.quantile(seen, _LEVELS, method="inverted_cdf"), _LEVELS, color="black", drawstyle="steps-post")
    size = float(np.abs(seen).max()) or 1.0
    if np.abs(curves).max() > _WIDE * size:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(size)))
        ax.xaxis.get_major_locator().set_params(numticks=7)
        ax.set_xlim(left=0 if min(curves.min(), seen[0]) >= 0 else None)
    label(ax, "data from the priors" + f"\n{note}" * bool(note), name, "share of the values below")
    ax.legend([lines[0], own[0]], ["simulated", "observed"], frameon=False, fontsize="small", loc="lower right")
    return ax
