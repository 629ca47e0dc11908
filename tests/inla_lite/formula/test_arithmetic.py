"""Formulas mean what they look like."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import inla_lite as il
from inla_lite.formula.fixed_terms import evaluate_response, evaluate_times
from inla_lite.formula.parser import parse_formula
from inla_lite_cli.commands.arguments import parser
from inla_lite_cli.commands.steps.levels import observed
from inla_lite_cli.commands.steps.script import Script
from inla_lite_cli.commands.steps.study import read_study
from inla_lite_cli.reading.settings import Notes

from simulated import survey

DATA = survey().assign(
    **{"dist.m": lambda d: d.x, "yield": lambda d: d.amount, "a b": lambda d: d.z},
    high=lambda d: d.x > 0.5,
    wet=lambda d: d.y > 0.5,
    start=pd.Timestamp("2020-01-01"),
    date=lambda d: d.start + pd.to_timedelta((900 * d.x).round(), "D"),
)
KINDS = {name: dtype.kind for name, dtype in DATA.dtypes.items()}
KNOWN = il.families.Gaussian(sigma=0.3)


def parsed(formula):
    return parse_formula(formula, ["iid", "matern"], KINDS)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("x - z", DATA.x - DATA.z),
        ("x + z", DATA.x + DATA.z),
        ("-x", -DATA.x),
        ("1 - x", 1 - DATA.x),
        ("x - 1", DATA.x - 1),
        ("x * x", DATA.x**2),
        ("(x)", DATA.x),
        ("1e-3 * x / area", 1e-3 * DATA.x / DATA.area),
        ("2 * n^2 - 1", 2 * DATA.n**2 - 1),
        ("n ^ t", DATA.n**DATA.t),
        ("x**-0.5", DATA.x**-0.5),
        ("I(n^2)", DATA.n**2),
        ("log(2^n + 1)", np.log(2**DATA.n + 1)),
        ("log(x) - np.log(z) * np.pi", np.log(DATA.x) - np.log(DATA.z) * np.pi),
        ("yield / dist.m - `a b`", DATA.amount / DATA.x - DATA.z),
        ("t % 2", DATA.t % 2),
        ("g == 'a~b'", 0 * DATA.t),
        ("(x > 0.5) | wet", DATA.high | DATA.wet),
        ("I(high ^ wet)", DATA.high != DATA.wet),
        ("high + wet", 1 * DATA.high + DATA.wet),
        ("date - start", (900 * DATA.x).round()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_left_side_is_computed(left, right):
    np.testing.assert_allclose(evaluate_response(parsed(f"{left} ~ y").response, DATA), right.astype(float))


SUMS = st.recursive(
    st.sampled_from(["x", "z", "area", "2", "0.5"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from([" + ", "-", "*", " / "]), inner).map("".join) | inner.map("({})^2".format)
    ),
    max_leaves=5,
)


@settings(max_examples=20, derandomize=True)
@given(SUMS)
def test_any_arithmetic_is_that_of_python(text):
    expected = eval(f"w - {text}".replace("^", "**"), dict(DATA))
    if np.isfinite(expected).all():
        np.testing.assert_allclose(evaluate_response(parsed(f"w - {text} ~ y").response, DATA), expected)


def test_the_arguments_of_surv_are_computed():
    lower, upper, _ = evaluate_times(parsed("Surv(date - start, n^2 > 9) ~ y").response, DATA)
    np.testing.assert_allclose(lower, (900 * DATA.x).round())
    np.testing.assert_array_equal(np.isfinite(upper), DATA.n > 3)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cbind(hits, n - hits) ~ x", "cbind.*trials"),
        ("hits | n ~ x", "one response"),
        ("x:z ~ y", "one response"),
        ("Surv(x, wet) - 1 ~ y", "whole response"),
        ("x + y ~ matern(x, y)", "point_process"),
        ("level ~ I(2^n)", "not a power"),
        ("level ~ I(n^-1)", "not a power"),
    ],
)
def test_what_is_no_arithmetic_is_refused(formula, message):
    with pytest.raises(il.InputError, match=message):
        parsed(formula)


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("x + x**2", "x + I(x ** 2)"),
        ("x ^ 3 + (z)^2", "I(x ** 3) + I(z ** 2)"),
        ("log(x)^2", "I(log(x) ** 2)"),
        ("x^0.5 + z**-1 + 2^t", "I(x ** 0.5) + I(z ** -1) + I(2 ** t)"),
        ("(x - 1)^2 + (x - z)**2 + (x + 1)^(1/2)", "I((x - 1) ** 2) + I((x - z) ** 2) + I((x + 1) ** (1 / 2))"),
        ("g * (x + x^2)", "g * (x + I(x ** 2))"),
        ("dist.m^2 + `a b`^2:g", "I(`dist.m` ** 2) + I(`a b` ** 2):g"),
    ],
)
def test_a_power_of_a_number_is_computed_and_said(right, terms):
    found = parsed(f"level ~ {right}")
    assert found.fixed == parsed(f"level ~ {terms}").fixed
    assert "is read as the power I(" in found.warnings[0]


@pytest.mark.parametrize(
    ("right", "terms"), [("(x + z + g)^2", "x*z + x*g + z*g"), ("g**2", "g"), ("(g + t)**2 - 1", "0 + g*t")]
)
def test_a_power_of_a_sum_or_of_a_factor_still_crosses(right, terms):
    found = parsed(f"level ~ {right}")
    assert set(found.fixed) == set(parsed(f"level ~ {terms}").fixed)
    assert not found.warnings


@pytest.mark.parametrize("right", ["x * x", "x + x:x", "x * z * x", "I(n ^ t)"])
def test_other_spellings_of_a_power_warn(right):
    assert "**" in parsed(f"level ~ {right}").warnings[0]


def test_arithmetic_is_fitted_saved_and_read_by_the_command(tmp_path):
    with pytest.warns(il.FitWarning, match="read as the power"):
        fit = il.fit("level - z ~ x + x^2", DATA, family=KNOWN)
    expected = np.polyfit(DATA.x, DATA.level - DATA.z, 2)[::-1]
    np.testing.assert_allclose(fit.fixed["mean"], expected, rtol=1e-3)
    fit.save(tmp_path / "fit.inla")
    np.testing.assert_allclose(il.load(tmp_path / "fit.inla").predict(DATA), fit.fitted)
    DATA[["level", "x", "z"]].to_csv(tmp_path / "data.csv", index=False)
    options = parser().parse_args(["fit", f"{tmp_path}/data.csv", "--formula", "level - z ~ x + x^2", "--out", "out"])
    study = read_study(options, Script(), Notes())
    np.testing.assert_allclose(observed(study), DATA.level - DATA.z)
    assert study.formula.within([]).text == "{level - z} ~ 1"


@pytest.mark.parametrize("terms", ["{} + I(date.dt.month)", "bs({}, df=4) + C(date.dt.quarter)"])
def test_dates_count_in_days_beside_their_parts(terms):
    data = DATA.assign(days=(DATA.date - pd.Timestamp(0)).dt.days)
    fit, plain = (il.fit("level ~ " + terms.format(name), data, family=KNOWN) for name in ("date", "days"))
    np.testing.assert_allclose(fit.fixed, plain.fixed)
    np.testing.assert_allclose(fit.predict(DATA[["date"]][:3]), plain.fitted[:3])


def test_backticks_in_strings_are_letters():
    data = DATA.assign(g=DATA.g.replace({"a": "`a", "b": "b`"}))
    fit = il.fit("level ~ x", data, family=KNOWN)
    assert fit.predict(data, "sum((g == '`a') | (g == 'b`'))", n_samples=2)["mean"].item() == sum(DATA.g < "c")


def test_a_name_of_both_a_column_and_a_term_warns_and_each_can_be_read():
    fit = il.fit("level ~ x + t(t)", DATA, family=KNOWN, effects={"t": il.IID(sigma=1)})
    draws = {"n_samples": 4, "seed": 0}
    for expression in ("t", lambda x: x, lambda e: e.x, "x"):
        with pytest.warns(il.FitWarning, match=r"both a column and a term.*data\['[xt]'\]"):
            bare = fit.predict(DATA, expression, **draws)
    np.testing.assert_allclose(fit.predict(DATA, "term['x']", **draws), bare)
    np.testing.assert_allclose(fit.predict(DATA, "x_latent * data['x']", **draws), bare)
    np.testing.assert_allclose(fit.predict(DATA, "data['x']", **draws)["mean"], DATA.x)

    def warnings_of(predictor):
        return il.Model([il.observe("level ~ x", DATA, predictor=predictor)])._joint.warnings

    assert "both a column and a term" in warnings_of("Intercept * x / (1 + x)")[0]
    assert not warnings_of("exp(Intercept + x)")
    assert not warnings_of("Intercept * term['x']")


@pytest.mark.parametrize("name", ["size", "pop"])
def test_an_attribute_of_pandas_does_not_pass_for_a_column(name):
    fit, new = il.fit("level ~ x", DATA, family=KNOWN), DATA.assign(**{name: 2.0})
    with pytest.raises(il.InputError, match=rf"Write data\['{name}'\]"):
        fit.predict(new, f"sum(data.{name} * predictor)", n_samples=2)
    assert fit.predict(new, f"sum(data['{name}'])", n_samples=2)["mean"].item() == 2 * len(DATA)
