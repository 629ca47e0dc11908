"""Links and special functions, where rounding would show."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, special, stats

from inla_lite.families import BetaBinomial, Binomial, Hurdle, NegativeBinomial, Observations, Poisson, Tweedie
from inla_lite.families.expansion import combine
from inla_lite.families.gamma_functions import log_gamma, log_rising
from inla_lite.families.links import LOG
from inla_lite.families.probability_links import CLOGLOG, LOGIT, PROBIT, expand_logistic

LAWS = [(LOGIT, stats.logistic), (PROBIT, stats.norm), (CLOGLOG, stats.gumbel_l)]


@pytest.mark.parametrize(("link", "law"), LAWS)
def test_log_probabilities_keep_their_digits(link, law):
    x = np.array([-600, -41, -39, -20, -4.7, -4.5, -1, 0.3, 2, 5, 20, 100])
    for method, sign in ((link.log_success, 1), (link.log_failure, -1)):
        terms, step = np.array(method(x)), 1e-5
        if link is CLOGLOG and sign > 0:
            expected = np.where(x < 0, np.log(-np.expm1(-np.exp(x))), np.log1p(-np.exp(-np.exp(np.abs(x)))))
        else:
            expected = law.logcdf(x) if sign > 0 else law.logsf(x)
        np.testing.assert_allclose(terms[0], expected, rtol=1e-12)
        slopes = (np.array(method(x + step)) - np.array(method(x - step)))[:3] / (2 * step)
        assert np.all(np.abs(terms[1:] - slopes) <= 1e-5 * np.abs(slopes) + 1e-7 * np.abs(terms[:3]))
    np.testing.assert_allclose(link.forward(link.inverse(x[3:9])), x[3:9])


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_binomial_is_concave_and_finite_however_far_out(link):
    far = np.array([[-1e6], [-800], [-50], [50], [800], [1e6]])
    terms = Binomial(link=link).expand(Observations(np.array([0.0, 1, 3]), np.full(3, 3.0)), far, ())
    assert np.isfinite(terms).all()
    assert np.all(terms.second <= 0)


def test_binomial_keeps_its_accuracy_far_out():
    terms = Binomial().expand(Observations(np.array([0.0, 3]), np.full(2, 3.0)), np.array([-50.0, 50]), ())
    np.testing.assert_allclose(terms.first, np.array([-3, 3]) * np.exp(-50))
    np.testing.assert_allclose(terms.value, -3 * np.exp(-50))


@pytest.mark.parametrize(
    ("link", "sd"), [(LOG, 0.01), (LOG, 1.0), *((link, sd) for link, _ in LAWS for sd in (0.01, 1.0, 8.0))]
)
def test_moments_through_a_link(link, sd):
    def expectation(function):
        return integrate.quad(lambda z: function(link.inverse(0.5 + sd * z)) * np.exp(-z * z / 2), -12, 12, epsabs=0)[0]

    mean = expectation(lambda value: value) / math.sqrt(2 * math.pi)
    expected = mean, expectation(lambda value: (value - mean) ** 2) / math.sqrt(2 * math.pi)
    ours = np.ravel(link.moments(np.array([0.5]), np.array([sd])))
    np.testing.assert_allclose(ours, expected, rtol=1e-6 if link in (LOG, LOGIT) else 1e-4)


def test_log_gamma():
    a = np.geomspace(1e-8, 1e8, 33)
    one, two, three = (a ** (order + 1) * special.polygamma(order, a) for order in range(3))
    expected = special.gammaln(a), one, one + two, one + 3 * two + three
    np.testing.assert_allclose(log_gamma(np.log(a)), expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("a", [1e-200, 1e-3, 1.0, 8.5, 1e4, 1e14])
@pytest.mark.parametrize("count", [0, 1, 2, 40])
def test_rising_factorial_equals_the_exact_sum(a, count):
    shares = [Fraction(a) / (Fraction(a) + k) for k in range(count)]
    sums = [sum(shares), sum(p * (1 - p) for p in shares), sum(p * (1 - p) * (1 - 2 * p) for p in shares)]
    expected = [math.fsum(math.log(a + k) for k in range(count)), *map(float, sums)]
    np.testing.assert_allclose(log_rising(math.log(a), count), expected, rtol=1e-12, atol=1e-10)


@pytest.mark.parametrize(
    ("family", "theta", "limit"), [(NegativeBinomial(), 28, Poisson()), (BetaBinomial(), -28, Binomial())]
)
def test_overdispersion_vanishes_smoothly(family, theta, limit):
    data, predictor = Observations(np.array([0.0, 3, 20]), np.full(3, 20.0)), np.array([-1.0, 1, 2])
    np.testing.assert_allclose(
        family.derivatives(data, predictor, [theta]), limit.derivatives(data, predictor, []), atol=1e-8
    )
    np.testing.assert_allclose(family.cdf(data, predictor, [theta]), limit.cdf(data, predictor, []), atol=1e-8)
    np.testing.assert_allclose(family.theta_derivatives(data, predictor, [theta])[0][:3], 0, atol=1e-8)


def test_beta_binomial_cdf_of_many_trials():
    data = Observations(np.array([4400.0, 5000, 5600]), np.full(3, 1e4))
    expected = stats.betabinom.cdf(data.y, 10_000, 500, 500)
    np.testing.assert_allclose(BetaBinomial().cdf(data, np.zeros(3), [-np.log(1000)]), expected, rtol=1e-8)


def test_a_hurdle_with_almost_no_counts_has_ones():
    data, predictor = Observations(np.array([[1.0], [2]]), np.ones(1)), np.array([-30.0, -130, -150, -800])
    terms = Hurdle().expand(Observations(np.full(4, 2.0), np.ones(4)), predictor, np.zeros(1))
    np.testing.assert_allclose(terms[:3], [predictor - np.log(2), np.ones(4), np.zeros(4)], atol=1e-10)
    assert set(Hurdle().sample(np.tile(predictor, (50, 1)), data.trials, [0], np.random.default_rng(0)).flat) == {0, 1}


@pytest.mark.parametrize(("power", "dispersion"), [(1.05, 0.2), (1.5, 1e-4), (1.5, 30), (1.9, 0.5), (1.98, 0.05)])
def test_tweedie_density_integrates_to_its_cdf(check_derivatives, power, dispersion):
    family, theta = Tweedie(), np.array([special.logit(power - 1), np.log(dispersion)])
    width = min(3 * math.sqrt(dispersion), 3)
    logs = np.linspace(-width, width, 2001)
    data, predictor = Observations(np.exp(logs), np.ones(2001)), np.zeros(2001)
    mass = integrate.cumulative_simpson(np.exp(family.log_likelihood(data, predictor, theta) + logs), x=logs)
    cdf = family.cdf(data.take(slice(None, None, 200)), predictor[::200], theta)
    np.testing.assert_allclose(cdf[1:] - cdf[0], mass[199::200], atol=1e-6)
    check_derivatives(family, data.take([0, 1000, 2000]), predictor[:3], theta, 1e-4)


@pytest.mark.parametrize(
    ("counts", "rows"), [((), ()), ((5,), (5,)), ((5,), (3, 5)), ((1,), (3, 5)), ((3, 1), (5,)), ((0,), (2, 0))]
)
def test_the_compiled_logistic_terms_broadcast_like_the_plain_ones(counts, rows):
    rng = np.random.default_rng(0)
    successes, predictor = rng.integers(0, 9, counts), rng.normal(0, 30, rows)
    plain = combine((successes, LOGIT.log_success(predictor)), (2.5, LOGIT.log_failure(predictor)))
    for found, expected in zip(expand_logistic(successes, 2.5, predictor), plain, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, strict=True)
