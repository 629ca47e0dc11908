"""Finding the header in a sheet that also has titles."""

import statistics
from collections.abc import Collection, Sequence

from inla_lite import InputError
from inla_lite_cli.reading.names import count_found
from inla_lite_cli.reading.rows.body import filled, has_number, is_number
from inla_lite_cli.reading.settings import Notes, shown

HEAD = 120
"""The header is looked for in this many rows."""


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
    return len(cells) < 40 and all(is_number(cell) for cell in cells)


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
