import re
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import inla_lite as il
from inla_lite_base.extras import install_command

from extras import arviz as az
from extras import geopandas as gpd

az.Numba.disable_numba()  # It would compile for longer than these tests run.
MEUSE = il.datasets.meuse()
DATA = MEUSE.data
COLUMNS = ["mean", "sd", "q0.025", "q0.5", "q0.975"]
DUTCH = "EPSG:28992"
OUTLINE = gpd.GeoSeries([MEUSE.boundary], crs=DUTCH)
SITES = gpd.GeoDataFrame(DATA.drop(columns=["x", "y"]), geometry=gpd.points_from_xy(DATA["x"], DATA["y"]), crs=DUTCH)
FIELD = il.Matern(il.mesh_2d(boundary=OUTLINE.buffer(500).simplify(150), max_edge=500), range=2000, sigma=0.6)
NOISE = il.families.Gaussian(sigma=0.3)


@pytest.fixture(scope="module")
def grouped():
    return il.fit("log(zinc) ~ dist + iid(ffreq)", DATA.assign(zinc=DATA["zinc"].mask(DATA.index == 4)))


@pytest.fixture(scope="module")
def spatial():
    return il.fit("log(zinc) ~ field(geometry)", SITES, family=NOISE, effects={"field": FIELD})


def assert_summaries_agree(data, table, tolerance=0.1):
    for name, row in table.iterrows():
        draws = data.posterior[name].to_numpy().ravel()
        found = [draws.mean(), *np.quantile(draws, [0.025, 0.5])]
        np.testing.assert_allclose(found, row[["mean", "q0.025", "q0.5"]], atol=2 * tolerance * row["sd"])
        assert len(np.unique(draws)) > 300


def assert_loo_agrees(data, fit, tolerance=0.1, **options):
    found = az.loo(data, pointwise=True, **options).loo_i
    np.testing.assert_allclose(found, np.log(fit.cpo.dropna()), atol=tolerance)


def test_draws_have_the_fits_marginals_and_its_leave_one_out_densities(grouped):
    data = grouped.to_arviz()
    assert list(data.posterior.data_vars) == ["Intercept", "dist", "family.sigma", "iid.sigma", "iid"]
    assert_summaries_agree(data, pd.concat([grouped.fixed, grouped.hyper]))
    assert_loo_agrees(data, grouped)
    assert 4 not in data.observed_data["row"]
    summary = az.summary(data)
    np.testing.assert_allclose(summary.filter(like="iid[", axis=0)["mean"], grouped.effects["iid"]["mean"], atol=0.03)
    assert summary["r_hat"].max() < 1.02
    np.testing.assert_allclose(az.loo_pit(data, y="log(zinc)"), grouped.pit.dropna(), atol=0.04)


def test_smooth_hyperparameters_keep_their_tie_to_the_effects(grouped):
    def tie(sigma, effect):
        return stats.spearmanr(np.ravel(sigma), np.abs(np.reshape(np.asarray(effect), (-1, 3)).mean(axis=1))).statistic

    smooth, exact = grouped.to_arviz(pointwise=False).posterior, grouped.sample(4000, seed=1)
    wanted = tie(exact["hyper"].sel(hyperparameter="iid.sigma"), exact["iid"])
    assert wanted > 0.3
    assert tie(smooth["iid.sigma"], smooth["iid"]) == pytest.approx(wanted, abs=0.07)


