"""What every format is read into, before any column has a type."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_cli.reading.settings import Notes
from mesh.arrays import Indices, Mask, Vector


@dataclass(frozen=True, eq=False)
class Cells:
    """A column. Each cell is text, or a number that the format stores as one, or empty."""

    text: Any
    """Arrow strings, with "" where there is none."""
    stored: Vector | None = None
    """NaN where there is none."""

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
