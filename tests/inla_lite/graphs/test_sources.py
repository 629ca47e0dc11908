import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from inla_lite.errors import FitWarning, InputError
from inla_lite.graphs import Graph, as_graph
from inla_lite.graphs.sources import read_weights

from extras import libpysal
from extras import networkx as nx

PATH = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]])


def pairs(graph):
    return {frozenset(graph.labels[[i, j]]) for i, j in zip(*graph.adjacency.nonzero(), strict=True)}


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@st.composite
def networks(draw):
    size = draw(st.integers(2, 7))
    names = draw(st.sampled_from([list("gfedcba"), [10, 3, 99, 7, 1, 0, 42], [(i, i % 2) for i in range(7)]]))[:size]
    upper = np.triu(np.reshape(draw(st.lists(st.booleans(), min_size=size**2, max_size=size**2)), (size, size)), 1)
    return names, (upper | upper.T).astype(int), draw(st.permutations(range(size)))


@given(networks())
def test_every_source_gives_the_same_graph(network):
    names, matrix, order = network
    index = pd.Index(names, tupleize_cols=False)
    edges = [(names[i], names[j]) for i, j in np.argwhere(np.triu(matrix))]
    neighbours = {names[i]: [names[j] for j in np.flatnonzero(matrix[i])] for i in order}
    graphs = [
        *(Graph(form(matrix), labels=names) for form in (np.array, sparse.csr_matrix, sparse.lil_array)),
        Graph.from_matrix(matrix.astype(bool).tolist(), labels=names),
        Graph(pd.DataFrame(matrix, index, index).iloc[:, order]),
        Graph.from_edges(edges, labels=names),
        Graph.from_edges(edges + [edge[::-1] for edge in edges], labels=names),
        Graph(neighbours),
        Graph(nx.Graph(neighbours)),
        Graph(nx.DiGraph(neighbours)),
    ]
    if not isinstance(names[0], tuple):
        graphs.append(Graph(libpysal.weights.W(neighbours, silence_warnings=True)))
        graphs.append(Graph(libpysal.graph.Graph.from_dicts(neighbours)))
    for graph in graphs:
        found = graph.locate(pd.Series(names))
        assert graph.adjacency.toarray()[np.ix_(found, found)].tolist() == matrix.tolist()
        assert (graph.size, graph.warnings, graph.polygons) == (len(names), (), None)
    parts = nx.connected_components(nx.Graph(neighbours))
    first = graphs[0]
    assert {frozenset(first.labels[first.components == k]) for k in set(first.components)} == set(map(frozenset, parts))
    assert list(first.islands) == [name for name in names if not neighbours[name]]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ([(0, 1), (1, 2)], [(0, 1), (1, 2)]),
        ([(0, 1), (2, 0)], [(0, 1), (0, 2)]),
        (np.array([[1, 2], [2, 3]]), [(1, 2), (2, 3)]),
        (pd.DataFrame({"i": [0, 1], "j": [1, 2]}), [(0, 1), (1, 2)]),
        (pd.DataFrame({"i": [1.0, 2.0, 3.0], "j": [2, 3, 4], "weight": 1}), [(1, 2), (2, 3), (3, 4)]),
        (zip("ab", "bc", strict=True), [("a", "b"), ("b", "c")]),
        (nx.path_graph(3).edges, [(0, 1), (1, 2)]),
        ([[0, 1, 0], [1, 0, 1], [0, 1, 0]], [(0, 1), (1, 2)]),
        (csv(",X1,X2\n1,0,1\n2,1,0", index_col=0), [(1, 2)]),
        (csv("a,b\n0,1\n1,0"), [("a", "b")]),
        (pd.Series({"a": ["b"], "b": ["a"]}), [("a", "b")]),
    ],
)
def test_small_edge_lists_and_matrices_are_told_apart(source, expected):
    assert pairs(as_graph(source)) == set(map(frozenset, expected))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (PATH + np.diag([0, 1, 0, 1]), "regions 1, 3 their own neighbours"),
        ([(0, 1), (1, 2), (2, 3), (1, 2)], "repeats the edges 1 - 2"),
        ([(0, 1), (1, 2), (2, 3), (2, 1)], "repeats the edges 1 - 2"),
        (nx.MultiGraph([(0, 1), (1, 2), (2, 3), (2, 1)]), "repeats the edges 1 - 2"),
        (sparse.coo_array(([1] * 7, ([0, 1, 1, 2, 2, 3, 0], [1, 0, 2, 1, 3, 2, 1]))), "repeats the edges 0 - 1"),
        (sparse.csr_array(([1] * 7, ([0, 1, 1, 2, 2, 3, 0], [1, 0, 2, 1, 3, 2, 1]))), "0 - 1 have weights other"),
        (PATH / PATH.sum(axis=1, keepdims=True), "row-standardised"),
    ],
)
def test_cleaning_warns_and_is_kept(source, message):
    with pytest.warns(FitWarning, match=message) as caught:
        graph = Graph(source)
    assert graph.adjacency.toarray().tolist() == PATH.tolist()
    assert graph.warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (np.triu(PATH), {"labels": list("abcd")}, "not symmetric: 'a' -> 'b', 'b' -> 'c', 'c' -> 'd'"),
        ({"a": ["b"], "b": []}, {}, "'a' -> 'b' has no link back"),
        (nx.DiGraph([("a", "b")]), {}, "'a' -> 'b'"),
        ([(0, 1), (1, 0), (1, 2), (2, 1), (2, 3)], {}, "not symmetric: 2 -> 3"),
        (PATH * [1, 2, 3, 4], {"weights": True}, "weights are not symmetric"),
        ([("a", "b", 1), ("a", "b", 2)], {"weights": True}, "repeated with other weights"),
        (np.diag(PATH.sum(axis=1)) - PATH, {}, "negative weights"),
        (np.where(PATH, 1, np.nan), {}, "missing or infinite"),
        (np.abs(np.subtract.outer(range(6), range(6))), {}, "matrix of distances"),
        (np.ones((4, 5)), {}, "must be square"),
        (sparse.csr_array((0, 0)), {}, "no regions"),
        ([], {}, "no regions"),
        (PATH, {"labels": "abcd"}, "must be a list"),
        (PATH, {"labels": list("abc")}, "3 labels for 4 regions"),
        (PATH, {"labels": list("abca")}, "'a' stand more than once"),
        (PATH, {"labels": [1, 2, None, 4]}, "positions 2 are missing"),
        (PATH, {"weights": PATH}, "weights must be True"),
        (nx.path_graph("abc"), {"labels": list("bac")}, "in another order"),
        ({"a": ["z"]}, {}, "'z', which are not among"),
        ({"a": "b"}, {}, "must be a list"),
        ([("a", "b"), ("b", None)], {}, "incomplete in row 1"),
        ([(0.5, 1.5), (2, 3.1), (1, 1)], {}, "fractions"),
        ([("a", 1), ("b", 2)], {}, "mix text and numbers"),
        (csv("i,j\na, b\nb, c"), {}, "differ only in case, spaces"),
        ([("Sète", "Agde"), ("Se\u0300te", "Mèze")], {}, "or encoding"),
        (csv("i;j\n1;2\n2;3"), {}, "sep="),
        (csv("1,2\n2,3\n3,4\n4,5"), {}, "header=None"),
        (csv("a,b\nb,c\nc,d\nd,e"), {}, "header=None"),
        (csv(",i,j\n1,1,2\n2,2,3\n3,3,4\n4,4,1"), {}, "index_col=0"),
        (csv(",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0"), {}, "index_col=0"),
        (pd.DataFrame(PATH, list("abcd"), list("abce")), {}, "the same regions"),
        (None, {}, "not a NoneType"),
    ],
)
def test_bad_graphs_are_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        Graph(source, **options)


