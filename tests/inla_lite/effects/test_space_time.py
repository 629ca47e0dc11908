import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import inla_lite as il
from inla_lite.effects.spde import heat

from effect_cases import DATA, LINE, PLANE, bind

ALPHAS = [(1, 0, 2), (1, 2, 1), (2, 0, 2), (2, 2, 0)]
FIXED = {"range": 1.6, "sigma": 0.7, "time_range": 9}
NOISE = il.families.Gaussian(sigma=0.5)


@pytest.mark.parametrize("alpha", ALPHAS, ids=str)
def test_a_forecast_is_kriging_with_the_prior_of_the_longer_span(alpha):
    field = il.SpaceTime(LINE, alpha=alpha, **FIXED)
    new = pd.DataFrame({"x": [0.2, 0.5, 0.9, 0.4, 0.1], "t": [7, 12, -2, 8.5, 3]})
    fit = il.fit("z ~ 0 + f(x, t)", DATA[::3], family=NOISE, effects={"f": field})
    prior, points = field.prior(range(-2, 13)), pd.concat([DATA[::3][["x", "t"]], new]).to_numpy()
    covariance, old = np.array([prior.covariance(point, points) for point in points]), slice(-len(new))
    weights = np.linalg.solve(covariance[old, old] + 0.25 * np.eye(len(fit.fitted)), covariance[old, -len(new) :])
    predicted = fit.predict(new)
    np.testing.assert_allclose(predicted["mean"], DATA["z"][::3] @ weights, atol=1e-8)
    variances = np.diag(covariance[-len(new) :, -len(new) :] - covariance[-len(new) :, old] @ weights)
    np.testing.assert_allclose(predicted["sd"] ** 2, variances, rtol=1e-7)
    # The ends of a non-separable field are nearly stationary, and those of a separable one exactly so.
    inside = DATA[::3][["x", "t"]]
    again = fit.predict(pd.concat([inside, new]))[: len(inside)]
    gaps = (again - fit.fitted).div(again["sd"], axis=0).abs().to_numpy()
    assert gaps.max() < (0.01 if alpha[1] else 1e-7)


@pytest.mark.parametrize("alpha", ALPHAS, ids=str)
def test_a_forecast_of_counts_keeps_the_sum_at_zero_and_equals_a_fit_with_its_rows(alpha):
    field = il.SpaceTime(LINE, alpha=alpha, sum_to_zero=True, **FIXED)
    new, options = pd.DataFrame({"x": LINE.knots, "t": 9}), {"family": "poisson", "effects": {"f": field}}
    fit = il.fit("n ~ f(x, t)", DATA, **options)
    with_rows = il.fit("n ~ f(x, t)", pd.concat([DATA, new], ignore_index=True), **options)
    np.testing.assert_allclose(fit.predict(new, scale="link"), with_rows.predict(scale="link")[len(DATA) :], atol=1e-3)
    mean = fit.posterior(new, effect="f").marginals.mean
    assert mean @ LINE.fem().lumped_mass.diagonal() == pytest.approx(0, abs=1e-9)


def test_the_first_separable_field_is_a_product_with_an_autoregression():
    field = il.SpaceTime(PLANE, alpha=(1, 0, 2), step=2, **FIXED).prior([10, 12, 16])
    product = il.Kronecker(il.Matern(PLANE), il.AR1(step=2)).prior(
        [10, 12, 16], range=1.6, sigma=0.7, rho=np.exp(-4 / 9)
    )
    np.testing.assert_allclose(field.precision.toarray(), product.precision.toarray(), atol=1e-10)


@pytest.mark.parametrize("alpha", [(1, 2, 1), (2, 2, 0)], ids=str)
def test_away_from_the_ends_the_precision_is_the_dense_square_of_the_equation(alpha):
    (order, _, alpha_e), size, nu = alpha, LINE.size, alpha[2] + 2 * alpha[0] - 1.5
    kappa, rate, mass = np.sqrt(8 * nu) / 1.6, np.sqrt(8 * order - 4) / 9, LINE.fem().lumped_mass.toarray()
    operator = np.eye(size) + np.linalg.solve(mass, LINE.fem().stiffness.toarray()) / kappa**2
    square = np.kron(linalg.toeplitz([2, -1, *[0] * 7]), np.eye(size)) + np.kron(
        np.eye(9), rate**2 * operator @ operator
    )
    expected = np.kron(np.eye(9), mass @ np.linalg.matrix_power(operator, alpha_e)) @ np.linalg.matrix_power(
        square, order
    )
    # The variances of a Matérn process of unit scale with alpha 1, 2 and 3.
    unit = {1: 1 / 2, 2: 1 / 4, 3: 3 / 16}
    expected *= kappa * unit[nu + 0.5] * unit[order] / rate ** (2 * order - 1) / 0.7**2
    found, rows = (
        il.SpaceTime(LINE, alpha=alpha, **FIXED).prior(range(9)).precision.toarray(),
        slice(2 * size, 7 * size),
    )
    np.testing.assert_allclose(found[rows, : 9 * size], expected[rows], atol=1e-10 * expected.max())


