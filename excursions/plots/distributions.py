"""Draw the posterior distribution of one number."""

import numpy as np
from matplotlib.axes import Axes

from excursions.checks import as_numbers
from excursions.errors import InputError
from excursions.plots import parts
from inla_lite_base.arrays import Vector
from inla_lite_base.display.colours import BLUE, VERMILION

_MOST_BINS = 50


def plot_distribution(draws: Vector, label: str, ax: Axes | None) -> Axes:
    """A histogram of draws, with their median and central 95% interval. Few distinct values get a stem each."""
    draws = as_numbers(draws, "draws")
    if draws.ndim != 1 or draws.size == 0 or not np.isfinite(draws).all():
        raise InputError("A histogram needs one or more draws of a single number, all finite. Check the draws.")
    ax = parts.axes_or_new(ax, size=(6.8, 4.4))
    distinct, counts = np.unique(draws, return_counts=True)
    if distinct.size <= _MOST_BINS:
        ax.vlines(distinct, 0, counts / draws.size, color=BLUE, linewidth=4, zorder=2)
    else:
        weights = np.full(draws.size, 1 / draws.size)
        ax.hist(draws, _bin_edges(distinct, draws.size).tolist(), weights=weights, color=BLUE, zorder=2)
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    low, middle, high = _readable([lower, median, upper])
    handles = [
        ax.axvline(median, color=VERMILION, linewidth=1.5, zorder=3, label=f"median {middle}"),
        ax.axvspan(lower, upper, facecolor="0.9", edgecolor="0.6", zorder=1, label=f"95% interval {low} to {high}"),
    ]
    ax.use_sticky_edges = False
    ax.set(xlabel=label, ylabel="probability", ylim=(0, None))
    ax.locator_params(axis="x", nbins=6)
    parts.caption(ax, "Posterior distribution", handles)
    return ax


def _bin_edges(distinct: Vector, size: int) -> Vector:
    """An area is often a count of equal cells. Bins must then hold equally many counts, or they draw a comb."""
    span, gaps = np.ptp(distinct), np.diff(distinct)
    width = span / min(_MOST_BINS, np.ceil(np.sqrt(size)))
    step = gaps[gaps > 1e-9 * span].min()
    width = step * np.ceil(width / step)
    return distinct[0] - step / 2 + width * np.arange(np.floor((span + step / 2) / width) + 2)


def _readable(numbers: list[float]) -> list[str]:
    """Four digits, or more if the numbers are close to each other."""
    spread, size = np.ptp(numbers), np.abs(numbers).max()
    digits = 4 if spread == 0 else int(np.clip(np.ceil(np.log10(size / spread)) + 2, 4, 12))
    return [f"{float(f'{number:.{digits}g}'):,.12g}" for number in numbers]
