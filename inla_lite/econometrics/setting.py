"""From a formula, a table and weights to all that the fits at different values of rho share."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.econometrics.row_matching import Regions
from inla_lite.econometrics.weights import Weights
from inla_lite.effects import Component
from inla_lite.effects.structure import Structure
from inla_lite.errors import InputError, listing, require_choice
from inla_lite.families import Binomial, Family, Gaussian
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.formula.parser import Call, require_text
from inla_lite.graphs import Graph
from inla_lite.linalg import Analysis, Pattern, analyse
from inla_lite.linalg.design import Design
from inla_lite.linalg.factor import Solver
from inla_lite.mappers.covariates import Covariates
from inla_lite.model.coefficients import INTERCEPT, Coefficients, FixedPrior
from inla_lite.model.fixed_effects import FixedEffects, with_stated
from inla_lite.model.hyperparameters import FAMILY, Hyperparameters
from inla_lite.model.latent import Latent
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.observations.responses import responses
from inla_lite.model.one_system import in_one_system
from inla_lite.model.predictor import Predictor, Wording
from inla_lite.model.problem import Problem
from inla_lite.model.specification import DEFAULTS
from inla_lite.model.statements import state
from inla_lite.model.terms import Rows, Term
from inla_lite.priors.hyperparameter import Spread, settle_priors
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector

SPATIAL, LAG_PREFIX = "spatial", "lag_"
MOST_VALUES = 50_000_000
"""Of the regions times the coefficients. The design is dense, once it has been spread over the regions."""


@dataclass(frozen=True, eq=False)
class Setting:
    """``y = rho W y + X b + u`` and ``u = rho_error V u + e``. Arrays follow the regions, and not the rows.

    The latent vector of ``problem`` holds ``y - inv(I - rho W) X b``, and then the nodes of the coefficients.
    """

    problem: Problem
    regions: Regions
    of_row: Indices
    lag: Weights | None
    error: Weights | None
    lagged: list[int]
    """The fixed terms' columns whose spatial lags follow them in X."""
    columns: Matrix
    """X, for the nodes of the coefficients."""
    response: Vector
    """NaN where it is missing."""
    solver: str | Solver
    warnings: list[str]
    _lags: dict[float, tuple[float, Matrix]] = field(default_factory=dict)
    _errors: dict[float, float] = field(default_factory=dict)

    @property
    def is_probit(self) -> bool:
        return not self.problem.model.likelihood.family.is_gaussian

    @cached_property
    def hidden(self) -> Mask:
        """The regions whose y is not known exactly."""
        return np.isnan(self.response) | self.is_probit

    def of_lag(self, rho: float) -> tuple[float, Matrix]:
        """The log determinant of the lag's filter, and X with its spillovers."""
        if rho not in self._lags:
            self._lags[rho] = self.lag.spread(rho, self.columns) if self.lag else (0.0, self.columns)
        return self._lags[rho]

    def of_error(self, rho: float) -> float:
        """The log determinant of the error's filter."""
        if rho not in self._errors:
            self._errors[rho] = self.error.spread(rho, self.columns[:, :0])[0] if self.error else 0.0
        return self._errors[rho]

    @cached_property
    def of_hidden(self) -> Analysis:
        """The analysis of the precision of y at the hidden regions."""
        return self._analyse(self.hidden)

    @cached_property
    def of_all(self) -> Analysis:
        return self.of_hidden if self.hidden.all() else self._analyse(np.ones(len(self.hidden), dtype=bool))

    def _analyse(self, regions: Mask) -> Analysis:
        reach = identity = sparse.eye_array(len(regions), format="csr")
        for weights in filter(None, (self.lag, self.error)):
            reach = (identity + abs(weights.matrix)) @ reach
        return analyse(Pattern.of(reach[:, regions].T @ reach[:, regions]), solver=self.solver)


