import json

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

import excursions as ex
import inla_lite as il

from extras import geopandas as gpd
from extras import polars as pl

UTM, DEGREES = "EPSG:32632", "EPSG:4326"
OUTLINE = gpd.GeoSeries([shapely.box(500_000, 6_000_000, 504_000, 6_003_000)], crs=UTM)
PIXELS = il.pixels(OUTLINE, shape=(5, 4), names=("east", "north"))
HIGH = shapely.box(502_000, 6_000_000, 504_000, 6_003_000)
SOURCE = ex.Gaussian(np.where(PIXELS.intersects(HIGH), 9.0, -9.0), np.eye(20), coordinates=PIXELS, name="<b>zinc")
FEW = {"n_samples": 1000}


@pytest.mark.parametrize(
    "make",
    [
        lambda source: ex.excursion_set(source, 0, **FEW),
        lambda source: ex.contour_map(source, levels=[0], **FEW),
        lambda source: ex.simultaneous_band(source, n_samples=2000),
    ],
)
def test_results_keep_the_system_of_their_source(make, tmp_path):
    make(SOURCE).save(tmp_path / "result.inla")
    result = ex.load(tmp_path / "result.inla")
    table, grid = result.to_geodataframe(), result.to_xarray()
    assert result.crs == table.crs == UTM
    assert table.geometry.equals(PIXELS.geometry)
    np.testing.assert_array_equal(grid["error"].to_numpy().ravel(), table["error"])
    assert grid["error"].dims == ("north", "east")
    assert result.crs.equals(grid["spatial_ref"].attrs["crs_wkt"])
    assert "&lt;b&gt;zinc" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_polygons_keep_the_system_and_are_written_where_they_belong(tmp_path):
    for source in (SOURCE, ex.subset(SOURCE, np.arange(1, 20))):
        region = ex.excursion_set(source, 0, **FEW).continuous(method="step")
        table = region.to_geodataframe()
        assert (table.crs, table["probability"].item()) == (UTM, 0.9)
        assert table.geometry.item().equals(HIGH)
    assert "<b>" not in region._repr_html_()
    for crs in (None, "EPSG:3035"):
        region.to_geojson(tmp_path / "set.geojson", crs=crs)
        written = gpd.read_file(tmp_path / "set.geojson")
        assert written.crs.equals(crs or DEGREES, ignore_axis_order=True)
        assert written.to_crs(UTM).geometry.item().hausdorff_distance(HIGH) < 0.01


@pytest.mark.parametrize(
    ("crs", "box", "parts"),
    [
        ("EPSG:3460", (2_080_000, 3_950_000, 2_200_000, 4_050_000), 2),
        ("EPSG:5513", (1_040_000, 740_000, 1_050_000, 750_000), 1),
        ("EPSG:4326", (179, -18, 181, -16), 2),
        ("EPSG:4269", (179, 51, 181, 53), 2),
    ],
    ids=["Fiji", "mirrored axes", "past 180", "past 180 on another datum"],
)
def test_geojson_is_cut_at_the_180th_meridian_and_wound_anticlockwise(crs, box, parts, tmp_path):
    pixels = il.pixels(shapely.box(*box), shape=(9, 9), crs=crs)
    source = ex.Gaussian(np.where(np.arange(81) == 20, -9.0, 9.0), np.eye(81), coordinates=pixels)
    region = ex.excursion_set(source, 0, **FEW).continuous(method="step")
    for target in (None, DEGREES, crs if crs != "EPSG:4269" else None):
        region.to_geojson(path := tmp_path / "set.geojson", crs=target)
        written = shapely.geometry.shape(json.loads(path.read_text())["features"][0]["geometry"])
        assert all(part.exterior.is_ccw for part in written.geoms)
        assert [ring.is_ccw for part in written.geoms for ring in part.interiors] == [False]
        if target in (None, DEGREES):
            assert (len(written.geoms), np.abs(written.bounds).max() <= 180, written.area < 4.01) == (parts, True, True)
            probes = gpd.GeoSeries(gpd.points_from_xy(*np.random.default_rng(0).uniform(box[:2], box[2:], (200, 2)).T))
            east, north = probes.set_crs(crs).to_crs(DEGREES).get_coordinates().to_numpy().T
            inside = shapely.contains_xy(written, (east + 180) % 360 - 180, north)
            assert inside.tolist() == probes.within(region.geometry).tolist()


def test_other_coordinates_bring_their_own_system_or_none():
    result = ex.excursion_set(SOURCE, 0, **FEW)
    assert result.continuous(PIXELS.get_coordinates().to_numpy()).crs == UTM
    assert result.continuous(pl.from_pandas(PIXELS.get_coordinates() / 1000)).crs is None
    mesh, kept = ex.submesh(PIXELS, gpd.GeoSeries([HIGH.buffer(1)], crs=UTM).to_crs(DEGREES))
    assert (mesh.crs, list(kept)) == (UTM, list(np.flatnonzero(result.set)))


@pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement")
def test_a_fit_maps_a_grid_in_the_grids_own_system():
    data = PIXELS[["geometry"]].assign(z=SOURCE.marginals.mean)
    field = il.Matern(il.mesh_2d(boundary=OUTLINE.buffer(900).envelope, max_edge=800), range=4000, sigma=9)
    fit = il.fit("z ~ field(geometry)", data, family=il.families.Gaussian(sigma=0.1), effects={"field": field})
    grid = il.pixels(OUTLINE, shape=(30, 20), crs=DEGREES)
    region = ex.excursion_set(fit.posterior(grid), 0, **FEW).continuous().to_geodataframe()
    assert region.crs == DEGREES
    assert region.to_crs(UTM).geometry.item().hausdorff_distance(HIGH) < 600
    assert ex.excursion_set(fit.posterior(effect="field"), 0, **FEW).continuous().crs == UTM

    left, _ = ex.plot_marginals(fit.posterior(grid), sites=data, axes=Figure().subplots(1, 2))
    assert left.get_xlabel() == "longitude (°)"
    np.testing.assert_allclose(left.collections[-1].get_offsets(), data.to_crs(DEGREES).get_coordinates())


def test_regions_take_their_polygons_from_a_table():
    cells = gpd.GeoSeries([HIGH, HIGH.buffer(9)], index=["a", "b"], crs=UTM)
    result = ex.excursion_set(ex.Gaussian([9.0, -9.0], np.eye(2)), 0, **FEW)
    assert result.to_geodataframe(cells)["set"].to_dict() == {"a": True, "b": False}
    for call, message in [
        (result.to_geodataframe, "not on a map"),
        (lambda: result.to_geodataframe(cells[:1]), "with 2 rows"),
        (lambda: ex.Gaussian([0.0, 0.0], np.eye(2), coordinates=cells), "not a point"),
    ]:
        with pytest.raises(ex.InputError, match=message):
            call()
