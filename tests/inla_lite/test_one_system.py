"""Every geometry of a model is brought into one coordinate system, whichever it was given in."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import excursions as ex
import inla_lite as il
from inla_lite.choices import Choices
from inla_lite.model.build import build
from inla_lite.storage.format1_defaults import RULES
from inla_lite_base.geo.degrees import together
from inla_lite_base.geo.strays import strays

from extras import geopandas as gpd

UTM, OLD_DATUM, DEGREES, MERCATOR, FIJI = 32632, 23032, 4326, 3857, 3460
KILOMETRES = "+proj=utm +zone=32 +datum=WGS84 +units=km"
NOISE = il.families.Gaussian(sigma=0.1)
RNG = np.random.default_rng(0)

EAST, NORTH = 500_050 + 100.0 * np.arange(20), 5_000_050 + 100.0 * np.arange(20)
HEIGHT = RNG.normal(size=(20, 20))
ROW, COLUMN = RNG.integers(4, 16, (2, 40))
SITES = gpd.GeoDataFrame(
    {"z": 2 * HEIGHT[ROW, COLUMN]}, geometry=gpd.points_from_xy(EAST[COLUMN], NORTH[ROW]), crs=OLD_DATUM
)
BARE = xr.DataArray(HEIGHT, coords={"y": NORTH, "x": EAST})
RASTER = BARE.assign_coords(spatial_ref=xr.DataArray(0, attrs=pyproj.CRS(OLD_DATUM).to_cf()))
X, Y = np.meshgrid(EAST, NORTH)
ZONES = gpd.GeoDataFrame(
    {"h": HEIGHT.ravel()}, geometry=shapely.box(X - 50, Y - 50, X + 50, Y + 50).ravel(), crs=OLD_DATUM
)
WINDOW = gpd.GeoSeries([shapely.box(500_400, 5_000_400, 501_600, 5_001_600)], crs=OLD_DATUM)
MESH = il.mesh_2d(boundary=WINDOW.buffer(400).simplify(100), max_edge=500)
FIELD = {"f": il.Matern(MESH, range=2000, sigma=0.3)}


def with_columns(table, names=("x", "y"), digits=12):
    return table.assign(**{names[0]: table.geometry.x.round(digits), names[1]: table.geometry.y.round(digits)})


def model_table(model):
    return next(iter(model._joint.members.values())).reading.table


@pytest.mark.parametrize(
    "source",
    [RASTER, ZONES, BARE.assign_attrs(crs="EPSG:23032"), il.mappers.Raster(BARE, crs=OLD_DATUM)],
    ids=["grid mapping", "polygons", "attribute", "keyword"],
)
@pytest.mark.parametrize(
    ("data", "term"),
    [
        (SITES.to_crs(UTM), "1"),
        (SITES.to_crs(DEGREES), "f(geometry)"),
        (with_columns(SITES.to_crs(UTM)), "f(x, y)"),
        (with_columns(SITES.to_crs(UTM), digits=0), "1"),
        (SITES.to_crs(DEGREES).assign(x=1.0, y=2.0), "1"),
    ],
    ids=["no field", "a mesh", "columns", "rounded columns", "other columns"],
)
def test_a_covariate_is_read_in_its_own_system(source, data, term):
    effects = FIELD if term != "1" else {}
    fit = il.fit(f"z ~ h + {term}", data, family=NOISE, effects=effects, covariates={"h": source})
    assert fit.fixed.loc["h", "mean"] == pytest.approx(2, abs=0.01)
    assert_allclose(fit.predict(SITES.to_crs(MERCATOR))["mean"], SITES["z"], atol=0.01)


def test_a_saved_fit_keeps_its_covariates_system_and_one_of_format_1_keeps_its_numbers(tmp_path):
    fit = il.fit("z ~ h + f(geometry)", SITES.to_crs(UTM), family=NOISE, effects=FIELD, covariates={"h": RASTER})
    fit.save(tmp_path / "fit.inla")
    assert_allclose(il.load(tmp_path / "fit.inla").predict(SITES.to_crs(DEGREES))["mean"], SITES["z"], atol=0.01)

    there = with_columns(SITES.to_crs(UTM))
    old = build(il.Model("z ~ h", there, covariates={"h": RASTER})._specification, Choices(rules=RULES))
    assert_allclose(old.members["z"].reading.table["h"], il.mappers.Raster(BARE)(there[["x", "y"]]))


def test_a_raster_of_degrees_east_from_0_to_360_is_read_from_any_system():
    lon, lat = np.arange(0.5, 360), np.arange(-30.5, 0)
    world = xr.DataArray(np.tile(lon, (len(lat), 1)), coords={"lat": lat, "lon": lon})
    data = gpd.GeoDataFrame({"z": [1, 2, 4]}, geometry=gpd.points_from_xy([178.4, 179.6, -179.4], [-17] * 3), crs=4326)
    for table in (data, data.to_crs(FIJI)):
        assert model_table(il.Model("z ~ h", table, covariates={"h": world}))["h"].tolist() == [178.5, 179.5, 180.5]


def test_a_raster_that_has_lost_its_grid_mapping_is_doubted():
    cube = xr.Dataset({"h": BARE.assign_attrs(grid_mapping="crs"), "crs": RASTER["spatial_ref"].variable})
    (message,) = il.Model("z ~ h", SITES.to_crs(UTM), covariates={"h": cube["h"]})._joint.warnings
    assert "names the grid mapping 'crs' but doesn't carry it" in message
    assert not il.Model("z ~ h", SITES.to_crs(UTM), covariates={"h": cube.set_coords("crs")["h"]})._joint.warnings


def test_a_dataset_of_new_places_is_read_in_its_own_system_however_it_states_it():
    fit = il.fit("z ~ f(geometry)", SITES, family=NOISE, effects=FIELD)
    cube, about = xr.Dataset({"h": BARE[6:14, 6:14]}), pyproj.CRS(UTM).to_cf()
    cells = cube.to_dataframe().reset_index()
    wanted = fit.predict(gpd.GeoSeries.from_xy(cells["x"], cells["y"], crs=UTM))["mean"]
    assert np.abs(fit.predict(cube)["mean"].to_numpy() - wanted).max() > 0.1
    assert_allclose(fit.predict(cube.assign_attrs(crs="the farm's grid")), fit.predict(cube))
    for stated in (
        cube.assign_attrs(crs="EPSG:32632"),
        cube.assign(crs=xr.DataArray(0, attrs={key: value for key, value in about.items() if key != "crs_wkt"})),
        cube.assign_coords(spatial_ref=xr.DataArray(0, attrs={"spatial_ref": about["crs_wkt"]})),
    ):
        assert_allclose(fit.predict(stated)["mean"], wanted, atol=1e-6)
        assert_allclose(fit.to_xarray(stated)["mean"].to_numpy().ravel(), wanted, atol=1e-6)


class Trend(il.effects.Effect):
    """A field of the user's own, which says that it takes coordinates."""

    takes_coordinates, column_count = True, 2

    def bind(self, inputs, context):
        return il.Mapped(il.IID(sigma=1), il.mappers.Matrix()).bind(inputs, context)