def read_setting(
    formula: str,
    data: Any,
    lag: Weights | None,
    error: Weights | None,
    *,
    graph: Any,
    region: str | None,
    lagged: Collection[str] | None,
    family: Any,
    spread: Spread,
    fixed_prior: FixedPrior,
    defaults: str,
    solver: str | Solver,
    choices: Choices,
) -> Setting:
    """``lagged`` names the covariates whose spatial lags join them. None stands for all."""
    require_choice("defaults", defaults, DEFAULTS)
    require_text(formula)
    statements = state([responses(formula, data, has_plane=False, family=_as_family(family))], {}, choices)
    (statement,), weights = in_one_system(statements, {}, choices)[0], lag or error
    assert weights is not None
    if (parsed := statement.parsed).calls:
        raise InputError(
            f"These models take fixed terms only, and the formula calls {parsed.calls[0].name}. Make it a factor, or "
            "use il.fit with an effect such as Leroux."
        )
    reading = statement.model.read(statement.request({}, Covariates()))
    table, likelihood, observed = reading.table, reading.likelihood, reading.observed
    if likelihood.data.upper is not None:
        raise InputError("These models take no censored response. Use il.fit with an effect such as Leroux.")
    if region is None and weights.labels.name in table.columns:
        region = weights.labels.name
    if not (region is None or isinstance(region, str)):
        raise InputError("region must be the name of the column that holds the regions' labels.")
    regions = Regions(weights.labels.rename(region), region, graph if isinstance(graph, Graph) else None)
    of_row = regions.each_once(table, "Add rows with their covariates and a missing response, or cut the graph down.")
    if not likelihood.family.is_gaussian:
        if spread != Spread():
            raise InputError("A probit has no scale: its sigma is 1. Leave out sigma and precision.")
        spread = Spread(1.0)

    fixed, own = FixedTerms.learn(parsed.fixed, table, statement.choices, observed)
    places = _lagged_places(fixed.names, lagged)
    names = [*fixed.names, *(LAG_PREFIX + fixed.names[column] for column in places)]
    if len(table) * len(names) > MOST_VALUES:
        raise InputError(
            f"{len(table):,} regions times {len(names):,} coefficients is over the limit of {MOST_VALUES:,}. Use "
            "factors with fewer levels."
        )
    matrix = with_lags(own[np.argsort(of_row)], weights, places)[of_row]
    effects = FixedEffects.of(names, matrix, reading, defaults, statement.choices)
    coefficients = Coefficients(with_stated(effects.defaults, fixed_prior), effects.from_nodes)

    size = len(table)
    sigma = settle_priors([spread.hyperparameter(reading.typical)], defaults, choices, spread, reading.typical)
    # Only the size of this precision is ever read. The true one changes with rho.
    nodes = Structure(Pattern.of(sparse.eye_array(size)), np.ones(size), np.zeros((size, 0)), 0.0, 1.0)
    component = Component("the response less its trend", sigma, nodes, regions)
    term = Term(SPATIAL, (region,) if region else (), component, slice(0, size), None)
    wording = Wording((Call(SPATIAL, SPATIAL, term.columns),), (), fixed, 0, reading.form, reading.covariates, None)
    predictor = Predictor((term,), coefficients, {statement.name: wording}, {}, reading.covariates, statement.name)
    columns = (matrix @ effects.from_nodes).toarray()
    rows = trend_rows(columns, size, table.index)
    design, hyper = Design(rows.design[observed]), Hyperparameters({FAMILY: (), SPATIAL: sigma})
    model = LatentGaussianModel(hyper, Latent(predictor, design.pairs(), solver), design, likelihood)
    problem = Problem(formula, model, predictor, rows, observed, None, {}, table, table, statement.model.places)
    response = np.full(size, np.nan)
    response[of_row[observed]] = likelihood.data.y
    warnings = [*parsed.warnings, *fixed.warnings, *effects.warnings]
    return Setting(
        problem, regions, of_row, lag, error, places, columns[np.argsort(of_row)], response, solver, warnings
    )


def with_lags(own: Sparse, weights: Weights | None, places: list[int]) -> Sparse:
    return sparse.hstack([own, weights.matrix @ own[:, places]], format="csr") if weights and places else own


def trend_rows(columns: Matrix, regions: int, index: pd.Index) -> Rows:
    """Rows that read the coefficients alone."""
    count, width = columns.shape
    parts = columns.ravel(), np.tile(np.arange(regions, regions + width, dtype=np.int32), count)
    design = sparse.csr_array((*parts, np.arange(count + 1, dtype=np.int32) * width), (count, regions + width))
    return Rows(design, np.zeros(count), index, None)


def _as_family(family: Any) -> Family:
    if isinstance(family, Binomial) and family.link.name == "probit":
        return family
    if family in ("gaussian", "probit"):
        return Gaussian() if family == "gaussian" else Binomial(link="probit")
    raise InputError(
        f"family must be 'gaussian', or 'probit' for a response of 0 and 1, not {family!r}. For any other, use il.fit "
        "with an effect such as Leroux."
    )


def _lagged_places(names: list[str], lagged: Collection[str] | None) -> list[int]:
    covariates = [name for name in names if name != INTERCEPT]
    wanted = covariates if lagged is None else [lagged] if isinstance(lagged, str) else list(lagged)
    if unknown := [name for name in wanted if name not in covariates]:
        raise InputError(f"lagged names {listing(unknown)}. The covariates are {listing(covariates, most=30)}.")
    if taken := [LAG_PREFIX + name for name in wanted if LAG_PREFIX + name in names]:
        raise InputError(f"The name {listing(taken)} is needed for a spatial lag. Rename that column.")
    return [column for column, name in enumerate(names) if name in wanted]
