"""Known standard errors. The likelihoods themselves are in the shared suite."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import inla_lite as il
from inla_lite.families import Gaussian
from inla_lite.priors import PC, Normal

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"area": range(30), "x": RNG.normal(size=30), "error": RNG.uniform(0.05, 0.6, 30)})
DATA["y"] = RNG.normal(1 + 0.5 * DATA["x"], np.hypot(DATA["error"], 0.3))
WIDE = {"iid": il.IID(sigma=PC(above=100, p=0.5))}


def bcg():
    """The 13 trials of BCG vaccine in Colditz et al. (1994), as log risk ratios."""
    treated_ill = np.array([4, 6, 3, 62, 33, 180, 8, 505, 29, 17, 186, 5, 27])
    treated_well = np.array([119, 300, 228, 13536, 5036, 1361, 2537, 87886, 7470, 1699, 50448, 2493, 16886])
    ill = np.array([11, 29, 11, 248, 47, 372, 10, 499, 45, 65, 141, 3, 29])
    well = np.array([128, 274, 209, 12619, 5761, 1079, 619, 87892, 7232, 1600, 27197, 2338, 17825])
    treated, others = treated_ill + treated_well, ill + well
    return {
        "y": np.log(treated_ill / treated / (ill / others)),
        "se": np.sqrt(1 / treated_ill - 1 / treated + 1 / ill - 1 / others),
        "latitude": [44, 55, 42, 52, 13, 44, 19, 13, 27, 42, 18, 33, 33],
        "trial": range(13),
    }


@pytest.mark.parametrize(
    ("tau", "means", "errors"),
    [
        (None, [0.34356458, -0.02923693], [0.081048779, 0.002652429]),
        (0.2763235, [0.25146429, -0.02910166], [0.249103666, 0.007195555]),
    ],
)
def test_a_meta_regression_is_metafors_at_its_tau(tau, means, errors):
    """metafor 3.8-1: rma(yi, vi, mods=~ablat), with the methods FE and REML."""
    fit = il.fit("y ~ latitude", bcg(), se="se", family=Gaussian(sigma=tau), fixed_prior=Normal(0, 1e4))
    assert_allclose(fit.fixed[["mean", "sd"]].T, [means, errors], rtol=1e-5)


def test_the_milk_areas_agree_with_metafor():
    """metafor 3.8-1: rma(yi, sei=SD, mods=~factor(MajorArea)), and its blup."""
    try:
        data = il.datasets.milk().data
    except il.datasets.DataUnavailableError as error:
        pytest.skip(str(error))
    fit = il.fit("spending ~ C(region) + iid(area)", data, se="se", effects=WIDE, fixed_prior=Normal(0, 100))
    ours = pd.concat([fit.fixed, fit.fitted.iloc[[0, 9, 19, 29, 42]]])
    means = [0.96819, 0.13278, 0.22695, -0.24130, 1.02197, 1.19514, 1.23496, 0.61344, 0.68109]
    errors = np.array([0.06936, 0.10300, 0.09233, 0.08162, 0.11221, 0.11835, 0.11050, 0.07561, 0.09584])
    np.testing.assert_array_less(np.abs(ours["mean"] - means), 0.25 * errors)
    assert_allclose(ours["sd"], errors, rtol=0.1)
    tau = fit.hyper.loc["iid.sigma"]
    assert tau["q0.5"] == pytest.approx(0.13620, abs=0.25 * tau["sd"])
    assert fit.diagnose().is_trustworthy


@pytest.mark.parametrize("form", ["effect", "sigma", "joint", "lognormal"])
def test_checks_and_new_observations_are_those_of_dense_algebra(form, tmp_path):
    prior, effects = Normal(0, 2), {"iid": il.IID(sigma=0.3)}
    if form == "sigma":
        fit = il.fit("y ~ x", DATA, se="error", family=Gaussian(sigma=0.3), fixed_prior=prior)
    elif form == "joint":
        other = il.observe("n ~ 1", {"n": [3, 1, 4]}, family="poisson")
        fit = il.fit([other, il.observe("y ~ x + iid(area)", DATA, se="error")], effects=effects, fixed_prior=prior)
    else:
        response, family = ("exp(y)", form) if form == "lognormal" else ("y", "gaussian")
        formula = f"{response} ~ x + iid(area)"
        fit = il.fit(formula, DATA, family=family, se="error", effects=effects, fixed_prior=prior)
    fit.save(tmp_path / "saved.inla")
    fit = il.load(tmp_path / "saved.inla")
    fit = fit["y"] if form == "joint" else fit

    design, y, noise = np.column_stack([np.ones(30), DATA["x"]]), DATA["y"].to_numpy(), DATA["error"].to_numpy() ** 2
    signal = 4 * design @ design.T + 0.09 * np.eye(30) * (form != "sigma")
    noise = noise + 0.09 * (form == "sigma")
    precision = np.linalg.inv(signal + np.diag(noise))
    left_out = stats.norm(y - precision @ y / np.diag(precision), np.diag(precision) ** -0.5)
    assert_allclose(fit.cross_validate().log_density, left_out.logpdf(y) - y * (form == "lognormal"), atol=1e-3)
    assert_allclose(fit.pit, left_out.cdf(y), atol=1e-3)

    new = stats.norm(signal @ precision @ y, np.sqrt(np.diag(signal - signal @ precision @ signal) + noise))
    back = np.log if form == "lognormal" else np.asarray
    upper = back(fit.predict(DATA, scale="observation", seed=0)["q0.975"])
    assert_allclose(new.cdf(upper), 0.975, atol=0.005)
    assert_allclose(back(fit.sample_observations(4000, seed=0)).std(axis=0), new.std(), rtol=0.06)


def test_a_row_to_predict_needs_its_error_only_for_an_observation():
    data = DATA.assign(y=DATA["y"].mask(DATA["area"] == 3), error=DATA["error"].mask(DATA["area"] == 3))
    fit = il.fit("y ~ x", data, se=data["error"].to_numpy())
    assert np.isfinite(fit.fitted.loc[3]).all()
    with pytest.raises(il.InputError, match="missing in row 3"):
        fit.predict(scale="observation")
    with pytest.raises(il.InputError, match="Add a column 'se'"):
        fit.predict(DATA, scale="observation")
    new = DATA.assign(se=2.0)
    assert_allclose(fit.predict(new, scale="observation")["sd"], np.hypot(fit.predict(new)["sd"], 2))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"se": DATA["error"].mask(DATA["area"] == 4)}, "standard error.* missing in row 4"),
        ({"se": DATA["error"].mask(DATA["area"] < 2, 0)}, "zero or negative in rows 0, 1"),
        ({"se": -1}, "zero or negative"),
        ({"se": "error", "family": "gamma"}, "takes no known standard errors"),
        ({"se": "error", "trials": 3}, "no trials"),
    ],
)
def test_bad_errors_are_refused(keywords, message):
    with pytest.raises(il.InputError, match=message):
        il.Model("y ~ x", DATA, **keywords)


def test_errors_in_the_units_of_a_lognormal_response_warn():
    data = DATA.assign(y=100 * np.exp(DATA["y"]))
    with pytest.warns(il.FitWarning) as caught:
        il.fit("y ~ x", data, family="lognormal", se=0.2 * data["y"])
    assert "divide them by the response" in str(caught[0].message)


@pytest.mark.parametrize(
    ("columns", "sigma"), [({"s": DATA["error"]}, None), ({"vi": DATA["error"] ** 2}, None), ({}, 1)]
)
def test_inverse_variances_as_weights_point_to_se(columns, sigma):
    data = DATA[["x", "y"]].assign(w=(DATA["error"] ** -2).round(1), **columns)
    with pytest.warns(il.FitWarning, match="inverse variances.*se="):
        assert not il.fit("y ~ x", data, family=Gaussian(sigma=sigma), weights="w").diagnose().is_trustworthy


def test_other_weights_only_get_a_note_that_the_calibration_was_not_checked():
    diagnosis = il.fit("y ~ x", DATA, weights=1 + DATA["area"] % 3).diagnose()
    assert diagnosis.is_trustworthy
    assert "calibration of predictions was not checked" in diagnosis
