"""What every kind of fit promises, before and after it is saved, through the public interface alone.

Where a method makes no sense for a kind of fit, it raises an ``InputError`` that names the cause.
"""

import ast
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import inla_lite as il
from inla_lite.priors import LogNormal, Normal

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
COLUMNS, DRAWS = ["mean", "sd", "q0.025", "q0.5", "q0.975"], 2000


def simulated():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.uniform(size=30), "g": list("abcde") * 6}, index=np.arange(30) + 100)
    signal = data["x"] + np.tile([-0.6, 0.5, 0.0, 0.7, -0.4], 6)
    return data.assign(
        depth=data["x"],
        place=np.arange(30) % 5,
        dose=np.tile([9.5, 10.4, np.nan, 10.8, 9.7], 6),
        z=rng.normal(signal, 0.4),
        n=rng.poisson(np.exp(1.5 + signal)),
        time=rng.weibull(1.5, 30) / np.exp(signal / 1.5),
        curve=rng.normal(signal - data["x"] + 2 * np.exp(-2 * data["x"]), 0.2),
        catch=rng.gamma(3, np.exp(signal)) * (rng.random(30) < 0.6),
    )


DATA = simulated()
NEW = DATA[["g"]].assign(x=1 - DATA["x"], depth=1 - DATA["x"], place=DATA["place"] + DATA["x"].round(1))
NEW = NEW.assign(dose=DATA["dose"] + DATA["x"].round())
RING = list(zip(DATA.index, np.roll(DATA.index, 1), strict=True))
LINE = il.mesh_1d(np.linspace(0, 1, 5))
GROUPS, KNOWN_GROUPS = {"f": il.IID(sigma=LogNormal(-0.7, 0.3))}, {"f": il.IID(sigma=0.5)}


def single(**options):
    return il.fit("n ~ x + f(g)", DATA, family="poisson", effects=GROUPS, integration="ccd", **options)


def propagated(**options):
    return il.fit(likelihoods(0.4), effects=GROUPS, integration="ccd", strategy="ep", **options)


def no_mesh(**options):
    field = il.GP(range=1.5, sigma=LogNormal(-0.7, 0.3), nu=0.5)
    return il.fit("n ~ x + f(place)", DATA, family="poisson", effects={"f": field}, integration="ccd", **options)


def survival(**options):
    return il.fit("time ~ x + f(g)", DATA, family="weibull", effects=KNOWN_GROUPS, integration="ccd", **options)


def known_errors(**options):
    return il.fit("z ~ x + f(g)", DATA, se=0.4, effects=GROUPS, **options)


def censored(**options):
    data = DATA.assign(z=np.maximum(DATA["z"], 0), undetected=DATA["z"] < 0)
    return il.fit("Surv(z, below=undetected) ~ x + f(g)", data, effects=KNOWN_GROUPS, integration="ccd", **options)


def varying_noise(**options):
    prior = {"sigma.Intercept": Normal(-1, 0.1), "sigma.depth": Normal(0, 0.2)}
    noise = {"submodels": {"sigma": "~ depth"}, "fixed_prior": prior}
    return il.fit("z ~ x + f(g)", DATA, effects=GROUPS, integration="ccd", **noise, **options)


def two_parts(**options):
    amounts = il.observe(
        "catch ~ x + f(g)", DATA, family=il.families.DeltaGamma(shape=3), submodels={"presence": "~ 1"}
    )
    return il.fit([likelihoods(0.4)[0], amounts], effects=GROUPS, integration="ccd", **options)


def likelihoods(sigma):
    normal = il.observe("z ~ x + f(g)", DATA, family=il.families.Gaussian(sigma=sigma))
    return [normal, il.observe("n ~ x + f(g)", DATA, family="poisson")]


def joint(**options):
    return il.fit(likelihoods(0.4), effects=GROUPS, integration="ccd", **options)


def coregional(**options):
    models = [
        il.observe("z ~ x + f(place)", DATA, family=il.families.Gaussian(sigma=0.4)),
        il.observe("n ~ x + f(place)", DATA, family="poisson"),
    ]
    field = il.Coregional(il.GP(range=1.5, nu=0.5), sigma=0.5)
    return il.fit(models, effects={"f": field}, integration="ccd", **options)


def mismeasured(**options):
    dose = il.Mismeasured(error=0.2, spread=0.5, unit="g")
    return il.fit("n ~ x + f(dose)", DATA, family="poisson", effects={"f": dose}, integration="ccd", **options)


def curve(sigma, **options):
    family, predictor = il.families.Gaussian(sigma=sigma), "Intercept + x + f + 2 * exp(-rate * depth)"
    model = il.observe("curve ~ 1 + x + f(g)", DATA, family=family, predictor=predictor)
    effects = KNOWN_GROUPS | {"rate": il.Scalar(LogNormal(0.7, 0.2))}
    return il.fit([model], effects=effects, integration="ccd", **options)


def points(**options):
    model = il.point_process("x ~ 1 + x + f(x)", DATA[["x"]], window=(0, 1))
    return il.fit(
        [model], effects={"f": il.Matern(LINE, range=0.8, sigma=LogNormal(-1, 0.3))}, integration="ccd", **options
    )


