"""One suite for every family, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from inla_lite.families import BY_NAME, Family, Observations
from inla_lite.families.links import Log
from inla_lite.families.probabilities import Logit

PREDICTOR, TRIALS = np.linspace(-3, 3, 7), np.arange(1.0, 8)
LAWS = {
    "gaussian": lambda predictor, theta: stats.norm(predictor, np.exp(theta[0])),
    "binomial": lambda predictor, theta: stats.binom(TRIALS.astype(int), special.expit(predictor)),
    "poisson": lambda predictor, theta: stats.poisson(np.exp(predictor)),
    "gamma": lambda predictor, theta: stats.gamma(np.exp(theta[0]), scale=np.exp(predictor - theta[0])),
}


@pytest.fixture(params=LAWS)
def case(request):
    family = BY_NAME[request.param]()
    theta = np.full(len(family.hyperparameters(1.0)), 0.7)
    law = LAWS[request.param](PREDICTOR, theta)
    return family, theta, law, Observations(law.rvs(random_state=1).astype(float), TRIALS)


def test_density_and_cdf(case):
    family, theta, law, data = case
    expected = (law.logpmf if hasattr(law.dist, "pmf") else law.logpdf)(data.y)
    np.testing.assert_allclose(family.log_likelihood(data, PREDICTOR, theta), expected)
    np.testing.assert_allclose(family.cdf(data, PREDICTOR, theta), law.cdf(data.y))


def test_derivatives(case):
    family, theta, _, data = case

    def terms(predictor, theta):
        return np.array([family.log_likelihood(data, predictor, theta), *family.expand(data, predictor, theta)[1:3]])

    slopes = (terms(PREDICTOR + 1e-5, theta) - terms(PREDICTOR - 1e-5, theta)) / 2e-5
    np.testing.assert_allclose(np.broadcast_arrays(*family.expand(data, PREDICTOR, theta)[1:]), slopes, atol=1e-7)
    for change, step in zip(family.theta_derivatives(data, PREDICTOR, theta), 1e-5 * np.eye(len(theta)), strict=True):
        np.testing.assert_allclose(
            change[:3], (terms(PREDICTOR, theta + step) - terms(PREDICTOR, theta - step)) / 2e-5, atol=1e-7
        )


def test_closed_form_averages_equal_quadrature(case):
    family, theta, _, data = case
    arguments = data, PREDICTOR, np.linspace(0, 1, 7), theta
    np.testing.assert_allclose(family.expand_average(*arguments)[:3], Family.expand_average(family, *arguments)[:3])


def test_draws_and_moments(case):
    family, theta, law, _ = case
    np.testing.assert_allclose(family.moments(family.link.inverse(PREDICTOR), np.zeros(7), TRIALS, theta), law.stats())
    rng = np.random.default_rng(0)
    draws = family.sample(rng.normal(PREDICTOR, 0.4, (400_000, 7)), TRIALS, theta, rng)
    mean, variance = family.moments(*family.link.moments(PREDICTOR, np.full(7, 0.4)), TRIALS, theta)
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / np.sqrt(variance), 0, atol=0.006)
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.03)


def test_binomial_keeps_its_accuracy_far_out():
    terms = BY_NAME["binomial"]().expand(Observations(np.array([0.0, 3]), np.full(2, 3.0)), np.array([-50.0, 50]), ())
    np.testing.assert_allclose(terms.first, np.array([-3, 3]) * np.exp(-50))
    np.testing.assert_allclose(terms.value, -3 * np.exp(-50))


@pytest.mark.parametrize(("link", "sd"), [(Log(), 0.01), (Log(), 1.0), (Logit(), 0.01), (Logit(), 1.0), (Logit(), 8.0)])
def test_moments_through_a_link(link, sd):
    def expectation(function):
        return integrate.quad(lambda z: function(link.inverse(0.5 + sd * z)) * stats.norm.pdf(z), -12, 12, epsabs=0)[0]

    mean = expectation(lambda value: value)
    expected = mean, expectation(lambda value: (value - mean) ** 2)
    np.testing.assert_allclose(np.ravel(link.moments(np.array([0.5]), np.array([sd]))), expected, rtol=1e-6)
