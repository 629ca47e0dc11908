"""The results of the spatial econometric models."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from inla_lite.bma.result import Average
from inla_lite.econometrics import criteria, observations
from inla_lite.econometrics.impacts import Impacts
from inla_lite.econometrics.mixture import SpatialMixture, refuse_generic
from inla_lite.econometrics.observers import DependentRows
from inla_lite.econometrics.setting import SPATIAL, Setting
from inla_lite.errors import InputError, listing
from inla_lite.linalg import single_blas_thread
from inla_lite.results.checks.findings import Diagnosis, Finding
from inla_lite.results.checks.influence import prior_findings
from inla_lite.results.checks.information import Criterion
from inla_lite.results.checks.misfit import misfit_findings
from inla_lite.results.checks.validation import CrossValidation
from inla_lite.results.fit import Fit
from inla_lite.results.geography import with_geometry
from inla_lite.results.review import median_hyperparameters
from inla_lite.results.summary import specification, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray


class _Dependent(Fit):
    """What differs from an ordinary fit, since the responses are not independent given the predictor."""

    _takes_validation_options = False

    @with_geometry
    def predict(
        self,
        new: pd.DataFrame | None = None,
        expression: Any = None,
        *,
        scale: str = "response",
        n_samples: int = 2000,
        seed: int | None = 0,
        executor: Any = None,
    ) -> pd.DataFrame:
        """As ``Fit.predict``. The response and link scales are of the trend, with all its spillovers.

        The scale "observation" gives each region of the data given the responses of all the others, which predicts
        a missing one. For a new table, it gives a new response.
        """
        if scale == "observation" and expression is None:
            return observations.observation_table(self._parts, new)
        return super().predict(new, expression, scale=scale, n_samples=n_samples, seed=seed, executor=executor)

    def sample_observations(self, n: int, new: pd.DataFrame | None = None, *, seed: int | None = None) -> "DataArray":
        """Joint posterior predictive draws of whole new data sets."""
        if not (isinstance(n, int | np.integer) and n > 0):
            raise InputError(f"The number of draws must be a whole number above zero, not {n!r}.")
        table = None if new is None else self._read(new)
        return observations.draw_responses(self._parts, n, table, np.random.default_rng(seed))

    def diagnose(self) -> Diagnosis:
        """Say in plain words whether to trust this fit, and what to do if not."""
        findings = [Finding("warning", True, message) for message in self.warnings]
        findings += prior_findings(self._mixture, self._cloud)
        findings += misfit_findings(self._left_out, self._problem.model.likelihood.family)
        checked = "convergence", "the influence of the priors", "the calibration of predictions"
        return Diagnosis(tuple(sorted(findings, key=lambda finding: not finding.is_serious)), checked)

    @cached_property
    def effective_parameters(self) -> float:
        """The degrees of freedom that the coefficients use."""
        return criteria.effective_parameters(self._parts)

    @cached_property
    def _criteria(self) -> tuple[Criterion, Criterion]:
        with single_blas_thread():
            return criteria.information_criteria(self._parts)

    @cached_property
    def _left_out(self) -> CrossValidation:
        with single_blas_thread():
            return criteria.LeftOut(self._parts)

    def _observers(self) -> dict[str, Any]:
        assert isinstance(self._mixture, SpatialMixture)
        return {self._problem.model.likelihood.data.name: DependentRows(self._mixture)}

    def _sources(self, new: pd.DataFrame | None) -> NoReturn:
        refuse_generic()

    def _family_theta(self) -> NoReturn:
        refuse_generic()


class ConditionalFit(_Dependent):
    """The fit at given values of rho."""

    def __init__(self, setting: Setting, lines: dict[str, str], rho: float, rho_error: float) -> None:
        self._mixture = mixture = SpatialMixture(setting, rho, rho_error)
        self._problem, self._cloud, self._strategy = mixture.problem, mixture.cloud, mixture.strategy
        self.log_marginal_likelihood = mixture.log_evidence
        usual = specification(self._problem, "none", 0, "expectation propagation")
        self.specification = {"Formula": usual["Formula"], **lines} | usual
        del self.specification[f"Effect {SPATIAL}"]
        self._medians = median_hyperparameters(self._problem, self._cloud)
        self.warnings = tuple(_review_probit(mixture) if setting.is_probit else ())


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


class SpatialFit(_Dependent, Average):
    """An ``Average`` over rho, as ``error``, ``lag``, ``durbin`` and ``combined`` return it.

    ``fitted`` is the trend: the mean response given the covariates alone. ``effects["spatial"]`` is the rest.

    Examples
    --------
    >>> import inla_lite as il
    >>> boston = il.datasets.boston()
    >>> fit = il.econometrics.error("log(CMEDV) ~ log(LSTAT)", boston.data, graph=boston.graph, standardize=True)
    >>> list(fit.hyper.index), list(fit.impacts)
    (['rho', 'spatial.sigma'], ['direct', 'indirect', 'total'])
    """

    @cached_property
    def impacts(self) -> Impacts:
        """The direct, indirect and total impacts of each covariate."""
        mixtures: list[Any] = [fit._mixture for fit in self.fits]
        return Impacts(mixtures, self._weights, self._report.weighing.coarseness)

    def summary(self) -> str:
        """The model, its main tables and any warnings, as text."""
        tables = {"Coefficients": self.fixed, "Hyperparameters": self.hyper}
        tables |= {"Impacts": self.impacts.table} if self._differ_from_coefficients else {}
        return summarise(self.specification, tables, self.log_marginal_likelihood, self.warnings)

    def plot(self, figure: Any = None, *, ax: Any = None) -> "Figure":
        """Draw rho, the spatial effect, the coefficients, sigma and the impacts."""
        from inla_lite.bma.plotting import panels_of_average
        from inla_lite.results.plot_parts import intervals
        from inla_lite.results.plotting import arrange

        shown = self.impacts if self._differ_from_coefficients and len(self.impacts.table) else {}
        impacts = [partial(intervals, table, f"{kind} impacts") for kind, table in shown.items()]
        return arrange(panels_of_average(self) + impacts, figure, ax)

    @property
    def _differ_from_coefficients(self) -> bool:
        setting = self.impacts._setting
        return setting.is_probit or setting.lag is not None
