"""The result of a cross-validation."""

from dataclasses import replace
from functools import cached_property
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.errors import InputError, listing
from inla_lite.model.predictor import which_likelihood
from inla_lite.results.checks.loo.automatic_groups import correlated_groups
from inla_lite.results.checks.loo.groups import Groups, read_groups, read_rows
from inla_lite.results.checks.loo.reliability import APPROXIMATE, DOUBTFUL, IMPROPER, STATUSES, Forecasts
from inla_lite.results.checks.loo.scores import scores
from inla_lite.results.checks.parts import WeightedFit, error_of_sum, heaviest, on_data, row_weights
from inla_lite_base.arrays import Matrix
from inla_lite_base.display.notebooks import page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REFITS = 20
_SMALLEST_TAIL = 1e-15
"""A probability nearer to one is lost in rounding. Both tails are cut alike, at 7.9 sds."""


class CrossValidation:
    """Each row as predicted without its group. Series are on the data's index, with NaN where nothing is predicted.

    Attributes
    ----------
    log_score : float
        The sum of the log predictive densities, each times its row's weight. Higher is better.
    standard_error : float
        Of that sum.
    log_density : pandas.Series
    status : pandas.Series
        "reliable", "refitted", "doubtful" (it needs a refit, or that warned) or "improper" (it can't be predicted).
        After MCMC, a row that the draws can't predict is "approximate": its forecast is that of the approximation.
    warnings : tuple of str

    Examples
    --------
    >>> import inla_lite as il
    >>> il.fit("log(zinc) ~ dist", il.datasets.meuse().data).cross_validate()
    <CrossValidation of 155 rows: log score -110.7, standard error 9.4>
    """

    def __init__(self, parts: list[WeightedFit], groups: Groups, refits: int) -> None:
        if not (isinstance(refits, int | np.integer) and refits >= 0):
            raise InputError(f"refits must be a whole number, zero or more, not {refits!r}.")
        self._part, self._groups = parts[0], groups
        self._forecasts = Forecasts.of(parts, groups, refits)
        densities, status = self._forecasts.log_density, self._forecasts.status
        scored, weights = ~np.isnan(densities), row_weights(self._part.likelihood)[groups.rows]
        self.log_density = self._series(densities, "log_density")
        self.status = self._series(status, "status").map(dict(enumerate(STATUSES)))
        self.log_score = float(weights[scored] @ densities[scored]) if scored.any() else np.nan
        self.standard_error = error_of_sum(densities[scored], weights[scored])
        self.warnings = tuple(_warnings(self._part.likelihood.data.index[groups.rows], status, scored))

    @property
    def density(self) -> pd.Series:
        """The predictive density of each response, or its probability if it is a count or is censored."""
        return np.exp(self.log_density).rename("density")

    @property
    def pit(self) -> pd.Series:
        """The predictive probability of a response no larger than the observed one, or than a censoring time."""
        data = self._part.likelihood.data.take(self._groups.rows)
        return self._series(np.where(data.upper is not None and data.upper > data.y, *self._range), "pit")

    @cached_property
    def mean(self) -> pd.Series:
        """The predictive mean of each response, with its trials or exposure."""
        return self._series(self._forecasts.gather(methodcaller("mean")), "mean")

    @property
    def table(self) -> pd.DataFrame:
        """The columns observed, mean, log_density, pit, left_out (the size of the row's group) and status."""
        observed = on_data(self._part, self._part.likelihood.data.y, "observed")
        sizes = self._series(self._groups.sizes[self._groups.of_row], "left_out")
        columns = [observed, self.mean, self.log_density, self.pit, sizes, self.status]
        return pd.DataFrame({column.name: column.to_numpy() for column in columns}, observed.index)

    @cached_property
    def scores(self) -> pd.Series:
        """The ``rmse`` and ``mae`` of the means, the mean ``crps``, the 95% ``coverage``, and the sum ``log_score``.

        Rows count by their weights. The first three are NaN if a response is censored, or is a category. A count
        on the edge of its interval is covered in part, so that 0.95 is right for every family.
        """
        likelihood, rows = self._part.likelihood, self._groups.rows
        if self._part.mixture.problem.predictor.focus is None:
            raise InputError(which_likelihood(self._part.mixture.problem.predictor.likelihoods))
        data, mean = likelihood.data.take(rows), self.mean.to_numpy()[self._part.mixture.problem.observed][rows]
        are_values = likelihood.family.name != "categorical" and (data.upper is None or np.all(data.upper == data.y))
        sample = self._sample if are_values and not np.any(data.entry) else None
        mean = np.where(np.isnan(self._range[0]), np.nan, np.nan_to_num(mean, nan=np.inf))
        return scores(data.y, row_weights(likelihood)[rows], mean, self._range, sample, self.log_score)

    def _sample(self, n: int, rng: np.random.Generator) -> Matrix:
        return self._forecasts.sample(n, rng)

    def group(self, label: Any) -> pd.Index:
        """The labels of the rows that were left out to predict the row with this label."""
        labels = self._part.likelihood.data.index
        places = labels[self._groups.rows].get_indexer_for([label])
        if len(places) != 1 or places[0] < 0:
            raise InputError(f"{label!r} must be the label of exactly one of the rows that were predicted.")
        return labels[self._groups[self._groups.of_row[places[0]]]]

    def residuals(self, *, seed: int | None = 0) -> pd.Series:
        """Randomised quantile residuals (Dunn and Smyth), which are standard normal if the model is right.

        The seed matters only for counts, exact zeros and censored times. No residual is beyond 7.9.
        """
        lower, upper = self._range
        uniform = lower + np.random.default_rng(seed).uniform(size=len(lower)) * (upper - lower)
        return self._series(special.ndtri(np.clip(uniform, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)), "residual")

    def plot(self, figure: Any = None, *, ax: Any = None, seed: int | None = 0) -> "Figure":
        """Draw the calibration: the PIT, and the residuals against the normal and against the predictions."""
        from inla_lite.results.plots.calibration import plot_calibration

        return plot_calibration(self._range, self.residuals(seed=seed).to_numpy(), self.mean.to_numpy(), figure, ax)

    @cached_property
    def _range(self) -> Matrix:
        return np.minimum(self._forecasts.gather(methodcaller("probability_range"), (2,)), 1.0)

    def _series(self, values: Any, name: str) -> pd.Series:
        observed = np.full(len(self._part.likelihood.data.y), np.nan)
        observed[self._groups.rows] = values
        return on_data(self._part, observed, name)

    def _repr_html_(self) -> str:
        facts: dict[str, Any] = {"log score": self.log_score, "standard error": self.standard_error}
        facts |= {f"{status} rows": f"{count:,}" for status, count in self.status.value_counts().items()}
        return page(f"Cross-validation of {self.log_density.count():,} rows", facts, warnings=self.warnings)

    def __repr__(self) -> str:
        return (
            f"<CrossValidation of {self.log_density.count():,} rows: "
            f"log score {self.log_score:.1f}, standard error {self.standard_error:.1f}>"
        )


