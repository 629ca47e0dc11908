"""The weighted log-likelihood of the rows that have a response, and how it is read from a table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.columns import by_row, numbers
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.families import Expansion, Family, Gaussian, Observations, Parameter
from inla_lite.families.classes.labels import Classes
from inla_lite.families.separation import FAR
from inla_lite.families.submodels import StandIn, Submodels
from inla_lite.formula.fixed_terms import evaluate_response, evaluate_times
from inla_lite.linalg.design import Design
from inla_lite.model.terms import read_offset
from inla_lite.model.visits import by_site
from inla_lite_base.arrays import Indices, Mask, Sparse, Vector

_FIRM = 0.25
_ROWS_TRIED, _AROUND = 1000, np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8])[:, None]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The family at the data. The predictor that its methods take is ``design @ latent``, with no offset."""

    family: Family
    data: Observations
    shift: Vector
    """The offset plus the logarithm of the exposure."""
    weights: Vector | None

    def take(self, rows: Any) -> "Likelihood":
        """Some of the rows, by position."""
        weights = None if self.weights is None else self.weights[rows]
        return Likelihood(self.family, self.data.take(rows), self.shift[rows], weights)

    @property
    def vague_sd(self) -> Any:
        """That of each predictor's link."""
        return self.family.link.vague_sd

    @property
    def responses(self) -> Indices:
        """For each predictor, the response to which it belongs."""
        return np.arange(len(self.shift))

    def design(self, matrix: Sparse) -> Design:
        """One whose ``gram`` takes our second derivatives."""
        return Design(matrix)

    def capped(self, variance: Vector) -> Vector:
        """A design's ``covariances``, with no predictor vaguer than its link allows an average to be."""
        return np.minimum(variance, self.vague_sd**2)

    def opening_terms(self, terms: Expansion) -> Expansion:
        """The parabolas of the first guess at the mode, from the expansion at the crude predictor."""
        return terms

    def slopes(self, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        """The first two parts of ``expand``."""
        return self.expand(predictor, theta)[:2]

    def third_force(self, terms: Expansion, predictor: Vector, theta: Vector, variance: Vector) -> Vector:
        """The derivative of ``variance @ second`` in each predictor, given the expansion there."""
        return variance * terms.third

    def average(self, by_row: Vector) -> float:
        """Over the predictors, in which a weight of two counts as two rows."""
        return float(np.average(by_row, weights=None if self.weights is None else self.weights[self.responses]))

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

    def is_log_concave(self, theta: Vector) -> bool:
        """Whether no row curves upward, near its crude predictor or far from it. Any family can be asked."""
        own = self.take(slice(None, None, len(self.shift) // _ROWS_TRIED + 1))
        with np.errstate(all="ignore"):
            crude = own.crude_predictor()
            width = np.nan_to_num(np.abs(own.expand(crude, theta).second) ** -0.5, nan=1.0, posinf=1.0)
            width = width if self.family.link.name == "identity" else np.minimum(width, 1.0)
            second = own.expand(crude + np.vstack([_AROUND * width, _AROUND + 0 * width]), theta).second
            return not np.any(second * width**2 > 1e-6)

    def has_no_best_level(self) -> bool:
        """Whether the likelihood rises for ever with the predictor, or as it falls: all counts are zero, say."""
        return self._has_no_best_level

    @cached_property
    def _has_no_best_level(self) -> bool:
        if self.family.link.name == "identity":
            return False
        theta = np.array([parameter.start for parameter in self.family.hyperparameters(1.0)])
        crude = self.crude_predictor()
        if self.data.visits is not None and np.ptp(crude) > 0:
            return False  # The heights below hold detection at a half, which can't explain a species that is common.

        def height(level: float) -> float:
            with np.errstate(all="ignore"):
                return float(np.nan_to_num(self.expand(np.full(len(crude), level), theta).value.sum(), nan=-np.inf))

        low, *between, high = np.linspace(crude.min() - FAR, crude.max() + FAR, 61)
        at_ends = max(height(low), height(high))
        rounding = 1e-9 * (abs(at_ends) + len(crude))
        return not any(height(level) > at_ends + rounding for level in (np.median(crude), *between))


def read_trials(setting: Any, table: pd.DataFrame, family: Family, rows: Any = slice(None)) -> Vector:
    """Or the standard errors, which take their place."""
    if family.has_se:
        return read_se(setting, table, rows)
    if setting is not None and not family.takes_trials:
        raise InputError(f"The {family.name} family has no trials. Use family='binomial', or leave trials out.")
    column = by_row(1.0 if setting is None else setting, table, "trials").iloc[rows]
    trials = numbers(column)
    problem = f"The number of trials, {column.name!r}, is negative or not whole"
    refuse_rows((trials < 0) | (trials != np.round(trials)), column.index, problem, "Correct or drop these rows.")
    return trials


def read_se(setting: Any, table: pd.DataFrame, rows: Any) -> Vector:
    column = by_row(setting, table, "se").iloc[rows]
    se, subject = numbers(column, allow_missing=True), f"The standard error, {column.name!r}, is"
    remedy = "Fill it in, or drop these rows. It is needed for each response that is fitted or drawn."
    refuse_rows(np.isnan(se), column.index, f"{subject} missing", remedy)
    remedy = (
        "Correct it, or drop these rows. A survey's zero, as from a sample of one, is no exact value: put a pooled "
        "standard error in its place."
    )
    refuse_rows(se <= 0, column.index, f"{subject} zero or negative", remedy)
    return se


def read_log_exposure(setting: Any, table: pd.DataFrame, family: Family, rows: Any = slice(None)) -> Vector:
    shifted = family.submodels.family if isinstance(family, StandIn) else family
    link = next(
        (each.link for each in shifted.submodel_parameters if each.name == shifted.offset_parameter), family.link
    )
    if setting is not None and not link.takes_exposure:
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


def visited_rows(response: Any, table: pd.DataFrame, weights: Any) -> Mask:
    """Those that have a response and a weight."""
    visited = ~np.isnan(evaluate_response(response, table))
    visited[visited] = read_weights(weights, table, visited) > 0
    return visited


def read_likelihood(
    response: Any,
    table: pd.DataFrame,
    family: Family,
    trials: Any,
    exposure: Any,
    offset: Any,
    weights: Any,
    choices: Choices,
    se: Any = None,
    parameters: tuple[Parameter, ...] = (),
) -> tuple[Likelihood, Mask]:
    """``parameters`` are those of the family that have predictors."""
    if se is not None:
        family, trials = _with_se(family, trials), se
    floor = -np.inf if isinstance(family, Gaussian) else 0.0
    name, times = response.factors[0].expr, evaluate_times(response, table, floor)
    if times and not family.takes_censoring:
        raise InputError(
            f"The response {name} needs a family for censored times: family='weibull', 'exponential' or 'cox'. "
            "For values beyond a detection limit, use family='gaussian', 'gamma' or 'lognormal'."
        )
    y, upper, entry = times or (
        family.read(table[name]) if isinstance(family, Classes) else evaluate_response(response, table),
        None,
        None,
    )
    observed = ~np.isnan(y)
    # A row of weight zero says as little as one with no response.
    row_weights = read_weights(weights, table, observed)
    observed[observed] = row_weights > 0
    if not observed.any():
        raise InputError(
            f"The response {name!r} is missing, or has weight zero, in every row. There is nothing to fit."
        )
    data = Observations(y, np.ones(len(y)), name, table.index, upper, entry).take(observed)
    data = replace(data, trials=read_trials(trials, table, family, observed))
    family.check(data)
    shift = read_offset(offset, table)[observed] + read_log_exposure(exposure, table, family, observed)
    kept_weights = None if weights is None else row_weights[row_weights > 0]
    if family.site_column:
        data, firsts = by_site(data, table[observed], family.site_column, shift, kept_weights)
        shift, kept_weights = shift[firsts], None if kept_weights is None else kept_weights[firsts]
        observed = np.isin(np.arange(len(y)), np.flatnonzero(observed)[firsts])
    family = (family.with_submodels(data, parameters) if parameters else family)._settled(data, choices)
    return Likelihood(
        StandIn(Submodels(family, parameters)) if parameters else family, data, shift, kept_weights
    ), observed


def _with_se(family: Family, trials: Any) -> Family:
    if (own := family.with_se()) is None:
        raise InputError(
            f"The {family.name} family takes no known standard errors. Leave out se=, or use family='gaussian', "
            "'student_t' or 'lognormal'."
        )
    if trials is not None:
        raise InputError(f"The {family.name} family has no trials. Leave them out: se= gives each row's noise.")
    return own


def typical_variation(likelihood: Likelihood) -> float:
    """How much the predictor may vary, which scales the default priors."""
    crude = likelihood.crude_predictor()
    if likelihood.has_no_best_level():
        # The priors are then all there is, and wide ones would leave absurd means. They still must reach the data.
        return max(_FIRM, _FIRM * abs(float(np.median(crude))) / 2.5)
    spread = _spread(likelihood)
    if likelihood.family.link.name != "identity":
        # A log or logit has no units, and a crude estimate from small counts understates how far it may range.
        return max(spread, 1.0)
    return spread or float(np.abs(crude).max()) or 1.0


def _spread(likelihood: Likelihood) -> float:
    """The sd of the crude predictor, or zero if that is only rounding."""
    crude, weights = likelihood.crude_predictor(), likelihood.weights
    spread = float(np.sqrt(np.average((crude - np.average(crude, weights=weights)) ** 2, weights=weights)))
    return spread if spread > 1e-12 * np.abs(crude).max() else 0.0


def is_constant(likelihood: Likelihood) -> bool:
    """Whether a continuous response, with none of it censored, is the same in every row."""
    family, data = likelihood.family, likelihood.data
    is_exact = not family.is_discrete and (data.upper is None or np.array_equal(data.upper, data.y))
    return is_exact and not _spread(likelihood) and not likelihood.has_no_best_level()


def refuse_constant(likelihood: Likelihood, defaults: str) -> None:
    """A default prior of the noise is scaled from the response, so it can't serve for one that doesn't vary."""
    if not is_constant(likelihood):
        return
    data, parameters = likelihood.data, likelihood.family.hyperparameters(1.0)
    if left := [each for each in parameters if not (each.is_stated or (defaults == "r-inla" and each.r_inla))]:
        raise InputError(
            f"The response {data.name!r} is the same in every row, so the noise can't be estimated. Check the data, "
            f"or give the family a number or a prior for {listing([each.scales[0].name for each in left])}, as in "
            "families.Gaussian(precision=priors.Gamma(10, 1))."
        )
