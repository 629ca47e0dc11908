"""The checks of spatial dependence that a fit offers."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, require_choice
from inla_lite.results.checks.methods import Checks
from inla_lite.results.dependence.moran import neighbourhood, of_residuals
from inla_lite.results.dependence.replicas import detrended
from inla_lite.results.dependence.sites import describe, required, sites_of_fit
from inla_lite.results.dependence.variogram import Pairs, Variogram, read_within

_MOST_ROWS = 4000


class Dependence(Checks):
    """The part of ``Fit`` that sets the dependence in its data beside that of its model."""

    def variogram(
        self,
        of: str | None = None,
        coordinates: Any = None,
        *,
        bins: Any = 15,
        cutoff: float | None = None,
        directions: Any = None,
        tolerance: float | None = None,
        within: Any = None,
        n_samples: int = 200,
        seed: int | None = 0,
    ) -> Variogram:
        """The data's variogram, under the fitted curve and a 95% posterior predictive envelope.

        Parameters
        ----------
        of : {"data", "residuals"}, optional
            The data are taken on the scale of the predictor, less the coefficients' and the smooths' trend. Of over
            4,000 rows, a sample is used. The residuals are those of ``residuals`` with no refits, and get no curve.
            They are the default for censored responses and for econometric fits.
        coordinates : list of str, optional
            By default those of the model's field, or else the geometry, or else columns such as x and y.
        bins, cutoff, directions, tolerance, within
            As in the function ``variogram``.
        n_samples, seed : int
            For the replicas of the data. Each has new fields and new noise, with hyperparameters from the posterior.
            The curve is the mean of their variograms, and the envelope is pointwise.

        Examples
        --------
        >>> import inla_lite as il
        >>> table = il.fit("log(zinc) ~ 1", il.datasets.meuse().data).variogram().table
        >>> bool(table["semivariance"][0] < table["q0.025"][0])
        True
        """
        self._require_one_likelihood()
        self._responses.refuse_patterns()
        problem, rng, data = self._problem, np.random.default_rng(seed), self._problem.model.likelihood.data
        has_replicas = data.upper is None and data.entry is None and data.visits is None
        has_replicas &= self._posterior.best.checks is None and len(self._posterior.links) == 1
        require_choice(
            "of", of := ("data" if has_replicas else "residuals") if of is None else of, ("data", "residuals")
        )
        sites, title = required(sites_of_fit(problem, coordinates), "coordinates"), f"the residuals of {data.name}"
        if of == "residuals":
            values = self._quick_residuals(seed).to_numpy()[problem.observed]
            rows = np.flatnonzero(~np.isnan(values))
            values, replicas = values[rows], None
        elif not has_replicas:
            raise InputError(
                "Censored or dependent responses, visits and mixed links have no replicas. Use 'residuals'."
            )
        elif not (isinstance(n_samples, Integral) and 40 <= n_samples <= 10_000):
            raise InputError(f"n_samples must be a whole number from 40 to 10,000, not {n_samples!r}.")
        else:
            rows, link = np.sort(rng.permutation(len(data.y))[:_MOST_ROWS]), problem.model.likelihood.family.link.name
            values, replicas = detrended(self._posterior, sites.names, rows, n_samples, rng)
            title = f"{data.name} less its trend" + f", on the {link} scale" * (link != "identity")
            title += f", at {len(rows):,} of the rows" * (len(rows) < len(data.y))
        groups = read_within(
            within, problem.row_values, np.isin(np.cumsum(problem.observed) - 1, rows) & problem.observed
        )
        pairs = Pairs(sites.take(rows), groups, bins, cutoff, directions, tolerance)
        table = pairs.table(values)
        if replicas is not None:
            curves = np.array([pairs.semivariances(own) for own in replicas])
            low, high = np.quantile(curves, [0.025, 0.975], axis=0, method="weibull")
            table = table.assign(fitted=curves.mean(axis=0), **{"q0.025": low, "q0.975": high})
        return Variogram(table, title, describe(sites))

    def moran(
        self, graph: Any = None, region: Any = None, *, coordinates: Any = None, seed: int | None = 0
    ) -> pd.Series:
        """Moran's I of the ``residuals``, with weights that sum to one over each place's neighbours.

        Parameters
        ----------
        graph : Graph, or anything that it takes, optional
            By default that of the model's areal effect. With none, each site is tied to its six nearest.
        region : str or array, optional
            Each row's label in that graph. By default the index of the data.
        coordinates : list of str, optional
            For the nearest sites, as in ``variogram``.

        Returns
        -------
        pandas.Series
            The ``statistic``, its ``expected`` value and ``sd`` under random permutations, its score ``z``, the
            ``p_value`` against positive dependence, and the number of ``places``. The rows of one place count as one.

        Examples
        --------
        >>> import inla_lite as il
        >>> bool(il.fit("log(zinc) ~ dist", il.datasets.meuse().data).moran()["p_value"] < 0.001)
        True
        """
        self._require_one_likelihood()
        self._responses.refuse_patterns()
        if (found := neighbourhood(self._problem, graph, region, coordinates)) is None:
            raise InputError("The rows have no known neighbours. Give graph and region, or coordinates.")
        return of_residuals(self._quick_residuals(seed)[self._problem.observed], *found[:2])

    def _quick_residuals(self, seed: int | None) -> pd.Series:
        """Refits would take far longer than the rest, and change too few rows to matter to a sum over pairs."""
        own = self._responses
        return (own.cross_validate(refits=0) if own.takes_groups else own.left_out).residuals(seed=seed)
