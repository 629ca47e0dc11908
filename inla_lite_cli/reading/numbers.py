"""Numbers as people write them: with a decimal point or comma, and with thousands set apart or not."""

import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_cli.reading.cells import as_mask, matching, whole
from mesh.arrays import Mask, Vector

MARKS = {"point": ".", "comma": ","}
OTHER = {"point": "comma", "comma": "point"}
_SAMPLE = 2000
EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def _pattern(style: str) -> str:
    mark, group = f"[{MARKS[style]}]", f"[{MARKS[OTHER[style]]}]"
    # The third form is India's: 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d{{0,2}}(?:[ ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    )
    return rf"[+-]?(?:(?:{grouped})(?:{mark}\d*)?|(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?)"


PATTERNS = {style: _pattern(style) for style in MARKS}
ANY_NUMBER = "|".join(PATTERNS.values())


@dataclass(frozen=True, eq=False)
class Reading:
    """A column under one style. Cells that are missing or are no number have NaN."""

    style: str
    values: Vector
    strays: Mask
    grouped: Mask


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


def cast(text: Any) -> Vector | None:
    """The values, if every cell is null or a finite number as programs write them."""
    try:
        numbers = pc.cast(text, pa.float64())
    except pa.ArrowInvalid:
        return None
    values = np.array(whole(numbers).to_numpy(zero_copy_only=False))
    return values if np.isfinite(values).sum() == len(values) - text.null_count else None


def read_as(text: Any, style: str) -> Reading:
    nowhere = np.zeros(len(text), dtype=bool)
    if style == "point" and (values := cast(text)) is not None:
        return Reading(style, values, nowhere, nowhere)
    if style == "comma" and not holds(text, b".") and (values := cast(_translated(text))) is not None:
        return Reading(style, values, nowhere, nowhere)
    good = matching(text, PATTERNS[style])
    strays = ~good & as_mask(pc.is_valid(text))
    bare = text = pc.if_else(good, text, None) if strays.any() else text
    for mark in (MARKS[OTHER[style]], " ", "'"):
        bare = pc.replace_substring(bare, mark, "") if holds(bare, mark.encode()) else bare
    grouped = as_mask(pc.less(pc.binary_length(bare), pc.binary_length(text)))
    numbers = pc.cast(_translated(bare) if style == "comma" else bare, pa.float64())
    values = np.array(whole(numbers).to_numpy(zero_copy_only=False))
    return Reading(style, np.where(np.isinf(values), np.nan, values), strays | np.isinf(values), grouped)


def _chunks(text: Any) -> list[Any]:
    return text.chunks if isinstance(text, pa.ChunkedArray) else [text]


def holds(text: Any, mark: bytes) -> bool:
    """Whether any cell has it. A search of the bytes is fast, but may find it in a cell that was dropped."""
    chunks = (chunk for chunk in _chunks(text) if mark in (chunk.buffers()[2] or pa.py_buffer(b"")).to_pybytes())
    return any(pc.any(pc.match_substring(chunk, mark.decode())).as_py() for chunk in chunks)


def _translated(text: Any) -> Any:
    """With points for commas."""

    def one(chunk: Any) -> Any:
        valid, offsets, data = chunk.buffers()
        data = pa.py_buffer(data.to_pybytes().replace(b",", b".") if data else b"")
        return pa.Array.from_buffers(pa.string(), len(chunk), [valid, offsets, data], offset=chunk.offset)

    return pa.chunked_array([one(chunk) for chunk in _chunks(text)], pa.string())


def sample(text: Any) -> Any:
    return text if len(text) <= _SAMPLE else text.take(np.linspace(0, len(text) - 1, _SAMPLE).astype(np.int64))


def votes(text: Any) -> dict[str, int]:
    """For each style, the number of cells that are numbers under it alone."""
    point, comma = (matching(text, pattern) for pattern in PATTERNS.values())
    return {"point": int((point & ~comma).sum()), "comma": int((comma & ~point).sum())}


def own_style(text: Any) -> tuple[str | None, Mask | None]:
    """The style that most cells demand. If none does, the cells such as 1,234 whose value depends on it."""
    counts = votes(sample(text))
    if not any(counts.values()):
        if not (holds(text, b".") or holds(text, b",")):
            return "point", None
        either = matching(text, EITHER)
        counts = votes(pc.filter(text, ~either))
        if not any(counts.values()):
            return (None, either) if either.any() else ("point", None)
    return max(counts, key=counts.__getitem__), None


def styles_in(columns: Iterable[Callable[[], Any]]) -> set[str]:
    """The styles that the columns of numbers show."""
    found = set()
    for load in columns:
        text = load()
        counts, present = votes(text), len(text) - text.null_count
        if matching(text, ANY_NUMBER).sum() > 0.8 * present and any(counts.values()):
            found.add(max(counts, key=counts.__getitem__))
    return found
