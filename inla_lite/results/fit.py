"""The result of a fit."""

from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np
import pandas as pd

from inla_lite.columns import as_table
from inla_lite.errors import FitWarning, InputError, require_choice
from inla_lite.inference.quadrature import Quadrature
from inla_lite.linalg import NormalMixture
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.likelihood import read_log_exposure, read_trials
from inla_lite.model.predictor import Rows
from inla_lite.results.checks.criteria import Checks
from inla_lite.results.draws import draw
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.posterior import Posterior
from inla_lite.results.predictive import observation_table
from inla_lite.results.review import median_hyperparameters, review, review_rows
from inla_lite.results.summary import specification, summarise
from inla_lite.results.tables import hyper_table, mixture_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class Fit(Checks):
    """A posterior, as ``fit`` returns it. Its tables have the columns mean, sd, q0.025, q0.5 and q0.975.

    Attributes
    ----------
    log_marginal_likelihood : float
        With every constant. A flat prior counts as density 1, so compare only models with the same flat priors.
    specification : dict of str
        The model in words, with every prior that was used.
    warnings : tuple of str

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ sqrt_dist", il.datasets.meuse().data.eval("sqrt_dist = dist ** 0.5"))
    >>> fit.fixed.round(2)
               mean    sd  q0.025  q0.5  q0.975
    Intercept  6.99  0.08    6.84  6.99    7.14
    sqrt_dist -2.55  0.16   -2.86 -2.55   -2.24
    """

    def __init__(self, mixture: LatentMixture, quadrature: Quadrature, warnings: list[str]) -> None:
        self._mixture, self._problem, self._cloud = mixture, mixture.problem, quadrature.cloud
        self.log_marginal_likelihood = quadrature.log_integral
        self.specification = specification(self._problem, quadrature.method, len(quadrature.points))
        self._medians = median_hyperparameters(self._problem, self._cloud)
        self.warnings = (*self._problem.warnings, *warnings, *review(mixture, self._medians))

    @cached_property
    def fixed(self) -> pd.DataFrame:
        """The coefficients."""
        return mixture_table(self._mixture.of_coefficients(), list(self._problem.predictor.coefficients.priors))

    @cached_property
    def hyper(self) -> pd.DataFrame:
        """The hyperparameters that are not fixed, in rows such as ``field.range`` and ``family.sigma``."""
        return hyper_table(self._problem.model.hyper, self._cloud)

    @cached_property
    def effects(self) -> dict[str, pd.DataFrame]:
        """The nodes of each effect, on the link scale, and of any parts of it, such as ``region.structured``."""
        return {
            part.name: mixture_table(self._mixture.of_part(term, part), part.labels)
            for term in self._problem.predictor.terms
            for part in term.parts()
        }

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """The mean response at each row of the data, per trial or per unit of exposure."""
        return self.predict()

    def summary(self) -> str:
        """The model, its main tables and any warnings, as text."""
        tables = {"Coefficients": self.fixed, "Hyperparameters": self.hyper}
        return summarise(self.specification, tables, self.log_marginal_likelihood, self.warnings)

    def predict(
        self, new: pd.DataFrame | None = None, *, scale: str = "response", seed: int | None = 0
    ) -> pd.DataFrame:
        """The posterior at each row of a table, by default the data.

        Parameters
        ----------
        new : pandas.DataFrame, optional
            It needs the columns of the formula's right side and of any offset, and for the scale "observation"
            also those of any trials or exposure. One that the fit got as an array is read from a column named
            ``offset``, ``trials`` or ``exposure``.
        scale : {"response", "link", "observation"}
            The mean response per trial or per unit of exposure, its link, or a new observation with its noise.
        seed : int
            For the quantiles of an observation that is not Gaussian, which come from 20,000 draws.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ dist", il.datasets.meuse().data, family="gamma")
        >>> fit.predict({"dist": [0.0, 0.5]})["q0.5"].round(-1).tolist()
        [770.0, 200.0]
        """
        require_choice("scale", scale, ("response", "link", "observation"))
        (mixture, rows), model = self._at(new), self._problem.model
        family = model.likelihood.family
        if scale != "observation":
            return mixture_table(mixture.of_rows(rows), rows.index, family.link if scale == "response" else None)
        table = self._problem.row_values if new is None else as_table(new)
        trials = read_trials(self._problem.source_of("trials", table), table, family)
        log_exposure = read_log_exposure(self._problem.source_of("exposure", table), table, family)
        rate = mixture.of_rows(rows)
        predictor = NormalMixture(rate.weights, rate.means + log_exposure, rate.sds)
        theta = [model.hyper.split(theta)[FAMILY] for theta in self._mixture.theta]
        return observation_table(family, theta, predictor, trials, rows.index, seed)

    def posterior(self, new: pd.DataFrame | None = None, *, effect: str | None = None) -> Posterior:
        """The joint posterior of the predictor at the rows of a table, for the functions of ``excursions``.

        With ``effect``, it is that of one effect alone, at the rows of the table or else at its own nodes.

        Examples
        --------
        >>> import inla_lite as il
        >>> meuse = il.datasets.meuse()
        >>> il.fit("log(zinc) ~ dist", meuse.data).posterior(meuse.grid)
        <Posterior of log(zinc) at 3,103 locations>
        """
        if effect is None:
            likelihood = self._problem.model.likelihood
            return Posterior(*self._at(new), likelihood.data.name, likelihood.family.link)
        names = [term.name for term in self._problem.predictor.terms]
        require_choice("effect", effect, names)
        table = None if new is None else as_table(new)
        mixture = self._mixture if table is None else self._mixture.covering(table, [effect])
        return Posterior.of_effect(mixture, mixture.problem.predictor.terms[names.index(effect)], table)

    def sample(self, n: int, new: pd.DataFrame | None = None, *, seed: int | None = None) -> "Dataset":
        """Independent joint draws.

        Returns
        -------
        xarray.Dataset
            With ``draw`` as the first dimension of ``fixed``, ``hyper``, each effect under its name, and
            ``predictor``: the link scale at the rows of ``new``, by default the data. The hyperparameters take
            only the values of the integration points.

        Examples
        --------
        >>> import inla_lite as il
        >>> draws = il.fit("log(zinc) ~ dist", il.datasets.meuse().data).sample(100, seed=1)
        >>> draws["fixed"].sel(coefficient="dist").shape, draws["predictor"].shape
        ((100,), (100, 155))
        """
        if not (isinstance(n, Integral) and n > 0):
            raise InputError(f"The number of draws must be a whole number above zero, not {n!r}.")
        return draw(*self._at(new), n, np.random.default_rng(seed))

    def plot(self, figure: Any = None) -> "Figure":
        """Draw each effect, the coefficients and the hyperparameters, in the given figure or a new one."""
        from inla_lite.results.plotting import plot_fit

        return plot_fit(self._problem, self.effects, self.fixed, self._cloud, figure)

    def _at(self, new: pd.DataFrame | None) -> tuple[LatentMixture, Rows]:
        """The rows of a table, and a mixture that has every node that they need."""
        if new is None:
            return self._mixture, self._problem.rows
        table = as_table(new)
        mixture = self._mixture.covering(table)
        rows = mixture.problem.predictor.rows(table, self._problem.source_of("offset", table))
        for message in review_rows(self._problem.predictor.terms, self._medians, table):
            warn(message, FitWarning, stacklevel=3)
        return mixture, rows

    def __repr__(self) -> str:
        return f"<Fit of {self._problem.formula!r}; see .summary()>"
