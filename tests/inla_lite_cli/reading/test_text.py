"""Meuse as people save it, and the files that can't be read without a flag."""

import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite_cli.reading import Settings, limits, read_table

MEUSE = il.datasets.meuse().data[["x", "y", "zinc", "elev", "dist", "om"]].astype(float)
MEUSE["site"] = np.resize(["Liège north", "Maas", "Ürmond; east"], len(MEUSE))
MEUSE["code"] = [f"{37 * row % 1500:05}" for row in range(len(MEUSE))]
MEUSE["date"] = pd.date_range("2020-03-01", periods=len(MEUSE), freq="2D").astype("datetime64[us]")
NUMBERS = list(MEUSE.columns[:6])
ROLES = dict.fromkeys(MEUSE.columns, "any")


def saved(table=MEUSE, **options):
    return table.to_csv(**{"index": False, "float_format": "%.12g", "lineterminator": "\n"} | options)


def grouped(thousands, decimal, **options):
    marks = str.maketrans({",": thousands, ".": decimal})
    spelled = MEUSE[NUMBERS].map(lambda value: f"{value:,.12g}".translate(marks), na_action="ignore")
    return saved(MEUSE.assign(**spelled), **options)


CLEAN = saved()
HEADER, BODY = CLEAN.split("\n", 1)
UNITS = {"x": "X (m)", "y": "y [m]", "zinc": "Zinc mg/kg", "elev": "Élev", "dist": "d i s t", "om": "OM, %"}
SPELLINGS = {
    "a byte-order mark": (CLEAN.encode("utf-8-sig"), ""),
    "UTF-16": (CLEAN.encode("utf-16"), "UTF-16"),
    "UTF-16 without a mark": (saved(sep="\t").encode("utf-16-be"), "UTF-16-BE"),
    "Windows-1252": (CLEAN.encode("cp1252"), "Windows-1252"),
    "decimal commas": (saved(sep=";", decimal=","), "decimal comma"),
    "decimal commas in quotes": (saved(decimal=","), "decimal comma"),
    "tabs": (saved(sep="\t"), "tabs"),
    "bars": (saved(sep="|"), "bars"),
    "spaces": (saved(sep=" ", na_rep="NA"), "spaces"),
    "Windows line ends": (CLEAN.replace("\n", "\r\n"), ""),
    "old Mac line ends": (CLEAN.replace("\n", "\r"), ""),
    "mixed line ends": (CLEAN.replace("\n", "\r\n", 20).replace("\n1", "\r1", 40).rstrip(), ""),
    "a title": (f'Soil survey, Meuse\nzinc\n"Exported:\n2020",12\n\n{CLEAN}', "header is line 6"),
    "Excel's hint": ("sep=;\n" + saved(sep=";"), "header is line 2"),
    "units below the header": (f"{HEADER}\nm,m,mg/kg,m,,%,,,\n{BODY}", "holds units"),
    "dashes below the header": (f"{HEADER}\n-,-,-,-,-,-,,,\n{BODY}", "holds units"),
    "totals and notes": (f"{CLEAN}\nTotal,,72806,,,,,,\nSource: the laboratory\n", "line 158 are totals"),
    "two files in one": (CLEAN.replace("\n181298", f"\n{HEADER}\n181298"), "stands again in line 5"),
    "empty rows": (CLEAN.replace("\n181298", "\n\n ,,,\n181298") + ",,,,,,,,\n\n", "Empty lines"),
    "empty columns": (re.sub(r"(?m)^([^,\n]+)(.*)$", r",\1,\2,", CLEAN), ""),
    "a separator after each row": (f"{HEADER}\n" + BODY.replace("\n", ",\n"), ""),
    "spaces around": (saved(quoting=1).replace(",", " , ").replace('"Maas"', '" Maas\xa0"'), ""),
    "capitals": (f"{HEADER.upper()}\n{BODY}", "zinc is the column 'ZINC'"),
    "units and accents": (saved(MEUSE.rename(columns=UNITS)), "zinc is the column 'Zinc mg/kg'"),
    "thousands commas": (grouped(",", "."), "thousands set apart by commas"),
    "thousands points": (grouped(".", ",", sep=";"), "thousands set apart by points"),
    "thousands spaces": (grouped("\u202f", ",", sep=";"), "thousands set apart by spaces"),
    "thousands apostrophes": (grouped("\u2019", "."), "apostrophes"),
    **{marker: (saved(na_rep=marker), f"'om' has '{marker}' for a missing") for marker in ("NA", "n/a", "-", "#N/A")},
    "numbers as text": (saved(quoting=1), ""),
    "Excel's quoted codes": (re.sub(r",(0\d{4}),", r',="\1",', CLEAN), "leading zeros"),
    "R's row names": (saved(quoting=1, index=True, index_label=False), "row numbers"),
    "day first": (saved(date_format="%d/%m/%Y"), "day/month/year"),
    "month first": (saved(date_format="%m/%d/%y"), "month/day/year"),
    "serial days": (saved(MEUSE.assign(date=43891 + 2 * np.arange(len(MEUSE)))), "serial numbers"),
    **{
        spelling: (saved(date_format=spelling), "")
        for spelling in ("%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%m/%d/%Y 12:00 AM")
    },
    "gzip": (gzip.compress(CLEAN.encode()), ""),
}


