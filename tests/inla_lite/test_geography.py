import numpy as np
import pandas as pd
import pytest
import shapely
from pandas.testing import assert_frame_equal

import inla_lite as il

from extras import geopandas as gpd

DUTCH, DEGREES, UTM = "EPSG:28992", "EPSG:4326", "EPSG:32631"
MEUSE = il.datasets.meuse()
NOISE = il.families.Gaussian(sigma=0.3)
COLUMNS = ["mean", "sd", "q0.025", "q0.5", "q0.975"]


def points(table, *, keep=False):
    found = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["x"], table["y"]), crs=DUTCH)
    return found if keep else found.drop(columns=["x", "y"])


SITES, GRID = points(MEUSE.data), points(MEUSE.grid.iloc[::100])
OUTLINE = gpd.GeoSeries([MEUSE.boundary], crs=DUTCH)
MESH = il.mesh_2d(boundary=OUTLINE.buffer(500).simplify(150), max_edge=500)
FIELD = {"field": il.Matern(MESH, range=2000, sigma=0.6)}


def fit_to(data, term="field(geometry)", effects=FIELD):
    return il.fit(f"log(zinc) ~ dist + {term}", data, family=NOISE, effects=effects)


def assert_same(found, expected):
    assert_frame_equal(pd.DataFrame(found[COLUMNS]), pd.DataFrame(expected[COLUMNS]), atol=1e-4)


@pytest.fixture(scope="module")
def plain():
    bare = il.Matern(il.Mesh2D(MESH.vertices, MESH.triangles), range=2000, sigma=0.6)
    return fit_to(MEUSE.data, "field(x, y)", {"field": bare})


@pytest.fixture(scope="module")
def expected(plain):
    return plain.predict(MEUSE.grid.iloc[::100])


@pytest.mark.parametrize(
    ("data", "term"),
    [
        (SITES, "field(geometry)"),
        (SITES.to_crs(DEGREES), "field(geometry)"),
        (SITES.rename_geometry("site").to_crs(UTM), "field(site)"),
        (SITES.assign(centre=SITES.geometry).set_geometry(SITES.buffer(9).to_crs(UTM)), "field(centre)"),
        (SITES, "field(x, y)"),
        (points(MEUSE.data, keep=True), "field(x, y)"),
        (MEUSE.data, "field(x, y)"),
    ],
)
def test_tables_in_any_system_give_the_numbers_of_plain_coordinates(data, term, plain, expected):
    fit = fit_to(data, term)
    assert_same(fit.fitted, plain.fitted)
    if isinstance(data, gpd.GeoDataFrame):
        assert fit.fitted.geometry.equals(data.geometry)
        assert fit.fitted.crs == data.crs
    for new in (GRID, GRID.to_crs(DEGREES), points(MEUSE.grid.iloc[::100], keep=True).to_crs(UTM)):
        found = fit.predict(new)
        assert_same(found, expected)
        assert found.crs == new.crs
        assert found.geometry.equals(new.geometry)


def test_columns_that_repeat_a_geometry_in_another_system_are_transformed(expected):
    new = GRID.to_crs(UTM)
    new = new.assign(x=new.geometry.x, y=new.geometry.y)
    assert_same(fit_to(points(MEUSE.data, keep=True), "field(x, y)").predict(new), expected)


def test_plain_x_and_y_are_in_the_system_of_the_data_unless_they_meant_something_else(expected):
    there = GRID.to_crs(UTM)
    new = pd.DataFrame({"dist": there["dist"], "x": there.geometry.x, "y": there.geometry.y})
    found = fit_to(SITES.to_crs(UTM)).predict(new)
    assert type(found) is pd.DataFrame
    assert_same(found, expected)
    with pytest.raises(il.InputError, match="no geometry"):
        fit_to(SITES.assign(y=1.0)).predict(MEUSE.grid)


def test_a_geometry_never_stands_in_for_columns_that_were_not_coordinates():
    fit = fit_to(SITES, "field(elev, dist)", {"field": il.Matern(range=3, sigma=0.5, max_nodes=200)})
    with pytest.raises(il.InputError, match="no column 'elev'"):
        fit.predict(GRID)