def distances(model):
    table = model_table(model)
    return np.hypot(np.diff(table["geometry.x"]), np.diff(table["geometry.y"]))


@pytest.mark.parametrize(
    "effect",
    [il.Matern(max_nodes=100), il.Matern(range=il.priors.PC(below=500, p=0.05), max_nodes=100), Trend()],
    ids=["no length", "a length in metres", "the user's class"],
)
@pytest.mark.parametrize("covariates", [None, {"north": lambda x, y: y}])
def test_degrees_are_projected_for_any_field_that_states_nothing_in_them(effect, covariates):
    data = SITES.to_crs(DEGREES)
    model = il.Model(
        "z ~ f(geometry)" + " + north" * bool(covariates), data, effects={"f": effect}, covariates=covariates
    )
    assert_allclose(distances(model), np.hypot(np.diff(EAST[COLUMN]), np.diff(NORTH[ROW])), rtol=1e-3, atol=1e-6)
    assert not model._joint.warnings
    if covariates:
        assert_allclose(model_table(model)["north"], data.geometry.y, atol=1e-8)


def test_likelihoods_in_degrees_share_one_projection():
    parts = [il.observe("z ~ f(geometry)", own) for own in (SITES[:20].to_crs(DEGREES), SITES[10:].to_crs(MERCATOR))]
    model = il.Model(parts, effects={"f": Trend()})
    first, second = (member.reading.table[["geometry.x", "geometry.y"]] for member in model._joint.members.values())
    assert_allclose(first[10:], second[:10], atol=1e-3)
    assert np.ptp(first["geometry.x"]) > 500


