import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, stats

import inla_lite as il
from inla_lite.priors import Normal

from fields import metropolis, sites, square_mesh, wave, within

Gaussian = il.families.Gaussian


@pytest.fixture(scope="module")
def doses():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"dose": np.linspace(0, 10, 60), "g": np.arange(60) % 6})
    data["n"] = rng.poisson(np.exp(0.5 + 0.1 * data.dose + rng.normal(size=6)[data.g] / 2))
    return data.assign(y=3 * data.dose / (2 + data.dose) + 0.1 * rng.normal(size=60))


def saturating(data, predictor="top * dose / (half + dose)", **options):
    effects = {"top": il.Scalar(), "half": il.Scalar(stats.expon(scale=5))}
    return il.fit([il.observe("y ~ 0", data, predictor=predictor)], effects=effects, **options)


@pytest.fixture(scope="module")
def curve(doses):
    return saturating(doses)


@pytest.mark.parametrize(
    ("family", "response", "predictor"),
    [
        ("poisson", "n", lambda Intercept, dose, iid: np.log(np.exp(Intercept + dose) * np.exp(iid))),
        ("gaussian", "y", "Intercept + dose_latent * data.dose + iid"),
        ("gaussian", "y", lambda e: e.fixed + e["iid_latent"][e.g]),
    ],
)
def test_a_linear_model_written_as_a_non_linear_one_gives_the_same_fit(doses, family, response, predictor):
    formula, new = f"{response} ~ dose + iid(g)", {"dose": [3.0, 20.0], "g": [1, 2]}
    plain, other = (
        il.fit(formula, doses, family=family),
        il.fit([il.observe(formula, doses, family=family, predictor=predictor)]),
    )
    for read in (
        lambda f: f.fixed,
        lambda f: f.hyper,
        lambda f: f.effects["iid"],
        lambda f: f.fitted,
        lambda f: f.predict(new),
    ):
        pd.testing.assert_frame_equal(read(other), read(plain), rtol=1e-5, atol=1e-6)
    assert_allclose([other.log_marginal_likelihood, other.waic], [plain.log_marginal_likelihood, plain.waic], atol=1e-5)
    assert len(other.convergence.history) == 2
    assert_allclose(other.linearisation_error(50), 0, atol=1e-6)


def test_a_saturation_curve_agrees_with_mcmc(doses, curve):
    prior_sd = curve._problem.predictor.coefficients.priors["top"].sd
    sigma_prior = curve._problem.model.hyper.free[0][1]
    grid = np.linspace(-6, 1, 500)
    log_prior = [sigma_prior.log_prior(value)[0] for value in grid]

    def log_density(x):
        top, half, log_sigma = x.T
        residuals = doses.y.to_numpy() - top[:, None] * doses.dose.to_numpy() / (half[:, None] + doses.dose.to_numpy())
        fit = -(residuals**2).sum(axis=1) / 2 / np.exp(2 * log_sigma) - 60 * log_sigma
        return fit - (top / prior_sd) ** 2 / 2 - half / 5 + np.interp(log_sigma, grid, log_prior)

    covariance = np.diag([0.03, 0.08, 0.1]) ** 2
    draws = metropolis(log_density, np.array([3, 2, -2.4]), covariance, 2500, np.random.default_rng(1))
    draws[:, 2] = np.exp(draws[:, 2])
    found, sds = pd.concat([curve.fixed, curve.hyper]), draws.std(axis=0)
    assert_allclose((found["mean"] - draws.mean(axis=0)) / sds, 0, atol=0.1)
    assert_allclose(found["sd"], sds, rtol=0.04)
    assert_allclose((found[["q0.025", "q0.975"]].T - np.quantile(draws, [0.025, 0.975], axis=0)) / sds, 0, atol=0.2)


def test_a_transformed_scalar_is_reported_on_its_own_scale(curve):
    row, drawn = curve.fixed.loc["half"], curve.predict(None, "half")
    assert_allclose([curve.marginal("half").mean, curve.marginal("half").sd], row[["mean", "sd"]], rtol=1e-3)
    assert_allclose(drawn[["mean", "sd"]].iloc[0], row[["mean", "sd"]], atol=0.01)
    assert curve.sample(400, seed=1)["fixed"].sel(coefficient="half").mean() == pytest.approx(row["mean"], abs=0.02)
    assert "half ~ expon(scale=5)" in curve.summary()


@pytest.mark.parametrize(
    "prior", [stats.gamma(2, scale=3), stats.beta(2, 5), stats.t(5, 1, 2), il.priors.LogNormal(1, 0.5)]
)
def test_data_that_say_nothing_leave_the_prior_of_any_distribution(doses, prior):
    model = il.observe("y ~ 0 + k", doses[:3], family=Gaussian(sigma=1e4))
    row = il.fit([model], effects={"k": prior}).fixed.loc["k"]
    prior = prior if hasattr(prior, "ppf") else stats.lognorm(0.5, scale=np.e)
    assert_allclose(row, [prior.mean(), prior.std(), *prior.ppf([0.025, 0.5, 0.975])], rtol=2e-3)


