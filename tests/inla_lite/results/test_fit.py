import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import excursions as ex
import inla_lite as il

from simulated import SQUARE, survey

DATA = survey()
RESPONSES = {
    "level": {"offset": "shift"},
    "count": {"family": "poisson", "exposure": "area"},
    "hits": {"family": "binomial", "trials": "n"},
    "amount": {"family": "gamma"},
}


@pytest.fixture(scope="module")
def fit():
    effects = {"field": il.Matern(SQUARE), "walk": il.RW2(sigma=0.3), "group": il.IID(sigma=0.4)}
    return il.fit("count ~ z + field(x, y) + walk(t) + group(g)", DATA, effects=effects, **RESPONSES["count"])


def test_tables_have_the_agreed_shape(fit):
    for table in (fit.fixed, fit.hyper, fit.fitted, *fit.effects.values()):
        assert list(table.columns) == ["mean", "sd", "q0.025", "q0.5", "q0.975"]
    assert list(fit.fixed.index) == ["Intercept", "z"]
    assert list(fit.hyper.index) == ["field.range", "field.sigma"]
    assert fit.fitted.index.equals(DATA.index)
    assert list(fit.effects["walk"].index) == list(range(12))
    for expected in ("poisson", "field.range", "sigma = 0.3", "Intercept ~ flat", "Log marginal likelihood"):
        assert expected in repr(fit.summary())


def test_draws_agree_with_the_skewed_tables_and_with_each_other(fit):
    draws, fit = fit.sample(40_000, seed=1), fit.model.fit(strategy="simplified_laplace")
    tables = {"fixed": fit.fixed, "predictor": fit.predict(scale="link"), **fit.effects}
    for name, table in tables.items():
        np.testing.assert_allclose((np.median(draws[name], axis=0) - table["q0.5"]) / table["sd"], 0, atol=0.03)
        np.testing.assert_allclose(
            (draws[name].to_numpy() < table["q0.975"].to_numpy()).mean(axis=0), 0.975, atol=0.004
        )
    np.testing.assert_allclose(np.exp(draws["predictor"]).std("draw"), fit.fitted["sd"], rtol=0.04)
    np.testing.assert_allclose(draws["walk"].sum("walk_node"), 0, atol=1e-9)
    row = DATA.iloc[0]
    total = (
        draws["fixed"].to_numpy() @ [1, row["z"]]
        + (SQUARE.basis([[row["x"], row["y"]]]) @ draws["field"].to_numpy().T)[0]
    )
    total = total + draws["walk"].sel(walk_node=row["t"]) + draws["group"].sel(group_node=row["g"])
    np.testing.assert_allclose(total, draws["predictor"].sel(row=1000), atol=1e-9)


def test_draws_depend_on_the_seed_alone(fit):
    assert fit.sample(5, seed=3).equals(fit.sample(5, seed=3))
    assert not fit.sample(5, seed=3).equals(fit.sample(5, seed=4))
    assert fit.sample(5, DATA[:3], seed=3)["predictor"].shape == (5, 3)


