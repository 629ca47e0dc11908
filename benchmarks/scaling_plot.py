"""The picture of scale.py's table: time against vertices and against rows, beside the growth that is allowed."""

import re
from pathlib import Path

import numpy as np

PANELS = [
    ("Gaussian, as many rows as vertices", "vertices", r"Gaussian, ([\d,]+) vertices and rows", 35),
    ("Poisson, on one small mesh", "rows", r"Poisson, [\d,]+ vertices, ([\d,]+) rows", 12),
]


def series(table: str, case: str) -> np.ndarray:
    """The sizes and the seconds of the rows whose first cell matches."""
    header, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() or [""])
    found = [(size[1], row[header.index("seconds")]) for row in rows if (size := re.fullmatch(case, row[0]))]
    if len(found) < 2:
        raise ValueError(f"the scaling plot needs two cases that match {case!r}")
    return np.array(sorted([float(cell.replace(",", "")) for cell in pair] for pair in found)).T


def draw_scaling(table: str, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullLocator, StrMethodFormatter

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, (title, unit, case, allowed) in zip(figure.subplots(1, 2), PANELS, strict=True):
        sizes, seconds = series(table, case)
        decades = np.log10(sizes / sizes[0])
        bound = seconds[0] * allowed**decades
        ax.loglog(sizes, bound, "--", color="0.5", label=f"allowed: {allowed} times for ten times the {unit}")
        ax.loglog(sizes, seconds, "o-", color="#0072b2", label="measured, with each step's growth per decade")
        for step, growth in enumerate(10 ** (np.diff(np.log10(seconds)) / np.diff(decades))):
            middle = [np.sqrt(each[step] * each[step + 1]) for each in (sizes, seconds)]
            ax.annotate(f"{growth:.1f} times", middle, (6, -12), textcoords="offset points", color="#0072b2")
        ax.set(title=title, xlabel=unit, ylabel="seconds", ylim=(None, 3 * max(*bound, *seconds)))
        ax.set_xticks(sizes, [f"{size:,.0f}" for size in sizes])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        ax.legend(frameon=False, loc="upper left", fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
