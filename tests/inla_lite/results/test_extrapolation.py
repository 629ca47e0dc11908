"""Rows that rule a total are named with their extrapolated covariate, and that covariate can be held."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"depth": np.repeat(np.arange(10.0, 210, 10), 5), "z": RNG.normal(size=100)})
DATA["n"] = RNG.poisson(np.exp(3 - ((DATA["depth"] - 90) / 70) ** 2))
GRID = pd.concat([DATA, pd.DataFrame({"depth": [450, 500], "z": 0.0}, index=["deep", "deeper"])]).assign(area=2.0)
TOTAL = "sum(area * exp(predictor))"


@pytest.fixture(scope="module")
def smooth():
    return il.fit("n ~ z + f(depth)", DATA, family="poisson", effects={"f": il.RW2(sigma=1)})


@pytest.mark.parametrize(
    "expression", [None, "exp(predictor)", TOTAL, lambda predictor: {"all": np.exp(predictor).sum()}]
)
def test_the_rows_and_the_covariate_are_named(smooth, expression):
    with pytest.warns(il.FitWarning) as caught:
        smooth.predict(GRID, expression, n_samples=400)
    (message,) = [str(each.message) for each in caught if "Most of" in str(each.message)]
    assert "of the 102 rows: rows 'deeper', 'deep'." in message
    assert "range of 'depth' (10 to 200). " in message
    assert "fit.hold(new, 'depth')" in message


def test_a_held_smooth_keeps_its_last_value_and_gives_a_sane_total(smooth):
    held = smooth.hold(GRID, "depth")
    assert GRID["depth"].max() == 500
    table = smooth.predict(held)
    assert np.allclose(table.loc["deeper"], smooth.predict({"depth": [200], "z": 0}))
    total = smooth.predict(held, TOTAL, n_samples=400)["mean"].item()
    assert total == pytest.approx(2 * (DATA["n"].sum() + 2 * table.loc["deep", "mean"]), rel=0.01)
    with pytest.raises(il.InputError, match=r"no covariate 'n' along a line.*'z', 'depth'"):
        smooth.hold(GRID, "n")
    with pytest.raises(il.InputError, match="must hold values such as"):
        smooth.hold({"depth": ["deep"]}, "depth")


def test_a_sure_slope_that_is_carried_too_far_is_named_too():
    data = DATA.assign(n=np.round(np.exp(4 + DATA["z"])))
    fit, new = il.fit("n ~ z", data, family="poisson"), GRID.assign(z=[*DATA["z"], 0, 12])
    for ask in (lambda: fit.predict(new), lambda: fit.sample_expression(50, TOTAL, new)):
        with pytest.warns(il.FitWarning, match=r"1 of the 102 rows: row 'deeper'.*range of 'z'"):
            ask()
    # Nothing is said where that row has no weight, or no exponential.
    fit.predict(new.assign(area=[2.0] * 101 + [0]), TOTAL, n_samples=50)
    fit.predict(new, "sum(predictor)", n_samples=50)


def test_a_hot_spot_that_the_data_show_is_no_cause_for_a_warning():
    data = pd.DataFrame({"town": range(30), "n": [5000] + [20] * 29})
    fit = il.fit("n ~ f(town)", data, family="poisson", effects={"f": il.IID(sigma=2)})
    assert fit.predict(data)["mean"].max() > 4000
    assert fit.predict(data, "sum(exp(predictor))", n_samples=200)["mean"].item() == pytest.approx(5580, rel=0.01)


def test_the_means_of_rare_counts_sum_to_their_events():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"g": np.arange(60) % 16, "z": rng.normal(size=60), "n": [2, 1, 0, 0, 0, 1] + [0] * 54})
    fit = il.fit("n ~ z + iid(g)", data, family="poisson")
    assert fit.fitted["mean"].sum() == pytest.approx(4, rel=0.1)
    total = fit.predict(None, "sum(exp(predictor))").iloc[0]
    assert total["mean"] == pytest.approx(4, rel=0.1)
    assert total["sd"] == pytest.approx(2, rel=0.15)