def test_every_method_transforms_its_table(plain):
    fit, new, rows = fit_to(SITES), GRID.to_crs(DEGREES)[:4], MEUSE.grid.iloc[::100][:4]
    calls = [
        lambda fit, table: fit.contrast(table, table[:1])["mean"],
        lambda fit, table: fit.predict(table, "exp(field)", n_samples=5)["mean"],
        lambda fit, table: fit.predict(table, scale="observation")["sd"],
        lambda fit, table: fit.sample(3, table, seed=1)["predictor"],
        lambda fit, table: fit.sample_observations(3, table, seed=1),
        lambda fit, table: fit.sample_expression(3, "field", table, seed=1),
        lambda fit, table: fit.posterior(table, effect="field").marginals.mean,
        lambda fit, table: fit.marginal("fitted", 100, new=table).quantile(0.3),
    ]
    for call in calls:
        np.testing.assert_allclose(call(fit, new), call(plain, rows), atol=1e-4)
    assert type(fit.predict(new, "mean(field)", n_samples=5)) is pd.DataFrame


def test_a_geometry_serves_in_products_and_in_fixed_terms():
    effects = {"st": il.Kronecker(il.IID(), FIELD["field"])}
    found = fit_to(SITES.to_crs(DEGREES), "geometry.x + st(ffreq, geometry)", effects)
    wanted = fit_to(MEUSE.data, "x + st(ffreq, x, y)", effects)
    assert_same(found.predict(GRID), wanted.predict(GRID.to_crs(UTM)))


def test_degrees_are_projected_for_an_automatic_field_and_keep_true_distances():
    rng = np.random.default_rng(1)
    east, north = rng.uniform(-1, 1, (2, 25))
    longitude = (180 + east + 180) % 360 - 180
    data = gpd.GeoDataFrame({"z": 3 * east + north}, geometry=gpd.points_from_xy(longitude, 65 + north), crs=DEGREES)
    fit = il.fit("z ~ matern(geometry)", data, family=NOISE, integration="eb")
    flat = fit._problem.predictor.terms[0].positions
    true = data.crs.get_geod().inv(longitude[:-1], 65 + north[:-1], longitude[1:], 65 + north[1:])[2]
    np.testing.assert_allclose(np.hypot(*np.diff(flat, axis=0).T), true, rtol=1e-4)
    assert "metre" in fit.specification["Coordinates"]
    assert_same(fit.predict(data.to_crs("EPSG:32601")), fit.fitted)


def test_a_stated_field_stays_in_degrees_with_a_warning():
    with pytest.warns(il.FitWarning, match="a degree east is only 0.63"):
        fit_to(SITES.to_crs(DEGREES), effects={"field": il.Matern(range=0.02, sigma=0.6, max_nodes=400)})


def test_a_mesh_of_the_sphere_gets_longitude_and_latitude():
    effects = {"field": il.Matern(il.mesh_sphere(max_edge=0.6), range=3, sigma=1)}
    data = gpd.GeoDataFrame({"z": [1, 2, 4]}, geometry=gpd.points_from_xy([0, 90, -120], [10, 50, -30]), crs=DEGREES)
    found = il.fit("z ~ field(geometry)", data.to_crs("EPSG:3857"), family=NOISE, effects=effects)
    columns = pd.DataFrame({"z": data["z"], "lon": data.geometry.x, "lat": data.geometry.y})
    assert_same(found.fitted, il.fit("z ~ field(lon, lat)", columns, family=NOISE, effects=effects).fitted)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SITES.set_geometry(SITES.buffer(1)), "has a Polygon in rows 0, 1.*centroids"),
        (SITES.set_geometry(SITES.geometry.mask(SITES.index == 7)), "no geometry in row 7"),
        (SITES.set_geometry([shapely.Point(), *SITES.geometry[1:]], crs=DUTCH), "no geometry in row 0"),
        (SITES.set_crs(DEGREES, allow_override=True), "is in degrees, but its coordinates reach"),
    ],
)
def test_bad_geometries_are_named(data, message):
    with pytest.raises(il.InputError, match=message):
        fit_to(data)


