"""Whether the sampler samples the posterior: Geweke's joint test of its steps, and calibration of whole runs."""

import copy
import warnings

import numpy as np
import pytest
from scipy import stats

import spate
from spate.filters.problem import Problem
from spate.fitting.mcmc.chain import Chain, State
from spate.fitting.mcmc.convergence import bulk_ess
from spate.fitting.mcmc.hamiltonian import Orbit
from spate.fitting.mcmc.priors import Priors
from spate.fitting.mcmc.student_proposal import fit_mixture
from spate.fitting.mcmc.target import Target
from spate.fitting.mcmc.tuning import Tuning
from spate.fitting.parameter_space import Space

pytestmark = pytest.mark.validate

LAWS = {
    "rho0": stats.lognorm(0.4, scale=0.15),
    "sigma2": stats.lognorm(0.4),
    "zeta": stats.expon(scale=0.5),
    "rho1": stats.lognorm(0.4, scale=0.08),
    "gamma": stats.lognorm(0.6),
    "alpha": stats.uniform(0, np.pi / 2),
    "mu_x": stats.uniform(-0.5, 1),
    "mu_y": stats.uniform(-0.5, 1),
    "tau2": stats.lognorm(0.4, scale=0.3),
    "power": stats.lognorm(0.25, scale=1.5),
    "intercept": stats.norm(0.3, 0.3),
}
SITES = np.random.default_rng(0).uniform(0, 3, (9, 2))
STATIONS = {"coordinates": SITES, "grid": {"x": range(4), "y": range(4)}, "padding": False}


def priors_for(tobit):
    """The laws as plain functions, which are far quicker than SciPy's. Those left out are R's defaults."""

    def log_normal(law):
        middle, sd = np.log(law.median()), law.args[0]
        return lambda x: -(((np.log(x) - middle) / sd) ** 2) / 2 - np.log(x)

    priors = {name: log_normal(law) for name, law in LAWS.items() if law.dist.name == "lognorm"}
    priors |= {"zeta": lambda x: -2 * x, "intercept": LAWS["intercept"]}
    return {name: prior for name, prior in priors.items() if tobit or name != "power"}


def from_the_prior(count, tobit, rng):
    draws = {name: law.rvs(count, random_state=rng) for name, law in LAWS.items()}
    return np.column_stack(list((draws if tobit else draws | {"power": np.ones(count)}).values()))


@pytest.mark.parametrize(
    ("shape", "options", "missing", "tobit", "gibbs"),
    [
        pytest.param((3, 3, 3), {}, 0, False, False, id="gaussian"),
        pytest.param((3, 3, 3), {"times": [0, 1, 1.6]}, 0.3, False, True, id="gaps, uneven times, Gibbs"),
        pytest.param((3, 3, 3), {}, 0.2, True, False, id="Tobit, gaps"),
        pytest.param((3, 3, 3), {"padding": 3}, 0.1, True, True, id="Tobit, padding, Gibbs"),
        pytest.param((3, 9), STATIONS | {"n_basis": 9}, 0.2, True, True, id="Tobit, stations, gaps"),
        pytest.param((3, 9), STATIONS | {"n_basis": 5}, 0.15, True, False, id="Tobit, projected stations, gaps"),
    ],
)
def test_steps_and_fresh_data_in_turn_keep_the_prior(shape, options, missing, tobit, gibbs):
    rng, cycles = np.random.default_rng(1), 5000
    problem = Problem(np.where(rng.random(shape) < missing, np.nan, 1), options | {"threads": 1}, None, True)
    space = Space(problem, None, drift=True, diffusion=True, tobit=tobit)
    priors, n = Priors(priors_for(tobit), space, ["intercept"], gibbs), space.size + (not gibbs)
    cloud = np.array([np.r_[space.position(row[:10]), row[10]] for row in from_the_prior(500, tobit, rng)])
    root, blank = np.diag(cloud.std(axis=0)), np.empty(0)
    tuning = Tuning(cloud[:2], root, blank, 2, 1 if missing or tobit else 6)
    leap = fit_mixture(cloud[:, :n], root[:n, :n] ** 2)
    orbit = Orbit.around(space, np.median(cloud, axis=0), 0.6 * root)
    state = State(cloud[2], blank, 0.4 * root[:n, :n], leap, orbit, cloud[:0], blank, blank, [], rng)
    path = []
    # Hamiltonian moves are refused unless they are tuned, so with hidden values a burn-in comes first.
    burn_in = 200 if missing or tobit else 0
    for _ in range(burn_in + cycles):
        values, level = space.values(state.position), state.position[-1]
        field = problem.at_sites(problem.dynamics.draw(np.array(values[:9]), rng))
        gaussian, now = level + field + np.sqrt(values[8]) * rng.standard_normal(field.shape), copy.copy(problem)
        now.values = problem.values * (np.maximum(gaussian, 0) ** values[9] if tobit else gaussian)
        target = Target(now, space, priors, tobit=tobit, gibbs=gibbs)
        if "padding" in options:
            target.settle_at(cloud[0])
        state.hidden = gaussian.flat[target.hidden]
        Chain(target, tuning, state, 2 * burn_in, 2 * (burn_in + cycles)).advance(2)
        path.append([*space.values(state.position), state.position[-1]])
    scores = {}
    for (name, law), draws in zip(LAWS.items(), np.transpose(path[burn_in:]), strict=True):
        centred = law.cdf(draws) - 0.5
        for moment, series in enumerate([centred, centred**2 - 1 / 12] if tobit or name != "power" else [], 1):
            size = bulk_ess(series[None])
            assert size > 80, name
            scores[name, moment] = series.mean() / series.std() * np.sqrt(size)
    worst = max(scores, key=lambda key: abs(scores[key]))
    print(f"the largest of {len(scores)} z-scores is {scores[worst]:.2f}, for {worst}")
    assert abs(scores[worst]) < 3.7


@pytest.mark.parametrize("family", ["gaussian", "tobit"])
def test_the_truth_and_the_future_rank_evenly_among_the_draws(family):
    rng, tobit, ranks = np.random.default_rng(2), family == "tobit", []
    for row in from_the_prior(80, tobit, rng):
        data = row[10] + spate.simulate(spate.Parameters(*row[:9]), shape=(7, 4, 4), seed=rng)
        data = np.maximum(data, 0) ** row[9] if tobit else data
        past = np.where(rng.random((6, 4, 4)) < 0.15, np.nan, data[:6])
        with warnings.catch_warnings(action="ignore", category=spate.SpateWarning):
            options = {"family": family, "intercept": True, "covariate_step": "gibbs", "priors": priors_for(tobit)}
            fit = spate.mcmc(past, draws=300, burn_in=150, chains=1, seed=rng, **options)
        truth, forecast = (
            dict(zip(LAWS, row, strict=True)),
            fit.predict(ahead=1, draws=100, seed=rng)[:, 0, 0, 0].values,
        )
        found = {name: float((draws < truth[name]).mean()) for name, draws in fit.posterior.items()}
        tied = rng.random() * (forecast == data[6, 0, 0]).mean()
        ranks.append(found | {"forecast": (forecast < data[6, 0, 0]).mean() + tied})
    table = np.array([list(found.values()) for found in ranks])
    chances = dict(zip(ranks[0], stats.kstest(table, "uniform").pvalue, strict=True))
    covered = (np.abs(table - 0.5) < 0.4).mean()
    print(f"the least of {len(chances)} p-values is {min(chances.values()):.3f}; 80% intervals cover {covered:.1%}")
    assert min(chances.values()) > 0.01 / len(chances), chances
    assert covered == pytest.approx(0.8, abs=0.05)
