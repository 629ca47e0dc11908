"""Rows that sum up other rows: totals, subtotals and statistics. Their values decide, and their words only help."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from inla_lite_base.arrays import Indices, Mask
from inla_lite_cli.reading.cells import Cells
from inla_lite_cli.reading.rows import vocabulary
from inla_lite_cli.reading.rows.body import Body
from inla_lite_cli.reading.rows.coincidence import as_statistic, as_sum, last_place, slack
from inla_lite_cli.reading.settings import Settings

SURE, LIKELY, POSSIBLE = 1e-4, 0.01, 0.05
"""Chances of a coincidence, under which a row is left out, is left out with a warning, or is kept with one."""
MOST_SEARCHED = 100_000
"""A table with more rows is searched only if one of its ends has a sign of a total."""
_END = 12
_LEVELS = 6

Found = dict[int, float]
"""Rows, each with the chance that it is data."""


def find_totals(columns: Sequence[Cells], protected: Mask, settings: Settings) -> Found:
    """The rows with a chance under ``POSSIBLE``, other than those that the user has called data."""
    if len(protected) < 3 or protected.all() or (len(protected) > MOST_SEARCHED and not _has_sign(columns, settings)):
        return {}
    body = Body.of(columns, settings)
    if not body.values.size:
        return {}
    search, rows, found = _Search(body), np.arange(len(protected)), Found()
    # Once the subtotals are gone, the total above them is the sum of what is left.
    for _ in range(_LEVELS):
        for step in (search.statistics, search.named, search.margins, search.whole, search.runs, search.mean):
            own = {row: chance for row, chance in step(rows).items() if chance < POSSIBLE and not protected[row]}
            found |= {row: min(chance, found.get(row, 1.0)) for row, chance in own.items()}
            if gone := [row for row, chance in own.items() if chance < LIKELY]:
                rows = np.setdiff1d(rows, gone)
                break
        if not gone or len(rows) < 3:
            break
    return {row: LIKELY for row in (*search.unexplained(rows), *search.near_mean(rows)) if not protected[row]} | found


def _has_sign(columns: Sequence[Cells], settings: Settings) -> bool:
    count = len(columns[0])
    rows = np.r_[:_END, count - _END : count, np.linspace(_END, count - _END - 1, 200).astype(int)]
    search = _Search(Body.of([column.take(rows) for column in columns], settings))
    ends, middle = np.split(np.abs(np.nan_to_num(search.body.values)), [2 * _END])
    is_large = ends.max(axis=0) > 50 * middle.mean(axis=0)
    return bool(is_large.any() or (search.is_named | (search.kinds != ""))[: 2 * _END].any())


class _Search:
    """Each step takes the rows that are still held to be data."""

    def __init__(self, body: Body) -> None:
        self.body, self.known, self.unit = body, np.nan_to_num(body.values), last_place(body.values)
        self.is_named = body.labelled(vocabulary.TOTAL)
        self.kinds = np.where(self.is_named, "sum", "").astype(object)
        ends = np.unique(np.r_[:_END, -_END:0] % len(self.known))
        outer = Body(body.values[ends], body.blank[ends], body.labels[ends])
        for kind, words in vocabulary.STATISTICS.items():
            self.kinds[ends[outer.labelled(rf"(?i)^(?:{words})[.: ]*$")]] = kind
        self.is_mean = body.labelled(rf"(?i)^(?:{vocabulary.STATISTICS['mean']})[.: ]*$")

    def _near(self, own: np.ndarray, sums: np.ndarray, count: np.ndarray | int) -> Mask:
        return np.asarray((np.abs(own - sums) <= slack(sums, count, np.maximum(self.unit, 0.5))) & (sums != 0))

    def _sum(self, row: int, parts: Indices) -> float:
        return as_sum(self.body, row, parts, is_named=self.is_named[row]) if len(parts) else math.inf

    def statistics(self, rows: Indices) -> Found:
        """Named rows at either end. One such as Max or SD, which may be a name, needs a second row or column."""
        best = Found()
        for order in (rows, rows[::-1]):
            for size in range(1, min(_END, len(rows) - 2) + 1):
                if not self.kinds[order[size - 1]]:
                    break
                found, parts = Found(), order[size:]
                for row in order[:size]:
                    if (kind := self.kinds[row]) == "sum":
                        chance = self._sum(row, parts) if size > 1 else math.inf
                        found |= {row: 0.0} if chance < LIKELY else {}
                    elif count := as_statistic(self.body, row, parts, kind)[0]:
                        found |= {row: 0.0} if size > 1 or count > 1 or kind in ("mean", "median") else {}
                if order[size - 1] in found and len(found) > max(len(best), size > 1):
                    best = found
        return best

    def named(self, rows: Indices) -> Found:
        """Rows that are called a total or a mean, against the rows up to the next such one, or against all."""
        found, is_marked = Found(), (self.is_named | self.is_mean)[rows]
        marks = np.flatnonzero(is_marked)
        limits, plain = np.r_[-1, marks, len(rows)], rows[~is_marked]
        labels = [tuple(filter(None, self.body.labels[row][:1])) for row in rows[marks]]
        for place, row in enumerate(rows[marks]):
            blocks = [rows[limits[at] + 1 : limits[at + 1]] for at in (place, place + 1)]
            blocks += [plain] if len(marks) <= _END else []
            for parts in filter(len, blocks):
                chance = self._sum(row, parts) if self.is_named[row] else math.inf
                if chance >= LIKELY and as_statistic(self.body, row, parts, "mean")[0] > self.is_named[row]:
                    chance = 0.0
                if chance < LIKELY:
                    found[row] = 0.0
                    break
            if place == 100 and len(found) < 20:
                return {}
        # Of many rows of total nitrogen, a few are sums by accident.
        seen, sums = Counter(labels), Counter(own for own, row in zip(labels, rows[marks], strict=True) if row in found)
        return {
            row: 0.0 for own, row in zip(labels, rows[marks], strict=True) if row in found and sums[own] > seen[own] / 2
        }

    def whole(self, rows: Indices) -> Found:
        """A row that is the sum of all the others."""
        known = self.known[rows]
        votes = self._near(known, known.sum(axis=0) - known, len(rows)).sum(axis=1)
        # In a table that is sorted by size, it is no surprise to find the largest row at an end.
        steps = np.diff(known, axis=0)
        is_sorted = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)) & steps.any(axis=0)
        found = Found()
        for at in np.argsort(-votes, kind="stable")[: min(_END, np.count_nonzero(votes))]:
            position = 10.0 if 0 < at < len(rows) - 1 else 1.0 if is_sorted.any() else max(2 / len(rows), 0.1)
            found[rows[at]] = self._sum(rows[at], np.delete(rows, at)) * position
            if found[rows[at]] < POSSIBLE and self.kinds[rows[at]] == "sum" and position <= 1:
                found[rows[at]] /= 10
        return {min(found, key=found.__getitem__): min(found.values())} if found else {}

    def margins(self, rows: Indices) -> Found:
        """The rows of one label, each the sum of the others of its year or group, wherever those stand."""
        known = self.known[rows]
        for position, column in enumerate(self.body.labels[rows].T):
            codes, levels = pd.factorize(column)
            if len(levels) == len(rows):
                continue
            sizes = np.bincount(codes)
            sums = np.column_stack([np.bincount(codes, each) for each in known.T])
            adds_up = self._near(sums, known.sum(axis=0) - sums, len(rows))
            for level in np.flatnonzero(adds_up.any(axis=1) & (sizes > 1) & (3 * sizes <= len(rows)))[:_END]:
                others = [*np.delete(self.body.labels[rows], position, axis=1).T, *known[:, ~adds_up[level]].T]
                if found := self._margin(rows, codes == level, others):
                    return found
        return {}

    def _margin(self, rows: Indices, is_own: Mask, others: list[np.ndarray]) -> Found:
        coded = (pd.factorize(each)[0] for each in others)
        if not (keys := [each for each in coded if np.array_equal(np.unique(each[is_own]), np.unique(each[~is_own]))]):
            return {}
        groups = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
        if len(np.unique(groups[is_own])) < is_own.sum():
            return {}
        chances = {
            rows[at]: self._sum(rows[at], rows[(groups == groups[at]) & ~is_own]) for at in np.flatnonzero(is_own)[:30]
        }
        return dict.fromkeys(rows[is_own], 0.0) if self._together(chances) < SURE / 10 else {}

    def _together(self, chances: Found) -> float:
        """Blocks that repeat a design, such as the doses 10, 20 and 30, are one coincidence and not many."""
        distinct = {f"{chance:.3g}": min(chance, 1e3) for chance in chances.values()}
        if sum(chance > 1 for chance in chances.values()) > len(chances) / 4:
            return math.inf
        return math.prod(sorted(distinct.values())[:20])

    def runs(self, rows: Indices) -> Found:
        """Subtotals below or above their parts, under any name."""
        for order in (rows, rows[::-1]):
            for most in (0.3, LIKELY):
                chances = dict(self._chain(order, most))
                if chances and np.isin(order[-3:], list(chances)).any() and self._together(chances) < SURE / 10:
                    return dict.fromkeys(chances, 0.0)
                if sure := {row: chance for row, chance in chances.items() if chance < SURE**2}:
                    return sure
                if not chances:
                    break
        return {}

    def _chain(self, order: Indices, most: float) -> Iterator[tuple[int, float]]:
        """Each next row that is the sum of the rows since the last such, or of the last few such rows."""
        start, reach, subtotals = 0, len(order), list[int]()
        while start < len(order):
            above = np.array(subtotals[:-200:-1], dtype=np.int64)
            near = self._near(self.known[order[start]], np.cumsum(self.known[above], axis=0), len(above)).any(axis=1)
            tries: list[tuple[Any, Any]] = [(start, above[: at + 1]) for at in np.flatnonzero(near)[::-1][:3]]
            known = self.known[order[start : start + reach]]
            near = self._near(known, np.cumsum(known, axis=0) - known, np.arange(len(known))[:, None]).any(axis=1)
            tries += [(start + at, order[start : start + at]) for at in np.flatnonzero(near)[:_END]]
            for at, parts in tries:
                chance = self._sum(order[at], parts)
                # A group of one row has a subtotal too.
                if chance < most or (subtotals and len(parts) == 1 and chance <= 1):
                    break
            else:
                return
            yield order[at], chance
            subtotals = [*subtotals[: len(subtotals) - len(parts) * (at == start)], order[at]]
            start, reach = at + 1, 1000 + 20 * len(parts)

    def mean(self, rows: Indices) -> Found:
        """A row at either end that is the mean of the others to many digits, under any name."""
        return {
            order[0]: 100 * as_statistic(self.body, order[0], order[1:], "mean")[1] / LIKELY
            for order in (rows, rows[::-1])
            if len(rows) > 4
        }

    def unexplained(self, rows: Indices) -> list[int]:
        """Rows that are called a total and don't add up, but stand at an end or exceed every other row."""
        named, plain = rows[self.is_named[rows]], rows[~self.is_named[rows]]
        if not 0 < len(named) < len(plain):
            return []
        is_largest = (self.known[named] > 1.5 * np.abs(self.known[plain]).max(axis=0)).any(axis=1)
        is_bare = self.body.labelled(r"(?i)^(?:grand |sub-?)?totals?\W*$")[named]
        return named[is_largest | (is_bare & (len(named) == 1))].tolist()

    def near_mean(self, rows: Indices) -> list[int]:
        """The one row that is called a mean, near an end, if it is close to that of the others in every column.

        It is not exact if a value was corrected afterwards, or if non-detects were counted in some way.
        """
        named, plain = np.flatnonzero(self.is_mean[rows]), self.body.values[rows[~self.is_mean[rows]]]
        if len(named) != 1 or _END <= named[0] < len(rows) - _END:
            return []
        own = self.body.values[row := rows[named[0]]]
        known = ~np.isnan(own) & (np.count_nonzero(~np.isnan(plain), axis=0) > 2)
        gaps = np.abs(own[known] - np.nanmean(plain[:, known], axis=0))
        return [row] if known.any() and (gaps <= np.nanstd(plain[:, known], axis=0) / 4).all() else []
