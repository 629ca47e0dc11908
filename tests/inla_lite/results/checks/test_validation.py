import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats

import inla_lite as il
from inla_lite.priors import PC, Normal

from simulated import survey

SIGMA = PC(above=1, p=0.1)


def assert_is_dense_twin(found, linear, groups):
    twin, table = linear.forecast(groups), found.table[linear.observed]
    np.testing.assert_allclose(table["log_density"], twin.logpdf(linear.y), atol=1e-8)
    np.testing.assert_allclose(table["pit"], twin.cdf(linear.y), atol=1e-8)
    np.testing.assert_allclose(table["mean"], twin.mean(), atol=1e-8)
    assert table["left_out"].tolist() == list(map(len, groups))
    assert found.log_score == pytest.approx(linear.weights @ twin.logpdf(linear.y))
    assert found.table[~linear.observed].isna().all(axis=None)


def test_single_rows_against_dense_algebra(linear):
    fit, groups = linear.fit, np.arange(45)[:, None]
    assert_is_dense_twin(fit.cross_validate(), linear, groups)
    twin = linear.forecast(groups)
    assert fit.cpo.index.equals(linear.data.index)
    np.testing.assert_allclose(fit.cpo.dropna(), twin.pdf(linear.y))
    np.testing.assert_allclose(fit.pit.dropna(), twin.cdf(linear.y))
    np.testing.assert_allclose(fit.residuals().dropna(), (linear.y - twin.mean()) / twin.std(), atol=1e-7)


@pytest.mark.parametrize("form", ["name", "series", "list", "matrix"])
def test_groups_against_dense_algebra(linear, form):
    labels = linear.data["g"]
    same = labels.to_numpy(str)[:, None] == labels.to_numpy(str)
    given = {"name": "g", "series": labels, "list": labels.tolist(), "matrix": sparse.coo_array(same)}[form]
    groups = [np.flatnonzero(row) for row in same[np.ix_(linear.observed, linear.observed)]]
    assert_is_dense_twin(linear.fit.cross_validate(given), linear, groups)


@pytest.mark.parametrize("correlation", ["posterior", "prior", "walk", ["group"]])
@pytest.mark.parametrize("level_sets", [1, 4])
def test_automatic_groups_against_dense_algebra(linear, correlation, level_sets):
    walk, group = linear.walk @ np.linalg.solve(linear.walk_precision, linear.walk.T), linear.group @ linear.group.T
    known = {"posterior": linear.posterior()[1], "prior": walk + 0.09 * group, "walk": walk}
    covariance = known.get(str(correlation), group)
    sizes, groups = np.abs(covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))).round(9), []
    for row in sizes:
        nested = [np.flatnonzero(row >= level) for level in np.unique(row[row > 0])[::-1][:level_sets]]
        groups.append([members for members in nested if len(members) <= 22][-1])
    found = linear.fit.cross_validate(level_sets=level_sets, correlation=correlation)
    assert_is_dense_twin(found, linear, groups)
    assert found.group(1005).equals(linear.data.index[linear.observed][groups[4]])


@pytest.mark.parametrize("keywords", [{"groups": "g"}, {"level_sets": 4}])
def test_a_widened_pattern_and_small_passes_give_what_solves_give(linear, monkeypatch, keywords):
    by_solves = linear.fit.cross_validate(**keywords).table
    monkeypatch.setattr("inla_lite.results.checks.loo.pair_covariances._FEW_SOLVES", 0)
    monkeypatch.setattr("inla_lite.results.checks.loo.pair_covariances._is_worth_widening", lambda *_: True)
    monkeypatch.setattr("inla_lite.results.checks.loo.leave_group_out._PASS_VALUES", 800)
    pd.testing.assert_frame_equal(linear.fit.cross_validate(**keywords).table, by_solves, rtol=1e-9)


