"""With ``defaults="r-inla"``, a translation gives the model that R-INLA states. Each is written out here densely."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import inla_lite as il
from inla_lite.families import Gaussian
from inla_lite.priors import PC, Gamma, Normal

import dense
from effect_cases import bind

RNG = np.random.default_rng(0)
REGIONS, TIMES = 6, 5
DATA = pd.DataFrame({"r": np.tile(np.arange(REGIONS), TIMES), "t": np.repeat(np.arange(TIMES), REGIONS)})
DATA = DATA.assign(y=3 + 2 * np.sin(DATA["r"]) + RNG.normal(0, 0.5, 30), w=RNG.normal(1, 1, 30))
PATH, LINKS = il.Graph(list(pairwise(range(REGIONS)))), il.Graph(list(pairwise(range(TIMES))))
R = {"defaults": "r-inla", "family": Gaussian(sigma=0.5)}


def squared_steps(size):
    return np.diff(np.eye(size), axis=0).T @ np.diff(np.eye(size), axis=0)


def fitted_by_hand(design, precision, constraints=None, intercept=True):
    """The means and sds of the predictor. They are defined even where a flat intercept is not."""
    basis = np.eye(len(precision)) if constraints is None else linalg.null_space(constraints)
    columns = np.column_stack([design @ basis, np.ones((len(design), int(intercept)))])
    prior = linalg.block_diag(basis.T @ precision @ basis, np.zeros((int(intercept),) * 2))
    covariance = columns @ np.linalg.pinv(prior + 4 * columns.T @ columns, 1e-11, hermitian=True) @ columns.T
    return np.column_stack([4 * covariance @ DATA["y"], np.sqrt(np.diag(covariance))])


MIXED = 0.5 * np.eye(REGIONS) + 0.5 * np.linalg.pinv(dense.walk_structure(REGIONS, 1))
MAINS = {
    "bym2": (il.BYM2(PATH, precision=2, phi=0.5), 2 * np.linalg.inv(MIXED), False),
    "besag": (il.Besag(PATH, precision=2), 2 * squared_steps(REGIONS), True),
    "iid": (il.IID(precision=2), 2 * np.eye(REGIONS), False),
    "rw1": (il.RW1(precision=2), 2 * squared_steps(REGIONS), True),
}
GROUPS = {
    "rw1": (il.RW1(), dense.walk_structure(TIMES, 1)),
    "rw2": (il.RW2(), dense.walk_structure(TIMES, 2)),
    "besag": (il.Besag(LINKS), dense.walk_structure(TIMES, 1)),
    "exchangeable": (il.Exchangeable(rho=-0.2), np.linalg.inv(1.2 * np.eye(TIMES) - 0.2)),
    "ar1": (il.AR1(rho=0.6), np.linalg.inv(linalg.toeplitz(0.6 ** np.arange(TIMES)))),
}


@pytest.mark.parametrize("main", MAINS)
@pytest.mark.parametrize("group", GROUPS)
def test_a_group_model_repeats_the_constraint_of_the_main_one_and_has_none_itself(main, group):
    (first, within, sums), (second, between) = MAINS[main], GROUPS[group]
    fit = il.fit("y ~ s(r, t)", DATA, effects={"s": il.Kronecker(first, second)}, **R)
    constraints = np.kron(np.eye(TIMES), np.ones(REGIONS)) if sums else None
    expected = fitted_by_hand(np.eye(30), np.kron(between, within), constraints)
    assert_allclose(fit.fitted[["mean", "sd"]], expected, atol=1e-6)


def test_a_bym2_that_walks_in_time_has_its_dense_posterior_with_many_regions_and_in_a_forecast():
    """With so many, the constraints on the structured part are built into a basis."""
    table = pd.concat([DATA.assign(r=DATA["r"] + REGIONS * k, y=DATA["y"] * k / 4) for k in range(5)])
    table = table.sort_values(["t", "r"], ignore_index=True)
    area = il.BYM2(il.Graph(list(pairwise(range(30)))), sigma=1, phi=0.5)
    fit = il.fit("y ~ s(r, t)", table, effects={"s": il.Kronecker(area, il.RW1())}, **R)
    within = np.linalg.inv(0.5 * np.eye(30) + 0.5 * np.linalg.pinv(dense.walk_structure(30, 1)))
    covariance = np.linalg.inv(np.kron(dense.walk_structure(TIMES, 1), within) + 4 * np.eye(150))
    assert_allclose(fit.fitted["mean"], 4 * covariance @ table["y"], atol=1e-6)
    assert_allclose(fit.fitted["sd"] ** 2, np.diag(covariance), atol=1e-6)
    step = np.linalg.inv(within)[-1, -1] / dense.walk_structure(TIMES, 1)[0, 0]
    ahead = fit.predict({"r": [29], "t": [TIMES]}).iloc[0]
    assert_allclose([ahead["mean"], ahead["sd"] ** 2], [fit.fitted["mean"].iloc[-1], covariance[-1, -1] + step], 1e-5)


@pytest.mark.parametrize("copies", [1, 60])
def test_a_free_level_is_left_to_the_intercept_and_changes_no_forecast(copies, tmp_path):
    """The first factor's many constraints, of which none holds the level, are built into a basis."""
    pairs = il.Constraints(np.kron(np.eye(copies), [1.0, -1, 0, 0, 0, 0]))
    table = pd.concat([DATA.assign(r=DATA["r"] + REGIONS * k) for k in range(copies)], ignore_index=True)
    effects = {"s": il.Kronecker(il.IID(sigma=1, constraints=pairs), il.RW1())}
    beside, alone = (il.fit(f"y ~ {one} + s(r, t)", table, effects=effects, **R) for one in "10")
    assert beside.effects["s"]["mean"].sum() == pytest.approx(0, abs=1e-7)
    beside.save(tmp_path / "fit.inla")
    new = pd.DataFrame({"r": [0, 3, 3], "t": [2, 5, 7]})
    assert_allclose(il.load(tmp_path / "fit.inla").predict(new), alone.predict(new), atol=1e-6)