def test_options_settle_what_would_be_refused():
    assert Graph(np.triu(PATH), symmetrize=True).adjacency.toarray().tolist() == PATH.tolist()
    assert Graph(-PATH, weights=False).adjacency.toarray().tolist() == PATH.tolist()
    weighted = Graph([("a", "b", 2.5)], weights=True)
    assert weighted.adjacency.toarray().tolist() == [[0, 2.5], [2.5, 0]]
    assert Graph(weighted, weights=False).adjacency.max() == 1
    assert as_graph(weighted) is weighted


def test_weights_may_be_asymmetric():
    nearest = libpysal.weights.KNN(np.random.default_rng(0).random((20, 2)), k=3)
    nearest.transform = "r"
    expected = nearest.full()[0]
    for source in (nearest, libpysal.graph.Graph.from_W(nearest), expected, nx.DiGraph(expected)):
        notes = []
        labels, weights = read_weights(source, notes)
        assert (list(labels), notes) == (list(range(20)), [])
        assert np.array_equal(weights.toarray(), expected)
    edges = [(i, j, expected[i, j]) for i, j in np.argwhere(expected)]
    with pytest.raises(InputError, match="directed=True"):
        read_weights(edges, [])
    assert np.array_equal(read_weights(edges, [], directed=True)[1].toarray(), expected)
    assert np.array_equal(read_weights(edges, [], directed=False)[1].toarray(), np.maximum(expected, expected.T))


def test_weights_of_undirected_sources_run_both_ways():
    for source in (np.argwhere(np.triu(PATH)), nx.path_graph(4), Graph(PATH), PATH + np.eye(4)):
        notes = []
        assert read_weights(source, notes)[1].toarray().tolist() == PATH.tolist()
    assert "self-loops" in notes[0]


def test_a_large_graph_needs_little_memory():
    # Past 46,340 regions, a pair of 32-bit positions overflows.
    size = 60_000
    chain = sparse.diags_array([np.ones(size - 1)] * 2, offsets=[-1, 1])
    tracemalloc.start()
    graph = Graph(chain)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (graph.adjacency != chain).nnz == 0
    assert peak < 50e6