def test_the_log_likelihood_is_that_of_the_same_draws_with_offsets_exposures_and_weights():
    table = DATA.assign(count=DATA["zinc"] // 100, weight=1.0 + DATA.index % 2)
    fit = il.fit("count ~ dist", table, family="poisson", exposure="elev", offset=0.3, weights="weight")
    data = fit.to_arviz(5, chains=2)
    level, slope = (data.posterior[name].to_numpy()[..., None] for name in ("Intercept", "dist"))
    mean = table["elev"].to_numpy() * np.exp(level + slope * table["dist"].to_numpy() + 0.3)
    wanted = table["weight"].to_numpy() * stats.poisson.logpmf(table["count"], mean)
    np.testing.assert_allclose(data.log_likelihood["count"], wanted)
    assert data.posterior_predictive["count"].dtype == data.observed_data["count"].dtype == np.int64
    assert fit.to_arviz(5, chains=2).posterior.equals(data.posterior)


def test_arviz_draws_its_plots(grouped):
    data = grouped.to_arviz(50, chains=2)
    assert len(az.plot_forest(data)[0].get_yticks()) == 7
    assert az.plot_trace(data, var_names="iid.sigma").shape == (1, 2)
    assert az.plot_ppc(data, num_pp_samples=3).lines
    plt.close("all")


def test_an_average_of_rivals_has_zeros_for_absent_coefficients():
    rivals = {"few": "dist", "more": "dist + om"}
    table = DATA.dropna(subset="om").assign(om=np.random.default_rng(3).normal(size=153))
    both = il.average(
        {
            name: il.fit(
                f"log(zinc) ~ {terms}", table, fixed_prior={"om": il.priors.Normal(0, 0.05)} if "om" in terms else None
            )
            for name, terms in rivals.items()
        }
    )
    data = both.to_arviz()
    assert 0.1 < both.weights["few"] < 0.9
    assert (data.posterior["om"] == 0).mean().item() == pytest.approx(both.weights["few"], abs=0.03)
    assert_loo_agrees(data, both)


@pytest.mark.parametrize(
    ("model", "family"), [("lag", "gaussian"), pytest.param("error", "probit", marks=pytest.mark.validate)]
)
def test_an_econometric_model_gives_each_region_given_the_others(model, family):
    rng = np.random.default_rng(0)
    cells = gpd.GeoDataFrame(geometry=[shapely.box(x, y, x + 1, y + 1) for x in range(6) for y in range(6)])
    cells["u"] = rng.normal(size=36)
    cells["z"] = 0.5 * cells["u"] + np.sin(cells.index // 6) + rng.normal(size=36)
    cells["z"] = cells["z"] if family == "gaussian" else 1 * (cells["z"] > 0)
    graph = il.Graph(cells)
    fit = getattr(il.econometrics, model)("z ~ u", cells, graph=graph, standardize=True, family=family)
    data = fit.to_arviz()
    assert_summaries_agree(data, pd.concat([fit.fixed, fit.hyper]))
    np.testing.assert_allclose(
        np.log(np.exp(data.log_likelihood["z"]).mean(["chain", "draw"])).sum()
        - data.log_likelihood["z"].var(["chain", "draw"]).sum(),
        -fit.waic / 2,
        atol=0.3,
    )
    if family == "gaussian":
        assert_loo_agrees(data, fit)
        # A dense twin, for the fit at one rho. The log-likelihood's sigma is one of its integration points.
        single, rho = fit.fits[3], fit.fits[3]._mixture.rho
        draw = single.to_arviz(1, chains=1)
        weights = graph.adjacency.toarray() / graph.adjacency.sum(axis=1)[:, None]
        spread = np.eye(36) - rho * weights
        errors = spread @ cells["z"] - draw.posterior["Intercept"].item() - draw.posterior["u"].item() * cells["u"]
        own = np.sum(spread**2, axis=0)
        sigmas = np.exp(single._posterior.best.mixture.log_sigmas)[:, None]
        wanted = stats.norm.logpdf(spread.T @ errors / own, scale=sigmas / np.sqrt(own))
        assert np.abs(wanted - draw.log_likelihood["z"].to_numpy().ravel()).max(axis=1).min() < 1e-8


# One high lead value has a Pareto k of 0.67 to 0.85, depending on the seed.
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
def test_a_joint_fit_has_a_variable_for_each_likelihood_and_its_scalars_on_their_own_scale():
    models = [
        il.observe("log(zinc) ~ 1", DATA, predictor=lambda Intercept, rate, dist: Intercept - rate * dist),
        il.observe("lead ~ dist", DATA[50:], family="gamma"),
    ]
    fit = il.fit(models, effects={"rate": il.priors.LogNormal(0, 1)})
    data = fit.to_arviz()
    assert_summaries_agree(data, fit.fixed)
    assert_loo_agrees(data, fit["lead"], 0.15, var_name="lead")
    assert list(fit["zinc"].to_arviz(5).log_likelihood.data_vars) == ["zinc"]
    assert fit.plot(Figure()).axes[0].get_xlabel() == "effect on the predictor, per unit"
    assert fit.to_xarray()["fitted"].shape == (260, 5)


def test_censored_times_and_point_patterns_leave_out_what_they_lack():
    times = il.fit("Surv(t, seen) ~ 1", {"t": [6, 7, 10, 13, 16], "seen": [1, 1, 0, 1, 1]}, family="exponential")
    assert set(times.to_arviz(5).groups()) == {"posterior", "log_likelihood", "observed_data"}
    pines = il.datasets.pines()
    assert il.fit([il.point_process("x + y ~ 1", pines.points, window=pines.boundary)]).to_arviz(5).groups() == [
        "posterior"
    ]


def test_effects_are_chosen_and_too_many_draws_refused(spatial):
    assert "field" in spatial.to_arviz(2, effects="field").posterior
    assert "field" not in spatial.to_arviz(2, effects=False).posterior
    for options, message in [
        ({"draws": 10**7}, "over 2 GB"),
        ({"chains": 0}, "whole"),
        ({"effects": ["f"]}, "'field'"),
    ]:
        with pytest.raises(il.InputError, match=message):
            spatial.to_arviz(**options)


def test_awkward_names_and_labels_reach_a_file(tmp_path):
    table = DATA.assign(draw=DATA["elev"], day=pd.date_range("2020", periods=155, tz="Europe/Oslo").floor("50D"))
    effects = {"both": il.Kronecker(il.IID(sigma=1), il.IID())}
    fit = il.fit(
        "I(zinc / lead) ~ draw + both(soil, day)",
        table.set_index(["soil", "x"], drop=False),
        effects=effects,
        family=NOISE,
    )
    fit.to_arviz(5).to_netcdf(str(tmp_path / "draws.nc"))
    assert "draw_" in az.from_netcdf(tmp_path / "draws.nc").posterior
    fit.to_xarray().to_netcdf(tmp_path / "fit.nc")
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "fit.nc")["both"], fit.effects["both"])


