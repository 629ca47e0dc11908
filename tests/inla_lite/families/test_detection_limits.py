"""Censored responses of the Gaussian, gamma and log-normal families."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import inla_lite as il
from inla_lite.families import Family, Gamma, Gaussian, LogNormal, Observations

LOWER, UPPER = np.array([0, 2, 1, 1.5, 0]), np.array([0.8, np.inf, 3, 1.5, np.inf])
THETA = np.log([0.6])
LAWS = {
    "lognormal": (LogNormal(), lambda level: stats.lognorm(0.6, scale=np.exp(level))),
    "gamma": (Gamma(), lambda level: stats.gamma(0.6, scale=np.exp(level) / 0.6)),
    "gaussian": (Gaussian(), lambda level: stats.norm(level, 0.6)),
    "gaussian, log link": (Gaussian(link="log"), lambda level: stats.norm(np.exp(level), 0.6)),
    "gaussian, se": (Gaussian(sigma=1).with_se(), lambda level: stats.norm(level, np.sqrt(1.36))),
}


def rows(family):
    return Observations(np.where((LOWER == 0) & isinstance(family, Gaussian), -np.inf, LOWER), np.ones(5), upper=UPPER)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("level", [-1.0, 0.4, 1.2])
def test_the_likelihood_is_scipys(name, level, check_derivatives):
    family, law, at = LAWS[name][0], LAWS[name][1](level), np.full(5, level)
    data = rows(family)
    expected = np.where(LOWER == UPPER, law.pdf(1.5), law.cdf(UPPER) - law.cdf(data.y))
    assert np.exp(family.log_likelihood(data, at, THETA)) == pytest.approx(expected)
    assert np.allclose(family.probability_range(data, at, THETA), law.cdf([data.y, UPPER]))
    check_derivatives(family, data, at, THETA)
    averaged = data, at, np.full(5, 0.2), THETA
    assert np.allclose(family.expand_average(*averaged)[:3], Family.expand_average(family, *averaged)[:3])


@pytest.mark.parametrize("name", ["lognormal", "gamma", "gaussian"])
@pytest.mark.parametrize("level", [-40.0, -9.0, -3.0, 9.0, 40.0])
def test_derivatives_match_differences_far_into_the_tails(name, level):
    family = LAWS[name][0]
    before, at, after = (np.array(family.expand(rows(family), np.full(5, level + h), THETA)) for h in (-1e-4, 0, 1e-4))
    np.testing.assert_allclose(at[1:], (after - before)[:3] / 2e-4, rtol=1e-5, atol=1e-6)


@given(st.floats(-4, 8), st.floats(-8, 8), st.floats(0.01, 3))
def test_a_gamma_interval_has_the_integral_of_the_density(log_shape, log_lower, log_width):
    shape, logs = np.exp(log_shape), log_lower + log_width * np.r_[0, np.geomspace(1e-12, 0.5, 3000)]
    edges = np.unique(np.r_[logs, 2 * log_lower + log_width - logs])
    nodes, weights = np.polynomial.legendre.leggauss(5)
    at = (edges[1:] + edges[:-1]) / 2 + np.diff(edges) / 2 * nodes[:, None]
    heights = shape * (at + log_shape - np.exp(at)) - special.gammaln(shape)
    expected = special.logsumexp(heights, b=weights[:, None] * np.diff(edges) / 2)
    data = Observations(np.exp(edges[:1]), np.ones(1), upper=np.exp(edges[-1:]))
    found = Gamma().expand(data, np.zeros(1), np.array([log_shape]))
    assert found.value[0] == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert found.second[0] < 1e-6


@pytest.mark.parametrize("score", [-30, -6, -3, 0.5, 3])
def test_a_gamma_of_huge_shape_is_normal_to_many_digits(score):
    theta, sd = np.array([26.0]), np.exp(-13)
    data = Observations(np.array([0, 1 + score * sd]), np.ones(2), upper=np.full(2, 1 + score * sd))
    found = Gamma().expand(data, np.zeros(2), theta)
    expected = [special.log_ndtr(score), -(score**2) / 2 - np.log(2 * np.pi * sd**2) / 2]
    np.testing.assert_allclose(found.value + Gamma().log_constant(data, theta), expected, rtol=1e-4)
    hazard = np.exp(expected[1] - expected[0])
    np.testing.assert_allclose(found.first[0], -hazard, rtol=3e-3)


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_tobit_agrees_with_survreg_in_any_unit(unit):
    """R's survival 3.5-3: survreg(Surv(pmax(cadmium, 1), cadmium >= 1, type="left") ~ dist, dist="gaussian")."""
    data = il.datasets.meuse().data
    data = data.assign(value=unit * np.maximum(data["cadmium"], 1), undetected=data["cadmium"] < 1)
    fit = il.fit("Surv(value, below=undetected) ~ dist", data)
    errors = np.array([0.42627, 1.68747])
    np.testing.assert_array_less(np.abs(fit.fixed["mean"] / unit - [6.53462, -17.08021]), 0.25 * errors)
    np.testing.assert_allclose(fit.fixed["sd"] / unit, errors, rtol=0.05)
    assert fit.hyper.loc["family.sigma", "q0.5"] / unit == pytest.approx(3.10896, abs=0.25 * 0.211)
    assert "43 of the observed rows" in fit.summary()


