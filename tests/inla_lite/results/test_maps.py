"""Areal and space-time results as maps. The rows are shuffled, so that only labels can match them to polygons."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose

import excursions as ex
import inla_lite as il

from extras import geopandas

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
NAMES, YEARS = ["Fife", "Angus", "$Perth$", "Moray", "Bute"], [2001, 2002, 2003]
POLYGONS = geopandas.GeoDataFrame({"NAME": NAMES}, geometry=[shapely.box(k, 0, k + 1, 1) for k in range(5)], crs=27700)
GRAPH = il.Graph(POLYGONS, labels="NAME")
DATA = pd.MultiIndex.from_product([NAMES[:4], YEARS], names=["county", "year"]).to_frame(index=False)
DATA = DATA.assign(n=[30, 41, 60, 9, 14, 12, 4, 9, 8, 3, 2, 6], heat=np.sqrt(np.arange(12) * 7 % 12))
DATA = DATA.sample(frac=1, random_state=1)
KNOWN = {"rw1": il.RW1(sigma=0.3)}


@cache
def made(kind):
    if kind == "sampled":
        return made("additive").mcmc(500, chains=2)
    if kind == "product":
        effects = {"both": il.Kronecker(il.Besag(GRAPH, sigma=1), il.AR1(rho=0.5))}
        return il.fit("n ~ both(county, year)", DATA, family="poisson", effects=effects)
    if kind == "submodel":
        return il.fit("n ~ C(year)", DATA, family="nbinomial", submodels={"size": "~ besag(county)"}, regions=GRAPH)
    return il.fit("n ~ heat + besag(county) + rw1(year)", DATA, family="poisson", effects=KNOWN, regions=POLYGONS)


@pytest.fixture(params=["additive", "product", "submodel", "sampled", "loaded"])
def fit(request, tmp_path):
    if request.param == "loaded":
        made("additive").save(tmp_path / "fit.inla")
    return il.load(tmp_path / "fit.inla") if request.param == "loaded" else made(request.param)


@pytest.fixture(autouse=True)
def _closing():
    yield
    plt.close("all")


def by_county(values):
    return DATA.assign(value=np.asarray(values)).pivot(index="county", columns="year", values="value")


def west_edges(collection):
    return [path.vertices[:, 0].min() for path in collection.get_paths()]


def test_each_year_has_a_panel_on_one_scale(fit):
    axes, means = fit.plot_map(), by_county(fit.fitted["mean"]).reindex(NAMES)
    assert [ax.get_title() for ax in axes] == [f"year {year}" for year in YEARS]
    for ax, year in zip(axes, YEARS, strict=True):
        regions = ax.collections[0]
        assert west_edges(regions) == list(range(5))
        assert_allclose(regions.get_array().filled(np.nan), means[year])
        assert_allclose(regions.get_clim(), [means.min(axis=None), means.max(axis=None)])
        assert {text.get_text(): text.get_position()[0] for text in ax.texts} == dict(
            zip(NAMES, np.arange(4) + 0.5, strict=False)
        )


def test_xarray_has_a_dimension_each_for_region_and_time(fit):
    cube, means = fit.to_xarray(DATA[1:])["mean"], by_county(fit.fitted["mean"].mask(DATA.index == DATA.index[0]))
    assert cube.dims == ("county", "year")
    assert_allclose(cube.sel(county=list(means.index), year=YEARS), means, rtol=1e-5)
    assert fit.to_xarray()["fitted_county"].values.tolist() == DATA["county"].tolist()


def test_an_excursion_set_knows_its_polygons_and_their_names(fit, tmp_path):
    ex.excursion_set(fit.posterior(), 12, scale="response").save(tmp_path / "set.inla")
    found = ex.load(tmp_path / "set.inla")
    assert found.to_frame().index.tolist() == list(zip(DATA["county"], DATA["year"], strict=True))
    assert_allclose(found.to_xarray()["marginal"].sel(county=sorted(NAMES[:4])), by_county(found.marginal))
    table = found.to_geodataframe()
    assert (table.crs, table.bounds["minx"].tolist()) == (POLYGONS.crs, [NAMES.index(name) for name in DATA["county"]])
    for ax, year in zip(found.plot(), YEARS, strict=True):
        inside = DATA["county"][found.set & (DATA["year"] == year)].tolist()
        assert [text.get_text() for text in ax.texts] == inside
        assert west_edges(ax.collections[1]) == [NAMES.index(name) for name in inside]


@pytest.mark.parametrize("kind", ["additive", "sampled"])
def test_subsets_bands_and_effects_keep_their_regions(kind):
    fit, last = made(kind), (DATA["year"] == 2003).to_numpy()
    found = ex.excursion_set(ex.subset(fit, last), 12, scale="response")
    assert found.to_frame().query("set").index.tolist() == [("Fife", 2003)]
    assert [text.get_text() for text in found.plot().texts] == ["Fife"]
    band = ex.simultaneous_band(fit.posterior(effect="besag"), alpha=0.5).to_frame()
    assert_allclose(band["mean"][NAMES], fit.effects["besag"]["mean"][NAMES], atol=1e-6)


def test_the_nodes_of_a_product_and_one_region_through_time():
    fit = made("product")
    found = ex.excursion_set(fit.posterior(effect="both"), 0, n_samples=1000)
    assert found.to_frame().index.equals(fit.effects["both"].index)
    assert (
        ex.excursion_set(fit.posterior(DATA.query("county == 'Fife'")), 3, n_samples=1000).plot().get_xlabel() == "year"
    )


@pytest.mark.parametrize("source", ["graph", "file", "index", "data"])
def test_an_areal_effect_is_called_by_name(source, tmp_path):
    data, regions = DATA, {"graph": GRAPH, "file": tmp_path / "a.gpkg", "index": POLYGONS.set_index("NAME")}.get(source)
    if source == "file":
        POLYGONS.to_file(regions)
    elif source == "data":
        data = POLYGONS.rename(columns={"NAME": "county"}).merge(DATA, how="left")
    found, stated = (
        il.Model("n ~ bym2(county)", data, family="poisson", **own)
        for own in ({"regions": regions}, {"effects": {"bym2": il.BYM2(GRAPH)}})
    )
    assert found.latent_names == stated.latent_names
    latent = np.append(np.tile([0.3, -0.2, 0.4, -0.1, -0.4], 2), 2)
    assert found.log_density(latent, [0, 0])[0] == pytest.approx(stated.log_density(latent, [0, 0])[0])


@pytest.mark.parametrize(
    ("formula", "regions", "words"),
    [
        ("n ~ bym2(county)", None, "Give regions="),
        ("n ~ iid(county)", GRAPH, "calls none"),
        ("n ~ bym2(county) + besag(year)", GRAPH, "a graph each"),
        ("n ~ bym2(year)", POLYGONS.assign(id=range(2000, 2005)), "Say which"),
        ("n ~ bym2(county)", POLYGONS.assign(other=NAMES[::-1]), "Say which"),
        ("n ~ bym2(county)", "nowhere.shp", "no file"),
    ],
)
def test_regions_that_are_missing_or_in_doubt_are_refused(formula, regions, words):
    with pytest.raises(il.InputError, match=words):
        il.Model(formula, DATA, regions=regions)


def test_a_field_in_time_has_a_panel_of_pixels_for_each():
    data = DATA.assign(x=DATA["heat"], y=np.arange(12) / 4)
    fit = il.fit("n ~ gp(x, y) + rw1(year)", data, effects=KNOWN | {"gp": il.GP(range=2, sigma=9, nu=0.5)})
    grid = il.pixels(shapely.box(0, 0, 3, 2), shape=(4, 3)).merge(pd.DataFrame({"year": [2003, 2001]}), how="cross")
    sds = fit.to_xarray(grid[grid["year"] == 2003])["sd"]
    first, last = fit.plot_map(grid, "sd", outline=grid["x"] > 1)
    assert (first.get_title(), first.collections[0].norm) == ("year 2001", last.collections[0].norm)
    assert_allclose(last.collections[0].get_array(), sds)
    assert fit.to_xarray(grid)["sd"].dims == ("year", "y", "x")


def test_the_colour_bar_takes_a_label(fit):
    for options, words in [({}, "mean of "), ({"label": "Cost in $ or $1,000"}, "Cost in $ or $1,000")]:
        figure = fit.plot_map(**options)[0].figure
        assert figure.axes[-1].get_ylabel().startswith(words)


@pytest.mark.parametrize(("limits", "labels"), [((1, 300), ["1", "10", "100"]), ((0.75, 2), ["0.8", "0.9", "1", "2"])])
def test_a_logarithmic_colour_bar_has_plain_numbers(fit, limits, labels):
    bar = fit.plot_map(norm=LogNorm(*limits))[0].figure.axes[-1]
    ticks = [own for own in bar.get_yticklabels(which="both") if limits[0] <= own.get_position()[1] <= limits[1]]
    assert sorted(filter(None, (own.get_text() for own in ticks))) == labels


def test_a_set_of_zones_is_drawn_on_their_polygons():
    grid = il.pixels(shapely.box(0.1, 0.1, 4.9, 0.9), shape=(10, 2)).merge(pd.DataFrame({"year": [1, 2]}), how="cross")
    fit = il.fit("z ~ x", grid.assign(z=grid["x"] + np.cos(np.arange(40)) / 9))
    zones = fit.aggregate(grid, by=["year", POLYGONS.set_index("NAME").set_crs(None, allow_override=True)])
    for ax in ex.excursion_set(zones, 3).plot():
        assert ([text.get_text() for text in ax.texts], west_edges(ax.collections[1])) == (NAMES[3:], [3, 4])


def test_the_polygons_of_a_table_serve_a_model_with_no_graph():
    data = POLYGONS.merge(DATA, left_on="NAME", right_on="county")
    fit = il.fit("n ~ county + C(year)", data, family="poisson")
    assert_allclose(fit.plot_map()[2].collections[0].get_array(), fit.fitted["mean"][data["year"] == 2003])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"values": "median"}, "q0.5"),
        ({"values": [1, 2]}, "one value for each"),
        ({"outline": DATA["n"]}, "True or False"),
        ({"by": []}, "one row for each place and time"),
        ({"ax": [0]}, "3 panels"),
        ({"new": pd.DataFrame({"county": "Fife", "heat": 0, "year": range(61)})}, "61 panels"),
    ],
)
def test_a_map_that_cannot_be_drawn_says_why(options, words):
    with pytest.raises(il.InputError, match=words):
        made("additive").plot_map(**options)


@cache
def field_in_time():
    data = DATA.assign(x=DATA["heat"], y=np.arange(12) / 4, day=pd.to_datetime(DATA["year"].astype(str)))
    field = il.Kronecker(il.GP(range=4, sigma=9, nu=1.5), il.AR1(rho=0.5))
    fit = il.fit("n ~ field(x, y, day)", data, family=il.families.Gaussian(sigma=1), effects={"field": field})
    grid = il.pixels(shapely.box(0, 0, 3, 2), shape=(4, 3)).merge(data[["day"]].drop_duplicates(), how="cross")
    return fit, grid.sample(frac=1, random_state=0)


def test_a_set_in_space_and_time_has_a_map_for_each_time(tmp_path):
    fit, grid = field_in_time()
    ex.excursion_set(fit.posterior(grid), 5, n_samples=1000).save(tmp_path / "set.inla")
    found = ex.load(tmp_path / "set.inla")
    table = grid.assign(function=found.function)
    for ax, (day, own) in zip(found.plot(), table.groupby("day"), strict=True):
        assert ax.get_title() == str(day.date())
        assert_allclose(ax.collections[0].get_array(), own.pivot(index="y", columns="x", values="function"))
    assert found.to_frame().index.tolist() == list(grid.itertuples(index=False))
    assert found.to_geodataframe().geometry.y.tolist() == grid["y"].tolist()
    assert list(found.to_xarray()["set"]["day"].values) == list(grid["day"])
    with pytest.raises(il.InputError, match="rows of one time"):
        found.continuous()


def test_one_time_of_a_field_has_polygons_however_it_is_chosen():
    fit, grid = field_in_time()
    last = (grid["day"] == grid["day"].max()).to_numpy()
    sources = fit.posterior(grid[last]), ex.subset(fit.posterior(grid), last)
    first, second = (ex.excursion_set(own, 0, n_samples=4000).continuous().area for own in sources)
    assert first > 0
    assert second == pytest.approx(first, rel=0.1)


def test_a_set_at_the_sites_of_a_field_in_time_has_a_panel_for_each():
    data = field_in_time()[1].assign(z=np.cos(np.arange(36)))
    field = il.Kronecker(il.GP(range=4, sigma=1, nu=1.5), il.AR1(rho=0.5))
    fit = il.fit("z ~ field(x, y, day)", data, effects={"field": field})
    found = ex.excursion_set(fit, 0, n_samples=1000)
    assert len(found.plot()) == 3
    assert found.plot(plt.figure().gca()).get_xlabel() == "location"


def test_names_are_written_only_where_there_is_room():
    shapes = {"Wide": shapely.box(0, 0, 40, 9), **{f"Narrow {k}": shapely.box(40 + k, 0, 41 + k, 9) for k in range(20)}}
    data = pd.DataFrame({"area": list(shapes), "n": np.arange(21)})
    effects = {"besag": il.Besag(il.Graph(shapes), sigma=1)}
    fit = il.fit("n ~ besag(area)", data, family="poisson", effects=effects)

    def written(**options):
        ax = fit.plot_map(**options)
        ax.figure.canvas.draw()
        assert ax.figure.get_figwidth() > 3 * ax.figure.get_figheight()
        return {text.get_text(): text.box for text in ax.texts if text.box is not None}

    assert list(written()) == ["Wide"]
    assert len(written(names=True)) == 21
    boxes = list(written(outline=data["n"] > 0).values())
    assert len(boxes) > 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_dates_on_an_axis_do_not_run_into_each_other():
    data = pd.DataFrame({"month": pd.date_range("2024-03-01", periods=8, freq="MS"), "n": range(8), "nights": 2})
    fit = il.fit("n ~ rw1(month)", data, family="poisson", exposure="nights", effects={"rw1": il.RW1(sigma=0.3)})
    zones = fit.aggregate(data, by="month").plot().axes[0]
    assert zones.get_title() == "the mean of n per unit of nights"
    for ax in (zones, fit.partial("month").plot()):
        ax.figure.canvas.draw()
        boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_map_of_an_effect_has_whole_coordinates_and_the_name_of_a_censored_value():
    data = DATA.assign(x=DATA["heat"] * 100, y=5_770_000 + 30 * np.arange(12), low=DATA["n"] < 4)
    fit = il.fit("Surv(n, below=low) ~ gp(x, y)", data, effects={"gp": il.GP(range=200, sigma=9, nu=0.5)})
    figure = fit.plot()
    figure.canvas.draw()
    assert figure.axes[0].yaxis.get_offset_text().get_text() == ""
    assert "effect on n" in [ax.get_ylabel() for ax in figure.axes]
