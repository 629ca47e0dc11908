"""Columns of numbers: settling their decimal mark, and doubting their values."""

from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_base.arrays import Mask, Vector
from inla_lite_cli.reading import missing
from inla_lite_cli.reading.cells import Cells, matching, number_text
from inla_lite_cli.reading.columns import numbers
from inla_lite_cli.reading.columns.column import Column
from inla_lite_cli.reading.columns.numbers import DECIMAL, EITHER, EMPTY, GROUPED, OTHER, SPACED
from inla_lite_cli.reading.settings import Role

PERCENTAGE = rf"(?:{numbers.ANY_NUMBER}) ?%|% ?(?:{numbers.ANY_NUMBER})"


def read_numbers(column: Column, some: Any) -> tuple[str, numbers.Reading]:
    """Under the style that is stated, or that the column shows, or that the file shows."""
    read = cache(partial(numbers.read_as, column.cells, markers=column.typist.markers))
    if style := column.settings.decimal or numbers.style_of(some):
        return style, read(style)
    point = read("point")
    if point.seen & OTHER and read("comma").having(OTHER).sum() < point.having(OTHER).sum():
        return "comma", read("comma")
    if point.seen & OTHER or not point.seen & EITHER or (point.having(DECIMAL | GROUPED) > point.having(EITHER)).any():
        return "point", point
    if style := column.typist.file_style:
        return style, read(style)
    # Points are decimal, unless hundreds without one stand beside them, as in 640 and 1.022.
    bare = np.abs(point.values if column.cells.stored is None else np.fmax(point.values, column.cells.stored))[
        ~point.having(EITHER)
    ]
    has_hundreds = (bare >= 100).sum() >= 0.1 * len(column.cells) and not (bare >= 1000).any()
    if column.sheet.separator == ";" or point.seen & GROUPED or has_hundreds:
        raise _ambiguous(column, point.having(EITHER))
    return "point", point


def checked(column: Column, style: str, reading: numbers.Reading, role: Role) -> Vector:
    if reading.seen & OTHER:
        raise column.strays(reading.having(OTHER), role)
    values = reading.values
    if (stored := column.cells.stored) is not None:
        if np.isinf(stored).any():
            raise column.strays(np.isinf(stored), role)
        values = np.where(np.isnan(values), stored, values)
    if column.sheet.separator is None and not (reading.having(EMPTY) | column.limits).all():
        column.say("has numbers that are stored as text (--type)")
    if column.settings.missing:
        values[missing.is_stated(values, column.settings.missing)] = np.nan
    if not column.settings.decimal:
        if reading.seen & GROUPED:
            _check_grouping(column, reading, values)
            column.say(f"has thousands set apart by {numbers.RIVAL[style]}s (--decimal)")
        if reading.seen & SPACED:
            column.say("has thousands set apart by spaces or apostrophes (--type)")
        if style == "comma" and reading.seen & DECIMAL:
            column.say("has a decimal comma (--decimal)")
    column.note_markers(reading.markers)
    for code in missing.likely_codes(values):
        column.sheet.notes.warnings.append(
            f"{column.where(values == code)}, which looks like a code for a missing value, and is used as a number. "
            f"If it is a code, give --missing={number_text(code)}."
        )
    return values


def _check_grouping(column: Column, reading: numbers.Reading, values: Vector) -> None:
    """A stray 7,909 among values like 7.5 is no seven thousand, and nor need 1,234 be beside 1022."""
    grouped = reading.having(GROUPED)
    others = values[~grouped & ~np.isnan(values)]
    others = np.abs(others[~np.isin(others, missing.likely_codes(others))])
    if not len(others) or (grouped > reading.having(EITHER)).any():
        return
    largest = others.max()
    if largest < 100 or largest >= 10_000 or (largest >= 1000 and np.abs(values[grouped]).min() < 10_000):
        raise _ambiguous(column, grouped)


def _ambiguous(column: Column, either: Mask) -> InputError:
    cell = column.cells.take(np.flatnonzero(either)[:1])
    point, comma = (number_text(float(numbers.read_as(cell, style).values[0])) for style in numbers.MARKS)
    return InputError(
        f"{column.where(either)}, which is ambiguous: the mark may be decimal or set thousands apart. Give "
        f"--decimal point to read {cell.text[0]} as {point}, or --decimal comma to read it as {comma}."
    )


def read_percentages(column: Column, role: Role, stated: str | None) -> Vector:
    """12.5% is 0.125, as a spreadsheet stores it, unless the type is stated as percent."""
    text = numbers.plain_characters(pc.utf8_trim_whitespace(column.cells.text))
    signed, written = matching(text, PERCENTAGE), column.cells
    column.cells = Cells(pc.if_else(signed, pc.utf8_trim(text, "% "), text), written.stored)
    values = checked(column, *read_numbers(column, pc.drop_null(column.typist.sampled(column.cells))), role)
    column.cells = written
    if not stated:
        if (bare := ~signed & (np.abs(values) > 0)).any():
            raise InputError(
                f"{column.where(bare)}, among percentages. Give {column.flag('percent')} if such a number is a "
                f"percentage too, or {column.flag('fraction')} if it is a fraction of 1."
            )
        column.say("holds percentages, which are read as fractions: 12.5% is 0.125", undo="percent")
    return values if stated == "percent" else np.where(signed, values / 100, values)
