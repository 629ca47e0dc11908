"""From a formula and a table to a posterior. This page is the table of contents of the package.

1. **Specify** (``formula/``, ``model/specification.py``): check what the user has stated.
2. **Build** (``model/``): settle every default, and lay out the latent vector, its prior and the likelihood.
3. **Infer** (``inference/``): linearise if need be, and integrate over the hyperparameters.
4. **Refine**: if an effect now finds its mesh too coarse, build again with a finer one.
5. **Wrap** (``posterior/``, ``results/``): put the weighted Gaussians behind a ``Fit``.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from inla_lite.choices import Choices
from inla_lite.errors import Notice, warn_caller
from inla_lite.families.family import Family
from inla_lite.inference.options import Options
from inla_lite.inference.solution import integrate_model, refinements, solve
from inla_lite.linalg import single_blas_thread
from inla_lite.linalg.factor import Solver
from inla_lite.model.build import build
from inla_lite.model.coefficients import FixedPrior
from inla_lite.model.density import log_density
from inla_lite.model.description import describe_model, name_nodes
from inla_lite.model.joint import JointModel
from inla_lite.model.observations.protocol import ObservationModel
from inla_lite.model.prior_predictive import chosen_member, describe_flat, simulate
from inla_lite.model.specification import specify
from inla_lite.results.fit import Fit, wrap
from inla_lite.results.summary import Text, summarise
from inla_lite_base.arrays import Vector
from inla_lite_base.parallel.threads import factoring_with


def fit(
    formula: str | ObservationModel | Sequence[ObservationModel],
    data: pd.DataFrame | None = None,
    *,
    family: str | Family = "gaussian",
    submodels: Mapping[str, str] | None = None,
    effects: Mapping[str, Any] | None = None,
    regions: Any = None,
    covariates: Mapping[str, Any] | None = None,
    trials: Any = None,
    exposure: Any = None,
    offset: Any = None,
    weights: Any = None,
    se: Any = None,
    fixed_prior: FixedPrior = None,
    defaults: str = "scaled",
    strategy: str | None = None,
    integration: str = "auto",
    solver: str | Solver = "auto",
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    start: Mapping[str, Any] | None = None,
    max_iterations: int = 50,
) -> Fit:
    """Fit a latent Gaussian model by integrated nested Laplace approximations.

    It takes two steps at once: ``Model(formula, data, ...)`` and that model's ``fit(...)``.

    Parameters
    ----------
    formula : str, or a list of likelihoods
        Such as ``"rain ~ 1 + height + gp(x, y)"``. Fixed terms are formulaic's. A call of a key of
        ``effects``, or of ``iid``, ``rw1``, ``rw2``, ``ar1``, ``gp`` or ``matern``, is that effect at those columns.
        With ``by=column`` in the call, it is multiplied by that column. ``mi(w)`` is a covariate with gaps, and
        ``me(w, w_se)`` one with known standard errors. Likelihoods come from ``observe``,
        ``point_process`` and ``hawkes``, and bring their own data and family. They give a ``JointFit``.
    data : pandas.DataFrame
        A row whose response is missing is predicted.
    family : str or Family
        Such as "gaussian", "binomial" or "poisson", or an object from ``families``.
    submodels : dict of str, optional
        Formulas for other parameters of the family, such as ``{"sigma": "~ depth + iid(lab)"}``. Each has its own
        coefficients and its own copy of any effect, in rows such as ``sigma.depth`` and ``sigma.iid.sigma``.
    effects : dict of Effect, optional
        All the likelihoods that call one share it.
    regions : Graph, polygons or a path, optional
        The neighbours for ``bym2(region)``, ``besag``, ``bym`` and ``leroux``. By default, the data's own polygons.
        Those of a table or a file are labelled by the column of the same name, or else by the one that has the names.
    covariates : dict, optional
        Rasters (xarray), polygons or functions of the coordinates, by the names of the columns that they stand for.
        They are evaluated at the rows of any table that lacks such a column, and at integration points.
    trials, exposure, offset, weights : str, float or array, optional
        A column's name, or the values. The offset is added to the predictor, the exposure multiplies the mean
        under a log link, and a weight multiplies its row's log-likelihood.
    se : str, float or array, optional
        The known standard error of each Gaussian or Student t response, or of the logarithm of a log-normal one.
        There is then no further noise, unless the family states a ``sigma``.
    fixed_prior : Normal or dict of Normal, optional
        For all the coefficients, the intercept too, or for those named. The key ``"default"`` stands for all others
        but the intercept, as R-INLA's ``control.fixed`` does. By default the intercept is flat, and the others have
        wide normal priors scaled from the data.
    defaults : {"scaled", "r-inla"}
        For whatever is not stated: priors that are scaled from the data, scaled intrinsic effects and the strategy
        "variational", or else R-INLA's priors, constraints and scaling, and its strategy, "low_rank".
    strategy : {"variational", "low_rank", "gaussian", "simplified_laplace", "laplace", "ep"}, optional
        For the latent marginals. The first three are normal given the hyperparameters: their means carry the
        variational correction, R-INLA's cheaper and less accurate form of it, or none. "simplified_laplace" adds
        skewness to the first, at a solve a marginal. "laplace" finds the whole shape, at about 50 to 150
        factorisations a marginal. Both are computed when a table is read. All are the same for a Gaussian family.
        "ep", expectation propagation, also mends the hyperparameters where binary groups or counts are small. The
        default is "variational", or "ep" where the fit finds that to matter.
    integration : {"auto", "grid", "ccd", "eb"}
        Over the hyperparameters. "auto" takes a grid for up to two and a central composite design above, and
        goes over to a grid if that design fails its checks. "grid" is a fine grid, and "eb" the mode alone.
    solver : {"auto", "native", "cholmod"} or linalg.Solver
        The back end of the sparse factorisations. The result doesn't depend on it.
    executor : distributed.Client or concurrent.futures.Executor, optional
        To run the integration points on, in place of threads. Each worker gets the model once. The fit doesn't keep
        the executor, and the result doesn't depend on it.
    threads : int, optional
        By default one a core, up to eight. The result doesn't depend on it.
    progress : bool, optional
        By default a bar appears after a second, in a terminal or a notebook.
    start : dict, optional
        Where a non-linear predictor is first linearised, by the names of scalars, coefficients and effects.
    max_iterations : int
        The most linearisations.

    Raises
    ------
    InputError
        For bad input, with the column, the rows and the remedy.

    Warns
    -----
    FitWarning
        Of trouble that leaves a usable answer. ``Fit.warnings`` keeps the messages.

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ dist + matern(x, y)", il.datasets.meuse().data)
    >>> list(fit.hyper.index)
    ['family.sigma', 'matern.range', 'matern.sigma']
    """
    options = Options.checked(defaults, strategy, integration, executor, threads, progress, start, max_iterations)
    own = {"family": family, "trials": trials, "exposure": exposure, "offset": offset, "weights": weights, "se": se}
    shared: dict[str, Any] = {
        "effects": effects,
        "regions": regions,
        "covariates": covariates,
        "fixed_prior": fixed_prior,
        "defaults": defaults,
    }
    with factoring_with(options.threads):
        return _fit(Model(formula, data, submodels=submodels, **own, **shared, solver=solver), options)


def _fit(model: "Model", options: Options) -> Fit:
    while True:
        joint = model._joint
        solution = solve(joint, options, partial(integrate_model, options))
        if not (refined := refinements(joint, solution.quadrature)):
            break
        model = Model._of(build(joint.specification, Choices(), refined), is_fresh=True)
    result = wrap(model, joint, solution, options)
    # An average sums up the warnings of its fits.
    for message in () if options.batch else result.warnings:
        if not isinstance(message, Notice):
            warn_caller(message)
    return result


class Model:
    """A latent Gaussian model with its data, and with every default settled. The arguments are those of ``fit``.

    It never changes, and may be fitted any number of times.

    Examples
    --------
    >>> import inla_lite as il
    >>> model = il.Model("log(zinc) ~ dist + iid(soil)", il.datasets.meuse().data)
    >>> model.latent_names, model.theta_names
    (['iid[1]', 'iid[2]', 'iid[3]', 'Intercept', 'dist'], ['family.sigma', 'iid.sigma'])
    >>> value, gradient = model.log_density([0, 0, 0, 6.5, -2.7], [-0.7, -1.5])
    >>> round(value), gradient[-2:].round(1).tolist()
    (-113, [-6.8, -2.5])
    >>> model.fit().model is model
    True
    """

    def __init__(
        self,
        formula: str | ObservationModel | Sequence[ObservationModel],
        data: pd.DataFrame | None = None,
        *,
        family: str | Family = "gaussian",
        submodels: Mapping[str, str] | None = None,
        effects: Mapping[str, Any] | None = None,
        regions: Any = None,
        covariates: Mapping[str, Any] | None = None,
        trials: Any = None,
        exposure: Any = None,
        offset: Any = None,
        weights: Any = None,
        se: Any = None,
        fixed_prior: FixedPrior = None,
        defaults: str = "scaled",
        solver: str | Solver = "auto",
    ) -> None:
        own = {"family": family, "trials": trials, "exposure": exposure, "offset": offset, "weights": weights, "se": se}
        shared: dict[str, Any] = {
            "effects": effects,
            "regions": regions,
            "covariates": covariates,
            "fixed_prior": fixed_prior,
            "defaults": defaults,
        }
        self._specification = specify(formula, data, submodels=submodels, **own, **shared, solver=solver)
        with single_blas_thread():
            self._joint = build(self._specification, Choices())
        self._choices = self._joint.choices

    def fit(
        self,
        *,
        strategy: str | None = None,
        integration: str = "auto",
        executor: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 50,
    ) -> Fit:
        """The posterior. The keywords are those of the function ``fit``."""
        defaults = self._specification.defaults
        options = Options.checked(defaults, strategy, integration, executor, threads, progress, start, max_iterations)
        with factoring_with(options.threads):
            return _fit(self, options)

    def summary(self) -> str:
        """The terms, the sizes and the priors, as text."""
        size = f"{self._joint.predictor.size:,} latent nodes, and {len(self.theta_names):,} free hyperparameters"
        return summarise(describe_model(self._joint) | {"Size": size}, {}, None, self._joint.warnings)

    @property
    def latent_names(self) -> list[str]:
        """The elements of the latent vector: each effect's nodes, and then the coefficients and scalars."""
        return name_nodes(self._joint.predictor)

    @property
    def theta_names(self) -> list[str]:
        """The free hyperparameters. Theta holds them on an unbounded scale, such as the logarithm of a sigma."""
        return list(self._joint.hyper.names)

    def log_density(self, latent: ArrayLike, theta: ArrayLike) -> tuple[float, Vector]:
        """The log of the joint density of the data, the latent vector and theta, with the true predictor.

        Every constant is included, and a flat prior counts as 1. Where an effect has constraints, it is a density on
        the latent vectors that meet them.

        Returns
        -------
        value : float
        gradient : array
            In each element of the latent vector, and then in each of theta.
        """
        with single_blas_thread():
            return log_density(self._joint, latent, theta)

    def simulate(self, n: int, *, likelihood: str | None = None, seed: int | None = None) -> Any:
        """Responses from the priors, at the rows of the data. Each draw has hyperparameters and effects of its own.

        A flat prior, such as the intercept's by default, can't be drawn from. It takes the value that puts the average
        predictor at the level of the data, and ``.attrs["flat"]`` names it. State ``fixed_prior`` to draw it too.

        Parameters
        ----------
        n : int
        likelihood : str, optional
            Of a joint model. With one seed, the draws of different likelihoods share their effects.
        seed : int, optional

        Returns
        -------
        xarray.DataArray
            With the dimensions ``draw`` and ``row``. A point process gives a table, as ``Fit.simulate_points`` does.

        Examples
        --------
        >>> import inla_lite as il
        >>> il.Model("log(zinc) ~ dist + iid(soil)", il.datasets.meuse().data).simulate(100, seed=0).shape
        (100, 155)
        """
        with single_blas_thread():
            return simulate(self._joint, n, likelihood, seed)

    def plot_prior_predictive(
        self, n: int = 50, *, likelihood: str | None = None, ax: Any = None, seed: int | None = 0
    ) -> Any:
        """Draw the distribution of each data set of ``simulate`` beside that of the data, and return the axes.

        For a point process, it is the distribution of the number of points.
        """
        from inla_lite.results.plots.prior_predictive import plot_prior_predictive

        reading, draws = (
            chosen_member(self._joint, likelihood).reading,
            self.simulate(n, likelihood=likelihood, seed=seed),
        )
        note, data = describe_flat(draws.attrs["flat"]), reading.likelihood.data
        if reading.events is not None:
            counts = draws["draw"].value_counts().to_numpy()[None]
            return plot_prior_predictive(counts, np.array([reading.events]), "number of points", note, ax)
        return plot_prior_predictive(draws.to_numpy()[:, reading.observed], data.y, data.name, note, ax)

    @classmethod
    def _of(cls, joint: JointModel, *, is_fresh: bool = False) -> Self:
        model = object.__new__(cls)
        model._specification, model._choices = joint.specification, joint.choices
        if is_fresh:
            model._joint = joint
        return model

    @cached_property
    def _joint(self) -> JointModel:
        """A model from a file or from another process is built again from its choices, when it is first needed."""
        with single_blas_thread():
            return build(self._specification, Choices(self._choices))

    def __getstate__(self) -> dict[str, Any]:
        return {"_specification": self._specification, "_choices": self._choices}

    def _repr_html_(self) -> str:
        return str(cast(Text, self.summary()).html)

    def __repr__(self) -> str:
        return f"<Model {'; '.join(each.formula for each in self._specification.likelihoods)!r}; see .summary()>"
