import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from inla_lite.linalg import NormalMixture


@given(
    components=st.integers(1, 12),
    spread=st.sampled_from([0.01, 1.0, 30.0]),
    p=st.sampled_from([1e-12, 1e-4, 0.025, 0.5, 0.9]),
    seed=st.integers(0, 10**6),
)
@example(components=2, spread=30.0, p=0.9, seed=555)  # The search starts on a plateau.
def test_quantiles_invert_the_plain_cdf(components, spread, p, seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(components))
    means, sds = rng.normal(0, spread, (components, 20)), rng.lognormal(0, 1, (components, 20))
    mixture = NormalMixture(weights, means, sds)
    low, high = mixture.quantile(p), mixture.upper_quantile(p)
    np.testing.assert_allclose(weights @ stats.norm.cdf(low, means, sds), p, rtol=1e-7)
    np.testing.assert_allclose(weights @ stats.norm.sf(high, means, sds), p, rtol=1e-7)
    np.testing.assert_allclose(mixture.cdf(low), p, rtol=1e-7)
    np.testing.assert_allclose(mixture.sf(high), p, rtol=1e-7)


def test_moments():
    mixture = NormalMixture([1, 3], [[0.0], [4.0]], [[1.0], [2.0]])
    assert mixture.mean == pytest.approx(3)
    assert mixture.sd == pytest.approx(np.sqrt(0.25 * 1 + 0.75 * (4 + 16) - 9))


def test_point_masses():
    mixture = NormalMixture([0.3, 0.7], [[2.0, 0.0], [2.0, 1.0]], np.zeros((2, 2)))
    np.testing.assert_allclose(mixture.quantile(0.4), [2, 1])
    np.testing.assert_allclose(mixture.cdf([2, 0.5]), [1, 0.3])
    np.testing.assert_allclose(mixture.sf([2, 0.5]), [0, 0.7])


@pytest.mark.parametrize("unit", [1e-100, 1.0, 1e100])
def test_quantiles_of_alike_components_are_exact_in_any_unit(unit):
    """As in a fit. The Taylor series then ends the search."""
    rng = np.random.default_rng(0)
    weights, means, sds = rng.dirichlet(np.ones(30)), rng.normal(0, 0.3, (30, 200)), rng.lognormal(0, 0.2, (30, 200))
    for p in (0.025, 0.5, 0.975):
        cuts = NormalMixture(weights, unit * means, unit * sds).quantile(p) / unit
        np.testing.assert_allclose(weights @ stats.norm.cdf(cuts, means, sds), p, atol=1e-10, rtol=0)
