import math
import multiprocessing
import runpy
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import excursions as ex
import inla_lite as il
from inla_lite.priors import Normal

from spatial_dense import rook, simulate

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(60, 4)), columns=["x", "a", "b", "c"])
DATA["a"] += DATA["x"]
DATA["y"] = 1 + DATA["x"] + 0.5 * DATA["a"] - 0.3 * DATA["b"] + RNG.normal(size=60)
FLAT = Normal(0, math.inf)
KNOWN = {"family": il.families.Gaussian(sigma=1), "fixed_prior": FLAT}


def with_offset(known=KNOWN, **slopes):
    """A regression with some slopes held. Their average is the regression that estimates them."""
    return il.fit("y ~ x", DATA, offset=DATA[list(slopes)] @ pd.Series(slopes), **known)


def assert_same(ours, theirs, tolerance):
    assert np.all(np.abs(np.asarray(ours) - np.asarray(theirs)) <= tolerance * np.asarray(theirs[["sd"]]))


@pytest.mark.parametrize(
    ("grid", "tolerance"),
    [
        ({"a": np.linspace(-0.3, 1.3, 17)}, 0.02),
        ({"a": [*np.linspace(-0.3, 0.4, 24), *np.linspace(0.45, 1.3, 15)]}, 0.02),
        ({"a": (-30, 50)}, 0.02),
        ({"a": (-2, 2), "b": np.linspace(-1, 0.4, 11)}, 0.02),
        ({"a": (-2, 2), "b": (-3, 1)}, 0.02),
        ({"a": (-2, 2), "b": (-3, 1), "c": (-1, 1)}, 0.2),
    ],
    ids=["even", "uneven", "adaptive", "mixed", "adaptive in two", "importance"],
)
def test_averaging_a_slope_equals_estimating_it(grid, tolerance):
    fit, whole = il.average(with_offset, grid), il.fit(f"y ~ x + {' + '.join(grid)}", DATA, **KNOWN)
    assert_same(pd.concat([fit.fixed, fit.hyper]), whole.fixed, tolerance)
    assert_same(fit.fitted, whole.fitted, 1.5 * tolerance)
    volume = np.prod([np.ptp(values) for values in grid.values()])
    assert fit.log_marginal_likelihood == pytest.approx(
        whole.log_marginal_likelihood - np.log(volume), abs=tolerance / 2
    )
    assert fit.weights.sum() == pytest.approx(1)
    assert fit.effective_sample_size >= 200 if len(grid) > 2 else fit.effective_sample_size is None


@pytest.mark.parametrize("prior", [Normal(0, 0.2), stats.norm(0, 0.2), lambda a: -(a**2) / 0.08, {"a": Normal(0, 0.2)}])
def test_a_prior_counts_in_each_form(prior):
    fit = il.average(with_offset, {"a": (-2, 2)}, prior=prior)
    whole = il.fit("y ~ x + a", DATA, family=KNOWN["family"], fixed_prior={"x": FLAT, "a": Normal(0, 0.2)})
    assert_same(pd.concat([fit.fixed, fit.hyper]), whole.fixed, 0.02)
    assert fit.log_marginal_likelihood == pytest.approx(whole.log_marginal_likelihood, abs=0.01)


def test_the_average_is_a_fit():
    free = {"family": il.families.Gaussian(sigma=il.priors.PC(above=3, p=0.05)), "fixed_prior": FLAT}
    fit = il.average(lambda a: with_offset(free, a=a), {"a": (-2, 2)})
    whole = il.fit("y ~ x + a", DATA, **free)
    assert_same(fit.hyper.loc[["family.sigma"]], whole.hyper, 0.02)
    assert_same(fit.predict(scale="observation"), whole.predict(scale="observation"), 0.01)
    assert [fit.dic, fit.waic] == pytest.approx([whole.dic, whole.waic], abs=0.05)
    assert fit.cpo.to_numpy() == pytest.approx(whole.cpo, rel=0.01)
    assert fit.pit.to_numpy() == pytest.approx(whole.pit, abs=0.002)
    assert fit.marginal("a").hdi() == pytest.approx(whole.marginal("a").hdi(), abs=0.005)
    assert fit.diagnose().is_trustworthy
    assert [ax.get_title().split(":")[0] for ax in fit.plot().axes] == ["a", "coefficients", "family.sigma"]

    draws, theirs = fit.sample(20_000, seed=0), whole.sample(20_000, seed=0)["fixed"]
    ours = np.cov(draws["fixed"].sel(coefficient="x"), draws["hyper"].sel(hyperparameter="a"))
    assert ours == pytest.approx(np.cov(theirs[:, 1:].T), rel=0.06)
    ours, theirs = (ex.excursion_set(each.posterior(), 1, alpha=0.1, method="NI", seed=0) for each in (fit, whole))
    assert np.asarray(ours.function) == pytest.approx(np.asarray(theirs.function), abs=0.03)


