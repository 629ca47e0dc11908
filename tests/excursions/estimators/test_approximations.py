import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import excursions as ex
import inla_lite as il
from excursions.estimators.approximations import METHODS
from excursions.estimators.skew_normal import SkewedMixture
from inla_lite.linalg import NormalMixture

from simulated import SQUARE, survey


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_exact_for_one_gaussian(method):
    source = ex.Gaussian(np.linspace(1, 3, 6), np.eye(6) + 0.3)
    assert_allclose(
        ex.excursion_set(source, 0, method=method).function, ex.excursion_set(source, 0).function, atol=1e-9
    )
    assert_allclose(ex.simultaneous_band(source, method=method).upper, ex.simultaneous_band(source).upper, atol=1e-3)


@pytest.mark.parametrize("method", ["EB", "QC", "NIQC"])
def test_methods_equal_their_definitions_on_dense_draws(mixture, make_mixture, method):
    """QC gives a configuration the mixture's marginals, by a monotone map at each location."""
    marginals, level, inside, expected = mixture.marginals, 1.8, 0, 0
    result, band = ex.excursion_set(mixture, level, method=method), ex.simultaneous_band(mixture, method=method)
    order = np.argsort(-result.marginal, kind="stable")
    for k, weight in enumerate(marginals.weights if method == "NIQC" else [1]):
        draws = make_mixture(
            [1], mixture.latent_means[[k]], mixture.precisions[[k]], mixture.design, offset=1.9
        ).dense_draws(200_000)
        ranks = stats.norm.cdf(draws, marginals.means[k], marginals.sds[k])
        cdf = stats.norm(marginals.means[k], marginals.sds[k]).cdf if method == "EB" else marginals.cdf
        expected += weight * np.logical_and.accumulate((ranks > cdf(level))[:, order], axis=1).mean(axis=0)
        inside += weight * ((cdf(band.lower) < ranks) & (ranks < cdf(band.upper))).all(axis=1).mean()
    assert_allclose(result.marginal, 1 - cdf(level))
    assert_allclose(result.function[order], expected, atol=0.007)
    assert inside == pytest.approx(0.95, abs=0.003)
    integral = ex.gaussian_integral(ex.subset(mixture, order[:12]), level, method=method)
    assert integral.probability == pytest.approx(expected[11], abs=0.007)


@pytest.mark.parametrize(
    ("kind", "expected"), [(">", [0.891, 0.99, 0.1782]), ("<", [0.891, 0.99, 0.1782]), ("!=", [0.891, 0.99, 0.7128])]
)
def test_a_users_own_marginals(kind, expected):
    result = ex.excursion_set(
        ex.Gaussian(np.zeros(3), np.eye(3)), 0, kind, marginal=[0.9, 0.99, 0.2], estimator="sequential"
    )
    assert result.method == "QC"
    assert_allclose(result.function, expected)


def test_bad_marginals(mixture):
    for options, message in [
        ({"marginal": 2}, "not a probability"),
        ({"marginal": 0.5, "method": "NI"}, "Only the methods"),
    ]:
        with pytest.raises(ex.InputError, match=message):
            ex.excursion_set(mixture, 2, **options)


def test_skewed_marginals_have_the_moments_and_quantiles_that_they_claim():
    normal = NormalMixture([0.7, 0.3], [[0, 1, 2], [1, 3, 2]], [[1, 2, 0], [3, 0.5, 0]])
    skewed = SkewedMixture(normal, np.array([[-0.6, 0, 0], [0.3, 0.9, 0]]))
    z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    draws = [skewed.warp(k, normal.means[k, :, None] + normal.sds[k, :, None] * z) for k in range(2)]
    assert_allclose([stats.skew(each[:2], axis=1) for each in draws], [[-0.6, 0], [0.3, 0.9]], atol=0.005)
    assert_allclose([each.std(axis=1) for each in draws], normal.sds, atol=0.001)
    for p in (1e-4, 0.025, 0.5):
        low, high = skewed.quantile(p), skewed.upper_quantile(p)
        assert_allclose(normal.weights @ [(each <= low[:, None]).mean(axis=1)[:2] for each in draws], p, atol=1e-5)
        assert_allclose([skewed.cdf(low)[:2], skewed.sf(high)[:2]], p, rtol=1e-4)
        assert low[2] == high[2] == 2


def test_skewness_brings_poisson_rates_nearer_their_exact_gamma_posteriors():
    counts = np.array([6, 9, 14, 8, 20])
    data = pd.DataFrame({"y": counts, "g": list("abcde")})
    fit = il.fit("y ~ 0 + g", data, family="poisson", fixed_prior=il.priors.Normal(0, np.inf))
    assert_allclose(fit.posterior().skewness[0], -(counts**-0.5), rtol=1e-4)
    exact = np.prod(stats.gamma.sf(2.5, counts))
    plain, improved = (
        ex.gaussian_integral(fit, 2.5, scale="response", method=name).probability for name in ("NI", "iNIQC")
    )
    assert abs(improved - exact) < abs(plain - exact) / 2
    band = ex.simultaneous_band(fit, method="iNIQC", scale="response")
    assert np.prod(stats.gamma.cdf(band.upper, counts) - stats.gamma.cdf(band.lower, counts)) == pytest.approx(
        0.95, abs=0.015
    )


@pytest.mark.parametrize("rows", [10, 300])
def test_skewness_equals_dense_on_either_side_of_the_number_of_observations(rows):
    data, new = survey(60), survey(rows, seed=1)
    fit = il.fit(
        "count ~ f(x, y)",
        data,
        family="poisson",
        effects={"f": il.Matern(SQUARE, range=0.6, sigma=1)},
        strategy="gaussian",
    )
    seen, wanted = fit.posterior().configuration(0), fit.posterior(new).configuration(0)
    covariance = wanted.design @ np.linalg.inv(seen.latent.precision.toarray())
    expected = (covariance @ seen.design.T) ** 3 @ -np.exp(seen.mean) / np.diag(covariance @ wanted.design.T) ** 1.5
    assert_allclose(fit.posterior(new).skewness[0], expected, rtol=1e-6)
