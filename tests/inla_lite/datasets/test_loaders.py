import dataclasses
import subprocess
import sys
from importlib import resources

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from inla_lite import datasets
from inla_lite.datasets import meuse, parana, tokyo
from inla_lite.datasets.files import read_bundled
from inla_lite.datasets.registry import DATA_PACKAGE, registry
from inla_lite.grids import pixels
from inla_lite.mappers import Raster


def assert_plain(table):
    assert isinstance(table.index, pd.RangeIndex)
    assert all(type(name) is str for name in table)
    assert all(isinstance(dtype, np.dtype | pd.CategoricalDtype) and dtype != "O" for dtype in table.dtypes)


def test_the_registry_describes_exactly_the_bundled_files():
    names = [path.name for path in resources.files(DATA_PACKAGE).iterdir()]
    bundled = {name: entry for name, entry in registry().items() if entry.address is None}
    assert set(bundled) == {name for name in names if name.endswith((".csv", ".geojson", ".rda"))}
    for entry in bundled.values():
        assert len(read_bundled(entry)) == entry.size


def test_the_registry_describes_the_downloads(example_data):
    for name in (name for name, entry in registry().items() if entry.address):
        entry, content = registry()[name], (example_data / name).read_bytes()
        assert entry.matches(content)
        assert entry.size == len(content)
        assert entry.address.endswith(f"/{name}")


def test_meuse_tables():
    found = meuse()
    assert " ".join(found.data) == "x y cadmium copper lead zinc elev dist om ffreq soil lime landuse dist.m"
    assert " ".join(found.grid) == "x y part.a part.b dist soil ffreq"
    assert_plain(found.data)
    assert_plain(found.grid)
    assert found.data.isna().sum().loc[lambda count: count > 0].to_dict() == {"om": 2, "landuse": 1}
    for factor in ("soil", "ffreq"):
        assert list(found.data[factor].cat.categories) == list(found.grid[factor].cat.categories) == ["1", "2", "3"]
    assert "Rikken" in found.credit


def test_the_meuse_boundary_is_the_outline_of_the_grid():
    found = meuse()
    assert found.boundary.is_valid
    assert found.boundary.area == 40**2 * len(found.grid)
    assert shapely.contains_xy(found.boundary, found.grid["x"], found.grid["y"]).all()


def test_a_dataset_is_frozen_and_each_call_gives_new_tables():
    first = meuse()
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.crs = None
    first.data["zinc"] = 0.0
    assert meuse().data["zinc"].min() == 113


def test_meuse_equals_the_reference(reference):
    found, columns = meuse(), ["x", "y", "dist"]
    data, grid = (pd.read_csv(reference / "inla/meuse" / name) for name in ("data.csv", "pixels.csv"))
    assert_allclose(found.data[columns], data[columns], rtol=1e-6)
    assert_allclose(np.log(found.data["zinc"]), data["log_zinc"], rtol=1e-6)
    assert_allclose(found.grid[columns], grid[columns], rtol=1e-6)


def test_tokyo_equals_the_reference(reference, example_data):
    found = tokyo()
    pd.testing.assert_frame_equal(found.data, pd.read_csv(reference / "inla/tokyo/data.csv"))
    assert_plain(found.data)
    assert repr(found) == "<Dataset tokyo: 366 rows, 3 columns>"


def test_parana_equals_the_reference(reference, example_data):
    found = parana()
    pd.testing.assert_frame_equal(found.data, pd.read_csv(reference / "inla/parana/data.csv"), rtol=1e-6)
    assert_plain(found.data)
    assert repr(found) == "<Dataset parana: 604 rows, 3 columns, boundary, EPSG:4326>"


def test_the_days_of_parana_average_to_its_january(example_data):
    days = datasets.parana_daily().data
    january = days[days.date.dt.month == 1].groupby("station").filter(lambda own: len(own) == 31)
    assert_allclose(january.groupby("station")[["lon", "lat", "rain"]].mean(), parana().data)
    assert days.groupby("station").size().eq(365).sum() == 433