def average_over(fit_at, values, **options):
    return il.average(fit_at, {"scale": values}, discrete=[], **options)


def average(**options):
    def fit_at(scale):
        return il.fit("n ~ x + f(g)", DATA, family="poisson", effects={"f": il.IID(sigma=scale)}, **options)

    return average_over(fit_at, np.geomspace(0.2, 2, 5), **options)


def average_of_joint(**options):
    def fit_at(scale):
        return il.fit(likelihoods(scale), effects=KNOWN_GROUPS, **options)

    return average_over(fit_at, np.linspace(0.25, 0.65, 4), **options)


def average_of_curves(**options):
    return average_over(lambda scale: curve(scale, **options), np.linspace(0.14, 0.32, 4), **options)


def econometric(**options):
    return il.econometrics.lag("z ~ x", DATA, graph=RING, standardize=True, rho=np.linspace(-0.7, 0.5, 7), **options)


def sampled(make):
    return lambda **options: make(**options).mcmc(260, chains=2)


class Kind(NamedTuple):
    make: Callable
    response: str | None
    """The column that it predicts. A point process has none, and nor has a fit of several likelihoods."""
    inverse_link: Callable = np.exp
    view: str | None = None
    """The likelihood that is taken from what ``make`` gives."""
    slope: str = "x"
    effect: str = "f"


KINDS = {
    "single": Kind(single, "n"),
    "no_mesh": Kind(no_mesh, "n"),
    "survival": Kind(survival, "time"),
    "known_errors": Kind(known_errors, "z", np.positive),
    "censored": Kind(censored, "z", np.positive),
    "submodel": Kind(varying_noise, "z", np.positive),
    "two_parts": Kind(two_parts, "catch", view="catch", slope="catch.x"),
    "joint": Kind(joint, None, slope="n.x"),
    "view": Kind(joint, "n", view="n", slope="n.x"),
    "ep": Kind(propagated, "n", view="n", slope="n.x"),
    "coregional": Kind(coregional, "n", view="n", slope="n.x"),
    "mismeasured": Kind(mismeasured, "n"),
    "nonlinear": Kind(lambda **options: curve(LogNormal(-1.6, 0.3), **options), "curve", np.positive),
    "points": Kind(points, None),
    "average": Kind(average, "n"),
    "average_of_joint": Kind(average_of_joint, None, slope="n.x"),
    "view_of_average": Kind(average_of_joint, "n", view="n", slope="n.x"),
    "average_of_curves": Kind(average_of_curves, "curve", np.positive),
    "econometric": Kind(econometric, "z", np.positive, effect="spatial"),
    "sampled_parts": Kind(sampled(two_parts), "catch", view="catch", slope="catch.x"),
    "sampled_curve": Kind(sampled(lambda **options: curve(LogNormal(-1.6, 0.3), **options)), "curve", np.positive),
}
SAMPLED = ["sampled_parts", "sampled_curve"]
SEVERAL = ["joint", "average_of_joint"]
ONE = [name for name in KINDS if name not in SEVERAL]
RESPONDING = [name for name in ONE if name != "points"]
AVERAGES = ["average", "average_of_joint", "view_of_average", "average_of_curves", "econometric"]
NONLINEAR = ["nonlinear", "average_of_curves"]


@cache
def whole(make, threads):
    return make(threads=threads)


def made(name, threads=1):
    kind = KINDS[name]
    return whole(kind.make, threads) if kind.view is None else whole(kind.make, threads)[kind.view]


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")

    @cache
    def load(name):
        made(name).save(folder / f"{name}.inla")
        return il.load(folder / f"{name}.inla")

    return load


@pytest.fixture(params=["fresh", "loaded"])
def fit(request, name, loaded):
    yield made(name) if request.param == "fresh" else loaded(name)
    plt.close("all")


@pytest.fixture
def kind(name):
    return KINDS[name]


def of(names):
    return pytest.mark.parametrize("name", names)


def but(*names):
    return of([name for name in KINDS if name not in names])


costly = pytest.mark.parametrize("fit", [pytest.param("fresh", marks=pytest.mark.validate), "loaded"], indirect=True)
"""`make test` asks only the loaded fit, which has gone through more, and `make validate` the fresh one."""


@cache
def downdated(fit, name):
    """Each row left out, with no refit."""
    return fit.cross_validate() if name == "econometric" else fit.cross_validate(refits=0)


def assert_is_table(table):
    assert list(table.columns) == COLUMNS
    assert len(table)
    assert np.isfinite(table.to_numpy()).all()
    assert (table["sd"] > 0).all()
    assert (np.diff(table[COLUMNS[2:]]) > 0).all()


def assert_summarises(marginal, row):
    found = [marginal.mean, marginal.sd, *marginal.quantile([0.025, 0.5, 0.975])]
    assert_allclose(found, row[COLUMNS].to_numpy(float), rtol=0, atol=0.01 * row["sd"])


