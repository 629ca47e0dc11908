"""CSV and its kin. Arrow splits the regular files, and Python's csv module the rest."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from inla_lite.errors import InputError
from inla_lite_cli.reading import layout, limits
from inla_lite_cli.reading.cells import Cells, Sheet
from inla_lite_cli.reading.names import count_found
from inla_lite_cli.reading.settings import Notes, Settings, numbered, shown
from inla_lite_cli.reading.text import as_utf8
from mesh.arrays import Indices

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_LONGEST_LINE = 1_000_000
_MOST_RAGGED = 1000
_BATCH = 20_000

Record = tuple[int, list[str]]
"""The line on which a row begins, and its cells."""


def read_delimited(data: bytes, wanted: Collection[str], settings: Settings) -> Sheet:
    notes = Notes()
    data = as_utf8(data, settings.encoding, notes)
    line_count = data.count(b"\n") + (not data.endswith(b"\n"))
    limits.refuse_over(line_count - 1, limits.MOST_ROWS, "rows")
    _refuse_long_lines(data)
    separator = SEPARATORS.get(settings.separator or "", settings.separator) or _find_separator(data, wanted, notes)
    if len(separator) != 1 or separator in '"\r\n' or not separator.isascii():
        raise InputError(f"--separator must be one character, or one of {', '.join(SEPARATORS)}.")

    head = list(itertools.islice(_records(data, separator, 1), layout.HEAD + (settings.header or 0)))
    starts, rows = [line for line, _ in head], [row for _, row in head]
    at = layout.header_at(rows, starts, wanted, settings.header)
    layout.note_above(rows, starts, at, "line", notes)
    if at + 1 == len(rows):
        raise InputError("It has a header and no rows of data. Export the table again.")
    first = starts[at + 1]
    header = _widened(rows[at], rows[at + 1 :], _begins_with_row_names(data, separator), notes)
    limits.refuse_shape(line_count - first + 1, len(header))
    offset = 0
    for _ in range(first - 1):
        offset = data.index(b"\n", offset) + 1

    short: list[int] = []
    split = _by_arrow(data, offset, separator, len(header), first, line_count, short)
    columns, lines = split or _by_python(data[offset:], separator, len(header), first, short)
    cells = [Cells(column) for column in columns]
    for beyond in cells[len(rows[at]) :] if header[0] == rows[at][0] else ():
        if not (empty := beyond.is_empty()).all():
            row = [column[int(empty.argmin())].as_py() for column in columns]
            raise _too_long(lines[empty.argmin()], row, len(rows[at]))
    sheet = layout.make_sheet(header, cells, lines, "line", notes)
    if len(lacking := np.intersect1d(short, sheet.lines) if short else ()):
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


def _records(data: bytes, separator: str, first: int) -> Iterator[Record]:
    csv.field_size_limit(max(csv.field_size_limit(), 2 * _LONGEST_LINE))
    source: Any = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None)
    source = (each.strip() + "\n" for each in source) if separator == " " else source
    reader, line = csv.reader(source, delimiter=separator, skipinitialspace=True), first
    try:
        for row in reader:
            yield line, row
            line = first + reader.line_num
    except csv.Error:
        raise _open_quote(line) from None


def _open_quote(line: int) -> InputError:
    return InputError(f"A quotation mark opens in line {line} and swallows the lines below it. Remove it, or close it.")


def _find_separator(data: bytes, wanted: Collection[str], notes: Notes) -> str:
    if hint := re.match(rb'"?sep=([!#-~\t])"?[,;\t]*\r?\n', data[:200], re.I):
        return hint[1].decode()
    sample = data[: data.rfind(b"\n", 0, 2 * _LONGEST_LINE) + 1] if len(data) > 2 * _LONGEST_LINE else data

    def merit(name: str) -> tuple[Any, ...]:
        if SEPARATORS[name].encode() not in sample:
            return (0, False, False, name == "comma")
        rows = [row for _, row in itertools.islice(_records(sample, SEPARATORS[name], 1), layout.HEAD)]
        if (at := layout.find_header(rows, wanted)) is None:
            return (0, False, False, False)
        widths = Counter(len(row) for row in rows[at + 1 :] if layout.filled(row)) or Counter([len(rows[at])])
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


def _begins_with_row_names(data: bytes, separator: str) -> bool:
    """R's write.table quotes the number of each row, and has no name for that column."""
    return bool(re.match(rb'"[^\n]*"\r?\n"\d+"' + re.escape(separator.encode()), data))


