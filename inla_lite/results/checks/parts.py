"""The fits that a check runs over: one, or the several of a model average."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from inla_lite.model.likelihood import Likelihood
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Vector


class WeightedFit(NamedTuple):
    """One fit, with its posterior probability. All parts have the same observed rows, in the same order."""

    weight: float
    mixture: LatentMixture
    log_evidence: float
    """Its own log marginal likelihood, against which that of a refit is measured."""
    is_rough: bool = False
    """Whether only residuals are wanted of its forecasts, so that their reliability need not be judged."""

    @property
    def likelihood(self) -> Likelihood:
        return self.mixture.problem.model.likelihood


def heaviest(parts: list[WeightedFit]) -> WeightedFit:
    return max(parts, key=lambda part: part.weight)


def row_weights(likelihood: Likelihood) -> Vector:
    return np.ones(len(likelihood.data.y)) if likelihood.weights is None else likelihood.weights


def take(likelihood: Likelihood, rows: Any) -> Likelihood:
    """Some of the rows, by position."""
    return likelihood.take(rows)


def on_data(part: WeightedFit, values: Vector, name: str) -> pd.Series:
    """Values at the observed rows, among NaN at the other rows of the data."""
    problem = part.mixture.problem
    full = np.full(len(problem.observed), np.nan)
    full[problem.observed] = values
    return pd.Series(full, problem.rows.index, name=name)


def error_of_sum(values: Vector, weights: Vector) -> float:
    """The standard error of ``weights @ values``, for rows that are independent and count by their weights."""
    if len(values) < 2:
        return np.nan
    if not np.isfinite(values).all():
        return np.nan if np.isnan(values).any() else np.inf
    unit = 2.0 ** np.frexp(np.abs(values).max() / 2)[1]  # So that no square overflows.
    centred = values / unit - np.average(values / unit, weights=weights)
    return float(unit * np.sqrt(weights @ centred**2 * len(values) / (len(values) - 1)))