def assert_drawn_from(draws, table):
    """Means are within five standard errors. So are sds, for a kurtosis of up to 8."""
    draws = np.asarray(draws).reshape(-1, len(table))
    assert_allclose((draws.mean(axis=0) - table["mean"]) / table["sd"], 0, atol=5 / len(draws) ** 0.5)
    assert_allclose(draws.std(axis=0), table["sd"], rtol=5 * (7 / 4 / len(draws)) ** 0.5)


# Tables and marginals.


@of(KINDS)
def test_tables_and_summary(fit, kind):
    for table in (fit.fixed, fit.hyper, fit.effects[kind.effect], fit.fitted):
        assert_is_table(table)
    assert fit.fitted.equals(fit.predict())
    text = fit.summary()
    assert all(row in text for row in [*fit.fixed.index, *fit.hyper.index, *fit.specification])
    assert f"{fit.log_marginal_likelihood:.2f}" in text
    assert f"Equivalent replicates: {fit.equivalent_replicates:.2f}" in text
    assert 1 < fit.equivalent_replicates < np.inf
    assert all(" ".join(message.split()[:3]) in text for message in fit.warnings)


@of(KINDS)
def test_every_row_of_a_table_has_its_marginal(fit, kind):
    for row, values in fit.fixed.iterrows():
        assert_summarises(fit.marginal(row), values)
    for row, values in fit.hyper.iterrows():
        assert_summarises(fit.marginal(row), values)
    nodes = fit.effects[kind.effect]
    assert_summarises(fit.marginal(kind.effect, nodes.index[1]), nodes.iloc[1])
    with pytest.raises(il.InputError, match="nothing"):
        fit.marginal("nothing")


@of(KINDS)
def test_combinations_are_linear(fit, kind):
    slope, nodes = fit.fixed.loc[kind.slope], fit.effects[kind.effect]
    for weights in ({kind.slope: 2}, f"2 * {kind.slope}"):
        assert_allclose(fit.combine(weights).iloc[0], 2 * slope, rtol=1e-6)
    gap = fit.combine(pd.Series([1, -1], nodes.index[:2]), effect=kind.effect)
    assert gap["mean"].item() == pytest.approx(nodes["mean"].iloc[0] - nodes["mean"].iloc[1])


@but("econometric", *SAMPLED)
def test_divergence_is_that_of_two_strategies(fit, name):
    assert_allclose(fit.divergence(between=("gaussian", "gaussian")), 0, atol=1e-12)
    found = fit.divergence(between=("gaussian", "variational"))
    assert list(found.index) == list(fit.fixed.index)
    assert (found.abs().max() < 1e-9) == (name in [*NONLINEAR, "known_errors"])  # Only these are all Gaussian.


# Predictions and draws.


@of(ONE)
def test_predictions_agree_across_scales_and_tables(fit, kind):
    link, response = fit.predict(NEW, scale="link"), fit.predict(NEW)
    assert response.index.equals(NEW.index)
    assert_allclose(response[COLUMNS[2:]], kind.inverse_link(link[COLUMNS[2:]]), rtol=1e-6)
    assert_allclose(fit.predict(DATA), fit.fitted, rtol=1e-5)
    assert_allclose(fit.predict(NEW[::-1])[::-1], response, rtol=1e-9)


@of(ONE)
def test_a_row_has_its_marginal(fit):
    assert_summarises(fit.marginal("fitted", 103), fit.fitted.loc[103])
    assert_summarises(fit.marginal("predictor", 103), fit.predict(scale="link").loc[103])


@of(ONE)
@costly
def test_a_contrast_is_a_difference_of_predictors(fit):
    new, old = (fit.predict(table, scale="link") for table in (NEW, DATA))
    found = fit.contrast(NEW, DATA)
    assert_allclose(found["mean"], new["mean"] - old["mean"], atol=1e-8)
    assert_drawn_from(
        fit.sample(DRAWS, NEW, seed=1)["predictor"] - fit.sample(DRAWS, DATA, seed=1)["predictor"],
        found,
    )


@but(*SEVERAL, "two_parts")  # A whole mean is linearised for it.
def test_the_posterior_is_that_of_the_predictions(fit):
    posterior, table = fit.posterior(NEW), fit.predict(NEW, scale="link")
    assert_allclose(posterior.marginals.mean, table["mean"], rtol=1e-6, atol=1e-9)
    assert_allclose(posterior.marginals.sd, table["sd"], rtol=1e-6)


@of(KINDS)
def test_the_posterior_of_an_effect_is_that_of_its_table(fit, kind):
    posterior, table = fit.posterior(effect=kind.effect), fit.effects[kind.effect]
    assert_allclose(posterior.marginals.mean, table["mean"], rtol=1e-6, atol=1e-9)
    assert_allclose(posterior.marginals.sd, table["sd"], rtol=1e-6)


