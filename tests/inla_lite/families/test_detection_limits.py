"""The log-normal family with censored responses."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import inla_lite as il
from inla_lite.families import LogNormal, Observations

LOWER, UPPER = np.array([0, 2, 1, 1.5, 0]), np.array([0.8, np.inf, 3, 1.5, np.inf])
ROWS, THETA = Observations(LOWER, np.ones(5), upper=UPPER), np.log([0.6])


@pytest.mark.parametrize("level", [-1.0, 0.4, 2.0])
def test_the_likelihood_is_scipys(level):
    law, at = stats.lognorm(0.6, scale=np.exp(level)), np.full(5, level)
    expected = np.where(LOWER == UPPER, law.pdf(LOWER), law.cdf(UPPER) - law.cdf(LOWER))
    assert np.exp(LogNormal().log_likelihood(ROWS, at, THETA)) == pytest.approx(expected)
    assert np.allclose(LogNormal().probability_range(ROWS, at, THETA), law.cdf([LOWER, UPPER]))


@pytest.mark.parametrize("level", [-40.0, -1.0, 0.4, 2.0, 40.0])
def test_derivatives_match_differences_far_into_the_tails(level):
    before, at, after = (np.array(LogNormal().expand(ROWS, np.full(5, level + h), THETA)) for h in (-1e-4, 0, 1e-4))
    np.testing.assert_allclose(at[1:], (after - before)[:3] / 2e-4, rtol=1e-5, atol=1e-6)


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
        ("text", "beyond a detection limit is written Surv"),
    ],
)
def test_bad_limits_are_refused(response, message):
    with pytest.raises(il.InputError, match=message):
        il.fit(f"{response} ~ 1", {"a": [0, 1, 2], "b": [1, 1, 3], "text": ["<1", "1", "2"]}, family="lognormal")
