import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import special, stats

import inla_lite as il
from inla_lite.inference.hyper.quadrature import even_normals
from inla_lite.linalg import NormalMixture
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.hyperparameters import WeightedValues
from inla_lite.results.marginal import of_distribution, of_values

from simulated import survey

LIMITS = [0.025, 0.5, 0.975]
PROBABILITIES = np.array([1e-6, 0.001, 0.025, 0.3, 0.5, 0.9, 0.999])


def mixture_of(weights, means, sds):
    normals = NormalMixture(weights, np.c_[means], np.c_[sds])
    return of_distribution("u", Distributions.of_normals(normals, [0]))


def row_of(marginal):
    return [marginal.mean, marginal.sd, *marginal.quantile(LIMITS)]


def assert_is(marginal, law, mode):
    x = law.ppf(PROBABILITIES)
    np.testing.assert_allclose(marginal.quantile(PROBABILITIES), x, rtol=1e-5)
    np.testing.assert_allclose(marginal.cdf(x), PROBABILITIES, rtol=1e-4)
    np.testing.assert_allclose(marginal.density(x), law.pdf(x), rtol=1e-3)
    np.testing.assert_allclose([marginal.mean, marginal.sd], [law.mean(), law.std()], rtol=1e-6)
    assert marginal.mode == pytest.approx(mode, rel=1e-3)
    low, high = marginal.hdi(0.9)
    assert law.cdf(high) - law.cdf(low) == pytest.approx(0.9, abs=1e-5)
    assert law.pdf(low) == pytest.approx(law.pdf(high), rel=2e-3)


@pytest.fixture(scope="module")
def fit():
    effects = {"iid": il.IID(precision=il.priors.Gamma(2, 0.5))}
    return il.fit("count ~ z + iid(g)", survey(60), family="poisson", offset="shift", effects=effects)


def test_a_normal_and_its_rising_and_falling_transforms():
    normal = mixture_of([1], [0.5], [0.7])
    assert_is(normal, stats.norm(0.5, 0.7), 0.5)
    assert_is(normal.transform(np.exp), stats.lognorm(0.7, scale=np.exp(0.5)), np.exp(0.5 - 0.49))
    sigma = normal.transform(math.exp).transform(lambda precision: precision**-0.5, name="sigma")
    assert_is(sigma, stats.lognorm(0.35, scale=np.exp(-0.25)), np.exp(-0.25 - 0.35**2))
    assert (normal.transform(np.exp).name, sigma.name) == ("exp(u)", "sigma")
    assert normal.expectation(lambda x: x > 1) == pytest.approx(stats.norm.sf(1, 0.5, 0.7), abs=1e-3)
    assert normal.expectation(lambda x: x if x > 0.5 else 0.5) == pytest.approx(0.5 + 0.7 / (2 * np.pi) ** 0.5)
    assert normal.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert normal.density([[-99, 99]]).tolist() == [[0, 0]]
    assert type(normal.cdf(0)) is type(normal.quantile(0.1)) is type(normal.density(0)) is float


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(-30, 30), st.floats(-3, 1)), min_size=1, max_size=4))
@example([(1.0, 0.0, 0.0), (1.0, 21.0, 0.9375)])
@example([(0.42, 8.23, -3), (0.108, -7.78, -2.4), (0.041, 0.17, -1.1), (0.431, -24.19, -2.7)])
def test_any_mixture_of_normals(components):
    weights, means, sds = np.transpose(components)
    weights, sds = weights / weights.sum(), 10**sds
    marginal = mixture_of(weights, means, sds)
    x = (means + sds * np.c_[[-2.0, 0.1, 1.0]]).reshape(-1, 1)
    np.testing.assert_allclose(marginal.cdf(x[:, 0]), stats.norm.cdf(x, means, sds) @ weights, atol=1e-4)
    np.testing.assert_allclose(marginal.density(x[:, 0]), stats.norm.pdf(x, means, sds) @ weights, rtol=0.01)
    reached = stats.norm.cdf(marginal.quantile(PROBABILITIES)[:, None], means, sds) @ weights
    np.testing.assert_allclose(reached, PROBABILITIES, atol=1e-3)


