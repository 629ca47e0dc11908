"""Bad input gets an error that names the column, the rows and the remedy."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite.priors import PC, Gamma, LogNormal, Normal

from simulated import SQUARE, survey

DATA = survey()
FIELD = {"effects": {"f": il.Matern(SQUARE)}}


def spoiled(column, value):
    changed = DATA[column].astype(object).where(~DATA.index.isin([1003, 1007]), value)
    return DATA.assign(**{column: changed.infer_objects()})


@pytest.mark.parametrize(
    ("formula", "column", "value", "options", "message"),
    [
        ("level ~ z", "z", np.nan, {}, "'z' is missing"),
        ("level ~ z", "z", np.inf, {}, "'z' is infinite"),
        ("level ~ poly(z, 2)", "z", None, {}, "'z' is missing"),
        ("level ~ g", "g", None, {}, "'g' is missing"),
        ("level ~ iid(g)", "g", None, {}, "'g' is missing"),
        ("level ~ log(z)", "z", 0.0, {}, r"log\(z\) is infinite or undefined"),
        ("level ~ z", "z", "<0.5", {}, "'z' must hold numbers, and has '<0.5'"),
        ("level ~ z", "level", "n/a", {}, "'level' must hold numbers"),
        ("level ~ z", "level", -np.inf, {}, "'level' is infinite"),
        ("log(amount) ~ z", "amount", -1.0, {}, r"log\(amount\) is infinite or undefined"),
        ("level ~ matern(x, y)", "y", np.nan, {}, "'y' is missing"),
        ("level ~ f(x, y)", "x", np.inf, FIELD, "'x' is infinite"),
        ("level ~ f(x, y)", "x", 7.0, FIELD, "'x', 'y' lie outside the mesh"),
        ("count ~ z", "count", -1, {"family": "poisson"}, "'count' is negative"),
        ("count ~ z", "count", 0.5, {"family": "poisson"}, "'count' is not a whole number"),
        ("hits ~ z", "hits", 50, {"family": "binomial", "trials": "n"}, "'hits' has more successes than trials"),
        ("hits ~ z", "n", 8.5, {"family": "binomial", "trials": "n"}, "'n', is negative or not whole"),
        ("hits ~ z", "n", np.nan, {"family": "binomial", "trials": "n"}, "'n' is missing"),
        ("amount ~ z", "amount", 0.0, {"family": "gamma"}, "'amount' is zero or negative"),
        ("count ~ z", "area", 0.0, {"family": "poisson", "exposure": "area"}, "'area', is zero or negative"),
        ("level ~ z", "shift", np.nan, {"offset": "shift"}, "'shift' is missing"),
        ("level ~ z", "w", -1.0, {"weights": "w"}, "'w', is negative"),
    ],
)
def test_bad_values(formula, column, value, options, message):
    with pytest.raises(il.InputError, match=rf"{message}.* in rows 1003, 1007\. \w+"):
        il.fit(formula, spoiled(column, value), **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Level ~ z", {}, "no column 'Level'. Did you mean 'level'"),
        ("level ~ height", {}, "no column 'height'"),
        ("level ~ bs(height, df=4)", {}, "no column 'height'"),
        ("level ~ matern(x, lat)", {}, "no column 'lat'"),
        ("level ~ z", {"offset": "log_area"}, "no column 'log_area'"),
        ("level ~ z + I(2 * z + 1) + x", {}, r"collinear.*: 'Intercept', 'z', 'I\(2 \* z \+ 1\)'\."),
        ("level ~ x + y + I(x - y) + z", {}, r"collinear.*: 'x', 'y', 'I\(x - y\)'\."),
        ("level ~ z + I(0 * z + 3)", {}, r"collinear.*: 'Intercept', 'I\(0 \* z \+ 3\)'"),
        ("level ~ t + rw2(t)", {}, "collinear.*'t'.*rw2 leaves free"),
        ("level ~ f(t)", {"effects": {"f": il.RW1(sum_to_zero=False)}}, "collinear.*Intercept.*f leaves free"),
        ("level ~ z +", {}, "can't be read"),
        ("level ~ z + Depth to water", {}, "as `Depth to water`.*as Depth_to_water"),
        ("z + x", {}, "one response"),
        ("level, z ~ x", {}, "one response"),
        ("level ~ z | g", {}, "one response"),
        ("level ~ 0", {}, "no terms"),
        ("g ~ z", {}, "'g' must hold numbers"),
        ("level ~ field(x, y)", {}, "calls field.*effects="),
        ("level ~ f(g, model='iid')", {}, r"as in R.*iid\(group\)"),
        ("level ~ offset(log(area))", {}, "as in R.*exposure="),
        ("level ~ I(z^2)", {}, "not a power"),
        ("level ~ z", FIELD, "never calls 'f'"),
        ("level ~ z:iid(g)", {}, "term of its own"),
        ("level ~ rw1(np.log(z))", {}, "only names of columns"),
        ("level ~ rw1(t, cyclic=True)", {}, "options through effects"),
        ("level ~ matern(x, x)", {}, "repeats a column"),
        ("level ~ f(x)", FIELD, "Effect 'f': It takes 2 columns"),
        ("level ~ rw1(g)", {}, "'g' must hold numbers"),
        ("level ~ f(t)", {"effects": {"f": il.RW1}}, "dict of effects"),
        ("level ~ f(t)", {"effects": {"f": il.RW1(knots=[0, 5, 10])}}, "outside the mesh.*knots="),
        ("level ~ f(t)", {"effects": {"f": il.RW1(knots=[0, 12, 5])}}, "must rise"),
        ("level ~ f(t)", {"effects": {"f": il.IID(constraints=il.Constraints([1, 1]))}}, "one a node: 12"),
        ("level ~ z", {"family": "cauchy"}, "'gaussian', 'binomial'"),
        ("level ~ z", {"trials": "n"}, "no trials"),
        ("level ~ z", {"exposure": "area"}, "log link"),
        ("level ~ z", {"weights": [1, 2]}, "each of 120 rows"),
        ("level ~ z", {"weights": DATA["w"][::-1]}, "another index"),
        ("level ~ z", {"weights": 0}, "nothing to fit"),
        ("I(0 * z) ~ x", {}, "same in every row"),
        ("level ~ z", {"fixed_prior": {"x": Normal(0, 1)}}, "names 'x'.*'Intercept', 'z'"),
        ("level ~ z", {"fixed_prior": Gamma(1, 1)}, "priors.Normal"),
        ("level ~ z", {"integration": "mcmc"}, "'auto', 'grid'"),
        ("level ~ z", {"strategy": "exact"}, "'variational'"),
        ("level ~ z", {"threads": 0}, "above zero"),
    ],
)
def test_bad_models(formula, options, message):
    with pytest.raises(il.InputError, match=message):
        il.fit(formula, DATA, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PC(p=0.1), "above= or below="),
        (lambda: PC(above=1, p=5), r"p must be a number in \(0, 1\)"),
        (lambda: PC(below=-1, p=0.5), "below must be"),
        (lambda: Gamma(1, 0), "rate must be"),
        (lambda: Normal(np.nan, 1), "mean must be"),
        (lambda: LogNormal(0, "1"), "sigma must be"),
        (lambda: il.IID(sigma=1, precision=1), "not both"),
        (lambda: il.RW1(sigma=(1, 0.01)), "sigma must be a prior"),
        (lambda: il.Matern(range=0), "range must be a prior"),
        (lambda: il.Matern(alpha=-1), "alpha must be a number above zero"),
        (lambda: il.Matern(DATA), "takes a mesh"),
        (lambda: il.families.Gamma(shape=-1), "shape must be"),
        (lambda: il.fit("level ~ z", DATA.to_numpy()), "DataFrame"),
        (lambda: il.RW1(period=0), "period must be"),
        (lambda: il.fit("level ~ iid(class)", DATA.rename(columns={"g": "class"})), "backticks: `class`"),
        (lambda: il.fit("level ~ log(z.m)", DATA.assign(**{"z.m": 1})), "backticks: `z.m`"),
        (lambda: il.fit("0 ~ 1", pd.DataFrame(np.eye(3))), "add_prefix"),
        (lambda: il.fit("level ~ `3`", DATA.rename(columns={"z": 3})), r"rename\(columns=str\)"),
        (lambda: il.fit("y ~ x", {"y": [1, 2], "x": [1, 2, 3]}), "same length"),
        (lambda: il.fit("level ~ z", DATA[:0]), "empty"),
        (lambda: il.fit(DATA, "level ~ z"), "formula comes first"),
        (lambda: il.fit("level ~ z", pd.concat([DATA, DATA["z"]], axis=1)), "several columns named 'z'"),
        (lambda: il.fit("level ~ matern(x, y)", DATA.assign(x=1.0, y=2.0)), "several places"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(il.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("z", np.nan, "'z' is missing"),
        ("x", -3.0, "outside the mesh"),
        ("g", "new", "'g' has levels.*'new'"),
    ],
)
def test_bad_rows_to_predict(column, value, message):
    effects = {"f": il.Matern(SQUARE, range=0.5, sigma=1), "h": il.IID(sigma=1)}
    fit = il.fit("level ~ z + g + f(x, y) + h(t)", DATA, effects=effects)
    for method in (fit.predict, fit.posterior):
        with pytest.raises(il.InputError, match=f"{message}.* in rows 1003, 1007"):
            method(spoiled(column, value))


def test_a_new_level_inside_a_transform_is_not_taken_as_zero():
    with pytest.raises(il.InputError, match=r"'t' has levels.*99.* in rows 1003, 1007"):
        il.fit("level ~ C(t)", DATA).predict(spoiled("t", 99))


def test_single_values_are_one_row():
    fit = il.fit("level ~ z + g", DATA)
    pd.testing.assert_frame_equal(fit.predict({"z": 1.0, "g": "a"}), fit.predict({"z": [1.0], "g": ["a"]}))


def test_a_coarse_mesh_warns():
    coarse = il.mesh_lattice(np.linspace(-1, 2, 7), np.linspace(-1, 2, 7))
    with pytest.warns(il.FitWarning, match="'f': The mesh is too coarse.*edges of"):
        il.fit("level ~ f(x, y)", DATA, effects={"f": il.Matern(coarse, range=0.5)})


def test_lengths_in_metres_are_given_with_no_exponent():
    coarse = il.mesh_lattice(*[np.linspace(-3000, 6000, 7)] * 2)
    data = DATA.assign(x=3000 * DATA["x"], y=3000 * DATA["y"])
    with pytest.warns(il.FitWarning, match=r"a range of 1230: .* about \d{4}\. .* edges of 250 or less"):
        il.fit("level ~ f(x, y)", data, effects={"f": il.Matern(coarse, range=1234)})


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("I(0 * t) ~ z", "poisson"),
        ("I(0 * t + 1) ~ 1", "binomial"),
        ("I(z > 0.5) ~ z", "binomial"),
        ("I(count * (g != 'a')) ~ g", "poisson"),
    ],
)
def test_separation_gives_a_finite_fit_and_a_warning(formula, family):
    with pytest.warns(il.FitWarning):
        fit = il.fit(formula, DATA, family=family)
    assert np.isfinite(fit.fixed.to_numpy()).all()