def test_the_tables_are_all_there(grouped, spatial):
    found = grouped.to_xarray()
    for name, table in {
        "fixed": grouped.fixed,
        "hyper": grouped.hyper,
        "fitted": grouped.fitted,
        **grouped.effects,
    }.items():
        np.testing.assert_array_equal(found[name], table)
        assert list(found[name].to_pandas().index) == list(table.index)
    np.testing.assert_array_equal(spatial.to_xarray()["x"], DATA["x"])
    np.testing.assert_array_equal(spatial.to_xarray()["field_y"], FIELD._mesh.vertices[:, 1])


@pytest.mark.parametrize("crs", [DUTCH, "EPSG:4326"])
def test_pixels_give_a_grid_in_their_own_system(crs, spatial, tmp_path):
    pixels = il.pixels(OUTLINE, shape=(9, 12), crs=crs).sample(frac=1, random_state=0)
    spatial.to_xarray(pixels).to_netcdf(tmp_path / "map.nc")
    found = xr.load_dataset(tmp_path / "map.nc", decode_coords="all")
    at = {name: xr.DataArray(pixels[name].to_numpy()) for name in "xy"}
    np.testing.assert_array_equal(found["sd"].sel(at), spatial.predict(pixels)["sd"])
    assert (found["sd"].dims, found["sd"].count()) == (("y", "x"), len(pixels))
    assert pixels.crs.equals(found["spatial_ref"].attrs["crs_wkt"])
    assert found["mean"].encoding["grid_mapping"] == "spatial_ref"


def test_scattered_rows_stay_rows_and_groups_become_a_dimension(spatial):
    assert spatial.to_xarray(SITES)["mean"].sizes == {"row": 155}
    effects = {"st": il.Kronecker(il.IID(), FIELD)}
    fit = il.fit("log(zinc) ~ st(soil, x, y)", DATA, family=NOISE, effects=effects)
    new = il.pixels(MEUSE.boundary, shape=(6, 8)).merge(pd.DataFrame({"soil": ["2", "1"]}), how="cross")
    found = fit.to_xarray(new)["mean"]
    assert found.dims == ("soil", "y", "x")
    assert found.sel(new.iloc[6].to_dict()).item() == fit.predict(new)["mean"][6]


