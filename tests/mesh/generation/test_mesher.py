from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist

from mesh import MeshError, MeshWarning, mesh_2d, nonconvex_hull
from mesh.generation.triangulator import triangulate
from mesh.inputs import rounding_tolerance

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
CLOUD = np.random.default_rng(0).random((80, 2))
GRID = np.mgrid[:7, :5].reshape(2, -1).T / 6
seeds = st.integers(0, 10**6)


def sides(mesh):
    corners = mesh.vertices[mesh.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def smallest_angle(mesh):
    a, b, c = np.sort(sides(mesh), axis=1).T
    return np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c))).min()


def footprint(mesh):
    return shapely.union_all(shapely.polygons(mesh.vertices[mesh.triangles]))


def assert_covers_within_bounds(mesh, region, max_edge):
    inner, outer = np.broadcast_to(max_edge, 2)
    assert mesh.contains(shapely.get_coordinates(region.segmentize(0.01))).all()
    # Points within rounding of the mesh count as covered.
    assert region.difference(footprint(mesh).buffer(rounding_tolerance(mesh.vertices))).area < 1e-12
    longest = sides(mesh).max(axis=1)
    assert longest.max() <= outer
    assert (longest[shapely.contains_xy(region, mesh.vertices[mesh.triangles].mean(axis=1))] <= inner).all()


def star(rng, count):
    angles = 2 * np.pi * (np.arange(count) + 0.9 * rng.random(count)) / count
    return rng.uniform(0.2, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


options = st.fixed_dictionaries(
    {
        "max_edge": st.sampled_from([0.25, 2.0, (0.3, 0.9)]),
        "cutoff": st.sampled_from([None, 0, 0.05, 0.2]),
        "offset": st.sampled_from([None, 0, 0.2, (0, 0.5), (0.1, 0.05)]),
    }
)


@given(seeds, st.integers(5, 40), options)
def test_covers_a_polygon_and_points_on_its_edges(seed, count, options):
    ring = star(np.random.default_rng(seed), count)
    points = np.vstack([ring, (ring + np.roll(ring, 1, axis=0)) / 2])
    mesh = mesh_2d(points, boundary=ring, **options)
    assert mesh.contains(points).all()
    assert_covers_within_bounds(mesh, shapely.Polygon(ring), options["max_edge"])


@given(seeds, st.integers(3, 17), options)
def test_covers_repeated_and_nearly_repeated_points(seed, digits, options):
    points = np.vstack([GRID, GRID, GRID + np.random.default_rng(seed).normal(size=GRID.shape) * 0.1**digits])
    mesh = mesh_2d(points, **options)
    assert mesh.contains(points).all()
    assert_covers_within_bounds(mesh, shapely.MultiPoint(points).convex_hull, options["max_edge"])


@given(st.integers(0, 3), st.integers(1, 12), options)
def test_covers_slivers_cracks_and_polygons_that_touch(kind, digits, options):
    gap, box = 0.1**digits, shapely.box(0, 0, 1, 1)
    region = [
        shapely.Polygon([(0, 0), (1, 0), (1, 0.5), (2, 0.5), (1, 0.5 + gap), (1, 1), (0, 1)]),
        shapely.MultiPolygon([box, shapely.box(1 + gap, 0.3, 2, 1.4)]),
        shapely.MultiPolygon([box, shapely.box(1, 1, 2, 2), shapely.Polygon([(0.5, 0), (0, -1), (1, -1)])]),
        box - shapely.box(gap, 0.2, 0.5, 0.6),
    ][kind]
    assert_covers_within_bounds(mesh_2d(boundary=region, **options), region, options["max_edge"])


def test_one_zone_is_exactly_the_polygon_with_its_lake_and_island():
    land = shapely.Polygon(10 + star(np.random.default_rng(1), 9) * 20) - shapely.Point(10, 10).buffer(2, 3)
    region = shapely.MultiPolygon([land, shapely.box(9.3, 9.3, 10.7, 10.7)])
    mesh = mesh_2d(boundary=region, max_edge=2)
    assert footprint(mesh).symmetric_difference(region).area < 1e-13 * region.area
    assert cdist(shapely.get_coordinates(region), mesh.vertices).min(axis=1).max() == 0


@pytest.mark.parametrize(
    "boundary",
    [
        SQUARE[::-1],
        np.repeat(SQUARE, 2, axis=0),
        [*SQUARE, (0, 0)],
        [*SQUARE, (1e-15, -1e-15)],
        shapely.LinearRing(SQUARE),
        shapely.Polygon(np.column_stack([SQUARE, [5, 6, 7, 8]])),
    ],
)
def test_ways_to_write_a_ring_give_one_mesh(boundary):
    mesh, expected = mesh_2d(boundary=boundary, max_edge=0.3), mesh_2d(boundary=SQUARE, max_edge=0.3)
    np.testing.assert_allclose(mesh.vertices, expected.vertices, atol=1e-14)


def test_neighbouring_polygons_are_joined():
    mesh = mesh_2d(boundary=shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]), max_edge=0.4)
    assert mesh.fem().mass.sum() == pytest.approx(2)
    assert connected_components(mesh.fem().mass)[0] == 1


