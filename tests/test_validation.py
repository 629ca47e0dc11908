"""Long statistical checks. With -s they print the figures of docs/accuracy.md."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import inla_lite as il
from inla_lite.priors import LogNormal, Normal

import dense
from simulated import SQUARE

pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore:.*too coarse")]


def simulate(family, rows, distance, sigma, noise, rng, intercept=0.5):
    data = pd.DataFrame(rng.uniform(size=(rows, 2)), columns=["x", "y"])
    root = np.linalg.cholesky(dense.matern_precision(SQUARE, distance, sigma))
    truth = intercept + SQUARE.basis(data) @ np.linalg.solve(root.T, rng.normal(size=SQUARE.size))
    responses = {
        "gaussian": rng.normal(truth, noise),
        "gamma": rng.gamma(noise**-2, np.exp(truth) * noise**2),
        "poisson": rng.poisson(np.exp(truth)),
        "binomial": rng.binomial(1, special.expit(truth)),
    }
    return data.assign(response=responses[family]), truth


@pytest.mark.filterwarnings("ignore:The integration over")
@pytest.mark.parametrize("family", ["gaussian", "gamma", "poisson", "binomial"])
def test_default_integration_agrees_with_a_fine_grid(family):
    """From a strong field down to one that the data can't see. The errors must be small even where a fit warns."""
    rng, errors = np.random.default_rng(7), []
    for _ in range(20):
        choices = [30, 100, 400], [0.3, 0.6, 1.2], [0.01, 0.3, 1], [0.1, 0.3, 1]
        data, _ = simulate(family, *map(rng.choice, choices), rng)
        arguments = {
            "formula": "response ~ f(x, y)",
            "data": data,
            "family": family,
            "effects": {"f": il.Matern(SQUARE)},
        }
        usual, fine = il.fit(**arguments), il.fit(**arguments, integration="grid")
        ours, theirs = (fit.predict(scale="link") for fit in (usual, fine))
        spread = np.log(fine.hyper["q0.975"] / fine.hyper["q0.025"]) / 3.92
        errors.append(
            [
                ((ours["mean"] - theirs["mean"]) / theirs["sd"]).abs().max(),
                (ours["sd"] / theirs["sd"] - 1).abs().max(),
                (np.log(usual.hyper["q0.5"] / fine.hyper["q0.5"]) / spread).abs().max(),
                abs(usual.log_marginal_likelihood - fine.log_marginal_likelihood),
            ]
        )
    print(family, "worst mean, sd, median, evidence:", np.max(errors, axis=0).round(3))
    np.testing.assert_array_less(np.max(errors, axis=0), [0.1, 0.1, 0.25, 0.5])


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_intervals_cover_when_the_truth_comes_from_the_prior(family):
    rng, covered, replicates = np.random.default_rng(1), [], 500
    field = il.Matern(SQUARE, range=LogNormal(np.log(0.6), 0.3), sigma=LogNormal(np.log(0.7), 0.3))
    likelihood = il.families.Gaussian(sigma=LogNormal(np.log(0.4), 0.3)) if family == "gaussian" else family
    for _ in range(replicates):
        (distance, sigma, noise), intercept = rng.lognormal(np.log([0.6, 0.7, 0.4]), 0.3), rng.normal(0.5, 0.5)
        data, truth = simulate(family, 200, distance, sigma, noise, rng, intercept)
        fit = il.fit("response ~ f(x, y)", data, family=likelihood, effects={"f": field}, fixed_prior=Normal(0.5, 0.5))
        table = pd.concat([fit.fixed, fit.predict(scale="link")[:1], fit.hyper[-2:]])
        values = [intercept, truth[0], distance, sigma]
        covered.append(((table["q0.025"] < values) & (table["q0.975"] > values)).to_numpy())
    print(family, "coverage of intercept, predictor, range, sigma:", np.mean(covered, axis=0))
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=3 * np.sqrt(0.95 * 0.05 / replicates))
