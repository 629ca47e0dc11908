import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from inla_lite.errors import FitWarning, InputError
from inla_lite.graphs import Graph

from extras import geopandas

SEEDS = st.integers(0, 2**32)


def exact(polygons, contiguity):
    """Every pair, by the dimension of what they share."""
    shared = shapely.intersection(polygons[:, None].copy(), polygons)
    touch = ~shapely.is_empty(shared) if contiguity == "queen" else shapely.length(shared) > 0
    return touch & ~np.eye(len(polygons), dtype=bool)


def bricks(rng):
    """Rows of whole widths, so that some meet at corners, and many along a side that has no vertex there."""
    cuts = [np.unique([0, 8, *rng.integers(1, 8, 4)]) for _ in range(4)]
    return np.concatenate([shapely.box(at[:-1], row, at[1:], row + 1) for row, at in enumerate(cuts)])


def adjacency(polygons, contiguity, tolerance=0.0):
    return Graph.from_polygons(polygons, contiguity=contiguity, tolerance=tolerance).adjacency.toarray()


@pytest.mark.parametrize("contiguity", ["rook", "queen"])
@given(seed=SEEDS, angle=st.floats(0, 90), place=st.sampled_from([(1, 0), (1e-3, 70), (1000, 5e6)]))
def test_neighbours_survive_turning_and_moving(contiguity, seed, angle, place):
    polygons, (scale, shift) = bricks(np.random.default_rng(seed)), place
    turned = [affinity.rotate(polygon, angle, origin=(0, 0)) for polygon in polygons]
    moved = shapely.transform(turned, lambda points: points * scale + shift)
    assert np.array_equal(adjacency(moved, contiguity), exact(polygons, contiguity))


@pytest.mark.parametrize("contiguity", ["rook", "queen"])
@given(seed=SEEDS)
def test_a_tolerance_bridges_slivers_and_overlaps(contiguity, seed):
    rng = np.random.default_rng(seed)
    polygons = bricks(rng)
    rough = [affinity.translate(polygon, *rng.uniform(-0.003, 0.003, 2)) for polygon in polygons]
    assert np.array_equal(adjacency(rough, contiguity, 0.01), exact(polygons, contiguity))


@given(SEEDS)
def test_voronoi_cells(seed):
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(np.random.default_rng(seed).random((12, 2))))
    )
    assert np.array_equal(adjacency(cells, "rook"), exact(cells, "rook"))


@pytest.mark.parametrize("tolerance", [0, 1e-4])
def test_a_thin_wedge_parts_rooks(tolerance):
    rays = [(np.cos(angle), np.sin(angle)) for angle in (0, 0.7, 0.72, 1.5)]
    slices = [shapely.Polygon([(0, 0), *rays[i : i + 2]]) for i in range(3)]
    assert adjacency(slices, "rook", tolerance)[0].tolist() == [0, 1, 0]
    assert adjacency(slices, "queen", tolerance)[0].tolist() == [0, 1, 1]


@pytest.mark.parametrize("contiguity", ["rook", "queen"])
def test_holes_parts_overlaps_and_invalid_rings(contiguity):
    regions = {
        "ring": shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2),
        "enclave": shapely.box(1, 1, 2, 2),
        "parts": shapely.MultiPolygon([shapely.box(3, 1, 4, 2), shapely.box(9, 0, 12, 3)]),
        "inside": shapely.box(10, 1, 11, 2),
        "bow": shapely.Polygon([(12, 1), (13, 2), (13, 1), (12, 2)]),
        "island": shapely.box(6, 0, 7, 1),
    }
    graph = Graph.from_polygons(regions, contiguity=contiguity)
    assert (graph.neighbours("ring"), graph.neighbours("parts")) == (["enclave", "parts"], ["ring", "inside", "bow"])
    assert list(graph.islands) == ["island"]


def test_geopandas_gives_labels_and_polygons():
    squares = list(shapely.box([0, 1, 1], [0, 0, 1], [1, 2, 2], [1, 1, 2]))
    table = geopandas.GeoDataFrame({"code": list("cab")}, geometry=squares).rename_geometry("shape")
    for graph in (Graph(table, labels="code"), Graph(table.set_index("code")), Graph(table.set_index("code").geometry)):
        assert (graph.neighbours("c"), list(graph.polygons)) == (["a", "b"], squares)
    assert list(Graph(table.geometry.values).labels) == [0, 1, 2]
    with pytest.raises(InputError, match="no column 'name'"):
        Graph(table, labels="name")


def test_a_map_that_falls_apart_warns():
    with pytest.warns(FitWarning, match="tolerance="):
        assert len(Graph([shapely.box(i, 0, i + 0.99, 1) for i in range(3)]).islands) == 3


SQUARE = shapely.box(0, 0, 1, 1)


@pytest.mark.parametrize(
    ("polygons", "options", "message"),
    [
        ([SQUARE, None, shapely.Point(0, 0), shapely.Polygon()], {}, "regions 1, 2, 3 have no polygon"),
        ([SQUARE, shapely.box(0, 0, np.inf, 1)], {}, "regions 1 have infinite"),
        ([SQUARE, SQUARE], {}, "regions 1 repeat"),
        (SQUARE, {}, "one polygon for each region"),
        ([], {}, "no regions"),
        ([SQUARE], {"contiguity": "bishop"}, "'queen', 'rook'"),
        ([SQUARE], {"tolerance": -1}, "0 or more"),
        ([SQUARE], {"tolerance": 50}, "typical region's width"),
    ],
)
def test_bad_polygons_are_refused(polygons, options, message):
    with pytest.raises(InputError, match=message):
        Graph.from_polygons(polygons, **options)


def test_fifty_thousand_squares():
    x, y = np.divmod(np.arange(250 * 200), 200)
    graph = Graph.from_polygons(shapely.box(x, y, x + 1, y + 1), contiguity="rook")
    assert graph.adjacency.nnz == 2 * (249 * 200 + 250 * 199)
    assert graph.neighbours(49_999) == [49_799, 49_998]