def test_draws():
    skewed = mixture_of([0.7, 0.3], [0, 2], [0.5, 1])
    draws = skewed.sample(20_000, seed=1)
    assert stats.kstest(draws, skewed.cdf).pvalue > 0.01
    np.testing.assert_array_equal(draws, skewed.sample(20_000, seed=1))


def test_a_point_mass():
    point = mixture_of([0.5, 0.5], [2, 2], [0, 0]).transform(np.square)
    assert (point.mean, point.sd, point.mode, point.hdi(), point.quantile(0.1)) == (4, 0, 4, (4, 4), 4)
    assert point.cdf([3.9, 4]).tolist() == [0, 1]
    assert point.sample(2).tolist() == [4, 4]


def test_a_transform_may_fail_where_there_is_no_mass():
    assert mixture_of([1], [6], [1]).transform(np.log).quantile(0.1) == pytest.approx(np.log(stats.norm.ppf(0.1, 6)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.transform(np.square), "only rise, or only fall"),
        (lambda m: m.transform(np.log), "must be finite"),
        (lambda m: m.transform(lambda x: x > 0), "only rise"),
        (lambda m: m.transform(lambda x: 1 / x), "only rise"),
        (lambda m: m.transform("exp"), "Give a function"),
        (lambda m: m.expectation(math.log), "undefined on 0.31"),
        (lambda m: m.quantile(97.5), "between 0 and 1"),
        (lambda m: m.hdi(95), "between 0 and 1"),
        (lambda m: m.plot(p=95), "between 0 and 1"),
        (lambda m: m.cdf([1, np.nan]), "none missing"),
        (lambda m: m.density("high"), "must be a number"),
        (lambda m: m.sample(0), "above zero"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(il.InputError, match=message):
        call(mixture_of([1], [0.5], [1]))


def test_marginals_agree_with_the_tables(fit):
    new = survey(4, seed=1)
    for marginal, row in [
        (fit.marginal("z"), fit.fixed.loc["z"]),
        (fit.marginal("iid.sigma"), fit.hyper.loc["iid.sigma"]),
        (fit.marginal("iid.precision"), fit.hyper.loc["iid.precision"]),
        (fit.marginal("iid.precision").transform(lambda value: value**-0.5), fit.hyper.loc["iid.sigma"]),
        (fit.marginal("iid", "c"), fit.effects["iid"].loc["c"]),
        (fit.marginal("iid[c]"), fit.effects["iid"].loc["c"]),
        (fit.marginal("fitted", 1003), fit.fitted.loc[1003]),
        (fit.marginal("predictor", 1002, new=new), fit.predict(new, scale="link").loc[1002]),
        (fit.marginal("predictor", 1002, new=new, reference=new[::-1]), fit.contrast(new, new[::-1]).loc[1002]),
        (fit.marginal({"z": 2, "iid[a]": -1}), fit.combine("2 * z - iid[a]").iloc[0]),
    ]:
        np.testing.assert_allclose(row_of(marginal), row, rtol=1e-5, atol=1e-6, err_msg=marginal.name)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["intercept"], {}, "Did you mean 'Intercept'"),
        (["iid.range"], {}, "no free hyperparameter 'iid.range'. The fit has 'iid.sigma'"),
        (["iid"], {}, "Name one of its nodes"),
        (["iid", "q"], {}, "has no label 'q'. It has 'a'"),
        (["z", 3], {}, "With a label"),
        (["fitted"], {}, r"which of the 60 rows, as in marginal\('fitted', 1000\)"),
        (["fitted", 3], {}, "no label 3"),
        (["fitted", 1000], {"new": pd.concat([survey(2)] * 2)}, "label 1000 2 times"),
        (["z"], {"new": {"z": 1}}, "go with 'predictor'"),
        (["fitted"], {"new": survey(1), "reference": survey(1)}, "link scale"),
        ([3], {}, "A combination must be"),
    ],
)
def test_bad_names(fit, arguments, options, message):
    with pytest.raises(il.InputError, match=message):
        fit.marginal(*arguments, **options)