@of(KINDS)
def test_draws_follow_the_tables(fit, kind):
    draws = fit.sample(DRAWS, seed=1)
    assert draws["coefficient"].values.tolist() == list(fit.fixed.index)
    assert_drawn_from(draws["fixed"], fit.fixed)
    assert_drawn_from(draws[kind.effect], fit.effects[kind.effect])
    assert_drawn_from(draws["predictor"], fit.predict(scale="link"))
    assert fit.sample(3, seed=2).identical(fit.sample(3, seed=2))
    assert not fit.sample(3, seed=2).identical(fit.sample(3, seed=3))


@but(*SEVERAL, *NONLINEAR)
@costly
def test_an_expression_of_the_predictor_is_the_prediction(fit):
    table = fit.predict(NEW, scale="link")
    draws = fit.sample_expression(400, "predictor", NEW, seed=1)
    assert_drawn_from(draws, table)
    assert_allclose(fit.predict(NEW, "predictor", n_samples=400, seed=1)["mean"], draws.mean("draw"), atol=1e-9)


@of(KINDS)
def test_a_covariate_is_held_within_the_range_of_the_data(fit):
    held = fit.hold(NEW.assign(x=np.linspace(-9, 9, len(NEW))), "x")
    assert -0.01 < held["x"].min() < 0.2 < 0.8 < held["x"].max() < 1.01
    assert held.drop(columns="x").equals(NEW.drop(columns="x"))


@but(*SEVERAL, "econometric")
@costly
def test_an_excluded_effect_counts_as_zero_and_needs_no_column(fit, name):
    bare = NEW.drop(columns=["g", "place"])
    whole, effect = fit.predict(NEW, scale="link"), fit.posterior(NEW, effect="f").marginals
    rest = fit.predict(bare, scale="link", exclude=["f"])
    assert_allclose(rest["mean"], whole["mean"] - effect.mean, atol=1e-6)
    if name != "two_parts":  # Its whole mean is linearised for the posterior.
        assert_allclose(fit.posterior(bare, exclude="f").marginals.sd, rest["sd"], rtol=1e-6)
        change = fit.contrast(bare[1:], bare[:1], exclude="f")
        assert_allclose(change["mean"], rest["mean"][1:] - rest["mean"].iloc[0], atol=1e-6)
    assert_drawn_from(fit.sample(400, bare, exclude=["f"], seed=1)["predictor"], rest)
    assert_allclose(fit.predict(exclude=["f"]), fit.predict(DATA, exclude=["f"]), rtol=1e-6)
    assert fit.predict(NEW, scale="link").equals(whole)


@but(*SEVERAL, "econometric")
@costly
def test_a_partial_effect_is_the_prediction_at_what_it_holds(fit, name):
    found = fit.partial("x", values=[0.2, 0.8])
    new = pd.DataFrame({"x": [0.2, 0.8]} | found.held).rename(columns={"dose": "dose.true"})
    table = fit.predict(new, exclude=found.excluded)
    assert_allclose((found.table["mean"].to_numpy() - table["mean"]) / table["sd"], 0, atol=0.3)
    assert found.plot().has_data()
    if name != "points":
        averaged = fit.partial("x", values=[0.2], others="averaged", n_samples=200).table.iloc[0]
        assert averaged["mean"] == pytest.approx(fit.predict(DATA.assign(x=0.2))["mean"].mean(), abs=averaged["sd"] / 2)


@of(ONE)
@costly
def test_zones_are_weighted_means_of_the_mean_response(fit, name):
    zones = fit.aggregate(NEW, "g", "depth", n_samples=300)
    assert_is_table(zones)
    if name in NONLINEAR:
        rows = fit.predict(NEW, "predictor", n_samples=1000)
    else:
        rows = fit.predict(NEW, scale="observation" if name == "survival" else "response")
    expected = (rows["mean"] * NEW["depth"]).groupby(NEW["g"]).sum() / NEW["depth"].groupby(NEW["g"]).sum()
    assert_allclose((zones["mean"] - expected) / zones["sd"], 0, atol=5 / 300**0.5)


@of(["econometric"])
def test_a_trend_with_spillovers_excludes_nothing(fit):
    with pytest.raises(il.InputError, match="impacts"):
        fit.partial("x")
    with pytest.raises(il.InputError, match="takes no exclude"):
        fit.predict(NEW, exclude=["x"])


@of(SEVERAL)
def test_an_expression_reads_each_likelihood_under_its_name(fit):
    assert_drawn_from(fit.sample_expression(400, "n.predictor", NEW, seed=1), fit["n"].predict(NEW, scale="link"))


@of(RESPONDING)
@costly
def test_new_observations_follow_their_table(fit):
    table, draws = fit.predict(NEW, scale="observation"), fit.sample_observations(DRAWS, NEW, seed=1)
    assert draws.dims == ("draw", "row")
    assert_allclose((draws.mean("draw") - table["mean"]) / table["sd"], 0, atol=5 / DRAWS**0.5)
    below, up_to = (draws.values < table["q0.5"].to_numpy()), (draws.values <= table["q0.5"].to_numpy())
    assert below.mean(axis=0).max() - 2.5 / DRAWS**0.5 < 0.5 < up_to.mean(axis=0).min() + 2.5 / DRAWS**0.5


# Checks.