def test_a_length_that_may_be_in_degrees_keeps_them_and_is_doubted_if_it_is_absurd():
    model = il.Model("z ~ f(geometry)", SITES.to_crs(DEGREES), effects={"f": il.Matern(range=200, max_nodes=100)})
    assert distances(model).max() < 0.1
    assert any("length of 200 is read in degrees" in message for message in model._joint.warnings)


@pytest.mark.parametrize(
    ("points", "window"),
    [(DEGREES, OLD_DATUM), (OLD_DATUM, DEGREES), (KILOMETRES, OLD_DATUM), (MERCATOR, OLD_DATUM), (UTM, OLD_DATUM)],
)
def test_an_intensity_is_per_unit_of_a_projected_windows_area(points, window):
    fit = il.fit([il.point_process("x + y ~ 1", SITES.to_crs(points), window=WINDOW.to_crs(window))])
    assert fit.fitted["mean"].iloc[0] == pytest.approx(40 / 1200**2, rel=0.02)
    for crs in (OLD_DATUM, DEGREES, KILOMETRES):
        rule = il.integration_points(WINDOW.to_crs(crs))
        weights = fit.predict(rule, "sum(weight + 0 * Intercept)", n_samples=2)["mean"].item()
        assert weights == pytest.approx(1200**2, rel=1e-3)
    assert fit.posterior(SITES).name == "intensity"


@pytest.mark.parametrize("lines", [False, True], ids=["window", "transects"])
def test_a_pattern_with_a_mesh_and_a_raster_gives_the_numbers_of_one_system(lines):
    window = WINDOW
    if lines:
        window = gpd.GeoSeries(
            [shapely.LineString([(x, 5_000_400), (x, 5_001_600)]) for x in EAST[4:16]], crs=OLD_DATUM
        )

    def fit(points, window, source):
        pattern = il.point_process("x + y ~ h + f(geometry)", points, window=window, rule="simpson")
        return il.fit([pattern], effects=FIELD, covariates={"h": source})

    smooth = RASTER.copy(data=(X - X.mean()) / 1000)
    wanted = fit(SITES, window, smooth)
    found = fit(SITES.to_crs(UTM), gpd.GeoDataFrame(geometry=window.to_crs(DEGREES)), smooth)
    assert_allclose(found.fixed, wanted.fixed, atol=0.01)


def test_a_hawkes_process_has_its_distance_in_the_windows_unit():
    events = SITES.drop_duplicates("geometry").assign(t=lambda own: np.linspace(0.5, 9.5, len(own)))
    options = {"period": (0, 10), "window": WINDOW, "time_scale": 1, "distance": 100, "branching": 0.3}
    found, wanted = (il.fit([il.hawkes("x + y + t ~ 1", own, **options)]) for own in (events.to_crs(DEGREES), events))
    assert_allclose(found.fixed, wanted.fixed, atol=1e-4)


