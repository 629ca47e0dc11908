import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import excursions as ex


@pytest.mark.parametrize("alpha", [0.05, 0.5])
def test_independent_nodes_give_sidak(alpha):
    mean, sd = np.linspace(-3, 3, 25), np.linspace(0.5, 2, 25)
    band = ex.simultaneous_band(ex.Gaussian(mean, np.diag(sd**-2)), alpha=alpha)
    score = stats.norm.isf((1 - (1 - alpha) ** (1 / 25)) / 2)
    assert np.all(np.abs(band.upper - (mean + score * sd)) < 4 * band.error)
    assert np.all(band.error < 0.01 * sd)
    assert_allclose(band.lower + band.upper, 2 * mean, atol=1e-9)
    assert_allclose(band.pointwise_lower, stats.norm.ppf(alpha / 2, mean, sd), atol=1e-9)
    assert_allclose(band.mean, mean)


def test_one_node_is_exact():
    band = ex.simultaneous_band(ex.Gaussian([1.0], [[4.0]]), n_samples=2000)
    assert_allclose([band.lower[0], band.upper[0]], stats.norm.interval(0.95, 1, 0.5))
    assert (band.error[0], band.coverage_error) == (0, 0)


def test_copies_of_one_node_need_no_wider_band(make_mixture):
    band = ex.simultaneous_band(make_mixture([1], [[0]], [[[1]]], np.ones((20, 1))))
    assert_allclose(band.upper, stats.norm.isf(0.025), rtol=0, atol=0.03)


def test_mixture_band_has_equal_tails_and_its_coverage(mixture, mixture_draws):
    band = ex.simultaneous_band(mixture, scale="response")
    assert mixture.calls == [0, 1, 2]
    marginals, draws = mixture.marginals, np.exp(mixture_draws)
    assert ((band.lower <= draws) & (draws <= band.upper)).all(axis=1).mean() == pytest.approx(0.95, abs=0.003)
    assert np.abs((np.log(band.lower) - marginals.quantile(band.tail_probability)) / marginals.sd).max() < 0.005
    assert_allclose(marginals.sf(np.log(band.upper)), band.tail_probability, rtol=0.01)
    assert_allclose(marginals.cdf(np.log(band.pointwise_lower)), 0.025, rtol=1e-6)
    assert_allclose(band.mean, marginals.weights @ np.exp(marginals.means + marginals.sds**2 / 2))


def test_a_rare_distant_mode_keeps_the_coverage(make_mixture):
    # The quantiles leap between the modes, which is the worst case for a table.
    source = make_mixture([0.99, 0.01], [np.zeros(10), np.full(10, 30)], [np.eye(10)] * 2)
    band, draws = ex.simultaneous_band(source), source.dense_draws(400_000)
    assert ((band.lower <= draws) & (draws <= band.upper)).all(axis=1).mean() == pytest.approx(0.95, abs=0.003)


def test_nodes_without_variance_do_not_widen_the_band():
    precision = np.linalg.inv(0.3 * np.eye(3) + 0.7)
    band = ex.simultaneous_band(
        ex.Gaussian([0.1, 0.7, 0.2], precision, constraints=([[1, 1, 0], [1, -1, 0]], [1, 0.4]))
    )
    assert_allclose([band.lower[:2], band.upper[:2]], [[0.7, 0.3]] * 2)
    assert band.upper[2] == pytest.approx(band.pointwise_upper[2], abs=0.02)
