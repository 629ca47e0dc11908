import numpy as np
import pandas as pd
import pytest

import inla_lite as il

import dense
from effect_cases import DATA, PLANE
from simulated import SQUARE

CASES = {
    "rw1": (il.RW1(sigma=0.4), "irregular", {"irregular": [-3.3, 10.5, 12.25]}),
    "rw1 unscaled": (il.RW1(sigma=0.4, scale=False), "t", {"t": [9, 3, -1]}),
    "rw2": (il.RW2(sigma=0.2), "t", {"t": [-2, -1, 2, 7, 8, 9]}),
    "field by rw1": (
        il.Kronecker(il.Matern(SQUARE, range=0.9, sigma=0.5), il.RW1()),
        "x, y, g",
        {"x": [0.2, 0.7], "y": [0.5, 0.1], "g": [1, 5]},
    ),
    "field by rw2": (
        il.Kronecker(il.Matern(PLANE, range=1.6, sigma=0.5), il.RW2()),
        "x, y, t",
        {"x": [0.2, 0.7, 0.4], "y": [0.5, 0.1, 0.9], "t": [-1, 7, 8]},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_forecast_equals_fitting_with_the_rows_and_no_response(name):
    effect, columns, new = CASES[name]
    new, options = pd.DataFrame(new), {"formula": f"n ~ f({columns})", "family": "poisson", "effects": {"f": effect}}
    fit, with_rows = il.fit(data=DATA, **options), il.fit(data=pd.concat([DATA, new], ignore_index=True), **options)
    predicted = fit.predict(new, scale="link")
    np.testing.assert_allclose(predicted, with_rows.predict(scale="link")[len(DATA) :], atol=1e-5)
    for row in range(len(new)):
        np.testing.assert_allclose(fit.predict(new[row : row + 1], scale="link"), predicted[row : row + 1], atol=1e-7)
    draws = fit.sample(4000, new, seed=1)["predictor"].to_numpy()
    np.testing.assert_allclose(draws.std(axis=0), predicted["sd"], rtol=0.05)


def test_the_variance_of_a_first_order_forecast_grows_by_sigma_squared_a_day():
    data = DATA.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["t"], "D"))
    family = il.families.Gaussian(sigma=1)
    fit = il.fit("z ~ f(day)", data, family=family, effects={"f": il.RW1(sigma=0.5, scale=False)})
    ahead = fit.predict({"day": pd.to_datetime(["2020-01-07 00:00", "2020-01-07 12:00", "2020-01-27 00:00"])})
    np.testing.assert_allclose(ahead["mean"], ahead["mean"][0])
    np.testing.assert_allclose(ahead["sd"] ** 2 - ahead["sd"][0] ** 2, [0, 0.125, 5], atol=1e-9)


def test_a_far_forecast_of_the_second_order_is_straight_and_leaves_the_past_alone():
    t = np.arange(1000.0)
    data = pd.DataFrame({"t": t, "y": np.random.default_rng(0).normal(np.sin(t / 100), 0.2)})
    fit = il.fit("y ~ rw2(t)", data, integration="eb")
    ahead = fit.predict({"t": [500, 998, 999, 3000, 9000]})
    np.testing.assert_allclose(ahead[:3], fit.fitted.loc[[500, 998, 999]], atol=1e-4)
    slopes = np.diff(ahead["mean"][1:]) / np.diff([998, 999, 3000, 9000])
    np.testing.assert_allclose(slopes, slopes[0], rtol=1e-3)
    assert ahead["sd"][4] / ahead["sd"][3] == pytest.approx(4**1.5, rel=0.05)


@pytest.mark.parametrize(("walk", "order"), [(il.RW1, 1), (il.RW2, 2)])
def test_beside_a_field_the_level_and_trend_of_a_walk_are_fields_too(walk, order):
    values = {"range": 1.5, "sigma": 2}
    product = il.Kronecker(il.Matern(PLANE), walk(sum_to_zero=False)).prior(range(6), **values)
    in_time = dense.walk_structure(6, order) + np.diag([1, 0, 0, 0, 0, order - 1])
    expected = np.kron(in_time, dense.matern_precision(PLANE, 1.5, 2))
    np.testing.assert_allclose(product.precision.toarray(), expected, atol=1e-8 * expected.max())


def test_a_field_by_a_second_order_walk_carries_local_trends_on():
    data = DATA.assign(z=(DATA["x"] - 0.5) * (DATA["t"] - 3) + 0.05 * DATA["z"])
    field = il.Kronecker(il.Matern(SQUARE, range=2), il.RW2())
    ahead = il.fit("z ~ f(x, y, t)", data, effects={"f": field}).predict({"x": [0.2, 0.8], "y": 0.5, "t": 7})
    np.testing.assert_allclose(ahead["mean"], [-1.2, 1.2], atol=0.2)


def test_values_in_other_units_are_refused():
    with pytest.raises(il.InputError, match=r"span \[0, 6\], by over 10 times that span in row 1\. Check its units"):
        il.fit("z ~ rw1(t)", DATA).predict({"t": [8, 2020]})