@pytest.mark.parametrize("response", RESPONSES)
def test_a_missing_response_is_predicted_and_changes_nothing(response):
    held = DATA.index[::7]
    gappy = DATA.assign(**{response: DATA[response].mask(DATA.index.isin(held))})
    arguments = {
        "formula": f"{response} ~ z + f(x, y)",
        "effects": {"f": il.Matern(SQUARE, range=0.8)},
        **RESPONSES[response],
    }
    with_gaps, without = il.fit(data=gappy, **arguments), il.fit(data=DATA.drop(held), **arguments)
    assert with_gaps.log_marginal_likelihood == pytest.approx(without.log_marginal_likelihood, abs=1e-8)
    np.testing.assert_allclose(with_gaps.fitted, without.predict(DATA), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("response", RESPONSES)
def test_a_weight_of_two_is_a_row_given_twice(response):
    weights = np.arange(len(DATA)) % 3
    arguments = {"formula": f"{response} ~ z + iid(g)", "fixed_prior": il.priors.Normal(0, 3), **RESPONSES[response]}
    weighted = il.fit(data=DATA, weights=weights, **arguments)
    repeated = il.fit(data=DATA.loc[DATA.index.repeat(weights)], **arguments)
    assert weighted.log_marginal_likelihood == pytest.approx(repeated.log_marginal_likelihood, abs=1e-6)
    np.testing.assert_allclose(weighted.fitted, repeated.predict(DATA), atol=1e-5)


def test_exposure_is_an_offset_that_the_response_scale_leaves_out():
    exposed = il.fit("count ~ z", DATA, family="poisson", exposure=DATA["area"].to_numpy())
    shifted = il.fit("count ~ z", DATA, family="poisson", offset=np.log(DATA["area"]))
    np.testing.assert_allclose(exposed.fitted.mul(DATA["area"], axis=0), shifted.fitted)
    np.testing.assert_allclose(exposed.predict(scale="observation"), shifted.predict(scale="observation"))
    with pytest.raises(il.InputError, match="Add a column 'offset'"):
        shifted.predict(DATA)
    with pytest.raises(il.InputError, match="Add a column 'exposure'"):
        exposed.predict(DATA, scale="observation")
    np.testing.assert_allclose(shifted.predict(DATA.eval("offset = log(area)")), shifted.fitted, rtol=1e-5)


def test_a_new_count_is_negative_binomial():
    """With a flat prior on the log rate, its posterior is a gamma distribution."""
    fit = il.fit("count ~ 1", DATA, family="poisson", exposure="area")
    law = stats.nbinom(DATA["count"].sum(), DATA["area"].sum() / (DATA["area"].sum() + 400))
    predicted = fit.predict({"area": [400]}, scale="observation").iloc[0]
    np.testing.assert_allclose(predicted, [law.mean(), law.std(), *law.ppf([0.025, 0.5, 0.975])], atol=0.06 * law.std())


def test_the_posterior_gives_sets_that_independent_draws_confirm(fit):
    pixels = il.pixels([[0, 0], [1, 0], [1, 1], [0, 1]], shape=(12, 12)).assign(z=0.5, t=3, g="c")
    found = ex.excursion_set(fit.posterior(pixels), 1.0, scale="response", alpha=0.1)
    last = found.function[found.set].min()
    assert (fit.sample(20_000, pixels, seed=5)["predictor"][:, found.set] > 0).all("row").mean() == pytest.approx(
        last, abs=0.01
    )
    assert list(found.coordinates.columns) == ["x", "y"]
    assert 0 < found.continuous().area < 1


def test_later_changes_to_the_table_do_not_reach_the_fit():
    data = DATA.copy()
    fit = il.fit("hits ~ z", data, family="binomial", trials="n")
    before = fit.predict(scale="observation")
    data.loc[:, ["n", "z"]] = 1
    pd.testing.assert_frame_equal(fit.predict(scale="observation"), before)


def test_a_fit_pickles(fit):
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict(DATA), fit.predict(DATA))


def test_plot_has_a_panel_for_each_part(fit):
    figure = fit.plot(Figure())
    figure.draw_without_rendering()
    titles = [ax.get_title().split(":")[0] for ax in figure.axes if ax.get_title()]
    assert titles == ["field", "field", "walk", "group", "coefficients", "field.range", "field.sigma"]


def test_import_is_light_and_every_public_name_resolves():
    code = "import sys, inla_lite as il; print('numba' in sys.modules); il.fit; print('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split() == [
        "False",
        "False",
    ]
    assert all(getattr(il, name).__doc__ for name in il.__all__)


def test_predicting_in_the_coarse_margin_of_an_automatic_mesh_warns():
    fit = il.fit("level ~ f(x, y)", DATA, effects={"f": il.Matern(range=0.12)})
    with pytest.warns(il.FitWarning, match="too coarse.*in rows 1, whose sds") as caught:
        fit.predict({"x": [0.5, 1.55], "y": [0.5, 0.5]})
    assert caught[0].filename == __file__


@pytest.mark.parametrize("effect", ["rw2", "matern"])
def test_dates_stay_dates_in_plots_and_data_sets(effect):
    data = DATA.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["x"].rank(), "D"))
    data["level"] += np.sin(9 * data["x"])
    fit = il.fit(f"level ~ {effect}(day)", data)
    band = ex.simultaneous_band(fit, n_samples=2000)
    assert list(band.to_xarray()["day"].to_numpy()) == list(data["day"].to_numpy())
    found, contours = ex.excursion_set(fit, 0, n_samples=2000), ex.contour_map(fit, n_levels=1, n_samples=2000)
    for ax in (fit.plot(Figure()).axes[0], *(each.plot(Figure().subplots()) for each in (band, found, contours))):
        ax.figure.draw_without_rendering()
        assert "2020" in " ".join(label.get_text() for label in [*ax.get_xticklabels(), ax.xaxis.get_offset_text()])


@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        ("count ~ z", {"family": "poisson"}, "count"),
        ("count ~ z", {"family": "poisson", "exposure": "area"}, "count per unit of area"),
        ("count ~ z", {"family": il.families.ZeroInflated(p=0.1)}, "count, apart from the extra zeros"),
        ("hits ~ z", {"family": "binomial", "trials": "n"}, "hits as a share of n"),
        ("I(hits > 2) ~ z", {"family": "binomial"}, "the probability of I(hits > 2)"),
    ],
)
def test_a_posterior_is_named_for_what_it_measures(formula, options, name):
    assert il.fit(formula, survey(), **options).posterior().name == name