def test_the_pixels_of_parana_equal_the_reference(reference, example_data):
    found = pixels(parana().boundary, shape=(50, 50), names=("lon", "lat"))
    assert len(found) == 1535
    assert_allclose(found, pd.read_csv(reference / "inla/parana/pixels.csv")[["lon", "lat"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "case", "labels"),
    [
        ("boston", "boston_besag", ["tract"]),
        ("pines", "pines_bym", ["cell"]),
        ("germany", "germany_bym2", ["region"]),
        ("scotland", "scotland", ["region"]),
        ("seeds", "seeds", ["plate"]),
        ("epil", "epil", ["patient", "visit"]),
        ("leuk", "leuk", []),
    ],
)
def test_tables_and_graphs_equal_the_reference(name, case, labels, reference, example_data):
    found, folder = getattr(datasets, name)(), reference / "inla" / case
    expected = pd.read_csv(folder / "data.csv")
    assert_plain(found.data)
    # The reference counts every kind of label from 0.
    ours = found.data.assign(**{label: pd.factorize(found.data[label], sort=True)[0] for label in labels})
    assert_allclose(ours[expected.columns], expected, rtol=1e-6, atol=1e-12)
    if (folder / "edges.csv").exists():
        assert list(found.graph.labels) == list(found.data[labels[0]])
        assert np.argwhere(np.triu(found.graph.adjacency.toarray())).tolist() == sorted(
            pd.read_csv(folder / "edges.csv").to_numpy().tolist()
        )
        assert found.graph.warnings == ()


def test_rongelap_holds_the_cluster_of_the_reference(reference, example_data):
    found, expected = datasets.rongelap(), pd.read_csv(reference / "inla/rongelap_rw2d/data.csv")
    cluster = found.data.query("-700 < x < -500 and -1900 < y < -1700").sort_values(["y", "x"], ascending=[False, True])
    assert_allclose(cluster[["x", "y", "rate"]], expected[["x", "y", "rate"]], rtol=1e-6)
    assert_plain(found.data)
    assert shapely.dwithin(found.boundary, shapely.points(found.data[["x", "y"]]), 20).all()


def test_each_pine_is_counted_in_the_square_that_holds_it():
    found = datasets.pines()
    squares = found.graph.polygons[found.graph.locate(found.data["cell"])]
    assert [shapely.contains_xy(square, found.points).sum() for square in squares] == list(found.data["trees"])
    assert found.data["trees"].sum() == 65
    assert_allclose(shapely.get_coordinates(shapely.centroid(squares)), found.data[["x", "y"]])


def test_patients_live_in_their_districts(example_data):
    found = datasets.leuk()
    homes = shapely.points(found.data[["x", "y"]])
    assert shapely.dwithin(found.graph.polygons[found.graph.locate(found.data["district"])], homes, 0.002).all()
    assert shapely.is_valid([found.boundary, *found.graph.polygons]).all()
    assert found.boundary.area == pytest.approx(shapely.area(found.graph.polygons).sum(), rel=1e-3)
    # As in R-INLA's own graph of these districts.
    assert (found.graph.adjacency.nnz, found.graph.neighbours(10)) == (100, [1, 3, 6, 7, 8, 9, 12, 14])


def test_each_county_of_ohio_has_its_own_polygon(example_data):
    ohio = datasets.ohio()
    assert_plain(ohio.data)
    assert (len(ohio.data), ohio.data["cases"].sum()) == (88 * 21 * 4, 103_235)
    assert list(ohio.graph.labels) == list(ohio.data["county"].cat.categories)
    columbus, cleveland = shapely.points([(-83.0, 39.96), (-81.69, 41.48)])
    assert shapely.contains(
        ohio.graph.polygons[ohio.graph.locate(["Franklin", "Cuyahoga"])], [columbus, cleveland]
    ).all()


def test_scotland_has_three_islands(example_data):
    assert list(datasets.scotland().graph.islands) == [6, 8, 11]


def test_scotlands_polygons_are_numbered_as_its_graph(example_data):
    graph = datasets.scotland().graph
    first, second = graph.adjacency.nonzero()
    # The outlines are simplified, so a few of the neighbours don't quite touch.
    gaps = shapely.distance(graph.polygons[first], graph.polygons[second])
    assert np.mean(gaps == 0) > 0.9
    assert gaps.max() < 10_000
    lerwick, inverness = shapely.points([(445_000, 1_141_000), (266_000, 843_000)])
    assert shapely.dwithin(graph.polygons[graph.locate([8, 19])], [lerwick, inverness], 5_000).all()


def test_bundled_data_import_nothing_for_downloads():
    code = "import sys, inla_lite.datasets as d; d.meuse(); d.boston(); d.pines()\n"
    code += "print({'pooch', 'rdata'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_gambian_villages_lie_in_its_divisions(example_data):
    found = datasets.gambia()
    villages = shapely.points(found.data.drop_duplicates("village")[["x", "y"]])
    assert (len(found.data), len(villages), found.data["positive"].sum()) == (2035, 65, 727)
    assert shapely.dwithin(found.boundary, villages, 1000).all()
    assert shapely.area(found.zones.to_numpy()).sum() == pytest.approx(found.boundary.area)


def test_the_gorillas_raster_covers_their_nests(example_data):
    pytest.importorskip("rasterio")
    found = datasets.gorillas()
    vegetation = pd.Series(Raster(found.rasters["vegetation"])(found.data)).value_counts()
    assert (vegetation.sum(), vegetation.index[0]) == (647, "Primary")
