"""Tables as laboratories and agencies write them, and the ordinary rows that resemble theirs."""

import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inla_lite as il
from inla_lite_cli.commands.arguments import parser
from inla_lite_cli.commands.console import settings_of
from inla_lite_cli.reading import read_table
from inla_lite_cli.reading.columns.censoring import read_censoring

from extras import openpyxl

CASES = ["Aisne,10", "Nord,50", "Oise,15", "Pas-de-Calais,30"]
SOIL = ["A,100,200,10.5", "B,107,213,13.5", "C,114,226,16.5", "D,121,239,19.5"]


@pytest.fixture(scope="module", params=["csv", "xlsx"])
def read(tmp_path_factory, request):
    path = tmp_path_factory.mktemp("tables") / f"table.{request.param}"

    def read(lines, flags=""):
        if request.param == "csv":
            path.write_text("\n".join(lines), encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for line in lines:
                book.active.append([float(c) if re.fullmatch(r"[\d.]+", c) else c for c in line.split(",")])
            book.save(path)
        options = parser().parse_args(["fit", "file", "--formula", "f", "--out", "out", *flags.split()])
        return read_table(path, {"z": "number"}, settings_of(options))

    return read


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        *((["site,z", *CASES, f"{word},105"], 6) for word in ("Total général", "All districts", "合計", "Picardie")),
        (["site,z", "Total,105", *CASES], 2),
        (["site,z", *CASES[:2], "Insgesamt,105", *CASES[2:]], 4),
        (["site,z", *CASES, "Mean,26.25"], 6),
        *(
            (["site,x,y,z", row, *SOIL], 2)
            for row in ("1,2,3,4", "Detection limit,,,0.5", "LOD,,,0.5", ",,,2019", ",,,-")
        ),
    ],
)
def test_a_row_that_is_no_data_is_left_out_and_its_flag_keeps_it(read, rows, line):
    table = read(rows)
    assert table.frame.index.tolist() == [each for each in range(2, 7) if each != line]
    assert f"--keep {line}" in " ".join(table.notes.assumed + table.notes.warnings)
    assert len(read(rows, f"--keep {line}").frame) == 5


@pytest.mark.parametrize("word", ["Subtotal", "Guztira"])
def test_subtotals_and_their_total(read, word):
    rows = ["Ain,112", "Var,57", "Lot,260", f"{word},429", "Aube,31", "Gard,408", "Jura,95", f"{word},534", "Land,963"]
    assert read(["site,z", *rows]).frame["z"].tolist() == [112, 57, 260, 31, 408, 95]


@pytest.mark.parametrize(
    "rows",
    [
        ["site,z", *CASES, "Somme,12"],
        ["site,z", *CASES, "Max,50"],
        ["site,z", *CASES, "Somme,"],
        ["site,z", "A,1", "B,2", "C,3", "D,6"],
        ["id,x,z", "1,2,3", "2,50,70", "3,55,75", "4,52,71"],
        ["x,z", "0,0", "103,11", "120,95", "17,84"],
        ["site,z", "A,2019", "B,2020", "C,2021", "D,2022"],
    ],
)
def test_ordinary_rows_stay(read, rows):
    table = read(rows)
    assert (len(table.frame), table.notes.warnings) == (len(rows) - 1, [])


@given(st.lists(st.integers(1000, 99_999), min_size=5, max_size=30, unique=True), st.integers(0, 30))
def test_a_sum_of_large_counts_is_never_data_in_silence(read, counts, place):
    values = [*counts[:place], sum(counts), *counts[place:]]
    table = read(["site,z", *(f"Vil{chr(97 + at % 26) * (1 + at // 26)},{value}" for at, value in enumerate(values))])
    assert table.frame["z"].tolist() == counts or "may be a total" in " ".join(table.notes.warnings)