@pytest.mark.parametrize("effect", [il.RW1(precision=2), il.Besag(LINKS, precision=2)])
@pytest.mark.parametrize("formula", ["y ~ s(t, by=w)", "y ~ 0 + s(t)", "y ~ 0 + s(t, by=w)"])
def test_an_intrinsic_effect_sums_to_zero_with_weights_and_with_no_intercept(effect, formula):
    design = np.eye(TIMES)[DATA["t"]] * (DATA[["w"]].to_numpy() if "by" in formula else 1)
    expected = fitted_by_hand(design, 2 * squared_steps(TIMES), np.ones((1, TIMES)), "0" not in formula)
    assert_allclose(il.fit(formula, DATA, effects={"s": effect}, **R).fitted[["mean", "sd"]], expected, atol=1e-6)


def test_rows_to_predict_count_in_the_scaling_and_a_cycle_counts_in_knots():
    future = pd.concat([DATA, pd.DataFrame({"t": [5, 6, 7]})], ignore_index=True)
    fit = il.fit("y ~ s(t)", future, effects={"s": il.RW1(sigma=1, scale=True)}, **R)
    expected = fitted_by_hand(np.eye(8)[DATA["t"]], dense.walk_structure(8, 1), np.ones((1, 8)))
    assert_allclose(fit.fitted[["mean", "sd"]][:30], expected, atol=1e-6)
    assert fit.effects["s"]["mean"].sum() == pytest.approx(0, abs=1e-9)

    bend = np.linalg.matrix_power(np.roll(np.eye(TIMES), 1, axis=1) - np.eye(TIMES), 2)
    fit = il.fit("y ~ s(t)", DATA.assign(t=7 * DATA["t"]), effects={"s": il.RW2(sigma=1, cyclic=True)}, **R)
    expected = fitted_by_hand(np.eye(TIMES)[DATA["t"]], bend.T @ bend, np.ones((1, TIMES)))
    assert_allclose(fit.fitted[["mean", "sd"]], expected, atol=1e-6)


