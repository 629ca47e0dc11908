"""Histograms of the ranks of a calibration study."""

from pathlib import Path

from matplotlib.figure import Figure
from scipy import stats

_BINS = 10


def draw_ranks(ranks: dict[str, dict[str, list[float]]], path: Path) -> None:
    """A row for each study, and a panel for each quantity."""
    figure = Figure(figsize=(10, 1.4 * len(ranks)), layout="constrained")
    grid = figure.subplots(len(ranks), max(map(len, ranks.values())), squeeze=False)
    for axes, (title, study) in zip(grid, ranks.items(), strict=True):
        for ax, (name, values) in zip(axes, study.items(), strict=False):
            counts = ax.hist(values, _BINS, (0, 1), color="#4477aa", edgecolor="white", linewidth=0.5)[0]
            ax.axhspan(*stats.binom.interval(0.99, len(values), 1 / _BINS), color="0.88", zorder=0)
            ax.axhline(len(values) / _BINS, color="0.2", linewidth=0.7)
            ax.set(xlim=(0, 1), ylim=(0, 1.05 * max(*counts, 1.6 * len(values) / _BINS)), xticks=[0, 1], yticks=[])
            p = stats.kstest(values, "uniform").pvalue
            ax.set_title(f"{name}, p {'< 0.001' if p < 0.001 else f'= {p:.2g}'}", fontsize=8.5)
            ax.tick_params(labelsize=8, length=0)
            ax.spines[["left", "top", "right"]].set_visible(False)
        axes[0].set_ylabel(title.replace("`", "").replace(", ", "\n"))
        for ax in axes[len(study) :]:
            ax.set_visible(False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90, metadata={"Software": None})
