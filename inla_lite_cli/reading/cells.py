"""What every format is read into, before any column has a type."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_base.arrays import Indices, Mask, Vector
from inla_lite_cli.reading import splitting
from inla_lite_cli.reading.settings import Notes

_SAMPLE = 1000


class Cells:
    """A column. Each cell is text, or a number that the format stores as one, or empty.

    ``text`` is Arrow's strings, with "" where there is none, and ``stored`` has NaN where there is no number.
    """

    stored: Vector | None = None

    def __init__(self, text: Any, stored: Vector | None = None) -> None:
        self._text, self.stored = whole(text), stored

    def __len__(self) -> int:
        return len(self._text)

    @property
    def text(self) -> Any:
        return self._text

    def spans(self) -> tuple[Any, Any, Any]:
        """The bytes of the text, and where in them each cell starts and stops."""
        _, offsets, data = self.text.buffers()
        limits = np.frombuffer(offsets or bytes(4), np.int32)[self.text.offset :][: len(self) + 1].copy()
        data = np.frombuffer(data or b"", np.uint8)
        data.flags.writeable = False  # So that each kernel is compiled once.
        return data, limits[:-1], limits[1:]

    def sample(self) -> "Cells":
        """Rows from all over the column, by which its type is guessed."""
        return self if len(self) <= _SAMPLE else self.take(np.linspace(0, len(self) - 1, _SAMPLE).astype(np.int64))

    @classmethod
    def of_values(cls, values: Any) -> "Cells":
        """From Python's objects. Dates become ISO text."""
        stored, text = np.full(len(values), np.nan), [""] * len(values)
        for row, value in enumerate(values):
            if type(value) is float or (type(value) is int and abs(value) < 2**53):
                stored[row] = value
            elif value is not None:
                text[row] = value if type(value) is str else str(value)
        try:
            strings = pa.array(text, pa.string())
        except UnicodeEncodeError:  # JSON can spell half of a surrogate pair.
            strings = pa.array([each.encode(errors="replace").decode() for each in text], pa.string())
        return cls(strings, None if np.isnan(stored).all() else stored)

    @classmethod
    def of_numbers(cls, values: Any) -> "Cells":
        return cls(pa.repeat("", len(values)), np.asarray(values, dtype=float))

    def take(self, rows: Any) -> "Cells":
        text = self.text[rows] if isinstance(rows, slice) else self.text.take(rows)
        return Cells(text, None if self.stored is None else self.stored[rows])

    def is_empty(self) -> Mask:
        blank = as_mask(pc.equal(pc.utf8_trim_whitespace(self.text), ""))
        return blank if self.stored is None else blank & np.isnan(self.stored)

    def as_text(self) -> Any:
        if self.stored is None:
            return self.text
        known = ~np.isnan(self.stored)
        codes = pa.array(self.stored[known]).dictionary_encode()
        spelled = pa.array([number_text(value) for value in codes.dictionary.to_pylist()], pa.string())
        return pc.replace_with_mask(whole(self.text), pa.array(known), spelled.take(codes.indices))


class CutCells(Cells):
    """A column that still lies in the text of its file, as ``splitting.split`` left it."""

    def __init__(self, cut: tuple[Any, Any, Any], rows: Any, column: int) -> None:
        self.cut, self.rows, self.column = cut, rows, column

    def __len__(self) -> int:
        return len(self.rows)

    def spans(self) -> tuple[Any, Any, Any]:
        starts, stops = np.empty((2, len(self)), np.int32)
        splitting.bounds(*self.cut, self.rows, self.column, starts, stops)
        return self.cut[0], starts, stops

    @cached_property
    def text(self) -> Any:
        data, starts, stops = self.spans()
        offsets, text = np.empty(len(self) + 1, np.int32), np.empty(int(stops.sum() - starts.sum()), np.uint8)
        quoted = splitting.gather(data, starts, stops, offsets, text)
        strings = pa.Array.from_buffers(pa.string(), len(self), [None, pa.py_buffer(offsets), pa.py_buffer(text)])
        return pc.replace_substring(strings, '""', '"') if quoted else strings

    def take(self, rows: Any) -> "Cells":
        return CutCells(self.cut, self.rows[rows], self.column)

    def is_empty(self) -> Mask:
        _, starts, stops = self.spans()
        return np.asarray(starts == stops)


@dataclass(eq=False)
class Sheet:
    """Named columns, which are loaded when asked for."""

    names: list[str]
    load: Callable[[int], Cells]
    lines: Indices
    """The number by which a user finds each row."""
    unit: str
    notes: Notes = field(default_factory=Notes)
    separator: str | None = None
    units: list[str] | None = None
    """From a row below the header."""
    shapes: Callable[[], Any] | None = None
    """Gives a shapely geometry or None for each row."""
    crs: str | None = None


def number_text(value: float) -> str:
    return str(int(value)) if value.is_integer() and abs(value) < 1e17 else repr(value)


def whole(array: Any) -> Any:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def as_mask(flags: Any) -> Mask:
    return np.array(whole(pc.fill_null(flags, False)).to_numpy(zero_copy_only=False), dtype=bool)


def matching(text: Any, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))
