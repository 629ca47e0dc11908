"""Posterior predictive draws: whole data sets, as the model would give them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.families.detection.repeated_visits import RepeatedVisits
from inla_lite.linalg import single_blas_thread
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.likelihood import read_log_exposure, read_trials
from inla_lite.model.problem import Problem
from inla_lite.model.terms import Rows
from inla_lite.posterior.draws import LatentDraws
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.protocol import Posterior
from inla_lite.posterior.several_predictors import family_theta
from inla_lite.results.checks.block_observations import known_of_rows

_MOST_VALUES = 250_000_000
_BLOCK_VALUES = 2**21


class Source(NamedTuple):
    """One fit's rows to draw at, and the table with their trials and exposures."""

    weight: float
    mixture: LatentMixture
    rows: Rows
    table: pd.DataFrame
    several: tuple[Problem, list[Rows]] | None = None
    """Where the family has several predictors: its own problem, and the rows of each predictor."""


def draw_responses(sources: list[Source], n: int, rng: np.random.Generator) -> Any:
    import xarray as xr

    index = sources[0].rows.index
    if n * len(index) > _MOST_VALUES:
        raise InputError(
            f"{n:,} draws at {len(index):,} rows would take over 2 GB. Draw {_MOST_VALUES // len(index):,} at most, "
            "in several calls with different seeds."
        )
    draws, chosen = np.empty((n, len(index))), rng.choice(len(sources), n, p=[source.weight for source in sources])
    with single_blas_thread():
        for number in np.unique(chosen):
            (_fill_several if sources[number].several else _fill)(
                draws, np.flatnonzero(chosen == number), sources[number], rng
            )
    labels = list(map(str, index)) if index.nlevels > 1 else index
    name = (sources[0].several[0] if sources[0].several else sources[0].mixture.problem).model.likelihood.data.name
    return xr.DataArray(draws, dims=("draw", "row"), coords={"row": np.asarray(labels)}, name=name)


def _fill(draws: Any, places: Any, source: Source, rng: np.random.Generator) -> None:
    _, mixture, rows, table, _ = source
    problem, family = mixture.problem, mixture.problem.model.likelihood.family
    trials = read_trials(problem.source_of("trials", table), table, family)
    shift = read_log_exposure(problem.source_of("exposure", table), table, family)
    component = mixture.choose(len(places), rng)
    width = max(_BLOCK_VALUES // max(rows.design.shape), 1)
    for k in mixture.in_turn(np.unique(component), "Drawing"):
        sampler, theta, own = mixture.sampler(k), mixture.family_theta(k), places[component == k]
        for block in np.split(own, range(width, len(own), width)):
            predictor = mixture.predictor(rows, sampler.sample(len(block), rng))
            draws[block] = family.sample(predictor.T + shift, trials, theta, rng)


def _fill_several(draws: Any, places: Any, source: Source, rng: np.random.Generator) -> None:
    assert source.several is not None
    mixture, (problem, rows) = source.mixture, source.several
    assert problem.submodels is not None
    trials, shifts = known_of_rows(problem, source.table)
    component = mixture.choose(len(places), rng)
    width = max(_BLOCK_VALUES // max(rows[0].design.shape), 1)
    for k in mixture.in_turn(np.unique(component), "Drawing"):
        sampler, theta, own = mixture.sampler(k), family_theta(mixture, mixture.theta[k]), places[component == k]
        for block in np.split(own, range(width, len(own), width)):
            latent = sampler.sample(len(block), rng)
            main, *others = (
                (each.design @ latent).T + each.offset + shift for each, shift in zip(rows, shifts, strict=True)
            )
            family, whole = problem.submodels.family, problem.submodels.whole_theta(others, theta.tolist())
            if isinstance(family, RepeatedVisits) and family.site_column in source.table:
                draws[block] = family.sample_visits(main, whole, source.table[family.site_column], rng)
            else:
                draws[block] = family.sample(main, trials, whole, rng)


def draw_patterns(posterior: Posterior, n: int, thinned: bool, rng: np.random.Generator) -> pd.DataFrame:
    parts = [part.posterior for part in posterior.parts]
    simulators = [each.member.reading.simulator for each in parts if each.member and each.member.reading.simulator]
    if len(simulators) < len(parts):
        raise InputError("Only a point process has patterns to simulate. For responses, use sample_observations.")
    draws = LatentDraws(
        [each.mixture for each in parts], [part.weight for part in posterior.parts], n, int(rng.integers(2**63))
    )
    simulator = cache(lambda k: simulators[k](parts[k].problem.predictor.vocabulary(), thinned))
    patterns: list[Any] = [None] * n
    with single_blas_thread():
        for place, (k, state) in zip(draws.order, draws.states(), strict=True):
            theta = parts[k].problem.model.hyper.split(state.extras["_theta"](state))[FAMILY]
            patterns[place] = simulator(k)(state.latent, theta, rng)
    number = pd.Categorical(np.repeat(np.arange(n), [len(each) for each in patterns]), range(n))
    return pd.concat(patterns, ignore_index=True).assign(draw=number)
