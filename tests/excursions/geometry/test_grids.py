import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import excursions as ex
from excursions.geometry.grids import as_dataset


def variables(size):
    return {"function": np.arange(size) / 100, "set": np.ones(size, bool), "classes": np.arange(size, dtype=np.uint8)}


def reread(dataset, folder):
    dataset.to_netcdf(folder / "result.nc", engine="scipy")
    return xarray.load_dataset(folder / "result.nc", engine="scipy")


@given(missing=st.sets(st.integers(0, 71), max_size=7), seed=st.integers(0, 1000))
def test_a_masked_lattice_in_any_order(grid, missing, seed):
    rng = np.random.default_rng(seed)
    cells = rng.permutation(np.delete(grid(9, 8), list(missing), axis=0))
    points = np.round(cells * [0.134603, 0.085731] + [-54.6, -26.7], 3) + rng.normal(0, 1e-12, cells.shape)
    given = variables(len(cells))
    dataset = as_dataset(given, pd.DataFrame(points, columns=["lon", "lat"]), {})
    column, row = cells.astype(int).T
    assert np.allclose(np.column_stack([dataset.lon[column], dataset.lat[row]]), points, rtol=0, atol=1e-10)
    for name, blank in (("function", np.nan), ("set", False), ("classes", -1)):
        expected = np.full((8, 9), blank)
        expected[row, column] = given[name]
        assert dataset[name].dims == ("lat", "lon")
        np.testing.assert_array_equal(dataset[name], expected, strict=True)


def test_an_unused_line_is_kept(grid, tmp_path):
    points = grid(5, 2)[grid(5, 2)[:, 0] != 2] * 40
    dataset = as_dataset(variables(8), pd.DataFrame(points), {})
    assert dataset["0"].values.tolist() == [0, 40, 80, 120, 160]
    assert dataset["classes"].values.tolist() == [[0, 1, -1, 2, 3], [4, 5, -1, 6, 7]]
    assert reread(dataset, tmp_path).identical(dataset)


@pytest.mark.parametrize(
    ("columns", "dimension"),
    [
        (None, "location"),
        ({"day": [3, 1, 2, 7]}, "day"),
        ({"stamp": np.arange(4) + 2**40}, "stamp"),
        ({"day": pd.date_range("2020-01-01", periods=4)}, "day"),
        ({"county": pd.Categorical(["Skåne", "b", "a", "c"])}, "county"),
        ({"day": [3, 1, 1, 7]}, "location"),
        ({"day": [3, 1, np.nan, 7]}, "location"),
        ({"x": [0.1, 0.37, 0.9, 2.0], "y": [5, 1.2, 3.3, 0]}, "location"),
        ({"x": [0, 1, 0, 0], "y": [0, 0, 1, 1]}, "location"),
        ({"x": [0, 1, 0, 1], "county": list("aabb")}, "location"),
        ({"x": [0, 1, 0, 1], "y": [0, 0, 1, 1], "year": [1, 2, 3, 4]}, "location"),
    ],
)
def test_other_locations_keep_their_order(columns, dimension, tmp_path):
    dataset = as_dataset(variables(4), columns and pd.DataFrame(columns, index=[9, 8, 7, 6]), {})
    assert dict(dataset.sizes) == {dimension: 4}
    assert dataset["classes"].values.tolist() == [0, 1, 2, 3]
    for name, values in (columns or {}).items():
        np.testing.assert_array_equal(dataset[name], np.asarray(values))
    assert reread(dataset, tmp_path).equals(dataset)


def test_times_with_a_zone_become_utc(tmp_path):
    table = pd.DataFrame({"time": pd.to_datetime(["2020-01-01 12:00+02:00"])})
    assert reread(as_dataset(variables(1), table, {}), tmp_path).time.values[0] == np.datetime64("2020-01-01T10")


def test_distant_islands_make_no_huge_grid(grid):
    table = pd.DataFrame(np.vstack([grid(2, 2), grid(2, 2) + 5000]))
    assert dict(as_dataset(variables(8), table, {}).sizes) == {"location": 8}


def test_names_may_clash(grid, tmp_path):
    dataset = as_dataset(variables(4), pd.DataFrame(grid(2, 2), columns=["set", "set"]), {})
    assert reread(dataset, tmp_path)["set"].dims == ("set_coordinate_coordinate", "set_coordinate")
    dataset = as_dataset(variables(2), pd.DataFrame({"location": [4, 4]}), {})
    assert reread(dataset, tmp_path).location.values.tolist() == [4, 4]


def test_attributes_are_stored(tmp_path):
    same = {"kind": ">", "level": np.inf, "n_samples": 1000, "large": 2**40, "name": "Paraná"}
    attrs = {"limit": None, "exact": True, "warnings": ("a", "b"), "notes": (), "seed": 2**70, "levels": [1.5, 2]}
    found = reread(as_dataset(variables(2), None, same | attrs), tmp_path).attrs
    assert found.pop("levels").tolist() == [1.5, 2]
    assert found == same | {"exact": 1, "warnings": "a\nb", "notes": "", "seed": str(2**70)}


def test_lengths_must_agree(grid):
    with pytest.raises(ex.InputError, match="one value a location"):
        as_dataset(variables(1), pd.DataFrame(grid(2, 2)), {})