@of(KINDS)
def test_criteria_agree_with_each_other(fit, kind):
    assert float(fit.waic) == pytest.approx(fit.waic.pointwise.sum())
    assert float(fit.dic) == pytest.approx(float(fit.waic), abs=fit.dic.effective_parameters)
    assert 1 < fit.effective_parameters < len(fit.fixed) + len(fit.effects[kind.effect])


@but("points")
def test_leaving_out_gives_one_answer(fit):
    left_out = fit.cross_validate()
    assert fit.cpo.index.equals(fit.fitted.index)
    assert_allclose(np.log(fit.cpo), left_out.log_density)
    assert left_out.log_score == pytest.approx(np.log(fit.cpo).sum())
    assert -2 * left_out.log_score == pytest.approx(float(fit.waic), rel=0.02, abs=2)
    assert fit.pit.between(0, 1).all()
    # A count's residual is drawn from within its step of the distribution function, which ends at the PIT.
    at = special.ndtr(fit.residuals(seed=1))
    top = fit.pit.mask(fit.pit == 0, fit.cpo)  # That of a non-detect is taken at its open end.
    assert ((at <= top + 1e-6) & (at >= top - fit.cpo - 1e-6)).all()


@of(["single", "view", "nonlinear", "average", "view_of_average", "average_of_curves"])
def test_groups_of_one_row_are_rows(fit, name):
    rows, alone = downdated(fit, name), fit.cross_validate(np.arange(len(DATA)), refits=0)
    assert_allclose(alone.log_density, rows.log_density)
    grouped = fit.cross_validate(DATA["g"], refits=0)
    assert list(grouped.group(100)) == list(DATA.index[DATA["g"] == "a"])
    assert grouped.log_score != pytest.approx(rows.log_score)


@of(RESPONDING)
@costly
def test_scores_summarise_the_rows_left_out(fit, name):
    left_out = fit.cross_validate() if name == "econometric" else fit.cross_validate(blocks=6, along="x", refits=0)
    scores, table = left_out.scores, left_out.table
    assert scores["log_score"] == left_out.log_score
    assert 0.75 < scores["coverage"] <= 1 + 1e-9
    if name != "censored":
        assert scores["mae"] == pytest.approx((table["observed"] - table["mean"]).abs().mean())
        assert 0.5 * scores["mae"] < scores["crps"] < scores["mae"] < scores["rmse"]


@of(RESPONDING)
@costly
def test_the_variogram_of_a_true_model_is_in_its_envelope(fit, name):
    options = {"coordinates": "x", "bins": 3, "cutoff": 1}
    plain = il.variogram(DATA, downdated(fit, name).residuals(), **options).table
    assert fit.variogram("residuals", **options).table.equals(plain)
    assert abs(fit.moran(RING)["z"]) < 3.5
    table = fit.variogram(n_samples=40, **options).table
    assert ("fitted" in table) == (name not in ("censored", "econometric"))
    if "fitted" in table:
        assert table["semivariance"].between(0.7 * table["q0.025"], 1.3 * table["q0.975"]).all()


@but(*AVERAGES)
def test_a_prior_that_is_stated_again_changes_nothing(fit, kind):
    table = fit.sensitivity({kind.slope.replace("x", "Intercept"): Normal(0, 1e4)}).droplevel("prior")
    both = pd.concat([fit.fixed, fit.hyper]).loc[table.index]
    assert_allclose((table["mean"] - both["mean"]) / both["sd"], 0, atol=0.05)
    assert fit.sensitivity()["shift"].abs().between(0, 1).all()


@of(AVERAGES)
def test_an_average_is_not_reweighted(fit):
    with pytest.raises(il.InputError, match="again with the other priors"):
        fit.sensitivity()


@but("econometric", "points")
def test_the_model_of_a_fit_simulates_from_its_priors(fit, kind):
    draws = fit.model.simulate(3, likelihood=kind.view or ("n" if kind.response is None else None), seed=1)
    assert draws.shape == (3, len(DATA))
    assert np.isfinite(draws).all()


@of(KINDS)
def test_a_diagnosis_has_the_warnings_of_the_fit(fit):
    diagnosis = fit.diagnose()
    assert set(fit.warnings) <= {finding.message for finding in diagnosis.findings}
    assert diagnosis.is_trustworthy == (not any(finding.is_serious for finding in diagnosis.findings))


# Exports and plots.


@of(KINDS)
def test_xarray_holds_the_tables(fit, kind):
    found = fit.to_xarray()
    tables = {"fixed": fit.fixed, "hyper": fit.hyper, "fitted": fit.fitted, kind.effect: fit.effects[kind.effect]}
    for label, table in tables.items():
        assert_allclose(found[label], table)


@of(ONE)
def test_xarray_holds_the_predictions(fit):
    assert_allclose(np.sort(fit.to_xarray(NEW)["mean"].values.ravel()), np.sort(fit.predict(NEW)["mean"]))