def test_the_history_is_kept_and_drawn(curve):
    convergence = curve.convergence
    assert convergence.converged
    assert convergence.history["change"].iloc[-1] < convergence.tolerance < convergence.history["change"].iloc[0]
    assert_allclose(convergence.fixed.iloc[-1], curve.fixed["q0.5"], rtol=1e-3)
    assert len(convergence.plot().axes) == 5
    pyplot.close("all")


def test_the_measures_of_error_are_those_of_quadrature():
    y, sigma = np.array([1.1, 1.5, 1.3]), 0.5
    model = il.observe("y ~ 0", {"y": y}, family=Gaussian(sigma=sigma), predictor="u + 0.25 * u ** 2")
    fit = il.fit([model], effects={"u": Normal(0, 1)})
    u, at = np.linspace(-2, 4, 2001), fit.convergence.fixed["u"].iloc[-1]
    true, linear = u + 0.25 * u**2, at + 0.25 * at**2 + (1 + at / 2) * (u - at)
    ours, theirs = (stats.norm.pdf(u) * stats.norm(eta[:, None], sigma).pdf(y).prod(axis=1) for eta in (true, linear))
    ours, theirs, square = ours / ours.sum(), theirs / theirs.sum(), 3 * (true - linear) ** 2
    variance = theirs @ linear**2 - (theirs @ linear) ** 2
    expected = [
        [own @ square, own @ square / variance, stats.entropy(own, other)]
        for own, other in [(ours, theirs), (theirs, ours)]
    ]
    assert_allclose(fit.linearisation_error(6000).T, expected, rtol=0.25)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_the_point_is_the_least_squares_fit_in_any_unit(doses, unit):
    data = doses.assign(t=doses.dose * unit, y=doses.y / unit)
    model = il.observe("y ~ 0", data, predictor=lambda a, b, t: a * -np.expm1(-b * t))
    flat = Normal(0, np.inf)
    fit = il.fit([model], effects={"a": flat, "b": flat}, start={"a": 10 / unit, "b": 2 / unit})
    expected = optimize.curve_fit(lambda t, a, b: a * -np.expm1(-b * t), doses.dose, doses.y, (3, 1))[0]
    assert_allclose(fit.fixed["mean"] * unit, expected, rtol=1e-4)


def test_a_product_at_zero_is_moved():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"g": np.arange(200) % 10, "x": rng.normal(size=200)})
    data["y"] = (2 + 0.5 * data.x) * rng.normal(size=10)[data.g] + 0.1 * rng.normal(size=200)
    model = il.observe("y ~ 0 + u(g)", data, predictor="(a + b * x) * u")
    effects = {"a": Normal(0, 2), "b": Normal(0, 2), "u": il.IID(sigma=1)}
    with pytest.warns(il.FitWarning, match="far from linear"):
        fit = il.fit([model], effects=effects)
    assert fit.convergence.converged
    assert fit.convergence.moved == ("a", "b")
    assert fit.fixed["mean"]["b"] / fit.fixed["mean"]["a"] == pytest.approx(0.25, abs=0.02)
    assert fit.hyper.loc["family.sigma", "mean"] == pytest.approx(0.1, abs=0.02)


def test_an_undefined_start_is_moved_unless_it_was_stated(doses):
    model, effects = il.observe("y ~ 0", doses, predictor="a * dose / (b + dose)"), {"a": il.Scalar(), "b": il.Scalar()}
    fit = il.fit([model], effects=effects)
    assert within(fit.fixed, {"a": 3, "b": 2})
    assert fit.convergence.moved == ("a", "b")
    with pytest.raises(il.InputError, match=r"undefined in row 0\. In the first, a is 0, dose is 0, b is 0"):
        il.fit([model], effects=effects, start={"b": 0})


@pytest.mark.parametrize(
    ("predictor", "has_jump"), [("Intercept + 0 * a", False), ("Intercept + 1e-30 * a + (a > 1) * 9", True)]
)
def test_a_slope_that_stays_zero_is_reported(doses, predictor, has_jump):
    with pytest.warns(il.FitWarning):
        fit = il.fit([il.observe("y ~ 1", doses, predictor=predictor)], effects={"a": Normal(0, 1)})
    assert "no slope in 'a'" in fit.warnings[0]
    assert any("far from linear" in message for message in fit.warnings) == has_jump


@pytest.mark.parametrize("power", [2, 3])
def test_a_power_at_zero_is_not_taken_for_convergence(doses, power):
    fit = il.fit(
        [il.observe("y ~ 1", doses, predictor=f"Intercept + a ** {power} * dose")], effects={"a": Normal(0, 9)}
    )
    assert fit.fixed.loc["a", "mean"] ** power == pytest.approx(np.polyfit(doses.dose, doses.y, 1)[0], rel=1e-3)


def test_an_iteration_that_stops_early_warns(doses):
    with pytest.warns(il.FitWarning, match="did not converge: it stopped after 2 passes"):
        fit = saturating(doses, max_iterations=2)
    assert not fit.convergence.converged
    assert not fit.diagnose().is_trustworthy


