import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from inla_lite.errors import InputError
from inla_lite.graphs import Graph
from inla_lite.graphs.layout import positions

from extras import geopandas
from extras import networkx as nx

# The ring is drawn last, and its hole runs the same way as its shell.
RING = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
PARTS = shapely.MultiPolygon([shapely.box(3, 0, 4, 3), shapely.box(5, 0, 6, 3)])
GRAPH = Graph({2: shapely.box(1, 1, 2, 2), 3: PARTS, 1: RING})
BLACK, WHITE, GREY = 0, 255, 217


def shades(*arguments, **options):
    """The grey that is painted in region 2, in both parts of 3, and in 1."""
    ax = GRAPH.plot(*arguments, ax=Figure(dpi=40).subplots(), cmap="gray", **options)
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    picture = np.asarray(canvas.buffer_rgba())
    x, y = ax.transData.transform([(1.5, 1.5), (3.5, 1), (5.5, 1), (0.5, 1)]).astype(int).T
    return picture[-y, x, 0].tolist()


def test_values_are_painted_on_their_regions():
    expected = [WHITE, GREY, GREY, BLACK]
    table = pd.DataFrame({"id": [1, 2], "rate": [0.0, 5.0]})
    assert shades(table["rate"], regions=table["id"]) == expected
    assert shades(table.set_index("id")["rate"]) == expected
    assert shades({1: False, 2: True}) == expected
    assert shades([5, np.nan, 1], norm=LogNorm()) == expected
    assert shades(pd.array([5, None, 1], dtype="Int64"), colorbar=False, edgecolors="none") == expected
    assert shades(pd.Categorical(["high", None, "low"], ["low", "high"], ordered=True)) == expected


@pytest.mark.parametrize(
    ("values", "regions", "message"),
    [
        (pd.Series([1.0, 2, 3]), None, "row numbers"),
        (pd.Series([1.0, 2, 3], [1, 2, 3]), None, "row numbers"),
        ([1, 2], None, "2 values for 3 regions"),
        ([1, 2], [1, 1], "regions 1 have several values"),
        ([1, 2], [1, 9], "not in the graph, 9"),
        ([1, 2], "id", "must be a column"),
        (pd.Series([1, 2], [1, 0]), pd.Series([1, 2]), "different indexes"),
        (pd.DataFrame({"mean": [1, 2, 3]}), None, "one column"),
    ],
)
def test_values_that_could_land_on_the_wrong_region_are_refused(values, regions, message):
    with pytest.raises(InputError, match=message):
        GRAPH.plot(values, regions=regions)


def test_limits_that_clip_are_marked_and_titles_stay_text():
    ax = GRAPH.plot([1, 2, 9], vmax=5, title="$a_$", ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert ax.collections[0].colorbar.extend == "max"


def test_degrees_keep_their_true_shape():
    north = geopandas.GeoSeries(shapely.box([0, 1], 59, [1, 2], 61), crs=4326)
    assert Graph(north).plot(ax=Figure().subplots()).get_aspect() == pytest.approx(2)


def test_a_graph_without_polygons_is_a_network_whose_regions_stand_apart():
    parts = [nx.grid_2d_graph(5, 6), nx.star_graph(5), nx.path_graph(2), nx.path_graph(4), nx.empty_graph(3)]
    graph = Graph(nx.disjoint_union_all(parts))
    points = positions(graph.adjacency, graph.components)
    first, second = graph.adjacency.nonzero()
    assert pdist(points).min() > 0.5
    assert np.linalg.norm(points[first] - points[second], axis=1).max() < 1.5
    dots = graph.plot(np.arange(graph.size), ax=Figure().subplots()).collections[-1]
    assert np.array_equal(dots.get_offsets(), points)
    assert dots.get_array().tolist() == list(range(graph.size))
