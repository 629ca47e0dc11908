"""Whether joint statements hold as often as they say, when the truth comes from the prior. Prints the docs' table."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import excursions as ex
import inla_lite as il
from excursions.estimators.approximations import METHODS
from inla_lite.priors import LogNormal, Normal

import dense
from simulated import SQUARE

pytestmark = [
    pytest.mark.validate,
    pytest.mark.filterwarnings("ignore::inla_lite.FitWarning"),
    # The truth is drawn on the fit's own mesh, so nothing is finer than it.
    pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement"),
]
PIXELS = il.pixels([[0, 0], [1, 0], [1, 1], [0, 1]], shape=(12, 12))
RATES = {"90% set": 0.9, "95% band": 0.95}


def simulate(family, rng):
    """The data, their fit, and the true predictor at the pixels."""
    field = il.Matern(SQUARE, range=LogNormal(np.log(0.6), 0.4), sigma=LogNormal(0, 0.4))
    root = np.linalg.cholesky(dense.matern_precision(SQUARE, *rng.lognormal(np.log([0.6, 1]), 0.4)))
    nodes = rng.normal(1, 0.3) + np.linalg.solve(root.T, rng.normal(size=SQUARE.size))
    data = pd.DataFrame(rng.uniform(size=(100, 2)), columns=["x", "y"])
    seen = SQUARE.basis(data) @ nodes
    data["response"] = rng.normal(seen, 0.4) if family == "gaussian" else rng.poisson(np.exp(seen))
    likelihood = il.families.Gaussian(sigma=0.4) if family == "gaussian" else family
    fit = il.fit("response ~ f(x, y)", data, family=likelihood, effects={"f": field}, fixed_prior=Normal(1, 0.3))
    return data, fit, SQUARE.basis(PIXELS) @ nodes


def share_that_hold(fit, truths, seed, methods=METHODS):
    """For each statement and method, among fields at the pixels that are given one a row."""
    # The level may depend on the data. Taking it from the fit keeps the set from being empty or everything.
    posterior, options = fit.posterior(PIXELS), {"scale": "link", "n_samples": 4000, "seed": seed, "threads": 1}
    level, shares = np.median(posterior.marginals.mean), []
    agrees = (truths > level) == (posterior.marginals.mean > level)
    for method in methods:
        found = ex.excursion_set(posterior, level, "!=", method=method, estimator="direct", **options)
        band = ex.simultaneous_band(posterior, method=method, **options)
        inside = (band.lower < truths) & (truths < band.upper)
        shares.append([agrees[:, found.set].all(axis=1).mean(), inside.all(axis=1).mean()])
    return np.transpose(shares)


def default_method():
    return ex.excursion_set(ex.Gaussian([0], [[1]]), 0).method


def coverage_of_the_default(title, shares, methods=METHODS):
    table = pd.DataFrame(np.mean(shares, axis=0), list(RATES), methods)
    print(f"\n{title}\n{table.round(3)}\nerror up to {np.std(shares, axis=0).max() / len(shares) ** 0.5:.4f}")
    return table[default_method()]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_sets_and_bands_cover_the_truth(family):
    rng, shares, replicates, methods = np.random.default_rng(2), [], 1000, [default_method()]
    for seed in range(replicates):
        _, fit, truth = simulate(family, rng)
        shares.append(share_that_hold(fit, truth[None], seed, methods))
    coverage = coverage_of_the_default(family, shares, methods)
    for statement, rate in RATES.items():
        assert coverage[statement] == pytest.approx(rate, abs=3 * np.sqrt(rate * (1 - rate) / replicates))


def exact_draws(data, theta, seed):
    """MCMC for the Poisson model's predictor at the pixels, given the hyperparameters."""
    design, wanted = (
        np.column_stack([SQUARE.basis(table[["x", "y"]]).toarray(), np.ones(len(table))]) for table in (data, PIXELS)
    )
    precision, counts = linalg.block_diag(dense.matern_precision(SQUARE, *theta), 0.3**-2), data["response"].to_numpy()
    _, mode, covariance = dense.laplace(*dense.poisson(counts, np.e), design, precision)

    def log_density(x):
        predictor = 1 + x @ design.T
        return predictor @ counts - np.exp(predictor).sum(axis=1) - ((x @ precision) * x).sum(axis=1) / 2

    return (
        1
        + np.vstack(list(dense.markov_chains(log_density, mode, covariance, steps=30, seed=seed, chains=20))) @ wanted.T
    )


def test_poisson_statements_against_mcmc():
    """Thousands of possible truths for each data set show differences that one truth each can't."""
    rng, shares = np.random.default_rng(3), []
    for seed in range(80):
        data, fit, _ = simulate("poisson", rng)
        thetas = fit.sample(15, seed=seed)["hyper"].to_numpy()
        truths = np.vstack([exact_draws(data, theta, [seed, k]) for k, theta in enumerate(thetas)])
        shares.append(share_that_hold(fit, truths, seed))
    assert coverage_of_the_default("poisson, by MCMC", shares).to_dict() == pytest.approx(RATES, abs=0.015)
