"""Long statistical checks. With -rP they print the figures of docs/appendix/agreement_with_r.md."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import inla_lite as il

import dense
from simulated import SQUARE

pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore:.*too coarse")]


def simulate(family, rows, distance, sigma, noise, rng):
    data = pd.DataFrame(rng.uniform(size=(rows, 2)), columns=["x", "y"])
    root = np.linalg.cholesky(dense.matern_precision(SQUARE, distance, sigma))
    predictor = 0.5 + SQUARE.basis(data) @ np.linalg.solve(root.T, rng.normal(size=SQUARE.size))
    responses = {
        "gaussian": rng.normal(predictor, noise),
        "gamma": rng.gamma(noise**-2, np.exp(predictor) * noise**2),
        "poisson": rng.poisson(np.exp(predictor)),
        "binomial": rng.binomial(1, special.expit(predictor)),
    }
    return data.assign(response=responses[family])


@pytest.mark.filterwarnings("ignore:The integration over")
@pytest.mark.parametrize("family", ["gaussian", "gamma", "poisson", "binomial"])
def test_default_integration_agrees_with_a_fine_grid(family):
    """From a strong field down to one that the data can't see. The errors must be small even where a fit warns."""
    rng, errors = np.random.default_rng(7), []
    for _ in range(20):
        choices = [30, 100, 400], [0.3, 0.6, 1.2], [0.01, 0.3, 1], [0.1, 0.3, 1]
        data = simulate(family, *map(rng.choice, choices), rng)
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
