"""Submodels against maximum likelihood from R's glmmTMB 1.1.5 and pscl 1.5.5, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import inla_lite as il
from inla_lite.priors import Normal


def catches():
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"x": rng.normal(size=1500), "z": rng.uniform(size=1500), "g": np.arange(1500) % 50})
    x, z, u = data["x"], data["z"], rng.normal(0, 0.5, 50)[data["g"]]
    mean, spread, is_kept = np.exp(1 + x / 2), np.exp(z - 0.5), rng.random(1500) < special.expit(1.5 - 1.5 * z)
    return data.assign(
        level=1 + x + u + spread * rng.normal(size=1500),
        heavy=1 + x + spread * rng.standard_t(5, 1500),
        amount=rng.gamma(3 * spread, mean / 3 / spread),
        share=rng.beta(*(10 * spread * special.expit([x / 2, -x / 2])[k] for k in (0, 1))),
        count=rng.negative_binomial(2 * spread, 2 * spread / (2 * spread + 3 * mean)),
        catch=is_kept * rng.gamma(2, mean * np.exp(u) / 2),
        plain=is_kept * rng.poisson(mean),
        wide=is_kept * rng.negative_binomial(3, 1 / (1 + mean)),
    )


DATA = catches()
# The formula, the family, the parameter with the submodel ~ z, and R's estimates and standard errors. Above each
# stands R's call. Its coefficients are turned for the opposite event, and halved for a variance.
CASES = [
    # glmmTMB(level ~ x + (1 | g), dispformula = ~ z)
    ("level ~ x + iid(g)", "gaussian", "sigma", [1.0416, 0.9543, -0.5122, 0.9936], [0.0604, 0.0236, 0.0390, 0.0674]),
    # glmmTMB(amount ~ x, Gamma(link = "log"), dispformula = ~ z), and likewise beta_family() and nbinom2
    ("amount ~ x", "gamma", "shape", [0.9978, 0.4938, 0.6134, 0.9281], [0.0148, 0.0145, 0.0683, 0.1188]),
    ("share ~ x", "beta", "precision", [0.0079, 0.4834, 1.7426, 1.0007], [0.0160, 0.0165, 0.0703, 0.1235]),
    ("count ~ x", "nbinomial", "size", [2.0955, 0.5138, 0.0570, 1.2366], [0.0205, 0.0206, 0.0887, 0.1642]),
    # glmmTMB(catch ~ x + (1 | g), ziGamma(link = "log"), ziformula = ~ z)
    (
        "catch ~ x + iid(g)",
        "delta_gamma",
        "presence",
        [0.9959, 0.4496, 1.5202, -1.6057],
        [0.0644, 0.0224, 0.1223, 0.1995],
    ),
    # zeroinfl(plain ~ x | z), and with dist = "negbin"
    ("plain ~ x", "zip", "zero", [1.0320, 0.4976, -1.5004, 1.5765], [0.0223, 0.0190, 0.1411, 0.2245]),
    ("wide ~ x", "zinb", "zero", [2.0504, 0.5156, -1.5231, 1.6095], [0.0233, 0.0231, 0.1315, 0.2111]),
    # hurdle(plain ~ x | z), and with dist = "negbin"
    ("plain ~ x", "hurdle_poisson", "zero", [1.0306, 0.4989, -1.1053, 1.3446], [0.0233, 0.0200, 0.1132, 0.1897]),
    (
        "wide ~ x",
        "hurdle_negative_binomial",
        "zero",
        [2.0498, 0.5166, -1.3541, 1.4971],
        [0.0235, 0.0235, 0.1183, 0.1951],
    ),
]


@pytest.mark.parametrize(
    ("formula", "family", "parameter", "estimates", "errors"), CASES, ids=[own[1] for own in CASES]
)
def test_estimates_are_those_of_maximum_likelihood(formula, family, parameter, estimates, errors):
    options = {"submodels": {parameter: "~ z"}, "fixed_prior": Normal(0, 100), "integration": "eb"}
    fit = il.fit(formula, DATA, family=family, **options)
    assert_allclose((fit.fixed["mean"] - estimates) / errors, 0, atol=0.25)
    assert_allclose(fit.fixed["sd"], errors, rtol=0.05)


def test_the_amounts_of_a_delta_lognormal_are_a_regression_of_their_logarithm():
    # glmmTMB(log(catch) ~ x) on the positive rows has the sigma 0.8845. Our formula is that of the mean.
    fit = il.fit("catch ~ x", DATA, family="delta_lognormal", submodels={"presence": "~ z"}, integration="eb")
    estimates = [0.7464 + 0.8845**2 / 2, 0.4707, 1.5202, -1.6057]
    assert_allclose((fit.fixed["mean"] - estimates) / [0.0280, 0.0275, 0.1223, 0.1995], 0, atol=0.25)
