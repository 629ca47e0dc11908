"""Bayesian inference by MCMC."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from threadpoolctl import threadpool_limits

from inla_lite_base import errors
from inla_lite_base.parallel.progress import progress_bar
from inla_lite_base.parallel.threads import in_threads
from inla_lite_base.parallel.workers import Workers
from spate.errors import InputError, Seed, announce, as_count, as_generator, as_number, refuse_size, require_choice
from spate.filters.filter_choice import simplified
from spate.filters.problem import Options, Problem
from spate.fitting.data_checks import data_warnings, refuse_unfit
from spate.fitting.mcmc import checkpoints
from spate.fitting.mcmc.chain import Chain, State, collect, first_state
from spate.fitting.mcmc.priors import Priors
from spate.fitting.mcmc.result import MCMCFit
from spate.fitting.mcmc.target import Target, refuse_as_rain
from spate.fitting.mcmc.tuning import Tuning, tune
from spate.fitting.parameter_space import ALL_NAMES, Space, as_values
from spate.fitting.starting_values import least_squares
from spate.io.archive import writable
from spate.model.parameters import NAMES

# With fewer values than this, an iteration is mostly Python, and threads would only wait for each other.
_WORTH_THREADS = 100_000
# The longest round, in seconds. On workers each round costs a journey, and ends with a wait for the slowest chain.
_ROUND, _ROUND_ON_WORKERS = 1.0, 4.0


def mcmc(
    data: Any,
    *,
    draws: int = 2000,
    burn_in: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    family: str = "gaussian",
    covariates: Any = None,
    intercept: bool = False,
    covariate_step: str = "metropolis",
    priors: Any = None,
    fixed: Any = None,
    drift: bool = True,
    diffusion: bool = True,
    start: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60,
    executor: Any = None,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> MCMCFit:
    """Sample the posterior by adaptive Metropolis and Hamiltonian steps, with the field integrated out.

    Parameters
    ----------
    data, **options
        As for ``prepare``.
    draws, burn_in, chains : int
        Each chain makes ``burn_in`` iterations, in which it tunes itself, and then ``draws`` that are kept.
    family : {"gaussian", "tobit"}
        The skewed Tobit model observes ``max(0, w) ** power`` for the Gaussian ``w``, and estimates ``power`` too.
    covariates, intercept, fixed, drift, diffusion, start
        As for ``fit_mle``. The chains start about the modes that its search finds.
    covariate_step : {"metropolis", "gibbs"}
        Move the coefficients with the parameters, or draw them from their normal law. Gibbs is better for many.
    priors : dict, optional
        For a parameter or covariate, a SciPy distribution or a function that gives the log density on its own scale.
        The others have R's defaults.
    checkpoint : path, optional
        Save the run here every ``checkpoint_seconds`` and at its end. If the file is there, go on from it, with the
        result of an unbroken run. Only ``draws`` may differ.
    executor : distributed.Client or concurrent.futures.Executor, optional
        To run the chains on, with one thread each unless ``threads`` is given. Each worker gets the data once. The
        result doesn't depend on it, and checkpoints are still written here.
    progress : bool, optional
        Show a bar. By default it appears in a terminal or notebook, after two seconds.

    Examples
    --------
    >>> import spate
    >>> truth = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> data = spate.simulate(truth, shape=(20, 20, 20), seed=1)
    >>> fit = spate.mcmc(data, draws=600, burn_in=400, chains=2, seed=1)
    >>> fit.summary().loc["tau2", "mean"].round(3).item(), fit.predict(ahead=3, draws=10).shape
    (0.01, (10, 3, 20, 20))
    """
    burn_in, chains = as_count("burn_in", burn_in, 0), as_count("chains", chains)
    total = burn_in + as_count("draws", draws, 4)
    path = None if checkpoint is None else writable("checkpoint", checkpoint)
    require_choice("family", family, ("gaussian", "tobit"))
    require_choice("covariate_step", covariate_step, ("metropolis", "gibbs"))
    Workers.check(executor, InputError)
    refuse_size("The chains", 40 * total * chains, "Ask for fewer draws.")
    tobit, gibbs = family == "tobit", covariate_step == "gibbs"
    every = as_number("checkpoint_seconds", checkpoint_seconds)
    given = as_values("start", start, ALL_NAMES if tobit else NAMES)
    problem = simplified(Problem(data, options, covariates, intercept))
    if tobit:
        refuse_as_rain(problem)
    space = Space(problem, fixed, drift=drift, diffusion=diffusion, tobit=tobit)
    residuals = least_squares(problem, problem.values)[1]
    refuse_unfit(problem, space, residuals)
    work = problem.values.size * (1 if problem.loadings is None else problem.basis.size)
    workers = min(chains, problem.dynamics.threads) if work > _WORTH_THREADS else 1
    threads = problem.dynamics.threads // workers if executor is None else options.get("threads") or 1
    problem.dynamics = problem.dynamics.changed(threads=threads)
    target = Target(problem, space, Priors(priors, space, problem.covariates, gibbs), tobit=tobit, gibbs=gibbs)
    entropy = int(as_generator(seed).integers(2**63))
    with threadpool_limits(1):
        run = {}
        if path:
            settings = {"seed": None if seed is None else entropy, "burn_in": burn_in, "chains": chains, "start": given}
            run = checkpoints.describe(target, **settings)
        if path and path.exists():
            run, tuning, states = checkpoints.load(path, run, target)
        else:
            first, *others = np.random.default_rng(entropy).spawn(1 + chains)
            tuning = tune(target, given, first)
            states = [first_state(target, tuning, i, rng) for i, rng in enumerate(others)]
        target.settle_at(tuning.modes[0])

        def save() -> None:
            if path:
                checkpoints.save(path, run, target, tuning, states)

        running = [Chain(target, tuning, state, burn_in, total) for state in states]
        if executor is None:
            _run(running, total, partial(_advance_here, running, workers), _ROUND, progress, save, every)
        else:
            with Workers(executor, shared := (target, tuning, burn_in)) as there:
                advance = partial(_advance_on, there, shared, states)
                _run(running, total, advance, _ROUND_ON_WORKERS, progress, save, every)
    fit = MCMCFit(target, collect(target, states, burn_in, total))
    fit.warnings += data_warnings(problem, residuals)
    announce(fit.warnings)
    return fit


def _advance_here(chains: list[Chain], threads: int, count: int) -> None:
    in_threads(lambda chain: chain.advance(count), chains, threads)


def _advance_on(workers: Workers, shared: tuple[Target, Tuning, int], states: list[State], count: int) -> None:
    """The states live here, so a lost worker costs only its round. Snapshots are large: their numbers stand in."""
    tasks = [(shared, replace(state, snapshots=list[Any](range(len(state.snapshots)))), count) for state in states]
    try:
        advanced = list(workers.map(_advanced, tasks))
    except errors.InputError as error:
        raise InputError(*error.args) from error
    for state, later in zip(states, advanced, strict=True):
        snapshots = [state.snapshots[each] if isinstance(each, int) else each for each in later.snapshots]
        vars(state).update(vars(later), snapshots=snapshots)


def _advanced(shared: tuple[Target, Tuning, int], state: State, count: int) -> State:
    target, tuning, burn_in = shared
    Chain(target, tuning, state, burn_in, len(state.history)).advance(count)
    return state


def _run(
    chains: list[Chain],
    total: int,
    advance: Callable[[int], None],
    longest: float,
    progress: bool | None,
    save: Callable[[], None],
    every: float,
) -> None:
    """Advance all chains in short rounds, between which the bar moves and a checkpoint may be written."""
    first, saved, stride = chains[0], time.monotonic(), 1
    style = {"initial": min(first.state.done, total), "delay": 0 if progress else 2, "leave": True}
    with progress_bar(progress, "", total=total, **style) as bar:
        while (count := min(stride, total - first.state.done)) > 0:
            began = time.monotonic()
            advance(count)
            done, now = first.state.done, time.monotonic()
            stride = (
                2 * stride if now - began < longest / 4 else max(1, stride // 2) if now - began > longest else stride
            )
            accepted = np.mean([chain.state.accepted[max(0, done - 200) : done] for chain in chains])
            bar.set_description_str("burn-in" if done <= first.burn_in else "sampling", refresh=False)
            bar.set_postfix(accepted=f"{accepted:.0%}", refresh=False)
            bar.update(count)
            if done == total or now - saved >= every:
                save()
                saved = time.monotonic()
