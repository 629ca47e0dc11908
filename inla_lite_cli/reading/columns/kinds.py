"""Giving a column its type: numbers, dates, or labels, which keep their spelling and their leading zeros."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_base.arrays import Vector
from inla_lite_cli.reading.cells import Cells, as_mask, matching, whole
from inla_lite_cli.reading.columns import angles, censoring, dates, numbers, periods
from inla_lite_cli.reading.columns.column import Column
from inla_lite_cli.reading.columns.measures import PERCENTAGE, checked, read_numbers, read_percentages
from inla_lite_cli.reading.columns.numbers import EMPTY, LONG, PADDED
from inla_lite_cli.reading.names import folded, tidy
from inla_lite_cli.reading.settings import Role, shown

_TYPES = ("number", "label", "date", "years", "degrees", "fraction", "percent")
_TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}


def typed(column: Column, role: Role) -> Any:
    stated = column.settings.types.get(column.name)
    if stated not in (None, *_TYPES):
        raise InputError(f"--type must be one of {', '.join(_TYPES)}, and not {stated!r}.")
    if stated == "label" and role == "number":
        raise InputError(f"The model needs numbers in {column.name}. Write C({column.name}), or leave out --type.")
    if "label" in (role, stated):
        return as_labels(column)
    some = column.typist.sampled(column.cells)
    # A column that is mostly empty may show nothing in a sample.
    if len(some) - some.null_count < 20 and len(some) < len(column.cells):
        some = column.typist.sampled(column.cells.take(np.flatnonzero(~column.cells.is_empty())))
    stored = column.cells.sample().stored
    some, stored = pc.drop_null(some), np.zeros(0) if stored is None else stored[~np.isnan(stored)]
    role = "number" if stated else role
    if stated == "years":
        return periods.first_years(column)
    if not stated and len(stored) <= len(some) and periods.are_periods(column, some):
        if role == "any":
            return as_factor(column)
        column.say("holds spans of years, each read as its first: 2008-09 is 2008", undo="date")
        return periods.first_years(column)
    if stated == "degrees" or (not stated and angles.look_like_angles(column, some)):
        return angles.read_angles(column)
    if stated in (None, "date") and len(stored) <= len(some) and dates.look_like_dates(some):
        return _as_dates(column)
    if stated in ("fraction", "percent") or (
        matching(some, PERCENTAGE).any()
        and (role != "any" or matching(some, rf"[<>]? ?(?:{PERCENTAGE}|{numbers.ANY_NUMBER})").mean() > 0.5)
    ):
        return read_percentages(column, role, stated)
    if role == "any" and _are_words(some, stored):
        return as_factor(column)
    if len(some) and set(pc.unique(pc.utf8_lower(some)).to_pylist()) <= set(_TRUTHS):
        column.say("holds 1 for yes or true, and 0 for no or false", undo="label")
        text = pc.utf8_trim_whitespace(column.cells.text)
        for word, value in _TRUTHS.items():
            text = pc.replace_substring_regex(text, f"(?i)^{word}$", value)
        column.cells = Cells(text, column.cells.stored)
    style, reading = read_numbers(column, some)
    if role == "any" and _are_codes(reading):
        column.say("has leading zeros, and so holds codes", undo="number")
        return as_factor(column)
    values = checked(column, style, reading, role)
    if stated != "number":
        values = dates.from_numbers(values, stated or column.title, column.say)
    if stated == "date" and values.dtype.kind != "M":
        raise InputError(
            f"Column {shown([column.title])} holds no dates. Write them as 2024-01-31, or leave out --type."
        )
    return values


def _are_codes(reading: numbers.Reading) -> bool:
    if not reading.seen & PADDED or reading.seen & ~(PADDED | EMPTY | LONG):
        return False
    return not np.nanmin(reading.values) < 0


def _as_dates(column: Column) -> Any:
    stored = np.zeros(len(column.cells), dtype=bool) if column.cells.stored is None else ~np.isnan(column.cells.stored)
    some = column.cells.sample().text
    # Times that hardly repeat are converted one by one.
    if not stored.any() and len(pc.unique(some)) > 0.95 * len(some):
        with contextlib.suppress(pa.ArrowInvalid):
            pc.cast(some, pa.timestamp("us"))  # It fails sooner.
            return pc.cast(column.cells.text, pa.timestamp("us")).to_numpy()
    coded = column.cells.text.dictionary_encode()
    text, codes = column.typist.present(coded.dictionary), coded.indices.to_numpy()
    values = dates.read_dates(text, column.settings.dates, lambda mask: column.where(mask[codes]), column.say)
    absent = as_mask(pc.is_null(text))
    if (strays := (np.isnat(values) & ~absent)[codes] | stored).any():
        raise InputError(f"{column.where(strays)}, among dates. Correct that, or give --dates or --missing.")
    column.note_markers(pc.filter(coded.dictionary, absent).to_pylist())
    return values[codes]


def _are_words(text: Any, stored: Vector) -> bool:
    """With hardly a number among them."""
    numeric = matching(text, numbers.ANY_NUMBER)
    if (
        numeric.all()
        or matching(text, censoring.UNMISTAKABLE).any()
        or ((numeric.any() or len(stored)) and (numeric | matching(text, censoring.PATTERN)).all())
        or numeric.sum() + len(stored) >= 0.2 * (len(text) + len(stored))
    ):
        return False
    return len(pc.unique(pc.filter(text, numeric))) + len(np.unique(stored)) < len(pc.unique(pc.filter(text, ~numeric)))


def as_labels(column: Column) -> pd.Categorical:
    coded = whole(column.cells.as_text()).dictionary_encode()
    words = np.array([tidy(word) for word in coded.dictionary.to_pylist()], dtype=object)
    markers = (
        column.typist.markers - set(column.typist.real_labels.get(column.name, ())) - ({"-"} if "+" in words else set())
    )
    absent = np.array([word in markers for word in words], dtype=bool)
    # A spreadsheet or a table with gaps writes the code 12 as 12.0.
    spelled = pa.array(words[~absent], pa.string())
    if matching(spelled, r"-?\d+(?:[.,]0)?").all():
        words[~absent] = pc.replace_substring_regex(spelled, "[.,]0$", "").to_pylist()
        levels = sorted(set(words[~absent]), key=lambda word: (len(word) > 4000 or int(word), word))
    elif not np.isnan(values := numbers.read_as(Cells(spelled), "point").values).any():
        levels = list(dict.fromkeys(words[~absent][np.argsort(values, kind="stable")]))
    else:
        levels = sorted(set(words[~absent]))
    codes = np.where(absent, -1, pd.Index(levels, dtype=object).get_indexer(words))
    column.note_markers(words[absent])
    if len({folded(level) for level in levels}) < len(levels):
        spellings = pd.Series(levels).groupby([folded(level) for level in levels]).transform("size") > 1
        column.sheet.notes.warnings.append(
            f"Column {shown([column.title])} has {shown(np.array(levels)[spellings], 6)}, which differ only in "
            "case and are kept apart. Spell them alike if they mean the same."
        )
    return pd.Categorical.from_codes(codes, levels).take(coded.indices.to_numpy())


def as_factor(column: Column) -> pd.Categorical:
    factor = as_labels(column)
    levels = pa.array(list(factor.categories), pa.string())
    measured = matching(levels, rf"[$€£]? ?(?:{numbers.ANY_NUMBER}) ?(?:[%°€]|[^\d\s]\S*)|[$€£] ?[\d.,]+")
    if matching(levels, censoring.UNMISTAKABLE).any():
        raise column.strays(np.append(matching(levels, censoring.UNMISTAKABLE), False)[factor.codes], "any")
    if len(levels) > 12 and measured.mean() > 0.5:
        raise column.strays(np.append(measured, False)[factor.codes], "any")
    column.say(f"is a factor with {len(levels):,} level{'s' * (len(levels) != 1)}: {shown(factor.categories)} (--type)")
    return factor
