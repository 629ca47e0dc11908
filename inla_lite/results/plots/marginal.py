"""The picture of one marginal."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_TALLEST = 10


def plot_marginal(
    name: str, quantile: Callable[[Any], Any], density: Callable[[Any], Any], p: float | None, ax: Any, style: Any
) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(5, 3.2), layout="constrained").add_subplot()
    far_low, low, high, far_high = quantile([0.001, 0.025, 0.975, 0.999])
    # A long tail would squeeze the rest into a spike.
    ends = max(far_low, low - (high - low) / 2), min(far_high, high + (high - low) / 2)
    if low == high:
        ax.axvline(low, **style)
    else:
        shaded = quantile([(1 - p) / 2, (1 + p) / 2]) if p else []
        by_mass = np.clip(quantile(special.ndtr(np.linspace(-3.3, 3.3, 300))), *ends)
        x = np.unique([*np.linspace(*ends, 300), *by_mass, *shaded])
        # So would a density with no bound, as a mixing share has at 1. Its spike is cut off.
        y = np.minimum(density(x), _TALLEST * np.median(density(quantile(np.linspace(0.05, 0.95, 19)))))
        (line,) = ax.plot(x, y, **style)
        if p:
            inside = (shaded[0] <= x) & (x <= shaded[1])
            ax.fill_between(x[inside], y[inside], color=line.get_color(), alpha=0.15, linewidth=0)
        # This keeps the axis at zero, and leaves its top free to grow for a second marginal.
        ax.update_datalim([(low, 0.0)])
        line.sticky_edges.y.append(0.0)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(name, parse_math=False)
    ax.set_ylabel("posterior density")
    return ax
