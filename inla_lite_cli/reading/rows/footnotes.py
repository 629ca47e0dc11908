"""Notes below a table."""

import re
import statistics
from collections.abc import Collection, Sequence

from inla_lite_cli.reading.columns.censoring import is_censored
from inla_lite_cli.reading.rows.body import filled, has_number, is_number, resembles

MOST = 20


def count_notes(rows: Sequence[Sequence[str]], lines: Sequence[int], markers: Collection[str]) -> int:
    """How many of the last rows are notes in a single cell. A site that has only its name is none."""
    if len(rows) < 3:
        return 0
    data, count = rows[: len(rows) // 2 + 1], 0
    usual = statistics.median_high(len(filled(row)) for row in data)
    for at in range(len(rows) - 1, max(len(data), len(rows) - MOST) - 1, -1):
        cells = filled(rows[at])
        if cells == ["```"]:
            count = len(rows) - at
            continue
        if len(cells) != 1 or usual < 2 or has_number(cells) or is_censored(cells[0]):
            break
        position = [cell.strip() for cell in rows[at]].index(cells[0])
        others = [cell for row in data if (cell := row[position].strip())]
        if cells[0] not in markers and (lines[at] > lines[at - 1] + 1 or _is_prose(cells[0], others)):
            count = len(rows) - at
    return count


def _is_prose(text: str, others: Sequence[str]) -> bool:
    if text in others:
        return False
    if sum(map(is_number, others)) > len(others) / 2 or resembles(text, others) is False:
        return True
    # Codes such as W-012 are all about as long, while a name can have several words more than the others.
    words, are_codes = max(len(other.split()) for other in others), all(re.search(r"\d", other) for other in others)
    is_long = len(text.split()) > max(2 if are_codes else 4, words)
    marks = r"[:=©]|^[*#(\[†]|\.$|^(?i:source|notes?|quelle|fuente|data|end|total)\b"
    return is_long or bool(re.search(marks, text) and not any(re.search(marks, other) for other in others))