def test_a_default_prior_that_matters_warns(doses):
    with pytest.warns(il.FitWarning, match="default prior of 'a'"):
        il.fit([il.observe("y ~ 1", doses, predictor="Intercept + a * dose / 1e4")], effects={"a": il.Scalar()})


def test_a_prediction_far_from_the_data_warns_of_its_linearisation(doses):
    fit = il.fit(
        [il.observe("y ~ 1", doses, predictor="Intercept - a * exp(-b * dose)")],
        effects={"a": il.Scalar(), "b": il.Scalar(start=1)},
    )
    with pytest.warns(il.FitWarning, match="In rows 1 the predictor is far from linear"):
        fit.predict({"dose": [5.0, -100.0]})


def test_the_jacobian_of_a_field_is_sparse_and_takes_few_evaluations():
    rng, calls = np.random.default_rng(4), []
    data = sites(200, rng)
    data["z"] = np.exp(wave(data.x, data.y)) + 0.05 * rng.normal(size=200)

    def predictor(Intercept, field):
        calls.append(1)
        return np.exp(Intercept + field)

    field, mesh = il.Matern(square_mesh(), range=0.9, sigma=0.6), square_mesh()
    fit = il.fit([il.observe("z ~ field(x, y)", data, predictor=predictor)], effects={"field": field})
    same = il.fit("z ~ field(x, y)", data, family=Gaussian(link="log"), effects={"field": field}, strategy="gaussian")
    assert_allclose(fit.fitted["mean"], same.fitted["q0.5"], atol=0.005)
    calls.clear()
    point = fit._posterior.solution.at.point
    (tangent,) = fit._posterior.joint.model.tangents(point)
    design = np.column_stack([mesh.basis(data[["x", "y"]]).toarray(), np.ones(200)])
    assert_allclose(tangent.jacobian.toarray(), np.exp(design @ point)[:, None] * design, rtol=1e-8)
    assert len(calls) <= 13
    assert tangent.jacobian.nnz <= 4 * 200


@pytest.mark.parametrize("mixing", [np.cumsum, lambda u: u - u.mean(), lambda u: np.roll(u, 1), lambda u: u + u.max()])
def test_a_predictor_that_mixes_rows_gets_its_true_jacobian(doses, mixing):
    fit = il.fit([il.observe("y ~ 0 + u(g)", doses, predictor=lambda u: u)], effects={"u": il.IID(sigma=1)})
    rows = fit._posterior.joint.model.blocks[0].predictor
    rows.form.predictor.source = lambda u: mixing(u)
    point = np.sin(np.arange(6.0))
    expected = [(rows.value(point + step) - rows.value(point - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert_allclose(rows.tangent(point).jacobian.toarray().T, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("formula", "predictor", "message"),
    [
        ("y ~ 1", "Intercept + log(dose - 1)", "undefined in rows 0, 1, 2, 3, 4 and 1 more"),
        ("y ~ 1", lambda Intercept: Intercept[:5], r"function of Intercept, returned the shape \(5,\)"),
        ("y ~ 1", "sum(Intercept + dose)", r"returned the shape \(\)"),
        ("y ~ 1", lambda Intercept, dose: (Intercept + dose)[:, None], r"shape \(60, 1\)"),
        ("y ~ 1", lambda Intercept: None, "returned a NoneType"),
        ("y ~ 1", "Intercept + dos", "no effect or column 'dos'. Did you mean 'dose'"),
        ("y ~ 1", lambda intercept: intercept + 1, "Did you mean 'Intercept'"),
        ("y ~ 1", "Intercept + dose ^ 2", r"\^ is not a power"),
        ("y ~ 1", "Intercept + wiggle(dose)", "calls wiggle"),
        ("y ~ 1", "Intercept +", "not valid Python"),
        ("y ~ 1", "predictor + Intercept", "which it defines"),
        ("y ~ 1", 3, "must be text"),
        ("y ~ 1", lambda Intercept, dose: Intercept + dose[:3], "fails with ValueError"),
        ("y ~ 1 + iid(g)", "exp(Intercept)", "never reads the formula's term 'iid'"),
        ("y ~ 1 + iid(g)", "exp(iid)", "never reads the formula's term 'Intercept'"),
        ("y ~ 0", "dose", "nothing to estimate"),
    ],
)
def test_bad_predictors_are_refused(doses, formula, predictor, message):
    with pytest.raises(il.InputError, match=message):
        il.fit([il.observe(formula, doses, predictor=predictor)])


def test_bad_priors_and_starts_are_refused(doses):
    for prior in (stats.poisson(3), stats.gamma, stats.gamma(-1), 2.0):
        with pytest.raises(il.InputError, match="continuous distribution"):
            il.Scalar(prior)
    for start, message in [({"half": -1}, "not within the range"), ({"hlf": 1}, "start names 'hlf'"), ([1], "a dict")]:
        with pytest.raises(il.InputError, match=message):
            saturating(doses, start=start)
