"""The function that takes a formula and a table through every stage."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd

from inla_lite.effects import Component, Effect
from inla_lite.errors import InputError, Notice, require_choice, warn_caller
from inla_lite.families import Family
from inla_lite.inference import checkpoint
from inla_lite.inference.conditioning import CONDITIONING
from inla_lite.inference.explorer import exploring
from inla_lite.inference.integration import INTEGRATIONS, integrate
from inla_lite.inference.quadrature import Quadrature
from inla_lite.inference.strategies import as_strategy
from inla_lite.joint.build import Joint, build_joint
from inla_lite.joint.observing import observe
from inla_lite.joint.protocol import ObservationModel
from inla_lite.joint.result import JointFit
from inla_lite.joint.scalar import Scalar, with_scalars
from inla_lite.joint.solving import Solution, solve
from inla_lite.joint.views import whole_problem
from inla_lite.linalg import Workers, available_threads
from inla_lite.model.build import Problem, build_problem
from inla_lite.model.coefficients import FixedPrior
from inla_lite.model.copies import Copy
from inla_lite.model.model import Model
from inla_lite.recording import is_loading, recorded, step, steps_so_far
from inla_lite.results.fit import Fit
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.review import median_hyperparameters
from inla_lite_base.arrays import Vector
from inla_lite_base.parallel.threads import factoring_with


@recorded
def fit(
    formula: str | ObservationModel | Sequence[ObservationModel],
    data: pd.DataFrame | None = None,
    *,
    family: str | Family = "gaussian",
    effects: Mapping[str, Any] | None = None,
    covariates: Mapping[str, Any] | None = None,
    trials: Any = None,
    exposure: Any = None,
    offset: Any = None,
    weights: Any = None,
    fixed_prior: FixedPrior = None,
    defaults: str = "scaled",
    strategy: str | None = None,
    integration: str = "auto",
    solver: str = "auto",
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    start: Mapping[str, Any] | None = None,
    max_iterations: int = 50,
) -> Fit:
    """Fit a latent Gaussian model by integrated nested Laplace approximations.

    Parameters
    ----------
    formula : str, or a list of likelihoods
        Such as ``"rain ~ 1 + height + matern(x, y)"``. Fixed terms are formulaic's. A call of a key of
        ``effects``, or of ``iid``, ``rw1``, ``rw2``, ``ar1`` or ``matern``, is that effect at those columns.
        With ``by=column`` in the call, it is multiplied by that column. Likelihoods come from ``observe``,
        ``point_process`` and ``hawkes``, and bring their own data and family. They give a ``JointFit``.
    data : pandas.DataFrame
        A row whose response is missing is predicted.
    family : str or Family
        Such as "gaussian", "binomial" or "poisson", or an object from ``families``.
    effects : dict of Effect, optional
        All the likelihoods that call one share it.
    covariates : dict, optional
        Rasters (xarray), polygons or functions of the coordinates, by the names of the columns that they stand for.
        They are evaluated at the rows of any table that lacks such a column, and at integration points.
    trials, exposure, offset, weights : str, float or array, optional
        A column's name, or the values. The offset is added to the predictor, the exposure multiplies the mean
        under a log link, and a weight multiplies its row's log-likelihood.
    fixed_prior : Normal or dict of Normal, optional
        For all the coefficients, the intercept too, or for those named. By default the intercept is flat, and
        the others have wide normal priors scaled from the data.
    defaults : {"scaled", "r-inla"}
        For whatever is not stated: priors that are scaled from the data, scaled intrinsic effects and the strategy
        "variational", or else R-INLA's priors, no scaling and its strategy, "low_rank".
    strategy : {"variational", "low_rank", "gaussian", "simplified_laplace", "laplace"}, optional
        For the latent marginals. The first three are normal given the hyperparameters: their means carry the
        variational correction, R-INLA's cheaper and less accurate form of it, or none. "simplified_laplace" adds
        skewness to the first, at a solve a marginal. "laplace" finds the whole shape, at about 50 to 150
        factorisations a marginal. Both are computed when a table is read. All are the same for a Gaussian family.
    integration : {"auto", "grid", "ccd", "eb"}
        Over the hyperparameters. "auto" takes a grid for up to two and a central composite design above, and
        goes over to a grid if that design fails its checks. "grid" is a fine grid, and "eb" the mode alone.
    solver : {"auto", "native", "cholmod"}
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
    if strategy is None:
        strategy = "low_rank" if defaults == "r-inla" else "variational"
    strategy = as_strategy(strategy)
    require_choice("integration", integration, INTEGRATIONS)
    if not (threads is None or (isinstance(threads, Integral) and threads > 0)):
        raise InputError(f"threads must be a whole number above zero, not {threads!r}.")
    Workers.check(executor)
    threads = threads or available_threads()
    own = {"family": family, "trials": trials, "exposure": exposure, "offset": offset, "weights": weights}
    shared: dict[str, Any] = {"effects": effects, "fixed_prior": fixed_prior, "defaults": defaults, "solver": solver}
    models = _likelihoods(formula, data, own, needs_list=covariates is not None or start is not None, effects=effects)
    run = partial(_remembered, partial(_integrate, strategy, integration, threads, executor, progress))
    options: dict[str, Any] = {"threads": threads, "progress": progress, "strategy": strategy}
    with factoring_with(1 if CONDITIONING.get() else threads):
        if models is None:
            result = _fit_formula(partial(build_problem, cast(str, formula), data, **own, **shared), run, options)
        else:
            search = partial(solve, start=start, most=max_iterations, integrate=run, progress=progress)
            result = _fit_joint(partial(build_joint, models, covariates=covariates, **shared), search, options)
    # An average sums up the warnings of its fits.
    for message in () if CONDITIONING.get() else result.warnings:
        if not isinstance(message, Notice):
            warn_caller(message)
    return result


