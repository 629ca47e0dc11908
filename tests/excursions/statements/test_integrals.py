import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special, stats

import excursions as ex
from excursions.estimators import rare_events
from excursions.estimators.truncated_normal import draw_between, moments_between


def equicorrelated(size, rho):
    return ex.Gaussian(np.zeros(size), np.linalg.inv((1 - rho) * np.eye(size) + rho))


def log_equicorrelated(size, rho, level):
    shared = np.arange(-12, 40, 0.002)
    each = special.log_ndtr((np.sqrt(rho) * shared - level) / np.sqrt(1 - rho))
    return special.logsumexp(stats.norm.logpdf(shared) + size * each) + np.log(0.002)


@pytest.mark.parametrize("size", [1, 7, 300, 7000])
@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (40, np.inf), (-np.inf, -3), (-9.001, -9)])
def test_independent_nodes_are_exact(size, lower, upper):
    source = ex.Gaussian(np.full(size, 1.0), sparse.eye_array(size) / 4)
    result = ex.gaussian_integral(source, 1 + 2 * lower, 1 + 2 * upper, n_samples=100)
    each = stats.norm.logsf(lower) if upper == np.inf else np.log(stats.norm.cdf(upper) - stats.norm.cdf(lower))
    assert result.log_probability == pytest.approx(size * each, rel=1e-8)
    assert result.probability == pytest.approx(np.exp(size * each), rel=1e-5)


@pytest.mark.parametrize(
    ("size", "rho", "level"), [(10, 0.5, 0), (50, 0.5, 4), (20, 0.9, 12), (400, 0.3, 2), (400, 0.5, -2)]
)
def test_equicorrelated_nodes(size, rho, level):
    result = ex.gaussian_integral(equicorrelated(size, rho), level, n_samples=10_000)
    assert result.log_error < 0.03
    assert result.log_probability == pytest.approx(log_equicorrelated(size, rho, level), abs=4 * result.log_error)


@given(size=st.integers(2, 5), seed=st.integers(0, 10**6), estimator=st.sampled_from(["direct", "sequential"]))
def test_low_dimensions_equal_scipy(size, seed, estimator):
    rng = np.random.default_rng(seed)
    root, mean = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    covariance = root @ root.T
    lower = np.where(rng.random(size) < 0.3, -np.inf, mean - rng.uniform(0, 3, size))
    upper = np.where(rng.random(size) < 0.3, np.inf, mean + rng.uniform(2, 5, size))
    source = ex.Gaussian(mean, np.linalg.inv(covariance))
    result = ex.gaussian_integral(source, lower, upper, estimator=estimator, n_samples=20_000)
    expected = stats.multivariate_normal(mean, covariance, seed=0).cdf(upper, lower_limit=lower)
    assert result.probability == pytest.approx(expected, abs=4.5 * result.error + 3e-5)


def test_the_sparse_sampler_equals_the_dense_one(monkeypatch):
    line = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(6, 6))
    source, lower = (
        ex.Gaussian(np.linspace(0, 1, 36), sparse.kronsum(line, line)),
        np.where(np.arange(36) % 5, 0.3, -np.inf),
    )
    one = ex.gaussian_integral(source, lower)
    monkeypatch.setattr(rare_events, "_MOST_TILTED", 0)
    other = ex.gaussian_integral(source, lower)
    assert one.log_probability == pytest.approx(other.log_probability, abs=4 * np.hypot(one.log_error, other.log_error))
    assert one.log_error < other.log_error < 0.02


def test_a_light_component_may_hold_a_rare_event():
    mixture = ex.Mixture([(np.zeros(3), np.eye(3)), (np.zeros(3), np.eye(3) / 25)], [1, 1e-9])
    assert ex.gaussian_integral(mixture, 10).probability == pytest.approx(1e-9 * stats.norm.sf(2) ** 3, rel=1e-6)


@pytest.mark.parametrize("estimator", ["direct", "sequential"])
def test_a_singular_mixture_on_the_response_scale(mixture, mixture_draws, estimator):
    result = ex.gaussian_integral(mixture, 0, 14, scale="response", estimator=estimator)
    assert result.probability == pytest.approx((mixture_draws < np.log(14)).all(axis=1).mean(), abs=0.006)


def test_the_reference_box(case):
    mean, sd, theirs = case.nodes["mean"], np.sqrt(case.nodes["variance"]), case.summary["box_probability"]
    for estimator in ("direct", "sequential"):
        result = ex.gaussian_integral(case.source, mean - 3 * sd, mean + 3.5 * sd, estimator=estimator, tolerance=0.002)
        assert result.error <= 0.002
        assert result.probability == pytest.approx(theirs["value"], abs=4 * np.hypot(result.error, theirs["error"]))


@pytest.mark.parametrize(("level", "estimator"), [(-1, "direct"), (-1, "sequential"), (5, "sequential")])
def test_the_error_is_honest(level, estimator):
    source = equicorrelated(20, 0.4)
    runs = [ex.gaussian_integral(source, level, estimator=estimator, n_samples=1000, seed=seed) for seed in range(100)]
    assert 1 / 1.5 < np.mean([run.error for run in runs]) / np.std([run.probability for run in runs]) < 1.5