def test_averages_take_and_give_geometries(expected):
    both = il.average({"field": fit_to(SITES), "none": fit_to(SITES, "1", {})})
    new = GRID.to_crs(DEGREES)
    assert both.weights["field"] > 0.9999
    assert_same(both.predict(new), expected)
    assert (both.predict(new).crs, both.fitted.crs) == (DEGREES, DUTCH)
    np.testing.assert_allclose(both.posterior(new).coordinates, new.get_coordinates())


def test_regions_come_back_with_their_polygons():
    rng = np.random.default_rng(0)
    cells = [shapely.box(x, y, x + 1, y + 1) for x in range(4) for y in range(4)]
    data = gpd.GeoDataFrame({"z": rng.normal(size=16), "cell": range(16)}, geometry=cells, crs=UTM)
    areal = il.fit("z ~ area(cell)", data, family=NOISE, effects={"area": il.Besag(data, sigma=1)})
    error = il.econometrics.error("z ~ 1", data, graph=data, standardize=True)
    for table in (areal.fitted, error.fitted, error.predict(scale="observation"), error.predict(data)):
        assert table.geometry.equals(data.geometry)
        assert table.crs == UTM


def test_likelihoods_in_different_systems_share_a_field():
    def joint(first, second, term):
        models = [
            il.observe(f"log({name}) ~ {term}", data, family=NOISE)
            for name, data in [("zinc", first), ("lead", second)]
        ]
        return il.fit(models, effects=FIELD)

    found = joint(SITES.to_crs(UTM), SITES.to_crs(DEGREES), "field(geometry)")
    wanted = joint(MEUSE.data, MEUSE.data, "field(x, y)")
    assert_same(found.fitted, wanted.fitted)
    assert found["lead"].fitted.crs == DEGREES
    assert_same(found.predict(GRID.to_crs(UTM), likelihood="lead"), wanted["lead"].predict(MEUSE.grid.iloc[::100]))
    there = SITES.to_crs(UTM)
    found = joint(points(MEUSE.data, keep=True), there.assign(x=there.geometry.x, y=there.geometry.y), "field(x, y)")
    assert_same(found.fitted, wanted.fitted)


def test_a_point_pattern_predicts_at_a_table_in_another_system():
    fit = il.fit([il.point_process("x + y ~ field(x, y)", SITES, window=OUTLINE.buffer(99))], effects=FIELD)
    found = fit.predict(GRID.to_crs(DEGREES), scale="link")
    assert found.crs == DEGREES
    assert_same(found, fit.predict(MEUSE.grid.iloc[::100], scale="link"))


def test_pixels_of_a_geopandas_boundary_are_points_in_its_system():
    halves = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1), None], crs=UTM)
    found = il.pixels(halves, shape=(3, 2))
    assert_frame_equal(found.get_coordinates(), il.pixels(shapely.box(0, 0, 2, 1), shape=(3, 2)))
    assert_frame_equal(found.get_coordinates(), found[["x", "y"]])
    assert found.crs == il.pixels(shapely.box(0, 0, 2, 1), crs=UTM).crs == UTM
    moved = il.pixels(OUTLINE, shape=(20, 20), crs=DEGREES)
    assert moved["x"].nunique() <= 20
    assert moved.to_crs(DUTCH).distance(MEUSE.boundary).max() < 0.01
    with pytest.raises(il.InputError, match="has no area in rows 0, 1"):
        il.pixels(SITES)


def test_the_cover_of_an_automatic_mesh_is_transformed():
    far = gpd.GeoDataFrame({"dist": [0.5]}, geometry=[shapely.Point(186_000, 331_000)], crs=DUTCH).to_crs(UTM)
    field = il.Matern(range=2000, sigma=0.6, cover=far, max_nodes=600)
    assert fit_to(SITES, effects={"field": field}).predict(far)["sd"].item() > 0.6
