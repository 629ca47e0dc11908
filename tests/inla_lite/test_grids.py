import numpy as np
import pandas as pd
import pytest
import shapely

from inla_lite.errors import InputError
from inla_lite.grids import pixels

BOX = shapely.box(0, 10, 4, 12)
TRIANGLE = [(0, 0), (4, 0), (0, 2)]


def test_a_box_keeps_every_point_with_the_first_coordinate_fastest():
    expected = pd.DataFrame({"lon": [0.0, 2, 4, 0, 2, 4], "lat": [10.0, 10, 10, 12, 12, 12]})
    found = pixels(BOX, shape=(3, 2), names=("lon", "lat"))
    pd.testing.assert_frame_equal(found, expected, check_index_type=True)


def test_defaults():
    found = pixels(BOX)
    assert found.shape == (10_000, 2)
    assert list(found) == ["x", "y"]


def test_holes_and_gaps_are_left_out_but_their_edges_are_kept():
    frame = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 3)
    found = pixels(shapely.MultiPolygon([frame, shapely.box(6, 0, 7, 4)]), shape=(8, 5))
    expected = [[x, y] for y in range(5) for x in range(8) if x != 5 and (x, y) != (2, 2)]
    assert found.to_numpy().tolist() == expected


@pytest.mark.parametrize(
    "ring",
    [
        TRIANGLE,
        np.array([*TRIANGLE, TRIANGLE[0]])[::-1],
        pd.DataFrame(TRIANGLE, columns=["east", "north"]),
        pd.DataFrame(TRIANGLE, columns=["x", "y"]).assign(label="a")[["label", "y", "x"]],
    ],
)
def test_a_ring_equals_its_polygon(ring):
    pd.testing.assert_frame_equal(pixels(ring, shape=np.array([5, 3])), pixels(shapely.Polygon(TRIANGLE), shape=(5, 3)))


@pytest.mark.parametrize("shape", [50, None, (50,), (5, 5, 5), (1, 5), (5, -2), (2.5, 4), "55", (True, True)])
def test_bad_shapes(shape):
    with pytest.raises(InputError, match="two whole numbers of at least 2"):
        pixels(BOX, shape=shape)


@pytest.mark.parametrize("shape", [(5001, 5000), np.array([2**32, 2**32])])
def test_too_many_pixels(shape):
    with pytest.raises(InputError, match=r"more than 25,000,000 pixels.*smaller shape"):
        pixels(BOX, shape=shape)


@pytest.mark.parametrize("names", ["xy", ("x",), ("x", "x"), (0, 1), {"x", "y"}, None])
def test_bad_names(names):
    with pytest.raises(InputError, match="two different column names"):
        pixels(BOX, names=names)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        (shapely.Polygon(), "is empty"),
        (shapely.LineString(TRIANGLE), "is a LineString"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "Self-intersection.*make_valid"),
        ([(0, 0), (1, 1), (2, 2)], "not a valid polygon"),
        ([(0, 0), (1, 1), (0, 0)], "not a valid polygon"),
        (TRIANGLE[:2], "at least three corners"),
        (np.ones((4, 3)), r"shape \(4, 3\)"),
        (None, "Give a shapely polygon"),
        ("region.geojson", "Give a shapely polygon"),
        ([*TRIANGLE, (np.inf, 0)], "infinite coordinate in row 3"),
        (pd.DataFrame([*TRIANGLE, (np.nan, 0)], index=list("abcd")), "in row 'd'"),
    ],
)
def test_bad_boundaries(boundary, message):
    with pytest.raises(InputError, match=message):
        pixels(boundary)


def test_no_pixel_inside():
    with pytest.raises(InputError, match=r"No point.*larger shape"):
        pixels([(1, 0), (2, 1), (1, 2), (0, 1)], shape=(2, 2))
