"""Predicting at levels and times that the data did not have, and effects that a column multiplies."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite.priors import Normal

from effect_cases import DATA, PIECES
from simulated import SQUARE

CASES = {
    "iid": (il.IID(sigma=0.7), "region", {"region": ["a", "new", "other", "new"]}),
    "slopes": (il.Slopes(sigma=[0.5, 0.3], rho=0.6), "region, z", {"region": ["b", "new"], "z": [1.0, -2.0]}),
    "ar1": (il.AR1(sigma=0.5, rho=-0.7), "gappy", {"gappy": [3, -2, 41, 44, 20]}),
    "ar2": (il.AR(2, sigma=0.5, pacf=[0.8, -0.5]), "t", {"t": [-3, 2, 9]}),
    "seasonal": (il.Seasonal(3, sigma=0.1), "t", {"t": [-2, 3, 12]}),
    "replicate": (il.Kronecker(il.RW1(sigma=0.4), il.IID()), "t, many", {"t": [0, 3, 5], "many": [99, 99, 4]}),
    "field": (
        il.Kronecker(il.Matern(SQUARE, range=0.9, sigma=0.5), il.AR1(rho=0.8)),
        "x, y, g",
        {"x": [0.2, 0.7], "y": [0.5, 0.1], "g": [1, 4]},
    ),
    "bym2": (
        il.Kronecker(il.BYM2(PIECES, sigma=0.5, phi=0.6), il.AR1(rho=0.8)),
        "region, t",
        {"region": ["a", "e", "i"], "t": [-1, 8, 3]},
    ),
}


@pytest.mark.filterwarnings("ignore:.*mesh is too coarse")
@pytest.mark.parametrize("name", CASES)
def test_prediction_equals_fitting_with_the_rows_and_no_response(name):
    effect, columns, new = CASES[name]
    new, options = pd.DataFrame(new), {"formula": f"n ~ f({columns})", "family": "poisson", "effects": {"f": effect}}
    fit, with_rows = il.fit(data=DATA, **options), il.fit(data=pd.concat([DATA, new], ignore_index=True), **options)
    predicted = fit.predict(new, scale="link")
    np.testing.assert_allclose(predicted, with_rows.predict(scale="link")[len(DATA) :], atol=1e-5)
    assert (
        fit.log_marginal_likelihood == pytest.approx(with_rows.log_marginal_likelihood, abs=1e-6) or name == "seasonal"
    )
    for row in range(len(new)):
        np.testing.assert_allclose(fit.predict(new[row : row + 1], scale="link"), predicted[row : row + 1], atol=1e-8)
    draws = fit.sample(4000, new, seed=1)["predictor"].to_numpy()
    np.testing.assert_allclose(draws.std(axis=0), predicted["sd"], rtol=0.05)
    np.testing.assert_allclose(fit.posterior(new).marginals.sd, predicted["sd"])


def test_a_new_level_takes_its_prior_and_the_same_value_in_all_its_rows():
    fit, new = il.fit("z ~ f(region)", DATA, effects={"f": il.IID(sigma=0.7, sum_to_zero=True)}), {"region": ["u", "u"]}
    expected = np.hypot(0.7, fit.fixed.loc["Intercept", "sd"])
    np.testing.assert_allclose(fit.predict(new)["sd"], expected)
    np.testing.assert_allclose(fit.posterior(new, effect="f").marginals.sd, 0.7)
    np.testing.assert_allclose(*fit.sample(5, new, seed=0)["predictor"].T)


@pytest.mark.parametrize(("column", "level"), [("g", "1"), ("g", "2.0"), ("region", "A"), ("region", "b ")])
def test_an_old_level_in_another_spelling_is_not_taken_for_a_new_one(column, level):
    with pytest.raises(il.InputError, match="same type and spelling"):
        il.fit(f"z ~ iid({column})", DATA).predict({column: [level]})


def test_a_new_group_is_refused_where_its_trend_has_a_flat_prior():
    fit = il.fit("z ~ f(t, g)", DATA, effects={"f": il.Kronecker(il.RW2(), il.IID())})
    with pytest.raises(il.InputError, match="only data can set"):
        fit.predict({"t": [1], "g": [7]})


def test_an_effect_by_a_column_equals_coefficients_with_that_prior():
    family = il.families.Gaussian(sigma=1)
    varying = il.fit("z ~ f(g, by=x)", DATA, family=family, effects={"f": il.IID(sigma=0.5)})
    prior = {f"C(g)[{level}]:x": Normal(0, 0.5) for level in range(3)}
    fixed = il.fit("z ~ C(g):x", DATA, family=family, fixed_prior=prior)
    np.testing.assert_allclose(varying.effects["f"], fixed.fixed[1:], atol=1e-8)
    np.testing.assert_allclose(varying.predict(DATA[::-9]), fixed.predict(DATA[::-9]), atol=1e-8)
    assert varying.log_marginal_likelihood == pytest.approx(fixed.log_marginal_likelihood)


def test_a_varying_coefficient_carries_its_own_level_unless_a_fixed_term_does_in_any_units():
    data = DATA.assign(w=DATA["x"] * (2 + np.sin(DATA["t"])) + DATA["z"] / 5)
    alone, beside = il.fit("w ~ rw1(t, by=x)", data), il.fit("w ~ x + rw1(t, by=x)", data)
    assert beside.effects["rw1"]["mean"].sum() == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(alone.effects["rw1"]["mean"], 2 + np.sin(range(7)), atol=0.2)
    np.testing.assert_allclose(alone.fitted, beside.fitted, atol=1e-3)
    np.testing.assert_allclose(il.fit("w ~ rw1(t, by=x)", data.eval("x = x * 1e4")).fitted, alone.fitted, atol=1e-5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("z ~ rw1(t, by=region)", "use Kronecker"),
        ("z ~ rw1(t, by=2)", "names of columns"),
        ("z ~ x:rw1(t)", "by=column"),
    ],
)
def test_bad_multipliers(formula, message):
    with pytest.raises(il.InputError, match=message):
        il.fit(formula, DATA)


@pytest.mark.parametrize("kind", [il.Besag, il.BYM, il.BYM2, il.Leroux, il.BesagProper])
def test_a_graph_that_needs_cleaning_warns_once_and_the_fit_keeps_it(kind):
    data = {"name": list("abcabc"), "n": [30, 12, 20, 26, 15, 22]}
    with pytest.warns(il.FitWarning, match="self-loops") as caught:
        effect = kind([("a", "b"), ("b", "c"), ("c", "c")])
    assert [warning.filename for warning in caught] == [__file__]
    fit = il.fit("n ~ area(name)", data, family="poisson", effects={"area": effect}, integration="eb")
    assert fit.warnings == (f"Effect 'area': {caught[0].message}",)
    assert [(each.topic, each.is_serious) for each in fit.diagnose().findings[:1]] == [("warning", False)]


def test_rows_of_a_bare_matrix_that_may_count_from_one():
    data = {"row": [1, 2], "n": [30, 12]}
    with pytest.warns(il.FitWarning, match=r"never name row 0.*range\(1, 4\)"):
        il.fit("n ~ u(row)", data, family="poisson", effects={"u": il.Generic(np.eye(3), sigma=1)})
    stated = il.Generic(np.eye(3), sigma=1, labels=range(3))
    assert not il.fit("n ~ u(row)", data, family="poisson", effects={"u": stated}).warnings


@pytest.mark.parametrize(("kind", "rate"), [(il.Besag, "5e-05"), (il.Leroux, "0.0005"), (il.BesagProper, "0.0005")])
def test_r_inla_has_another_default_for_proper_autoregressions(kind, rate):
    data, effects = {"name": list("abc"), "n": [30, 12, 20]}, {"u": kind([("a", "b"), ("b", "c")])}
    fit = il.fit("n ~ u(name)", data, family="poisson", effects=effects, defaults="r-inla", integration="eb")
    assert f"precision ~ Gamma(shape=1, rate={rate})" in fit.specification["Priors of u"]