@of(KINDS)
def test_arviz_gets_draws_of_the_tables(fit):
    draws = fit.to_arviz(250, chains=2).posterior
    assert_drawn_from(np.stack([draws[row].values.ravel() for row in fit.fixed.index], axis=1), fit.fixed)
    assert set(fit.hyper.index) <= set(draws.data_vars)


@of(KINDS)
def test_plots_show_the_tables(fit, kind):
    figure = fit.plot()
    labels = {label.get_text() for ax in figure.axes for label in (*ax.get_yticklabels(), ax.title, ax.xaxis.label)}
    assert all(any(row in label for label in labels) for row in [*fit.fixed.index, *fit.hyper.index])
    ax = plt.figure().subplots()
    fit.plot_effect(kind.effect, ax)
    assert ax.has_data()
    with pytest.raises(il.InputError, match="nothing"):
        fit.plot_effect("nothing")


@of(ONE)
@costly
def test_a_map_shows_the_predictions(fit, name):
    places = NEW.assign(y=DATA["z"])
    (dots,) = fit.plot_map(places).collections
    assert_allclose(dots.get_array(), fit.predict(places)["mean"])
    assert_allclose(dots.get_offsets(), places[["x", "y"]])


@but(*SEVERAL, "points", "econometric")
@costly
def test_the_next_sites_take_from_the_variance_of_the_map(fit, name):
    sites = fit.next_sites(3, NEW)
    assert sites[NEW.columns].equals(NEW.loc[sites.index])
    assert sites.index.is_unique
    assert (sites["gain"] > 0).all()
    present = (fit.approximation if name in SAMPLED else fit).posterior(NEW).marginals.sd ** 2
    assert_allclose(sites["remaining"] + sites["gain"].cumsum(), present.mean())


@of([*SEVERAL, "points", "econometric"])
def test_next_sites_need_one_independent_observation_each(fit):
    with pytest.raises(il.InputError, match=r"one independent observation|Say which"):
        fit.next_sites(2, NEW)


@of(KINDS)
def test_the_plot_of_calibration_fills_its_panels(fit):
    assert [ax.has_data() for ax in fit.plot_calibration().axes] == [True] * 3


# What only some kinds have, and how the others refuse it.


@of(["survival"])
def test_survival_curves_agree_with_their_hazards(fit):
    times, rows = [0.3, 1.0], NEW[:2]
    alive, cumulative = fit.survival(rows, times=times), fit.hazard(rows, times=times, cumulative=True)
    assert_allclose(alive["q0.5"], np.exp(-cumulative["q0.5"]), rtol=1e-6)
    step = fit.hazard(rows[:1], times=[0.999, 1.001], cumulative=True)["mean"].diff().iloc[1] / 0.002
    assert fit.hazard(rows[:1], times=1)["mean"].item() == pytest.approx(step, rel=0.01)
    # At time 1, the Weibull's cumulative hazard is the exponential of the predictor.
    baseline = fit.baseline_hazard(times=1, cumulative=True)
    assert np.log(baseline["q0.5"].item()) == pytest.approx(fit.fixed.loc["Intercept", "q0.5"], abs=0.01)
    ax = plt.figure().subplots()
    fit.plot_survival(rows, times=times, ax=ax)
    assert len(ax.lines) == len(rows)


@but("survival")
def test_other_families_have_no_survival_curves(fit):
    for ask in (fit.survival, fit.hazard, fit.baseline_hazard, lambda: fit.plot_survival(NEW[:2])):
        with pytest.raises(il.InputError, match=r"no hazard|Say which"):
            ask()


@but()
def test_other_families_have_no_return_levels_or_classes(fit):
    for ask in (fit.return_level, fit.return_level_posterior, fit.class_probabilities, lambda: fit.cutpoints):
        with pytest.raises(il.InputError, match=r"has no (return levels|classes|cutpoints)|Say which"):
            ask()


@pytest.mark.parametrize("family", ["gev", "ordinal"])
def test_return_levels_and_classes_come_from_every_kind_of_fit(family, tmp_path):
    data = DATA.assign(z=DATA["z"] if family == "gev" else np.digitize(DATA["z"], [0.2, 0.9]))
    own = il.families.GEV(shape=0) if family == "gev" else family

    def alone(sigma=0.5):
        return il.fit("z ~ x + f(g)", data, family=own, effects={"f": il.IID(sigma=sigma)})

    def ask(fit):
        return (
            fit.return_level(NEW[:3], 20)
            if family == "gev"
            else pd.concat([fit.class_probabilities(NEW[:3]), fit.cutpoints])
        )

    expected, models = ask(first := alone()), [il.observe("n ~ x", data, family="negative_binomial")]
    both = il.fit([*models, il.observe("z ~ x + f(g)", data, family=own)], effects={"f": il.IID(sigma=0.5)})
    for number, fit in enumerate(
        [first, both["z"], first.mcmc(400, chains=2), il.average(alone, {"sigma": [0.49, 0.51]})]
    ):
        fit.save(path := tmp_path / f"{number}.inla")
        assert_is_table(table := ask(il.load(path)))
        assert_allclose((table["mean"] - expected["mean"]) / expected["sd"], 0, atol=0.2)
        assert_allclose(table["sd"], expected["sd"], rtol=0.15)