@pytest.mark.parametrize("alpha", [(1, 2, 1), (2, 2, 0)], ids=str)
def test_the_determinant_of_a_large_mesh_equals_that_by_eigenvalues(alpha, monkeypatch):
    precision, theta = bind(il.SpaceTime(PLANE, alpha=alpha), "x, y, t").precision, np.array([0.1, -0.3, 1.5])
    value, gradient = precision.log_determinant(theta)
    monkeypatch.setattr(heat, "_MOST_EIGENVALUES", 0)
    np.testing.assert_allclose(np.append(*precision.log_determinant(theta)), [value, *gradient], rtol=1e-8)


@pytest.mark.parametrize(
    ("times", "unit"),
    [
        (1990 + 5 * np.arange(10), 5),
        (pd.date_range("2021-03-22", periods=10, tz="Europe/Oslo"), 1),
        (pd.date_range("2020-11-01", periods=10, freq="MS"), 365.25 / 12),
        (pd.to_timedelta(np.arange(10), "h"), 1 / 24),
    ],
    ids=["years", "days", "months", "hours"],
)
def test_the_unit_of_time_changes_nothing(times, unit):
    def fit(data):
        field = il.SpaceTime(
            LINE, range=1.6, sigma=0.7, time_range=il.priors.LogNormal(math.log(9 * data["unit"][0]), 0.2)
        )
        return il.fit("z ~ f(x, t)", data, family=NOISE, effects={"f": field})

    plain, other = fit(DATA.assign(unit=1)), fit(DATA.assign(t=times[DATA["t"]], unit=unit))
    np.testing.assert_allclose(other.hyper, unit * plain.hyper, rtol=1e-6)
    np.testing.assert_allclose(other.predict({"x": 0.3, "t": times[9:]}), plain.predict({"x": 0.3, "t": 9}), atol=1e-6)
    assert list(other.effects["f"].index.unique(1)) == list(times[:7])


def test_irregular_times_get_thirty_steps_and_are_interpolated():
    mapper = bind(il.SpaceTime(LINE), "x, z").mapper.factors[1]
    np.testing.assert_allclose(mapper.nodes, np.linspace(DATA["z"].min(), DATA["z"].max(), 31), atol=1e-8)
    np.testing.assert_allclose(mapper.design(DATA[["z"]]) @ mapper.nodes.to_numpy(), DATA["z"], atol=0.002)


def test_a_matern_in_time_forecasts_as_far_as_its_cover():
    space, new = il.Matern(LINE, range=1.6, sigma=0.7), {"x": 0.3, "t": [7, 20]}
    effects = il.Kronecker(space, il.Matern(alpha=1, range=9, cover=[20])), il.SpaceTime(LINE, alpha=(1, 0, 2), **FIXED)
    one, other = (il.fit("z ~ f(x, t)", DATA, family=NOISE, effects={"f": each}).predict(new) for each in effects)
    np.testing.assert_allclose(one, other, atol=0.03)


def test_the_nodes_of_two_fields_have_names_of_their_own():
    assert bind(il.Kronecker(il.Matern(PLANE), il.Matern(LINE)), "x, y, roof").mapper.nodes.names == ["node", "node_2"]


def test_a_step_that_is_long_for_the_time_range_warns():
    with pytest.warns(il.FitWarning, match=r"step of 1 is too long for a time range of 2.*step= of 0\.25"):
        il.fit("z ~ f(x, t)", DATA, family=NOISE, effects={"f": il.SpaceTime(LINE, **FIXED | {"time_range": 2})})


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: il.SpaceTime(LINE, alpha=2), r"one of \(1, 0, 2\)"),
        (lambda: il.SpaceTime(LINE, time_range=-1), "time_range must be"),
        (lambda: bind(il.SpaceTime(PLANE), "x, y"), "It takes 3 columns"),
        (lambda: bind(il.SpaceTime(LINE, alpha=(2, 2, 0)), "x, g"), "too few steps.*shorter step="),
        (lambda: bind(il.SpaceTime(LINE, step=1e-7), "x, t"), "60,000,000 steps.*longer step="),
        (lambda: bind(il.SpaceTime(il.mesh_sphere(max_edge=0.08), step=0.01), "lon, lat, t"), "601 times needs about"),
        (lambda: bind(il.SpaceTime(LINE), "x, t").extended(pd.DataFrame({"x": 0, "t": [9, 2020]})), "row 1. Check its"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(il.InputError, match=message):
        action()
