"""The table in the rows below a header, without those that are not data."""

from collections.abc import Sequence

import numpy as np

from inla_lite_base.arrays import Indices, Mask
from inla_lite_cli.reading import missing
from inla_lite_cli.reading.cells import Cells, Sheet
from inla_lite_cli.reading.names import tidy
from inla_lite_cli.reading.rows import footnotes, subheaders, totals
from inla_lite_cli.reading.rows.body import filled
from inla_lite_cli.reading.settings import Notes, Settings, among, as_ranges, numbered, shown

_COMPARED = 60
"""A second header is compared with so many rows below it."""


def make_sheet(
    header: Sequence[str], columns: list[Cells], lines: Indices, unit: str, settings: Settings, notes: Notes
) -> Sheet:
    sieve = _Sieve(header, columns, lines, unit, settings, notes)
    sieve.drop_empty()
    sieve.drop_repeats(sieve.drop_subheaders())
    sieve.drop_footer()
    sieve.drop_totals()
    rows = sieve.selection()
    return Sheet(sieve.names, lambda at: columns[at].take(rows), lines[rows], unit, notes, units=sieve.units)


class _Sieve:
    def __init__(
        self, header: Sequence[str], columns: list[Cells], lines: Indices, unit: str, settings: Settings, notes: Notes
    ) -> None:
        self.header, self.columns, self.lines, self.unit = header, columns, lines, unit
        self.settings, self.notes = settings, notes
        self.names, self.markers = [tidy(name) for name in header], missing.markers(settings.missing)
        self.units: list[str] | None = None
        self.protected, self.kept = among(lines, settings.keep), np.flatnonzero(~among(lines, settings.skip))

    def selection(self) -> Indices | slice:
        kept = self.kept
        return slice(kept[0], kept[-1] + 1) if len(kept) and kept[-1] - kept[0] == len(kept) - 1 else kept

    def _rows(self, places: Indices) -> list[list[str]]:
        columns = (each.take(places).as_text().to_pylist() for each in self.columns)
        return [list(row) for row in zip(*columns, strict=True)]

    def _drop(self, places: Sequence[int] | Indices) -> Indices:
        """And give those that the user has not called data."""
        places = np.asarray(places, dtype=np.int64)
        if len(places := places[~self.protected[places]]):
            self.kept = np.delete(self.kept, np.searchsorted(self.kept, places))
        return places

    def _where(self, places: Sequence[int] | Indices) -> str:
        return numbered(self.unit, self.lines[places])

    def _flag(self, name: str, places: Sequence[int] | Indices) -> str:
        return f"--{name} {as_ranges(self.lines[places])}"

    def _labels(self, places: Indices) -> str:
        return shown((filled(row) or [""])[0] for row in self._rows(places[:5]))

    def drop_empty(self) -> None:
        empty: Indices = self.kept
        for position in sorted(range(len(self.names)), key=lambda at: not self.names[at]):
            if len(empty):
                column = self.columns[position]
                empty = empty[(column if len(empty) == len(column) else column.take(empty)).is_empty()]
        empty = self._drop(empty)
        if len(self.kept) and len(inner := empty[empty < self.kept[-1]]):
            self.notes.assumed.append(f"Empty {self.unit}s are skipped ({self._flag('keep', inner)}).")

    def drop_subheaders(self) -> list[list[str]]:
        """And give them, with the header."""
        first, found = self.kept[:_COMPARED], [list(self.header)]
        rows = self._rows(first)
        for at in range(min(subheaders.MOST, len(rows) - 2)):
            # The next rows may be headers too.
            below = rows[at + 1 + min(subheaders.MOST - 1, (len(rows) - at - 1) // 4) :]
            verdict = subheaders.Row(rows[at], below, self.markers, self.settings).kind()
            if verdict is None or self.protected[first[at]]:
                break
            (kind, is_sure), place, cells = verdict, first[at : at + 1], shown(filled(rows[at]))
            if not is_sure:
                self.notes.warnings.append(
                    f"{self._where(place).capitalize()} may hold {kind}, and is used as data: {cells}. If it is none, "
                    f"give {self._flag('skip', place)}. {self._flag('keep', place)} ends this warning."
                )
                break
            found.append(rows[at])
            self._drop(place)
            self.notes.assumed.append(
                f"{self._where(place).capitalize()}, below the header, holds {kind} and no data: {cells} "
                f"({self._flag('keep', place)})."
            )
            if kind in ("units", "years"):
                self._name_by([tidy(cell) for cell in rows[at]])
        return found

    def _name_by(self, cells: list[str]) -> None:
        """A name that spans several columns stands in the first. The others add their own cell to it."""
        self.units, spanning = self.units or cells, ""
        for at, cell in enumerate(cells):
            spanning = tidy(self.header[at]) or spanning
            if cell and spanning and not self.names[at] and cell.isdigit():
                self.names[at], self.units[at] = f"{spanning} {cell}", ""

    def drop_repeats(self, headers: list[list[str]]) -> None:
        """Of the header, each with any second headers below it."""
        keep = np.zeros(len(self.lines), dtype=bool)
        keep[self.selection()] = True
        places, repeats = _rows_like(self.header, self.columns, keep), []
        for header in headers:
            same = [at for at, row in zip(places, self._rows(places), strict=True) if filled(row) == filled(header)]
            repeats += same
            places = np.array([at + 1 for at in same if at + 1 < len(keep) and keep[at + 1]], dtype=np.int64)
        if len(gone := self._drop(np.unique(repeats))):
            self.notes.assumed.append(
                f"The header stands again in {self._where(gone)}, and is skipped there ({self._flag('keep', gone)})."
            )

    def drop_footer(self) -> None:
        last = self.kept[-2 * footnotes.MOST :]
        rows = self._rows(last)
        end = len(rows) - footnotes.count_notes(rows, self.lines[last].tolist(), self.markers)
        if end > 3 and subheaders.Row(rows[end - 1], rows[: end - 1], self.markers, self.settings).names_limits():
            end -= 1
        if len(gone := self._drop(last[end:])):
            self.notes.assumed.append(
                f"The notes in {self._where(gone)} are not data: {self._labels(gone)} ({self._flag('keep', gone)})."
            )

    def drop_totals(self) -> None:
        rows, kept = self.selection(), self.kept
        found = totals.find_totals([each.take(rows) for each in self.columns], self.protected[rows], self.settings)
        places = kept[sorted(found)]
        chances = np.array([found[row] for row in sorted(found)])
        if len(gone := self._drop(places[chances < totals.LIKELY])):
            is_sure = (chances[chances < totals.LIKELY] < totals.SURE).all()
            (self.notes.assumed if is_sure else self.notes.warnings).append(
                f"The values in {self._where(gone)} are totals or summaries of other {self.unit}s, and are left out: "
                f"{self._labels(gone)}. If they are data, give {self._flag('keep', gone)}."
            )
        if len(doubts := places[chances >= totals.LIKELY]):
            self.notes.warnings.append(
                f"There may be a total in {self._where(doubts)}, {self._labels(doubts)}, but the values don't settle "
                f"that, and are used as data. If it is one, give {self._flag('skip', doubts)}. "
                f"{self._flag('keep', doubts)} ends this warning."
            )


def _rows_like(header: Sequence[str], columns: list[Cells], keep: Mask) -> Indices:
    """The first rows whose cell under the longest name is as long, and begins alike."""
    position = max(range(len(header)), key=lambda at: len(header[at].strip()))
    name, (data, starts, stops) = header[position].strip().encode(), columns[position].spans()
    rows = np.flatnonzero((stops - starts == len(name)) & keep) if name else np.arange(0)
    for offset, byte in enumerate(name[:8]):
        rows = rows[data[starts[rows] + offset] == byte]
    return rows[:1000]