def choose_groups(
    parts: list[WeightedFit],
    groups: Any = None,
    level_sets: int | None = None,
    correlation: Any = "posterior",
    rows: Any = None,
) -> Groups:
    """From the keywords of ``cross_validate``. Automatic groups are those of the most probable part."""
    mixture = heaviest(parts).mixture.approximation
    wanted = read_rows(rows, mixture.problem)
    if level_sets is not None:
        if groups is not None:
            raise InputError("Give groups, or level_sets for automatic groups, but not both.")
        return correlated_groups(mixture, wanted, level_sets, correlation)
    if not (isinstance(correlation, str) and correlation == "posterior"):
        raise InputError("correlation is only for automatic groups. Give level_sets too, such as level_sets=3.")
    return Groups.singles(wanted) if groups is None else read_groups(groups, mixture.problem, wanted)


def _warnings(labels: pd.Index, status: Any, scored: Any) -> list[str]:
    warnings = []
    if np.any(doubtful := status == DOUBTFUL):
        missing = " Those that are NaN are not in the log score." if np.any(doubtful & ~scored) else ""
        warnings.append(
            f"The predictions of rows {listing(labels[doubtful].tolist())} may be inaccurate: leaving them out changes "
            f"the fit much, and they were not refitted, or the refit warned.{missing} To allow more refits, call "
            f"cross_validate(refits={max(2 * REFITS, int(np.sum(status > 0)))})."
        )
    if np.any(approximate := status == APPROXIMATE):
        warnings.append(
            f"The draws can't predict rows {listing(labels[approximate].tolist())}, because leaving them out changes "
            "the fit much. Their predictions are those of the approximation."
        )
    if np.any(improper := status == IMPROPER):
        warnings.append(
            f"Rows {listing(labels[improper].tolist())} can't be predicted, because without them no data inform a "
            "flat prior. They are NaN, and not in the log score. Give proper priors, or smaller groups."
        )
    return warnings


class OwnValidation(CrossValidation):
    """Rows of one likelihood are left out of the whole model. ``groups`` count that likelihood's rows alone."""

    def __init__(self, whole: list[WeightedFit], own: WeightedFit, first: int, groups: Groups, refits: int) -> None:
        super().__init__(whole, replace(groups, members=groups.members + first, rows=groups.rows + first), refits)
        places = np.flatnonzero(whole[0].mixture.problem.observed)[groups.rows + first]
        status = self.status.iloc[places].to_numpy()
        self._part, self._groups = own, groups
        self.log_density = self._series(self.log_density.iloc[places].to_numpy(), "log_density")
        self.status = self._series(np.arange(len(status)), "status").map(dict(enumerate(status)))
