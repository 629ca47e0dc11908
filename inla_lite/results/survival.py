"""Survival curves and hazards, for a fit of times to an event."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from inla_lite.errors import InputError
from inla_lite.families.links import LOG, Link
from inla_lite.families.probability_links import CLOGLOG
from inla_lite.families.survival.hazards import Survival, limits
from inla_lite.linalg import NormalMixture
from inla_lite.model.coefficients import INTERCEPT
from inla_lite.model.likelihood import read_log_exposure
from inla_lite.posterior import targets
from inla_lite.posterior.distributions import Distributions
from inla_lite.results.quantities import Quantities
from inla_lite.results.tables import COLUMNS, marginal_table
from inla_lite_base.arrays import Matrix, Vector

_USUAL_TIMES, _MOST_VALUES, _MOST_CURVES = 100, 2_000_000, 10
_BLOCK_VALUES = 2**18
_KEPT_SPREAD = 0.9
_LOG_ZERO = -1e6


class SurvivalCurves(Quantities):
    """The methods of a fit whose family is ``"exponential"``, ``"weibull"`` or ``"cox"``."""

    def survival(self, new: pd.DataFrame | None = None, *, times: ArrayLike | None = None) -> pd.DataFrame:
        """The probability that the event comes later than each time, for each row of a table.

        Parameters
        ----------
        new : pandas.DataFrame, optional
            By default the data. It needs the columns of the formula's right side, and of any offset or exposure.
        times : float or array, optional
            By default 100, evenly up to the last in the data.

        Returns
        -------
        pandas.DataFrame
            Indexed by the row's label and the time. The intervals hold for each time on its own.

        Examples
        --------
        >>> import inla_lite as il
        >>> data = {"weeks": [6, 7, 10, 13, 16, 22, 23, 25, 32, 35], "relapsed": [1, 1, 0, 1, 1, 1, 1, 0, 0, 0]}
        >>> fit = il.fit("Surv(weeks, relapsed) ~ 1", data, family="exponential")
        >>> fit.survival({"id": ["anyone"]}, times=[0, 20])["q0.5"].round(2).tolist()
        [1.0, 0.56]
        """
        failed = self._curves(self._at_rows(new), times, True, CLOGLOG)
        columns = [1 - failed["mean"], failed["sd"], *(1 - failed[name] for name in reversed(COLUMNS[2:]))]
        return pd.concat(columns, axis=1, keys=COLUMNS)

    def hazard(
        self, new: pd.DataFrame | None = None, *, times: ArrayLike | None = None, cumulative: bool = False
    ) -> pd.DataFrame:
        """The hazard, or its integral from time zero. The arguments and the table are those of ``survival``."""
        return self._curves(self._at_rows(new), times, cumulative, LOG)

    def baseline_hazard(self, *, times: ArrayLike | None = None, cumulative: bool = False) -> pd.DataFrame:
        """The hazard, or its integral, where every term but the intercept is zero. It is indexed by time."""
        self._survival_family()
        predictor = self._problem.predictor
        name = INTERCEPT if len(predictor.likelihoods) == 1 else f"{predictor.focus}.{INTERCEPT}"
        if name in predictor.coefficient_names:
            level = self._coefficients([name]).marginals
        else:
            weights = self._distributions(partial(targets.data_rows, np.arange(1))).weights
            nothing = np.zeros((len(weights), 1))
            level = Distributions.of_normals(NormalMixture(weights, nothing, nothing), [INTERCEPT])
        return self._curves(level, times, cumulative, LOG).droplevel(0)

    def plot_survival(self, new: pd.DataFrame, *, times: ArrayLike | None = None, ax: Any = None) -> Any:
        """Draw the survival curves of up to ten rows, named by their labels. Returns the axes."""
        from inla_lite.results.plots.survival import plot_curves

        if len(table := self._read(new)) > _MOST_CURVES:
            raise InputError(f"A plot takes up to {_MOST_CURVES} rows, not {len(table):,}. Choose some typical ones.")
        return plot_curves(self.survival(table, times=times), table.index, ax)

    def _survival_family(self) -> Survival:
        self._require_one_likelihood()
        family = self._problem.model.likelihood.family
        if not isinstance(family, Survival):
            raise InputError(
                f"The {family.name} family has no hazard. Fit times with family='weibull', 'exponential' or 'cox'."
            )
        return family

    def _at_rows(self, new: pd.DataFrame | None) -> Distributions:
        family, table = self._survival_family(), None if new is None else self._read(new)
        marginals = self._distributions(partial(targets.predictor, table))
        self._review(table)
        table = self._problem.row_values if table is None else table
        log_exposure = read_log_exposure(self._problem.source_of("exposure", table), table, family)
        return replace(marginals, means=marginals.means + log_exposure)

    def _times(self, times: Any, cumulative: bool) -> Vector:
        if times is None:
            data = self._problem.model.likelihood.data
            last = np.where(limits(data)[3], limits(data)[1], data.y).max()
            return np.linspace(0, last or 1.0, _USUAL_TIMES + 1)[1:]
        values = np.atleast_1d(times)
        is_numbers = values.ndim == 1 and len(values) and values.dtype.kind in "iuf" and np.isfinite(values).all()
        if not (is_numbers and (values.min() >= 0 if cumulative else values.min() > 0)):
            least = "from zero on" if cumulative else "above zero"
            raise InputError(f"times must be a flat list of finite numbers {least}, in the units of the response.")
        return values.astype(float)

    def _curves(self, predictor: Distributions, times: Any, cumulative: bool, link: Link) -> pd.DataFrame:
        """The inverse link of the predictor plus the log baseline, at each row and time."""
        family, at, rows = self._survival_family(), self._times(times, cumulative), len(predictor.index)
        if rows * len(at) > _MOST_VALUES:
            raise InputError(f"{rows:,} rows at {len(at):,} times are over {_MOST_VALUES:,} values. Ask for fewer.")
        baseline = family.log_cumulative_hazard if cumulative else family.log_hazard
        logs = np.array([baseline(np.where(at > 0, at, 1.0), theta) for theta in self._posterior.family_theta()])
        logs[(at == 0) | np.isneginf(logs)] = _LOG_ZERO
        row, time = np.divmod(np.arange(rows * len(at)), len(at))
        width = max(_BLOCK_VALUES // len(logs), 1)
        blocks = [slice(start, start + width) for start in range(0, len(row), width)]
        curves = pd.concat(marginal_table(_add(predictor.take(row[own]), logs[:, time[own]]), link) for own in blocks)
        labels = predictor.index.to_flat_index()[row]
        index = pd.MultiIndex.from_arrays([labels, at[time]], names=[labels.name or "row", "time"])
        return self._flag_tails(curves.set_axis(index), link)


def _add(predictor: Distributions, baseline: Matrix) -> Distributions:
    """The sum, smoothed between the integration points with no change in its mean or variance.

    Most of a baseline's uncertainty can lie between those few points, which would leave the quantiles in lumps.
    """
    weights, means = predictor.weights, predictor.means + baseline
    if predictor.is_drawn:
        return replace(predictor, means=means)
    gaps = means - weights @ means
    sds = np.sqrt(predictor.sds**2 + (1 - _KEPT_SPREAD**2) * (weights @ gaps**2))
    return replace(predictor, means=means - (1 - _KEPT_SPREAD) * gaps, sds=sds)
