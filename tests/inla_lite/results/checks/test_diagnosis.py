import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import inla_lite as il
from inla_lite.priors import PC, LogNormal, Normal
from inla_lite.results.checks import laplace_error
from inla_lite.results.checks.laplace_error import hyperparameter_shifts
from inla_lite.results.checks.sites import Sites

WIDE = il.mesh_lattice(np.linspace(-0.4, 1.4, 27), np.linspace(-0.4, 1.4, 27))


def simulated(seed=0, rows=300):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(size=(rows, 3)), columns=["x", "y", "z"]).assign(g=np.arange(rows) % 15)
    signal = data["z"] + 0.6 * rng.normal(size=15)[data["g"]]
    return data.assign(
        level=signal + 0.3 * rng.normal(size=rows),
        count=rng.poisson(np.exp(1 + signal)),
        hits=rng.binomial(5, special.expit(signal)),
        amount=rng.gamma(4, np.exp(signal) / 4),
        surface=np.sin(6 * data["x"]) * np.cos(5 * data["y"]) + 0.3 * rng.normal(size=rows),
    )


def diagnose(formula, data=None, **keywords):
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        fit = il.fit(formula, simulated() if data is None else data, **keywords)
    return fit.diagnose()


def found(diagnosis, topic):
    (finding,) = (finding for finding in diagnosis.findings if finding.topic == topic)
    return finding.is_serious, finding.message


GOOD = [("level", {}), ("count", {"family": "poisson"}), ("amount", {"family": "gamma"})]
GOOD += [("hits", {"family": "binomial", "trials": 5})]


@pytest.mark.parametrize(("response", "keywords"), GOOD)
def test_a_good_fit_is_quiet(response, keywords):
    diagnosis = diagnose(f"{response} ~ z + iid(g)", **keywords)
    assert diagnosis.findings == ()
    assert diagnosis.is_trustworthy
    assert str(diagnosis).startswith("No problem was found")


@pytest.mark.validate
def test_good_fits_are_seldom_faulted():
    diagnoses = [diagnose(f"{y} ~ z + iid(g)", simulated(seed), **more) for seed in range(50) for y, more in GOOD]
    print(f"\n{sum(bool(each.findings) for each in diagnoses)} of {len(diagnoses)} good fits have a finding")
    assert all(each.is_trustworthy for each in diagnoses)
    assert sum(bool(each.findings) for each in diagnoses) <= 3


def test_meshes():
    def with_mesh(mesh):
        return diagnose("surface ~ field(x, y)", effects={"field": il.Matern(mesh, sigma=0.7)})

    good = with_mesh(WIDE)
    assert good.findings == ()
    assert "the mesh and its boundary" in good.checked
    tight = with_mesh(il.mesh_lattice(np.linspace(0, 1, 16), np.linspace(0, 1, 16)))
    assert "boundary is too near" in found(tight, "mesh")[1]
    assert str(tight).startswith("Don't rely on this fit until this problem is")
    coarse = with_mesh(il.mesh_lattice(np.linspace(-1, 2, 9), np.linspace(-1, 2, 9)))
    assert "too coarse" in coarse
    assert not coarse.is_trustworthy


@pytest.mark.parametrize(
    ("ends", "boundary", "faulted"), [(0, "neumann", True), (1, "neumann", False), (0, "cyclic", False)]
)
def test_the_ends_of_a_line(ends, boundary, faulted):
    data = simulated().eval("wave = sin(6.283 * x) + 0.3 * (z - 0.5)")
    field = il.Matern(il.mesh_1d(np.linspace(-ends, 1 + ends, 80), boundary=boundary), range=0.5, sigma=1)
    assert ("too near" in diagnose("wave ~ field(x)", data, effects={"field": field})) == faulted


def test_the_boundary_of_a_fractional_field_is_checked_and_a_sphere_has_none():
    field = il.Matern(il.mesh_lattice(*[np.linspace(0, 1, 12)] * 2), alpha=1.5, range=0.5, sigma=1)
    assert "too near" in diagnose("surface ~ field(x, y)", effects={"field": field})
    field = il.Matern(il.mesh_sphere(max_edge=0.5), range=2, sigma=1)
    assert "the mesh and its boundary" not in diagnose("surface ~ field(x, y)", effects={"field": field}).checked


def test_a_search_that_does_not_converge(monkeypatch):
    monkeypatch.setattr("inla_lite.inference.hyper.search._MOST_STEPS", 0)
    diagnosis = diagnose("level ~ z + iid(g)", integration="eb")
    assert "did not converge" in found(diagnosis, "warning")[1]
    assert not diagnosis.is_trustworthy


def test_a_posterior_that_repeats_its_prior():
    diagnosis = diagnose("level ~ z + iid(g) + one(site)", simulated().assign(site=1), effects={"one": il.IID()})
    assert found(diagnosis, "prior")[1].startswith("The posterior of 'one.sigma' only repeats its prior")
    tiny = diagnose("level ~ z + I(x / 1000) + iid(g)", fixed_prior=Normal(0, 3))
    assert "coefficient of 'I(x / 1000)' only repeats" in tiny
    assert tiny.is_trustworthy


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        ({"effects": {"u": il.IID(sigma=PC(above=0.01, p=0.01))}}, "'u.sigma'"),
        ({"effects": {"u": il.IID(sigma=LogNormal(3, 0.2))}}, "'u.sigma'"),
        ({"effects": {"u": il.IID()}, "fixed_prior": {"z": Normal(0, 0.05)}}, "coefficient of 'z'"),
    ],
)
def test_a_prior_that_the_data_contradict(keywords, name):
    is_serious, message = found(diagnose("level ~ z + u(g)", **keywords), "prior")
    assert is_serious
    assert "contradict" in message
    assert name in message