@of(SEVERAL)
def test_several_likelihoods_ask_which(fit):
    for ask in (
        lambda: fit.predict(NEW),
        lambda: fit.posterior(NEW),
        lambda: fit.contrast(NEW, DATA),
        lambda: fit.sample(2, NEW),
        lambda: fit.sample_observations(2),
        lambda: fit.marginal("predictor", 100),
        lambda: fit.to_xarray(NEW),
        lambda: fit["nothing"],
    ):
        with pytest.raises(il.InputError, match=r"'z'.*'n'"):
            ask()


@of(SEVERAL)
def test_the_views_of_the_likelihoods_make_up_the_whole(fit):
    assert list(fit.likelihoods) == ["z", "n"]
    for number, (label, view) in enumerate(fit.likelihoods.items()):
        assert view.fixed.equals(fit.fixed)
        assert view.log_marginal_likelihood == fit.log_marginal_likelihood
        assert_allclose(fit.fitted.loc[label], view.fitted)
        assert_allclose(fit.cpo.loc[label], view.cpo, rtol=0.05)  # They may refit other rows, beyond that error.
        assert fit.criteria.loc[label, "waic"] == pytest.approx(float(view.waic))
        for same in (fit[label].predict(NEW), fit[number].predict(NEW), fit.predict(NEW, likelihood=label)):
            assert same.equals(view.predict(NEW))
    assert fit.criteria["dic"].sum() == pytest.approx(float(fit.dic))


@of(["points"])
def test_a_pattern_is_simulated_and_has_no_rows(fit):
    counts = fit.simulate_points(40, seed=1)["draw"].value_counts()
    assert counts.mean() == pytest.approx(len(DATA), abs=5 * counts.sem())
    cells = fit.quadrats()
    assert cells["observed"].sum() == len(DATA)
    assert cells["expected"].sum() == pytest.approx(len(DATA), rel=0.06)
    assert fit.residuals().equals(cells["residual"])
    for ask in (
        lambda: fit.cpo,
        lambda: fit.pit,
        fit.cross_validate,
        fit.variogram,
        fit.moran,
        lambda: fit.sample_observations(2),
        lambda: fit.predict(NEW, scale="observation"),
    ):
        with pytest.raises(il.InputError, match="point pattern"):
            ask()


@of(["joint", "view", "nonlinear"])
def test_only_a_point_process_simulates_points(fit):
    with pytest.raises(il.InputError, match=r"Only a point process|Say which"):
        fit.simulate_points()


@of(["joint", "view", "nonlinear", "points"])
def test_only_a_nonlinear_predictor_has_an_error_of_linearisation(fit, name):
    assert (fit.linearisation_error(50).to_numpy().max() > 1e-9) == (name == "nonlinear")
    assert fit.convergence.converged if name == "nonlinear" else fit.convergence is None


@of(NONLINEAR)
def test_a_scalar_is_reported_on_its_own_scale(fit):
    assert list(fit.fixed.index) == ["Intercept", "x", "rate"]
    assert_drawn_from(fit.sample_expression(400, "rate", seed=1), fit.fixed.loc[["rate"]])
    assert fit.fixed.loc["rate", "q0.025"] < 2 < fit.fixed.loc["rate", "q0.975"]


@of(AVERAGES)
def test_an_average_mixes_its_fits(fit):
    weights = fit.weights[fit.weights >= fit.weights.nlargest(len(fit.fits)).min()].to_numpy()
    assert fit.weights.equals(fit.grid["weight"])
    assert weights.sum() == pytest.approx(1, abs=1e-4)
    for table, parts in (
        (fit.fixed, [each.fixed for each in fit.fits]),
        (fit.fitted, [each.fitted for each in fit.fits]),
    ):
        mixed = weights @ [part["mean"] for part in parts]
        assert_allclose((table["mean"] - mixed) / table["sd"], 0, atol=0.01)
    assert_allclose(fit.inclusion[fit.fixed.index], 1)
    assert fit.effective_sample_size is None


@of(SAMPLED)
def test_a_sampled_fit_reports_on_its_chains(fit):
    rows, usual = [*fit.fixed.index, *fit.hyper.index], fit.approximation
    assert list(fit.mixing.index[: len(rows)]) == list(fit.gaps.index[: len(rows)]) == rows
    assert fit.mixing["ess_bulk"].min() > 100
    shift = (usual.fixed["mean"] - fit.fixed["mean"]) / fit.fixed["sd"]
    assert_allclose(fit.gaps["shift"].iloc[:2], shift[:2], atol=1e-9)
    assert usual.fitted.index.equals(fit.fitted.index)
    assert fit.posterior(NEW).draws.shape == (520, len(NEW))
    with pytest.raises(il.InputError, match="no strategies"):
        fit.divergence()


@of(["survival", "joint", "ep", "points"])
def test_mcmc_gives_a_fit_of_the_same_kind(fit):
    exact = fit.mcmc(40, chains=1)
    assert exact.fitted.index.equals(fit.fitted.index)
    assert_allclose((exact.fixed["mean"] - fit.fixed["mean"]) / fit.fixed["sd"], 0, atol=1)


