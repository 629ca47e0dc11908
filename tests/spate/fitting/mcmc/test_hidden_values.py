"""The moves that the chains make when some values are censored or missing."""

import numpy as np
import pytest
from scipy import stats

import spate
from spate.filters.problem import Problem
from spate.fitting.mcmc.hamiltonian import Chart
from spate.fitting.mcmc.priors import Priors
from spate.fitting.mcmc.target import Conditional, Target
from spate.fitting.parameter_space import Space

from spate_dense import TRUTH, latent_covariance

NOISY = TRUTH.replace(tau2=0.1)
VALUES = [*NOISY.to_dict().values(), 1.4]


def tobit_target(data, options, fixed=None):
    problem = Problem(data, options, None, True)
    space = Space(problem, fixed, drift=True, diffusion=True, tobit=True)
    priors = Priors({"zeta": lambda x: -x, "intercept": stats.norm()}, space, problem.covariates, False)
    return Target(problem, space, priors, tobit=True, gibbs=False)


@pytest.mark.parametrize("fixed", [None, {"gamma": 2}, {"rho1": 0}])
@pytest.mark.parametrize("sites", [None, 8, 20])
def test_the_force_is_the_slope_of_the_potential(sites, fixed):
    rng = np.random.default_rng(0)
    data = 9 * rng.normal(size=(6, sites) if sites else (6, 4, 5)).clip(0)
    data[1, 2], data[3] = np.nan, np.nan
    target = tobit_target(data, {"coordinates": rng.random((sites, 2)), "n_basis": 9} if sites else {}, fixed)
    position, chart = np.append(target.space.position(VALUES), 0.2), Chart(target.space)
    posterior = Conditional(target, -rng.random(len(target.hidden)), position + 0.1)
    place = chart.place(posterior.slope, point := chart.point(position))
    np.testing.assert_allclose(place.position, position)
    assert place.height == pytest.approx(posterior(position))
    ahead, behind = (
        np.array([chart.place(posterior.slope, point + step).potential for step in size * np.eye(len(point))])
        for size in (1e-6, -1e-6)
    )
    # The pole at isotropy is rounded off, which changes the force by under 0.25 at this anisotropy.
    rounded = np.isin([*target.space.names, ""], ["gamma", "alpha"]) * (fixed is None)
    assert (np.abs(place.force - (behind - ahead) / 2e-6) < 1e-4 * (1 + np.abs(place.force)) + 0.25 * rounded).all()


def test_reflections_keep_the_law_of_the_hidden_values_and_move_them_further_than_draws():
    data = np.abs(spate.simulate(NOISY, shape=(3, 2, 2), seed=1))
    data[1, 0], data[1, 1, 0], data[1, 1, 1] = 0, 0, np.nan
    target, rng, beta = tobit_target(data, {}), np.random.default_rng(0), np.array([-0.3])
    values, count = [*VALUES[:8], 0.01, 1], 400
    precision = np.linalg.inv(latent_covariance(NOISY, spate.Basis((2, 2)), range(3)) + 0.01 * np.eye(12))
    covariance = np.linalg.inv(precision[4:8, 4:8])
    mean = beta - covariance @ np.delete(precision[4:8], range(4, 8), 1) @ (data[[0, 2]].ravel() - beta)
    exact = rng.multivariate_normal(mean, covariance, 100_000)
    exact, moves = exact[(exact[:, :3] < 0).all(axis=1)], []
    for hidden in exact[:count]:
        chosen = target.problem.filter(target.gaussian(1, hidden))
        field = target.draw_field(values, beta, chosen, rng)
        drawn = target.draw_hidden(field, 0.01, rng)
        moves.append([drawn, target.reflect_hidden(values, beta, drawn, field, 3)])
    drawn, reflected = np.swapaxes(moves, 0, 1)
    assert stats.ks_2samp(reflected, exact[count:]).pvalue.min() > 0.002
    assert np.square(reflected - exact[:count]).mean() > 2 * np.square(drawn - exact[:count]).mean()


@pytest.mark.filterwarnings("ignore::spate.SpateWarning")
def test_a_narrow_prior_does_not_stall_the_other_parameters():
    data = spate.simulate(NOISY, shape=(8, 6, 6), seed=1).clip(0)
    fixed = {name: value for name, value in NOISY.to_dict().items() if name not in ("zeta", "sigma2")}
    narrow = {"zeta": lambda x: 0 if 0.499 < x < 0.501 else -np.inf}
    model = {"family": "tobit", "fixed": fixed, "priors": narrow, "start": {"zeta": 0.5}}
    fit = spate.mcmc(data, **model, draws=300, burn_in=300, chains=1, seed=1)
    assert fit.summary().ess.min() > 30
