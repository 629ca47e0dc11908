"""The matrices ``C L ** p``, and block matrices whose blocks are sums of them, on fixed patterns."""

from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.linalg import Pattern
from inla_lite_base.arrays import Indices
from inla_lite_base.compiling import kernel

MOST_ENTRIES = 100_000_000


class Powers:
    """For an operator whose K has the pattern ``first``.

    Attributes
    ----------
    pattern : Pattern
        That of the highest power.
    lowest : array of int
        The lowest power that has each entry.
    """

    def __init__(self, first: Pattern, highest: int) -> None:
        links, self._patterns = first.matrix(np.ones(first.entries)), [first]
        for _ in range(1, highest):
            last = self._patterns[-1]
            require_entries(3 * last.entries)
            self._patterns.append(Pattern.of(links @ last.matrix(np.ones(last.entries))))
        self.pattern = self._patterns[-1]
        self._whole = [_whole(pattern) for pattern in self._patterns[:-1]]
        self._places = [self.pattern.diagonal] + [self.pattern.positions(p.rows, p.columns) for p in self._patterns]
        self.lowest = np.empty(self.pattern.entries, dtype=np.int64)
        for power in range(highest, -1, -1):
            self.lowest[self._places[power]] = power

    def values(self, mass: Any, operator: Any, highest: int) -> Any:
        """Of each power from zero to ``highest``, one a row."""
        mass, own = mass.astype(operator.dtype), [mass, operator]
        for pattern, whole in zip(self._patterns[1:highest], self._whole, strict=False):
            own.append(np.empty(pattern.entries, operator.dtype))
            _product(*self._whole[0], operator, 1 / mass, *whole, own[-2], pattern.starts, pattern.rows, own[-1])
        powers = np.zeros((highest + 1, self.pattern.entries), operator.dtype)
        for row, places, values in zip(powers, self._places, own, strict=False):
            row[places] = values
        return powers


class Blocks:
    """A symmetric matrix of ``count`` by ``count`` blocks.

    Each pair of ``rows`` and ``columns`` names a block, in either triangle, which holds powers up to its ``reach``.
    """

    def __init__(self, powers: Powers, count: int, rows: Indices, columns: Indices, reach: Indices) -> None:
        inner, size = powers.pattern, powers.pattern.size
        within = np.cumsum(np.bincount(powers.lowest, minlength=max(reach) + 1))
        require_entries(int(within[reach] @ np.where(rows == columns, 1, 2)))
        ends: list[Any] = []
        for block, (row, column, highest) in enumerate(zip(rows, columns, reach, strict=True)):
            own = np.flatnonzero(powers.lowest <= highest)
            sides = [(inner.rows, inner.columns), (inner.columns, inner.rows)][: 1 + (row != column)]
            ends += [(row * size + i[own], column * size + j[own], block * inner.entries + own) for i, j in sides]
        *entries, sources = map(np.concatenate, zip(*ends, strict=True))
        self.pattern = Pattern.from_entries(count * size, *entries)
        self._sources = np.empty(self.pattern.entries, dtype=np.int64)
        self._sources[self.pattern.positions(*entries)] = sources

    def values(self, coefficients: Any, powers: Any) -> Any:
        """Given a row of coefficients of the powers for each block."""
        return (coefficients @ powers).ravel()[self._sources]


def require_entries(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise InputError(
            f"The field's precision would have about {entries:,} entries, and the limit is {MOST_ENTRIES:,}. "
            "Use a coarser mesh, a lower smoothness, or a longer step in time."
        )


def _whole(pattern: Pattern) -> tuple[Indices, Indices, Indices]:
    """Both triangles by columns, with the place of each entry among the values."""
    matrix = sparse.csc_array(pattern.matrix(np.arange(1.0, pattern.entries + 1)))
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(np.int64) - 1


@kernel
def _product(
    left_starts: Indices,
    left_rows: Indices,
    left_places: Indices,
    left: Any,
    between: Any,
    right_starts: Indices,
    right_rows: Indices,
    right_places: Indices,
    right: Any,
    starts: Indices,
    rows: Indices,
    product: Any,
) -> None:
    """The lower triangle of ``left @ diag(between) @ right``."""
    work = np.zeros_like(between)
    for column in range(len(between)):
        for entry in range(right_starts[column], right_starts[column + 1]):
            middle = right_rows[entry]
            weight = between[middle] * right[right_places[entry]]
            for other in range(left_starts[middle], left_starts[middle + 1]):
                if left_rows[other] >= column:
                    work[left_rows[other]] += left[left_places[other]] * weight
        for entry in range(starts[column], starts[column + 1]):
            product[entry] = work[rows[entry]]
            work[rows[entry]] = 0
