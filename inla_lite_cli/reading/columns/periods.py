"""Spans of years, such as the fiscal year 2008-09, which is spelled like September 2008."""

import re
from typing import Any

import numpy as np
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_base.arrays import Vector
from inla_lite_cli.reading.cells import matching, whole
from inla_lite_cli.reading.columns import numbers
from inla_lite_cli.reading.columns.column import Column

PATTERN = r"(?:FY ?)?((?:1[6-9]|2[01])\d\d) ?[-/] ?(\d\d|\d{4})"
_LONGEST = 15
"""Years. Any longer, and 1980-03 is a month."""


def _distinct(column: Column) -> tuple[list[str | None], Any]:
    coded = whole(column.cells.as_text()).dictionary_encode()
    return numbers.plain_characters(column.typist.present(coded.dictionary)).to_pylist(), coded.indices.to_numpy()


def _length(span: re.Match[str]) -> int:
    years = int(span[2]) - int(span[1])
    return years if len(span[2]) == 4 else years % 100


def are_periods(column: Column, some: Any) -> bool:
    """Whether the column holds spans of years, and not months. It is refused if it may hold either."""
    if not len(some) or matching(some, PATTERN).mean() <= 0.5:
        return False
    words, codes = _distinct(column)
    spans = [span for word in set(words) if (span := re.fullmatch(PATTERN, word or ""))]
    lengths = {_length(span) for span in spans}
    are_months = [len(span[2]) == 2 and 1 <= int(span[2]) <= 12 and span[0][0] != "F" for span in spans]
    if not all(0 < length <= _LONGEST for length in lengths):
        return not any(are_months) and min(lengths) > 0
    if len({span[1] for span in spans}) < len(spans) and len(lengths) > 1:
        return not any(are_months)
    # Months would hardly keep step with their years.
    if not all(are_months) or (len(spans) > 1 and len(lengths) == 1):
        return True
    raise InputError(
        f"{column.where(np.array([word is not None for word in words])[codes])}, which may be months or spans of "
        f"years. Give {column.flag('date')} for months, or {column.flag('years')}."
    )


def first_years(column: Column) -> Vector:
    words, codes = _distinct(column)
    found = [re.fullmatch(rf"{PATTERN}|(\d{{4}})", word or "") for word in words]
    strays = np.array([word is not None and not span for word, span in zip(words, found, strict=True)])
    if strays.any():
        raise InputError(
            f"{column.where(strays[codes])}, among spans of years. Write it as 2008-09, or leave it empty."
        )
    values = np.array([float(span[1] or span[3]) if span else np.nan for span in found])[codes]
    column.note_markers(pc.unique(pc.filter(column.cells.as_text(), np.isnan(values))).to_pylist())
    return values
