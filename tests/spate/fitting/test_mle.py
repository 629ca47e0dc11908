import json

import numpy as np
import pytest
from scipy import optimize

import spate

from spate_dense import TRUTH, conditioned, latent_covariance


def test_the_maximum_and_its_errors_are_those_of_r(reference):
    r = json.loads((reference / "spate" / "inference.json").read_text())
    data = np.loadtxt(reference / "spate" / "w_20x20x20.csv", delimiter=",").reshape(20, 20, 20)
    fit = spate.fit_mle(data)
    table, logged = fit.summary(), [name in r["mle_sd_on_log_scale_for"] for name in r["mle"]]
    assert r["loglike_at_mle"] <= fit.loglike < r["loglike_at_mle"] + 0.01
    assert fit.loglike == pytest.approx(spate.loglike(fit.parameters, data), abs=1e-8)
    np.testing.assert_allclose((table.estimate - list(r["mle"].values())) / table.se, 0, atol=0.03)
    np.testing.assert_allclose(table.se / np.where(logged, table.estimate, 1), list(r["mle_sd"].values()), rtol=0.01)
    assert (table.upper / table.estimate).rho0 == pytest.approx(np.exp(1.96 * r["mle_sd"]["rho0"]), rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "drift", "options"),
    [
        ((12, 20, 20), (0.47, -0.38), {}),
        ((12, 15, 27), (-0.31, 0.22), {}),
        ((14, 21, 16), (0.3, 0.44), {"times": np.cumsum(np.linspace(0.4, 1.7, 14)), "time_step": 1}),
        ((30, 12, 12), (-0.2, 0.1), {"padding": True, "n_basis": 29}),
    ],
)
@pytest.mark.filterwarnings("ignore:The data hardly determine")
def test_it_finds_a_far_drift_among_many_modes(shape, drift, options):
    truth = spate.Parameters(0.05, 1, 0.1, 0.04, 0.6, 1.2, *drift, 0.05)
    data = spate.simulate(truth, shape=shape, seed=2, **options)
    fit = spate.fit_mle(data, **options)
    assert fit.loglike > spate.loglike(truth, data, **options)
    np.testing.assert_allclose([fit.parameters.mu_x, fit.parameters.mu_y], drift, atol=0.02)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_covariates_and_fixed_values_give_the_dense_maximum(missing):
    rng, basis = np.random.default_rng(0), spate.Basis((4, 5))
    height = rng.normal(size=(4, 5))
    data = 3 - 0.5 * height + spate.simulate(TRUTH, shape=(6, 4, 5), seed=1)
    data[rng.random(data.shape) < missing] = np.nan
    fixed = {name: value for name, value in TRUTH.to_dict().items() if name != "sigma2"}
    fit = spate.fit_mle(data, covariates={"height": height}, intercept=True, fixed=fixed)
    unit = latent_covariance(TRUTH.replace(sigma2=1), basis, range(6))
    best = optimize.minimize(
        lambda x: -conditioned(np.exp(x[0]) * unit, TRUTH.tau2, data - x[1] - x[2] * height)[0], [-1.5, 3, -0.5]
    )
    assert fit.loglike == pytest.approx(-best.fun, abs=1e-6)
    assert fit.aic == pytest.approx(6 + 2 * best.fun)
    np.testing.assert_allclose([np.log(fit.parameters.sigma2), *fit.coefficients.values()], best.x, atol=1e-3)
    seen, design = ~np.isnan(data.ravel()), np.c_[np.ones(120), np.tile(height.ravel(), 6)]
    covariance = (fit.parameters.sigma2 * unit + TRUTH.tau2 * np.eye(120))[np.ix_(seen, seen)]
    errors = np.sqrt(np.linalg.inv(design[seen].T @ np.linalg.solve(covariance, design[seen])).diagonal())
    np.testing.assert_allclose(fit.summary().se[["intercept", "height", "zeta"]], [*errors, 0], rtol=1e-6)


def test_terms_switch_off():
    data = spate.simulate(TRUTH.replace(rho1=0, mu_x=0, mu_y=0), shape=(20, 12, 12), seed=1)
    fit = spate.fit_mle(data, drift=False, diffusion=False)
    assert (fit.parameters.rho1, fit.parameters.mu_x, fit.parameters.mu_y) == (0, 0, 0)
    assert fit.aic == pytest.approx(8 - 2 * fit.loglike)
    assert fit.summary().lower.zeta < 0.5 < fit.summary().upper.zeta
    assert np.isfinite(fit.summary(units="data").drop(columns="unit").to_numpy()).all()
    assert spate.fit_mle(data, fixed=TRUTH).loglike == pytest.approx(spate.loglike(TRUTH, data))


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_the_unit_of_the_data_changes_only_the_variances(scale):
    data = spate.simulate(TRUTH, shape=(20, 14, 14), seed=3)
    plain, scaled = (spate.fit_mle(data * factor).summary() for factor in (1, scale))
    scaled.loc[["sigma2", "tau2"]] /= scale**2
    np.testing.assert_allclose(scaled, plain, rtol=2e-3)


def test_stations_with_gaps_are_fitted():
    rng, truth = np.random.default_rng(0), TRUTH.replace(mu_x=0.1, mu_y=-0.05, zeta=0.2, rho1=0.04)
    cells = rng.choice(100, 20, replace=False)
    data = spate.simulate(truth, shape=(60, 10, 10), seed=1, padding=True, n_basis=13).reshape(60, -1)[:, cells]
    data[rng.random(data.shape) < 0.05] = np.nan
    options = {"coordinates": np.c_[cells % 10, cells // 10], "grid": {"x": range(10), "y": range(10)}, "n_basis": 13}
    fit = spate.fit_mle(data, fixed={"rho1": 0.04, "gamma": 2, "alpha": np.pi / 4}, **options)
    assert 0 < fit.loglike - spate.loglike(truth, data, **options) < 10


def test_doubts_are_warned_of_and_kept():
    noise = np.random.default_rng(0).normal(size=(6, 8, 8))
    with pytest.warns(spate.SpateWarning) as caught:
        fit = spate.fit_mle(noise + 100)
    assert fit.warnings == [str(warning.message) for warning in caught]
    assert "intercept=True" in fit.warnings[0]
    assert "hardly determine" in repr(fit)
    assert caught[0].filename == __file__


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::spate.SpateWarning")
def test_intervals_cover_the_truth():
    truth, tables = np.array(list(TRUTH.to_dict().values())), []
    for seed in range(300):
        tables.append(spate.fit_mle(spate.simulate(TRUTH, shape=(50, 16, 20), seed=seed)).summary())
    covered = np.mean([(table.lower < truth) & (truth < table.upper) for table in tables], axis=0)
    print("95% intervals cover", covered.round(3))
    np.testing.assert_allclose(covered, 0.95, atol=0.04)
