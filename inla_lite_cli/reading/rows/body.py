"""The rows below a header, as numbers and labels, before any column has its type."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_base.arrays import Mask, Matrix, Vector
from inla_lite_cli.reading import missing
from inla_lite_cli.reading.cells import Cells, as_mask, whole
from inla_lite_cli.reading.columns import angles, censoring, numbers
from inla_lite_cli.reading.settings import Settings

_MOST_COLUMNS = 100
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?")


def filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def is_number(cell: str) -> bool:
    """Also with a percent sign, in degrees, or as a limit."""
    if _NUMBER.fullmatch(cell.removesuffix("%")):
        return True
    if len(cell) > 40 or not re.search(r"\d", cell):
        return False
    return censoring.is_censored(cell) or bool(re.search(r"[°º]|\d[.,]\d", cell) and re.fullmatch(angles.PATTERN, cell))


def has_number(row: Sequence[str]) -> bool:
    return any(map(is_number, filled(row)))


def _form(label: str) -> str:
    """Such as "A9" for S01, and "Aa" for Aisne. Scripts with no case have "x"."""
    kinds = ("9" if c.isdigit() else "A" if c.isupper() else "a" if c.islower() else "x" * c.isalpha() for c in label)
    return re.sub(r"(.)\1+", r"\1", "".join(kinds))


def resembles(label: str, others: Collection[str]) -> bool | None:
    """Whether a label is built like some others. It is None if they are names, of which that can't be told."""
    if not label or not others:
        return bool(label) == bool(others)
    forms, own = {_form(other) for other in others}, _form(label)
    if all("9" in form for form in forms):
        return own in forms if "9" not in own or own in forms else None
    if (longest := max(map(len, others))) <= 3 and not any("a" in form or "x" in form for form in forms):
        return len(label) <= longest + 1
    is_alone = (own == "A" and len(label) > 3 and own not in forms) or ("x" in own and "x" not in "".join(forms))
    return False if is_alone else None


@dataclass(frozen=True, eq=False)
class Body:
    values: Matrix
    """The columns of numbers, with NaN where a cell has none."""
    blank: Mask
    """Which of those cells have nothing, or a mark for a missing value."""
    labels: Any
    """The columns of words, as an array of objects. The last has any word that stands in a column of numbers."""

    @classmethod
    def of(cls, columns: Sequence[Cells], settings: Settings) -> "Body":
        count, markers = len(columns[0]), missing.markers(settings.missing, settings.not_missing)
        values, blank, labels, strays = [], [], [], np.full(count, "", dtype=object)
        for cells in columns[:_MOST_COLUMNS]:
            own, kinds = read_roughly(cells, settings, markers)
            is_word = kinds == numbers.OTHER
            text = np.full(count, "", dtype=object)
            if is_word.any():
                words = whole(cells.take(np.flatnonzero(is_word)).text).dictionary_encode()
                spelled = np.array([word.strip() for word in words.dictionary.to_pylist()], dtype=object)
                text[is_word] = spelled[words.indices.to_numpy()]
            known = np.count_nonzero(~np.isnan(own))
            if is_word.sum() > known:
                text[~np.isnan(own)] = [f"{each:g}" for each in own[~np.isnan(own)]]
                labels.append(text)
            elif known:
                values.append(own)
                blank.append(np.isnan(own) & ~is_word)
                strays = np.where(strays == "", text, strays)
        return cls(
            np.array(values).reshape(-1, count).T,
            np.array(blank, dtype=bool).reshape(-1, count).T,
            np.array([*labels, strays], dtype=object).T,
        )

    def labelled(self, pattern: str) -> Mask:
        """The rows in one of whose labels the pattern is found."""
        found = np.zeros(len(self.labels), dtype=bool)
        for column in self.labels.T:
            coded = pa.array(column, pa.string()).dictionary_encode()
            found |= as_mask(pc.match_substring_regex(coded.dictionary, pattern))[coded.indices.to_numpy()]
        return found


def read_roughly(cells: Cells, settings: Settings, markers: Collection[str]) -> tuple[Vector, Any]:
    """The numbers under the decimal mark that suits more cells, and the kinds of the cells."""
    reading = numbers.read_as(cells, settings.decimal or "point", markers)
    if reading.seen & numbers.OTHER and not settings.decimal:
        rival = numbers.read_as(cells, "comma", markers)
        reading = min(reading, rival, key=lambda each: each.having(numbers.OTHER).sum())
    values, kinds = reading.values, reading.kinds
    if reading.seen & numbers.OTHER and as_mask(pc.ends_with(cells.sample().text, "%")).any():
        bare = pc.utf8_rtrim(cells.text, "% \xa0\u202f")
        return read_roughly(Cells(bare, cells.stored), settings, markers)
    if cells.stored is not None:
        values = np.where(np.isnan(values), cells.stored, values)
    # Sums and squares of the rest can't overflow.
    return np.where((np.abs(values) > 1e100) | missing.is_stated(values, settings.missing), np.nan, values), kinds
