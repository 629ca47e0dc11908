"""The picture of a model's calibration."""

from typing import Any

import numpy as np
from scipy import special

from inla_lite.errors import InputError
from inla_lite.results.plots.panels import axes_for
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.display.colours import BLUE

_GREY = "0.88"
_BINS = 10


def plot_calibration(probabilities: Matrix, residuals: Vector, means: Vector, figure: Any, ax: Any) -> Any:
    known = ~np.isnan(residuals)
    if not known.any():
        raise InputError("No row could be predicted, so there is nothing to plot. See the warnings.")
    figure, axes = axes_for(3, figure, ax)
    _histogram(axes[0], *probabilities[:, ~np.isnan(probabilities[0])])
    _quantiles(axes[1], np.sort(residuals[known]))
    _against_means(axes[2], means[known], residuals[known])
    return figure


def _histogram(ax: Any, lower: Vector, upper: Vector) -> None:
    """Each row is spread evenly over its range of probabilities, which needs no draws (Czado, Gneiting and Held)."""
    edges, count = np.linspace(0, 1, _BINS + 1), len(lower)
    below = [np.clip((edge - lower) / np.maximum(upper - lower, 1e-300), 0, 1).mean() for edge in edges[1:-1]]
    margin = 1.96 * np.sqrt((_BINS - 1) / count)
    ax.axhspan(max(1 - margin, 0), 1 + margin, color=_GREY, linewidth=0)
    ax.axhline(1, color="0.5", linewidth=1)
    ax.stairs(_BINS * np.diff([0, *below, 1]), edges, color=BLUE, linewidth=2, baseline=None, zorder=3)
    ax.set(xlim=(0, 1), ylim=0, xlabel="PIT", ylabel="density")
    ax.set_title("PIT: flat if calibrated", fontsize="medium")


def _quantiles(ax: Any, residuals: Vector) -> None:
    count = len(residuals)
    ranks = np.unique(np.round(special.ndtr(np.linspace(-5.5, 5.5, 400)) * (count - 1))) + 1
    limits = (special.ndtri(special.betaincinv(ranks, count + 1 - ranks, p)) for p in (0.025, 0.975))
    normal = special.ndtri((np.arange(1, count + 1) - 0.375) / (count + 0.25))
    ax.fill_between(normal[ranks.astype(int) - 1], *limits, color=_GREY, linewidth=0)
    ax.axline((0, 0), slope=1, color="0.5", linewidth=1)
    _points(ax, normal, residuals)
    ax.set(xlabel="normal quantile", ylabel="quantile residual")
    ax.set_title("residuals: on the line if calibrated", fontsize="medium")


def _against_means(ax: Any, means: Vector, residuals: Vector) -> None:
    """Ranks keep a few large predictions from squeezing the rest into a corner."""
    ordered = residuals[np.argsort(means, kind="stable")]
    place = (np.arange(len(ordered)) + 0.5) / len(ordered)
    ax.axhspan(-1.96, 1.96, color=_GREY, linewidth=0)
    ax.axhline(0, color="0.5", linewidth=1)
    _points(ax, place, ordered)
    bins = np.array_split(np.arange(len(ordered)), min(max(len(ordered) // 25, 1), _BINS))
    ax.plot([place[rows].mean() for rows in bins], [ordered[rows].mean() for rows in bins], color="black")
    ax.set(xlim=(0, 1), xlabel="rank of the predicted mean", ylabel="quantile residual")
    ax.set_title("residuals: no trend if calibrated", fontsize="medium")


def _points(ax: Any, x: Vector, y: Vector) -> None:
    many = len(x) > 2000
    ax.plot(x, y, "o", color=BLUE, markersize=1 if many else 3, markeredgewidth=0, rasterized=many)
