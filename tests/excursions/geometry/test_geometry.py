import json

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse, stats
from scipy.spatial import Delaunay

import excursions as ex
from excursions.geometry.domain import Domain
from excursions.geometry.lattice import lattice_triangles
from excursions.geometry.polygons import interpolated_set, polygons_above, whole_domain
from mesh import Mesh2D, mesh_1d, mesh_lattice


def certain(mean, points, kind=">"):
    """The set of a field that is all but known."""
    source = ex.Gaussian(mean, 1e6 * sparse.eye_array(len(points)), coordinates=points)
    return ex.excursion_set(source, 0, kind, n_samples=1000)


def area_above(domain, values):
    """The plain twin: a corner alone on its side of 0 cuts a similar share off each of its two edges."""
    total = 0.0
    for triangle in domain.triangles:
        area, v = shapely.Polygon(domain.vertices[triangle]).area, values[triangle]
        high = v >= 0
        if high.all() or not high.any():
            total += area * high.all()
            continue
        alone = high if high.sum() == 1 else ~high
        share = np.prod(v[alone] / (v[alone] - v[~alone]))
        total += area * (share if high.sum() == 1 else 1 - share)
    return total


@given(
    values=arrays(float, 40, elements=st.sampled_from([-2.0, -0.3, 0.0, 1e-14, 0.5, 1.0]), fill=st.nothing()),
    seed=st.integers(0, 1000),
    shift=st.sampled_from([0.0, 5e6]),
)
def test_polygons_are_valid_and_have_the_right_area(values, seed, shift):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 1000, (40, 2))
    triangles = Delaunay(points).simplices.astype(np.int64)
    domain = Domain(points + shift, triangles[rng.random(len(triangles)) < 0.9], ("x", "y"))
    usable = rng.random(len(domain.triangles)) < 0.85
    inside, outside = (polygons_above(domain, values, usable, complement=flag) for flag in (False, True))
    assert inside.is_valid
    assert outside.is_valid
    kept = Domain(domain.vertices, domain.triangles[usable], domain.axes)
    assert inside.area == pytest.approx(area_above(kept, values), abs=5)
    assert inside.area + outside.area == pytest.approx(whole_domain(domain).area, rel=1e-9)


@given(missing=st.sets(st.integers(0, 71), max_size=14), seed=st.integers(0, 1000))
def test_a_masked_lattice_is_recognised_in_any_order_and_never_bridged(grid, missing, seed):
    rng, present = np.random.default_rng(seed), np.ones(72, dtype=bool)
    present[list(missing)] = False
    cells = rng.permutation(grid(9, 8)[present])
    points = np.round(cells * [0.134603, 0.085731] + [-54.6, -26.7], 3) + rng.normal(0, 1e-12, cells.shape)
    triangles = lattice_triangles(points)
    assert np.all(np.ptp(cells[triangles], axis=1) == 1)
    mask = present.reshape(8, 9).astype(int)
    corners = mask[1:, 1:] + mask[1:, :-1] + mask[:-1, 1:] + mask[:-1, :-1]
    covered = whole_domain(Domain(cells, triangles, ("x", "y")))
    assert covered.area == np.sum(corners == 4) + np.sum(corners == 3) / 2
    assert not shapely.intersects_xy(covered, *grid(9, 8)[~present].T).any()


def test_islands_stay_apart(grid):
    points = np.vstack([grid(3, 3), np.add(grid(3, 3), [4, 0]), np.add(grid(2, 2), [500, 70])])
    region = certain(np.ones(22), points).continuous()
    assert sorted(polygon.area for polygon in region.geometry.geoms) == [1, 4, 4]


@pytest.mark.parametrize("method", ["log", "linear", "step"])
def test_the_edge_is_where_the_interpolant_meets_the_probability(make_mixture, grid, method):
    # One value, shifted by column, makes the function equal to the marginal probability.
    source = make_mixture([1], [[0]], [[[1]]], np.ones((4, 1)), offset=stats.norm.ppf([0.99, 0.3, 0.99, 0.3]))
    result = ex.excursion_set(source, 0)
    width = {"log": np.log(0.99 / 0.9) / np.log(0.99 / 0.3), "linear": 0.09 / 0.69, "step": 0}[method]
    assert result.continuous(grid(2, 2), method=method).area == pytest.approx(width, abs=0.002)


@pytest.fixture
def target(grid):
    """Above 0 in a disc, in a ring around it, and in the four corners."""
    points = grid(31, 31)
    return np.cos(np.hypot(*(points - 15).T) * 0.6), points


def test_holes_and_islands_in_holes_are_kept(target):
    mean, points = target
    result = certain(mean, points)
    geometry = result.continuous().geometry
    assert sorted(len(polygon.interiors) for polygon in geometry.geoms) == [0, 0, 0, 0, 0, 1]
    assert np.array_equal(shapely.intersects_xy(geometry, *points.T), result.set)
    assert geometry.equals(result.continuous(mesh_lattice(range(31), range(31))).geometry)


