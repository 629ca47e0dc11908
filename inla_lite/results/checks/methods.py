"""The checks that a fit offers."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, Remark, warn_caller
from inla_lite.results.checks.information import Criterion
from inla_lite.results.checks.loo.blocks import block_labels
from inla_lite.results.checks.loo.cross_validation import REFITS, CrossValidation
from inla_lite.results.checks.quadrats import quadrat_table
from inla_lite.results.checks.replicates import draw_patterns
from inla_lite.results.checks.responses import Responses
from inla_lite.results.checks.sensitivity import sensitivity_table
from inla_lite.results.findings import Diagnosis, Finding
from inla_lite.results.linearisation_error import error_table, warn_of_linearised_draws
from inla_lite.results.new_tables import Located

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray

_Result = TypeVar("_Result", Criterion, CrossValidation)


class Checks(Located):
    """The part of ``Fit`` that judges it against its data. Nothing here is computed until it is asked for."""

    log_marginal_likelihood: float
    warnings: tuple[str, ...]

    @property
    def dic(self) -> Criterion:
        """The deviance information criterion: a number, with ``.effective_parameters`` and ``.pointwise``."""
        return _warned(self._responses.criteria[0])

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
        return _warned(self._responses.criteria[1])

    @cached_property
    def criteria(self) -> pd.DataFrame:
        """DIC and WAIC, each with its effective number of parameters, in a row for each likelihood."""
        rows = {
            name: [number for each in map(_warned, own.criteria) for number in (float(each), each.effective_parameters)]
            for name, own in self._responses.by_likelihood.items()
        }
        columns = ["dic", "dic_parameters", "waic", "waic_parameters"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("likelihood")

    @cached_property
    def effective_parameters(self) -> float:
        """The degrees of freedom that the predictor uses: the trace of the hat matrix."""
        return self._responses.effective_parameters()

    @property
    def equivalent_replicates(self) -> float:
        """The observations for each effective parameter. Near 1, the fit all but passes through its data."""
        used = self.effective_parameters
        return self._responses.count / used if used > 0 else math.inf

    @property
    def cpo(self) -> pd.Series:
        """The density of each response, or its probability, given all the other rows.

        Rows for which the quick calculation is unreliable are refitted. ``cross_validate().status`` says which.
        """
        return _warned(self._responses.left_out).density.rename("cpo")

    @property
    def pit(self) -> pd.Series:
        """The probability of a response no larger than each observed one, given all the other rows."""
        return _warned(self._responses.left_out).pit

    def cross_validate(
        self,
        groups: Any = None,
        *,
        blocks: int | Mapping[str, Any] | None = None,
        along: str | Sequence[str] | None = None,
        level_sets: int | None = None,
        correlation: str | Sequence[str] = "posterior",
        rows: Any = None,
        refits: int = REFITS,
    ) -> CrossValidation:
        """Predict each row without itself, or without its whole group.

        In the view of one likelihood, its rows are left out and those of the others stay.

        Parameters
        ----------
        groups : str, array or sparse matrix, optional
            A label for each row of the data, or the name of a column. Or a square
            matrix, whose row i marks the rows to leave out with row i.
        blocks : int or dict, optional
            So many compact blocks with about equal numbers of rows, or the size of a block in each column, such as
            ``{"x": 500, "y": 500}`` or ``{"date": "30D"}``.
        along : str or list of str, optional
            The columns that a number of blocks divides, such as a date. By default the coordinates.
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
        if blocks is not None:
            self._responses.refuse_patterns()
        groups = block_labels(self._problem, groups, blocks, along)
        is_usual = isinstance(correlation, str) and correlation == "posterior" and refits == REFITS
        if groups is None and level_sets is None and rows is None and is_usual:
            return _warned(self._responses.left_out)
        return _warned(self._responses.cross_validate(groups, level_sets, correlation, rows, refits=refits))

    def residuals(self, *, seed: int | None = 0) -> pd.Series:
        """Randomised quantile residuals of each row given the others, which are standard normal under a true model.

        Those of a point pattern are of its ``quadrats``.
        """
        if self._responses.events is not None:
            return self.quadrats(seed=seed)["residual"]
        return _warned(self._responses.left_out).residuals(seed=seed)

    def plot_calibration(self, figure: Any = None, *, ax: Any = None, seed: int | None = 0) -> "Figure":
        """Draw the PIT and the residuals, in the given figure or axes, or a new figure."""
        if self._responses.events is None:
            return _warned(self._responses.left_out).plot(figure, ax=ax, seed=seed)
        from inla_lite.results.plots.calibration import plot_calibration

        table, steps = quadrat_table(self._posterior, None, seed)
        return plot_calibration(steps, table["residual"].to_numpy(), table["expected"].to_numpy(), figure, ax)

    def quadrats(self, cells: int | None = None, *, seed: int | None = 0) -> pd.DataFrame:
        """A point pattern's ``observed`` and ``expected`` count in each cell of a grid, and its quantile ``residual``.

        The index has the middles of the cells. ``cells`` is their number along a side, by default so that each has
        about eight points. The counts have shaped the fit, so beside a field the residuals vary less than normal ones.

        Examples
        --------
        >>> import inla_lite as il
        >>> pines = il.datasets.pines()
        >>> fit = il.fit([il.point_process("x + y ~ 1", pines.points, window=pines.boundary)])
        >>> fit.quadrats(2)["expected"].round(-1).tolist()
        [20.0, 20.0, 20.0, 20.0]
        """
        self._require_one_likelihood()
        return quadrat_table(self._posterior, cells, seed)[0]

    def sensitivity(self, priors: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The coefficients and hyperparameters under other priors, one at a time, by reweighting and with no refit.

        Parameters
        ----------
        priors : dict, optional
            A prior or a list of them, by the name of a hyperparameter or a coefficient. By default each
            hyperparameter's prior is made wider and narrower, by raising the density of its internal value to the
            powers 1/2 and 2, and so are those of all the coefficients together.

        Returns
        -------
        pandas.DataFrame
            A row for each ``prior`` and ``quantity``, with the usual columns, the ``shift`` of the mean in the fit's
            sds, and the ``sd_ratio``. Where ``is_reliable`` is false, the posterior may move too far for reweighting.

        Examples
        --------
        >>> import inla_lite as il
        >>> table = il.fit("log(zinc) ~ dist", il.datasets.meuse().data).sensitivity()
        >>> bool(table["shift"].abs().max() < 0.2)
        True
        """
        return sensitivity_table(self._posterior, priors)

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
        self._require_one_likelihood()
        table = None if new is None else self._read(new)
        draws = self._responses.sample(n, table, np.random.default_rng(seed))
        self._review(table)
        warn_of_linearised_draws(self._posterior.best)
        return draws

    def simulate_points(self, n: int = 1, *, thinned: bool = True, seed: int | None = None) -> pd.DataFrame:
        """Patterns from the posterior predictive distribution of a point process, over its whole window.

        Parameters
        ----------
        n : int
            The number of patterns, each from its own draw of the intensity.
        thinned : bool
            Whether to keep only the points that would be detected.

        Returns
        -------
        pandas.DataFrame
            The coordinates, and the categorical ``draw``, whose categories include any patterns that are empty.
        """
        self._require_one_likelihood()
        patterns = draw_patterns(self._posterior, n, thinned, np.random.default_rng(seed))
        warn_of_linearised_draws(self._posterior.best)
        return patterns

    def linearisation_error(self, n_samples: int = 500, *, seed: int | None = 0) -> pd.DataFrame:
        """Three measures of how far the linearised model is from the true one, at the hyperparameters' mode.

        Returns
        -------
        pandas.DataFrame
            ``squared_error`` is the expected squared distance between the two predictors, ``relative_error`` the same
            with each row in its own posterior variance, and ``divergence`` the Kullback-Leibler divergence between the
            two posteriors. The columns are the posteriors under which the expectation is taken. That of ``true``
            comes from importance sampling, and is NaN if the two are too far apart for it. An average gives
            those of its heaviest fit.
        """
        if not (isinstance(n_samples, Integral) and n_samples > 1):
            raise InputError(f"n_samples must be a whole number above one, not {n_samples!r}.")
        return error_table(self._posterior.best, n_samples, seed)

    def diagnose(self) -> Diagnosis:
        """Say in plain words whether to trust this fit, and what to do if not. It never refits.

        Notes
        -----
        These are the thresholds of the findings. Shifts are in posterior sds.

        - A posterior only repeats its prior if the two CDFs of a hyperparameter are within 0.15, or if a coefficient
          keeps 85% of its prior sd.
        - Two sigmas can't be told apart if their rank correlation is below -0.85.
        - A mesh's boundary is too near if over 5% of the rows lie within a quarter of the range of it.
        - A marginal is too skewed, or a mean is off centre, if its 95% limits or its mean may be off by 0.3.
        - The Laplace approximation is poor if its next terms would move a hyperparameter by 0.5. From 1 it is serious.
        - An intensity is summed at too few points if a first-order estimate moves a hyperparameter by 0.25. It is
          serious from 0.5, or if the rule gives a field's nodes over 20% of their precision.
        - The data vary too much if the residuals have an sd over 1.15, beyond chance. Too little variation, another
          shape and outliers are each tested at the level 0.001.
        - Spatial dependence is left if Moran's I is over 0.1, and 3.5 sds above chance, among 20 places or more. It
          is serious from 0.2 and 4.5 sds.
        - The warning of few trials a level is not serious if its bias is under 0.25.

        Examples
        --------
        >>> import inla_lite as il
        >>> il.fit("log(zinc) ~ dist", il.datasets.meuse().data[["zinc", "dist"]]).diagnose()
        No problem was found, though no check can show that the model is right.
        <BLANKLINE>
        Checked: convergence, the influence of the priors, the calibration of predictions.
        """
        checked = self._responses.findings()
        topics = {each.message: each.topic for own in checked.values() for each in own if each.topic == "prior"}
        findings = [Finding(topics.get(x, "warning"), not isinstance(x, Remark), x) for x in self.warnings]
        findings += [each for own in checked.values() for each in own if each.message not in self.warnings]
        return Diagnosis(tuple(sorted(findings, key=lambda finding: not finding.is_serious)), ("convergence", *checked))

    @cached_property
    def _responses(self) -> Responses:
        return Responses.of(self._posterior)


def _warned(result: _Result) -> _Result:
    for message in result.warnings:
        warn_caller(message)
    return result
