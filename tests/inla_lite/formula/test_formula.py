import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from hypothesis import example, given
from hypothesis import strategies as st

import inla_lite as il
from inla_lite.choices import Choices
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.formula.parser import columns_in, parse_formula

from simulated import survey

DATA = survey()
names = st.text("abXY é.%()-+,/$<", min_size=1, max_size=8).filter(lambda name: name.strip() == name and name != ".")


@given(st.lists(names, min_size=4, max_size=4, unique=True))
def test_any_name_may_stand_in_backticks(columns):
    response, covariate, x, y = columns
    parsed = parse_formula(f"`{response}` ~ f(`{x}`, `{y}`) + log(`{covariate}`)", ["f"])
    assert [(call.name, call.columns) for call in parsed.calls] == [("f", (x, y))]
    assert columns_in([parsed.response, *parsed.fixed], columns) == [response, covariate]
    terms = parse_formula(f"y ~ 0 + I(`{x}` - `{y}`) + `{covariate}`", []).fixed
    _, matrix = FixedTerms.learn(terms, pd.DataFrame([[1.0, 2.0, 4.0, 8.0]], columns=columns), Choices())
    assert matrix.toarray().tolist() == [[-4, 2]]


@given(st.lists(st.sampled_from([*"~+-*:()|,`[]{}01=.'^/ ", "y", "x", "iid", "iid(g)", "log(x)", " ~ "]), max_size=9))
@example(pieces=["(", "]"])
def test_any_text_parses_or_gets_our_error(pieces):
    for text in ("".join(pieces), "y ~ " + "".join(pieces)):
        try:
            parsed = parse_formula(text, ["iid"])
        except il.InputError:
            continue
        assert parsed.fixed or parsed.calls


def test_an_effect_that_is_called_twice_is_named_by_its_calls():
    fit = il.fit("level ~ iid(g) + iid(t)", DATA)
    assert list(fit.effects) == ["iid(g)", "iid(t)"]
    assert list(fit.hyper.index) == ["family.sigma", "iid(g).sigma", "iid(t).sigma"]


@pytest.mark.parametrize(
    "terms", ["z * g", "0 + g + z", "year + I(year ** 2)", "bs(z, df=4) + C(t)", "0 + year", "C(t) * g"]
)
def test_default_priors_leave_least_squares_alone(terms):
    data = survey(1500).eval("year = 2000 + t").eval("level = level + 1000")
    design = model_matrix(terms, data)
    fit = il.fit(f"level ~ {terms}", data)
    lengths = np.linalg.norm(design, axis=0)
    solution = np.linalg.lstsq(design / lengths, data["level"], rcond=None)[0] / lengths
    assert list(fit.fixed.index) == list(design.columns)
    np.testing.assert_allclose((fit.fixed["mean"] - solution) / fit.fixed["sd"], 0, atol=0.01)
    # The knots and the levels are those of the fit, whatever the new rows are.
    np.testing.assert_allclose(fit.predict(data[5:2:-1]), fit.fitted[5:2:-1], rtol=1e-6)


def test_column_types_and_names_as_users_have_them():
    plain = il.fit("level ~ z + g + flag + iid(t)", DATA.eval("flag = 1.0 * (x > 0.5)"))
    odd = pd.DataFrame(
        {
            "Zn (mg/kg)": DATA["level"].astype("Float64"),
            "dist.m": DATA["z"].astype(object),
            "g": pd.Categorical(DATA["g"], [*"abcdef", "unused"]),
            "scale": (DATA["x"] > 0.5).astype("boolean"),
            "plot no": DATA["t"].astype("Int64"),
        }
    ).set_axis(["same"] * len(DATA))
    before = odd.copy()
    fit = il.fit("`Zn (mg/kg)` ~ dist.m + g + scale + iid(`plot no`)", odd)
    np.testing.assert_allclose(fit.fitted, plain.fitted, rtol=1e-8)
    np.testing.assert_allclose(fit.predict(odd), plain.fitted, rtol=1e-8)
    pd.testing.assert_frame_equal(odd, before)


def test_the_order_of_a_categorical_sets_the_reference_level():
    fit = il.fit("level ~ g", DATA.assign(g=pd.Categorical(DATA["g"], list("fedcba"))))
    assert list(fit.fixed.index[:2]) == ["Intercept", "g[T.e]"]
    np.testing.assert_allclose(fit.predict(DATA), fit.fitted)
