"""Workbooks, Parquet, geographic formats and cubes."""

import datetime
import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
import xarray as xr
from pyarrow import parquet

import inla_lite as il
from inla_lite_cli.reading import Settings, limits, match_labels, read_regions, read_table
from inla_lite_cli.reading.cubes import read_cube
from inla_lite_cli.reading.polygons import find_label_column
from inla_lite_cli.reading.settings import Notes

geopandas, openpyxl = pytest.importorskip("geopandas"), pytest.importorskip("openpyxl")
MEUSE = il.datasets.meuse().data[["x", "y", "zinc", "elev", "om"]].iloc[30:50].reset_index(drop=True)
MEUSE["code"] = [f"{7 * row:04}" for row in range(20)]
MEUSE["date"] = pd.date_range("2020-03-01", periods=20)
POINTS = geopandas.GeoDataFrame(MEUSE, geometry=shapely.points(MEUSE[["x", "y"]].to_numpy()), crs="EPSG:28992")
WRITERS = {
    "soil.xlsx": lambda path: MEUSE.to_excel(path, index=False, startrow=2, startcol=1),
    "text.xlsx": lambda path: MEUSE.astype(str).to_excel(path, index=False),
    "soil.parquet": lambda path: MEUSE.astype({"elev": "float32", "code": "category"}).to_parquet(path),
    "geo.parquet": POINTS.to_parquet,
    "geo.geojson": POINTS.to_file,
    "geo.gpkg": POINTS.to_file,
    "geo.shp": POINTS.astype({"date": str}).to_file,
    "geo.shp.zip": lambda path: POINTS.astype({"date": str}).to_file(path, driver="ESRI Shapefile"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name, write in WRITERS.items():
        write(folder / name)
    return folder


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_table(folder, name):
    table = read_table(folder / name, dict.fromkeys(MEUSE.columns, "any"))
    np.testing.assert_array_equal(table.frame.iloc[:, :5], MEUSE.iloc[:, :5])
    assert table.frame[["code", "date"]].to_numpy().tolist() == MEUSE[["code", "date"]].to_numpy().tolist()
    assert ("stored as text" in " ".join(table.notes.assumed)) == (name == "text.xlsx")
    if name.startswith("geo"):
        assert table.shapes.tolist() == POINTS.geometry.tolist()
        assert POINTS.crs == table.crs


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_gets_a_message(folder, name, tmp_path):
    for part in folder.glob("geo.*"):
        (tmp_path / part.name).write_bytes(part.read_bytes())
    content = (folder / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(il.InputError, match=r"cut short|not valid JSON"):
        read_table(tmp_path / name)


@pytest.mark.parametrize("name", ["soil.xlsx", "soil.parquet", "geo.geojson", "geo.gpkg", "geo.shp"])
def test_too_many_rows_are_refused(folder, name, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 19)
    monkeypatch.setattr(limits, "MOST_SHEET_CELLS", 100)
    with pytest.raises(il.InputError, match="and the limit is"):
        read_table(folder / name)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_several_sheets_need_a_flag_unless_only_one_has_the_columns(tmp_path):
    path, zinc = tmp_path / "book.xlsx", {"zinc": "number"}
    workbook(path, Notes=[["Read me"]], Empty=[], Spring=[["zinc", "lead"], [1, 3]], Autumn=[["zinc"], [2]])
    with pytest.raises(il.InputError, match=r"several sheets.*'Spring', 'Autumn'.*--sheet 'Spring'"):
        read_table(path, zinc)
    assert read_table(path, zinc, Settings(sheet="autumn")).frame["zinc"].item() == 2
    assert read_table(f"{path}::Spring", zinc).frame["zinc"].item() == 1
    assert "only 'Spring'" in read_table(path, {"lead": "number"}).notes.assumed[0]
    with pytest.raises(il.InputError, match="no sheet 'Winter'"):
        read_table(path, zinc, Settings(sheet="Winter"))


def test_several_layers_need_a_flag(tmp_path):
    for layer, rows in (("old", POINTS[:5]), ("new", POINTS)):
        rows.to_file(tmp_path / "both.gpkg", layer=layer)
    with pytest.raises(il.InputError, match=r"several layers.*--layer"):
        read_table(tmp_path / "both.gpkg", {"zinc": "number"})
    assert len(read_table(f"{tmp_path}/both.gpkg::old").frame) == 5


def test_cells_of_mixed_types(tmp_path):
    day = datetime.date(2020, 3, 4)
    rows = [["a", "b", "c", "d"], [1.234, 1, 1.5, day], ["12,5", "A1", day, "13/04/2020"], [3, 2, 2.5, day]]
    workbook(path := tmp_path / "book.xlsx", Sheet=rows)
    frame = read_table(path, {"a": "any", "b": "label", "d": "any"}).frame
    assert frame[["a", "b"]].to_dict("list") == {"a": [1.234, 12.5, 3], "b": ["1", "A1", "2"]}
    assert frame["d"].dt.day.tolist() == [4, 13, 4]
    with pytest.raises(il.InputError, match="'2020-03-04' in row 3, where a number"):
        read_table(path, {"c": "any"})


def test_a_value_in_the_far_corner_is_refused_before_the_sheet_is_allocated(tmp_path):
    book = workbook(path := tmp_path / "book.xlsx", Sheet=[["a"], [1]])
    book["Sheet"]["XFD1048576"].number_format = "0.00"
    book.save(path)
    assert len(read_table(path).frame) == 1
    book["Sheet"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(il.InputError, match="row 1,048,576 and column 16,384"):
        read_table(path)


def test_repeated_text_in_parquet_is_measured_before_it_is_unpacked(tmp_path):
    column = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    parquet.write_table(pa.table({"a": column}), tmp_path / "long.parquet", store_schema=False)
    with pytest.raises(il.InputError, match="unpacks to 10,000,000,000 bytes"):
        read_table(tmp_path / "long.parquet")


def test_only_real_shapefiles_reach_gdal(folder, tmp_path):
    (tmp_path / "a.shp").write_text("<OGRVRTDataSource></OGRVRTDataSource>")
    with pytest.raises(il.InputError, match=r"a\.shx is missing"):
        read_table(tmp_path / "a.shp")
    for suffix in (".shx", ".dbf"):
        (tmp_path / f"a{suffix}").write_bytes((folder / f"geo{suffix}").read_bytes())
    with pytest.raises(il.InputError, match="not a shapefile"):
        read_table(tmp_path / "a.shp")


def test_a_missing_extra_gives_the_install_command(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(il.InputError, match=r'pip install .*"pyogrio'):
        read_table(folder / "geo.gpkg")
    assert len(read_table(folder / "geo.geojson").frame) == 20


def test_another_kind_of_spreadsheet_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(il.InputError, match=r"Save it as \.xlsx"):
        read_table(tmp_path / "book.ods")


def test_regions_are_found_by_their_labels_and_joined_from_their_parts(tmp_path):
    features = [
        {"properties": {"ISO": iso, "rank": rank}, "geometry": shapely.box(at, 0, at + 1, 1).__geo_interface__}
        for at, (iso, rank) in enumerate([("NA", 1), ("ZA", 2), ("ZA", 2)])
    ]
    (path := tmp_path / "countries.json").write_text(json.dumps({"features": features}))
    assert find_label_column(path, pd.Series(["za"], name="country")) == "ISO"
    assert {label: shape.area for label, shape in read_regions(path, "ISO").shapes.items()} == {"NA": 1, "ZA": 2}
    with pytest.raises(il.InputError, match="--region-column"):
        find_label_column(path, pd.Series(["Peru"], name="country"))


def test_labels_are_matched_loosely_only_where_one_fits():
    assert match_labels(pd.Series(["1", "01", "2", "1.1"]), ["01", "001", "02", "11"]).tolist() == [
        "1",
        "01",
        "02",
        "1.1",
    ]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_cubes(tmp_path, engine, monkeypatch):
    pytest.importorskip(engine)
    values = np.arange(24.0).reshape(2, 1, 3, 4)
    values[0, 0, 0, 0] = -9999
    cube = xr.Dataset(dict.fromkeys(("rain", "snow"), (("time", "level", "y", "x"), values)))
    cube.to_netcdf(path := tmp_path / "cube.nc", engine=engine)
    with pytest.raises(il.InputError, match=r"several cubes.*--variable 'rain'"):
        read_cube(path, None, [], [], Notes())
    assert read_cube(path, "Rain", [], [], notes := Notes())[0]["rain"].shape == (2, 3, 4)
    assert "--missing=-9999" in notes.warnings[0]
    assert read_cube(path, None, ["snow"], ["-9999"], Notes())[0]["rain"].count() == 23
    (tmp_path / "half.nc").write_bytes(path.read_bytes()[:-150])
    with pytest.raises(il.InputError, match="cut short"):
        read_cube(tmp_path / "half.nc", "snow", [], [], Notes())
    monkeypatch.setattr(limits, "MOST_CUBE_VALUES", 23)
    with pytest.raises(il.InputError, match="24 values, and the limit is 23"):
        read_cube(path, "rain", [], [], Notes())
