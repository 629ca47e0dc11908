"""Boundaries as they come, interior lines, and edge lengths that vary."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from mesh import MeshError, MeshWarning, mesh_2d, nonconvex_hull
from mesh.generation import regular_core as core
from mesh.generation import triangulator
from mesh.geometry.topology import border, edges, facets
from mesh.geometry.winding import enclosed

BOX = shapely.box(0, 0, 1, 1)
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def length_along_edges(mesh, lines, within=1e-9):
    ends = mesh.vertices[edges(mesh.cells)[0]]
    probes = shapely.points(np.stack([ends[:, 0], ends.mean(axis=1), ends[:, 1]]))
    return shapely.length(shapely.linestrings(ends[shapely.dwithin(lines, probes, within).all(axis=0)])).sum()


@pytest.mark.parametrize(
    "boundary",
    [
        [shapely.box(0, 0, 0.5, 1), shapely.box(0.3, 0, 1, 1)],
        [SQUARE * [0.5, 1], SQUARE * [0.5, 1] + [0.5, 0]],
        np.column_stack([SQUARE, [3, 4, 5, 6]]),
        BOX.__geo_interface__,
        shapely.LineString(BOX.exterior.coords),
    ],
)
def test_boundaries_come_in_any_container(boundary):
    assert mesh_2d(boundary=boundary, max_edge=0.3).cell_measures.sum() == pytest.approx(1, rel=1e-12)


def test_points_may_have_heights_or_be_geometries():
    points = np.random.default_rng(0).random((20, 3))
    expected = mesh_2d(points[:, :2], max_edge=0.3)
    for same in (points, shapely.points(points), shapely.MultiPoint(points)):
        np.testing.assert_array_equal(mesh_2d(same, max_edge=0.3).vertices, expected.vertices)
        assert nonconvex_hull(same).equals(nonconvex_hull(points[:, :2]))


def test_a_bow_tie_keeps_both_lobes_and_the_warning_gives_the_place():
    with pytest.warns(MeshWarning, match=r"self-intersection at \(500000.5, 0.5\)") as caught:
        mesh = mesh_2d(boundary=SQUARE[[0, 2, 1, 3]] + [5e5, 0], max_edge=0.2)
    assert caught[0].filename == __file__
    assert mesh.contains(np.add([[0.1, 0.5], [0.9, 0.5], [0.5, 0.1]], [5e5, 0])).tolist() == [True, True, False]
    assert mesh.cell_measures.sum() == pytest.approx(0.5, rel=0.01)


def test_an_island_that_rounding_joins_to_the_shore_is_kept():
    land = shapely.Polygon(SQUARE, [[(0.1, 0.5), (0.4, 0.3), (0.4, 0.7)]])
    mesh = mesh_2d(boundary=[land, shapely.box(0.3, 0.45, 0.4 - 1e-12, 0.55)], max_edge=0.3)
    assert mesh.contains([[0.35, 0.5], [0.2, 0.5]]).tolist() == [True, False]


@given(st.integers(0, 10**6), st.booleans())
def test_a_tangled_ring_encloses_what_it_winds_round(seed, twice):
    rng = np.random.default_rng(seed)
    ring, points = rng.integers(0, 6, (9, 2)), rng.uniform(0, 5, (200, 2))
    directions = (ring - points[:, None]) @ np.array([1, 1j])
    turns = np.round(np.angle(np.roll(directions, -1, axis=1) / directions).sum(axis=1) / (2 * np.pi))
    area = enclosed(shapely.Polygon(ring), twice=twice)
    assert area.is_valid
    np.testing.assert_array_equal(shapely.contains_xy(area, points), turns != 0 if twice else turns % 2 == 1)


@pytest.mark.parametrize("max_edge", [0.15, (0.15, 0.4), lambda x, y: 0.08 + 0.1 * x])
def test_edges_follow_lines_that_cross_meet_and_end_on_the_border(max_edge):
    paths = [[(0, 0.31), (1, 0.62)], [(0.2, 0.1), (0.55, 0.9), (0.9, 0.8)], [(0, 0), (0.2, 0.1)], [(0.3, 1), (0.8, 1)]]
    lines = shapely.MultiLineString(paths)
    mesh = mesh_2d([[0.5, 0.465]], boundary=BOX, lines=lines, max_edge=max_edge)
    within = 1e-9 if np.ndim(max_edge) == 0 else 1e-6
    assert length_along_edges(mesh, lines, within) == pytest.approx(lines.length, rel=1e-6)
    assert mesh.quality().min_angle.min() > 20


def test_polygons_as_lines_put_each_cell_in_one_district():
    districts = [shapely.Polygon([(0, 0), (1, 0), (0.6, 0.7), (0, 0.4)])]
    districts.append(BOX - districts[0])
    mesh = mesh_2d(boundary=districts, lines=districts, max_edge=0.2)
    for district in districts:
        assert mesh.submesh(district).cell_measures.sum() == pytest.approx(district.area, rel=1e-9)


def test_a_line_across_a_lake_is_followed_on_land_with_a_warning():
    land, road = BOX - shapely.box(0.4, 0.4, 0.6, 0.6), shapely.LineString([(0.1, 0.5), (0.9, 0.45)])
    with pytest.warns(MeshWarning, match=r"`lines` reach outside the mesh, as at \(0\.[45]"):
        mesh = mesh_2d(boundary=land, lines=road, max_edge=0.2)
    assert mesh.cell_measures.sum() == pytest.approx(land.area, rel=1e-12)
    assert length_along_edges(mesh, road) == pytest.approx((road & land).length, rel=1e-9)


def test_lines_alone_are_covered():
    path = np.array([[0, 0], [1, 0.2], [0.4, 1]])
    assert length_along_edges(mesh_2d(lines=path), shapely.LineString(path)) == pytest.approx(2.0198039)


def test_the_edge_length_follows_a_function():
    def bound(x, y):
        return 0.02 + 0.2 * np.hypot(x - 5, y)

    mesh = mesh_2d(boundary=SQUARE + np.array([5, 0]), max_edge=bound)
    quality = mesh.quality()
    shares = quality.max_edge / bound(*mesh.cell_centres.T)
    assert shares.max() <= 1
    assert shares.median() > 0.6
    assert quality.min_angle.min() > 20.9
    assert quality.area.sum() == pytest.approx(1, rel=1e-12)


def test_a_small_fine_spot_is_found_and_the_outer_zone_keeps_its_own_length():
    def bound(x, y):
        assert shapely.dwithin(BOX, shapely.points(x, y), 1e-5).all()
        return np.where(np.hypot(x - 0.31, y - 0.43) < 0.015, 0.005, 0.3)

    mesh = mesh_2d(boundary=BOX, max_edge=(bound, 0.6), offset=1)
    assert mesh.element_size([0.31, 0.43]) <= 0.005
    assert 0.3 < mesh.quality().max_edge.max() <= 0.6
    assert mesh.size < 700


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_a_large_mesh_is_as_if_triangle_had_made_all_of_it(seed):
    rng = np.random.default_rng(seed)
    region = BOX - shapely.Point(rng.uniform(0.3, 0.7, 2)).buffer(0.1, 2)
    given = {"boundary": region, "lines": [[0.05, 0.1], [0.9, 0.15]], "max_edge": 0.035}
    points = rng.uniform(0, [1, 0.2], (5, 2))
    whole = mesh_2d(points, **given)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(core, "_WORTHWHILE", 1)
        patch.setattr(core, "_RIM", 1 + seed % 3)  # A narrow rim makes refinement split the seam.
        parted = mesh_2d(points, **given)
    quality, sides = parted.quality(), parted.vertices[facets(parted.cells)[border(parted.cells)]]
    assert parted.size == pytest.approx(whole.size, rel=0.02)
    assert quality.area.sum() == pytest.approx(region.area, rel=1e-12)
    assert shapely.length(shapely.linestrings(sides)).sum() == pytest.approx(region.length, rel=1e-12)
    assert quality.max_edge.max() <= 0.035
    assert quality.min_angle.min() > 20.9


def test_triangle_is_stopped_at_the_limit(monkeypatch):
    monkeypatch.setattr(triangulator, "VERTEX_LIMIT", 500)
    segments = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    with pytest.raises(MeshError, match="more than 500 vertices"):
        triangulator.triangulate(SQUARE, segments, np.empty((0, 2)), 21, lambda *corners: True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_edge": lambda x, y: 1e-4 + 0 * x}, r"about 3[34]\d,\d\d\d,\d\d\d vertices.*units"),
        ({"max_edge": lambda x, y: np.hypot(x - 0.3, y - 0.3) / 2}, r"near \(0\.[23].*Keep it above"),
        ({"max_edge": lambda x, y: x - 0.5}, r"`max_edge` is -0\.495 at \(0\.005"),
        ({"max_edge": lambda x, y: np.where(x > 0.5, np.nan, 1)}, "`max_edge` is nan at"),
        ({"max_edge": lambda x, y: [1, 2]}, "returned shape"),
        ({"max_edge": lambda points: 1}, "two arrays"),
        ({"lines": shapely.Point(0, 0)}, "lines or polygons"),
        ({"lines": [[0, 0], [np.nan, 1]]}, "`lines` has a missing"),
        ({"lines": [[0, 0], [0, 0]]}, "2 distinct"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(MeshError, match=message):
        mesh_2d(boundary=BOX, **arguments)