def by_quadrature(y, covariance_at, sd):
    """The evidence, and the places and weights, for one hyperparameter that is normal about zero."""
    places = np.linspace(-14, 14, 141)
    weights = stats.norm(0, sd).pdf(places) * [
        stats.multivariate_normal(cov=covariance_at(each) + np.eye(len(y)) / 4).pdf(y) for each in places
    ]
    return math.log(0.2 * weights.sum()), places, weights


@pytest.mark.parametrize("effect", [il.OU(sigma=2), il.AR1(sigma=2)])
def test_the_ornstein_uhlenbeck_process_has_a_normal_prior_on_the_log_of_its_rate(effect):
    times = np.sort(np.random.default_rng(1).uniform(0, 90, 30))
    table, apart = pd.DataFrame({"t": times, "y": 2 * np.sin(times / 6)}), np.abs(times - times[:, None])
    evidence, logs, weights = by_quadrature(table["y"], lambda log: 4 * np.exp(-np.exp(log) * apart), 0.2**-0.5)
    fit = il.fit("y ~ 0 + s(t)", table, effects={"s": effect}, **R)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.01)
    assert fit.hyper.loc["s.phi", "mean"] == pytest.approx(np.average(np.exp(logs), weights=weights), rel=0.01)


def test_that_process_is_predicted_between_regular_dates_and_counts_in_days():
    days, new = 7.0 * DATA["t"].to_numpy(), np.array([3.5, 40.0])
    dates, later = (pd.Timestamp("2020-01-01") + pd.to_timedelta(each, "D") for each in (days, new))
    fit = il.fit("y ~ 0 + s(t)", DATA.assign(t=dates), effects={"s": il.OU(sigma=2, phi=0.1)}, **R)
    own, across = (4 * np.exp(-0.1 * np.abs(each[:, None] - days)) for each in (days, new))
    assert_allclose(fit.predict({"t": later})["mean"], across @ np.linalg.solve(own + np.eye(30) / 4, DATA["y"]))


def test_the_exchangeable_correlation_has_a_normal_prior_on_the_log_ratio_of_its_eigenvalues():
    def rho(theta):
        return np.expm1(theta) / (np.exp(theta) + TIMES - 1)

    def covariance(theta):
        return 4 * np.kron((1 - rho(theta)) * np.eye(TIMES) + rho(theta), np.eye(REGIONS))

    table = DATA.assign(y=DATA["y"] + 2 * DATA["w"] - 5)
    evidence, places, weights = by_quadrature(table["y"], covariance, 0.2**-0.5)
    fit = il.fit("y ~ 0 + s(r, t)", table, effects={"s": il.Kronecker(il.IID(sigma=2), il.Exchangeable())}, **R)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.01)
    assert fit.hyper.loc["s.rho", "mean"] == pytest.approx(np.average(rho(places), weights=weights), abs=0.005)


def test_the_pc_prior_of_that_correlation_holds_its_statement():
    rho = bind(il.Exchangeable(rho=PC(above=0.5, p=0.1)), "t").hyperparameters[1]
    tail = integrate.quad(lambda theta: math.exp(rho.log_prior(theta)[0]), rho.scales[0].internal(0.5), 30)[0]
    assert tail == pytest.approx(0.1, abs=1e-4)
    for theta in (-1.0, 5e-5, 2.0):
        slope = (rho.log_prior(theta + 1e-6)[0] - rho.log_prior(theta - 1e-6)[0]) / 2e-6
        assert rho.log_prior(theta)[1] == pytest.approx(slope, abs=1e-3)


