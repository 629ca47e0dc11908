"""Numbers as people write them: with a decimal point or comma, and with thousands set apart or not."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_base.arrays import Mask, Vector
from inla_lite_base.compiling import kernel
from inla_lite_cli.reading.cells import Cells, as_mask, matching, whole

MARKS = {"point": ".", "comma": ","}
RIVAL = {"point": "comma", "comma": "point"}


def _pattern(style: str) -> str:
    mark, group = f"[{MARKS[style]}]", f"[{MARKS[RIVAL[style]]}]"
    # The third form is India's: 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d{{0,2}}(?:[ ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    )
    return rf"[+-]?(?:(?:{grouped})(?:{mark}\d*)?|(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?)"


PATTERNS = {style: _pattern(style) for style in MARKS}
ANY_NUMBER = "|".join(PATTERNS.values())


@dataclass(frozen=True, eq=False)
class Reading:
    """A column under one style, with NaN where it has no number. ``kinds`` holds the flags of ``digits``."""

    values: Vector
    kinds: Any
    markers: set[str]
    """Those that stand for a missing value here."""

    @cached_property
    def seen(self) -> int:
        return int(np.bitwise_or.reduce(self.kinds))

    def having(self, flags: int) -> Mask:
        return np.asarray(self.kinds & flags != 0)


def plain_characters(text: Any) -> Any:
    """With ASCII for wide digits, narrow spaces, the minus sign and typeset apostrophes."""
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    for wide, narrow in (("\xa0", " "), ("\u202f", " "), ("\u2212", "-"), ("\u2019", "'")):
        if pc.any(pc.match_substring(text, wide)).as_py():
            text = pc.replace_substring(text, wide, narrow)
            if pc.all(pc.string_is_ascii(text)).as_py():
                return text
    codes = whole(text).dictionary_encode()
    return pa.array(list(map(_plain, codes.dictionary.to_pylist())), pa.string()).take(codes.indices)


def _plain(text: str) -> str:
    # NFKC would also make 102 of ten squared.
    kinds = {"Nd": lambda digit: str(unicodedata.digit(digit)), "Zs": lambda _: " ", "Cf": lambda _: ""}
    signs = {"\u2013": "-", "\uff0d": "-", "\uff0e": ".", "\uff0c": ",", "\uff0b": "+"}
    return "".join(signs.get(each) or kinds.get(unicodedata.category(each), str)(each) for each in text).strip()


def read_as(cells: Cells, style: str, markers: Collection[str] = ()) -> Reading:
    values, kinds = _scan(cells, style)
    found: set[str] = set()
    if len(odd := np.flatnonzero(kinds == OTHER)):
        coded = cells.take(odd).text.dictionary_encode()
        words, codes = pc.utf8_trim_whitespace(coded.dictionary), coded.indices.to_numpy()
        own_values, own_kinds = _scan(Cells(plain_characters(words)), style)
        absent = as_mask(pc.is_in(words, pa.array(list(markers), pa.string())))
        own_kinds[absent], found = EMPTY, set(pc.filter(words, absent).to_pylist()) - {""}
        values[odd], kinds[odd] = own_values[codes], own_kinds[codes]
    return Reading(values, kinds, found)


def _scan(cells: Cells, style: str) -> tuple[Vector, Any]:
    values, kinds, mark, other = np.empty(len(cells)), np.empty(len(cells), np.uint8), MARKS[style], MARKS[RIVAL[style]]
    read_digits(*cells.spans(), ord(mark), ord(other), values, kinds)
    if np.bitwise_or.reduce(kinds) & LONG:
        text = cells.take(long := np.flatnonzero(kinds & LONG)).text
        if np.bitwise_or.reduce(kinds[long]) & (GROUPED | SPACED):
            text = pc.replace_substring_regex(text, f"[{other} '\xa0\u202f]", "")
        values[long] = pc.cast(text if mark == "." else pc.replace_substring(text, mark, "."), pa.float64()).to_numpy()
        endless = long[np.isinf(values[long])]
        values[endless], kinds[endless] = np.nan, OTHER
    return values, kinds


def votes(text: Any) -> dict[str, int]:
    """For each style, the number of cells that are numbers under it alone."""
    point, comma = (matching(text, pattern) for pattern in PATTERNS.values())
    return {"point": int((point & ~comma).sum()), "comma": int((comma & ~point).sum())}


def style_of(text: Any) -> str | None:
    """The one that more cells demand, if they are mostly numbers."""
    counts = votes(text)
    is_numeric = matching(text, ANY_NUMBER).sum() > 0.8 * (len(text) - text.null_count)
    return max(counts, key=counts.__getitem__) if is_numeric and any(counts.values()) else None


# The compiled loop below accepts what PATTERNS describes.
DECIMAL, GROUPED, SPACED, EITHER, PADDED, LONG, EMPTY, OTHER = 1, 2, 4, 8, 16, 32, 64, 128
"""What a cell has: the decimal mark; the other mark, or else spaces, between thousands; the form 1,234 or 1.234; a
leading zero; too many digits to be converted here; nothing; something else."""
_SPACE, _APOSTROPHE, _PLUS, _MINUS, _ZERO, _NINE, _E = 32, 39, 43, 45, 48, 57, 101
_POWERS = np.array([float(10**power) for power in range(23)])


@kernel
def read_digits(data: Any, starts: Any, stops: Any, mark: int, other: int, values: Any, kinds: Any) -> None:
    """A whole number below 2 ** 53 and a power of ten up to 22 are exact, so their quotient is correctly rounded."""
    one = np.uint64(1)
    for place in range(len(starts)):
        at, stop = np.uint64(starts[place]), np.uint64(stops[place])
        values[place] = np.nan
        if at == stop:
            kinds[place] = EMPTY
            continue
        sign = -1.0 if data[at] == _MINUS else 1.0
        at += np.uint64(data[at] == _MINUS or data[at] == _PLUS)
        first, whole, kind, power = at, 0, 0, np.int64(0)
        while at < stop and _ZERO <= data[at] <= _NINE:
            whole, at = 10 * whole + (data[at] - _ZERO), at + one
        count = leading = np.int64(at - first)
        if leading > 1 and data[first] == _ZERO:
            kind = PADDED
        may_group = 0 < leading <= 3 and data[first] != _ZERO
        groups, run, pairs = 0, np.int64(3), 0
        while may_group and at < stop:
            gap = 1 if data[at] == other or data[at] == _SPACE or data[at] == _APOSTROPHE else 0
            if data[at] == 0xC2 and at + one < stop and data[at + one] == 0xA0:
                gap = 2
            elif data[at] == 0xE2 and at + one + one < stop and data[at + one] == 0x80 and data[at + one + one] == 0xAF:
                gap = 3
            if not gap:
                break
            kind |= GROUPED if data[at] == other else SPACED
            at += np.uint64(gap)
            begin = at
            while at < stop and _ZERO <= data[at] <= _NINE:
                whole, at = 10 * whole + (data[at] - _ZERO), at + one
            run = np.int64(at - begin)
            count, groups, pairs = count + run, groups + 1, pairs + (run == 2)
            if run != 2 and run != 3:
                kind |= OTHER
        # India sets apart pairs, and then three digits.
        is_indian = pairs == groups - 1 and leading < 3 and kind & GROUPED != 0
        if run != 3 or (pairs and not is_indian) or (kind & GROUPED and kind & SPACED):
            kind |= OTHER
        if at < stop and data[at] == mark:
            at += one
            begin = at
            while at < stop and _ZERO <= data[at] <= _NINE:
                whole, at = 10 * whole + (data[at] - _ZERO), at + one
            power = -np.int64(at - begin)
            count, kind = count - power, kind | DECIMAL
            if at == stop and power == -3 and may_group and not groups:
                kind |= EITHER
        elif groups == 1 and kind & GROUPED:
            kind |= EITHER
        if at < stop and data[at] | 32 == _E and not groups:
            at += one
            is_negative = at < stop and data[at] == _MINUS
            at += np.uint64(at < stop and (is_negative or data[at] == _PLUS))
            begin, exponent = at, 0
            while at < stop and _ZERO <= data[at] <= _NINE:
                exponent, at = min(10 * exponent + (data[at] - _ZERO), 10**9), at + one
            power += -exponent if is_negative else exponent
            if at == begin:
                kind |= OTHER
        if at < stop or not count or kind & OTHER:
            kind = OTHER
        elif count > 18 or whole >= 2**53 or abs(power) > 22:
            kind |= LONG
        else:
            values[place] = sign * (whole / _POWERS[-power] if power < 0 else whole * _POWERS[power])
        kinds[place] = kind
