"""A column that is being given its type, and the words that name its faults with their lines."""

import re
import shlex
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_base.arrays import Mask
from inla_lite_cli.reading import missing
from inla_lite_cli.reading.cells import Cells, Sheet
from inla_lite_cli.reading.columns import censoring, numbers
from inla_lite_cli.reading.settings import Role, Settings, numbered, shown

_WITNESSES = 200
"""So many columns are asked for the file's decimal mark."""


class Typist:
    """What the columns of a sheet share."""

    def __init__(self, sheet: Sheet, settings: Settings, real_labels: Mapping[str, Collection[str]]) -> None:
        """``real_labels`` are never missing values: NA is Namibia."""
        self.sheet, self.settings, self.real_labels = sheet, settings, real_labels
        self.markers = missing.markers(settings.missing, settings.not_missing)
        self.remarks: dict[str, list[str]] = {}
        """What was assumed, and of which columns."""

    def present(self, text: Any) -> Any:
        """Trimmed, with null for a missing value."""
        text = pc.utf8_trim_whitespace(text)
        absent = pc.is_in(text, pa.array(sorted(self.markers)))
        return pc.if_else(absent, None, text) if pc.any(absent).as_py() else text

    def sampled(self, cells: Cells) -> Any:
        return numbers.plain_characters(self.present(cells.sample().text))

    @cached_property
    def file_style(self) -> str | None:
        """The decimal mark of every column that shows one."""
        positions = range(min(len(self.sheet.names), _WITNESSES))
        styles = {numbers.style_of(self.sampled(self.sheet.load(position))) for position in positions} - {None}
        return styles.pop() if len(styles) == 1 else None


class Column:
    def __init__(self, typist: Typist, position: int, name: str) -> None:
        self.typist, self.sheet, self.settings = typist, typist.sheet, typist.settings
        self.cells, self.title, self.name = self.sheet.load(position), self.sheet.names[position] or name, name
        self.limits: Mask | bool = False
        """The cells such as <0.5, which a workbook can hold only as text."""

    def say(self, remark: str, undo: str | None = None) -> None:
        """``undo`` is the type that reads the column otherwise."""
        remark += f" ({self.flag(undo)})" if undo else ""
        self.typist.remarks.setdefault(remark, []).append(self.title)

    def flag(self, kind: str) -> str:
        return "--type " + shlex.quote(f"{self.name}={kind}")

    def where(self, cells: Mask) -> str:
        rows = np.flatnonzero(cells)
        values = dict.fromkeys(cell.strip() for cell in self.cells.take(rows[:200]).as_text().to_pylist())
        lines = numbered(self.sheet.unit, self.sheet.lines[rows])
        return f"Column {shown([self.title])} has {shown(values, 3)} in {lines}"

    def note_markers(self, markers: Iterable[str]) -> None:
        if seen := {marker.strip() for marker in markers} - {""}:
            self.say(f"has {shown(sorted(seen), 6)} for a missing value (--not-missing)")
        if censored := sorted(filter(censoring.is_censored, seen)):
            self.sheet.notes.warnings.append(
                f"Column {shown([self.title])} has {shown(censored)}, which --missing leaves out. If those are beyond "
                "a detection limit, that biases the result. Leave out the flag to fit them as censored."
            )

    def strays(self, cells: Mask, role: Role) -> InputError:
        text = self.cells.take(rows := np.flatnonzero(cells)).as_text()
        first, censored = text[0].as_py().strip(), censoring.read_censoring(text)
        if (is_censored := censored.below | censored.above).any():
            cells, remedy = np.isin(np.arange(len(cells)), rows[is_censored]), censoring.REMEDY
        elif re.fullmatch(numbers.ANY_NUMBER, first):
            remedy = "That doesn't suit the decimal mark of the other cells or of --decimal. Spell the numbers alike."
        elif re.match(r"\W*\d|.*\d[.,]\d", first):
            remedy = "Write the number alone, and put any unit or laboratory's flag in a column of its own."
        else:
            remedy = f"Correct that, or give --missing {shown([first])} if it means that there is no value."
        factor = f" If the column is a factor, write C({self.name}) in the formula." if role == "any" else ""
        return InputError(f"{self.where(cells)}, where a number is expected. {remedy}{factor}")
