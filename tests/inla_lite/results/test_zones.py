"""Summaries of zones, against dense algebra and against the same sums written out by hand."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.spatial.distance import cdist

import excursions as ex
import inla_lite as il
from inla_lite import families
from inla_lite.posterior import shared_places, weighted_sums
from inla_lite.posterior.mean_response import MeanResponse
from inla_lite.priors import Normal

from extras import geopandas

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(0, 10, (60, 2)), columns=["x", "y"]).assign(depth=lambda own: np.cos(own["y"]))
DATA["z"] = 3 + np.sin(DATA["x"] / 2) + DATA["depth"] + RNG.normal(0, 0.3, 60)
DATA["n"] = RNG.poisson(np.exp(DATA["z"] - 2)) * (RNG.uniform(size=60) > 0.3)
GRID = il.pixels(shapely.box(0.5, 0.5, 9.5, 9.5), shape=(10, 10))
GRID = GRID.assign(depth=np.cos(GRID["y"]), people=RNG.gamma(2, 50, 100), side=np.where(GRID["x"] < 3, "west", "east"))
SHAPES = {"west": shapely.box(0, 0, 3, 10), "east": shapely.box(3, 0, 10, 10)}
MESH = il.mesh_lattice(np.linspace(-6, 16, 23), np.linspace(-6, 16, 23))
FIELDS = {"mesh": il.Matern(MESH, range=5, sigma=0.8), "gp": il.GP(range=5, sigma=0.8, nu=0.5)}
UTM = "EPSG:32632"


def gaussian(field, data=DATA):
    options = {
        "family": families.Gaussian(sigma=0.3),
        "fixed_prior": dict.fromkeys(["Intercept", "depth"], Normal(0, 3)),
    }
    return il.fit("z ~ depth + field(x, y)", data, effects={"field": FIELDS[field]}, **options)


@pytest.fixture(scope="module")
def fit():
    return gaussian("mesh")


@pytest.fixture(scope="module")
def counts():
    return il.fit("n ~ depth + field(x, y)", DATA, family="poisson", effects={"field": FIELDS["gp"]})


def dense_zones(field):
    """The mean and covariance of the two zones' means, by kriging with the prior's dense covariance."""
    both = pd.concat([DATA, GRID])
    if field == "gp":
        prior = 0.64 * np.exp(-2 * cdist(*2 * [both[["x", "y"]]]) / 5)
    else:
        fem, kappa, basis = MESH.fem(), 8**0.5 / 5, MESH.basis(both[["x", "y"]]).toarray()
        precision = kappa**4 * fem.lumped_mass + 2 * kappa**2 * fem.stiffness + fem.second_order
        prior = basis @ np.linalg.solve(precision.toarray() / (4 * np.pi * kappa**2 * 0.64), basis.T)
    prior, n = prior + 9 * (1 + np.outer(both["depth"], both["depth"])), len(DATA)
    gain = np.linalg.solve(prior[:n, :n] + 0.09 * np.eye(n), prior[:n, n:]).T
    weights = np.array([GRID["people"] * (GRID["side"] == side) for side in SHAPES])
    weights /= weights.sum(axis=1, keepdims=True)
    return weights @ gain @ DATA["z"], weights @ (prior[n:, n:] - gain @ prior[:n, n:]) @ weights.T


@pytest.mark.parametrize("field", FIELDS)
def test_a_gaussian_model_gives_the_zones_of_dense_algebra(field, monkeypatch):
    monkeypatch.setattr(weighted_sums, "_BLOCK_ROWS", 37)
    (mean, covariance), n = dense_zones(field), 4000
    zones, sd = gaussian(field).aggregate(GRID, SHAPES, "people", n_samples=n), np.sqrt(np.diag(covariance))
    assert zones.index.tolist() == ["west", "east"]
    assert_allclose(zones, np.transpose([mean, sd, *stats.norm(mean, sd).ppf([[0.025], [0.5], [0.975]])]), rtol=1e-5)
    assert_allclose(zones.probability(above=mean[0] + sd[0]), stats.norm(mean, sd).sf(mean[0] + sd[0]), atol=1e-4)
    assert_allclose((zones.draws.mean() - mean) / sd, 0, atol=4 / n**0.5)
    assert_allclose(zones.draws.cov() / np.outer(sd, sd), covariance / np.outer(sd, sd), atol=4 * (2 / n) ** 0.5)


def test_mcmc_gives_the_zones_of_dense_algebra_between_its_sites():
    mean, covariance = dense_zones("gp")
    zones, sd = gaussian("gp").mcmc(400, chains=2).aggregate(GRID, SHAPES, "people"), np.sqrt(np.diag(covariance))
    assert len(zones.draws) == 800
    assert_allclose((zones["mean"] - mean) / sd, 0, atol=4 / 800**0.5)
    assert_allclose(zones["sd"], sd, rtol=4 / 1600**0.5)


@pytest.mark.parametrize(("reach", "is_shared"), [(5, True), (0.1, False)])
def test_pixels_share_a_place_of_the_field_only_where_no_zone_can_tell(reach, is_shared, monkeypatch):
    field, fine = il.GP(range=reach, sigma=0.8, nu=0.5), il.pixels(shapely.box(3, 3, 6, 6), shape=(72, 72))
    fit = il.fit("z ~ field(x, y)", DATA, family=families.Gaussian(sigma=0.3), effects={"field": field})
    fine = fine.assign(zone=np.where(fine.index == 2000, "pixel", np.where(fine["x"] < 4, "west", "east")))
    whole = fit.aggregate(fine, "zone", n_samples=4)
    monkeypatch.setattr(shared_places, "_PLACES", 400)
    shared = fit.aggregate(fine, "zone", n_samples=4)
    assert shared.equals(whole) != is_shared
    assert_allclose((shared - whole).div(whole["sd"], axis=0), 0, atol=0.05)
    assert shared.loc["pixel", "mean"] == pytest.approx(whole.loc["pixel", "mean"])


def test_totals_and_centres_are_those_of_an_expression(counts):
    def by_hand(predictor, x, people):
        totals = np.bincount(x < 3, mass := people * np.exp(predictor))
        return np.array([*totals, *np.bincount(x < 3, mass * x) / totals])

    expected, centres = counts.predict(GRID, by_hand), counts.aggregate(GRID, "side", "people", "centre")
    found = pd.concat([counts.aggregate(GRID, "side", "people", "total"), centres.xs("x", level="coordinate")])
    assert_allclose((found["mean"].to_numpy() - expected["mean"]) / expected["sd"], 0, atol=4 * (2 / 2000) ** 0.5)
    assert_allclose(found["sd"], expected["sd"], rtol=0.12)


@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@pytest.mark.parametrize(
    ("response", "family", "submodels"),
    [
        ("n", "zero_inflated_poisson", None),
        ("n", "hurdle_poisson", None),
        ("n", "delta_gamma", {"presence": "~ depth"}),
        ("skewed", "lognormal", None),
        ("skewed", "lognormal", {"sigma": "~ depth"}),
        ("skewed", "weibull", None),
    ],
)
def test_a_zone_has_the_mean_of_new_observations(response, family, submodels):
    data = DATA.assign(skewed=np.exp(DATA["z"] - 3))
    fit = il.fit(f"{response} ~ depth", data, family=family, submodels=submodels, integration="eb")
    zone, observed = fit.aggregate(GRID[::10], n_samples=1500).iloc[0], fit.predict(GRID[::10], scale="observation")
    assert zone["mean"] == pytest.approx(observed["mean"].mean(), abs=4 * zone["sd"] / 1500**0.5)


def test_a_curved_mean_at_many_values_is_the_family_s_own():
    theta, predictor = np.array([-0.5]), np.linspace(-6, 4, 3000).reshape(-1, 2)
    rate, mean = np.exp(predictor), MeanResponse(families.Hurdle(), None, theta)
    assert_allclose(mean.given([theta, theta])([predictor]), special.expit(0.5) * rate / -np.expm1(-rate), rtol=1e-6)


def test_zones_by_time_rank_and_take_joint_statements(fit):
    years = pd.concat([GRID.assign(year=2001), GRID.assign(year=2002, depth=GRID["depth"] + 1)])
    zones = fit.aggregate(years, [SHAPES, "year"], n_samples=1000)
    assert zones.index.tolist() == [("west", 2001), ("west", 2002), ("east", 2001), ("east", 2002)]
    assert_allclose(zones.loc["east"], fit.aggregate(years, ["side", "year"], n_samples=4).loc["east"])
    draws, level = zones.draws, zones["q0.025"].iloc[0]
    assert zones.ranks(within="year").loc[("west", 2001), "p_highest"] == (draws["west"] > draws["east"])[2001].mean()
    assert zones.ranks()["mean"].sum() == pytest.approx(10)
    joint = ex.excursion_set(zones, level, alpha=0.1)
    assert joint.set.any()
    assert (draws.loc[:, joint.set] > level).all(axis=1).mean() >= 0.9
    assert type(zones.round(2)) is pd.DataFrame
    assert pickle.loads(pickle.dumps(zones)).draws.equals(draws)
    maps = zones.plot().axes[:2]
    assert [ax.get_title() for ax in maps] == ["2001", "2002"]
    assert_allclose(maps[1].collections[0].get_array(), zones["mean"].iloc[[1, 3]])
    assert maps[0].collections[0].get_clim() == (zones["mean"].min(), zones["mean"].max())
    by_column = fit.aggregate(GRID, "side", n_samples=4)
    assert_allclose(by_column.plot().axes[0].images[0].get_array()[0, [0, -1]], by_column["mean"][["west", "east"]])
    by_year = fit.aggregate(years, "year", n_samples=4)
    assert_allclose(by_year.plot().axes[0].lines[0].get_xydata(), by_year["mean"].reset_index())
    plt.close("all")


def test_the_rows_of_the_data_make_up_zones(fit):
    found = fit.aggregate(by=SHAPES, statistic="total", exclude="field", n_samples=4)
    assert_allclose(found["mean"], fit.predict(exclude="field")["mean"].groupby(DATA["x"] > 3).sum())


def located(table):
    """In UTM, with a kilometre for each unit."""
    points = geopandas.points_from_xy(5e5 + 1e3 * table["x"], 6e6 + 1e3 * table["y"])
    return geopandas.GeoDataFrame(table.drop(columns=["x", "y"]), geometry=points, crs=UTM)


@pytest.fixture(scope="module")
def flat():
    """Its mean is 1 everywhere, so that a total is the sum of the weights."""
    return il.fit("z ~ 1", {"z": [1.0]}, se=1e-9)


def total(flat, table, weights, by=None):
    return flat.aggregate(table, by, weights, "total", n_samples=4)["mean"].to_numpy()


def test_polygons_are_met_in_their_own_system(flat):
    shapes = geopandas.GeoSeries(SHAPES).affine_transform([1e3, 0, 0, 1e3, 5e5, 6e6]).set_crs(UTM).to_crs(4326)
    zones = flat.aggregate(located(GRID), shapes.to_frame("geometry"), "area", "total", n_samples=4)
    assert_allclose(zones["mean"], [30e6, 70e6])
    assert zones.posterior().coordinates.index.tolist() == ["west", "east"]
    assert zones.to_geodataframe().geometry.geom_equals(shapes).all()


def test_cells_in_degrees_have_their_area_on_the_earth(flat):
    world = il.pixels(shapely.box(-179, -89, 179, 89), shape=(180, 90), names=("lon", "lat"))
    assert total(flat, world, "area") == pytest.approx(510_065_622, rel=1e-4)
    across = {"pacific": shapely.box(170, -10, 190, 10)}
    assert total(flat, world, None, across) == pytest.approx(100)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 30), st.integers(2, 30), st.booleans())
def test_a_raster_of_counts_is_shared_out_by_area_at_any_resolution(flat, columns, rows, is_flipped):
    people = np.random.default_rng(columns).gamma(1, 10, (rows, columns))
    y, x = ((np.arange(count) + 0.5) * 10 / count for count in (rows, columns))
    raster = xr.DataArray(people, {"y": y, "x": x})
    western = np.clip((3 - x) * columns / 10 + 0.5, 0, 1)
    found = total(flat, GRID, raster[::-1].T if is_flipped else raster, "side")
    assert_allclose(found, [(people * (1 - western)).sum(), (people * western).sum()], rtol=1e-7)


def test_a_raster_of_counts_in_degrees_keeps_its_total(flat):
    lon, lat = np.arange(8.9, 9.3, 0.002), np.arange(54.1, 54.3, 0.002)
    bump = np.exp(-(((lon - 9.076) / 0.015) ** 2) - (((lat - 54.193) / 0.01) ** 2)[:, None])
    assert total(flat, located(GRID), xr.DataArray(bump, {"lat": lat, "lon": lon})) == pytest.approx(bump.sum(), 1e-3)


def test_a_pixel_on_a_border_counts_once(flat):
    halves = [shapely.box(0, 0, 4.5, 10), shapely.box(4.5, 0, 10, 10)]
    assert_allclose(total(flat, GRID, None, halves), [50, 50])


def test_rows_in_no_zone_need_nothing(fit):
    far = pd.concat([GRID, pd.DataFrame({"x": [500.5], "y": [0.5]})])
    assert fit.aggregate(far, SHAPES, "people", n_samples=4).equals(fit.aggregate(GRID, SHAPES, "people", n_samples=4))


@pytest.mark.parametrize(
    ("options", "message", "left"),
    [
        ({"by": SHAPES | {"islet": shapely.box(11, 1, 11.1, 1.1)}}, "No row .* zones 'islet'", 2),
        ({"by": SHAPES | {"town": shapely.box(4, 4, 6, 6)}}, "zones 'east', 'town' overlap, at 4 rows", 3),
        ({"by": {"wide": shapely.box(0, 0, 20, 10)}}, "only part of the zones 'wide'.* 50%", 1),
        ({"by": "side", "weights": GRID["x"] > 3}, "all zero in the zones 'west'", 1),
    ],
)
def test_doubtful_zones_are_named(fit, options, message, left):
    with pytest.warns(il.FitWarning, match=message):
        assert len(fit.aggregate(GRID, **options, n_samples=4)) == left


RASTER = xr.DataArray(np.ones((5, 5)), {"y": np.arange(1, 10, 2), "x": np.arange(1, 10, 2)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": GRID["people"].mask(GRID.index == 7)}, "missing in row 7"),
        ({"weights": GRID["people"].mask(GRID.index == 7, -9999)}, "negative in row 7"),
        ({"weights": "pople"}, "Did you mean 'people'"),
        ({"weights": 0}, "all zero"),
        ({"weights": RASTER.where(RASTER.x + RASTER.y > 2)}, "raster of weights is missing in rows 0, 1, 10"),
        ({"weights": RASTER.where(RASTER.x + RASTER.y > 2, -1)}, "raster of weights is negative in rows 0, 1, 10"),
        ({"weights": RASTER.assign_coords(x=RASTER.x + 100)}, "The weights: The raster covers .* x from 100 to 110"),
        ({"by": {"far": shapely.box(50, 50, 60, 60)}}, "any of the zones 'far'.*Check the units"),
        ({"by": {"road": shapely.LineString([(0, 0), (1, 1)])}}, "'road' are not polygons"),
        ({"by": 3}, "by takes the name of a column"),
        ({"statistic": "median"}, "'mean', 'total'"),
        ({"exclude": ["village"]}, "terms are 'field'"),
        ({"new": DATA, "weights": "area"}, "nor a regular grid"),
        ({"new": GRID.assign(depth=-9), "statistic": "centre", "n_samples": 4}, "needs a positive quantity"),
    ],
)
def test_bad_input_is_named(fit, options, message):
    with pytest.raises(il.InputError, match=message):
        fit.aggregate(**{"new": GRID} | options)


def test_a_few_extrapolated_pixels_that_rule_a_total_are_named(counts):
    new = GRID.assign(depth=GRID["depth"].mask(GRID.index == 5, 12))
    with pytest.warns(il.FitWarning, match="Most of this total comes from 1 of the 100 rows.*'depth'"):
        counts.aggregate(new, statistic="total", n_samples=200)
