"""An integration warns of an error that it has measured, and mends what it can."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import inla_lite as il
from inla_lite.inference.hyper import importance_check, integration
from inla_lite.inference.hyper.quadrature import moment_gap, moments
from inla_lite.priors import PC

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"t": np.arange(80) % 40, "g": np.arange(80) % 7, "y": RNG.normal(size=80)})


def cloud_of(fit):
    return fit._posterior.solution.quadrature.cloud


def test_a_tail_that_rounding_cuts_off_agrees_with_dense_algebra():
    """With no signal, a tenth of the posterior lies at ranges for which the precision can't be factorised."""
    mesh = il.mesh_1d(np.linspace(-5, 44, 197))
    field = il.Matern(mesh, range=PC(below=2, p=0.05), sigma=PC(above=2, p=0.05))
    fit = il.fit("y ~ f(t)", DATA, family=il.families.Gaussian(sigma=1), effects={"f": field})
    assert fit.warnings == ()

    # The flat intercept takes the mesh's constant wave, so the covariance of contrasts has no cancellation.
    root = mesh.fem().lumped_mass.diagonal() ** -0.5
    eigenvalues, vectors = np.linalg.eigh(root[:, None] * mesh.fem().stiffness.toarray() * root)
    waves = mesh.basis(DATA["t"]) @ (root[:, None] * vectors[:, 1:])
    waves, y = waves - waves.mean(axis=0), (DATA["y"] - DATA["y"].mean()).to_numpy()
    ranges, sigmas, heights = np.geomspace(0.1, 1e10, 120), np.geomspace(1e-4, 10, 80), []
    for kappa in 12**0.5 / ranges:
        values, axes = np.linalg.eigh(waves * 4 * kappa**3 / (kappa**2 + eigenvalues[1:]) ** 2 @ waves.T)
        variances = 1 + sigmas[:, None] ** 2 * np.maximum(values, 0)
        heights.append(-(np.log(variances) + (y @ axes) ** 2 / variances).sum(axis=1) / 2)
    heights += (np.log(0.05) * (2 / ranges) ** 0.5 - np.log(ranges) / 2)[:, None]
    weights = special.softmax(heights + np.log(sigmas) + np.log(0.05) / 2 * sigmas).ravel()
    thetas = np.log(np.stack(np.meshgrid(ranges, sigmas, indexing="ij"), axis=2).reshape(-1, 2))
    assert moment_gap(moments(*cloud_of(fit)), moments(thetas, weights)) < 0.15
    computed = fit._posterior.whole.theta[:, 0].max()
    assert weights[thetas[:, 0] > computed].sum() > 0.05


def test_a_tail_towards_which_the_likelihood_still_rises_is_not_guessed(monkeypatch):
    evaluate = integration.Explorer._timed
    data = DATA.assign(y=DATA["y"] + 4 * np.sin(DATA["g"]))
    arguments = {"family": il.families.Gaussian(sigma=1), "effects": {"f": il.IID(sigma=PC(above=1, p=0.01))}}
    limit = np.log(il.fit("y ~ f(g)", data, **arguments).hyper.loc["f.sigma", "q0.5"]) + 0.05
    monkeypatch.setattr(
        integration.Explorer, "_timed", lambda self, *given: None if given[-1][1][0] > limit else evaluate(self, *given)
    )
    with pytest.warns(il.FitWarning, match="cut off a tail"):
        il.fit("y ~ f(g)", data, **arguments)


@pytest.fixture
def no_grid(monkeypatch):
    """As with five hyperparameters or more, but in a model that a fine grid can judge."""
    monkeypatch.setattr(integration, "_LARGEST_FALLBACK_GRID", 0)
    field = il.Matern(il.mesh_1d(np.linspace(-5, 44, 30)), range=il.priors.LogNormal(2, 1.5))
    return {"formula": "y ~ f(t)", "data": DATA, "family": il.families.Gaussian(sigma=1), "effects": {"f": field}}


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_design_that_fails_its_own_checks_is_judged_by_a_sample(no_grid):
    with pytest.warns(il.FitWarning, match="far from Gaussian"):
        il.fit(**no_grid, integration="ccd")
    fit, fine = il.fit(**no_grid), il.fit(**no_grid, integration="grid")
    assert "composite" in fit.specification["Integration"]
    assert not any("integration" in message for message in fit.warnings)
    assert moment_gap(moments(*cloud_of(fit)), moments(*cloud_of(fine))) < 0.3
    assert moment_gap(*(each.fitted[["mean", "sd"]].to_numpy().T for each in (fit, fine))) < 0.3


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_sample_finds_an_interpolant_that_is_wrong(no_grid, monkeypatch):
    right = importance_check.Surrogate.__call__
    monkeypatch.setattr(importance_check.Surrogate, "__call__", lambda self, z: right(self, z - 0.7))
    monkeypatch.setattr(importance_check, "_ROUNDS", 1)
    with pytest.warns(il.FitWarning, match=r"a sample of it puts some results off by \d"):
        il.fit(**no_grid)


@pytest.mark.validate
def test_cox_with_a_random_effect_is_trusted_and_agrees_with_a_long_sample():
    from scipy import stats

    from inla_lite.inference.laplace import evaluate

    rng = np.random.default_rng(1)
    z, g = rng.normal(size=120), rng.integers(12, size=120)
    data = {"z": z, "g": g, "time": rng.exponential(size=120) / np.exp(0.5 * z + rng.normal(0, 0.5, 12)[g])}
    fit = il.fit("time ~ z + iid(g)", data, family="cox")
    assert fit.diagnose().is_trustworthy
    (theta, weights), model = cloud_of(fit), fit._problem.model
    wide = stats.multivariate_t(weights @ theta, np.cov(theta.T, aweights=weights), df=4, seed=0)
    draws = wide.rvs(2000)
    heights = [point.log_density if (point := evaluate(model, each)) else -np.inf for each in draws]
    assert moment_gap(moments(theta, weights), moments(draws, special.softmax(heights - wide.logpdf(draws)))) < 0.3