def test_a_skewed_coefficient():
    data = {"g": list("aaaaaabbbbbb"), "y": [3, 5, 2, 4, 6, 3, 0, 0, 1, 0, 0, 0]}
    is_serious, message = found(diagnose("y ~ g", data, family="poisson"), "approximation")
    assert is_serious
    assert "coefficient of 'g[T.b]' and of the predictor in rows 6, 7" in message


def test_a_mean_that_is_left_at_the_mode():
    rng = np.random.default_rng(0)
    data = {"row": np.arange(400), "y": rng.poisson(np.exp(1 + rng.normal(size=400)))}
    assert "Use the default strategy" in diagnose("y ~ iid(row)", data, family="poisson", strategy="gaussian")
    assert diagnose("y ~ iid(row)", data, family="poisson").is_trustworthy


@pytest.mark.parametrize(("size", "sigma"), [(1, 2.0), (5, 1.5), (12, 1.0)])
def test_the_error_in_a_hyperparameter_against_quadrature(size, sigma):
    rng, trials = np.random.default_rng(0), 5 if size == 1 else 1
    group = np.repeat(np.arange(200), size)
    data = pd.DataFrame({"g": group, "y": rng.binomial(trials, special.expit(sigma * rng.normal(size=200)[group]))})
    fit = il.fit("y ~ 0 + iid(g)", data, family="binomial", trials=trials, strategy="variational")
    theta, (z, nodes) = np.linspace(-1, 1.5, 200), np.polynomial.hermite_e.hermegauss(80)
    hits, p = data.groupby("g")["y"].sum().to_numpy()[:, None, None], special.expit(np.exp(theta)[:, None] * z)
    exact = np.log((p**hits * (1 - p) ** (size * trials - hits)) @ nodes).sum(axis=0)
    exact += [fit._problem.model.hyper.log_prior(np.array([value]))[0] for value in theta]
    weights, ours = fit._posterior.best.mixture.weights, fit._posterior.best.mixture.theta[:, 0]
    shift = (special.softmax(exact) @ theta - weights @ ours) / np.sqrt(np.cov(ours, aweights=weights, ddof=0))
    assert hyperparameter_shifts(fit._posterior.best.mixture)[0] == pytest.approx(shift, rel=0.05 if size == 1 else 0.4)
    assert ("approximation is poor for 'iid.sigma'" in fit.diagnose()) == (shift > 0.5)


def test_overdispersion():
    is_serious, message = found(diagnose("count ~ z", family="poisson"), "model")
    assert is_serious
    assert "overdispersion" in message


def test_noise_that_is_fixed_too_high():
    assert "vary less" in diagnose("level ~ z + iid(g)", family=il.families.Gaussian(sigma=1))


def test_the_wrong_shape():
    assert "another shape than the gaussian" in diagnose("y ~ 1", {"y": np.random.default_rng(0).gamma(2, size=900)})


def test_an_outlier():
    data = simulated()
    data.loc[17, "level"] += 2
    assert found(diagnose("level ~ z + iid(g)", data), "model")[1].startswith(
        "The model can't account for the response in row 17."
    )


def test_a_table_of_frequencies_is_not_taken_for_a_sample():
    y, times = np.unique(np.random.default_rng(0).poisson(20, 2000), return_counts=True)
    diagnosis = diagnose("y ~ 1", {"y": y, "times": times}, family="poisson", weights="times")
    is_serious, message = found(diagnosis, "model")
    assert not is_serious
    assert "was not checked" in message
    assert "the calibration of predictions" not in diagnosis.checked


def test_noise_beside_an_effect_for_each_row():
    rng = np.random.default_rng(0)
    data = {"y": rng.normal(size=200) + np.repeat(rng.normal(size=50), 4), "row": range(200)}
    assert "can hardly tell 'family.sigma' from 'iid.sigma'" in il.fit("y ~ iid(row)", data).diagnose()
    assert not il.fit("y ~ iid(group)", data | {"group": np.arange(200) // 4}).diagnose().findings


@pytest.mark.parametrize("family", ["poisson", "student_t"])
def test_the_quick_rule_for_a_rows_error_agrees_with_panels(monkeypatch, family):
    fit = il.fit("count ~ z + iid(g)", simulated(rows=60), family=family, weights=1 + np.arange(60) % 2)
    sites = Sites(fit._posterior.best.mixture, 0)
    quick = laplace_error._own_errors(sites)
    monkeypatch.setattr(laplace_error, "_AGREED", 0.0)
    np.testing.assert_allclose(quick, laplace_error._own_errors(sites), atol=2e-5)
    assert np.abs(quick).max() > 2e-4


def test_the_rough_residuals_of_a_diagnosis_are_those_of_all_the_points():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"site": np.arange(1200) // 3})
    data["y"] = rng.negative_binomial(3, 3 / (3 + np.exp(1.5 + 0.7 * rng.normal(size=400)[data["site"]])))
    fit = il.fit("y ~ iid(site)", data, family="negative_binomial")
    rough = fit._responses._roughly_left_out()
    assert len(rough._part.mixture.weights) <= 5 < len(fit._posterior.whole.weights)
    assert np.abs(rough.residuals() - fit._responses.cross_validate(refits=0).residuals()).max() < 0.05
