"""The one kind of result. Whatever a model is and however it was fitted, its ``Fit`` offers the same."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from inla_lite.columns import as_table
from inla_lite.errors import InputError, listing, require_choice, warn_caller
from inla_lite.formula.coordinates import without_geometry
from inla_lite.inference.hyper.quadrature import Quadrature
from inla_lite.inference.options import Options
from inla_lite.inference.sampling.run import Chains
from inla_lite.inference.solution import Solution
from inla_lite.linalg import Workers, single_blas_thread
from inla_lite.model.description import describe_model
from inla_lite.model.joint import JointModel
from inla_lite.model.stacking import stacked_index
from inla_lite.posterior.configurations import Configurations
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.posterior.protocol import Posterior
from inla_lite.posterior.sampled import SampledPosterior, sample_posterior
from inla_lite.recording import Recipe
from inla_lite.results import tiles
from inla_lite.results.chains import chain_warnings, describe_chains, gap_table, least_effective, mixing_table
from inla_lite.results.classes import ClassProbabilities
from inla_lite.results.convergence import Convergence
from inla_lite.results.exclusion import shared_label_warnings
from inla_lite.results.export import saving
from inla_lite.results.export.exports import Exports
from inla_lite.results.expression_draws import ExpressionDraws
from inla_lite.results.extrapolation import held, review_means
from inla_lite.results.linearisation_error import warn_of_linearised_draws
from inla_lite.results.map_layout import place_rows, region_rows
from inla_lite.results.maps import Maps
from inla_lite.results.new_tables import with_geometry
from inla_lite.results.next_sites import Sampling
from inla_lite.results.partial.effect import PartialEffects
from inla_lite.results.return_levels import ReturnLevels
from inla_lite.results.review import review_fit
from inla_lite.results.row_review import review_rows, review_whole_mean
from inla_lite.results.summary import Text, summarise
from inla_lite.results.survival import SurvivalCurves
from inla_lite.results.tables import response_table
from inla_lite.results.variography import Dependence
from inla_lite.results.zones.aggregation import Aggregation

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

_DRAWN_VALUES = 2**25


class Fit(
    Dependence, Aggregation, Maps, Sampling, PartialEffects, SurvivalCurves, ReturnLevels, ClassProbabilities, Exports
):
    """A posterior, as ``fit`` returns it. Its tables have the columns mean, sd, q0.025, q0.5 and q0.975.

    With several likelihoods, ``fit[name]`` is the same posterior with the predictions and the checks of one.

    Attributes
    ----------
    log_marginal_likelihood : float
        With every constant. A flat prior counts as density 1, so compare only models with the same flat priors.
    specification : dict of str
        The model in words, with every prior that was used.
    warnings : tuple of str
        Those of the Laplace strategies, and of means that a far tail decides, join them as the tables are read.

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ sqrt_dist", il.datasets.meuse().data.eval("sqrt_dist = dist ** 0.5"))
    >>> fit.fixed.round(2)
               mean    sd  q0.025  q0.5  q0.975
    Intercept  6.99  0.08    6.84  6.99    7.14
    sqrt_dist -2.55  0.16   -2.86 -2.55   -2.24
    """

    _model: Any
    _recipe: Recipe | None = None
    """The call that makes it again, if one does."""
    _viewed: "tuple[Fit, int] | None" = None
    """The whole fit and the number of the likelihood, if this is a view."""

    def __init__(self, mixture: Posterior, quadrature: Any, warnings: Sequence[str]) -> None:
        """``quadrature`` is the integration that gave the mixture its weights."""
        self._posterior, self.specification = mixture, mixture.specification
        self.log_marginal_likelihood, self.warnings = float(quadrature.log_integral), tuple(warnings)

    @property
    def model(self) -> Any:
        """The ``Model`` that was fitted, with any mesh as it was refined. An average gives that of its heaviest fit."""
        return self._model

    @property
    def likelihoods(self) -> dict[str, Self]:
        """The view of each likelihood, by its name. That of a single one is the fit itself."""
        names = self._posterior.best.names
        return {names[0]: self} if len(names) == 1 else (self._viewed[0] if self._viewed else self)._views

    @cached_property
    def _views(self) -> dict[str, Any]:
        views, kind = {}, type(self)
        kept = {
            key: own for key, own in vars(self).items() if not isinstance(getattr(kind, key, None), cached_property)
        }
        for number, name in enumerate(self._posterior.best.names):
            views[name] = object.__new__(kind)
            vars(views[name]).update(
                kept, _posterior=self._posterior.view(number), _viewed=(self, number), _recipe=None
            )
        return views

    def __getitem__(self, name: str | int) -> Self:
        names = list(self.likelihoods)
        if isinstance(name, Integral) and -len(names) <= int(name) < len(names):
            name = names[int(name)]
        if name not in names:
            raise InputError(f"There is no likelihood {name!r}. The fit has {listing(names)}.")
        return self.likelihoods[str(name)]

    __iter__ = None  # Else Python would count up through __getitem__.

    @cached_property
    def convergence(self) -> Convergence | None:
        """The history of the iterated linearisation, with a ``plot``. None if every predictor is linear."""
        best = self._posterior.best
        history = best.solution.history if isinstance(best, LaplacePosterior) else None
        return None if history is None else Convergence(**vars(history))

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """The mean response at each row of the data, per trial or per unit of exposure, or a pattern's intensity.

        With several likelihoods, the index has their names as its first level.
        """
        return self.predict()

    def summary(self) -> str:
        """The model, its main tables and any warnings, as text."""
        figures = {"Log marginal likelihood": self.log_marginal_likelihood}
        with suppress(InputError):  # Some averages have no checks.
            figures["Effective parameters"] = self.effective_parameters
            figures["Equivalent replicates"] = self.equivalent_replicates
        return summarise(self.specification, self._tables(), figures, self.warnings)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Coefficients": self.fixed} if len(self._posterior.links) == 1 else {}
        tables["Hyperparameters"] = self.hyper
        return tables | ({"Linearisation error": self.linearisation_error()} if self.convergence else {})

    def predict(
        self,
        new: pd.DataFrame | None = None,
        expression: Any = None,
        *,
        likelihood: str | int | None = None,
        exclude: str | Sequence[str] | None = None,
        parameter: str | None = None,
        scale: str = "response",
        n_samples: int = 2000,
        seed: int | None = 0,
        executor: Any = None,
    ) -> pd.DataFrame:
        """The posterior at each row of a table, by default the data, or that of any expression of the effects.

        A new table's rows are points: a pattern's intensity is not thinned there, and nothing is aggregated. With no
        expression, a non-linear predictor is summarised as it was linearised.

        Parameters
        ----------
        new : pandas.DataFrame, optional
            It needs the columns of the formula's right side and of any offset, and for the scale "observation"
            also those of any trials, se or exposure. One that the fit got as an array is read from a column named
            ``offset``, ``trials``, ``se`` or ``exposure``.
        expression : str or callable, optional
            Text such as ``"sum(weight * exp(Intercept + field))"``, or a function whose arguments name terms and
            columns. It may give a number, an array, a dict or a table. Its summary comes from joint draws, and has
            the further columns ``mc_error_mean`` and ``mc_error_sd``. ``new`` then needs only what it reads.
        likelihood : str or int, optional
            Of a joint model, as in ``fit[likelihood]``. With none, an expression reaches the terms of each as
            ``name.Intercept``, ``name.predictor`` and so on.
        exclude : list of str, optional
            Terms to leave out, by name, such as ``["iid"]`` to map a model with a village effect. They count as zero,
            nothing is refitted, and the table needs none of their columns.
        parameter : str, optional
            One of the family's that has a submodel, such as "sigma", or the one that the main formula predicts. With
            none, a family of two parts gives its whole mean. An expression reads ``sigma.predictor`` and so on.
        scale : {"response", "link", "observation"}
            The mean response per trial or per unit of exposure, its link, or a new observation with its noise.
        n_samples : int
            The number of draws of an expression.
        seed : int
            For those, and for the quantiles of an observation that is not Gaussian, which come from 20,000 draws.
            In an average of different families, an observation's whole row does.
        executor : distributed.Client or concurrent.futures.Executor, optional
            To work out the variances on, by integration point, and then the table, by tiles of rows. The result
            doesn't depend on it.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ dist", il.datasets.meuse().data, family="gamma")
        >>> fit.predict({"dist": [0.0, 0.5]})["q0.5"].round(-1).tolist()
        [770.0, 200.0]
        >>> fit.predict({"dist": [0.0, 0.5]}, "mean(exp(predictor))")["mean"].round(-2).tolist()
        [500.0]
        """
        Workers.check(executor)
        if likelihood is not None:
            return self[likelihood].predict(
                new,
                expression,
                exclude=exclude,
                parameter=parameter,
                scale=scale,
                n_samples=n_samples,
                seed=seed,
                executor=executor,
            )
        if parameter is not None and scale == "observation":
            raise InputError("An observation depends on all the parameters. Leave out parameter=, or the scale.")
        if exclude is not None or parameter is not None:
            view = self._of_parameter(parameter)._without(exclude, at_data=new is None and expression is None)
            return view.predict(new, expression, scale=scale, n_samples=n_samples, seed=seed, executor=executor)
        if expression is not None:
            if scale != "response":
                raise InputError("An expression sets its own scale. Leave scale out, and apply any link within it.")
            return self._of_expression(new, expression, n_samples, seed, executor)
        require_choice("scale", scale, ("response", "link", "observation"))
        if new is None and self._problem.predictor.focus is None:
            tables = {
                name: without_geometry(view._of_rows(None, scale, seed, executor))
                for name, view in self.likelihoods.items()
            }
            index = stacked_index({name: table.index for name, table in tables.items()})
            return pd.concat(tables.values(), ignore_index=True).set_axis(index)
        self._require_one_likelihood()
        return self._of_rows(new, scale, seed, executor)

    @with_geometry
    def _of_rows(self, table: pd.DataFrame | None, scale: str, seed: int | None, executor: Any) -> pd.DataFrame:
        posterior, query = self._posterior, partial(tiles.predictor, executor, table)
        if scale == "observation":
            found = self._responses.table(table, partial(self._distributions, query), seed, executor)
        elif scale == "response" and len(posterior.links) > 1:
            with self._doubting(None) as doubts:
                marginals = [part.posterior.marginals(query, doubts) for part in posterior.parts]
            links = [own.model.likelihood.family.link for own in posterior.problems]
            found = response_table(marginals, links, np.array([part.weight for part in posterior.parts]))
        else:
            link = self._problem.model.likelihood.family.link if scale == "response" else None
            progress = posterior.best.whole.progress
            found = tiles.marginal_table(executor, self._distributions(query), link, posterior.threads, progress)
        self._review(table)
        link = None if scale == "link" else self._problem.model.likelihood.family.link
        for message in review_means(self._problem, table, found) if link and link.name == "log" else ():
            warn_caller(message)
        return self._flag_tails(found, link, table)

    def hold(self, new: pd.DataFrame, covariates: str | Sequence[str]) -> pd.DataFrame:
        """A copy of a table in which these covariates are clipped to their range in the rows that have a response.

        Pass it on to any method. Beyond the data, a smooth then keeps its last value and its uncertainty there, and so
        does every other term of the covariate.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ rw2(elev)", il.datasets.meuse().data, family="gamma")
        >>> fit.hold({"elev": [2.0, 8.0, 20.0]}, "elev")["elev"].tolist()
        [5.18, 8.0, 10.52]
        """
        table, names = as_table(new), [covariates] if isinstance(covariates, str) else list(covariates)
        views = [self] if self._problem.predictor.focus is not None else list(self.likelihoods.values())
        problems = [problem for view in views for problem in view._posterior.problems]
        return table.assign(**held(problems, self._read(table), names))

    @with_geometry
    def _of_expression(
        self, table: pd.DataFrame | None, expression: Any, n: int, seed: int | None, executor: Any
    ) -> pd.DataFrame:
        with single_blas_thread():
            return self._expression_draws(table, expression, n, seed).summary(executor)

    def posterior(
        self,
        new: pd.DataFrame | None = None,
        *,
        effect: str | None = None,
        exclude: str | Sequence[str] | None = None,
        parameter: str | None = None,
    ) -> Configurations:
        """The joint posterior of the predictor at the rows of a table, for the functions of ``excursions``.

        With ``effect``, it is that of one effect alone, at the rows of the table or else at its own nodes. A non-linear
        predictor is as it was linearised, and so is the whole mean of a family of two parts. ``exclude`` and
        ``parameter`` are as in ``predict``.

        Examples
        --------
        >>> import inla_lite as il
        >>> meuse = il.datasets.meuse()
        >>> il.fit("log(zinc) ~ dist", meuse.data).posterior(meuse.grid)
        <Posterior of log(zinc) at 3,103 locations>
        """
        if parameter is not None:
            return self._of_parameter(parameter).posterior(new, effect=effect, exclude=exclude)
        if exclude is not None:
            if effect is not None:
                raise InputError("effect= gives one effect alone, so there is nothing to exclude. Give one of the two.")
            return self._without(exclude, at_data=new is None).posterior(new)
        if effect is None:
            self._require_one_likelihood()
        given = None if new is None else as_table(new)
        table = None if given is None else self._read(given)
        found = self._posterior.configurations(table, effect)
        warn_of_linearised_draws(self._posterior.best)
        if effect is None:
            self._review(table)
            for message in review_whole_mean(self._posterior.best, table):
                warn_caller(message)
        shapes = None if given is None and effect is not None else self._shapes(given)
        found.coordinates = self._coordinates(found.coordinates, shapes, found._rows.index)
        found.regions = region_rows(self._problem, table, effect)
        if found.regions is None and found.coordinates is None and effect is None:
            found.regions = place_rows(self._problem, table, lambda own: self._coordinates(own, shapes, own.index))
        return found

    def sample(
        self,
        n: int,
        new: pd.DataFrame | None = None,
        *,
        exclude: str | Sequence[str] | None = None,
        parameter: str | None = None,
        seed: int | None = None,
    ) -> "Dataset":
        """Independent joint draws, with the skewness that the likelihood gives them.

        ``exclude`` and ``parameter`` choose their ``predictor``, as in ``predict``.

        Returns
        -------
        xarray.Dataset
            With ``draw`` as the first dimension of ``fixed``, ``hyper``, each effect under its name, and
            ``predictor``: the link scale at the rows of ``new``, by default the data. The hyperparameters are
            continuous, and each draw's lie near the integration point of its latent values. A non-linear expression
            of a predictor is as it was linearised: see ``sample_expression``.

        Examples
        --------
        >>> import inla_lite as il
        >>> draws = il.fit("log(zinc) ~ dist", il.datasets.meuse().data).sample(100, seed=1)
        >>> draws["fixed"].sel(coefficient="dist").shape, draws["predictor"].shape
        ((100,), (100, 155))
        """
        if parameter is not None:
            return self._of_parameter(parameter).sample(n, new, exclude=exclude, seed=seed)
        if exclude is not None:
            return self._without(exclude, at_data=new is None).sample(n, new, seed=seed)
        if not (isinstance(n, Integral) and n > 0):
            raise InputError(f"The number of draws must be a whole number above zero, not {n!r}.")
        table = None if new is None else self._read(new)
        draws = self._posterior.sample(n, table, seed)
        warn_of_linearised_draws(self._posterior.best)
        self._review(table)
        return draws

    def sample_expression(
        self,
        n: int,
        expression: Any,
        new: pd.DataFrame | None = None,
        *,
        exclude: str | Sequence[str] | None = None,
        seed: int | None = None,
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
            return self._without(exclude, at_data=False)._expression_draws(new, expression, n, seed).array()

    def _expression_draws(self, new: Any, expression: Any, n: int, seed: int | None) -> ExpressionDraws:
        draws = ExpressionDraws(self._posterior, None if new is None else self._read(new), expression, n, seed)
        warn_of_linearised_draws(self._posterior.best)
        if new is not None:
            scope, medians = draws.scopes[0], self._posterior.parts[0].posterior.medians
            terms = [term for name, term in scope.vocabulary.terms.items() if name in scope.used]
            shared = shared_label_warnings(self._problem.predictor, scope.used, scope.table)
            for message in review_rows(terms, medians, scope.table) + shared:
                warn_caller(message)
        return draws

    def mcmc(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        seed: int | None = 0,
        executor: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> "SampledFit":
        """The exact posterior of the same model, by MCMC with this fit as the proposal. It needs no tuning.

        A non-linear or aggregated predictor is used as it is, and not linearised. Ctrl-C keeps the draws made so far.

        Parameters
        ----------
        draws, chains : int
            So many draws are kept from each of so many chains, after a warm-up whose length is chosen for you.
        seed : int, optional
        executor : distributed.Client or concurrent.futures.Executor, optional
            To run the chains on, in place of threads. The draws depend on neither.
        threads : int, optional
            By default those of the fit.
        progress : bool, optional
            By default a bar appears after a second, in a terminal or a notebook.

        Raises
        ------
        InputError
            If the posterior is improper, and for an average or an econometric fit.

        Warns
        -----
        FitWarning
            If the chains have not mixed, with the number of draws that is likely needed.

        Examples
        --------
        >>> import inla_lite as il
        >>> exact = il.fit("y ~ 1", {"y": [0, 1, 0, 2]}, family="poisson").mcmc()
        >>> exact.predict()["mean"].round(2).between(0.7, 0.8).all().item()
        True
        """
        whole = self._viewed[0] if self._viewed else self
        approximation = whole.approximation if isinstance(whole, SampledFit) else whole
        found = sample_posterior(approximation._posterior, draws, chains, seed, executor, threads, progress)
        exact = SampledFit(approximation, found)
        for message in exact.warnings:
            if message not in approximation.warnings:
                warn_caller(message)
        return exact[self._viewed[1]] if self._viewed else exact

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, to one file for ``load``. One that is there is replaced only by a whole one."""
        saving.save(self, path)

    def _stored(self) -> tuple[str, Any]:
        """Its kind and its parts, for a file."""
        return saving.parts_of_fit(self)

    def plot(self, figure: Any = None, *, ax: Any = None) -> "Figure":
        """Draw each effect, the coefficients and the hyperparameters, in the given figure or axes, or a new figure."""
        from inla_lite.results.plots.fit import arrange

        return arrange(self._panels(), figure, ax)

    def _panels(self) -> list[Any]:
        from inla_lite.results.plots.fit import panels_of_fit

        return panels_of_fit(self)

    def plot_effect(self, name: str, ax: Any = None) -> Any:
        """Draw one effect, and return the axes.

        A map has a panel for its mean and then one for its sd, and a field in time has one for each of several times.
        Given one ``ax`` or several, as many are drawn as there are axes.
        """
        from inla_lite.results.plots.fit import draw_first, panels_of_effects

        problem = self._posterior.best.whole.problem
        require_choice(
            "effect",
            name,
            [term.name for term in problem.predictor.terms if term.name in self._posterior.shared_effects],
        )
        return draw_first(panels_of_effects(self._posterior, {name: self.effects[name]}), ax)

    def _repr_html_(self) -> str:
        return str(cast(Text, self.summary()).html)

    def __repr__(self) -> str:
        part = ", one likelihood of a joint model" if self._viewed else ""
        return f"<Fit of {self._problem.formula!r}{part}; see .summary()>"