def test_some_rows_get_the_values_that_they_have_among_all(linear):
    wanted = linear.data["t"] < 3
    for keywords in ({}, {"groups": "g"}, {"level_sets": 3}):
        some, whole = (linear.fit.cross_validate(**keywords, rows=rows).log_density for rows in (wanted, None))
        pd.testing.assert_series_equal(some, whole.where(wanted))


def refitted(model, data, left_out, row):
    """The log density and PIT of a row, from a user's own fit to data in which some responses are missing."""
    response, at = model["formula"].split()[0], data.loc[row]
    fit = il.fit(data=data.assign(**{response: data[response].mask(data.index.isin(left_out))}), **model)
    mixture, place = fit._posterior.best.mixture, data.index.get_loc(row)
    normals, z = mixture.of_rows(mixture.problem.rows), np.linspace(-14, 14, 401)
    eta, y, own = normals.means[:, [place]] + normals.sds[:, [place]] * z, at[response], np.exp(mixture.theta[:, :1])
    twin = {
        "level": lambda: stats.norm(eta, own),
        "count": lambda: stats.poisson(at["area"] * np.exp(eta)),
        "hits": lambda: stats.binom(at["more"], special.expit(eta)),
        "amount": lambda: stats.gamma(own, scale=np.exp(eta) / own),
    }[response]()
    weights = np.outer(normals.weights, special.softmax(-(z**2) / 2))
    density = twin.pmf(y) if hasattr(twin.dist, "pmf") else twin.pdf(y)
    return np.log(np.sum(weights * density)), np.sum(weights * twin.cdf(y))


def stated(formula, **others):
    """A model whose priors don't depend on which responses there are."""
    return {"formula": formula, "effects": {"u": il.IID(sigma=SIGMA)}, "fixed_prior": {"z": Normal(0, 3)}, **others}


MODELS = {
    "gaussian": stated("level ~ z + u(g)", family=il.families.Gaussian(sigma=SIGMA), offset="shift", weights="w"),
    "poisson": stated("count ~ z + u(g)", family="poisson", exposure="area", weights="w"),
    "poisson, an effect a row": stated("count ~ z + u(row)", family="poisson", exposure="area"),
    "binomial, an effect a row": stated("hits ~ z + u(row)", family="binomial", trials="more", offset="shift"),
    "gamma": stated("amount ~ z + u(g)", family=il.families.Gamma(shape=il.priors.Gamma(1, 0.1))),
}


