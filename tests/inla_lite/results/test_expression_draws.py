import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import inla_lite as il
from inla_lite.results import expression_draws as drawing
from inla_lite.results.heavy_tails import tail_remarks


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=60), "g": np.arange(60) % 6, "k": list("abc") * 20, "my o": 0.5})
    return table.assign(n=rng.poisson(np.exp(1 + table.x / 2 + rng.normal(size=6)[table.g] / 2)))


@pytest.fixture(scope="module")
def fit(data):
    return il.fit("n ~ x + k + iid(g)", data, family="poisson", offset="my o")


@pytest.mark.parametrize(
    "expression",
    [
        "exp(predictor)",
        "np.exp(Intercept + term['x'] + term['k'] + iid + `my o`)",
        lambda fixed, iid, data: np.exp(fixed + iid + data["my o"]),
        lambda e: np.exp(e.linear + e["my o"]),
    ],
)
def test_draws_agree_with_the_exact_marginals_within_their_errors(fit, data, expression):
    new = data[:3].assign(g=[0, 1, 99]).set_axis(list("pqr"))
    with warnings.catch_warnings():
        # A new group's mean and sd are infinite, since the prior of sigma has an exponential tail.
        warnings.filterwarnings("ignore", r"In rows 'r' the .* 97.5% quantile")
        exact, drawn = fit.predict(new), fit.predict(new, expression)
    assert list(drawn.columns) == [*exact.columns, "mc_error_mean", "mc_error_sd"]
    assert (abs(drawn["mean"] - exact["mean"])[:2] < 4 * drawn["mc_error_mean"][:2]).all()
    assert (abs(drawn["sd"] - exact["sd"])[:2] < 4 * drawn["mc_error_sd"][:2]).all()
    assert_allclose(drawn.iloc[:, 2:5], exact.iloc[:, 2:], rtol=0.15)


def test_an_absurd_sd_is_flagged_though_the_mean_looks_usual():
    table = pd.DataFrame({"mean": [2.0, 2.1], "sd": [0.7, 7238.0], "q0.975": [3.5, 3.5]}, index=["p", "r"])
    assert tail_remarks(table[:1]) == []
    assert tail_remarks(table)[0].startswith("In rows 'r' the sd is over 100 times")


def test_the_summary_is_that_of_the_draws_and_its_errors_are_honest(fit):
    draws, table = (
        fit.sample_expression(200, "exp(x_latent)", seed=3).to_numpy(),
        fit.predict(None, "exp(x_latent)", n_samples=200, seed=3),
    )
    assert_allclose(table.iloc[0, :5], [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.025, 0.5, 0.975])])
    many = np.random.default_rng(1).gamma(4, size=(400, 3000))
    mean, sd, *_, of_mean, of_sd = drawing._summarise(many)
    assert_allclose([of_mean.mean(), of_sd.mean()], [mean.std(), sd.std()], rtol=0.06)


def test_a_table_needs_only_the_columns_that_are_read(fit):
    slope = fit.predict({"x": [2.0]}, "term['x']", n_samples=50)
    assert_allclose(slope.iloc[0, :2], 2 * fit.predict(None, "x_latent", n_samples=50).iloc[0, :2])
    assert fit.predict({"k": ["a"]}, "term['k']", n_samples=5)["sd"].item() == 0
    assert len(fit.predict(None, "iid", n_samples=5)) == 60
    assert len(fit.predict(None, "iid_latent", n_samples=5)) == 6
    sigma = fit.predict(None, lambda hyper: hyper["iid.sigma"], n_samples=500)
    assert sigma["mean"].item() == pytest.approx(fit.hyper.loc["iid.sigma", "mean"], rel=0.1)


def test_a_whole_table_gives_the_predictive_distribution_of_a_count(fit, data):
    counts, row = np.arange(60), data[:1]
    table = fit.predict(
        row,
        lambda predictor: pd.DataFrame({"N": counts, "p": stats.poisson.pmf(counts, np.exp(predictor))}),
        n_samples=300,
    )
    assert table.index.equals(pd.Index(counts, name="N"))
    exact = fit.predict(row, scale="observation").iloc[0]
    assert_allclose([table["mean"].sum(), table["mean"] @ counts], [1, exact["mean"]], rtol=0.03)
    noisy = fit.predict(row, "rng.poisson(exp(predictor))", n_samples=1000).iloc[0]
    assert_allclose(noisy[["mean", "sd"]], exact[["mean", "sd"]], rtol=0.08)


def test_results_keep_their_labels(fit):
    def labels(expression):
        return fit.predict(None, expression, n_samples=4).index.tolist()

    assert labels("dict(low=min(linear), high=max(linear))") == ["low", "high"]
    assert labels(lambda linear, data: pd.Series(linear).groupby(data.k).sum()) == ["a", "b", "c"]
    assert labels("{'a': iid_latent[:2], 'b': x_latent}") == [("a", 0), ("a", 1), ("b", 0)]
    assert labels("pd.DataFrame({'who': ['u'], 'a': x_latent, 'b': x_latent > -9})") == [("a", "u"), ("b", "u")]
    assert labels("outer(iid_latent[:2], [1, 2])") == [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(
    "expression", ["exp(linear)", "linear / sum(linear)", "linear > mean(linear)", "linear + rng.normal(size=len(g))"]
)
def test_blocks_give_what_one_pass_gives(fit, monkeypatch, expression):
    whole = fit.predict(None, expression, n_samples=30)
    monkeypatch.setattr(drawing, "BLOCK_VALUES", 30 * 25)
    assert_allclose(fit.predict(None, expression, n_samples=30), whole, rtol=1e-9)
    monkeypatch.setattr("inla_lite.posterior.draws._KEPT_VALUES", 0)
    assert_allclose(fit.predict(None, expression, n_samples=30), whole, rtol=1e-9)


def test_memory_does_not_grow_with_draws_times_rows(fit, monkeypatch):
    monkeypatch.setattr(drawing, "BLOCK_VALUES", 2**19)
    new = pd.DataFrame({"g": np.arange(30_000) % 6})
    tracemalloc.start()
    fit.predict(new, "exp(iid)", n_samples=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 30_000 * 200 / 2


@pytest.mark.parametrize(
    ("expression", "options", "message"),
    [
        ("log(iid)", {}, "infinite or undefined in .* of the draws, at 0, 1"),
        ("linear[linear > 1.5]", {}, "values in one draw and"),
        (lambda iid: "high", {}, "does not hold real numbers"),
        ("iid(g)", {}, "by its bare name"),
        ("feld", {}, "no effect or column 'feld'"),
        (lambda: 1, {}, "must name the effects"),
        ("iid", {"scale": "link"}, "sets its own scale"),
        ("iid", {"n_samples": 0}, "whole number from 1"),
    ],
)
def test_bad_expressions_are_refused(fit, expression, options, message):
    with pytest.raises(il.InputError, match=message):
        fit.predict(None, expression, **{"n_samples": 50, **options})


def test_equal_draws_have_no_spread_however_large():
    fit = il.fit("y ~ x", {"x": [0.0, 1, 2, 3, 4], "y": [0.1, 1.3, 1.8, 3.4, 3.9]})
    found = fit.predict({"x": [1.0]}, "0 * predictor + 1e300 / 3", n_samples=40).iloc[0]
    assert (found["mean"], found["sd"], found["mc_error_sd"]) == (1e300 / 3, 0, 0)