def test_a_raster_of_covariates_in_another_system_gives_its_own_grid():
    fit = il.fit("log(zinc) ~ dist + field(geometry)", SITES, family=NOISE, effects={"field": FIELD})
    dist = xr.DataArray([[0.1, np.nan], [0.3, 0.4], [0.5, 0.6]], {"lon": [5.735, 5.74, 5.745], "lat": [50.972, 50.97]})
    raster = xr.Dataset({"dist": dist}, {"crs": ((), 0, SITES.to_crs(4326).crs.to_cf())})
    found = fit.to_xarray(raster)["mean"]
    point = gpd.GeoDataFrame({"dist": [0.5]}, geometry=[shapely.Point(5.745, 50.972)], crs=4326)
    assert found[2, 0].item() == pytest.approx(fit.predict(point)["mean"].item())
    assert found.isnull().equals(dist.isnull().assign_coords(spatial_ref=0))


class Reader(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_notebook_displays_keep_the_users_text_as_text():
    name = "<script>a&b</script>"
    table = DATA.assign(**{name: DATA["dist"], "kind": np.resize(["<b>", "<img src=x>"], 155)})
    fit = il.fit(f"log(zinc) ~ `{name}` + kind", table)
    average = il.average({"<i>": fit, "<u>": il.fit("log(zinc) ~ kind", table)})
    fit.warnings = (f"Column {name} is odd.",)
    for shown in (fit, fit.summary(), average, fit.marginal(name), fit.diagnose()):
        page = Reader(shown._repr_html_())
        assert page.tags <= {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
        assert name in page.text
    assert f"{fit.fixed.loc[name, 'mean']:.5g}" in fit._repr_html_()
    assert f"{fit.cross_validate().log_score:.5g}" in fit.cross_validate()._repr_html_()


def test_plots_take_axes_and_label_their_units(spatial, grouped):
    axes = Figure().subplots(1, 4)
    assert spatial.plot(ax=axes) is axes[0].figure
    assert (axes[0].get_xlabel(), axes[0].get_ylabel()) == ("easting (m)", "northing (m)")
    assert axes[0].collections[0].colorbar.ax.get_ylabel() == "effect on log(zinc)"
    assert not axes[3].axison
    left, right = Figure().subplots(1, 2)
    assert spatial.plot_effect("field", left) is left
    labels = [ax.get_xlabel() for ax in grouped.plot(ax=right).axes]
    assert (labels[0], labels[-1], len(labels)) == ("easting (m)", "in the units of log(zinc)", 6)
    with pytest.raises(il.InputError, match="has 3 panels"):
        grouped.plot_calibration(ax=Figure().subplots(2))


def test_curves_differ_without_their_colours():
    effects = {"curves": il.Kronecker(il.RW1(knots=[0, 0.5, 1], sigma=1), il.IID())}
    fit = il.fit("log(zinc) ~ soil + curves(dist, soil)", DATA, family=NOISE, effects=effects)
    assert len({line.get_linestyle() for line in fit.plot_effect("curves", Figure().subplots()).lines}) == 3


@pytest.mark.parametrize(
    ("library", "extra", "use"),
    [
        ("arviz", "arviz", lambda fit: fit.to_arviz()),
        ("geopandas", "geo", lambda fit: il.pixels(MEUSE.boundary, crs=DUTCH)),
        ("sklearn.base", "sklearn", lambda fit: __import__("inla_lite.estimator")),
    ],
)
def test_a_missing_library_gives_the_command_that_installs_it(library, extra, use, grouped, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, "inla_lite.estimator", raising=False)
    with pytest.raises(ImportError, match=re.escape(install_command(extra))):
        use(grouped)


@pytest.mark.validate
def test_fitting_imports_no_optional_library():
    code = "import sys, inla_lite.fitting, excursions; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"arviz", "geopandas", "matplotlib", "polars", "pyproj", "sklearn", "xarray"} & {*loaded}
