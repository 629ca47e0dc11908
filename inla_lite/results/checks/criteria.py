"""The checks that a fit offers."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar
from warnings import warn

import numpy as np
import pandas as pd

from inla_lite.errors import FitWarning, InputError
from inla_lite.inference.quadrature import Cloud
from inla_lite.model.predictor import Rows
from inla_lite.results.checks.diagnosis import diagnose
from inla_lite.results.checks.findings import Diagnosis
from inla_lite.results.checks.information import Criterion, effective_parameters, information_criteria
from inla_lite.results.checks.parts import WeightedFit
from inla_lite.results.checks.replicates import Source, draw_responses
from inla_lite.results.checks.validation import REFITS, CrossValidation, choose_groups
from inla_lite.results.geography import Located
from inla_lite.results.mixture import LatentMixture

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray

_Result = TypeVar("_Result", Criterion, CrossValidation)


class Checks(Located):
    """The part of ``Fit`` that judges it against its data. Nothing here is computed until it is asked for.

    A model average overrides ``_parts`` and ``_sources``.
    """

    _takes_validation_options = True
    """Whether ``cross_validate`` can leave out groups, choose rows and refit."""

    _mixture: LatentMixture
    _cloud: Cloud
    log_marginal_likelihood: float
    warnings: tuple[str, ...]

    @property
    def dic(self) -> Criterion:
        """The deviance information criterion: a number, with ``.effective_parameters`` and ``.pointwise``."""
        return _warned(self._criteria[0])

    @property
    def waic(self) -> Criterion:
        """The widely applicable information criterion: a number, with ``.effective_parameters`` and ``.pointwise``.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("log(zinc) ~ dist", il.datasets.meuse().data)
        >>> round(fit.waic), round(fit.waic.effective_parameters)
        (221, 3)
        """
        return _warned(self._criteria[1])

    @cached_property
    def effective_parameters(self) -> float:
        """The degrees of freedom that the predictor uses: the trace of the hat matrix."""
        return effective_parameters(self._parts)

    @property
    def cpo(self) -> pd.Series:
        """The density of each response, or its probability, given all the other rows.

        Rows for which the quick calculation is unreliable are refitted. ``cross_validate().status`` says which.
        """
        return _warned(self._left_out).density.rename("cpo")

    @property
    def pit(self) -> pd.Series:
        """The probability of a response no larger than each observed one, given all the other rows."""
        return _warned(self._left_out).pit

    def cross_validate(
        self,
        groups: Any = None,
        *,
        level_sets: int | None = None,
        correlation: str | Sequence[str] = "posterior",
        rows: Any = None,
        refits: int = REFITS,
    ) -> CrossValidation:
        """Predict each row without itself, or without its whole group.

        Parameters
        ----------
        groups : str, array or sparse matrix, optional
            A label for each row of the data, or the name of a column that has an effect of its levels. Or a square
            matrix, whose row i marks the rows to leave out with row i.
        level_sets : int, optional
            For automatic groups, of the rows whose predictors are most correlated with each row's. Rows of equal
            correlation form one set, and the first set holds the row itself.
        correlation : "posterior", "prior", or names of effects
            Where those correlations come from: the posterior, or the prior of all the effects or of those named.
        rows : array of bool, optional
            To predict only some rows of the data.
        refits : int
            The most groups to refit where the quick calculation is unreliable. Any of over 400 rows is refitted too.

        Warns
        -----
        FitWarning
            If a row stays doubtful, or can't be predicted.

        Examples
        --------
        >>> import inla_lite as il
        >>> data = il.datasets.meuse().data
        >>> il.fit("log(zinc) ~ dist", data).cross_validate(data["ffreq"]).table["left_out"].unique()
        array([84., 48., 23.])
        """
        chosen = choose_groups(self._parts, groups, level_sets, correlation, rows)
        if groups is None and level_sets is None and rows is None and refits == REFITS:
            return _warned(self._left_out)
        return _warned(CrossValidation(self._parts, chosen, refits))

    def residuals(self, *, seed: int | None = 0) -> pd.Series:
        """Randomised quantile residuals of each row given the others, which are standard normal under a true model."""
        return _warned(self._left_out).residuals(seed=seed)

    def plot_calibration(self, figure: Any = None, *, ax: Any = None, seed: int | None = 0) -> "Figure":
        """Draw the PIT and the residuals, in the given figure or axes, or a new figure."""
        return _warned(self._left_out).plot(figure, ax=ax, seed=seed)

    def sample_observations(self, n: int, new: pd.DataFrame | None = None, *, seed: int | None = None) -> "DataArray":
        """Joint posterior predictive draws of the response, at the rows of a table or of the data.

        They have the dimensions ``draw`` and ``row``. Survival times are drawn from time zero, with no censoring.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ dist", il.datasets.meuse().data, family="gamma")
        >>> fit.sample_observations(200, seed=1).max("row").shape
        (200,)
        """
        if not (isinstance(n, int | np.integer) and n > 0):
            raise InputError(f"The number of draws must be a whole number above zero, not {n!r}.")
        return draw_responses(self._sources(new), n, np.random.default_rng(seed))

    def diagnose(self) -> Diagnosis:
        """Say in plain words whether to trust this fit, and what to do if not. It never refits.

        Examples
        --------
        >>> import inla_lite as il
        >>> il.fit("log(zinc) ~ dist", il.datasets.meuse().data).diagnose()
        No problem was found: the fit can be trusted.
        <BLANKLINE>
        Checked: convergence, the influence of the priors, the calibration of predictions.
        """
        return diagnose(self._parts, self._cloud, self.warnings)

    @property
    def _parts(self) -> list[WeightedFit]:
        """With weights above zero that sum to one."""
        return [WeightedFit(1.0, self._mixture, self.log_marginal_likelihood)]

    def _sources(self, new: pd.DataFrame | None) -> list[Source]:
        return [Source(1.0, *self._at(new), self._mixture.problem.row_values if new is None else self._read(new))]

    def _at(self, new: pd.DataFrame | None) -> tuple[LatentMixture, Rows]:
        raise NotImplementedError

    @cached_property
    def _criteria(self) -> tuple[Criterion, Criterion]:
        return information_criteria(self._parts)

    @cached_property
    def _left_out(self) -> CrossValidation:
        return CrossValidation(self._parts, choose_groups(self._parts), REFITS)


def _warned(result: _Result) -> _Result:
    for message in result.warnings:
        warn(message, FitWarning, stacklevel=3)
    return result
