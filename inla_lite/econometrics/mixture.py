"""The posterior at given values of rho, in the form that a fit's tables and draws read."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from inla_lite.econometrics.joint import Joint
from inla_lite.econometrics.probit import propagate
from inla_lite.econometrics.reduction import Filtered, Reduction, Sites
from inla_lite.econometrics.regression import Regression, gauss_rule, integrate_sigma, log_sigmas
from inla_lite.econometrics.setting import Setting, trend_rows, with_lags
from inla_lite.errors import InputError
from inla_lite.inference.hyper.quadrature import Cloud
from inla_lite.linalg import NormalMixture, single_blas_thread
from inla_lite.model.predictor import Predictor
from inla_lite.model.scope import Vocabulary
from inla_lite.model.terms import Rows, Term
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Matrix, Sparse, Vector

_POINTS_A_SD, _FEWEST_POINTS, _MOST_POINTS = 60, 3, 15
"""Of the rule for log sigma. The wider its posterior, the heavier are the tails of the coefficients."""


def refuse_generic() -> NoReturn:
    raise InputError(
        "The responses of a spatial econometric model depend on each other directly, so this works only on the result "
        "of error, lag, durbin or combined itself, and leaves out one region at a time. Use il.compare without groups."
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class TrendPredictor(Predictor):
    """The mean of y, with every spillover. For a probit, it is in units of each region's own sd."""

    setting: Setting
    rho: float
    scales: Vector | None

    def rows(self, table: pd.DataFrame, offset: Any) -> Rows:
        setting, own = self.setting, self.wording.fixed.matrix(table)
        if setting.lag is None:
            columns = (own @ self.coefficients.from_nodes).toarray()
        else:
            remedy = "Each region's mean depends on the covariates of all, so give the whole table."
            found = setting.regions.each_once(table, remedy)
            matrix = with_lags(own[np.argsort(found)], setting.lag, setting.lagged) @ self.coefficients.from_nodes
            columns = setting.lag.spread(self.rho, matrix.toarray())[1][found]
        if self.scales is not None:
            columns /= self.scales[setting.regions.locate(table), None]
        return trend_rows(columns, len(setting.response), table.index)

    def vocabulary(self) -> Vocabulary:
        """In an expression, ``predictor`` is the trend, and a fixed term is its own column times its coefficient."""
        design = cache(lambda scope: self.rows(scope.table, None).design)
        return replace(super().vocabulary(), predictor=lambda scope, state: design(scope) @ state.latent)


class Integrated(NamedTuple):
    """What is found by iteration at given values of rho: a probit's sites, and the posterior of sigma with its rule."""

    sites: Sites
    has_settled: bool
    cloud: Cloud
    log_integral: float
    rule: Cloud