@pytest.mark.parametrize("method", ["log", "linear", "step"])
def test_the_credible_region_is_what_the_avoiding_sets_leave(target, method):
    avoiding, credible = (certain(*target, kind).continuous(method=method) for kind in ("!=", "="))
    below, above = avoiding.features
    assert (below.properties["claim"], above.properties["claim"]) == ("field < 0", "field > 0")
    assert above.geometry.contains(shapely.Point(15, 15))
    assert below.geometry.distance(above.geometry) > 0.5
    assert avoiding.geometry.is_valid
    assert credible.geometry.is_valid
    assert avoiding.area + credible.area == pytest.approx(900)
    assert avoiding.geometry.intersection(credible.geometry).area < 1e-9


def test_a_contour_map_has_a_feature_for_each_class(grid):
    points = grid(9, 3)
    source = ex.Gaussian(points[:, 0], 1e6 * np.eye(27), coordinates=points)
    region = ex.contour_map(source, levels=[2.5, 4.5, 20], n_samples=1000).continuous()
    found = [(part.properties["lower"], part.properties["upper"], part.geometry.area) for part in region.features]
    assert found == [(None, 2.5, 4), (2.5, 4.5, 2), (4.5, 20, 6), (20, None, 0)]
    assert region.area == region.geometry.area == 12


def test_a_mesh_may_wind_either_way(grid):
    mesh = Mesh2D(grid(2, 2), [[0, 1, 3], [0, 2, 3]])
    assert certain(np.ones(4), grid(2, 2)).continuous(mesh).area == 1


def test_geojson(target, tmp_path):
    region, path = certain(*target).continuous(), tmp_path / "set.geojson"
    path.write_text("an older file")
    region.to_geojson(path, crs="EPSG:28992")
    collection = json.loads(path.read_text())
    assert list(tmp_path.iterdir()) == [path]
    assert collection["type"] == "FeatureCollection"
    assert collection["crs"] == {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    (feature,) = collection["features"]
    assert feature["properties"].items() >= {"level": 0, "kind": ">", "probability": 0.9}.items()
    written = shapely.geometry.shape(feature["geometry"])
    assert written == region.geometry == shapely.geometry.shape(region)
    assert all(polygon.exterior.is_ccw for polygon in written.geoms)
    assert [hole.is_ccw for polygon in written.geoms for hole in polygon.interiors] == [False]


def test_an_empty_set_is_written_too(grid, tmp_path):
    source = ex.Gaussian(np.zeros(4), np.eye(4), coordinates=grid(2, 2))
    region = ex.excursion_set(source, np.inf, n_samples=1000).continuous()
    assert (region.area, region.geometry.geom_type, region.geometry.is_empty) == (0, "MultiPolygon", True)
    region.to_geojson(str(tmp_path / "set.geojson"))
    collection = json.loads((tmp_path / "set.geojson").read_text())
    assert "crs" not in collection
    assert collection["features"][0]["geometry"] == {"type": "MultiPolygon", "coordinates": []}


def test_a_failed_write_leaves_the_old_file(grid, tmp_path, monkeypatch):
    region, path = certain(np.ones(4), grid(2, 2)).continuous(), tmp_path / "set.geojson"
    path.write_text("an older file")
    with pytest.raises(ex.InputError, match="authority and a code"):
        region.to_geojson(path, crs="Dutch grid")
    with pytest.raises(ex.InputError, match="does not exist"):
        region.to_geojson(tmp_path / "missing" / "set.geojson")

    def full_disk(*paths):
        raise OSError("No space left")

    monkeypatch.setattr("pathlib.Path.replace", full_disk)
    with pytest.raises(OSError, match="No space"):
        region.to_geojson(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["an older file"]


def test_bad_geometry(grid):
    result = certain(np.ones(36), grid(6, 6))
    for geometry, message in [
        (np.random.default_rng(0).random((36, 2)), "scattered.*Mesh2D"),
        (np.random.default_rng(0).integers(0, 500, (36, 2)), "scattered.*Mesh2D"),
        (grid(36, 1), "one line"),
        (np.vstack([grid(6, 3)] * 2), "same coordinates"),
        (grid(5, 5), "each of the 36 locations"),
        (grid(6, 6)[::-1], "another order"),
        (np.arange(36), "one coordinate"),
        (mesh_lattice(range(5), range(5)), "36 locations"),
        (mesh_1d(np.arange(36.0)), "no area"),
    ]:
        with pytest.raises(ex.InputError, match=message):
            result.continuous(geometry)
    with pytest.raises(ex.InputError, match="'log', 'linear', 'step'"):
        result.continuous(method="cubic")
    with pytest.raises(ex.InputError, match="no coordinates"):
        ex.excursion_set(ex.Gaussian([1], [[1]]), 0, n_samples=1000).continuous()


@pytest.mark.parametrize("method", ["log", "linear", "step"])
@pytest.mark.parametrize("complement", [False, True])
def test_a_function_that_was_not_computed_counts_as_zero(grid, method, complement):
    domain, classes = Domain.alone(grid(3, 2)), np.zeros(6, dtype=int)
    stopped, zero = (
        interpolated_set(domain, np.array([1, 0.95, last] * 2), classes, 0.1, method, complement=complement)
        for last in (np.nan, 0)
    )
    assert stopped == zero
    assert stopped.area == pytest.approx(1, abs=0.06)
