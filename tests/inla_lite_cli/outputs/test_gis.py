"""The files for a GIS, as GDAL's own tools read them."""

import json
import subprocess

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import excursions as ex
import inla_lite as il
from inla_lite_base.geo.georeference import tagged
from inla_lite_cli.analysis import Map
from inla_lite_cli.outputs.results import write_results

from chromium import program

LOCAL = "+proj=laea +lat_0=-17.5 +lon_0=31.25 +datum=WGS84 +units=m"
SHIFTED = "+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121 +units=m"
KILOMETRES = "+proj=utm +zone=32 +datum=WGS84 +units=km"
# With the south-west pixel and the step.
GRIDS = {
    "Dutch grid": ("EPSG:28992", 179_000, 330_000, 40),
    "degrees": ("EPSG:4326", -54, -26, 0.25),
    "north first": ("EPSG:3035", 4_321_000, 3_210_000, 1000),
    "feet": ("EPSG:2263", 990_000, 200_000, 500),
    "kilometres": (KILOMETRES, 500, 5000, 1),
    "no code": (LOCAL, -3000, 2000, 100),
    "datum shift": (SHIFTED, 500_000, 5_000_000, 20),
}


def gdal(name, *arguments, given=None):
    done = subprocess.run([program(name), *map(str, arguments)], input=given, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def pixel_map(west, south, step, names=("x", "y")):
    """Masked, shuffled, and with pixels that are not square."""
    column, row = np.random.default_rng(0).permutation([(i, j) for i in range(7) for j in range(5) if i + j > 1]).T
    places = pd.DataFrame(dict(zip(names, [west + step * column, south + 2 * step * row], strict=True)))
    mean = 10.0 * column + row
    found = ex.excursion_set(ex.Gaussian(mean, 1e4 * np.eye(len(mean)), coordinates=places), 35, n_samples=1000)
    return Map(places, pd.DataFrame({"mean": mean, "sd": 0.01, "q0.025": mean - 0.02}), found, quantity="<b> & é")


def write(folder, drawn, crs):
    write_results(folder, {}, {}, command="predict", map=drawn, crs=crs)
    return json.loads((folder / "summary.json").read_text())


def in_degrees(points, crs):
    return np.column_stack(pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.transpose(points)))


def values_at(raster, points, how="-wgs84"):
    given = "\n".join(f"{x} {y}" for x, y in points)
    return np.array(gdal("gdallocationinfo", "-valonly", how, raster, given=given).split(), dtype=float)


def features(path):
    converted = gdal("ogr2ogr", "-f", "GeoJSON", "-t_srs", "EPSG:4326", "/vsistdout/", path)
    return [
        (shapely.geometry.shape(each["geometry"]), each["properties"]) for each in json.loads(converted)["features"]
    ]


def check_pixels(folder, drawn, crs, step):
    # Near two corners of each pixel, so that a shift by half a pixel would show.
    corners = np.vstack([drawn.points + side * np.array([step, 2 * step]) for side in (-0.4, 0.4)])
    for raster in (folder / "mean.tif", f"NETCDF:{folder / 'map.nc'}:mean"):
        assert_allclose(values_at(raster, in_degrees(corners, crs)), np.tile(drawn.values["mean"], 2))
    ((shape, properties),) = features(folder / "excursion.geojson")
    expected = shapely.transform(drawn.region, lambda points: in_degrees(points, crs))
    assert shape.symmetric_difference(expected).area < 1e-3 * expected.area
    assert properties["probability"] == 0.9


@pytest.mark.parametrize("name", GRIDS)
def test_pixels_open_in_the_right_place(name, tmp_path):
    crs, *grid = GRIDS[name]
    drawn = pixel_map(*grid)
    assert write(tmp_path, drawn, crs)["notes"] == []
    assert "crs" not in json.loads((tmp_path / "excursion.geojson").read_text())
    check_pixels(tmp_path, drawn, crs, grid[-1])


@pytest.mark.parametrize(
    ("crs", "west", "south"),
    [(KILOMETRES, 500, 5000), (LOCAL.replace("=m", "=ft +x_0=100"), 200, 10), ("EPSG:2263", 990_000, 200_000)],
    ids=["kilometres", "feet", "survey feet"],
)
def test_the_cf_attributes_alone_place_a_map_in_any_unit(crs, west, south, tmp_path):
    """A reader of CF takes the false easting in the unit of the coordinates, and needs no WKT."""
    drawn = pixel_map(west, south, 1)
    write(tmp_path, drawn, crs)
    source = ex.Gaussian(
        drawn.values["mean"].to_numpy(), np.eye(len(drawn.points)), coordinates=tagged(drawn.places, crs)
    )
    with xr.open_dataset(tmp_path / "map.nc") as cube:
        for found, name in [(cube, "crs"), (ex.excursion_set(source, 35, n_samples=1000).to_xarray(), "spatial_ref")]:
            metres = {"km": 1000, "ft": 0.3048, "US_survey_foot": 1200 / 3937}[found["x"].attrs["units"]]
            about = {key: value for key, value in found[name].attrs.items() if key != "crs_wkt"}
            about |= {key: about[key] * metres for key in ("false_easting", "false_northing")}
            placed = in_degrees(drawn.points * metres, pyproj.CRS.from_cf(about))
            assert_allclose(placed, in_degrees(drawn.points, crs), atol=1e-6)
            # GDAL 3.12 would take it for a longitude.
            assert "axis" not in found["x"].attrs