def test_averaging_leroux_equals_its_hyperparameter():
    data = simulate(rook(8), rho_error=0.7).assign(region=range(64))
    data["count"], graph = np.random.default_rng(0).poisson(np.exp(2 + data["y"] / 2)), il.Graph(rook(8) > 0)

    def fit_at(rho, integration="auto"):
        effects = {"area": il.Leroux(graph, rho=rho)}
        return il.fit("count ~ x + area(region)", data, family="poisson", effects=effects, integration=integration)

    fit, whole = il.average(fit_at, {"rho": (0, 1)}), fit_at(None, "grid")
    assert_same(fit.hyper, whole.hyper.loc[["area.rho", "area.sigma"]], 0.05)
    assert_same(fit.fitted, whole.fitted, 0.05)
    # The level of the effect, and so the intercept, have an infinite variance, since rho may be 1.
    for ours, theirs in [(fit.fixed, whole.fixed), (fit.effects["area"], whole.effects["area"])]:
        sds = (theirs["q0.975"] - theirs["q0.025"]) / 4
        assert_same(ours.assign(sd=sds), theirs.assign(sd=sds), 0.05)
    assert fit.log_marginal_likelihood == pytest.approx(whole.log_marginal_likelihood, abs=0.02)
    new = {"x": [0, 1], "region": [3, 4]}
    assert_same(fit.predict(new), whole.predict(new), 0.05)


def test_rivals_mix_by_their_evidence():
    fits = [il.fit(formula, DATA, fixed_prior={"x": Normal(0, 1)}) for formula in ("y ~ x + a", "y ~ x + a + b")]
    both = il.average(fits, prior=[0.2, 0.8])
    odds = np.array([0.2, 0.8]) * np.exp([fit.log_marginal_likelihood for fit in fits])
    share = odds[1] / odds.sum()
    assert 0.01 < share < 0.99
    assert both.inclusion["b"] == pytest.approx(share)
    assert both.log_marginal_likelihood == pytest.approx(np.log(odds.sum()))
    mean, sd = fits[1].fixed.loc["b", ["mean", "sd"]]
    expected = [share * mean, np.sqrt(share * (sd**2 + mean**2) - (share * mean) ** 2)]
    assert both.fixed.loc["b", ["mean", "sd"]].tolist() == pytest.approx(expected)
    assert np.mean(both.sample(5000, seed=0)["fixed"].sel(coefficient="b") != 0) == pytest.approx(share, abs=0.02)


def test_a_discrete_parameter_may_be_a_link():
    data = DATA.assign(event=DATA["y"] > 1)

    def fit_at(link):
        return il.fit("event ~ x", data, family=il.families.Binomial(link=link), fixed_prior=Normal(0, 2))

    both = il.average(fit_at, {"link": ["logit", "cloglog"]})
    assert both.fitted["mean"].to_numpy() == pytest.approx(
        both.weights.to_numpy() @ [f.fitted["mean"] for f in both.fits]
    )
    lowest = np.array([fit.fitted["q0.025"] for fit in both.fits])
    assert np.all((lowest.min(axis=0) <= both.fitted["q0.025"]) & (both.fitted["q0.025"] <= lowest.max(axis=0)))
    assert "Weights by link" in both.summary()
    with pytest.raises(il.InputError, match="links 'logit', 'cloglog'"):
        both.fixed  # noqa: B018


def with_noise(a):
    return with_offset({"fixed_prior": FLAT}, a=a)


GRID = {"a": np.linspace(-0.2, 1.2, 9)}


def test_workers_change_nothing():
    expected = il.average(with_noise, GRID, threads=1)
    with ThreadPoolExecutor(3) as pool:
        fit = il.average(with_noise, GRID, executor=pool)
    assert fit.hyper.equals(expected.hyper)
    assert fit.fitted.equals(expected.fitted)


@pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="a test module can't be imported anew"
)
def test_fits_run_in_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        fit = il.average(with_noise, GRID, executor=pool)
    assert fit.fitted.equals(il.average(with_noise, GRID).fitted)


def test_an_interrupted_run_goes_on(tmp_path, monkeypatch):
    expected, calls = il.average(with_noise, GRID), []
    integrate = il.inference.solution.integrate

    def counted(*arguments):
        calls.append(None)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return integrate(*arguments)

    monkeypatch.setattr(il.inference.solution, "integrate", counted)
    with pytest.raises(KeyboardInterrupt):
        il.average(with_noise, GRID, checkpoint=tmp_path, threads=1)
    next(tmp_path.iterdir()).write_bytes(b"damaged")
    resumed = il.average(with_noise, GRID, checkpoint=tmp_path, threads=1)
    assert len(calls) == 6 + 5
    assert resumed.hyper.equals(expected.hyper)
    assert resumed.fitted.equals(expected.fitted)
    assert resumed.cpo.equals(expected.cpo)
    il.average(lambda a: with_offset({"fixed_prior": Normal(0, 1)}, a=a), GRID, checkpoint=tmp_path)
    assert len(calls) == 6 + 5 + 9