def test_the_default_of_fixed_prior_leaves_the_intercept_flat():
    table = DATA.assign(y=DATA["y"] + 80)
    fit = il.fit("y ~ w + t + r", table, fixed_prior={"default": Normal(0.1, 0.5), "r": Normal(0, 2)}, **R)
    design, precision = np.column_stack([np.ones(30), table[["w", "t", "r"]]]), np.diag([0, 4, 4, 0.25])
    pull = 4 * design.T @ table["y"] + precision @ [0, 0.1, 0.1, 0]
    assert_allclose(fit.fixed["mean"], np.linalg.solve(precision + 4 * design.T @ design, pull))
    named = il.Model("y ~ w + default", table.assign(default=table["t"]), fixed_prior={"default": Normal(0, 7)})
    assert named.summary().count("Normal(0, 7)") == 1


@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        ("high ~ w", {"fixed_prior": Normal(0, 1), "defaults": "r-inla"}, "Intercept"),
        ("high ~ w + iid(few)", {"fixed_prior": Normal(0, 1)}, "Intercept"),
        ("price ~ w", {"defaults": "r-inla"}, "w"),
        ("price ~ w", {"family": Gaussian(sigma=PC(above=1, p=0.01))}, "family.sigma"),
    ],
)
@pytest.mark.parametrize("rows", [9, 30])
def test_a_prior_that_overrides_the_data_warns(formula, options, name, rows):
    table = DATA.assign(high=80 + DATA["y"], price=1e6 * DATA["w"] + 1e4 * DATA["y"], few=DATA["r"] % 3)
    with pytest.warns(il.FitWarning, match=f"'{name}'.* overrides the data"):
        fit = il.fit(formula, table[:rows], **options)
    assert str(fit.diagnose()).count(f"'{name}'") == 1


def test_neither_a_firm_prior_that_is_right_nor_a_wrong_one_that_is_too_wide_to_matter_warns():
    rng = np.random.default_rng(4)
    for sd in np.geomspace(0.01, 1, 10):
        table = DATA.assign(y=rng.normal(0, sd) * DATA["w"] + rng.normal(0, sd) * DATA["t"] + rng.normal(size=30))
        assert not il.fit("y ~ w + t", table, fixed_prior={"default": Normal(0, sd)}).warnings
    assert not il.fit("y ~ w", DATA.assign(y=DATA["y"] + 400 * DATA["w"]), defaults="r-inla").warnings


def test_a_constant_response_with_a_stated_prior_has_the_conjugate_posterior():
    with pytest.warns(il.FitWarning, match="same in every row, and the model matches it") as caught:
        fit = il.fit("y ~ 1", DATA.assign(y=3.0), family=Gaussian(precision=Gamma(10, 1)))
    assert len(caught) == 1
    assert not [each for each in fit.diagnose().findings if each.is_serious and "prior" in each.message]
    assert fit.hyper.loc["family.precision", "mean"] == pytest.approx(10 + 29 / 2, rel=0.005)
    assert il.Model("y ~ 1", DATA.assign(y=3.0), defaults="r-inla").theta_names == ["family.sigma"]
    with pytest.raises(il.InputError, match=r"same in every row.*a prior for 'sigma'"):
        il.Model("y ~ 1", DATA.assign(y=3.0))


def test_the_faked_zeros_of_an_exposure_model_are_a_prior_on_the_true_covariate():
    table, prior = DATA.assign(i=range(30), zero=0.0, minus=-1.0), Gamma(3, 6)
    seen = il.observe("y ~ 0 + x(i)", table, family=Gaussian(sigma=0.5))
    exposure = il.observe("zero ~ 1 + x(i, by=minus)", table, family=Gaussian(precision=prior))
    faked = il.fit([seen, exposure], effects={"x": il.IID(sigma=1000)})
    plain = il.fit("y ~ 1 + x(i)", table, family=Gaussian(sigma=0.5), effects={"x": il.IID(precision=prior)})
    assert_allclose(faked.hyper, plain.hyper, rtol=0.005)
    assert_allclose(faked["y"].fitted, plain.fitted, atol=0.005)