def test_pixels_with_no_crs_odd_names_and_rounded_coordinates(tmp_path):
    exact = pixel_map(0, 0, 1 / 3, names=("Östlich (m)", "mean"))
    drawn = Map(exact.places.round(2), exact.values, quantity=exact.quantity)
    assert "No coordinate system" in write(tmp_path, drawn, None)["notes"][0]
    for raster in (tmp_path / "mean.tif", f"NETCDF:{tmp_path / 'map.nc'}:mean"):
        found = values_at(raster, [(0, 0), *(exact.points + 0.12)], "-geoloc")
        assert_allclose(found, [np.nan, *drawn.values["mean"]])
    about = json.loads(gdal("gdalinfo", "-json", tmp_path / "mean.tif"))
    assert not about.get("coordinateSystem", {}).get("wkt")
    assert about["bands"][0]["description"] == "Posterior mean of <b> & é"
    with xr.open_dataset(tmp_path / "map.nc") as cube:
        assert (cube["q0_025"].dims, cube.attrs["Conventions"]) == (("mean_coordinate", "Ostlich_m"), "CF-1.8")
    assert list(pd.read_csv(tmp_path / "predictions.csv"))[:3] == ["Östlich (m)", "mean_coordinate", "mean"]


def test_a_cube_keeps_its_times_and_gains_its_crs(tmp_path):
    times, values = pd.date_range("2020-01-01", periods=2), np.arange(24.0).reshape(2, 3, 4)
    coords = {"time": times, "north": [5_000_200, 5_000_100, 5_000_000], "east": 500_000 + 100 * np.arange(4)}
    cube = xr.Dataset({"rain (mm)": (list(coords), values)}, coords, {"seed": 2**40, "notes": ["a", "b"], "no": None})
    write_results(tmp_path, {"cube.nc": cube}, {}, command="spate", crs="EPSG:32631")
    assert values_at(tmp_path / "cube.nc", in_degrees([(500_300, 5_000_100)], 32631)).tolist() == [7, 19]
    with xr.open_dataset(tmp_path / "cube.nc") as found:
        assert list(found.indexes["time"]) == list(times)
        assert (found["rain_mm"].attrs["long_name"], found.attrs["seed"]) == ("rain (mm)", str(2**40))
    assert cube["east"].attrs == {}


def region_map(polygons, labels):
    graph = il.Graph.from_edges([], labels=labels).with_polygons(polygons, labels=labels)
    return Map(pd.DataFrame({"code": labels[::-1]}), pd.DataFrame({"mean": np.arange(len(labels))[::-1]}), graph=graph)


def test_regions_and_points_keep_their_own_labels_and_values(tmp_path):
    boxes = [shapely.box(179_000 + 50 * i, 330_000, 179_050 + 50 * i, 330_050, ccw=False) for i in range(2)]
    write(tmp_path, region_map(boxes, ["007", "=A1"]), "EPSG:28992")
    found, centres = features(tmp_path / "regions.geojson"), shapely.get_coordinates(shapely.centroid(boxes))
    assert [properties for _, properties in found] == [{"code": "=A1", "mean": 1}, {"code": "007", "mean": 0}]
    assert_allclose([shape.centroid.coords[0] for shape, _ in found], in_degrees(centres[::-1], 28992), atol=1e-7)
    assert all(shape.geoms[0].exterior.is_ccw for shape, _ in found)
    assert "'=A1,1.0" in (tmp_path / "predictions.csv").read_text()

    write(tmp_path, Map(pd.DataFrame(centres), pd.DataFrame({"mean": [np.nan, 2]})), "EPSG:28992")
    found = features(tmp_path / "points.geojson")
    assert [properties["mean"] for _, properties in found] == [None, 2]
    assert_allclose([shape.coords[0] for shape, _ in found], in_degrees(centres, 28992), atol=1e-7)
    assert not (tmp_path / "regions.geojson").exists()


@pytest.mark.parametrize(
    ("crs", "x", "y", "side"),
    [("EPSG:32760", 820_000, 8_100_000, 50_000), ("EPSG:3031", 0, 0, 200_000), ("EPSG:4326", 180, -17, 1)],
    ids=["Fiji", "South Pole", "past 180"],
)
def test_polygons_are_cut_at_the_180th_meridian(crs, x, y, side, tmp_path):
    ring = shapely.Point(x, y).buffer(side).difference(shapely.Point(x + side / 2, y).buffer(side / 4))
    write(tmp_path, region_map([ring], ["a"]), crs)
    shape = shapely.geometry.shape(json.loads((tmp_path / "regions.geojson").read_text())["features"][0]["geometry"])
    assert (shape.is_valid, shape.bounds[0], shape.bounds[2]) == (True, -180, 180)
    probes = np.array([x, y]) + np.random.default_rng(0).uniform(-1.2 * side, 1.2 * side, (300, 2))
    longitude, latitude = in_degrees(probes, crs).T
    found = shapely.contains_xy(shape, (longitude + 180) % 360 - 180, latitude)
    assert found.tolist() == shapely.contains_xy(ring, *probes.T).tolist()


@pytest.mark.parametrize(("crs", "message"), [("EPSG:4326", "no places on the Earth"), ("Dutch grid?", "not known")])
def test_a_wrong_crs_is_refused(crs, message, tmp_path):
    with pytest.raises(il.InputError, match=message):
        write(tmp_path, pixel_map(*GRIDS["Dutch grid"][1:]), crs)
    assert list(tmp_path.iterdir()) == []