@of(AVERAGES)
def test_an_average_says_why_it_has_no_mcmc(fit):
    with pytest.raises(il.InputError, match=r"no one model|econometric"):
        fit.mcmc()


@of(["econometric"])
def test_impacts_add_up(fit):
    direct, indirect, total = (fit.impacts[each].loc["x"] for each in ("direct", "indirect", "total"))
    assert direct["mean"] + indirect["mean"] == pytest.approx(total["mean"])
    assert_allclose(fit.contrast(DATA.assign(x=DATA["x"] + 1), DATA)["mean"], total["mean"], rtol=1e-3)


@of(["econometric"])
def test_dependent_responses_have_no_groups_and_no_strategies(fit):
    with pytest.raises(il.InputError, match="depend on each other"):
        fit.cross_validate(DATA["g"])
    with pytest.raises(il.InputError, match="no strategies"):
        fit.divergence()


# Saving and threads change nothing.


@cache
def answers(fit, name):
    found = [fit.fixed, fit.hyper, fit.effects[KINDS[name].effect], fit.fitted, fit.sample(5, seed=1), fit.summary()]
    found += [type(fit), fit.warnings, fit.log_marginal_likelihood, float(fit.dic), float(fit.waic)]
    if name in ONE:
        found.append(fit.predict(NEW))
    if name in RESPONDING:
        found += [downdated(fit, name).table, fit.sample_observations(5, NEW, seed=1)]
    return found


def assert_same_answers(one, other, name):
    for place, (first, second) in enumerate(zip(answers(one, name), answers(other, name), strict=True)):
        is_table = isinstance(first, pd.DataFrame | xr.Dataset | xr.DataArray)
        assert first.equals(second) if is_table else first == second, f"Answer {place}: {first}, and {second}"


@of(KINDS)
def test_a_loaded_fit_is_the_same_and_can_be_saved_again(name, loaded, tmp_path):
    fit = loaded(name)
    assert_same_answers(fit, made(name), name)
    fit.save(tmp_path / "again.inla")
    assert il.load(tmp_path / "again.inla").fitted.equals(fit.fitted)


@of(AVERAGES)
def test_a_fit_within_an_average_can_be_saved(fit, tmp_path):
    (part := fit.fits[1]).save(tmp_path / "part.inla")
    assert il.load(tmp_path / "part.inla").fitted.equals(part.fitted)


@but(*SAMPLED)  # So small a model's chains take no threads.
def test_threads_change_no_result(name):
    assert_same_answers(made(name, threads=3), made(name), name)


@pytest.mark.parametrize("name", ["single", "joint", "average"])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_long_table_is_made_on_the_threads_of_the_fit(name, threads, monkeypatch):
    def fit_at(sigma):
        data, effects = DATA.assign(k=range(30)), {"f": il.Mapped(il.IID(sigma=sigma), il.mappers.Index(40_000))}
        if name == "joint":
            models = [il.observe(f"{each} ~ f(k)", data, family=il.families.Gaussian(sigma=1)) for each in "zx"]
            return il.fit(models, effects=effects, threads=threads)
        return il.fit("z ~ f(k)", data, family=il.families.Gaussian(sigma=1), effects=effects, threads=threads)

    fit = il.average(fit_at, {"sigma": [0.3, 0.6]}, threads=threads) if name == "average" else fit_at(0.5)
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(start(thread)))
    assert len(fit.effects["f"]) == 40_000
    assert bool(started) == (threads > 1)


# The contract is whole.


def test_every_public_member_is_in_the_contract():
    nodes = ast.walk(ast.parse(Path(__file__).read_text(encoding="utf-8")))
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "fit"}
    assert {member for name in KINDS for member in dir(made(name)) if not member.startswith("_")} - used == set()


# The model of a fit.


@of(["single", "survival", "joint", "nonlinear", "points"])
def test_the_model_of_a_fit_gives_that_fit(fit):
    assert isinstance(fit.model, il.Model)
    text = " ".join(fit.model.summary().split())
    assert all(priors in text for key, priors in fit.specification.items() if key.startswith("Priors"))
    again = fit.model.fit(integration="ccd")
    assert_allclose(again.fixed, fit.fixed, rtol=1e-6)
    assert again.log_marginal_likelihood == pytest.approx(fit.log_marginal_likelihood)


def test_the_log_density_of_a_model_has_every_constant():
    fit = il.fit("n ~ x", DATA, family="poisson", fixed_prior=Normal(0, 2))
    latent, design = np.array([1.2, 0.7]), np.column_stack([np.ones(len(DATA)), DATA["x"]])
    rates = np.exp(design @ latent)
    value, gradient, *_ = fit.model.log_density(latent, np.zeros(0))
    assert value == pytest.approx(stats.poisson.logpmf(DATA["n"], rates).sum() + stats.norm.logpdf(latent, 0, 2).sum())
    assert_allclose(gradient, design.T @ (DATA["n"] - rates) - latent / 4)
