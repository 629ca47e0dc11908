"""The Laplace strategies as users meet them, against posteriors that are known exactly."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import inla_lite as il
from inla_lite.inference.marginals.full_laplace import Ridges
from inla_lite.posterior import skewing
from inla_lite.posterior.shapes import SkewNormal

from simulated import survey

LIMITS = [0.025, 0.5, 0.975]
LAPLACE = ["simplified_laplace", "laplace"]


def exact_row(x, log_density):
    weights = special.softmax(log_density)
    mean = weights @ x
    return np.array([mean, np.sqrt(weights @ (x - mean) ** 2), *np.interp(LIMITS, weights.cumsum() - weights / 2, x)])


def error(row, truth):
    return np.max(np.abs(np.asarray(row) - np.asarray(truth)) / np.asarray(truth)[..., 1:2])


def sparse_counts(strategy, **options):
    data = pd.DataFrame({"g": np.repeat(list("abcde"), 3), "y": [0, 0, 0, 1, 0, 1, 2, 4, 3, 0, 1, 0, 6, 3, 5]})
    return il.fit("y ~ iid(g)", data, family="poisson", strategy=strategy, **options)


def test_a_poisson_rate_under_a_flat_prior_is_gamma():
    data, rate = {"y": [0, 2, 1], "e": [1.0, 2.0, 2.0]}, stats.gamma(3, scale=1 / 5)
    fits = {s: il.fit("y ~ 1", data, family="poisson", exposure="e", strategy=s) for s in ["variational", *LAPLACE]}
    truth = [special.digamma(3) - np.log(5), special.polygamma(1, 3) ** 0.5, *np.log(rate.ppf(LIMITS))]
    errors = [error(fit.fixed, truth) for fit in fits.values()]
    assert errors[2] < 0.005 < errors[1] < 0.7 * errors[0]
    full = fits["laplace"]
    assert error(full.fitted, [rate.mean(), rate.std(), *rate.ppf(LIMITS)]) < 0.005
    count = stats.nbinom(3, 5 / 45)
    predicted = full.predict({"e": 40.0}, scale="observation").iloc[0]
    np.testing.assert_allclose(predicted[:2], [count.mean(), count.std()], rtol=0.005)
    np.testing.assert_allclose(predicted[2:], count.ppf(LIMITS), atol=1)


@pytest.mark.parametrize("prior_sd", [3, 30, 1000])
def test_separation_has_a_cliff_and_a_long_tail(prior_sd):
    data, x = {"y": [0, 0, 1, 1], "x": [-2, -1, 1, 2]}, np.linspace(-20, 8 * prior_sd, 200_001)
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        fit = il.fit(
            "y ~ 0 + x", data, family="binomial", strategy="laplace", fixed_prior=il.priors.Normal(0, prior_sd)
        )
    truth = exact_row(x, -((x / prior_sd) ** 2) / 2 - 2 * np.logaddexp(0, -x) - 2 * np.logaddexp(0, -2 * x))
    assert error(fit.fixed, truth) < 0.005
    assert fit.marginal("fitted", 3).mean == pytest.approx(fit.fitted.loc[3, "mean"], abs=1e-3)


def test_a_student_t_likelihood_with_two_modes():
    y, x = np.array([0.0, 4.0]), np.linspace(-60, 60, 20_001)
    fit = il.fit("y ~ 1", {"y": y}, family=il.families.StudentT(sigma=1, dof=3), strategy="laplace")
    assert error(fit.fixed, exact_row(x, stats.t.logpdf(y[:, None], 3, x, 3**-0.5).sum(axis=0))) < 0.005
    peak, dip = fit.marginal("Intercept").density([0.25, 2])
    assert peak > 2 * dip


def test_a_mixed_model_against_quadrature():
    """Given the intercept the groups are independent, so two nested sums give every marginal."""
    totals, level, node = np.array([0, 2, 9, 1, 14]), np.linspace(-4, 4, 401)[:, None], np.linspace(-7, 7, 701)
    joint = [stats.poisson.pmf(total, 3 * np.exp(level + node)) * stats.norm.pdf(node) for total in totals]
    whole = np.prod([each.sum(axis=1) for each in joint], axis=0)
    nodes = [exact_row(node, np.log((whole / each.sum(axis=1)) @ each + 1e-300)) for each in joint]
    truth = np.array([exact_row(level[:, 0], np.log(whole)), *nodes])
    errors = {}
    for strategy in ["gaussian", "variational", *LAPLACE]:
        fit = sparse_counts(strategy, effects={"iid": il.IID(sigma=1)})
        errors[strategy] = error(np.vstack([fit.fixed, fit.effects["iid"]]), truth)
    assert errors["laplace"] < 0.02 < errors["simplified_laplace"] < errors["variational"] < errors["gaussian"]


@pytest.mark.parametrize("strategy", LAPLACE)
def test_anchors_stand_for_every_integration_point(strategy, monkeypatch):
    def tables():
        fit = sparse_counts(strategy)
        return np.vstack([fit.fixed, fit.combine(["iid[a]", "Intercept + iid[e]"])])

    few = tables()
    monkeypatch.setattr(skewing, "ANCHORS", 1000)
    assert 0 < error(few, tables()) < 0.03


@pytest.mark.parametrize("strategy", LAPLACE)
def test_every_route_to_a_quantity_gives_one_answer(strategy):
    fit = sparse_counts(strategy, integration="eb")
    link = fit.predict(scale="link")
    np.testing.assert_allclose(fit.predict({"g": ["new", "c", "a"]}, scale="link")[1:], link.loc[[6, 0]], atol=1e-6)
    np.testing.assert_allclose(fit.combine("Intercept + iid[c]"), link.loc[[6]], atol=1e-6)
    np.testing.assert_allclose(
        fit.combine("-2 * iid[a]").iloc[0, [0, 4, 3, 2]], -2 * fit.effects["iid"].iloc[0, [0, 2, 3, 4]], atol=1e-6
    )
    np.testing.assert_allclose(fit.contrast({"g": "a"}, {"g": "e"}), fit.combine("iid[a] - iid[e]"), atol=1e-6)
    np.testing.assert_array_equal(fit.contrast({"g": "a"}, {"g": "a"}), 0)
    single = fit.marginal("fitted", 0)
    np.testing.assert_allclose([single.mean, single.sd, *single.quantile(LIMITS)], fit.fitted.loc[0], rtol=1e-4)


@pytest.mark.parametrize("strategy", LAPLACE)
def test_constraints_and_scaled_parts(strategy):
    data = survey(36)
    graph = np.eye(12, k=1) + np.eye(12, k=-1)
    effects = {"r": il.BYM2(graph, sigma=0.8, phi=0.6)}
    fit = il.fit("count ~ r(t)", data, family="poisson", effects=effects, strategy=strategy)
    part = fit.effects["r.structured"]
    assert fit.combine(np.ones(12), effect="r.structured").abs().max(axis=None) < 1e-6
    assert abs(part["mean"].sum()) < 0.01 * part["sd"].sum()
    np.testing.assert_allclose(fit.combine(np.eye(12)[:2], effect="r.structured"), part[:2], atol=1e-6)


def test_joint_draws_and_a_gaussian_family_are_those_of_the_default():
    full, usual = sparse_counts("laplace", integration="eb"), sparse_counts("variational", integration="eb")
    assert full.sample(5, seed=1).equals(usual.sample(5, seed=1))
    np.testing.assert_array_equal(full.posterior().marginals.means, usual.posterior().marginals.means)
    assert full.specification["Strategy"] == "laplace"
    data = survey(20)
    assert il.fit("level ~ z", data, strategy="laplace").fixed.equals(il.fit("level ~ z", data).fixed)


def test_only_what_is_read_is_computed_and_only_once(monkeypatch, capsys):
    calls, follow = [], Ridges.follow
    monkeypatch.setattr(Ridges, "follow", lambda *arguments: calls.append(1) or follow(*arguments))
    fit = sparse_counts("laplace", integration="eb", progress=True)
    assert list(fit.effects) == ["iid"]
    assert not calls
    fit.marginal("predictor", 0)
    assert len(calls) == 1
    assert len(fit.fitted) == len(fit.divergence("predictor")) == 15
    assert len(calls) == 5
    assert "Laplace marginals" in capsys.readouterr().err


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(skewing, "_WORTH_THREADS", 0)
    assert sparse_counts("laplace", threads=1).fixed.equals(sparse_counts("laplace", threads=3).fixed)


def test_too_much_skewness_is_a_warning_that_is_kept():
    fit = il.fit("y ~ 1", {"y": [0, 1, 0]}, family="poisson", strategy="simplified.laplace")
    with pytest.warns(il.FitWarning, match="'Intercept' are too skewed.*strategy='laplace'") as caught:
        text = fit.summary()
    assert caught[0].filename == __file__
    assert "too skewed" in text
    assert "too skewed" in fit.warnings[-1]


def test_a_ridge_that_fails_leaves_a_normal_and_a_warning(monkeypatch):
    monkeypatch.setattr(Ridges, "follow", lambda *_: None)
    with pytest.warns(il.FitWarning, match="could not follow the marginals of 'Intercept'"):
        table = sparse_counts("laplace").fixed
    np.testing.assert_allclose(table, sparse_counts("variational").fixed, atol=1e-6)


@pytest.mark.parametrize("skewness", [-0.9, 0.0, 0.3])
def test_skew_normals_have_their_three_moments(skewness):
    shape = SkewNormal(np.array([skewness]))
    nodes, weights = shape.rule()
    np.testing.assert_allclose([(weights * nodes**power).sum() for power in (1, 2, 3)], [0, 1, skewness], atol=1e-9)
    area = integrate.quad(lambda u: shape.density(np.array([u]))[0], -12, 0.7)[0]
    assert shape.cdf(np.array([0.7]))[0] == pytest.approx(area)


def test_divergences_are_those_of_the_exact_densities():
    fit = il.fit("y ~ 1", {"y": [9, 11]}, family="poisson")
    # The Gaussian has variance 1 / 20, and the variational correction moves it by half of that.
    assert fit.divergence()["Intercept"] == pytest.approx(20 / 40**2 / 2, rel=1e-3)
    normal, exact = stats.norm(np.log(10), 20**-0.5), stats.loggamma(20, -np.log(2))
    both = integrate.quad(lambda x: (normal.pdf(x) - exact.pdf(x)) * (normal.logpdf(x) - exact.logpdf(x)), 0, 4)[0]
    assert fit.divergence(between=("laplace", "gaussian"))["Intercept"] == pytest.approx(both / 2, rel=0.01)
    other = il.fit("y ~ 1", {"y": [9, 11]}, family="poisson", strategy="gaussian")
    assert other.divergence("Intercept", between=("gaussian", "laplace")).item() == pytest.approx(both / 2, rel=0.01)
    assert other.divergence(between=("low_rank", "variational")).item() < 1e-8
    assert other.divergence().item() == pytest.approx(both / 2, rel=0.3)
    with pytest.raises(il.InputError, match="two strategies"):
        fit.divergence(between="laplace")


def test_divergences_of_a_mixture():
    fit, x = sparse_counts("simplified_laplace"), np.linspace(-9, 6, 30_001)
    one, other = fit.marginal("iid", "a").density(x), sparse_counts("gaussian").marginal("iid", "a").density(x)
    inside = (one > 0) & (other > 0)
    expected = (one - other)[inside] @ np.log(one[inside] / other[inside]) * (x[1] - x[0]) / 2
    assert fit.divergence("iid")["a"] == pytest.approx(expected, rel=0.02)