class SpatialMixture(LatentMixture):
    """A component for each of a few values of sigma. It keeps small matrices only, and a probit's sites."""

    has_points = False

    def __init__(self, setting: Setting, rho: float, rho_error: float, known: Integrated | None = None) -> None:
        self.setting, self.rho, self.rho_error = setting, rho, rho_error
        self.threads, self.progress, self.strategy, self.curves = 1, False, "gaussian", {}
        base, filtered, hidden = setting.problem, Filtered(setting, rho, rho_error), int(setting.hidden.sum())
        coefficients, hyper = base.predictor.coefficients, base.model.hyper
        precision = coefficients.precision.toarray()
        self._sites, self.has_settled = Sites(np.zeros(hidden), np.zeros(hidden)), True
        if known:
            self._sites, self.has_settled = known[:2]
        elif setting.is_probit:
            self._sites, self.has_settled = propagate(filtered, precision)
        self.regression = Regression(Reduction(filtered, self._sites).evidence, coefficients, precision)
        if known is None:
            cloud, log_integral = integrate_sigma(self.regression, hyper)
            sd = np.sqrt(cloud.weights @ (cloud.theta - cloud.weights @ cloud.theta) ** 2).sum()
            count = int(np.clip(_FEWEST_POINTS + _POINTS_A_SD * sd, _FEWEST_POINTS, _MOST_POINTS))
            known = Integrated(self._sites, self.has_settled, cloud, log_integral, gauss_rule(cloud, count))
        self.integrated, self.cloud, (self.theta, self.weights) = known, known.cloud, known.rule
        self.mode, self.log_sigmas = int(np.argmax(self.weights)), log_sigmas(hyper, self.theta)
        self.posteriors = [self.regression.posterior(log_sigma) for log_sigma in self.log_sigmas]

        self.scales = filtered.sds if setting.is_probit else None
        predictor = TrendPredictor(**vars(base.predictor), setting=setting, rho=rho, scales=self.scales)
        rows = base.rows
        if setting.lag or setting.is_probit:
            rows = trend_rows(self.trend()[setting.of_row], len(setting.response), rows.index)
        self.problem = replace(base, predictor=predictor, rows=rows)

    def trend(self) -> Matrix:
        """The design of the predictor, by region."""
        trend = self.setting.of_lag(self.rho)[1]
        return trend if self.scales is None else trend / self.scales[:, None]

    def reduction(self) -> Reduction:
        return Reduction(Filtered(self.setting, self.rho, self.rho_error), self._sites)

    def gaussian(self, k: int) -> Joint:
        return Joint.of(self.reduction(), np.exp(self.log_sigmas[k]), *self.posteriors[k])

    def of_linear(self, matrix: Matrix | Sparse) -> NormalMixture:
        """Of a matrix times the nodes of the coefficients."""
        with single_blas_thread():
            sds = [np.linalg.norm(matrix @ root, axis=1) for _, root in self.posteriors]
            return NormalMixture(self.weights, [matrix @ nodes for nodes, _ in self.posteriors], sds)

    def of_coefficients(self) -> NormalMixture:
        return self.of_linear(self.problem.predictor.coefficients.from_nodes.toarray())

    def of_nodes(self, nodes: slice) -> NormalMixture:
        with single_blas_thread():
            means, variances = np.stack(
                [(each.mean[nodes], each.variances()[nodes]) for each in self._joints()], axis=1
            )
        return NormalMixture(self.weights, means, np.sqrt(variances))

    def of_rows(self, rows: Rows) -> NormalMixture:
        regions = len(self.setting.response)
        if rows.design.indices.min(initial=regions) >= regions:
            found = self.of_linear(rows.design[:, regions:].toarray())
        else:
            found = self.of_combinations(lambda k: rows.design)
        return NormalMixture(self.weights, found.means + rows.offset, found.sds)

    def of_combinations(self, design: Callable[[int], Sparse]) -> NormalMixture:
        with single_blas_thread():
            parts = [(design(k) @ each.mean, each.variances(design(k))) for k, each in enumerate(self._joints())]
        means, variances = np.stack(parts, axis=1)
        return NormalMixture(self.weights, means, np.sqrt(variances))

    def extended(self, table: pd.DataFrame, effects: Collection[Term]) -> "SpatialMixture":
        return self

    def skewness(self, rows: Rows, sds: Matrix) -> Matrix:
        return np.zeros_like(sds)

    def under(self, strategy: str, doubts: list[str]) -> NoReturn:
        raise InputError("The spatial econometric models use no Laplace approximation, and so have no strategies.")

    @property
    def _marginals(self) -> NoReturn:  # type: ignore[override]
        """The checks of ordinary fits read this, and would take the rows for independent."""
        refuse_generic()

    _modes = _marginals  # type: ignore[assignment]

    def _joints(self) -> Iterator[Joint]:
        reduction = self.reduction()
        for log_sigma, posterior in zip(self.log_sigmas, self.posteriors, strict=True):
            yield Joint.of(reduction, np.exp(log_sigma), *posterior)
