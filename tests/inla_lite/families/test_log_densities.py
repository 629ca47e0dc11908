"""The log density of every family on arrays and on jets, and the families that always have several predictors."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from inla_lite import families
from inla_lite.families import Observations
from inla_lite.families.jets import HYPER, Jet
from inla_lite.families.submodels import Submodels, chosen_parameters

PREDICTOR = np.linspace(-0.5, 1, 12)
FUNCTIONS = [
    lambda a, b, c: np.exp(a * b) / c - np.log(a + c) * np.sqrt(b) + (a - 1) ** 2 + b**c,
    lambda a, b, c: special.gammaln(a + b) - np.logaddexp(a, b * c + 5) + np.log1p(c) * np.expm1(-a),
    lambda a, b, c: special.expit(a - b) * special.ndtr(c) + special.log_ndtr(a * c) * special.log_expit(b),
    lambda a, b, c: np.where(a > -1, np.maximum(a * b, -c) + np.abs(-c) * np.minimum(a, 9), np.square(b)),
]


def assert_derivatives_follow(expand, at, order=3, tolerance=1e-5):
    """Each derivative is the difference of the one before. ``expand`` gives a jet in the elements of ``at``."""
    jet = expand(at)
    for last, step in enumerate(1e-5 * np.eye(len(at))):
        low, high = (expand([own + side * move for own, move in zip(at, step, strict=True)]) for side in (-1, 1))
        for key in (key for size in range(order) for key in combinations_with_replacement(range(len(at)), size)):
            change = (high.derivative(*key) - low.derivative(*key)) / 2e-5
            assert_allclose(jet.derivative(*key, last) - change, 0, atol=tolerance * (1 + np.abs(change).max()))


@pytest.mark.parametrize("function", FUNCTIONS)
@given(at=st.lists(st.floats(0.3, 1.8), min_size=3, max_size=3))
def test_jets_have_the_derivatives_of_their_values(function, at):
    def expand(values):
        return function(*(Jet.variable(np.float64(own), number, 3) for number, own in enumerate(values)))

    assert expand(at).value == pytest.approx(function(*at))
    assert_derivatives_follow(expand, at)


def test_a_function_with_no_rule_says_what_to_use():
    with pytest.raises(TypeError, match=r"through sin.*families.lift"):
        np.sin(Jet.variable(1.0, 0, 2))


def test_a_log_density_is_the_likelihood_with_all_its_derivatives(case):
    family, data, at = case.family, case.simulate(PREDICTOR), Jet.variable(PREDICTOR, 0, 3)
    assert_allclose(family.log_density(data, PREDICTOR, case.theta), case.log_density(data, PREDICTOR), atol=1e-6)
    jet, terms = family.log_density(data, at, case.theta), family.derivatives(data, PREDICTOR, case.theta)
    for order, term in enumerate(terms):
        assert_allclose(jet.derivative(*[0] * order) - term, 0, atol=1e-7 * (1 + np.abs(term).max()))
    for place, change in enumerate(family.theta_derivatives(data, PREDICTOR, case.theta)):
        jet = Submodels(family).expand(data, [PREDICTOR], case.theta, 3, place)
        for order, term in enumerate(change[:3]):
            assert_allclose(jet.derivative(HYPER, *[0] * order) - term, 0, atol=1e-6 * (1 + np.abs(term).max()))


def test_a_parameter_may_have_a_value_for_each_row(case):
    if not (parameters := case.family.submodel_parameters) or case.noise == "se":
        return
    data = case.simulate(PREDICTOR)
    submodels = Submodels(family := case.family.with_submodels(data, parameters), parameters)
    kept = case.theta[submodels._kept]
    others = [case.theta[place] + np.linspace(-0.4, 0.4, len(PREDICTOR)) for place in submodels._places]
    assert_derivatives_follow(lambda at: submodels.expand(data, at, kept, 3), [PREDICTOR, *others])

    def of_rows(data, predictor, theta):
        moments = family.predictive_moments(predictor, 0.1 + 0 * predictor, data.trials, theta)
        return [family.log_density(data, predictor, theta), *family.probability_range(data, predictor, theta), *moments]

    whole = np.array(of_rows(data, PREDICTOR, theta := submodels.whole_theta(others, kept)))
    for row in (0, 11):
        own = np.array([each[row] if np.ndim(each) else each for each in theta])
        assert_allclose(whole[:, [row]], of_rows(data.take([row]), PREDICTOR[[row]], own), rtol=1e-9, atol=1e-12)
    draws = family.sample(np.tile(PREDICTOR, (2000, 1)), data.trials, theta, np.random.default_rng(0))
    mean, variance = family.predictive_moments(PREDICTOR, 0 * PREDICTOR, data.trials, theta)
    assert_allclose((draws.mean(axis=0) - mean) / np.sqrt(variance / 2000), 0, atol=4.5)
    if submodels.has_parts:
        once = family.predictive_moments(PREDICTOR, 0 * PREDICTOR, np.ones(12), theta)[0]
        assert_allclose(family.whole_mean(PREDICTOR, theta), once)


def test_censored_rows_have_derivatives_in_their_sigma():
    data = Observations(np.array([-np.inf, 0.2, 3, 1, 30]), np.ones(5), upper=np.array([0, 0.9, np.inf, 1, 31]))
    family = families.Gaussian().for_data(data)
    submodels, at = Submodels(family, family.submodel_parameters), [PREDICTOR[:5], np.full(5, -0.3)]
    assert_allclose(submodels.log_density(data, at, []), family.log_likelihood(data, at[0], np.array([-0.3])))
    assert_derivatives_follow(lambda values: submodels.expand(data, values, [], 3), at)


def delta_law(positive, link):
    """From the two predictors and the log of the spread: the chance of an amount, and its distribution."""

    def law(first, second, spread):
        chance = special.expit(second) if link == "logit" else 1 - np.exp(-np.exp(second))
        mean, size = np.exp(first) if link == "logit" else np.exp(first + second) / chance, np.exp(spread)
        if positive == "gamma":
            return chance, stats.gamma(size, scale=mean / size)
        return chance, stats.lognorm(size, scale=mean * np.exp(-(size**2) / 2))

    return law


@pytest.mark.parametrize("link", ["logit", "poisson"])
@pytest.mark.parametrize("positive", ["gamma", "lognormal"])
def test_a_delta_family_is_its_two_parts(positive, link):
    family, theta = type(families.BY_NAME[f"delta_{positive}"]())(link=link), [-0.4, PREDICTOR[::-1] - 0.5]
    chance, amounts = delta_law(positive, link)(PREDICTOR, theta[1], theta[0])
    draws = family.sample(np.tile(PREDICTOR, (4000, 1)), np.ones(12), theta, np.random.default_rng(0))
    data = Observations(y := draws[0], np.ones(12))
    assert 0 < np.count_nonzero(y) < 12
    density = np.where(y > 0, chance * amounts.pdf(y + (y == 0)), 1 - chance)
    assert_allclose(family.log_density(data, PREDICTOR, theta), np.log(density))
    lower, upper = family.probability_range(data, PREDICTOR, theta)
    assert_allclose([lower, upper], np.array([y > 0, y >= 0]) * (1 - chance + chance * amounts.cdf(y)))
    assert_allclose((draws <= y).mean(axis=0), upper, atol=0.035)
    mean, variance = family.predictive_moments(PREDICTOR, 0 * y, data.trials, theta)
    assert_allclose([mean, family.whole_mean(PREDICTOR, theta)], [chance * amounts.mean()] * 2)
    assert_allclose(variance + mean**2, chance * (amounts.var() + amounts.mean() ** 2))
    submodels = Submodels(family, family.submodel_parameters)
    assert_derivatives_follow(lambda at: submodels.expand(data, at, [], 3), [PREDICTOR, 0 * y + theta[0], theta[1]])
    # Under the logit the parts are apart, and the precision needs no entries between them.
    assert len(set(Submodels(family, chosen_parameters(family, ())).tied_sets(data))) == (2 if link == "logit" else 1)
