"""Likelihoods that are not log-concave."""

import numpy as np
import pytest
from scipy import special, stats

import inla_lite as il
from inla_lite.families import BetaBinomial, StudentT, ZeroInflated
from inla_lite.inference.laplace import conditional_objective, evaluate
from inla_lite.inference.newton import find_mode, move_to_mode
from inla_lite.priors import PC

from internals import latent_gaussian


@pytest.mark.parametrize("start", [0.0, 1e-3, -2.0, 40.0, 1e5])
def test_newton_leaves_a_saddle_and_comes_back_from_far_away(start):
    model = latent_gaussian("y ~ 1", {"y": [-5.0, -5, 5, 5]}, family=StudentT(sigma=1, dof=3))
    objective = conditional_objective(model, np.zeros(0))
    state, precision, factor = find_mode(objective, np.array([start]))
    assert abs(state.point[0]) == pytest.approx(np.sqrt(24))
    assert precision[0] == pytest.approx(-state.terms.second.sum())
    assert abs(move_to_mode(objective, np.array([start + 1e-3]), factor, 1e-12)[0]) == pytest.approx(np.sqrt(24))


@pytest.mark.parametrize("seed", range(5))
def test_a_rough_walk_with_outliers_reaches_a_true_maximum_with_an_exact_gradient(seed):
    rng, time = np.random.default_rng(seed), np.arange(60)
    y = np.sin(time / 5) + 0.1 * rng.standard_cauchy(60)
    model = latent_gaussian("y ~ rw1(t)", {"y": y, "t": time}, family="t")
    theta = np.log([0.15, 1.0, 1.0])
    point, objective = evaluate(model, theta), conditional_objective(model, theta)
    state = objective.at(point.mode)
    assert state.terms.second.max() > 0
    nudges = (model.latent.constraints.project(point.mode + 1e-3 * rng.normal(size=61)) for _ in range(20))
    assert all(objective.at(nudged).value < state.value for nudged in nudges)
    ends = [
        [evaluate(model, theta + side * step, point.mode).log_density for side in (-1, 1)] for step in 1e-5 * np.eye(3)
    ]
    np.testing.assert_allclose(point.gradient, np.diff(ends).ravel() / 2e-5, atol=0.02, rtol=1e-3)


def test_a_gross_outlier_does_not_move_the_line():
    rng = np.random.default_rng(0)
    x = rng.normal(size=80)
    y = 1 + 2 * x + 0.3 * rng.normal(size=80)
    clean, spoilt = (il.fit("y ~ x", {"y": y + size * (x == x.max()), "x": x}, family="t").fixed for size in (0, 1e6))
    np.testing.assert_array_less(np.abs(clean["mean"] - spoilt["mean"]), clean["sd"])


def student(rng, u):
    y = u + 0.3 * rng.standard_t(3, len(u)) + 5 * (rng.random(len(u)) < 0.05)
    return StudentT(dof=3), y, lambda u, sigma: stats.t.logpdf(y, 3, u, sigma / np.sqrt(3)), np.linspace(-1.1, 0, 23)


def inflated(rng, u):
    y = (rng.random(len(u)) > 0.25) * rng.poisson(np.exp(1.5 + u))

    def log_density(u, p):
        return np.log(p * (y == 0) + (1 - p) * stats.poisson.pmf(y, np.exp(1.5 + u)) + 1e-300)

    return ZeroInflated(), y, log_density, np.linspace(-2.6, 0, 23)


def beta_binomial(rng, u):
    y = rng.binomial(20, rng.beta(5 * special.expit(u), 5 * special.expit(-u)))

    def log_density(u, rho):
        return stats.betabinom.logpmf(y, 20, special.expit(u) * (1 / rho - 1), special.expit(-u) * (1 / rho - 1))

    return BetaBinomial(), y, log_density, np.linspace(-2.5, -0.6, 23)


@pytest.mark.parametrize("simulate", [student, inflated, beta_binomial])
def test_posterior_of_groups_agrees_with_quadrature(simulate):
    rng, group = np.random.default_rng(0), np.arange(200) // 10
    family, y, log_density, thetas = simulate(rng, rng.normal(size=20)[group])
    fit = il.fit(
        "y ~ 0 + u(g)",
        {"y": y, "g": group},
        family=family,
        effects={"u": il.IID(sigma=PC(above=2, p=0.05))},
        trials=20 if family.takes_trials else None,
        offset=1.5 if simulate is inflated else None,
    )

    parameter, u, sigmas = family.hyperparameters(np.std(y))[0], np.linspace(-5, 5, 251), np.geomspace(0.35, 2.5, 41)
    values, prior = parameter.scales[0].value(thetas), 0.04 * stats.norm.pdf(u, 0, sigmas[:, None])
    likelihoods = np.exp([log_density(u[:, None], value).reshape(251, 20, 10).sum(axis=2) for value in values])
    totals, firsts, seconds = (prior * u**power @ likelihoods for power in range(3))
    heights = np.log(totals).sum(axis=2) + stats.expon.logpdf(sigmas, scale=2 / np.log(20)) + np.log(sigmas)
    heights += np.array([[parameter.log_prior(theta)[0]] for theta in thetas])
    weights, cell = special.softmax(heights), (thetas[1] - thetas[0]) * np.log(sigmas[1] / sigmas[0])
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(heights) + np.log(cell), abs=0.4)

    mean, square = (
        np.array([*np.tensordot(weights, own / totals), weights.sum(1) @ values**power, weights.sum(0) @ sigmas**power])
        for power, own in ((1, firsts), (2, seconds))
    )
    ours, sd = np.vstack([fit.effects["u"][["mean", "sd"]], fit.hyper[["mean", "sd"]]]), np.sqrt(square - mean**2)
    np.testing.assert_allclose((ours[:, 0] - mean) / sd, 0, atol=0.03)
    np.testing.assert_allclose(ours[:, 1], sd, rtol=0.07)


def test_a_student_t_fit_is_the_same_in_any_units():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=40), rng.standard_t(3, 40)
    small, large = (il.fit("y ~ x", {"y": unit * y, "x": x}, family="t").fixed / unit for unit in (1, 1e4))
    np.testing.assert_allclose(small, large, atol=1e-5)
