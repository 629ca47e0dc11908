"""The compiled parsers beside plain twins, on generated text."""

import contextlib
import csv
import io
import math
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import inla_lite as il
from inla_lite_cli.reading import Settings, read_table
from inla_lite_cli.reading.cells import Cells
from inla_lite_cli.reading.columns import numbers
from inla_lite_cli.reading.formats.delimited import Cut

STYLES = st.sampled_from(list(numbers.MARKS))
PIECES = st.sampled_from([*"0159.,.,' -+eE", "00", "12", "345", "678", "9007199254740993", "\xa0"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "table.csv"


def plain_number(text, style):
    text = text.replace("\xa0", " ").strip()
    if not re.fullmatch(numbers.PATTERNS[style], text):
        return math.nan
    value = float(re.sub(f"[ '{numbers.MARKS[numbers.RIVAL[style]]}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else math.nan


@settings(max_examples=100)
@given(st.lists(st.lists(PIECES, max_size=7).map("".join), min_size=20, max_size=20), STYLES)
def test_numbers_are_those_of_the_pattern_and_of_python(cells, style):
    reading = numbers.read_as(Cells(pa.array(cells)), style)
    own, rival = ([plain_number(cell, each) for cell in cells] for each in (style, numbers.RIVAL[style]))
    np.testing.assert_array_equal(reading.values, own)
    assert reading.having(numbers.EITHER).tolist() == [abs(a - b) > 0 for a, b in zip(own, rival, strict=True)]


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), STYLES, st.sampled_from(["", ",.3f", ".9e"])
)
def test_any_float_is_read_to_the_last_bit(values, style, spelling):
    cells = [format(value, spelling) for value in values]
    spelled = [cell.translate(str.maketrans(".,", ",.")) if style == "comma" else cell for cell in cells]
    expected = np.array([float(cell.replace(",", "")) for cell in cells])
    read = numbers.read_as(Cells(pa.array(spelled)), style).values
    np.testing.assert_array_equal(read, np.where(np.isinf(expected), np.nan, expected))


@given(
    st.lists(st.lists(st.text('ab é,;"\n\t1', max_size=6), min_size=2, max_size=4), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_cutting_undoes_pythons_csv_writer(rows, separator, quoting, ending):
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    cut = Cut(text.getvalue().encode(), separator)
    assert cut.rows(np.arange(len(cut.lines))) == [[cell.strip() for cell in row] for row in rows]
    assert cut.lines.tolist() == np.cumsum([1] + [1 + "".join(row).count("\n") for row in rows[:-1]]).tolist()


@given(
    st.lists(st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2100").date()), min_size=1, max_size=5),
    st.sampled_from([("%d/%m/%Y", "dmy"), ("%m-%d-%Y", "mdy"), ("%d %B %Y", "mdy"), ("%Y.%m.%d", "dmy")]),
)
def test_a_date_is_right_or_refused_and_right_with_the_flag(path, days, form):
    path.write_text("t,b\n" + "".join(f"{day:{form[0]}},1\n" for day in days))
    assert read_table(path, settings=Settings(dates=form[1])).frame["t"].dt.date.tolist() == days
    with contextlib.suppress(il.InputError):
        assert read_table(path).frame["t"].dt.date.tolist() == days


JUNK = [*',;\t "\n\n\r1-.\0é', "a,b\n", "1,2\n", "NA", "1,234", "03/04/2020", "yes", "Total", "=", "\ufeff", "007"]


@settings(max_examples=150)
@given(
    st.one_of(st.lists(st.sampled_from(JUNK), max_size=30).map(lambda parts: "".join(parts).encode()), st.binary()),
    st.sampled_from([None, {"a": "number"}, {"a": "label", "b": "any"}]),
)
def test_any_bytes_give_a_table_or_a_message(path, content, columns):
    path.write_bytes(content)
    with contextlib.suppress(il.InputError):
        frame = read_table(path, columns).frame
        assert frame.index.is_unique
        assert not np.isinf(frame.select_dtypes("number").to_numpy(dtype=float)).any()
