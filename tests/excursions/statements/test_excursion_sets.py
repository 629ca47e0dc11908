import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import excursions as ex


def joint_share(holds, marginal):
    """The plain twin: sort the columns, and count the rows that hold so far."""
    order = np.argsort(-marginal, kind="stable")
    function = np.empty(order.size)
    function[order] = np.logical_and.accumulate(holds[:, order], axis=1).mean(axis=0)
    return function


@pytest.mark.parametrize("kind", [">", "<", "!=", "="])
def test_independent_nodes_multiply(kind):
    mean, sd = np.array([2.5, -2.0, 0.3, 3.0, -0.6, -4.0]), np.array([1, 0.5, 1, 2, 1, 1.5])
    above = stats.norm.sf(0.2, mean, sd)
    marginal = {">": above, "<": 1 - above}.get(kind, np.maximum(above, 1 - above))
    function = np.array([marginal[marginal >= p].prod() for p in marginal])
    result = ex.excursion_set(ex.Gaussian(mean, sparse.diags_array(sd**-2)), 0.2, kind)
    assert_allclose(result.marginal, 1 - marginal if kind == "=" else marginal, rtol=1e-9)
    assert np.all(np.abs(result.function - (1 - function if kind == "=" else function)) <= 4 * result.error + 1e-12)
    assert_array_equal(result.set, function < 0.9 if kind == "=" else function >= 0.9)
    assert (result.level, result.kind, result.alpha) == (0.2, kind, 0.1)


def test_tied_equicorrelated_nodes():
    # With correlation 1/2, k centred values are all positive with probability 1 / (k + 1).
    source = ex.Gaussian(np.zeros(12), np.linalg.inv((np.eye(12) + 1) / 2))
    assert_allclose(ex.excursion_set(source, 0).function, 1 / np.arange(2, 14), rtol=0, atol=0.005)


@pytest.mark.parametrize("kind", [">", "<", "!="])
def test_mixture_agrees_with_dense_draws(mixture, mixture_draws, kind):
    level = np.linspace(6, 8, 30)
    result = ex.excursion_set(mixture, level, kind, scale="response")
    above = np.exp(mixture_draws) > level
    holds = above == {">": True, "<": False, "!=": above.mean(axis=0) > 0.5}[kind]
    assert_allclose(result.marginal, holds.mean(axis=0), rtol=0, atol=0.004)
    assert_allclose(result.function, joint_share(holds, result.marginal), rtol=0, atol=0.007)
    assert 0 < result.set.sum() < 30
    assert mixture.calls == [0, 0, 1, 2]  # The heaviest is first asked for its size, to predict costs.


def test_scales_agree(mixture):
    response = ex.excursion_set(mixture, 7, scale="response", n_samples=2000)
    assert_array_equal(response.function, ex.excursion_set(mixture, np.log(7), n_samples=2000).function)
    assert (response.level, response.scale, response.warnings) == (7, "response", ())


def test_constraints_agree_with_dense_conditioning():
    mean, ones = np.array([2.0, 1.5, 1.0, -1.0, 0.5]), np.ones(5)
    covariance = 0.6 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    gain = covariance @ ones / (ones @ covariance @ ones)
    free = np.random.default_rng(3).multivariate_normal(mean, covariance, 400_000)
    draws = free - np.outer(free.sum(axis=1) - 3, gain)
    result = ex.excursion_set(ex.Gaussian(mean, np.linalg.inv(covariance), constraints=(ones, 3)), 0)
    assert_allclose(result.function, joint_share(draws > 0, result.marginal), rtol=0, atol=0.007)


def test_one_node_is_exact():
    result = ex.excursion_set(ex.Gaussian([1.3], [[1.0]]), 0)
    assert result.function == pytest.approx(stats.norm.cdf(1.3), abs=1e-14)
    assert (result.error.tolist(), result.set.tolist()) == ([0], [True])


@pytest.mark.parametrize(("level", "expected"), [(-np.inf, 1), (-60, 1), (60, 0), (np.inf, 0)])
def test_whole_and_empty_sets(level, expected):
    source = ex.Gaussian(np.arange(4.0), np.eye(4))
    for kind, value in ((">", expected), ("<", 1 - expected), ("!=", 1), ("=", 0)):
        result = ex.excursion_set(source, level, kind, n_samples=1000)
        assert result.function.tolist() == result.set.tolist() == [value] * 4
        assert not result.error.any()


def test_infinite_levels_mix_with_finite_ones(mixture):
    result = ex.excursion_set(mixture, [np.inf] + [30] * 29, "<", scale="response", n_samples=1000)
    assert result.function[0] == 1
    assert result.set.all()


@pytest.mark.parametrize(("kind", "expected"), [(">", [1, 0, 0]), ("<", [0, 0, 1]), ("!=", [1, 0, 1])])
def test_nodes_without_variance(kind, expected):
    precision = np.linalg.inv(0.3 * np.eye(4) + 0.7)
    source = ex.Gaussian([0.1, 0.7, 0.2, 0.9], precision, constraints=(np.eye(4)[:3], [0.3 + 1e-15, 0.3, -1]))
    result = ex.excursion_set(source, 0.3, kind, n_samples=1000)
    assert result.function[:3].tolist() == result.marginal[:3].tolist() == expected
    assert result.function[3] == pytest.approx(result.marginal[3])


def test_tiny_marginal_probabilities_keep_their_digits():
    result = ex.excursion_set(ex.Gaussian([-30.0, 1.0, -20.0], np.eye(3)), 0, n_samples=1000)
    assert_allclose(result.marginal, stats.norm.cdf([-30, 1, -20]), rtol=1e-9)
    assert np.all(result.function <= result.marginal)