def _likelihoods(
    formula: Any, data: Any, own: dict[str, Any], *, needs_list: bool, effects: Any
) -> Sequence[ObservationModel] | None:
    """None for a plain formula. ``own`` holds the keywords that belong to one likelihood."""
    models = [formula] if isinstance(formula, ObservationModel) else formula
    if not isinstance(models, list | tuple):
        given = with_scalars(effects).values() if isinstance(effects, Mapping) else ()
        is_joint = needs_list or any(isinstance(effect, Scalar | Copy) for effect in given)
        return [observe(formula, data, **own)] if is_joint else None
    if not (models and all(isinstance(model, ObservationModel) for model in models)):
        raise InputError("A list must hold likelihoods, as in fit([observe('y ~ x', one), observe('z ~ x', other)]).")
    stated = {"data": data, **own, "family": None if own["family"] == "gaussian" else own["family"]}
    if misplaced := [keyword for keyword, value in stated.items() if value is not None]:
        raise InputError(f"Each likelihood has its own {misplaced[0]}. Give it to observe, and not to fit.")
    return models


def _fit_formula(build: Callable[..., Problem], run: Callable[..., Any], options: dict[str, Any]) -> Fit:
    refined: dict[str, Effect] = {}
    while True:
        problem = build(refined=refined)
        quadrature, trouble = run(problem.model, None)
        if not (finer := _refinements(problem, quadrature)):
            return Fit(LatentMixture(problem, quadrature, **options), quadrature, trouble)
        refined |= finer


def _fit_joint(build: Callable[..., Joint], search: Callable[..., Solution], options: dict[str, Any]) -> Fit:
    refined: dict[str, Effect] = {}
    while True:
        solution = search(joint := build(refined=refined))
        if not (finer := _refinements(whole_problem(joint, solution.at), solution.quadrature)):
            return JointFit(joint, solution, **options)
        refined |= finer


def _remembered(run: Callable[..., Any], model: Model, start: Vector | None) -> tuple[Quadrature, list[str]]:
    """The integration, as a step that a saved fit keeps. Of an earlier one, only what led to this one is needed."""
    if earlier := steps_so_far("integration"):
        earlier[-1] = replace(earlier[-1][0], points=[earlier[-1][0].best], weights=np.ones(1)), []
    quadrature, trouble = step("integration", lambda: checkpoint.lightened(*run(model, start)))
    if is_loading():
        checkpoint.require_belonging(quadrature, model)
    return quadrature, trouble


def _integrate(
    strategy: str,
    integration: str,
    threads: int,
    executor: Any,
    progress: bool | None,
    model: Model,
    start: Vector | None,
) -> tuple[Quadrature, list[str]]:
    path = None
    if conditioning := CONDITIONING.get():
        path = conditioning.folder and checkpoint.file_of(conditioning.folder, model, strategy, integration)
        if saved := path and checkpoint.read(path):
            return saved
        usual = zip(model.hyper.names, model.hyper.start if start is None else start, strict=True)
        start, threads, progress = np.array([conditioning.start.get(*pair) for pair in usual]), 1, False
    with exploring(model, strategy=strategy, threads=threads, executor=executor, progress=progress) as explorer:
        result = integrate(explorer, model.hyper, integration, start)
    if path:
        checkpoint.write(path, *result)
    return result


def _refinements(problem: Problem, quadrature: Quadrature) -> dict[str, Effect]:
    """The effects to fit again with more nodes, by the names of their terms."""
    terms = [term for term in problem.predictor.terms if type(term.component).refined is not Component.refined]
    medians = median_hyperparameters(problem, quadrature.cloud) if terms else {}
    return {term.name: finer for term in terms if (finer := term.component.refined(medians[term.name]))}
