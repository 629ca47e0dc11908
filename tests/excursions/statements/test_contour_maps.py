import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import excursions as ex

INF = np.inf


def test_independent_nodes_multiply():
    mean, sd = np.array([-0.4, 0.7, 1.6, 3.5]), 0.6
    result = ex.contour_map(ex.Gaussian(mean, np.eye(4) / sd**2), levels=[0, 1, 3])

    def inside(lower, upper):
        return stats.norm.cdf(upper, mean, sd) - stats.norm.cdf(lower, mean, sd)

    marginal = inside([-INF, 0, 1, 3], [0, 1, 3, INF])
    function = np.array([marginal[marginal >= p].prod() for p in marginal])
    assert_array_equal(result.classes, [0, 1, 2, 3])
    assert_allclose(result.mid_levels, [-0.5, 0.5, 2, 4])
    assert_allclose(result.marginal, marginal)
    assert np.all(np.abs(result.function - function) <= 4 * result.error + 1e-12)
    assert abs(result.p0 - function.mean()) < 4 * result.p0_error < 0.01
    assert abs(result.p1 - inside([-INF, -INF, 0, 1], [1, 3, INF, INF]).prod()) < 4 * result.p1_error < 0.01
    assert abs(result.p2 - inside([-INF, -0.5, 0.5, 2], [0.5, 2, 4, INF]).prod()) < 4 * result.p2_error < 0.01


def test_one_level(mixture):
    result = ex.contour_map(mixture, levels=1.8, n_samples=5000)
    reach = np.ptp(mixture.marginals.mean) / 2
    assert_allclose(result.mid_levels, [1.8 - reach, 1.8 + reach])
    assert (result.p1, result.p1_error) == (1, 0)
    assert_array_equal(result.function, ex.excursion_set(mixture, 1.8, "!=", n_samples=5000).function)


def test_mixture_agrees_with_dense_draws(mixture, mixture_draws):
    result = ex.contour_map(mixture, n_levels=2)
    assert mixture.calls == [0, 1, 2]
    mean, draws = mixture.marginals.mean, mixture_draws
    # The field may cross a mid level only in the class that it stands for.
    wrong = np.zeros(len(draws), dtype=bool)
    for k, mid in enumerate(np.linspace(mean.min(), mean.max(), 7)[1::2]):
        wrong |= (draws[:, result.classes < k] > mid).any(axis=1) | (draws[:, result.classes > k] < mid).any(axis=1)
    assert 0.05 < result.p2 < 0.95
    assert result.p2 == pytest.approx(1 - wrong.mean(), abs=0.007)
    drawn_classes = np.digitize(draws, result.levels)
    assert result.p1 == pytest.approx((np.abs(drawn_classes - result.classes) <= 1).all(axis=1).mean(), abs=0.007)


def test_the_scale_changes_only_the_units(mixture):
    link = ex.contour_map(mixture, n_levels=2, n_samples=2000)
    for choice in ({"n_levels": 2}, {"levels": np.exp(link.levels)}):
        response = ex.contour_map(mixture, scale="response", n_samples=2000, **choice)
        assert_allclose(response.levels, np.exp(link.levels))
        assert_allclose(response.mid_levels, np.exp(link.mid_levels))
        assert_allclose([response.p0, response.p1, response.p2], [link.p0, link.p1, link.p2])
