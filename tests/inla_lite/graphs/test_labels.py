import numpy as np
import pandas as pd
import pytest
import shapely

import inla_lite as il
from inla_lite.errors import InputError
from inla_lite.graphs import Graph

PATH = np.eye(4, k=1) + np.eye(4, k=-1)


@pytest.fixture
def from_one(tmp_path):
    (tmp_path / "path.graph").write_text("4\n1 1 2\n2 2 1 3\n3 2 2 4\n4 1 3\n")
    return Graph(tmp_path / "path.graph")


@pytest.mark.parametrize("dtype", [int, float, "Int64", "uint8", object, "category"])
def test_regions_are_found_by_label_in_any_type_and_order(dtype):
    column = pd.Series([7, 30, 7, 2], index=[9, 8, 7, 6]).astype(dtype)
    assert Graph(PATH, labels=[30, 2, 5, 7]).locate(column).tolist() == [3, 0, 3, 1]


@pytest.mark.parametrize(
    ("labels", "column", "message"),
    [
        (list("abcd"), ["a", "x", "y"], "'id' has regions that are not in the graph, 'x', 'y', in rows 1, 2"),
        (list("abcd"), ["a", None], "'id' is missing in row 1"),
        (list("abcd"), ["a "], "spaces"),
        (list("abcd"), ["A"], "case"),
        ([1, 2, 3, 4], ["1"], "One is text"),
        (["01", "02", "03", "04"], [1], "leading zeros"),
        ([1, 2, 3, 4], [1.5], "1.5"),
        (None, [1, 2, 3, 4], "counts from 0 to 3. If these count from 1, subtract 1"),
        ([1, 2, 3, 4], [0, 1, 2, 3], "counts from 1 to 4. If these count from 0, add 1"),
    ],
)
def test_absent_regions_are_named_with_the_likely_cause(labels, column, message):
    with pytest.raises(InputError, match=message):
        Graph(PATH, labels=labels).locate(pd.Series(column, name="id"))


@pytest.mark.parametrize("present", [[0], [1, 2], [0, 1, 2], [1, 2, 3], [0, 3], [0, 1, 2, 3]])
def test_no_data_match_off_by_one_in_silence(present, from_one):
    for graph, wrong_start in ((Graph(PATH), 1), (from_one, 0)):
        try:
            assert "wrong region" in graph.doubts(np.add(present, wrong_start))[0]
        except InputError:
            assert (3 if wrong_start else 0) in present


def test_settled_numbers_raise_no_doubt(from_one):
    assert Graph(PATH).doubts([0, 2]) == from_one.doubts([2, 4]) == ()
    assert Graph(PATH, labels=range(4)).doubts([1, 2]) == from_one.relabel(from_one.labels).doubts([1, 2]) == ()


def test_a_tables_own_column_is_not_taken_for_its_row_numbers():
    table = pd.DataFrame(
        {"id": [2, 0, 1], "row": [0, 1, 2], "geometry": [shapely.box(i, 0, i + 1, 1) for i in range(3)]}
    )
    with pytest.raises(InputError, match="labels='id'"):
        Graph(table).locate(table["id"])
    assert Graph(table).locate(table["row"]).tolist() == [0, 1, 2]
    for graph in (Graph(table, labels="id"), Graph(table.set_index("id"))):
        assert graph.locate(table["id"]).tolist() == [0, 1, 2]
        assert graph.neighbours(0) == [2, 1]


def test_relabelling_and_polygons_leave_the_original(from_one):
    named = from_one.relabel({4: "d", 3: "c", 2: "b", 1: "a"})
    squares = {name: shapely.box(i, 0, i + 1, 1) for i, name in enumerate("zdcba")}
    assert list(named.with_polygons(squares).polygons) == [squares[name] for name in "abcd"]
    assert (named.neighbours("b"), from_one.neighbours(2), named.polygons) == (["a", "c"], [1, 3], None)
    with pytest.raises(InputError, match="leave out the regions 3, 4"):
        from_one.relabel({1: "a", 2: "b"})
    with pytest.raises(InputError, match="regions 4 have no polygon"):
        from_one.with_polygons(list(squares.values())[:4])
    with pytest.raises(InputError, match="no region 'e'"):
        named.neighbours("e")


def test_a_fit_keeps_the_doubt_and_predicts_any_rows_without_one():
    def fit(regions):
        data = {"id": regions, "n": [9, 14, 30]}
        return il.fit("n ~ area(id)", data, family="poisson", effects={"area": il.Besag(PATH, sigma=0.5)})

    with pytest.warns(il.FitWarning, match="'id' never names region 0"):
        assert "wrong region" in fit([1, 2, 3]).warnings[0]
    assert fit([0, 1, 2]).predict({"id": [2, 3]})["sd"].is_monotonic_increasing
