"""Figures, tables and phrases that several examples share."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from inla_lite import Fit, Graph

Variables = SimpleNamespace
"""Those that an example's script has made."""


def side_by_side(count: int, height: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, height), layout="compressed")
    return figure, figure.subplots(1, count)


def region_maps(
    graph: Graph, regions: pd.Series, maps: dict[str, Any], label: str, height: float, **style: Any
) -> Figure:
    """Columns of a table with a row for each region, under their titles and on one colour scale."""
    figure, axes = side_by_side(len(maps), height)
    scale = {"vmin": min(map(min, maps.values())), "vmax": max(map(max, maps.values()))}
    for ax, (title, values) in zip(axes, maps.items(), strict=True):
        graph.plot(values, regions=regions, ax=ax, title=title, colorbar=False, **scale | style)
    figure.colorbar(axes[0].collections[-1], ax=axes, label=label, shrink=0.8)
    return figure


def ratios(fit: Fit, steps: dict[str, tuple[str, float]]) -> pd.DataFrame:
    """Under each title, the factor by which a step in a covariate multiplies the odds, the rate or the hazard."""
    rows = {title: step * fit.fixed.loc[name, ["q0.5", "q0.025", "q0.975"]] for title, (name, step) in steps.items()}
    return np.exp(pd.DataFrame(rows).T)


def code_of_ratio(name: str, step: float = 1) -> str:
    """What prints a row of ``ratios``."""
    times = "" if step == 1 else f"{step} * "
    return f'print(np.exp({times}fit.fixed.loc["{name}", ["q0.5", "q0.025", "q0.975"]]))'


def with_interval(row: pd.Series) -> str:
    return f"{row['q0.5']:.2f} (95% interval {row['q0.025']:.2f} to {row['q0.975']:.2f})"


def criteria(fits: dict[str, Fit]) -> pd.DataFrame:
    """How each model fits. Marginal likelihoods are left out, as they don't compare between intrinsic effects."""
    rows = {
        name: {
            "intercept": fit.fixed.loc["Intercept", "mean"],
            "its sd": fit.fixed.loc["Intercept", "sd"],
            "DIC": float(fit.dic),
            "WAIC": float(fit.waic),
            "effective parameters": fit.effective_parameters,
        }
        for name, fit in fits.items()
    }
    return pd.DataFrame(rows).T
