"""One suite for every family and link, against SciPy's distributions."""

import pickle

import numpy as np
import pytest
from scipy import linalg

from inla_lite.families import Family
from inla_lite.families.links import normal_quadrature
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import Normal

import dense
from internals import latent_gaussian

PREDICTOR = np.linspace(-2, 1.2, 21)


def test_density_and_cdf(case):
    family, data = case.family, case.simulate(PREDICTOR)
    law, arguments = case.law(PREDICTOR, data.trials), (data, PREDICTOR, case.theta)
    np.testing.assert_allclose(family.log_likelihood(*arguments), case.log_density(data, PREDICTOR), atol=1e-10)
    np.testing.assert_allclose(family.cdf(*arguments), law.cdf(data.y), atol=1e-10)
    below = law.cdf(data.y - 0.5 if family.is_discrete else np.nextafter(data.y, -np.inf))
    np.testing.assert_allclose(family.probability_range(*arguments), [below, law.cdf(data.y)], atol=1e-10)


@pytest.mark.parametrize("shift", [0, -2, 2])
def test_derivatives(case, check_derivatives, shift):
    check_derivatives(
        case.family, case.simulate(PREDICTOR), PREDICTOR[::-1], case.theta + shift, 2e-5 if shift else 2e-6
    )


def test_default_derivatives_in_theta(case):
    arguments = case.simulate(PREDICTOR), PREDICTOR, case.theta
    both = case.family.theta_derivatives(*arguments), Family.theta_derivatives(case.family, *arguments)
    for formula, differences in zip(*both, strict=True):
        np.testing.assert_allclose(formula[:3], differences[:3], atol=1e-7)


def test_closed_form_averages_equal_quadrature(case):
    arguments = case.simulate(PREDICTOR), PREDICTOR, np.linspace(0, 1, 21), case.theta
    ours, plain = case.family.expand_average(*arguments), Family.expand_average(case.family, *arguments)
    np.testing.assert_allclose(ours[:3], plain[:3], atol=1e-10)


def test_methods_broadcast_over_points_and_take_any_rows(case):
    family, data, rows = pickle.loads(pickle.dumps(case.family)), case.simulate(PREDICTOR), [7, 2, 2]
    points = PREDICTOR + np.array([[-1.0], [0.5]])
    for method in (family.log_likelihood, family.cdf, family.probability_range, lambda *a: family.derivatives(*a)[:3]):
        one_by_one = np.stack([method(data, point, case.theta) for point in points], axis=-2)
        np.testing.assert_allclose(method(data, points, case.theta), one_by_one)
        np.testing.assert_allclose(method(data.take(rows), points[:, rows], case.theta), one_by_one[..., rows])


@pytest.mark.parametrize("far", [-100.0, -45.0, -9.0, 9.0, 45.0, 100.0])
def test_far_in_the_tails_all_is_finite(case, far):
    arguments = case.simulate(PREDICTOR), np.full(21, far), case.theta
    for terms in (case.family.derivatives(*arguments), *case.family.theta_derivatives(*arguments)):
        assert all(np.isfinite(term).all() for term in terms)
    lower, upper = case.family.probability_range(*arguments)
    assert np.all((lower >= 0) & (lower <= upper + 1e-8) & (upper <= 1))
    assert np.isfinite(case.simulate(arguments[1]).y).all()


def test_moments(case):
    predictor = np.array([-2, -0.5, 0.5])
    trials, (nodes, weights) = case.simulate(predictor).trials, normal_quadrature(14)
    means, variances = np.stack([case.law(predictor + 0.4 * node, trials).stats() for node in nodes], axis=1)
    expected = weights @ means, weights @ (variances + means**2) - (weights @ means) ** 2
    ours = case.family.predictive_moments(predictor, np.full(3, 0.4), trials, case.theta)
    np.testing.assert_allclose(ours, expected, rtol=2e-5)


def test_draws(case):
    predictor, rng = np.array([-2, 0, 1.0]), np.random.default_rng(0)
    trials = case.simulate(predictor).trials
    draws, law = (
        case.family.sample(np.tile(predictor, (40_000, 1)), trials, case.theta, rng),
        case.law(predictor, trials),
    )
    for y in np.quantile(draws, [0.02, 0.2, 0.5, 0.8, 0.9, 0.99], axis=0, method="inverted_cdf"):
        p = law.cdf(y)
        np.testing.assert_array_less(np.abs((draws <= y).mean(axis=0) - p), 4 * np.sqrt(p * (1 - p) / 40_000) + 1e-4)


def test_laplace_approximation_equals_its_dense_twin_and_has_an_exact_gradient(case):
    rng, group = np.random.default_rng(3), np.arange(48) % 4
    x, offset, weights = rng.normal(size=48), rng.uniform(-0.3, 0.3, 48), rng.integers(1, 3, 48)
    exposure = rng.uniform(0.5, 1.5, 48) if case.family.link.takes_exposure else None
    shift = offset + (0 if exposure is None else np.log(exposure))
    data = case.simulate(-0.3 + 0.3 * x + 0.2 * (group - 1.5) + shift)
    model = latent_gaussian(
        "y ~ x + iid(g)",
        {"y": data.y, "x": x, "g": group},
        family=case.stated,
        se=data.trials if case.noise else None,
        trials=data.trials if case.family.takes_trials else None,
        exposure=exposure,
        offset=offset,
        weights=weights,
        fixed_prior={"x": Normal(0, 2)},
    )

    def log_likelihood(predictor):
        return weights * case.log_density(data, predictor + shift)

    def derivatives(predictor):
        below, at, above = (log_likelihood(predictor + step) for step in (-2e-4, 0, 2e-4))
        return (above - below) / 4e-4, (above - 2 * at + below) / 4e-8

    design, precision = (
        np.column_stack([np.eye(4)[group], np.ones(48), x]),
        linalg.block_diag(np.eye(4) / 0.09, 0, 0.25),
    )
    evidence, mode, _ = dense_laplace(log_likelihood, derivatives, design, precision)
    theta = np.append(case.theta, np.log(0.3))[model.hyper.is_free]
    point = evaluate(model, theta)
    assert point.log_density - model.hyper.log_prior(theta)[0] == pytest.approx(evidence, abs=1e-5)
    np.testing.assert_allclose(point.mode[[0, 1, 2, 3, 5]], mode[[0, 1, 2, 3, 5]], atol=1e-6)
    ends = [
        [evaluate(model, theta + sign * step).log_density for sign in (-1, 1)] for step in 1e-4 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(point.gradient, np.diff(ends).ravel() / 2e-4, atol=1e-3, rtol=1e-5)


def dense_laplace(log_likelihood, derivatives, design, precision):
    """The dense twin's steps are undamped, so rows that curve upward are flattened until it is near the mode."""
    calls = iter(range(1000))

    def safe(predictor):
        first, second = derivatives(predictor)
        return first, -np.abs(second) - 1 if next(calls) < 4 else second

    return dense.laplace(log_likelihood, safe, design, precision, nullity=1)
