"""The result of a fit.

Every table, ``Marginal``, combination, contrast and divergence reads the posterior through three methods. A
subclass that mixes several fits, with the same names of coefficients and effects, overrides these and no more:

``_distributions(query, strategy=None) -> Distributions``
    The marginals of some linear functions of the latent vector, by default under the fit's own strategy. A query
    (``targets.py``) names them, so each fit can answer it. A mixture returns
    ``distributions.pool([fit._distributions(query, strategy) for fit in fits], weights)``.
``_hyper_values() -> dict[str, WeightedValues]``
    Each hyperparameter under each of its names. A mixture returns
    ``weighted.pool_values([fit._hyper_values() for fit in fits], weights)``, and may add names of its own.
``_family_theta() -> list[Vector]``
    The family's hyperparameters in each component of ``_distributions``. A mixture chains its fits' lists.

Apart from those they read only ``_problem`` for names, the link, trials and exposures, ``_medians`` to warn of new
rows, and ``_strategy``. Any of the mixed fits can supply them. ``sample``, ``posterior``, ``plot`` and the checks are
joint, and use ``_mixture`` and ``_cloud`` themselves.
"""

import os
from collections.abc import Mapping
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, require_choice, warn_caller
from inla_lite.families.quantity import mean_response
from inla_lite.inference.quadrature import Quadrature
from inla_lite.linalg import NormalMixture, Workers, single_blas_thread
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.likelihood import read_log_exposure, read_trials
from inla_lite.model.predictor import Rows
from inla_lite.results import targets, tiles
from inla_lite.results.checks.criteria import Checks
from inla_lite.results.checks.parts import WeightedFit
from inla_lite.results.distributions import Distributions
from inla_lite.results.drawing import ExpressionDraws
from inla_lite.results.draws import draw
from inla_lite.results.exports import Exports
from inla_lite.results.geography import with_coordinates, with_geometry
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.posterior import Posterior
from inla_lite.results.quantities import Quantities
from inla_lite.results.review import median_hyperparameters, review, review_rows
from inla_lite.results.skewing import marginals_of
from inla_lite.results.summary import specification, summarise
from inla_lite.results.survival import SurvivalCurves
from inla_lite.results.tables import LazyTables, hyper_table, marginal_table
from inla_lite.results.weighted import WeightedValues, hyper_values
from inla_lite_base.arrays import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset


class Fit(Checks, Quantities, SurvivalCurves, Exports):
    """A posterior, as ``fit`` returns it. Its tables have the columns mean, sd, q0.025, q0.5 and q0.975.

    Attributes
    ----------
    log_marginal_likelihood : float
        With every constant. A flat prior counts as density 1, so compare only models with the same flat priors.
    specification : dict of str
        The model in words, with every prior that was used.
    warnings : tuple of str
        Those of the Laplace strategies join them as the tables are read.

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ sqrt_dist", il.datasets.meuse().data.eval("sqrt_dist = dist ** 0.5"))
    >>> fit.fixed.round(2)
               mean    sd  q0.025  q0.5  q0.975
    Intercept  6.99  0.08    6.84  6.99    7.14
    sqrt_dist -2.55  0.16   -2.86 -2.55   -2.24
    """

    _threads = 1

    def __init__(self, mixture: LatentMixture, quadrature: Quadrature, warnings: list[str]) -> None:
        self._mixture, self._problem, self._cloud = mixture, mixture.problem, quadrature.cloud
        self._strategy, self._threads = mixture.strategy, mixture.threads
        self.log_marginal_likelihood = quadrature.log_integral
        self.specification = specification(self._problem, quadrature.method, len(quadrature.points), self._strategy)
        self._medians = median_hyperparameters(self._problem, self._cloud)
        self.warnings = (*self._problem.warnings, *warnings, *review(mixture, self._medians))

    @cached_property
    def fixed(self) -> pd.DataFrame:
        """The coefficients."""
        return marginal_table(self._distributions(targets.coefficients))

    @cached_property
    def hyper(self) -> pd.DataFrame:
        """The hyperparameters that are not fixed, in rows such as ``field.range`` and ``family.sigma``."""
        return hyper_table(self._hyper_values())

    @cached_property
    def effects(self) -> Mapping[str, pd.DataFrame]:
        """The nodes of each effect, on the link scale, and of any parts of it, such as ``region.structured``."""
        return LazyTables(self._effect_names(), self._effect_table)

    def _effect_table(self, name: str) -> pd.DataFrame:
        return marginal_table(self._distributions(partial(targets.nodes, name)), threads=self._threads)

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """The mean response at each row of the data, per trial or per unit of exposure."""
        return self.predict()

    def summary(self) -> str:
        """The model, its main tables and any warnings, as text."""
        tables = {"Coefficients": self.fixed, "Hyperparameters": self.hyper}
        return summarise(self.specification, tables, self.log_marginal_likelihood, self.warnings)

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
        """The posterior at each row of a table, by default the data, or that of any expression of the effects.

        Parameters
        ----------
        new : pandas.DataFrame, optional
            It needs the columns of the formula's right side and of any offset, and for the scale "observation"
            also those of any trials or exposure. One that the fit got as an array is read from a column named
            ``offset``, ``trials`` or ``exposure``.
        expression : str or callable, optional
            Text such as ``"sum(weight * exp(Intercept + field))"``, or a function whose arguments name terms and
            columns. It may give a number, an array, a dict or a table. Its summary comes from joint draws, and has
            the further columns ``mc_error_mean`` and ``mc_error_sd``. ``new`` then needs only what it reads.
        scale : {"response", "link", "observation"}
            The mean response per trial or per unit of exposure, its link, or a new observation with its noise.
        n_samples : int
            The number of draws of an expression.
        seed : int
            For those, and for the quantiles of an observation that is not Gaussian, which come from 20,000 draws.
        executor : distributed.Client or concurrent.futures.Executor, optional
            To work out the variances on, by integration point, and then the table, by tiles of rows. The result
            doesn't depend on it.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ dist", il.datasets.meuse().data, family="gamma")
        >>> fit.predict({"dist": [0.0, 0.5]})["q0.5"].round(-1).tolist()
        [770.0, 200.0]
        >>> fit.predict({"dist": [0.0, 0.5]}, "mean(exp(Intercept + dist))")["mean"].round(-2).tolist()
        [500.0]
        """
        Workers.check(executor)
        if expression is not None:
            if scale != "response":
                raise InputError("An expression sets its own scale. Leave scale out, and apply any link within it.")
            with single_blas_thread():
                return self._expression_draws(new, expression, n_samples, seed).summary(executor)
        require_choice("scale", scale, ("response", "link", "observation"))
        table, family = new, self._problem.model.likelihood.family
        marginals = self._distributions(partial(tiles.predictor, executor, table))
        self._review(table)
        if scale != "observation":
            return tiles.marginal_table(
                executor, marginals, family.link if scale == "response" else None, self._threads
            )
        table = self._problem.row_values if table is None else table
        trials = read_trials(self._problem.source_of("trials", table), table, family)
        log_exposure = read_log_exposure(self._problem.source_of("exposure", table), table, family)
        (rate, owners), theta = marginals.as_normals(), self._family_theta()
        predictor = NormalMixture(rate.weights, rate.means + log_exposure, rate.sds)
        return tiles.observation_table(
            executor, family, [theta[k] for k in owners], predictor, trials, marginals.index, seed
        )

    @with_coordinates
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
            name = mean_response(likelihood.data.name, likelihood.family.name, self._problem.sources.get("exposure"))
            return Posterior(*self._at(new), name, likelihood.family.link)
        names = [term.name for term in self._problem.predictor.terms]
        require_choice("effect", effect, names)
        mixture = self._mixture if new is None else self._mixture.covering(new, [effect])
        return Posterior.of_effect(mixture, mixture.problem.predictor.terms[names.index(effect)], new)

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

    def sample_expression(
        self, n: int, expression: Any, new: pd.DataFrame | None = None, *, seed: int | None = None
    ) -> "DataArray":
        """Independent draws of an expression, as ``predict`` takes it, with the dimensions ``draw`` and ``row``.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("log(zinc) ~ dist", il.datasets.meuse().data)
        >>> fit.sample_expression(100, "Intercept / dist_latent", seed=1).shape
        (100, 1)
        """
        with single_blas_thread():
            return self._expression_draws(new, expression, n, seed).array()

    def _expression_draws(self, new: Any, expression: Any, n: int, seed: int | None) -> ExpressionDraws:
        draws = ExpressionDraws(self._drawn_parts(), None if new is None else self._read(new), expression, n, seed)
        if new is not None:
            scope = draws.scopes[0]
            terms = [term for name, term in scope.vocabulary.terms.items() if name in scope.used]
            known = [term for term in terms if term.name in self._medians and {*term.columns} <= {*scope.table}]
            for message in review_rows(known, self._medians, scope.table):
                warn_caller(message)
        return draws

    def _drawn_parts(self) -> list[WeightedFit]:
        return self._parts

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, to one file for ``load``. One that is there is replaced only by a whole one."""
        from inla_lite.storage.files import save

        save(self, path)

    def plot(self, figure: Any = None, *, ax: Any = None) -> "Figure":
        """Draw each effect, the coefficients and the hyperparameters, in the given figure or axes, or a new figure."""
        from inla_lite.results.plotting import plot_fit

        return plot_fit(self._problem, self.effects, self.fixed, self._cloud, figure, ax)

    def _at(self, new: pd.DataFrame | None) -> tuple[LatentMixture, Rows]:
        """The rows of a table, and a mixture that has every node that they need."""
        table = None if new is None else self._read(new)
        found = targets.rows_at(table, self._mixture)
        self._review(table)
        return found

    def _review(self, *tables: pd.DataFrame | None) -> None:
        for table in tables:
            for message in [] if table is None else review_rows(self._problem.predictor.terms, self._medians, table):
                warn_caller(message)

    def _distributions(self, query: targets.Query, strategy: str | None = None) -> Distributions:
        marginals, doubts = marginals_of(query(self._mixture.under(strategy) if strategy else self._mixture))
        for message in doubts:
            if message not in self.warnings and strategy in (None, self._strategy):
                self.warnings = (*self.warnings, message)
            warn_caller(message)
        return marginals

    def _hyper_values(self) -> dict[str, WeightedValues]:
        return hyper_values(self._problem.model.hyper, self._cloud)

    def _family_theta(self) -> list[Vector]:
        return [self._problem.model.hyper.split(theta)[FAMILY] for theta in self._mixture.theta]

    def __repr__(self) -> str:
        return f"<Fit of {self._problem.formula!r}; see .summary()>"
