"""The weighted log-likelihood of the rows that have a response."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import by_row, numbers
from inla_lite.errors import InputError, refuse_rows
from inla_lite.families import Expansion, Family, Observations
from inla_lite.families.names import as_family as as_family
from inla_lite.families.separation import FAR
from inla_lite_base.arrays import Vector


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The family at the data. The predictor that its methods take is ``design @ latent``, with no offset."""

    family: Family
    data: Observations
    shift: Vector
    """The offset plus the logarithm of the exposure."""
    weights: Vector | None

    def _weighted(self, terms: Expansion) -> Expansion:
        return terms if self.weights is None else Expansion(*(self.weights * term for term in terms))

    def expand(self, predictor: Vector, theta: Vector) -> Expansion:
        return self._weighted(self.family.expand(self.data, predictor + self.shift, theta))

    def expand_average(self, predictor: Vector, variance: Vector, theta: Vector) -> Expansion:
        return self._weighted(self.family.expand_average(self.data, predictor + self.shift, variance, theta))

    def theta_derivatives(self, predictor: Vector, theta: Vector) -> list[Expansion]:
        return [
            self._weighted(part) for part in self.family.theta_derivatives(self.data, predictor + self.shift, theta)
        ]

    def log_constant(self, theta: Vector) -> float:
        return self._sum_constants(theta) if len(theta) else self._only_constant

    @cached_property
    def _only_constant(self) -> float:
        return self._sum_constants(np.zeros(0))

    def _sum_constants(self, theta: Vector) -> float:
        constant = self.family.log_constant(self.data, theta)
        return float(constant.sum() if self.weights is None else self.weights @ constant)

    def crude_predictor(self) -> Vector:
        return self.family.crude_predictor(self.data) - self.shift

    def has_no_best_level(self) -> bool:
        """Whether the likelihood rises for ever with the predictor, or as it falls: all counts are zero, say."""
        if self.family.link.name == "identity":
            return False
        theta = np.array([parameter.start for parameter in self.family.hyperparameters(1.0)])
        crude = self.crude_predictor()

        def height(level: float) -> float:
            with np.errstate(all="ignore"):
                return float(np.nan_to_num(self.expand(np.full(len(crude), level), theta).value.sum(), nan=-np.inf))

        low, *between, high = np.linspace(crude.min() - FAR, crude.max() + FAR, 61)
        at_ends = max(height(low), height(high))
        rounding = 1e-9 * (abs(at_ends) + len(crude))
        return not any(height(level) > at_ends + rounding for level in (np.median(crude), *between))


def read_trials(setting: Any, table: pd.DataFrame, family: Family, rows: Any = slice(None)) -> Vector:
    if setting is not None and not family.takes_trials:
        raise InputError(f"The {family.name} family has no trials. Use family='binomial', or leave trials out.")
    column = by_row(1.0 if setting is None else setting, table, "trials").iloc[rows]
    trials = numbers(column)
    problem = f"The number of trials, {column.name!r}, is negative or not whole"
    refuse_rows((trials < 0) | (trials != np.round(trials)), column.index, problem, "Correct or drop these rows.")
    return trials


def read_log_exposure(setting: Any, table: pd.DataFrame, family: Family, rows: Any = slice(None)) -> Vector:
    if setting is not None and not family.link.takes_exposure:
        raise InputError(
            f"An exposure needs a log link, or cloglog, and this {family.name} family has the {family.link.name} link. "
            "Use offset or trials."
        )
    column = by_row(1.0 if setting is None else setting, table, "exposure").iloc[rows]
    exposure, remedy = numbers(column), "Give the exposure itself and not its logarithm, or drop these rows."
    refuse_rows(exposure <= 0, column.index, f"The exposure, {column.name!r}, is zero or negative", remedy)
    return np.log(exposure)


def read_weights(setting: Any, table: pd.DataFrame, rows: Any) -> Vector:
    column = by_row(1.0 if setting is None else setting, table, "weights").iloc[rows]
    weights = numbers(column)
    refuse_rows(weights < 0, column.index, f"The weight, {column.name!r}, is negative", "Correct or drop these rows.")
    return weights
