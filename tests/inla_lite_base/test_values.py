import datetime
import decimal
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from inla_lite_base.archive.container import Reader, StorageError, Writer
from inla_lite_base.archive.values import Decoder, Encoder


def again(value):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        encode = Encoder(writer := Writer(archive))
        writer.finish("test", 1, {"value": encode(value), "shared": encode.shared})
    reader = Reader(file, "test", 1)
    return Decoder(reader, {})(reader.contents["value"])


LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.dates()


@given(
    st.recursive(
        LEAVES, lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(LEAVES, inner), max_leaves=8
    )
)
def test_plain_values_come_back(value):
    assert repr(again(value)) == repr(value)


@given(arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)))
def test_arrays_come_back(values):
    for view in (values, values.T):
        np.testing.assert_array_equal(again(view), view, strict=True)


def test_every_kind_of_column_comes_back():
    days = pd.date_range("2020-03-28", periods=3, tz="Europe/Paris")
    columns = {
        "text": ["007", None, "é"],
        "string": pd.array(["a", None, "a"], "string"),
        "objects": pd.Series(["a", 1, None], dtype=object).to_numpy(),
        "object text": pd.Series(["a", "b", "c"], dtype=object),
        "cut": pd.cut([1, 5, 9], 2),
        "ordered": pd.Categorical(["b", None, "a"], ["c", "b", "a"], ordered=True),
        "whole": pd.array([1, None, 3], "UInt8"),
        "yes": pd.array([True, None, False], "boolean"),
        "zoned": days,
        "offset": days.tz_convert(datetime.timezone(datetime.timedelta(hours=-3))),
        "months": pd.period_range("2020-01", periods=3, freq="M"),
        "spans": days - days[0],
        "dates": days.date,
        "money": [decimal.Decimal("1.10")] * 3,
        "shapes": [shapely.Point(1, 2), None, shapely.box(0, 0, 1, 1)],
        3: np.float32([1, np.nan, np.inf]),
    }
    table = pd.DataFrame(columns).set_axis(pd.MultiIndex.from_arrays([["a", "a", "b"], [1, 1, 2]], names=["k", None]))
    pd.testing.assert_frame_equal(again(table), table, check_exact=True)
    assert again([days[0], pd.NA, pd.Timedelta("1h")]) == [days[0], pd.NA, pd.Timedelta("1h")]


def test_arrow_columns_keep_their_values():
    pytest.importorskip("pyarrow")
    table = pd.DataFrame({"n": [1, None], "x": [1.5, None], "s": ["a", None], "b": [None, True]}).convert_dtypes()
    pd.testing.assert_frame_equal(again(table.convert_dtypes(dtype_backend="pyarrow")), table)


def test_geography_keeps_its_coordinate_system():
    geopandas = pytest.importorskip("geopandas")
    table = geopandas.GeoDataFrame({"a": [1, 2], "where": [shapely.Point(1, 2), None]}, geometry="where", crs=28992)
    back, crs = again([table, table.crs])
    assert back.equals(table)
    assert (back.geometry.name, back.crs.to_epsg(), table.crs.equals(crs)) == ("where", 28992, True)
    raster = xr.DataArray(
        np.eye(2), {"y": [1, 0], "x": [0.5, 1.5], "ref": ((), 0, {"crs_wkt": "text"})}, ("y", "x"), "d"
    )
    assert again(raster).identical(raster)
    assert again(raster.to_dataset()).identical(raster.to_dataset())


def test_anything_else_is_refused():
    with pytest.raises(StorageError, match="holds a function"):
        again([again])