def test_trivial_boxes_and_fixed_nodes():
    source = ex.Gaussian([0, 0], np.eye(2), constraints=([1, 0], 2))
    for lower, upper, expected in [
        (-np.inf, np.inf, 1),
        (1, 1, 0),
        ([1, 0], np.inf, 0.5),
        ([2, 0], np.inf, 0),
        (np.inf, np.inf, 0),
    ]:
        result = ex.gaussian_integral(source, lower, upper)
        assert (result.probability, result.error) == pytest.approx((expected, 0), abs=1e-9)
    with pytest.raises(ex.InputError, match="lower is above upper in row 1"):
        ex.gaussian_integral(source, [0, 2], [1, 1])
    with pytest.raises(ex.InputError, match="upper is missing in row 0"):
        ex.gaussian_integral(source, 0, [np.nan, 1])


def test_an_event_too_rare_for_direct_draws_warns():
    with pytest.warns(ex.ExcursionWarning, match="handful of draws"):
        result = ex.gaussian_integral(equicorrelated(5, 0.2), 5, estimator="direct", n_samples=1000)
    assert (result.probability, result.log_probability, result.error) == (0, -np.inf, 0.001)


@given(lower=st.floats(-40, 40), width=st.sampled_from([0.01, 1.0, np.inf]))
def test_truncated_normals_equal_scipy(lower, width):
    ends, law = (np.full(999, lower), np.full(999, lower + width)), stats.truncnorm(lower, lower + width)
    draws, log_probability = draw_between(*ends, np.arange(1, 1000) / 1000)
    np.testing.assert_allclose(np.sort(draws), law.ppf(np.arange(1, 1000) / 1000), atol=1e-8)
    np.testing.assert_allclose(log_probability, stats.norm.logpdf(draws) - law.logpdf(draws), atol=1e-7)
    np.testing.assert_allclose(moments_between(*ends)[0], law.mean(), atol=1e-7)


@pytest.mark.parametrize("size", [pytest.param(1500, marks=pytest.mark.validate), 2500])
def test_a_long_chain_equals_its_transfer_operator(size):
    """On both sides of the largest size that is tilted. Without resampling, the weights would degenerate."""
    steps = sparse.eye_array(size, format="lil") - 0.9 * sparse.eye_array(size, k=-1)
    steps = sparse.diags_array([1, *np.full(size - 1, 0.19**-0.5)]) @ steps
    result = ex.gaussian_integral(ex.Gaussian(np.zeros(size), steps.T @ steps), 0, n_samples=16_000)
    places = np.arange(0.005, 7, 0.01)
    density, move, exact = (
        0.01 * stats.norm.pdf(places),
        0.01 * stats.norm.pdf(places[:, None], 0.9 * places, 0.19**0.5),
        0,
    )
    for _ in range(size):
        exact, density = exact + np.log(density.sum()), move @ density / density.sum()
    assert result.log_probability == pytest.approx(exact, abs=4 * result.log_error + 0.02)


def test_a_failure_too_rare_to_be_met_is_within_the_error():
    for seed in range(5):
        result = ex.gaussian_integral(equicorrelated(20, 0.9), -4, tolerance=1e-3, seed=seed)
        assert result.probability == pytest.approx(np.exp(log_equicorrelated(20, 0.9, -4)), abs=2 * result.error)


@pytest.mark.parametrize("method", ["QC", "NIQC"])
def test_matching_quantiles_keeps_a_far_tail(method):
    result = ex.gaussian_integral(ex.Gaussian([0, 0], np.eye(2)), 40, method=method, n_samples=100)
    assert result.log_probability == pytest.approx(2 * stats.norm.logsf(40))


@pytest.mark.parametrize("estimator", [None, "direct"])
def test_the_early_stop_gives_an_upper_bound_from_a_few_locations(estimator):
    result = ex.gaussian_integral(equicorrelated(400, 0.5), -2.5, alpha=0.1, estimator=estimator)
    assert result.stopped_early
    assert "at most" in repr(result)
    assert np.exp(log_equicorrelated(400, 0.5, -2.5)) < result.probability < 0.9
    # Eight locations hold with 0.96 and 32 with 0.89, which is not clearly under the limit for every estimator.
    taken = np.exp([log_equicorrelated(size, 0.5, -2.5) for size in (32, 128)])
    assert np.abs(result.probability - taken).min() < 4 * result.error


def test_the_early_stop_leaves_a_probability_above_its_limit_as_it_is():
    source = equicorrelated(60, 0.5)
    plain = ex.gaussian_integral(source, -2.5, n_samples=4000)
    assert ex.gaussian_integral(source, -2.5, n_samples=4000, alpha=1.005 - plain.probability) == plain
    with pytest.raises(ex.InputError, match="alpha must lie"):
        ex.gaussian_integral(source, 0, alpha=5)