@pytest.fixture
def read(tmp_path):
    def read(content, roles=None, **settings):
        (tmp_path / "soil.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "soil.csv", roles, Settings(**settings))

    return read


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_meuse_and_says_what_was_assumed(read, name):
    content, note = SPELLINGS[name]
    table = read(content, ROLES)
    assert table.frame[NUMBERS].reset_index(drop=True).equals(MEUSE[NUMBERS])
    for column in ("site", "code", "date"):
        assert table.frame[column].tolist() == MEUSE[column].tolist()
    assert note in " ".join(table.notes.assumed)
    assert not table.notes.warnings


@pytest.mark.parametrize("name", ["a title", "decimal commas", "empty columns", "totals and notes", "spaces"])
def test_the_header_is_found_without_knowing_its_names(read, name):
    assert read(SPELLINGS[name][0]).frame[NUMBERS].reset_index(drop=True).equals(MEUSE[NUMBERS])


@pytest.mark.parametrize(
    ("content", "cause", "choices"),
    [
        ('a,b\n"1,234",1\n"2,500",2\n', "'1,234', '2,500' in lines 2, 3", {"point": 1234, "comma": 1.234}),
        ("a;b\n1,234;1\n2;2\n", "'1,234' in line 2", {"point": 1234, "comma": 1.234}),
        ("a;b\n1.234;1\n2;2\n", "'1.234' in line 2", {"point": 1.234, "comma": 1234}),
        ("a\tb\n1.022\t1\n640\t2\n", "'1.022' in line 2", {"point": 1.022, "comma": 1022}),
        ("a;b;c\n1,234;1.5;2,5\n2;2;2\n", "'1,234' in line 2", {"point": 1234, "comma": 1.234}),
        ("a;b\n7,909;1\n7.5;2\n8.25;2\n", "'7,909' in line 2", {"point": 7909}),
    ],
)
def test_an_ambiguous_number_needs_a_flag(read, content, cause, choices):
    with pytest.raises(il.InputError, match=f"{cause}.*ambiguous.*--decimal point.*--decimal comma"):
        read(content, {"a": "number"})
    assert {mark: read(content, {"a": "number"}, decimal=mark).frame["a"].iloc[0] for mark in choices} == choices


def test_one_cell_among_many_settles_the_mark(read):
    table = read("a;b\n" + "1,234;1\n" * 3001 + "0,5;1\n" + "1,234;1\n" * 3000)
    assert set(table.frame["a"]) == {1.234, 0.5}


def test_an_ambiguous_date_needs_a_flag(read):
    content = "t,b\n03/04/2020,1\n05/05/2020,2\n"
    with pytest.raises(il.InputError, match=r"'03/04/2020' in line 2,.*--dates dmy or --dates mdy"):
        read(content)
    assert [str(read(content, dates=order).frame["t"][2].date()) for order in ("dmy", "mdy")] == [
        "2020-04-03",
        "2020-03-04",
    ]
    with pytest.raises(il.InputError, match="'02/14/2020' in line 4, among dates"):
        read("t,b\n13/04/2020,1\n15/05/2020,2\n02/14/2020,3\n")


def test_time_zones_and_months_in_other_languages(read):
    table = read("t;u\n2020-03-01T23:30:00-02:00;3. März 2020\n2020-03-01 01:00Z;14 août 2021\n")
    assert table.frame.astype(str).to_numpy().tolist() == [
        ["2020-03-02 01:30:00", "2020-03-03"],
        ["2020-03-01 01:00:00", "2021-08-14"],
    ]


def test_a_repeated_name_needs_a_flag_if_it_is_used(read):
    content = "zinc,x,Zinc (ppm),zinc\n1,2,3,4\n"
    with pytest.raises(il.InputError, match=r"repeated: it fits columns 1, 4 .*--column zinc=1"):
        read(content, {"zinc": "number"})
    assert read(content, {"zinc": "number"}, columns={"zinc": "4"}).frame["zinc"].item() == 4
    assert read(content, {"zn": "number"}, columns={"zn": "zinc (ppm)"}).frame["zn"].item() == 3
    assert "not used" in read(content, {"x": "number"}).notes.assumed[0]


@pytest.mark.parametrize("role", ["any", "number"])
@pytest.mark.parametrize("cell", ["<0.5", "< 0,5", "n.d.", "about 7", "7 m", "inf", "1e999", "#DIV/0!", "7,5", "10²"])
def test_a_stray_is_named_with_its_line(read, role, cell):
    content = "A title\n\n" + CLEAN.replace("Maas", '"Ma\nas"', 1).replace(",7.655,", f',"{cell}",')
    with pytest.raises(
        il.InputError, match=f"soil.csv: Column 'elev' has '{re.escape(cell)}' in line 8, where a number"
    ):
        read(content, {"elev": role})
    assert len(read(content, {"zinc": "number"}).frame) == 155


@pytest.mark.parametrize("cell", ["<0.5", "ND", "BDL"])
def test_a_value_below_a_detection_limit_is_sent_to_the_censored_family(read, cell):
    with pytest.raises(il.InputError, match=r"would bias the result.*--family lognormal"):
        read(CLEAN.replace(",7.655,", f",{cell},"), {"elev": "number"})


@pytest.mark.parametrize(
    "cells", [["<0.5"] * 30 + ["0.7"], ["none"] * 30 + ["1.5", "2.5"], [f"{each} mg" for each in range(20)]]
)
def test_measurements_with_many_words_never_become_a_factor(read, cells):
    with pytest.raises(il.InputError, match=r"lines 2, 3.*C\(a\)"):
        read("a,b\n" + "".join(f"{cell},1\n" for cell in cells))


@pytest.mark.parametrize("code", ["-9999", "-999", "-9999.0", "99999", "-3.4028235e+38"])
def test_a_code_for_a_missing_value_gives_a_warning_whose_flag_works(read, code):
    (warning,) = read(saved(na_rep=code), ROLES).notes.warnings
    flag = re.search(r"'om' has .* in lines 43, 44, .*--missing=(.*)\.$", warning)[1]
    table = read(saved(na_rep=code), ROLES, missing=[flag])
    assert not table.notes.warnings
    np.testing.assert_array_equal(table.frame["om"], MEUSE["om"])


def test_an_ordinary_999_gives_no_warning(read):
    assert not read("a,b\n" + "".join(f"{each},1\n" for each in range(1000))).notes.warnings


def test_labels_keep_their_zeros_and_their_order(read, tmp_path):
    table = read("a,b,c,d\n007,10.0,NA,+\n7,2.0,ZA,-\n", dict.fromkeys("abcd", "label"))
    assert [list(table.frame[name].cat.categories) for name in "abcd"] == [
        ["007", "7"],
        ["2", "10"],
        ["ZA"],
        ["+", "-"],
    ]
    assert read_table(tmp_path / "soil.csv", {"c": "label"}, real_labels={"c": ["NA"]}).frame["c"].tolist() == [
        "NA",
        "ZA",
    ]
    assert "differ only in case" in read("a,b\nClay,1\nclay,2\n").notes.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER, "no rows of data"),
        (BODY.replace("Maas", "1").split("Liège")[0] + "\n", "begins with numbers"),
        (CLEAN.replace(",7.655,", ",7,655,"), "Line 5 has 10 cells, and the header 9"),
        ("x,zinc\n1,2,5\n2,3,5\n", "Line 2 has 3 cells"),
        (CLEAN.replace("Maas", '"Maas', 1), "quotation mark opens in line 3"),
        (CLEAN.replace("Maas", '"Maas', 2), "quotation mark opens in line 3"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (gzip.compress(CLEAN.encode())[:-200], "cut short"),
        (bytes(range(256)) * 9, "not text"),
        ("<!DOCTYPE html><html>", "web page"),
        ("zink,x\n1,2\n", "no column 'zinc'.*--column zinc=zink"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_a_broken_file_gets_one_message(read, content, message):
    with pytest.raises(il.InputError, match=message):
        read(content, {"zinc": "number", "x": "number"})


def test_a_file_that_is_cut_short_gives_a_warning(read):
    assert "fewer cells than column names in line 156" in read(CLEAN[:-40], {"x": "number"}).notes.warnings[0]


def test_flags_overrule_what_is_found(read):
    table = read("名前:値\nx:y\n東:2\n".encode("shift-jis"), encoding="shift-jis", separator=":", header=2)
    assert table.frame.to_dict("index") == {3: {"x": "東", "y": 2.0}}


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("soil.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MOST_BYTES", 5000, CLEAN, r"has \S+ bytes, and the limit is 5,000"),
        ("MOST_BYTES", 5000, gzip.compress(CLEAN.encode()), r"unpacks to \S+ bytes"),
        ("MOST_BYTES", 5000, gzip.compress(CLEAN.encode()) + gzip.compress(b"\n"), "unpacks to more than 5,000"),
        ("MOST_UNPACKED", 5000, zipped(CLEAN), r"unpacks to \S+ bytes"),
        ("MOST_ROWS", 154, CLEAN, "155 rows, and the limit is 154"),
        ("MOST_COLUMNS", 8, CLEAN, "9 columns"),
        ("MOST_CELLS", 1000, CLEAN, "cells, and the limit is 1,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("MOST") else "",
)
def test_input_past_a_limit_is_refused(read, monkeypatch, limit, value, content, message):
    assert len(read(content).frame) == 155
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(il.InputError, match=message):
        read(content)


def test_the_numbers_of_columns_are_not_looked_for_in_the_data(tmp_path):
    (path := tmp_path / "plots.csv").write_text("plot,trees,birds\na,5,7\nb,2,3\nc,9,4\n")
    table = read_table(path, {"n": "number", "m": "number"}, Settings(columns={"n": "2", "m": "3"}))
    assert table.frame.to_numpy().tolist() == [[5, 7], [2, 3], [9, 4]]
