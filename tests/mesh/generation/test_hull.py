import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from mesh import MeshError, nonconvex_hull


@pytest.mark.parametrize(("count", "convex", "concave"), [(200, 0.03, 0.05), (100, 0.05, 0), (4000, 0.1, 0.1)])
def test_equals_the_closing_of_every_disc(count, convex, concave):
    points = np.random.default_rng(0).random((count, 2))
    points = points[np.linalg.norm(points - 0.5, axis=1) > 0.3]
    discs = shapely.buffer(shapely.points(points), convex + concave, quad_segs=16)
    expected = shapely.union_all(discs).buffer(-concave)
    hull = nonconvex_hull(points, convex=convex, concave=concave)
    assert not hull.contains(shapely.Point(0.5, 0.5))
    assert hull.symmetric_difference(expected).area < 0.02 * convex * expected.length


@given(st.integers(0, 10**6), st.integers(1, 60), st.floats(0.01, 3), st.sampled_from([0, 0.3, 2, 10, 900]))
def test_keeps_the_margin_around_every_point(seed, count, convex, ratio):
    points = np.random.default_rng(seed).normal(size=(count, 2))
    hull = nonconvex_hull(points, convex=convex, concave=ratio * convex)
    assert hull.is_valid
    assert shapely.contains_xy(hull, points).all()
    assert shapely.distance(hull.boundary, shapely.points(points)).min() > 0.95 * convex


def test_is_the_same_in_any_units_and_order():
    points = np.random.default_rng(0).random((300, 2))
    expected = shapely.get_coordinates(nonconvex_hull(points))
    moved = shapely.get_coordinates(nonconvex_hull(1000 * points[::-1] + 5e6))
    np.testing.assert_allclose((moved - 5e6) / 1000, expected, atol=1e-9)


def test_points_on_a_line_get_a_strip():
    hull = nonconvex_hull(np.column_stack([np.linspace(0, 10, 200), np.zeros(200)]), convex=1)
    assert hull.area == pytest.approx(20 + np.pi, rel=0.01)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([], {}, "empty"),
        ([[1, 1], [1, 1]], {}, "one place.*Give `convex`"),
        ([[0, 0], [1, np.inf]], {}, "row 1"),
        ([[0, 0], [1, 1]], {"convex": -0.15}, "positive number"),
        ([[0, 0], [1e5, 1e5]], {"convex": 0.2}, "units"),
    ],
)
def test_bad_input(points, options, message):
    with pytest.raises(MeshError, match=message):
        nonconvex_hull(points, **options)