class JointFit(Fit):
    """The ``Fit`` of a model that was stated with likelihoods, covariates, scalars or copies. It adds nothing.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> fit = il.fit([il.observe("log(zinc) ~ dist", data), il.observe("lead ~ dist", data, family="gamma")])
    >>> fit["lead"].predict({"dist": [0.5]})["q0.5"].round(-1).tolist()
    [80.0]
    """

    def __init__(self, joint: JointModel, solution: Solution, **options: Any) -> None:
        super().__init__(*_reviewed(joint, solution, **options))


class SampledFit(Fit):
    """A ``Fit`` whose posterior is the draws of MCMC, as ``Fit.mcmc`` returns it.

    Its draws are those of the chains, so ``sample`` and expressions repeat them if asked for more than there are.

    Attributes
    ----------
    mixing : pandas.DataFrame
        The rank-normalised split ``r_hat``, the effective sizes ``ess_bulk`` and ``ess_tail``, and the ``mc_error`` of
        the mean, in posterior sds. Its rows are the coefficients, the hyperparameters on their internal scale, and the
        three nodes of each effect that move most slowly.
    gaps : pandas.DataFrame
        The approximation's mean less that of the draws, in their sds, as ``shift``, and its sd over theirs, as
        ``sd_ratio``. Of each effect, the nodes that are farthest off stand for all.

    Examples
    --------
    >>> import inla_lite as il
    >>> exact = il.fit("log(zinc) ~ dist", il.datasets.meuse().data).mcmc(500)
    >>> list(exact.mixing.index), (exact.gaps["shift"].abs() < 0.1).all().item()
    (['Intercept', 'dist', 'family.sigma'], True)
    """

    def __init__(self, approximation: Fit, chains: Chains) -> None:
        gaussians = cast(LaplacePosterior, approximation._posterior)
        self._approximation, self._model, self.mixing = (
            approximation,
            approximation.model,
            mixing_table(gaussians, chains),
        )
        posterior = SampledPosterior(gaussians, chains, float(least_effective(self.mixing).min()))
        self.gaps = gap_table(gaussians, posterior)
        posterior.specification = describe_model(gaussians.joint) | describe_chains(chains, self.mixing, self.gaps)
        warnings = [*review_fit(posterior), *chain_warnings(chains, self.mixing, approximation.warnings)]
        super().__init__(posterior, gaussians.solution.quadrature, warnings)

    @property
    def approximation(self) -> Fit:
        """The fit that the chains began from."""
        return self._approximation[self._viewed[1]] if self._viewed else self._approximation

    def _of_rows(self, table: Any, *arguments: Any, **keywords: Any) -> pd.DataFrame:
        """A long table goes a block at a time, since each of its rows has a value in every draw."""
        table, whole = None if table is None else as_table(table), super()._of_rows
        rows = max(_DRAWN_VALUES // len(self._posterior.best.whole.weights), 1)
        if table is None or len(table) <= rows:
            return whole(table, *arguments, **keywords)
        return pd.concat([whole(table.iloc[span], *arguments, **keywords) for span in tiles.spans(len(table), rows)])

    def to_arviz(self, draws: int | None = None, *, chains: int | None = None, **options: Any) -> Any:  # type: ignore[override]
        """The chains in their own order, by default whole. The other keywords are those of ``Fit.to_arviz``."""
        count, length = cast(SampledPosterior, self._posterior).chains.theta.shape[:2]
        return super().to_arviz(
            length if draws is None else draws, chains=count if chains is None else chains, **options
        )

    def _stored(self) -> tuple[str, Any]:
        chains = cast(SampledPosterior, self._posterior).chains
        return "sampled", [self._approximation, chains._asdict(), self.specification, self.warnings]


def wrap(
    model: Any, joint: JointModel, solution: Solution, options: Options, warnings: Sequence[str] | None = None
) -> Fit:
    """``warnings`` are those that a saved fit has kept."""
    given: dict[str, Any] = {"options": options, "warnings": warnings}
    fit = (
        JointFit(joint, solution, **given)
        if joint.specification.is_joint
        else Fit(*_reviewed(joint, solution, **given))
    )
    fit._model, fit._recipe = model, Recipe("fit", joint.specification.arguments | options.stated)
    return fit


def _reviewed(
    joint: JointModel, solution: Solution, options: Options, warnings: Sequence[str] | None
) -> tuple[Posterior, Quadrature, Sequence[str]]:
    posterior = LaplacePosterior(joint, solution, options)
    return posterior, solution.quadrature, review_fit(posterior) if warnings is None else warnings