@pytest.mark.parametrize("name", ["gaussian", "gamma"])
def test_heavy_censoring_matches_quadrature(name):
    rng, prior = np.random.default_rng(2), il.priors.LogNormal(0, 1)
    if name == "gaussian":
        values, family = rng.normal(-1, 1, 200), Gaussian(sigma=prior)
        level, spread = np.meshgrid(np.linspace(-3, 0, 120), np.geomspace(0.4, 2.6, 120))
        limit, law = -0.3, stats.norm(level, spread)
    else:
        values, family = rng.gamma(1.5, 0.6, 200), Gamma(shape=prior)
        level, spread = np.meshgrid(np.linspace(-0.8, 0.4, 120), np.geomspace(0.3, 5, 120))
        limit, law = 1.0, stats.gamma(spread, scale=np.exp(level) / spread)
    fit = il.fit("Surv(y, below=u) ~ 1", {"y": np.maximum(values, limit), "u": values < limit}, family=family)
    density = law.logpdf(values[values >= limit, None, None]).sum(0) + np.sum(values < limit) * law.logcdf(limit)
    weights = special.softmax(density - np.log(spread) ** 2 / 2)
    for found, grid in ((fit.fixed.iloc[0], level), (fit.hyper.iloc[0], spread)):
        centre = np.sum(weights * grid)
        sd = np.sqrt(np.sum(weights * (grid - centre) ** 2))
        assert (found["mean"], found["sd"]) == (pytest.approx(centre, abs=0.05 * sd), pytest.approx(sd, rel=0.05))
    assert fit.diagnose().is_trustworthy
    assert stats.kstest(fit.residuals(), "norm").pvalue > 0.01


def test_the_forms_of_a_censored_gaussian_agree():
    data = pd.DataFrame({"y": [-1, -1, 0.3, -0.2, 2, 1.1, np.nan], "side": [-1, -1, 0, 0, 1, 0, 0]})
    data = data.assign(low=data["y"].mask(data["side"] < 0), high=data["y"].mask(data["side"] > 0))
    data["endless"] = data["y"].mask(data["side"] < 0, -np.inf)
    responses = "y, below=side < 0, above=side > 0", "lower=low, upper=high", "lower=endless, upper=high"
    found = [il.Model(f"Surv({each}) ~ 1", data).log_density([0.2], [0.1])[0] for each in responses]
    assert found == pytest.approx([found[0]] * 3)


def test_a_group_with_nothing_detected_is_named():
    data = {"y": [1, 1, 1, 2.5, 1, 3.1, 1.8], "u": [1, 1, 1, 0, 1, 0, 0], "g": list("bbbaaaa")}
    with pytest.warns(il.FitWarning, match=r"barely bound.*g\[T.b\]"):
        il.fit("Surv(y, below=u) ~ g", data, family=Gaussian(sigma=1))
    with pytest.raises(il.InputError, match="below its limit in every row"):
        il.fit("Surv(y, below=y > 0) ~ g", data)


def test_a_fit_with_most_values_below_the_limit_matches_quadrature():
    values = np.exp(np.random.default_rng(1).normal(-0.2, 0.7, 150))
    data = pd.DataFrame({"low": np.where(values < 1, 0, values), "high": np.maximum(values, 1)})
    family = LogNormal(sigma=il.priors.LogNormal(0, 1))
    fit = il.fit("Surv(lower=low, upper=high) ~ 1", data, family=family)

    mean, sd = np.meshgrid(np.linspace(-1.2, 0.4, 150), np.geomspace(0.3, 1.6, 150))
    seen = np.log(values[values >= 1])[:, None, None]
    density = stats.norm.logpdf(seen, mean, sd).sum(0) + np.sum(values < 1) * special.log_ndtr(-mean / sd)
    weights = special.softmax(density - np.log(sd) ** 2 / 2)
    for found, grid in ((fit.fixed.loc["Intercept"], mean), (fit.hyper.loc["family.sigma"], sd)):
        centre = np.sum(weights * grid)
        spread = np.sqrt(np.sum(weights * (grid - centre) ** 2))
        assert found["mean"] == pytest.approx(centre, abs=0.05 * spread)
        assert found["sd"] == pytest.approx(spread, rel=0.05)
    assert not fit.warnings
    assert stats.kstest(fit.residuals(), "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("Surv(lower=b, upper=a)", "upper limit below its lower one"),
        ("Surv(lower=a, upper=a)", "zero or negative in row 0"),
        ("Surv(lower=a, upper=b, entry=0.5)", "no delayed entry"),
        ("Surv(b, below=a)", "neither 0 nor 1 in row 2"),
        ("Surv(b, below=1, above=a > 1)", "both set.* in row 2"),
        ("text", "beyond a detection limit is written Surv"),
    ],
)
def test_bad_limits_are_refused(response, message):
    with pytest.raises(il.InputError, match=message):
        il.fit(f"{response} ~ 1", {"a": [0, 1, 2], "b": [1, 1, 3], "text": ["<1", "1", "2"]}, family="lognormal")