@pytest.mark.parametrize("points", [CLOUD, GRID])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-3, 0), (1, 5e6), (1000, -5e6)])
@pytest.mark.parametrize(
    "make",
    [
        lambda points, unit: mesh_2d(points),
        lambda points, unit: mesh_2d(points, max_edge=unit / 6, cutoff=unit / 6, offset=0),
        lambda points, unit: mesh_2d(
            boundary=nonconvex_hull(points, convex=0.1 * unit), max_edge=(0.1 * unit, 0.3 * unit)
        ),
    ],
)
def test_is_the_same_in_any_units_and_order(make, scale, shift, points):
    expected = make(points, 1)
    mesh = make(np.random.default_rng(1).permutation(points) * scale + shift, scale)
    np.testing.assert_array_equal(mesh.triangles, expected.triangles)
    np.testing.assert_allclose((mesh.vertices - shift) / scale, expected.vertices, rtol=0, atol=1e-5)


@pytest.mark.parametrize("angle", [10, 21, 30])
def test_angles_are_bounded(angle):
    assert smallest_angle(mesh_2d(CLOUD, max_edge=(0.2, 0.6), cutoff=0, min_angle=angle)) > angle - 0.05


def test_points_are_vertices_as_far_as_cutoff_allows():
    assert cdist(CLOUD, mesh_2d(CLOUD, max_edge=0.3, cutoff=0).vertices).min(axis=1).max() == 0
    distances = cdist(CLOUD, mesh_2d(CLOUD, max_edge=0.3, cutoff=0.1).vertices).min(axis=1)
    assert distances.max() <= 0.1
    assert pdist(CLOUD[distances == 0]).min() > 0.1


def test_offsets_set_the_two_zones():
    mesh = mesh_2d(boundary=SQUARE, max_edge=(0.1, 0.5), offset=(0.2, 1))
    assert_covers_within_bounds(mesh, shapely.Polygon(SQUARE).buffer(0.2), (0.1, 0.5))
    assert 1.2 <= footprint(mesh).boundary.distance(shapely.Polygon(SQUARE)) < 1.4
    assert sides(mesh).max() > 0.4


def test_cutoff_simplifies_a_ragged_coast():
    angles = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    coast = shapely.Polygon((1 + 0.01 * np.sin(300 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)])
    mesh = mesh_2d(boundary=coast, max_edge=0.3, cutoff=0.1)
    assert_covers_within_bounds(mesh, coast, 0.3)
    assert coast.buffer(0.1).covers(footprint(mesh))
    assert mesh.size < 150


def test_is_as_dense_as_an_equilateral_lattice_of_the_documented_spacing():
    lattice = 2 / np.sqrt(3) / (0.7 * 0.02) ** 2
    assert mesh_2d(boundary=SQUARE, max_edge=0.02).size == pytest.approx(lattice, rel=0.05)


def test_points_outside_the_boundary_are_covered_and_connected():
    points = [[0.5, 0.5], [3, 2], [1.001, 0.5]]
    with pytest.warns(MeshWarning, match="outside `boundary` in rows 1, 2") as caught:
        widened = mesh_2d(points, boundary=SQUARE, max_edge=0.2)
    assert caught[0].filename == __file__
    for mesh in (widened, mesh_2d(points, boundary=SQUARE, max_edge=(0.2, 0.6))):
        assert mesh.contains(points).all()
        assert connected_components(mesh.fem().mass)[0] == 1


def test_threads_do_not_disturb_each_other():
    edges = [0.02, 0.021, 0.022]
    with ThreadPoolExecutor(3) as pool:
        meshes = list(pool.map(lambda edge: mesh_2d(boundary=SQUARE, max_edge=edge), edges))
    for mesh, edge in zip(meshes, edges, strict=True):
        np.testing.assert_array_equal(mesh.vertices, mesh_2d(boundary=SQUARE, max_edge=edge).vertices)


def test_an_error_during_refinement_is_raised_and_does_not_abort():
    segments = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    with pytest.raises(ZeroDivisionError):
        triangulate(SQUARE, segments, np.empty((0, 2)), 21, lambda *corners: 1 / 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a `boundary` or at least 3"),
        ({"points": [[1, 1]] * 5}, "one place"),
        ({"points": np.linspace([0, 0], [0.1, 0.7], 9)}, "one line"),
        ({"points": [*SQUARE, (np.nan, 0)]}, "`points` has a missing or infinite coordinate in row 4"),
        ({"boundary": [*SQUARE, (np.inf, 0)]}, "`boundary` has a missing or infinite coordinate in row 4"),
        ({"boundary": [[0, 0], [1, 1], [2, 2]]}, "encloses no area"),
        ({"boundary": [[0, 0], [1, 1], [0, 0]]}, "3 distinct"),
        ({"boundary": shapely.Polygon()}, "empty Polygon"),
        ({"boundary": shapely.LineString(SQUARE)}, "not a LineString"),
        ({"boundary": 1e5 * SQUARE, "max_edge": 5}, r"about 960,0\d\d,\d\d\d vertices.*2,000,000.*units"),
        ({"boundary": SQUARE, "max_edge": 1e-200}, "limit is"),
        ({"boundary": SQUARE, "offset": 5000}, "limit is"),
        ({"boundary": SQUARE, "max_edge": 0}, "positive number"),
        ({"boundary": SQUARE, "max_edge": np.nan}, "positive number"),
        ({"boundary": SQUARE, "max_edge": "1"}, "positive number"),
        ({"boundary": SQUARE, "max_edge": (1, 0.1)}, r"\(inner, outer\)"),
        ({"boundary": SQUARE, "max_edge": (1, 2, 3)}, "number or a pair"),
        ({"boundary": SQUARE, "offset": -0.1}, "positive number"),
        ({"boundary": SQUARE, "cutoff": 200}, "units"),
        ({"boundary": SQUARE, "min_angle": 40}, "from 0 to 30"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(MeshError, match=message):
        mesh_2d(**arguments)
