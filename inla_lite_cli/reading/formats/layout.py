"""Finding the table in a sheet that also has titles, units, gaps, totals and notes."""

import re
import statistics
from collections.abc import Collection, Sequence

import numpy as np

from inla_lite import InputError
from inla_lite_base.arrays import Indices, Mask
from inla_lite_cli.reading.cells import Cells, Sheet
from inla_lite_cli.reading.names import count_found, is_unit, tidy
from inla_lite_cli.reading.settings import Notes, numbered, shown

HEAD = 120
"""The header is looked for in this many rows."""
_TAIL = 20
_NUMBER = re.compile(r"[<>]?\s*[-+\u2212]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?")
_TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|totaal|totale|sum|summe|somme|suma|gesamt|mean|average|mittelwert|moyenne)\s*:?", re.I
)
_STATISTIC = re.compile(r"(?:median|min(?:imum)?|max(?:imum)?|sd|std|st\.? ?dev\.?|count|n)\s*:?", re.I)


def filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def has_number(row: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in filled(row))


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> int | None:
    """The row above the data that has most of the wanted names, and of those the fullest."""
    counts = [len(filled(row)) for row in rows]
    if not any(counts):
        return None
    usual = statistics.median_high([count for count in counts[len(counts) // 2 :] if count] or [max(counts)])
    # Details of an export can look like data beside a narrow table, so the names are looked for further on.
    found = [
        count_found(wanted, row) if wanted and count and not _mostly_numbers(row) else 0
        for row, count in zip(rows, counts, strict=True)
    ]
    if any(found):
        return max(range(len(rows)), key=lambda at: (found[at], counts[at] > usual / 2, -at))
    is_data = [count > 0.7 * usual and has_number(row) for row, count in zip(rows, counts, strict=True)]
    first = is_data.index(True) if any(is_data) else len(rows)
    above = [at for at in range(first) if counts[at] > usual / 2]
    if not above:
        return first if any(is_data) else counts.index(max(counts))
    return max(above, key=lambda at: counts[at]) if any(is_data) else above[0]


def _mostly_numbers(row: Sequence[str]) -> bool:
    cells = filled(row)
    return len(cells) < 40 and all(_NUMBER.fullmatch(cell) for cell in cells)


def header_at(rows: Sequence[Sequence[str]], lines: Sequence[int], wanted: Collection[str], stated: int | None) -> int:
    if stated is not None:
        if stated not in lines:
            raise InputError(f"--header {stated} is past the end, or inside a cell of several lines.")
        return list(lines).index(stated)
    if (at := find_header(rows, wanted)) is None:
        raise InputError("It is empty. Export the table again.")
    if _mostly_numbers(rows[at]) and not count_found(wanted, rows[at]):
        raise InputError(
            f"It begins with numbers, {shown(filled(rows[at]))}, and no names. Add a first row that names the columns, "
            "or say where that is with --header."
        )
    return at


def note_above(rows: Sequence[Sequence[str]], lines: Sequence[int], at: int, unit: str, notes: Notes) -> None:
    if any(map(filled, rows[:at])):
        notes.assumed.append(f"The header is {unit} {lines[at]}, and the text above it is a title (--header).")


def make_sheet(header: Sequence[str], columns: list[Cells], lines: Indices, unit: str, notes: Notes) -> Sheet:
    """The table in the rows below a header."""
    names, keep = [tidy(name) for name in header], np.ones(len(lines), dtype=bool)
    empty = np.arange(len(lines))
    for position, column in enumerate(sorted(range(len(names)), key=lambda at: not names[at])):
        if len(empty):
            empty = empty[(columns[column].take(empty) if position else columns[column]).is_empty()]
    keep[empty] = False
    if len(empty) and keep[empty[0] :].any():
        notes.assumed.append(f"Empty {unit}s are skipped.")

    def rows_at(places: Indices) -> list[list[str]]:
        return [list(row) for row in zip(*(each.take(places).as_text().to_pylist() for each in columns), strict=True)]

    kept = np.flatnonzero(keep) if len(empty) else np.arange(len(lines))
    units, first = None, kept[:6]
    if len(first) > 2 and _is_units((rows := rows_at(first))[0], rows[1:]):
        units, keep[first[0]] = [tidy(cell) for cell in rows[0]], False
        notes.assumed.append(f"The {unit} below the header holds units: {shown(filled(units))}.")

    again = _rows_like(header, columns, keep)
    if repeats := [at for at, row in zip(again, rows_at(again), strict=True) if filled(row) == filled(header)]:
        keep[repeats] = False
        notes.assumed.append(f"The header stands again in {numbered(unit, lines[repeats])}, and is skipped there.")

    last = kept[-2 * _TAIL :][keep[kept[-2 * _TAIL :]]]
    if count := _footer(rows_at(last)):
        keep[last[-count:]] = False
        words = shown(filled(row)[0] for row in rows_at(last[-count:]))
        notes.assumed.append(f"The totals or notes in {numbered(unit, lines[last[-count:]])} are not data: {words}.")

    kept = kept if keep.all() else np.flatnonzero(keep)
    rows_kept = slice(kept[0], kept[-1] + 1) if len(kept) and kept[-1] - kept[0] == len(kept) - 1 else kept
    return Sheet(names, lambda at: columns[at].take(rows_kept), lines[rows_kept], unit, notes, units=units)


def _rows_like(header: Sequence[str], columns: list[Cells], keep: Mask) -> Indices:
    """The first rows whose cell under the longest name is as long, and begins alike."""
    position = max(range(len(header)), key=lambda at: len(header[at].strip()))
    name, (data, starts, stops) = header[position].strip().encode(), columns[position].spans()
    rows = np.flatnonzero((stops - starts == len(name)) & keep) if name else np.arange(0)
    for offset, byte in enumerate(name[:8]):
        rows = rows[data[starts[rows] + offset] == byte]
    return rows[:1000]


def _is_units(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """It has no number, and over the columns of numbers it has a known unit, two words, or only dashes."""
    if has_number([cell for cell in row if cell.strip() != "1"]):
        return False
    over_numbers = [
        cell.strip() for at, cell in enumerate(row) if sum(has_number([other[at]]) for other in below) > len(below) / 2
    ]
    words = [cell for cell in over_numbers if not re.fullmatch(r"|[-1.?]|#?n[/.]?a[n.]?|null", cell, re.I)]
    return (
        any(map(is_unit, words)) or len(set(words)) > 1 or (over_numbers.count("-") > 1 and set(filled(row)) == {"-"})
    )


def _footer(rows: Sequence[Sequence[str]]) -> int:
    """How many of the last rows are totals, or notes in a single cell."""
    if len(rows) < 3:
        return 0
    usual, count, certain, named = statistics.median_high(len(filled(row)) for row in rows), 0, 0, False
    words = [cell for row in rows[: len(rows) // 2] for cell in filled(row)]
    for row in reversed(rows[len(rows) // 2 + 1 :][-_TAIL:]):
        cells = filled(row)
        # A word that the data use too is the level of a factor.
        labels = [cell for cell in cells if cell not in words]
        is_total = any(map(_TOTAL.fullmatch, labels))
        is_note = len(cells) == 1 < usual and not has_number(cells) and (usual > 2 or len(cells[0].split()) > 2)
        if not (is_total or is_note or cells[0] == "```" or any(map(_STATISTIC.fullmatch, labels[:1]))):
            break
        count, named = count + 1, named or is_total
        if named or (certain == count - 1 and (is_note or cells[0] == "```")):
            certain = count
    return certain
