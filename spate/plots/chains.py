"""Plots of Markov chains."""

import math
from typing import Any

import numpy as np

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError


def _chosen(draws: dict[str, Floats], names: Any, truth: Any) -> tuple[list[str], dict[str, float]]:
    names = list(draws) if names is None else [names] if isinstance(names, str) else list(names)
    if not names or any(name not in draws for name in names):
        raise InputError(f"Choose among what was estimated: {listing(draws, most=20) or 'nothing was'}.")
    return names, {} if truth is None else truth.to_dict() if hasattr(truth, "to_dict") else dict(truth)


def traces(draws: dict[str, Floats], burn_in: int, names: Any, truth: Any) -> Any:
    from matplotlib import pyplot

    names, truth = _chosen(draws, names, truth)
    columns = min(3, len(names))
    rows = math.ceil(len(names) / columns)
    figure = pyplot.figure(figsize=(3.6 * columns, 1.9 * rows + 0.4), layout="constrained")
    for i, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, i + 1)
        axes.plot(draws[name].T, linewidth=0.4, alpha=0.7)
        axes.axvspan(0, burn_in, color="0.9", zorder=0)
        if name in truth:
            axes.axhline(truth[name], color="black", linewidth=1)
        axes.set_title(name, parse_math=False)
        axes.margins(x=0)
    figure.supxlabel("iteration")
    return figure


def pairs(draws: dict[str, Floats], burn_in: int, names: Any, truth: Any) -> Any:
    from matplotlib import pyplot

    names, truth = _chosen(draws, names, truth)
    n, kept = len(names), [draws[name][:, burn_in:].ravel() for name in names]
    figure, thinned = pyplot.figure(figsize=2 * [1.2 * n + 1.5]), slice(None, None, max(1, len(kept[0]) // 2000))
    grid = figure.add_gridspec(
        n, n, hspace=0.08, wspace=0.08, top=0.98, right=0.98, left=1 / (n + 1.5), bottom=0.9 / (n + 1.5)
    )
    for row, column in np.transpose(np.tril_indices(n)).tolist():
        axes = figure.add_subplot(grid[row, column])
        if row == column:
            axes.hist(kept[row], bins=30)
        else:
            axes.plot(kept[column][thinned], kept[row][thinned], ".", markersize=1.5, alpha=0.3, rasterized=True)
            if names[row] in truth:
                axes.axhline(truth[names[row]], color="black", linewidth=0.8)
        if names[column] in truth:
            axes.axvline(truth[names[column]], color="black", linewidth=0.8)
        span = np.r_[kept[column], truth.get(names[column], kept[column][0])]
        if np.ptp(span) > 0:
            axes.set_xlim(span.min() - np.ptp(span) / 20, span.max() + np.ptp(span) / 20)
        axes.locator_params(nbins=3)
        axes.tick_params(axis="x", labelrotation=40)
        axes.tick_params(labelsize=7, left=row != column, labelleft=column == 0 < row, labelbottom=row == n - 1)
        axes.set_xlabel(names[column] if row == n - 1 else "", parse_math=False)
        axes.set_ylabel(names[row] if column == 0 < row else "", parse_math=False)
    return figure
