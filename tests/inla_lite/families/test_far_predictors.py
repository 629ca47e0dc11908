"""A predictor that the data barely bound, or a new row far from them, reaches values at which exp overflows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from inla_lite import families
from inla_lite.families import Observations
from inla_lite.families.family import response_moments
from inla_lite.families.links import LARGEST
from inla_lite.families.submodels import chosen_parameters
from inla_lite.results.checks import integrals

FAR = np.array([-1e5, -800, -400, -60, 0, 60, 400, 800, 1e5])
EVERY = {name: make() for name, make in families.BY_NAME.items()} | {
    "ordinal": families.Ordinal(classes=[0, 1, 7]),
    "categorical": families.Categorical().for_column(pd.Series([0, 1])),
    "gaussian, log link": families.Gaussian(link="log"),
    "binomial, cloglog link": families.Binomial(link="cloglog"),
    "beta, probit link": families.Beta(link="probit"),
    "cox with steps": families.Cox(breaks=[1, 2]),
}


def thetas(family):
    start = np.array([each.start for each in family.hyperparameters(1.0)])
    start = np.append(start, [each.start for each in chosen_parameters(family, ())])
    return [(start + shift)[:, None] if family.site_column else start + shift for shift in (-5, 0, 5)]


@pytest.mark.parametrize("family", EVERY.values(), ids=EVERY)
def test_draws_and_moments_are_finite(family):
    trials = np.full(len(FAR), 7.0 if family.takes_trials else 1.0)
    for theta in thetas(family):
        draws = family.sample(np.tile(FAR, (3, 1)), trials, theta, np.random.default_rng(0))
        assert np.abs(draws).max() < 1e4 * LARGEST
        for sd in (0, 1, 1e3):
            mean, variance = response_moments(family, FAR, np.full(len(FAR), sd), trials, theta)
            assert np.isfinite(mean + variance).all()
        # The cap must not stand in for a mean that is small.
        mean = response_moments(family, FAR, np.full(len(FAR), 0.1), trials, theta)[0]
        order = -1 if isinstance(family, families.Weibull | families.Cox) else 1
        assert np.all(np.diff(mean[::order]) >= -1e-6 * np.abs(mean[::order][1:]))


@pytest.mark.parametrize("family", EVERY.values(), ids=EVERY)
def test_probabilities_of_a_row_left_out_are_probabilities(family):
    y = np.resize([0.0, 1.0, 7.0] if family.is_discrete else [0.2, 0.7], len(FAR))
    data = Observations(y, np.full(len(FAR), 7.0 if family.takes_trials else 1.0))
    for theta in thetas(family)[1:]:
        found = integrals.probability_range(family, data, FAR, np.resize([0.1, 300], len(FAR)), theta)
        assert np.all((found > -1e-9) & (found < 1 + 1e-9))


def test_the_mean_time_of_a_cox_model_beyond_its_table():
    family, predictor = families.Cox(breaks=[1]), np.array([-320.0, -250.0])
    theta = np.log([4.0])
    last = np.exp(family.log_hazard(np.array([2.0]), theta) + predictor)
    assert_allclose(family.predictive_moments(predictor, 0 * predictor, np.ones(2), theta)[0], 1 / last, rtol=1e-6)


def test_the_probability_of_a_weibull_time_in_small_units():
    """Ages at death in days have a predictor below -100."""
    days, alpha = np.array([24000.0, 30000.0, 33000.0]), 12.0
    predictor = np.full(3, -alpha * np.log(30000))
    data = Observations(days, np.ones(3))
    found = integrals.probability_range(families.Weibull(), data, predictor, np.full(3, 1e-4), np.log([alpha]))
    assert_allclose(found[1], stats.weibull_min(alpha, scale=30000).cdf(days), rtol=1e-6)


def test_a_binomial_of_billions_of_trials():
    data = Observations(np.array([4e9, 4e9 + 44721]), np.full(2, 8e9))
    assert_allclose(families.Binomial().cdf(data, np.zeros(2), np.zeros(0)), stats.norm.cdf([0, 1]), atol=1e-4)


@pytest.mark.parametrize("rho", [0.7, 0.01, 1e-4, 1e-7])
def test_a_beta_binomial_of_many_trials(rho):
    trials, total = 9000, 1 / rho - 1
    y = np.array([0, 900, 1001, 2600, 2700, 2760, 8000, 8500, 8999, 9000])
    data = Observations(y.astype(float), np.full(len(y), float(trials)))
    for chance in (0.3, 0.94):
        exact = np.cumsum(stats.betabinom(trials, chance * total, (1 - chance) * total).pmf(np.arange(trials + 1)))[y]
        found = families.BetaBinomial().cdf(data, np.full(len(y), np.log(chance / (1 - chance))), -np.log([total]))
        assert_allclose(found, exact, atol=2e-6)


def test_a_hurdle_of_one_trial_says_nothing_however_rare_a_success_is():
    family, predictor = families.Hurdle(families.BetaBinomial()), np.array([-90.0, -36, -25, -9.3, -9.1, 0])
    found = family.expand(Observations(np.ones(6), np.ones(6)), predictor, np.array([-2.0, 0]))
    assert_allclose(found.value, 0, atol=1e-9)