@pytest.mark.parametrize("term", ["f(x, y)", "f(geometry)"])
def test_regions_are_moved_to_the_mesh(term):
    regions = ZONES.iloc[[105, 110, 210, 290, 294]].assign(z=[1.0, 2, 0, 3, 1])

    def fit(table):
        return il.fit([il.observe(f"z ~ {term}", table, family=NOISE, over="geometry")], effects=FIELD)

    assert_allclose(fit(regions.to_crs(UTM)).predict(SITES)["mean"], fit(regions).predict(SITES)["mean"], atol=1e-3)


def around_fiji(shift):
    east, north = np.random.default_rng(1).uniform(-1, 1, (2, 30))
    return pd.DataFrame({"lon": (shift + east + 180) % 360 - 180, "lat": north - 17, "z": np.sin(2 * east)})


@pytest.mark.parametrize("term", ["f(lon, lat)", "f(lat, lon)", "f(geometry)"])
def test_sites_across_the_180th_meridian_stay_neighbours(term):
    def predictions(shift):
        data = around_fiji(shift)
        if "geometry" in term:
            data = gpd.GeoDataFrame(data[["z"]], geometry=gpd.points_from_xy(data["lon"], data["lat"]), crs=DEGREES)
        effects = {"f": il.Matern(range=2, sigma=1, max_nodes=400)}
        return il.fit(f"z ~ {term}", data[:25], family=NOISE, effects=effects).predict(data[25:])[["mean", "sd"]]

    assert_allclose(predictions(180), predictions(10), atol=0.02)


def test_a_window_that_is_cut_at_the_180th_meridian_is_whole_again():
    halves = shapely.MultiPolygon([shapely.box(179, -18, 180, -16), shapely.box(-180, -18, -179, -16)])
    data = around_fiji(180)
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(data["lon"], data["lat"]), crs=DEGREES)
    window = gpd.GeoSeries([halves], crs=DEGREES)
    assert np.ptp(model_table(il.Model([il.point_process("x + y ~ 1", points, window=window)]))["x"]) < 2
    fit = il.fit([il.point_process("x + y ~ 1", points.to_crs(FIJI), window=window)])
    area = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(halves)[0])
    assert fit.fitted["mean"].iloc[0] * area == pytest.approx(30, rel=0.02)


def test_pixels_in_degrees_fill_a_boundary_that_crosses_the_180th_meridian():
    box = shapely.box(2_080_000, 3_950_000, 2_200_000, 4_050_000)
    pixels = il.pixels(gpd.GeoSeries([box], crs=FIJI), shape=(20, 20), crs=DEGREES)
    assert len(pixels) > 300
    assert pixels.to_crs(FIJI).within(box.buffer(1)).all()


def test_a_flat_mesh_that_the_180th_meridian_parts_says_so():
    with pytest.warns(il.MeshWarning, match="both sides of the 180th meridian.* add 360 to the negative"):
        il.mesh_2d(around_fiji(180)[["lon", "lat"]], max_edge=60)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-180, 360), st.lists(st.floats(-80, 80), min_size=1, max_size=8), st.sampled_from([-180, 0]))
def test_longitudes_in_half_the_world_are_made_continuous(middle, offsets, start):
    given = (middle + np.array(offsets) - start) % 360 + start
    found = together(np.column_stack([given, np.zeros(len(given))]))[:, 0]
    assert_allclose(found - found[0], np.array(offsets) - offsets[0], atol=1e-9)


def test_a_stray_site_is_named_and_sets_neither_the_projection_nor_the_view():
    data = SITES.to_crs(DEGREES)
    data.loc[7, "geometry"] = shapely.Point(0, 0)
    model = il.Model("z ~ f(geometry)", data, effects={"f": Trend()})
    assert [message[:40] for message in model._joint.warnings] == ["The sites in rows 7 lie so far from the "]
    assert model_table(model).drop(index=7)["geometry.y"].abs().max() < 2000

    plain = pd.DataFrame(with_columns(data))
    with pytest.warns(il.FitWarning, match="rows 7 lie so far"):
        fit = il.fit("z ~ f(x, y)", plain, family=NOISE, effects={"f": il.Matern(range=1, sigma=1, max_nodes=200)})
    assert np.ptp(np.ravel(fit.plot_effect("f"))[0].get_ylim()) < 0.1