def _widened(header: list[str], below: list[list[str]], row_names: bool, notes: Notes) -> list[str]:
    """The header, as wide as most rows if the difference is empty cells or row names."""
    rows = [row for row in below if layout.filled(row)]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(header)
    if row_names and width == len(header) + 1 and any(row[-1].strip() for row in rows):
        notes.assumed.append("The first column has no name, and holds the row numbers that R writes.")
        return ["", *header]
    while len(header) > width and not header[-1].strip():
        header = header[:-1]
    padded = width > len(header) and not any(layout.filled(row[len(header) :]) for row in rows)
    return header + [""] * (width - len(header)) * padded


def _too_long(line: int, row: list[str], width: int) -> InputError:
    return InputError(
        f"Line {line} has {len(row)} cells, and the header {width}: it ends in {shown(row[-3:])}. Put any value "
        'that holds the separator in quotes, as in "1,5", or give --separator or --header.'
    )


def _fitted(line: int, row: list[str], width: int, short: list[int]) -> list[str]:
    if layout.filled(row[width:]):
        raise _too_long(line, row, width)
    if len(row) < width and layout.filled(row):
        short.append(line)
    return row[:width] + [""] * (width - len(row))


def _by_arrow(
    data: bytes, offset: int, separator: str, width: int, first: int, last: int, short: list[int]
) -> tuple[list[Any], Indices] | None:
    """None unless each line is one row, and few are ragged."""
    quoted = data.find(b'"', offset) >= 0
    if separator == " " or (quoted and any(data.find(f'{mark} "'.encode(), offset) >= 0 for mark in (separator, " "))):
        return None
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[first + row.number - 1] = row.text
        return "skip" if len(ragged) <= _MOST_RAGGED else "error"

    names = [str(at) for at in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data)[offset:],
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * _LONGEST_LINE),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = np.arange(first, last + 1)
    if table.num_rows + len(ragged) != len(lines):
        return None
    if not ragged:
        return table.columns, lines
    rows = [
        _fitted(line, next(_records(text.encode(), separator, line))[1], width, short) for line, text in ragged.items()
    ]
    extra, pieces, done = pa.table(list(zip(*rows, strict=True)), schema=table.schema), [], 0
    for count, line in enumerate(ragged):
        pieces += [table[done : line - first - count], extra[count : count + 1]]
        done = line - first - count
    return pa.concat_tables([*pieces, table[done:]]).columns, lines


def _by_python(data: bytes, separator: str, width: int, first: int, short: list[int]) -> tuple[list[Any], Indices]:
    records, lines = _records(data, separator, first), []
    chunks: list[list[Any]] = [[] for _ in range(width)]
    last = first + data.count(b"\n") + (not data.endswith(b"\n"))
    while batch := list(itertools.islice(records, max(1, 10 * _BATCH // width))):
        for (line, row), following in zip(batch, [*(line for line, _ in batch[1:]), last], strict=True):
            if following > line + 1 and any(_holds_rows(cell, separator, width) for cell in row):
                raise _open_quote(line)
        rows = [row if len(row) == width else _fitted(line, row, width, short) for line, row in batch]
        lines += [line for line, _ in batch]
        for chunk, column in zip(chunks, zip(*rows, strict=True), strict=True):
            chunk.append(pa.array(column, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(lines, dtype=np.int64)


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines has the separators of a row for each, and numbers between them."""
    breaks = cell.rstrip("\n").count("\n")
    is_wide = breaks > 0 and cell.count(separator) >= breaks * (width - 1) > 0
    return is_wide and layout.has_number(cell.split("\n", 1)[1].replace("\n", separator).split(separator))
