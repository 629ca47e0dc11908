"""The results of the spatial econometric models."""

from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from inla_lite.averaging.report import Report
from inla_lite.averaging.result import Average
from inla_lite.econometrics import criteria, observations
from inla_lite.econometrics.impacts import Impacts
from inla_lite.econometrics.mixture import Integrated, SpatialMixture, refuse_generic
from inla_lite.errors import listing
from inla_lite.linalg import single_blas_thread
from inla_lite.posterior.protocol import ModelPosterior, Posterior
from inla_lite.recording import Recipe
from inla_lite.results.checks.information import Criterion
from inla_lite.results.checks.loo.cross_validation import CrossValidation
from inla_lite.results.checks.observers import Observer
from inla_lite.results.checks.prior_influence import prior_findings
from inla_lite.results.checks.residual_checks import misfit_findings
from inla_lite.results.checks.responses import Responses
from inla_lite.results.findings import Finding
from inla_lite.results.fit import Fit


class DependentResponses(Responses):
    """The checks, where the responses are not independent given the predictor."""

    takes_groups = False

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self._parts = self.weighted("whole")
        if len({id(getattr(part.mixture, "setting", part)) for part in self._parts}) > 1:
            refuse_generic()

    @cached_property
    def criteria(self) -> tuple[Criterion, Criterion]:
        with single_blas_thread():
            return criteria.information_criteria(self._parts)

    def effective_parameters(self) -> float:
        return criteria.effective_parameters(self._parts)

    @cached_property
    def left_out(self) -> CrossValidation:
        with single_blas_thread():
            return criteria.LeftOut(self._parts)

    def cross_validate(self, *choice: Any, refits: int = 0) -> NoReturn:
        refuse_generic()

    def findings(self) -> dict[str, list[Finding]]:
        best = self.posterior.best
        return {
            "the influence of the priors": list(prior_findings(best.whole, best.cloud)),
            "the calibration of predictions": list(
                misfit_findings(self.left_out, best.problem.model.likelihood.family)
            ),
        }

    def sample(self, n: int, table: pd.DataFrame | None, rng: np.random.Generator) -> Any:
        return observations.draw_responses(self._parts, n, table, rng)

    def table(self, table: pd.DataFrame | None, marginals: Any, seed: int | None, executor: Any) -> pd.DataFrame:
        return observations.observation_table(self._parts, table)

    def observers(self) -> dict[str, Observer]:
        mixture: Any = self._parts[0].mixture
        return {mixture.problem.model.likelihood.data.name: observations.DependentRows(mixture)}


class ConditionalFit(Fit):
    """The fit at given values of rho."""

    def __init__(self, model: Any, rho: float, rho_error: float, known: Integrated | None = None) -> None:
        self._model, self._mixture = model, SpatialMixture(model._setting, rho, rho_error, known)
        posterior = ModelPosterior(self._mixture, self._mixture.integrated.cloud, self._mixture.integrated.log_integral)
        posterior.specification, posterior.checks = model._lines, DependentResponses
        warnings = _review_probit(self._mixture) if model._setting.is_probit else ()
        super().__init__(posterior, self._mixture.integrated, warnings)

    def _stored(self) -> tuple[str, Any]:
        return "conditional", [self._model, self._mixture.rho, self._mixture.rho_error, self._mixture.integrated]


def _review_probit(mixture: SpatialMixture) -> list[str]:
    problem, warnings = mixture.problem, []
    if not mixture.has_settled:
        warnings.append("Expectation propagation did not settle, so the results may be wrong. Give firmer priors.")
    vague = problem.observed & (mixture.of_rows(problem.rows).sd > problem.model.likelihood.family.link.vague_sd)
    if vague.any():
        warnings.append(
            f"The data barely bound the predictor in rows {listing(problem.rows.index[vague].tolist())}, so its normal "
            "approximation is poor there. This happens when covariates separate the zeros from the ones. Drop such a "
            "covariate, or give firmer priors with fixed_prior."
        )
    return warnings


class SpatialFit(Average):
    """An ``Average`` over rho, as ``error``, ``lag``, ``durbin`` and ``combined`` return it.

    ``fitted`` is the trend: the mean response given the covariates alone. ``effects["spatial"]`` is the rest. The
    response and link scales of ``predict`` are of the trend, with all its spillovers. The scale "observation" gives
    each region of the data given the responses of all the others, which predicts a missing one. For a new table, it
    gives a new response.

    Examples
    --------
    >>> import inla_lite as il
    >>> boston = il.datasets.boston()
    >>> fit = il.econometrics.error("log(CMEDV) ~ log(LSTAT)", boston.data, graph=boston.graph, standardize=True)
    >>> list(fit.hyper.index), list(fit.impacts)
    (['rho', 'spatial.sigma'], ['direct', 'indirect', 'total'])
    """

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self._recipe = Recipe(self.model._kind.lower(), self.model._arguments)

    @cached_property
    def impacts(self) -> Impacts:
        """The direct, indirect and total impacts of each covariate."""
        mixtures: list[Any] = [part.posterior.whole for part in self._posterior.parts]
        return Impacts(mixtures, self._report.weights, self._report.weighing.coarseness)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | ({"Impacts": self.impacts.table} if self._differ_from_coefficients else {})

    def _panels(self) -> list[Any]:
        from inla_lite.results.plots.panels import intervals

        shown = self.impacts if self._differ_from_coefficients and len(self.impacts.table) else {}
        return super()._panels() + [partial(intervals, table, f"{kind} impacts") for kind, table in shown.items()]

    def _stored(self) -> tuple[str, Any]:
        return "spatial", super()._stored()[1]

    @property
    def _differ_from_coefficients(self) -> bool:
        setting = self.impacts._setting
        return setting.is_probit or setting.lag is not None
