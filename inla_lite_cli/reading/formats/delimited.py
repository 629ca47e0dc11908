"""CSV and its kin."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from inla_lite import InputError
from inla_lite_cli.reading import limits, splitting
from inla_lite_cli.reading.cells import Cells, CutCells, Sheet
from inla_lite_cli.reading.formats import layout
from inla_lite_cli.reading.formats.text import as_utf8
from inla_lite_cli.reading.names import count_found
from inla_lite_cli.reading.rows.body import filled, has_number
from inla_lite_cli.reading.rows.sifting import make_sheet
from inla_lite_cli.reading.settings import Notes, Settings, among, numbered, shown

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_LONGEST_LINE = 1_000_000


class Cut:
    """Text, cut into rows and cells."""

    def __init__(self, data: bytes, separator: str) -> None:
        text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
        feeds, separators = splitting.census(text, ord(separator))
        limits.refuse_over(feeds - 1, limits.MOST_ROWS, "rows")
        limits.refuse_over(feeds + separators, limits.MOST_CELLS, "cells")
        ends, (firsts, lines) = np.empty(feeds + separators + 1, np.int32), np.empty((2, feeds + 1), np.int32)
        swallowed = np.zeros(feeds + 1, np.int32)
        count, unclosed = splitting.split(text, ord(separator), ends, firsts, lines, swallowed)
        if unclosed:
            raise _open_quote(unclosed)
        self.arrays, self.lines, self.swallowed = (text, ends, firsts), lines[:count], swallowed[:count]
        self.widths = np.diff(firsts[: count + 1])
        limits.refuse_over(self.widths.max(), limits.MOST_COLUMNS, "columns")

    def column(self, position: int, rows: Any) -> Cells:
        return CutCells(self.arrays, np.asarray(rows, np.int32), position)

    def rows(self, rows: Any) -> list[list[str]]:
        columns = [self.column(position, rows).text.to_pylist() for position in range(self.widths[rows].max())]
        return [list(row[:width]) for row, width in zip(zip(*columns, strict=True), self.widths[rows], strict=True)]


def read_delimited(data: bytes, wanted: Collection[str], settings: Settings) -> Sheet:
    notes = Notes()
    data = as_utf8(data, settings.encoding, notes)
    _refuse_long_lines(data)
    separator = SEPARATORS.get(settings.separator or "", settings.separator) or _find_separator(data, wanted, notes)
    if len(separator) != 1 or separator in '"\r\n' or not separator.isascii():
        raise InputError(f"--separator must be one character, or one of {', '.join(SEPARATORS)}.")
    cut = Cut(data, separator)
    head = cut.rows(np.arange(min(layout.HEAD + (settings.header or 0), len(cut.lines))))
    starts = cut.lines[: len(head)].tolist()
    at = layout.header_at(head, starts, wanted, settings.header)
    layout.note_above(head, starts, at, "line", notes)
    header, body = (
        _fitted(head[at], head[at + 1 :], data, separator, notes),
        np.arange(at + 1, len(cut.lines), dtype=np.int32),
    )
    width, widths = len(header), cut.widths[at + 1 :]
    limits.refuse_shape(len(body), width)

    for row in np.flatnonzero(cut.swallowed >= max(width - 1, 1))[:1000]:
        if any(_holds_rows(cell, separator, width) for cell in cut.rows([row])[0]):
            raise _open_quote(cut.lines[row])
    longer = body[(widths > width) & ~among(cut.lines[at + 1 :], settings.skip)]
    for position in itertools.count(width):
        if not len(longer := longer[cut.widths[longer] > position]):
            break
        if len(spilled := longer[~cut.column(position, longer).is_empty()]):
            cells = cut.rows(spilled[:1])[0]
            raise InputError(
                f"Line {cut.lines[spilled[0]]} has {len(cells)} cells, and the header {width}: it ends in "
                f'{shown(cells[-3:])}. Put any value that holds the separator in quotes, as in "1,5", or give '
                "--separator or --header."
            )

    sheet = make_sheet(
        header, [cut.column(each, body) for each in range(width)], cut.lines[at + 1 :], "line", settings, notes
    )
    short = cut.lines[at + 1 :][widths < width]
    if len(sheet.lines) and len(lacking := short[sheet.lines[np.searchsorted(sheet.lines[:-1], short)] == short]):
        notes.warnings.append(
            f"There are fewer cells than column names in {numbered('line', lacking)}. The last columns are taken as "
            "missing there. Check that the file is not cut short, and that no separator was lost."
        )
    sheet.separator = separator
    return sheet


def _refuse_long_lines(data: bytes) -> None:
    for start in range(0, len(data) - _LONGEST_LINE, _LONGEST_LINE):
        if data.find(b"\n", start, start + _LONGEST_LINE) < 0:
            raise InputError(f"It has a line of over {_LONGEST_LINE:,} bytes, which is the limit. {limits.FEWER}")


def _head(data: bytes, separator: str) -> list[list[str]]:
    """The first rows as far as they can be read, under a separator that may be the wrong one."""
    lines = (each.strip(" \n") + "\n" for each in io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"))
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        rows.extend(itertools.islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), layout.HEAD))
    return rows


def _open_quote(line: int) -> InputError:
    return InputError(f"A quotation mark opens in line {line} and swallows the lines below it. Remove it, or close it.")


def _find_separator(data: bytes, wanted: Collection[str], notes: Notes) -> str:
    if hint := re.match(rb'"?sep=([!#-~\t])"?[,;\t]*\r?\n', data[:200], re.I):
        return hint[1].decode()
    sample = data[: data.rfind(b"\n", 0, 2 * _LONGEST_LINE) + 1] if len(data) > 2 * _LONGEST_LINE else data

    def merit(name: str) -> tuple[Any, ...]:
        if SEPARATORS[name].encode() not in sample:
            return (0, False, False, name == "comma")
        rows = _head(sample, SEPARATORS[name])
        if (at := layout.find_header(rows, wanted)) is None:
            return (0, False, False, False)
        widths = Counter(len(row) for row in rows[at + 1 :] if filled(row)) or Counter([len(rows[at])])
        ((width, count),) = widths.most_common(1)
        agrees = min(width, len(rows[at])) > 1 and abs(len(rows[at]) - width) <= 1
        # Spaces split titles and names too, so they must agree throughout.
        if name == "space" and not (agrees and count >= 0.9 * widths.total()):
            return (0, False, False, False)
        return count_found(wanted, rows[at]), agrees and count > 0.8 * widths.total(), len(rows[at]) > 1, False

    merits = {name: merit(name) for name in SEPARATORS}
    name = max(list(SEPARATORS)[:-1], key=merits.__getitem__)
    if not merits[name][1] and merits["space"][:2] > merits[name][:2]:
        name = "space"
    if name != "comma":
        notes.assumed.append(f"The columns are separated by {name}s (--separator).")
    return SEPARATORS[name]


def _fitted(header: list[str], below: list[list[str]], data: bytes, separator: str, notes: Notes) -> list[str]:
    """Without empty names past the width of most rows, and with one for any row numbers."""
    rows = [row for row in below if filled(row)]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(header)
    # R's write.table quotes the number of each row, and has no name for that column.
    is_from_r = re.match(rb'"[^\n]*"\r?\n"\d+"' + re.escape(separator.encode()), data)
    if is_from_r and width == len(header) + 1 and any(row[-1] for row in rows):
        notes.assumed.append("The first column has no name, and holds the row numbers that R writes.")
        return ["", *header]
    while len(header) > (1 if separator == " " else width) and not header[-1]:
        header = header[:-1]
    return header


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines has the separators of a row for each, and numbers between them."""
    breaks = cell.rstrip("\n").count("\n")
    is_wide = breaks > 0 and cell.count(separator) >= breaks * (width - 1) > 0
    return is_wide and has_number(cell.split("\n", 1)[1].replace("\n", separator).split(separator))
