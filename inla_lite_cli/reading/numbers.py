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
from inla_lite_cli.reading.cells import Cells, as_mask, matching, whole
from inla_lite_cli.reading.digits import EMPTY, GROUPED, LONG, OTHER, SPACED, read_digits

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
