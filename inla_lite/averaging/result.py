"""The result of model averaging."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.averaging.report import Report
from inla_lite.posterior.average import AveragePosterior
from inla_lite.results.export.saving import as_label
from inla_lite.results.fit import Fit


class Average(Fit):
    """A mixture of fits, as ``average`` returns it. It offers all that a ``Fit`` does.

    A coefficient or an effect counts as zero in a fit that lacks it. A hyperparameter is averaged over the fits
    that have it.

    Attributes
    ----------
    grid : pandas.DataFrame
        A row for each fit that was tried, indexed by its parameters' values: ``log_marginal_likelihood``,
        ``weight``, and the ``error`` of one that failed.
    weights : pandas.Series
        That column.
    effective_sample_size : float or None
        For importance sampling.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> both = il.average({terms: il.fit(f"log(zinc) ~ {terms}", data) for terms in ("dist", "dist + elev")})
    >>> both.weights.round(2).tolist(), list(both.fixed.index)
    ([0.0, 1.0], ['Intercept', 'dist', 'elev'])
    """

    def __init__(self, report: Report) -> None:
        weighing, posteriors = report.weighing, [fit._posterior for fit in report.fits]
        posterior = AveragePosterior(
            posteriors,
            report.weights,
            report.values,
            weighing.marginals,
            weighing.coarseness,
            report.specification,
            report.discrete,
        )
        super().__init__(posterior, weighing, report.warnings)
        self._report, self._model = report, report.fits[int(np.argmax(report.weights))].model
        self.grid, self.weights, self.effective_sample_size = report.grid, report.grid["weight"], report.sample_size

    @cached_property
    def fits(self) -> list[Fit]:
        """Those that have weight, in the order of ``grid``."""
        return [fit[self._viewed[1]] for fit in self._report.fits] if self._viewed else self._report.fits

    @cached_property
    def inclusion(self) -> pd.Series:
        """For each coefficient and effect, the posterior probability of the fits that have it."""
        names = [[*fit._posterior.coefficient_names, *fit._posterior.effect_names] for fit in self.fits]
        every = dict.fromkeys(name for own in names for name in own)
        shares = {name: self._report.weights @ [name in own for own in names] for name in every}
        return pd.Series(shares, name="inclusion")

    def _stored(self) -> tuple[str, Any]:
        report, weighing = self._report, self._report.weighing
        parts = vars(report) | {"grid": report.grid.rename(index=as_label)}
        parts["values"] = [{name: as_label(value) for name, value in own.items()} for own in report.values]
        marginals = {name: tuple(each) for name, each in weighing.marginals.items()}
        parts["weighing"] = [weighing.method, weighing.log_integral, marginals, weighing.coarseness]
        return "average", parts

    def __repr__(self) -> str:
        return f"<Average of {len(self.fits):,} fits over {', '.join(map(str, self.grid.index.names))}; see .summary()>"