def test_a_checkpoint_of_a_later_format_is_refused(tmp_path):
    il.average(with_noise, GRID, checkpoint=tmp_path)
    for path in Path(tmp_path).iterdir():
        np.savez(path, format_version=99)
    with pytest.raises(il.InputError, match="newer inla-lite"):
        il.average(with_noise, GRID, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (np.linspace(0, 0.5, 8), r"edge of its grid, 0\.5.*wider grid"),
        ((0.5, 3), r"edge of its grid, 0\.5"),
        ([-1.5, -0.5, 0.5, 1.5], "too coarse.*finer grid"),
    ],
)
def test_a_poor_grid_warns(grid, message):
    with pytest.warns(il.FitWarning, match=message):
        fit = il.average(with_offset, {"a": grid})
    assert len(fit.warnings) == 1


def test_a_failure_is_reported_and_the_rest_are_kept():
    def fit_at(a):
        return with_offset(a=a) if a != 0.25 else 1 / 0

    with pytest.warns(il.FitWarning, match=r"1 of 25 fits failed, at a=0\.25.*ZeroDivisionError"):
        fit = il.average(fit_at, {"a": np.arange(-4, 21) / 16})
    assert fit.grid["error"].notna().to_dict() == {value: value == 0.25 for value in fit.grid.index}
    assert_same(fit.hyper, il.fit("y ~ x + a", DATA, **KNOWN).fixed.loc[["a"]], 0.02)


@pytest.mark.parametrize(
    ("fit_at", "grid", "message"),
    [
        (
            lambda a: il.fit("y ~ x", DATA, family=il.families.Gaussian(sigma=a)),
            {"a": [-1.0, 0.5]},
            "At a=-1: sigma must",
        ),
        (lambda a: il.fit("y ~ x", DATA.assign(y=DATA["y"] - a)), {"a": [0.1, 0.2]}, "different data"),
        (lambda a: il.fit(a, DATA, fixed_prior=FLAT), {"a": ["y ~ x", "y ~ x + b"]}, "can't be compared.*flat prior"),
        (lambda a: il.fit("y ~ w", DATA), {"a": [0.1, 0.2]}, "Every fit failed.*'w'"),
        (lambda a: 3, {"a": [0.1, 0.2]}, "must return a fit"),
        (with_offset, {"a": (1, 0)}, "must rise"),
        (with_offset, {"a": [0.1, 0.1]}, "repeats"),
        (with_offset, {"a": np.linspace(0, 1, 200), "b": np.linspace(0, 1, 200)}, "limit is 10,000"),
        (with_offset, [0.1, 0.2], "must be a dict"),
        ([1, 2], None, "list of fits"),
    ],
)
def test_bad_input_is_named(fit_at, grid, message):
    with pytest.raises(il.InputError, match=message):
        il.average(fit_at, grid)


def test_a_density_that_is_cut_off_stays_smooth():
    with pytest.warns(il.FitWarning, match="edge of its grid"):
        fit = il.average(with_offset, {"a": np.linspace(-0.2, 0.5, 12)})
    whole, at = il.fit("y ~ x + a", DATA, **KNOWN).marginal("a"), np.array([0.2, 0.4, 0.49, 0.4995])
    assert fit.marginal("a").density(at) == pytest.approx(whole.density(at) / whole.cdf(0.5), rel=0.05)


@pytest.mark.validate
def test_the_example_gives_the_papers_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(il.FitWarning, match="edge of its grid"):
        names = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "boston_averaging.py"))
    plt.close("all")
    paper = names["table"].to_numpy()
    ours = pd.concat([names["average"].fixed, names["average"].hyper]).loc[names["table"].index, ["mean", "sd"]]
    assert np.all(np.abs(ours.to_numpy() - paper) < 0.00005 + 0.1 * paper[:, 1:])


def test_predicting_warns_if_the_parameter_made_a_column():
    fit = il.average(lambda a: il.fit("y ~ w", DATA.assign(w=DATA["x"] + a * DATA["a"]), **KNOWN), {"a": (-1, 5)})
    for use in (fit.predict, fit.posterior, lambda new: fit.sample(2, new)):
        with pytest.warns(il.FitWarning, match="differ in 'w'.*missing response"):
            use({"w": [0.0]})
