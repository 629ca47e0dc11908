"""The function that averages fits."""

import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from inla_lite.averaging.grids import on_grid
from inla_lite.averaging.importance import by_importance
from inla_lite.averaging.parameters import Parameter, read_grid
from inla_lite.averaging.prior import GridPrior
from inla_lite.averaging.report import Report, report_on
from inla_lite.averaging.result import Average
from inla_lite.averaging.runner import Runner
from inla_lite.errors import FitWarning, InputError
from inla_lite.inference.checkpoint import prepare_folder
from inla_lite.linalg import Workers, available_threads, progress_bar, single_blas_thread
from inla_lite.results.fit import Fit
from inla_lite_base.parallel.threads import thread_pool


def average(
    fit_at: Callable[..., Fit] | Sequence[Fit] | Mapping[Any, Fit],
    grid: Mapping[str, Any] | None = None,
    *,
    prior: Any = None,
    discrete: Collection[str] | None = None,
    max_fits: int = 1000,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    seed: int | None = 0,
) -> Average:
    """Average fits by their posterior probabilities.

    Parameters
    ----------
    fit_at : callable, or list or dict of Fit
        Called as ``fit_at(rho=value)``, it returns the fit at that value. Or else the rival fits themselves.
    grid : dict
        For each argument of ``fit_at``: a list of values, or a tuple ``(low, high)`` between which they are to be
        found. Up to two such parameters get a grid, and more get importance sampling.
    prior : optional
        Uniform by default. A distribution from ``priors`` or SciPy, a function that gives the log density, or for
        discrete values their probabilities. For several parameters, a dict of those, or one function of all.
    discrete : list of str, optional
        The parameters that take only their listed values. By default those that are not numbers, or are
        consecutive whole numbers.
    max_fits : int
        The most fits that a search between bounds may make.
    checkpoint : path, optional
        A folder that keeps each finished fit, so that the same call goes on from there after an interruption.
    executor : distributed.Client or concurrent.futures.Executor, optional
        To run the fits on, in place of threads. Each worker gets ``fit_at`` once, with all that it refers to, and
        must be able to reach any ``checkpoint``.
    threads : int, optional
        The result doesn't depend on it.
    progress : bool, optional
    seed : int
        For importance sampling.

    Raises
    ------
    InputError
        If a value is outside its valid range, if the fits are to different data or have different improper
        priors, or if all fail.

    Warns
    -----
    FitWarning
        Of fits that fail, of mass at the edge of the grid, and of a grid that is too coarse.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> def fit_at(power):
    ...     return il.fit("log(zinc) ~ near", data.assign(near=data["dist"] ** power))
    >>> il.average(fit_at, {"power": (0.1, 1.5)}).hyper["mean"].round(2).to_dict()
    {'power': 0.45, 'family.sigma': 0.44}
    """
    if callable(fit_at):
        parameters = read_grid(grid, discrete)
    elif grid is None and discrete is None:
        fit_at, parameters = _rivals(fit_at)
    else:
        raise InputError("A list of fits takes no grid. To average over a parameter, give a function that fits at it.")
    options = {"checkpoint": checkpoint, "executor": executor, "threads": threads, "progress": progress, "seed": seed}
    options |= {} if grid is not None else {"executor": None, "threads": 1}  # Rivals are fitted already.
    result = Average(run(fit_at, parameters, prior, max_fits=max_fits, **options))
    result._posterior.threads = threads or result._posterior.threads
    for message in result.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return result


def run(
    fit_at: Callable[..., Fit],
    parameters: list[Parameter],
    prior: Any,
    *,
    max_fits: int = 1000,
    checkpoint: Any = None,
    executor: Any = None,
    threads: Any = None,
    progress: Any = None,
    seed: Any = 0,
    common: Sequence[Any] = (),
) -> Report:
    """``common`` are parts of ``fit_at`` that its fits refer to, and that need not come back with each."""
    Workers.check(executor)
    for keyword, count in {"max_fits": max_fits, "threads": 1 if threads is None else threads}.items():
        if not (isinstance(count, int | np.integer) and count > 0):
            raise InputError(f"{keyword} must be a whole number above zero, not {count!r}.")
    log_prior, folder = GridPrior(prior, parameters), None if checkpoint is None else prepare_folder(checkpoint)
    always, threads = executor is not None or threads is not None, threads or available_threads()
    with ExitStack() as stack:
        stack.enter_context(single_blas_thread())
        bar = stack.enter_context(progress_bar(progress, "Averaging", unit=" fits"))
        if executor is None and threads > 1:
            executor = stack.enter_context(thread_pool(threads))
        workers = None if executor is None else stack.enter_context(Workers(executor, fit_at, *common))
        runner = Runner(fit_at, parameters, log_prior, workers=workers, always=always, folder=folder, bar=bar)
        if sum(not each.values for each in parameters) <= 2:
            return report_on(runner, on_grid(runner, max_fits), None, log_prior.description)
        return report_on(runner, *by_importance(runner, max_fits, np.random.default_rng(seed)), log_prior.description)


def _rivals(fits: Any) -> tuple[Callable[..., Fit], list[Parameter]]:
    given = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not (isinstance(given, Sequence) and given and all(isinstance(fit, Fit) for fit in given)):
        raise InputError("average takes a function and a grid, or a list of fits, or a dict of them by name.")
    formulas = [fit._problem.formula for fit in given]
    usual = formulas if len(set(formulas)) == len(given) else [f"fit {number}" for number in range(len(given))]
    named = dict(fits) if isinstance(fits, Mapping) else dict(zip(usual, given, strict=True))
    return (lambda model: named[model]), [Parameter("model", tuple(named), is_continuous=False)]
