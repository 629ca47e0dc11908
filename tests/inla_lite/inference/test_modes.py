"""Posteriors with several modes, against exact quadrature."""

import numpy as np
import pytest
from scipy import linalg, special, stats

import inla_lite as il
from inla_lite.priors import PC, Gamma

import dense


def cycle(size, period, noise):
    time = np.arange(size)
    return {"t": time, "y": np.sin(2 * np.pi * time / period) + noise * np.random.default_rng(0).normal(size=size)}


@pytest.mark.filterwarnings("ignore:The prior of 'f.sigma' overrides the data")
@pytest.mark.parametrize(("size", "period", "noise"), [(240, 12, 0.2), (365, 30, 0.2), (400, 24, 0.3)])
def test_a_cycle_is_not_taken_for_noise(size, period, noise):
    data, prior = cycle(size, period, noise), PC(above=1.5, p=0.05)
    fit = il.fit("y ~ f(t)", data, family=il.families.Gaussian(sigma=prior), effects={"f": il.RW2(sigma=prior)})

    # In the walk's eigenvectors the data are independent, and the two flat directions say nothing of theta.
    eigenvalues, vectors = np.linalg.eigh(dense.walk_structure(size, 2))
    log_noise, log_sigma = np.meshgrid(np.arange(-3, 0.5, 0.02), np.arange(-7, 6, 0.04))
    variances = np.exp(2 * log_noise)[..., None] + np.exp(2 * log_sigma)[..., None] / eigenvalues[2:]
    log_density = -(np.log(variances) + (vectors.T @ data["y"])[2:] ** 2 / variances).sum(axis=2) / 2
    for theta in (log_noise, log_sigma):
        log_density += theta + np.log(0.05) / 1.5 * np.exp(theta)
    weights = special.softmax(log_density)
    np.testing.assert_allclose(
        fit.hyper["mean"], [(weights * np.exp(theta)).sum() for theta in (log_noise, log_sigma)], rtol=0.01
    )


def test_a_short_range_is_found_under_a_long_trend():
    data = cycle(400, 12, 0.3)
    data["y"] += 3 * np.sin(2 * np.pi * data["t"] / 400)
    assert il.fit("y ~ matern(t)", data).hyper.loc["family.sigma", "q0.5"] == pytest.approx(0.3, abs=0.04)


def test_a_prior_that_flattens_a_plain_cycle_warns():
    with pytest.warns(il.FitWarning, match="prior of rw2.sigma holds the effect far smoother"):
        il.fit("y ~ rw2(t)", cycle(600, 12, 0.2))


@pytest.mark.parametrize(("unit", "spread"), [(10, 1.6), (100, 1.6), (100, 1.8), (1000, 2)])
def test_the_peak_of_a_gamma_prior_is_counted(unit, spread):
    rng, prior = np.random.default_rng(1), Gamma(1, 5e-5)
    y = unit * (spread * rng.normal(size=(20, 1)) + rng.normal(size=(20, 5)))
    arguments = {"family": il.families.Gaussian(precision=prior), "effects": {"f": il.IID(precision=prior)}}
    data = {"y": y.ravel(), "g": np.repeat(range(20), 5)}
    fit = il.fit("y ~ f(g)", data, **arguments)

    thetas = np.meshgrid(*2 * [np.arange(-9, 12, 0.02)])
    within, between = np.exp(2 * thetas[0]), np.exp(2 * thetas[0]) + 5 * np.exp(2 * thetas[1])
    log_density = sum(stats.expon.logpdf(np.exp(-2 * theta), scale=2e4) + np.log(2) - 2 * theta for theta in thetas)
    log_density -= (80 * np.log(within) + 100 * y.var(axis=1).mean() / within + 19 * np.log(between)) / 2
    log_density -= (100 * y.mean(axis=1).var() / between + 99 * np.log(2 * np.pi) + np.log(100)) / 2
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(log_density) + 2 * np.log(0.02), abs=0.02)
    assert fit.fixed.loc["Intercept", "sd"] == pytest.approx(
        np.sqrt((special.softmax(log_density) * between).sum() / 100), rel=0.01
    )
    with pytest.warns(il.FitWarning, match="several modes"):
        il.fit("y ~ f(g)", data, **arguments, integration="eb")


def test_binary_pairs_warn_of_the_laplace_bias():
    rng = np.random.default_rng(0)
    y = rng.random((500, 2)) < special.expit(rng.normal(0, 1.7, (500, 1)))
    with pytest.warns(il.FitWarning, match="only about 2 trials a level"):
        il.fit("y ~ iid(g)", {"y": y.ravel(), "g": np.repeat(range(500), 2)}, family="binomial", strategy="variational")


def test_nearly_exact_data_far_from_zero_are_reproduced():
    y = 1e6 + np.random.default_rng(0).normal(size=30)
    arguments = {"family": il.families.Gaussian(sigma=1e-4), "effects": {"f": il.IID(sigma=1)}}
    fitted = il.fit("y ~ f(g)", {"y": y, "g": range(30)}, **arguments).fitted
    np.testing.assert_allclose((fitted["mean"] - y) / 1e-4, 0, atol=0.01)


@pytest.mark.filterwarnings("ignore:.*rounding error cut off a tail")
@pytest.mark.parametrize("level", [15, 160])
def test_rounding_makes_no_mode_where_a_field_carries_a_large_level(level):
    rng, mesh = np.random.default_rng(0), il.mesh_lattice(*[np.linspace(0, 1, 9)] * 2)
    sites, y = rng.uniform(size=(60, 2)), level + 0.3 * rng.normal(size=60)
    field = il.Matern(mesh, range=PC(below=0.25, p=0.1), sigma=PC(above=2, p=0.05))
    data, family = {"u": sites[:, 0], "v": sites[:, 1], "y": y}, il.families.Gaussian(sigma=0.3)
    fit = il.fit("y ~ f(u, v)", data, family=family, effects={"f": field}, fixed_prior=il.priors.Normal(0, 1))

    # The covariance, from the eigenvectors of the mesh's Laplacian, has no cancellation.
    root = mesh.fem().lumped_mass.diagonal() ** -0.5
    eigenvalues, vectors = np.linalg.eigh(root[:, None] * mesh.fem().stiffness.toarray() * root)
    waves, eigenvalues = mesh.basis(sites) @ (root[:, None] * vectors), np.append(0, eigenvalues[1:])
    ranges, sigmas, log_density = np.geomspace(1, 1e4, 80), np.geomspace(1e-3, 20, 80)[:, None], []
    for distance in ranges:
        spectrum = 32 * np.pi / (8 / distance + eigenvalues * distance) ** 2
        values, axes = linalg.eigh(waves * spectrum @ waves.T, 1 + 0.3**2 * np.eye(60))
        variances = 1 + sigmas**2 * np.maximum(values, 0)
        log_density.append(-(np.log(variances) + (y @ axes) ** 2 / variances).sum(axis=1) / 2)
    log_density += (np.log(0.1) * 0.25 / ranges - np.log(ranges))[:, None] + (
        np.log(sigmas) + np.log(0.05) / 2 * sigmas
    ).T
    weights = special.softmax(log_density).sum(axis=1)
    median = np.interp(0.5, np.cumsum(weights) - weights / 2, ranges)
    assert fit.hyper.loc["f.range", "q0.5"] == pytest.approx(median, rel=0.1)
    assert fit.fixed.loc["Intercept", "mean"] == pytest.approx(0, abs=0.2)