@pytest.mark.parametrize("name", MODELS)
def test_against_real_refits(name):
    data = survey(48).assign(row=np.arange(48)).eval("more = n + 3")
    fit = il.fit(data=data, **MODELS[name])
    for found, tolerance in [(fit.cross_validate(), 0.03), (fit.cross_validate(data["row"] // 3), 0.05)]:
        table = found.table[found.status == "reliable"].sort_values("log_density")
        for row in table.index[[0, 1, 20]]:
            # Near its threshold, the default might take another approximation for the refit.
            model = MODELS[name] | {"strategy": fit._posterior.best.whole.strategy}
            density, pit = refitted(model, data, found.group(row), row)
            assert table.loc[row, "log_density"] == pytest.approx(density, abs=tolerance)
            assert table.loc[row, "pit"] == pytest.approx(pit, abs=0.015)


@pytest.mark.parametrize("strategy", ["variational", "low_rank", "gaussian"])
def test_an_effect_for_each_row_against_quadrature(strategy):
    """Given the intercept and sigma the rows are independent, so three nested sums give the exact answer."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"row": np.arange(40), "area": rng.uniform(1, 20, 40)})
    data["y"] = rng.poisson(data["area"] * np.exp(0.6 * rng.normal(size=40)))
    y, area = (data[name].to_numpy()[:, None] for name in ("y", "area"))
    eta, levels, sigmas = np.linspace(-5, 5, 801), np.linspace(-0.8, 0.8, 33), np.linspace(0.2, 1.4, 41)
    normals = stats.norm.pdf(eta[:, None, None], levels[:, None], sigmas).reshape(801, -1) / 80
    each, below = (f(y, area * np.exp(eta)) @ normals for f in (stats.poisson.pmf, stats.poisson.cdf))
    without = special.softmax(np.log(each).sum(axis=0) + np.tile(sigmas, 33) * np.log(0.1) - np.log(each), axis=1)

    effects = {"u": il.IID(sigma=SIGMA)}
    fit = il.fit("y ~ u(row)", data, family="poisson", exposure="area", effects=effects, strategy=strategy)
    np.testing.assert_allclose(np.log(fit.cpo), np.log((without * each).sum(axis=1)), atol=0.02)
    np.testing.assert_allclose(fit.pit, (without * below).sum(axis=1), atol=0.003)
    assert (fit.cross_validate().status == "reliable").sum() >= 38


def test_the_noise_is_learnt_without_the_row_that_is_left_out():
    y = np.append(np.random.default_rng(0).normal(size=24), [3.0, 14.0])
    family = il.families.Gaussian(precision=il.priors.Gamma(2, 1))
    for count, outlier in [(25, "reliable"), (26, "refitted")]:
        fit = il.fit("y ~ 1", {"y": y[:count]}, family=family)
        others, degrees = np.array([np.delete(y[:count], i) for i in range(count)]), count + 2
        scale = np.sqrt((2 + (count - 1) * others.var(axis=1)) / degrees * count / (count - 1))
        exact = stats.t.logpdf(y[:count], degrees, others.mean(axis=1), scale)
        # An observation 15 sds out is likely only under a noise that no grid reaches.
        np.testing.assert_allclose(np.log(fit.cpo[:25]), exact[:25], atol=0.01)
        assert np.log(fit.cpo.iloc[-1]) < exact[-1] + 0.01
        assert fit.cross_validate().status.iloc[-1] in (outlier, "refitted")


def test_an_influential_row_is_flagged_and_refitted():
    data, model = survey(40), MODELS["poisson"] | {"weights": None}
    data.loc[1005, "count"] = 40
    fit = il.fit(data=data, **model)
    with pytest.warns(il.FitWarning, match=r"1005.* may be inaccurate.*refits="):
        quick = fit.cross_validate(refits=0)
    exact = refitted(model, data, [1005], 1005)[0]
    assert (quick.status[1005], fit.cross_validate().status[1005]) == ("doubtful", "refitted")
    assert abs(quick.log_density[1005] - exact) > 1
    assert np.log(fit.cpo[1005]) == pytest.approx(exact, abs=0.1)
    assert 7 < fit.residuals()[1005] < 8


def test_large_groups_are_refitted_whatever_the_limit():
    data, model = survey(900), MODELS["poisson"]
    found = il.fit(data=data, **model).cross_validate(data["t"] < 6, refits=0)
    assert set(found.status) == {"refitted"}
    expected = refitted(model, data, data.index[data["t"] < 6], 1001)
    assert (found.log_density[1001], found.pit[1001]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("noise", [1e-3, 1e-5])
def test_almost_no_noise(noise):
    data = survey(30).assign(row=np.arange(30))
    fit = il.fit("level ~ u(row)", data, family=il.families.Gaussian(sigma=noise), effects={"u": il.IID(sigma=1)})
    exact = stats.norm.logpdf(data["level"], (data["level"].sum() - data["level"]) / 29, np.sqrt(30 / 29))
    np.testing.assert_allclose(np.log(fit.cpo), exact, atol=1e-3)


@pytest.mark.parametrize(("response", "family"), [("level", "gaussian"), ("amount", "gamma")])
def test_a_row_that_alone_informs_a_coefficient(response, family):
    data = survey(30).assign(alone=np.eye(30)[4])
    flat = il.fit(f"{response} ~ alone", data, family=family, fixed_prior=Normal(0, np.inf))
    with pytest.warns(il.FitWarning, match="Rows 1004 can't be predicted"):
        found = flat.cross_validate()
    assert found.status[1004] == "improper"
    assert found.table.loc[1004, ["log_density", "pit", "mean"]].isna().all()
    assert found.log_score == pytest.approx(found.log_density.sum())

    wide = il.fit(f"{response} ~ alone", data, family=family, fixed_prior={"alone": Normal(0, 100)})
    jacobian = 1 if family == "gaussian" else 1 / data.loc[1004, "amount"]
    assert wide.cpo[1004] == pytest.approx(jacobian * stats.norm.pdf(0, 0, 100), rel=0.01)
    np.testing.assert_allclose(wide.cpo.drop(1004), found.density.drop(1004), rtol=0.01)


def test_a_group_that_alone_informs_a_flat_coefficient():
    data = survey(60).eval("year = 2000 + t")
    fit = il.fit("level ~ year + I(g == 'a') + iid(t)", data, fixed_prior=Normal(0, np.inf))
    with pytest.warns(il.FitWarning, match="can't be predicted"):
        assert (fit.cross_validate(data["g"]).status == "improper").equals(data["g"] == "a")


def test_the_only_count_above_zero():
    fit = il.fit("y ~ 1", {"y": [0, 0, 0, 0, 0, 3]}, family="poisson")
    with pytest.warns(il.FitWarning, match="Rows 5 can't be predicted"):
        assert fit.cpo.isna().tolist() == [False] * 5 + [True]


def test_residuals_of_counts_are_normal_and_seeded():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    fit = il.fit("y ~ x", {"x": x, "y": rng.poisson(np.exp(x - 1))}, family="poisson")
    assert stats.kstest(fit.residuals(), "norm").pvalue > 0.05
    assert fit.residuals(seed=3).equals(fit.residuals(seed=3))
    assert not fit.residuals(seed=3).equals(fit.residuals(seed=4))


def test_repeated_labels():
    data = survey(20)
    plain, repeated = (il.fit("level ~ z", table) for table in (data, data.set_index("g")))
    assert repeated.cross_validate().table.index.tolist() == data["g"].tolist()
    np.testing.assert_array_equal(repeated.cpo, plain.cpo)
    with pytest.raises(il.InputError, match="exactly one"):
        repeated.cross_validate().group("a")


def test_calibration_plot(linear):
    from matplotlib.figure import Figure

    histogram, quantiles, _ = linear.fit.plot_calibration(Figure()).axes
    expected = np.histogram(linear.fit.pit.dropna(), 10, (0, 1), density=True)[0]
    np.testing.assert_allclose(histogram.patches[-1].get_data().values, expected)
    np.testing.assert_allclose(quantiles.lines[-1].get_ydata(), np.sort(linear.fit.residuals().dropna()))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"groups": "site"}, "'site'"),
        ({"groups": [1, 2]}, "one value for each of 48 rows"),
        ({"groups": 3}, "give level_sets"),
        ({"groups": ["a"] * 48}, "one group"),
        ({"groups": [None] + ["a"] * 47}, "missing in row 1000"),
        ({"groups": pd.Series(range(48))}, "another index"),
        ({"groups": sparse.eye_array(5)}, "shape"),
        ({"groups": "g", "level_sets": 2}, "not both"),
        ({"level_sets": 0}, "whole number"),
        ({"level_sets": 2, "correlation": "field"}, "'walk', 'group'"),
        ({"correlation": "prior"}, "Give level_sets"),
        ({"rows": np.arange(48)}, "True or False"),
        ({"rows": np.zeros(48, bool)}, "no row"),
        ({"refits": -1}, "whole number"),
    ],
)
def test_bad_input(linear, keywords, message):
    with pytest.raises(il.InputError, match=message):
        linear.fit.cross_validate(**keywords)