def test_ordinary_designs_have_no_strays_and_a_zero_beside_a_continent_is_one():
    rng = np.random.default_rng(2)
    for count in (9, 12, 30, 300):
        for _ in range(25):
            clusters = rng.uniform(size=(2, 2))[np.arange(count) % 2] + 0.001 * rng.normal(size=(count, 2))
            corner = np.vstack([[0, 0], rng.uniform(size=(count + 10, 2))])
            assert not any(strays(each).any() for each in (rng.normal(size=(count, 2)), clusters, corner))
    europe = np.vstack([[0, 0], rng.uniform([-10, 36], [30, 65], (100, 2))])
    assert np.flatnonzero(strays(europe, are_degrees=True)).tolist() == [0]


@pytest.mark.parametrize("columns", [{"lon": 5_763_696.0}, {"lat": 509.5}, {"lon": 35.0, "lat": 139.0}])
def test_columns_that_are_named_as_degrees_and_cannot_be_are_refused(columns):
    data = around_fiji(10)
    data.loc[4, list(columns)] = list(columns.values())
    with pytest.raises(il.InputError, match=r"named as degrees, but can't be.* in row 4"):
        il.Model("z ~ matern(lon, lat)", data)


def test_degrees_that_lost_their_decimal_marks_are_refused_and_metres_under_such_names_are_doubted():
    with pytest.raises(il.InputError, match="named as degrees"):
        il.Model(
            "z ~ matern(lon, lat)",
            pd.DataFrame(with_columns(SITES.to_crs(DEGREES), ("lon", "lat"))[["z", "lon", "lat"]]) * 1e6,
        )
    model = il.Model("z ~ f(lon, lat)", pd.DataFrame(with_columns(SITES, ("lon", "lat"))), effects={"f": Trend()})
    (message,) = model._joint.warnings
    assert "are taken for lengths on a map" in message


@pytest.mark.parametrize(
    ("effect", "term"),
    [
        (il.Kronecker(FIELD["f"], il.AR1(rho=0.5)), "f(geometry, day)"),
        (il.Kronecker(il.AR1(rho=0.5), FIELD["f"]), "f(day, geometry)"),
        (il.SpaceTime(MESH, range=2000, sigma=1, time_range=9), "f(geometry, day)"),
    ],
)
def test_one_time_of_a_field_is_a_map_and_one_place_is_a_series(effect, term):
    fit = il.fit(f"z ~ {term}", SITES.assign(day=np.arange(40) % 3), family=NOISE, effects={"f": effect})
    pixels = il.pixels(WINDOW, shape=(5, 5)).assign(day=1)
    for posterior in (fit.posterior(pixels), fit.posterior(pixels, effect="f")):
        region = ex.excursion_set(posterior, -100, n_samples=1000, scale="link").continuous()
        assert (region.area, region.crs) == (pytest.approx(1200**2), WINDOW.crs)
    series = pixels.iloc[[0, 0, 0]].assign(day=[0, 1, 2]).reset_index(drop=True)
    assert fit.posterior(series).coordinates["day"].tolist() == [0, 1, 2]


def test_a_map_marks_the_events_and_nothing_else():
    for count in (40, 0):
        fit = il.fit([il.point_process("x + y ~ f(x, y)", SITES[:count], window=WINDOW)], effects=FIELD)
        ax = np.ravel(fit.plot_effect("f"))[0]
        assert_allclose(ax.collections[-1].get_offsets(), SITES.get_coordinates().to_numpy()[:count])
        assert ax.get_xlim()[0] < 500_400 < 501_600 < ax.get_xlim()[1]
