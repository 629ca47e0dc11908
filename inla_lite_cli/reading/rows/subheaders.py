"""Rows that go on with the header: units, the columns' numbers, years, and detection limits."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa

from inla_lite_base.arrays import Vector
from inla_lite_cli.reading.cells import Cells
from inla_lite_cli.reading.columns import censoring, periods
from inla_lite_cli.reading.names import is_unit
from inla_lite_cli.reading.rows import vocabulary
from inla_lite_cli.reading.rows.body import is_number, read_roughly, resembles
from inla_lite_cli.reading.settings import Settings

Kind = Literal["units", "the columns' numbers", "years", "detection limits"]
MOST = 6
_YEAR = rf"(?:1[89]|20)\d\d\*?|{periods.PATTERN}"


@dataclass(eq=False)
class _Cell:
    """A cell of the row in question, and the filled cells below it."""

    text: str
    below: list[str]
    is_full: bool
    """Whether nearly all the cells below are filled."""
    settings: Settings

    @cached_property
    def over_numbers(self) -> bool:
        some = self.below[-15:]
        return sum(is_number(each) or censoring.is_censored(each) for each in some) > len(some) / 2

    @cached_property
    def values(self) -> tuple[float, Vector]:
        """Its own and those below. A limit stands for a censored value."""
        text = pa.array([each.lstrip("<≤ ") for each in [self.text, *self.below]], pa.string())
        values = read_roughly(Cells(text), self.settings, ())[0]
        return values[0], values[1:][~np.isnan(values[1:])]

    def is_foreign(self) -> bool:
        """Whether it is a number that lies far from those of its column."""
        own, others = self.values
        if len(others) < 3:
            return False
        low, high = others.min(), others.max()
        return bool(own < 2 * low - high or own > 2 * high - low or 0 < own < low / 5)

    def is_least(self) -> bool:
        own, others = self.values
        return bool(len(others) >= 3 and 0 < own <= others.min())


class Row:
    def __init__(
        self, row: Sequence[str], below: Sequence[Sequence[str]], markers: Collection[str], settings: Settings
    ) -> None:
        self.cells = []
        for at, text in enumerate(row):
            column = [cell for other in below if (cell := other[at].strip()) not in markers]
            self.cells.append(_Cell(text.strip(), column, len(column) > 0.9 * len(below), settings))
        self.filled = [cell for cell in self.cells if cell.text not in markers]
        self.numbers = [cell for cell in self.filled if is_number(cell.text)]
        self.words = [cell for cell in self.filled if cell not in self.numbers]
        self.has_gap = any(cell.is_full and not cell.text for cell in self.cells)

    def kind(self) -> tuple[Kind, bool] | None:
        """What the row holds if it is no data, and whether that is certain."""
        tests: dict[Kind, bool | None] = {
            "the columns' numbers": self._numbers_columns(),
            "detection limits": self._holds_limits(),
            "years": self._holds_years(),
            "units": self._holds_units(),
        }
        found = [(kind, verdict) for kind, verdict in tests.items() if verdict is not None]
        return max(found, key=lambda each: each[1]) if found else None

    def _is_unlabelled(self) -> bool:
        """Whether it lacks the label that the other rows have first, or has one that is unlike theirs."""
        first = next((cell for cell in self.cells if cell.is_full), None)
        if first is None or first.text in first.below:
            return False
        if first.over_numbers:
            return not is_number(first.text) and not censoring.is_censored(first.text)
        return resembles(first.text, first.below) is False

    # Each test gives True if it is sure, False if it is in doubt, and None for a row of data.
    def _numbers_columns(self) -> bool | None:
        found = [re.fullmatch(r"[(\[-]?(\d{1,3})(?:\.0)?[)\].]?(?: ?=.*)?", cell.text) for cell in self.filled]
        # Agencies give letters to the columns of labels.
        letters = next((at for at, each in enumerate(found) if each), 0)
        counted = [int(each[1]) if each else -1 for each in found[letters:]]
        if len(counted) < 2 or counted[0] not in (0, 1, 2, 3) or (np.diff(counted) != 1).any():
            return None
        stubs, cells = self.filled[:letters], self.filled[letters:]
        if any(len(cell.text.strip("()")) > 1 or max(map(len, cell.below), default=0) < 3 for cell in stubs):
            return None
        if all(cell.text[0] in "([" and not any(each[0] in "([" for each in cell.below) for cell in cells):
            return True
        if not stubs and any(cell.below and not any(each[0].isdigit() for each in cell.below[-15:]) for cell in cells):
            return True if any(not cell.over_numbers for cell in cells) else None
        own, others = cells[0].values
        if len(others) > 1 and (others[:3] == own + np.arange(1, len(others[:3]) + 1)).all():
            return None  # The first column numbers the rows, and this is the first of them.
        signs = sum(cell.is_foreign() for cell in cells) + bool(stubs or self._is_unlabelled())
        signs += len(others) > 2 and (others[:3] == own + np.arange(3)).all()
        signs += any(
            len(cell.below) > 9 and (cell.values[1] % 1 != 0).mean() > 0.8 for cell in cells if cell.values[1].size
        )
        if len(cells) < 3:
            return True if signs > 2 else None
        return True if signs > 1 else False if signs and len(cells) > 3 else None

    def names_limits(self) -> bool:
        return any(
            re.search(vocabulary.LIMIT, cell.text, re.I) and not re.search("(?i)<|below|unter", cell.text)
            for cell in self.filled[:1]
            if cell.text not in cell.below
        )

    def _holds_limits(self) -> bool | None:
        labels = [cell for cell in self.words if cell.text not in cell.below]
        if self.names_limits():
            return True
        if not self.numbers:
            return None
        first = self.filled[0]
        if first in labels and re.fullmatch(vocabulary.SHORT_LIMIT, first.text, re.I):
            if first.over_numbers and self.cells.index(first):
                return None  # It is a non-detect.
            is_code = resembles(first.text, first.below)
            is_least = all(cell.is_least() for cell in self.numbers)
            return True if (is_least and self.has_gap) or (not is_code and (is_least or self.has_gap)) else None
        if not (self.has_gap or self._is_unlabelled()) or not all(cell.is_least() for cell in self.numbers):
            return None
        if self.has_gap and self._is_unlabelled():
            return True
        is_code = first in labels and resembles(first.text, first.below)
        is_low = all(cell.is_foreign() or any("<" in each for each in cell.below) for cell in self.numbers)
        return None if is_code or not is_low else self.has_gap and len(self.numbers) > 2

    def _holds_years(self) -> bool | None:
        years = [cell for cell in self.filled if re.fullmatch(_YEAR, cell.text)]
        if not years or any(cell not in years for cell in self.numbers):
            return None
        # In a column of years, a year is data.
        if any(sum(bool(re.fullmatch(_YEAR, each)) for each in cell.below) > 0.8 * len(cell.below) for cell in years):
            return None
        if any(re.fullmatch(vocabulary.YEAR, cell.text, re.I) for cell in self.words):
            return True
        starts = [int(re.findall(r"\d{4}", cell.text)[0]) for cell in years]
        is_series = len(years) > 1 and len(set(np.diff(sorted(set(starts))))) <= 1 and np.ptp(starts) <= 10 * len(years)
        is_foreign = all(cell.is_foreign() or cell not in self.numbers for cell in years)
        signs = int(is_series) + is_foreign + self._is_unlabelled()
        return True if signs > 1 else False if is_series and len(years) > 2 else None

    def _holds_units(self) -> bool | None:
        """It has no number, and over the columns of numbers it has a known unit, other words, or only dashes."""
        if any(cell.text != "1" for cell in self.numbers):
            return None
        if {cell.text for cell in self.cells} - {""} == {"-"}:
            dashes = sum(cell.text == "-" and cell.over_numbers for cell in self.cells)
            return True if dashes > 1 or (dashes and self.has_gap) else None
        words = [cell.text for cell in self.words if cell.over_numbers]
        if any(is_unit(word) and not re.fullmatch(r"\([\d.,]+\)", word) for word in words):
            return True
        if any(censoring.is_censored(word) or word[0].isdigit() for word in words):
            return (
                True
                if len(words) > 1 and self._is_unlabelled() and not any(map(censoring.is_censored, words))
                else None
            )
        is_code = any(not cell.over_numbers and resembles(cell.text, cell.below) for cell in self.words)
        return True if (len(set(words)) > 1 and not is_code) or (len(words) > 1 and self._is_unlabelled()) else None