@pytest.mark.parametrize(("integration", "tolerance"), [("grid", 0.01), ("auto", 0.03)])
def test_hyperparameters_against_quadrature(integration, tolerance):
    """A balanced one-way layout with a flat intercept has its likelihood in closed form."""
    rng, groups = np.random.default_rng(1), np.repeat(np.arange(8), 4)
    y = 0.7 * rng.normal(size=8)[groups] + rng.normal(size=32)
    prior = il.priors.PC(above=2, p=0.05)
    options = {"family": il.families.Gaussian(sigma=prior), "effects": {"iid": il.IID(sigma=prior)}}
    fit = il.fit("y ~ iid(g)", {"y": y, "g": groups}, integration=integration, **options)
    means, steps = y.reshape(8, 4).mean(axis=1), np.arange(0.0025, 5, 0.005)
    noise, effect = np.meshgrid(steps, steps, indexing="ij", sparse=True)
    between = noise**2 + 4 * effect**2
    height = np.log(0.05) / 2 * (noise + effect) - 24 * np.log(noise) - 3.5 * np.log(between)
    joint = special.softmax(height - ((y - means[groups]) ** 2).sum() / noise**2 / 2 - 16 * means.var() / between)
    for name, masses in [("family.sigma", joint.sum(axis=1)), ("iid.sigma", joint.sum(axis=0))]:
        marginal, exact = fit.marginal(name), masses / 0.005
        assert np.abs(marginal.density(steps) - exact)[1:].max() < tolerance * exact.max()
        assert np.abs(marginal.cdf(steps + 0.0025) - masses.cumsum()).max() < tolerance / 5
        assert abs(marginal.mode - steps[exact.argmax()]) < 0.05 * marginal.sd
        # A ripple would add to how far the density travels up and down.
        assert np.abs(np.diff(marginal.density(steps))).sum() < (1 + tolerance) * np.abs(np.diff(exact)).sum()


def test_smoothing_keeps_two_modes_and_a_hard_edge():
    z, even = even_normals(4000, 1)[:, 0], (np.arange(4000) + 0.5) / 4000
    apart = of_values("u", WeightedValues(np.append(z, 8 + z / 2), np.full(8000, 1 / 8000)))
    x = np.linspace(-2, 9, 200)
    exact = (stats.norm.pdf(x) + stats.norm.pdf(x, 8, 0.5)) / 2
    assert np.abs(apart.density(x) - exact).max() < 0.05 * exact.max()
    ramp = of_values("u", WeightedValues(even, even / even.sum()))
    np.testing.assert_allclose(ramp.density([0.2, 0.6, 0.99, 1.01]), [0.4, 1.2, 1.98, 0], rtol=0.01)
    assert ramp.hdi(0.75) == pytest.approx((0.5, 1), abs=0.002)


def test_plots_share_axes(fit):
    ax = Figure().add_subplot()
    assert fit.marginal("z").plot(ax, label="wide") is ax
    narrow = fit.marginal("z").transform(lambda z: z / 5, name="$z")
    narrow.plot(ax, p=None)
    assert (len(ax.lines), len(ax.collections), ax.get_xlabel()) == (2, 1, "$z")
    assert ax.get_ylim()[0] == 0
    assert ax.get_ylim()[1] > narrow.density(narrow.mode)


def test_a_density_with_no_bound_leaves_the_rest_visible():
    share = mixture_of([1], [1], [4]).transform(special.expit)
    assert share.density(share.quantile(0.99)) > 100 * share.density(0.5)
    assert share.plot(Figure().add_subplot()).get_ylim()[1] < 100 * share.density(0.5)
