import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inla_lite.errors import InputError
from inla_lite.graphs import Graph
from inla_lite.graphs.files import of_content


@given(
    st.integers(1, 8),
    st.integers(0, 1),
    st.integers(0, 2**32),
    st.sampled_from([" ", "\t", "   ", "\n", "\xa0"]),
    st.sampled_from(["\n", "\r\n", "\r", " ", " \n\n", " # note\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_layout_gives_the_graph_that_was_written(size, start, seed, space, end, encoding):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((size, size)) < 0.4, 1)
    matrix = upper | upper.T
    rows = [[i + start, matrix[i].sum(), *rng.permutation(np.flatnonzero(matrix[i])) + start] for i in range(size)]
    text = end.join([str(size), *(space.join(map(str, rows[i])) for i in rng.permutation(size))])
    graph = Graph(of_content(text.encode(encoding), "file"))
    assert list(graph.labels) == list(range(start, size + start))
    assert np.array_equal(graph.adjacency.toarray(), matrix)
    binary = np.array([-1, size, *np.concatenate(rows)], rng.choice(["<i4", ">i4"])).tobytes()
    for content in (binary, gzip.compress(binary), gzip.compress(text.encode(encoding))):
        same = Graph(of_content(content, "file"))
        assert same.labels.equals(graph.labels)
        assert np.array_equal(same.adjacency.toarray(), matrix)


PAIR = np.array([-1, 2, 1, 1, 2, 2, 1, 1], "<i4").tobytes()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PAIR[:4], "cut short"),
        (PAIR[:-1], "cut short"),
        (PAIR[:-4], "ends too early"),
        (PAIR[:-4] + PAIR[:4], "negative numbers"),
        (gzip.compress(PAIR, mtime=0)[:-9], "damaged or cut short"),
        (b"\x1f\x8b but no more", "damaged or cut short"),
    ],
)
def test_a_damaged_binary_file_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        of_content(content, "file")


def test_a_file_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("inla_lite.graphs.files._MOST_UNPACKED", 10**6)
    with pytest.raises(InputError, match="more than 1 MB"):
        of_content(gzip.compress(bytes(2 * 10**6)), "file")


@given(st.binary(max_size=30) | st.lists(st.integers(0, 3), max_size=12).map(lambda x: " ".join(map(str, x)).encode()))
def test_any_content_is_read_or_refused(content):
    with suppress(InputError):
        links = of_content(content, "file")
        assert all(0 <= end < len(links.labels) for end in [*links.source, *links.target])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("3\n1 1 2\n2 1 1\n", "announces 3 regions and describes 2"),
        ("3\n1 1 2\n2 1 1 3\n3 1 2\n", "Line 3 .* region 2, announces 1 neighbours and lists 2"),
        ("3\n1 1 2\n2 1 1\n3\n", "Line 4 .* no count"),
        ("2 1 1 2 2 1", "ends too early"),
        ("2\n1 1 2\n1 1 2\n", "regions 1 twice"),
        ("2\n1 1 2\n2 2 1 7\n", "neighbours 7, and no line"),
        ("2\n1 1 2\n2 0\n", "not symmetric: 1 -> 2"),
        ("from,to\n1,2\n", "Line 1 .* pandas.read_csv"),
        ("2\n1 1 -2\n", "Line 2 .*'-2'"),
        ("999999999999999\n1 0\n", "announces 999,999,999,999,999 regions"),
    ],
)
def test_bad_files_are_refused(text, message, tmp_path):
    (tmp_path / "bad.graph").write_text(text)
    with pytest.raises(InputError, match=message):
        Graph.from_file(tmp_path / "bad.graph")


def test_a_path_that_leads_to_no_file(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="can't be read"):
            Graph(str(path))


def test_labels_follow_the_numbers_not_the_lines(tmp_path):
    (tmp_path / "g").write_text("3\n1e+05 1 2\n1 0\n2 1 100000\n")
    graph = Graph.from_file(tmp_path / "g", labels=["one", "two", "many"])
    assert (graph.neighbours("two"), list(graph.islands)) == (["many"], ["one"])
