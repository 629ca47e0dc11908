"""Partial effects, against predictions that are written out by hand."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import inla_lite as il

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(size=(80, 4)), columns=["x", "y", "depth", "heat"]).assign(
    soil=RNG.choice(["clay", "sand"], 80, p=[0.3, 0.7]), lab=np.arange(80) % 5, year=2001 + np.arange(80) % 3
)
DATA["n"] = RNG.poisson(np.exp(1 + DATA["depth"] - DATA["heat"] + np.sin(4 * DATA["x"])))


@pytest.fixture(scope="module")
def fit():
    effects = {"f": il.GP(range=0.5, sigma=0.5, nu=1.5), "g": il.IID(sigma=0.2), "t": il.AR1(sigma=0.2, rho=0.5)}
    formula = "n ~ depth * soil + I(depth**2) + heat + f(x, y) + g(lab) + t(year)"
    yield il.fit(formula, DATA, family="poisson", effects=effects)
    plt.close("all")


def test_others_are_held_at_typical_values(fit):
    found = fit.partial("depth")
    assert found.held == {"soil": "sand", "heat": pytest.approx(DATA["heat"].mean()), "year": 2002}
    assert found.excluded == ("f", "g")
    depth = np.linspace(DATA["depth"].min(), DATA["depth"].max(), 50)
    assert_allclose(found.table.index, depth)
    assert_allclose(found.table, fit.predict(pd.DataFrame({"depth": depth} | found.held), exclude=["f", "g"]))


def test_an_effect_stays_if_it_is_varied_or_its_columns_are_given(fit):
    assert list(fit.partial("lab").table.index) == [0, 1, 2, 3, 4]
    assert fit.partial("lab").excluded == fit.partial("depth", at={"lab": 2}).excluded == ("f",)
    assert fit.partial("x").excluded == ("g",)
    assert list(fit.partial("year").table.index) == [2001, 2002, 2003]


def test_an_average_is_that_of_the_rows(fit):
    found = fit.partial("soil", others="averaged", n_samples=3000).table
    for level, row in found.iterrows():
        plain = fit.predict(DATA.assign(soil=level), "mean(exp(predictor))", n_samples=3000, seed=5).iloc[0]
        assert_allclose(row, plain[row.index], atol=0.25 * row["sd"])


@pytest.mark.parametrize("pair", [["depth", "soil"], ["soil", "depth"], ["depth", "heat"], ["soil", "lab"]])
def test_two_covariates_are_crossed(fit, pair):
    found = fit.partial(pair)
    plain = fit.predict(found.table.index.to_frame(index=False).assign(**found.held), exclude=found.excluded)
    assert_allclose(found.table, plain)
    assert found.plot().has_data()


def test_a_pattern_is_held_and_averaged_over_its_window_and_not_its_points():
    points = pd.DataFrame({"x": RNG.uniform(size=200), "y": RNG.uniform(size=200) ** 0.3})
    pattern = il.point_process("x + y ~ east + north", points, window=shapely.box(0, 0, 1, 1))
    fit = il.fit([pattern], covariates={"east": lambda x: x, "north": lambda y: y})
    assert fit.partial("east").held == {"north": pytest.approx(0.5, abs=1e-3)}
    assert fit.partial("east", others="averaged", n=9).table["mean"].mean() == pytest.approx(200, rel=0.03)


def test_a_submodel_has_its_own_curve():
    fit = il.fit("n ~ heat", DATA, submodels={"sigma": "~ depth"})
    found = fit.partial("depth", parameter="sigma", values=[0.1, 0.9])
    assert_allclose(found.table, fit.predict({"depth": [0.1, 0.9]}, parameter="sigma"))
    with pytest.raises(il.InputError, match="parameter='sigma'"):
        fit.partial("depth")


@pytest.mark.parametrize(
    ("covariates", "options", "words"),
    [
        ("deep", {}, "no covariate 'deep'.*'depth'"),
        (["depth", "heat", "soil"], {}, "two different"),
        ("depth", {"at": {"depth": 1}}, "both varied and held"),
        ("depth", {"at": {"heat": [1, 2]}}, "one value"),
        ("depth", {"values": [np.nan]}, "nothing missing"),
        (["depth", "heat"], {"n": 500}, "limit"),
        ("soil", {"values": ["peat"]}, "peat"),
    ],
)
def test_bad_input_is_named(fit, covariates, options, words):
    with pytest.raises(il.InputError, match=words):
        fit.partial(covariates, **options)
