import numpy as np
import pytest

import inla_lite as il

from simulated import survey


def test_joint_draws_against_dense_algebra(linear):
    draws = linear.fit.sample_observations(20_000, seed=0)
    assert draws.dims == ("draw", "row")
    assert draws["row"].to_numpy().tolist() == linear.data.index.tolist()
    (mean, covariance, _), seen = linear.posterior(), draws.to_numpy()[:, linear.observed]
    np.testing.assert_allclose(seen.mean(axis=0), mean, atol=0.015)
    np.testing.assert_allclose(np.cov(seen.T), covariance + linear.noise**2 * np.eye(45), atol=0.01)
    assert linear.fit.sample_observations(3, seed=1).equals(linear.fit.sample_observations(3, seed=1))


@pytest.mark.parametrize(
    ("response", "keywords"),
    [
        ("count", {"family": "poisson", "exposure": "area"}),
        ("hits", {"family": "binomial", "trials": "n", "offset": "shift"}),
        ("amount", {"family": "gamma"}),
    ],
)
def test_draws_at_new_rows_have_the_predicted_moments(response, keywords):
    fit, new = il.fit(f"{response} ~ z + iid(g)", survey(60), **keywords), survey(4, seed=1)
    draws, expected = fit.sample_observations(10_000, new, seed=0), fit.predict(new, scale="observation")
    np.testing.assert_allclose((draws.mean("draw").to_numpy() - expected["mean"]) / expected["sd"], 0, atol=0.04)
    np.testing.assert_allclose(draws.std("draw"), expected["sd"], rtol=0.05)


@pytest.mark.parametrize(("n", "message"), [(0, "whole number"), (2.5, "whole number"), (10**8, "2 GB")])
def test_bad_counts(linear, n, message):
    with pytest.raises(il.InputError, match=message):
        linear.fit.sample_observations(n)
