"""GeoTIFF and NetCDF files as covariates and as grids."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite.mappers import Raster, rasters

rasterio = pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

WEST, TOP, UTM = 500_000, 6_000_000, "EPSG:32632"
ROWS, COLUMNS = np.mgrid[:200, :300]
HEIGHT, COVER = (3 * ROWS + COLUMNS**2 // 50).astype("int16"), (1 + (COLUMNS // 7 + ROWS // 5) % 3).astype("int16")
NAMES = "".join(f"<Category>{name}</Category>" for name in ("", "moor", "wood", "bog"))
NAMES = f"<CategoryNames>{NAMES}</CategoryNames>"
TABLE = (
    "<GDALRasterAttributeTable><FieldDefn><Name>Value</Name><Type>0</Type></FieldDefn>"
    "<FieldDefn><Name>Class</Name><Type>2</Type></FieldDefn><Row><F>1</F><F>moor</F></Row>"
    "<Row><F>2</F><F>wood</F></Row><Row><F>3</F><F>bog</F></Row></GDALRasterAttributeTable>"
)


def profile(**changes):
    grid = {"width": 300, "height": 200, "transform": rasterio.Affine(100, 0, WEST, 0, -100, TOP), "crs": UTM}
    return {"driver": "GTiff", "count": 2, "dtype": "int16", "nodata": -9999, **grid} | changes


def write(path, categories=NAMES):
    with rasterio.open(path, "w", **profile()) as file:
        file.write(np.where((ROWS < 3) & (COLUMNS < 2), -9999, [HEIGHT, COVER]).astype("int16"))
        file.descriptions, file.scales, file.offsets = ("height", "cover"), (0.5, 1), (10, 0)
    sidecar = f'<PAMDataset><PAMRasterBand band="2">{categories}</PAMRasterBand></PAMDataset>'
    path.with_name(path.name + ".aux.xml").write_text(sidecar)
    return path


@pytest.fixture
def tif(tmp_path):
    return write(tmp_path / "land.tif")


def sites(rows, columns):
    x, y = WEST + 100 * (np.asarray(columns) + 0.3), TOP - 100 * (np.asarray(rows) + 0.8)
    cover = np.array(["", "moor", "wood", "bog"])[COVER[rows, columns]]
    return pd.DataFrame({"x": x, "y": y, "height": 10 + HEIGHT[rows, columns] / 2, "cover": cover})


RNG = np.random.default_rng(0)
DATA = sites(RNG.integers(90, 110, 40), RNG.integers(140, 160, 40))
DATA["z"] = DATA["height"] / 50 + (DATA["cover"] == "wood") + RNG.normal(0, 0.1, 40)
FORMULA = "z ~ height + cover"


def in_degrees(table):
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(table["x"], table["y"])
    import geopandas

    return geopandas.GeoDataFrame(table.filter(["z"]), geometry=geopandas.points_from_xy(lon, lat), crs=4326)


@pytest.mark.parametrize("categories", [NAMES, TABLE])
def test_bands_have_their_names_scales_categories_and_gaps(tmp_path, categories):
    grid = il.pixels(write(tmp_path / "land.tif", categories))
    assert len(grid) == 200 * 300 - 6
    assert grid.crs == UTM
    expected = sites(ROWS.ravel(), COLUMNS.ravel())[~((ROWS < 3) & (COLUMNS < 2)).ravel()]
    assert_allclose(grid[["x", "y", "height"]], expected[["x", "y", "height"]] + [20, 30, 0])
    assert grid["cover"].tolist() == expected["cover"].tolist()


def test_a_file_gives_the_fit_of_its_values_from_any_system(tif):
    expected, new = il.fit(FORMULA, DATA), sites([5, 190], [280, 9])
    for covariates in (tif, {"height": str(tif), "cover": il.read_raster(tif, band=2)}):
        fit = il.fit(FORMULA, in_degrees(DATA), covariates=covariates)
        assert_allclose(fit.fixed, expected.fixed, rtol=1e-6)
    assert_allclose(fit.predict(in_degrees(new))["mean"], expected.predict(new)["mean"])


@pytest.mark.parametrize("is_large", [False, True])
def test_a_saved_fit_needs_no_file(tif, is_large, monkeypatch):
    monkeypatch.setattr(rasters, "_READ_WHOLE", 0 if is_large else 2**22)
    fit = il.fit([il.observe(FORMULA, DATA[["x", "y", "z"]], covariates=tif)])
    fit.save(saved := tif.with_name("fit.inla"))
    near, far = (own[["x", "y"]] for own in (sites([70], [120]), sites([5], [280])))
    expected = fit.predict(pd.concat([near, far]))
    tif.unlink()
    loaded = il.load(saved)
    assert_allclose(loaded.predict(near), expected[:1])
    if is_large:
        with pytest.raises(il.InputError, match="raster covers"):
            loaded.predict(far)
    else:
        assert_allclose(loaded.predict(far), expected[1:])


@pytest.mark.parametrize("method", ["nearest", "linear"])
def test_windows_give_the_values_of_the_whole(tif, method, monkeypatch):
    whole = Raster(il.read_raster(tif, "height"), method=method)
    monkeypatch.setattr(rasters, "_READ_WHOLE", 0)
    monkeypatch.setattr(rasters, "_MARGIN", 0)
    windowed = Raster(il.read_raster(tif, "height"), method=method)
    for table in (DATA, sites([199], [299]), sites([3, 0], [0, 2])):
        assert_allclose(windowed(table), whole(table))


def test_a_vast_raster_is_read_by_window_or_refused(tmp_path):
    options = profile(width=200_000, height=200_000, count=1, tiled=True, blockxsize=1024, blockysize=1024)
    with rasterio.open(path := tmp_path / "vast.tif", "w", sparse_ok=True, bigtiff="yes", **options) as file:
        file.write(HEIGHT, 1, window=((0, 200), (0, 300)))
    assert_allclose(Raster(path)(DATA), 2 * (DATA["height"] - 10))
    assert len(il.pixels(shapely.box(WEST, TOP - 1000, WEST + 500, TOP), raster=path)) == 50
    with pytest.raises(il.InputError, match="at most 100,000,000 are read"):
        Raster(path)({"x": [WEST + 1, WEST + 1e7], "y": [TOP - 1, TOP - 1e7]})
    with pytest.raises(il.InputError, match="at most 100,000,000 are read"):
        il.read_raster(path).fillna(0)
    with pytest.raises(il.InputError, match="200,000 by 200,000 cells"):
        il.pixels(path)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_has_its_system_categories_and_times(tmp_path, engine):
    flags = {"flag_values": np.array([1, 2, 3], "int16"), "flag_meanings": "moor wood bog", "grid_mapping": "crs"}
    layers = {
        "height": (("year", "north", "east"), [10 + HEIGHT / 2, 0 * HEIGHT], {"grid_mapping": "crs"}),
        "cover": (("north", "east"), COVER, flags),
        "crs": ((), np.int32(0), {"crs_wkt": pyproj.CRS(UTM).to_wkt().encode("ascii", "ignore").decode()}),
    }
    axes = {
        "north": ("north", TOP - 100 * (np.arange(200) + 0.5), {"axis": "Y"}),
        "east": ("east", WEST + 100 * (np.arange(300) + 0.5), {"axis": "X"}),
    }
    xr.Dataset(layers, axes | {"year": [2001.0, 2002.0]}).to_netcdf(path := tmp_path / "land.nc", engine=engine)
    fit = il.fit(FORMULA, in_degrees(DATA).assign(year=2001), covariates=path)
    assert_allclose(fit.fixed, il.fit(FORMULA, DATA).fixed, rtol=1e-6)
    assert il.pixels(il.read_raster(path, "cover")).crs == UTM


def test_bad_files_are_named(tif, tmp_path):
    (tmp_path / "text.tif").write_text("<VRTDataset/>")
    (tmp_path / "short.tif").write_bytes(tif.read_bytes()[:3000])
    with rasterio.open(tmp_path / "turned.tif", "w", **profile(transform=rasterio.Affine(100, 5, WEST, 5, -100, TOP))):
        pass
    cases = {"none.tif": "can't be opened", "text.tif": "neither a GeoTIFF", "short.tif": "damaged"}
    for name, message in (cases | {"turned.tif": "rotated", "land.tif": "several bands: they are 'height'"}).items():
        with pytest.raises(il.InputError, match=f"Covariate 'level': .*{message}"):
            il.fit("z ~ level", DATA, covariates={"level": tmp_path / name})
    with pytest.raises(il.InputError, match=r"Covariate 'height': The raster covers .* and so not"):
        il.fit("z ~ height", DATA[["x", "y", "z"]].assign(x=1.0), covariates=tif)
    with pytest.raises(il.InputError, match="Covariate 'height': The raster has no value"):
        il.fit("z ~ height", sites([1, 9], [1, 9])[["x", "y"]].assign(z=[1, 2]), covariates=tif)