def test_a_total_that_does_not_add_up_stays_with_a_warning(read):
    rows = ["site,z", *CASES, "Total,12"]
    assert "--skip 6" in read(rows).notes.warnings[0]
    assert [len(read(rows, flags).frame) for flags in ("", "--skip 6")] == [5, 4]


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 599), st.sampled_from("NSEW"))
def test_degrees_minutes_and_seconds(read, degrees, minutes, tenths, side):
    forms = ["{0}°{1}'{2}\"{3}", "{3} {0}° {1}' {2}''", "{0} {1} {2} {3}", "{4:.9f}{3}"]
    size = degrees + minutes / 60 + tenths / 36000
    table = read(["site,z", *("a," + form.format(degrees, minutes, tenths / 10, side, size) for form in forms)])
    np.testing.assert_allclose(table.frame["z"], [-size if side in "SW" else size] * 4, atol=1e-9)


def test_percentages_and_spans_of_years(read):
    def column(*cells, flags=""):
        return read(["site,z", *(f"a,{cell}" for cell in cells)], flags).frame["z"].tolist()

    assert column("12.5%", "50 %", "0") == [0.125, 0.5, 0]
    assert column("12.5%", "50", flags="--type z=percent") == [12.5, 50]
    assert column("2008-09", "2009-10", "2010-11") == [2008, 2009, 2010]
    assert [day.month for day in column("2008-09", "2008-10")] == [9, 10]
    assert [day.month for day in column("2008-09", "2009-10", flags="--type z=date")] == [9, 10]
    for cells in (["12.5%", "50"], ["2008-09"]):
        with pytest.raises(il.InputError, match="--type z="):
            column(*cells)


@pytest.mark.parametrize("cell", ["0.5 U", "<0.5", "ND", "ND (0.5)", "<LOQ", ">2400"])
def test_a_non_detect_is_never_called_missing(read, cell):
    with pytest.raises(il.InputError, match=r"(line|row) 2.*Surv\(") as error:
        read(["site,z,w", f"A,{cell},BDL", "B,3.4,1", "C,lost,2", "D,2.2,3"])
    assert "--missing" not in str(error.value)


@given(st.floats(1e-6, 1e6), st.sampled_from(["<{}", "≤ {}", "{} U", "{}UJ", "ND ({})", "<{} mg/kg", ">{}"]))
def test_a_censored_cell_gives_its_side_and_limit(limit, form):
    found = read_censoring(pa.array([form.format(limit), str(limit), "ND"]))
    assert (found.below.tolist(), found.above.tolist()) == ([">" not in form, False, True], [">" in form, False, False])
    assert found.limit.to_pylist() == [str(limit), "", ""]


WELLS = ["site,z", *(f"W-{k:03},{z}" for k, z in enumerate([12.5, 48.1, 7.3, 30.2, 19.9, 61.7, 25.4]))]


@pytest.mark.parametrize(
    ("row", "is_doubted"), [("Average,30.1", True), ("Average,70.5", False), ("W-009,30.1", False)]
)
def test_an_average_that_is_nearly_right_is_doubted(read, row, is_doubted):
    assert ("--skip 9" in " ".join(read([*WELLS, row]).notes.warnings)) == is_doubted


def test_a_short_note_below_an_average_is_no_site(read):
    assert read([*WELLS, "Average,29.3", "Limit is 50 mg/L"]).frame.index.tolist() == list(range(2, 9))
    assert len(read([*WELLS, "W-008 b"]).frame) == 8


def test_non_detects_are_not_called_numbers_stored_as_text(tmp_path):
    for cell, is_noted in [(4.5, False), ("4.5", True)]:
        book = openpyxl.Workbook()
        for row in (["site", "z"], ["a", 7.1], ["b", "<2"], ["c", cell]):
            book.active.append(row)
        book.save(path := tmp_path / "wells.xlsx")
        assert ("stored as text" in " ".join(read_table(path, {"z": "censored"}).notes.assumed)) == is_noted
