"""The order of the sites from coarse to fine, and the neighbours on which each site or new place is conditioned.

Early sites are far apart, so they carry the broad pattern, and later ones fill in between. That is much more accurate
than an order along an axis (Guinness 2018). Ties are settled on whole numbers, so neither the order of the rows, nor
the units, nor the origin changes the result.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from inla_lite_base.arrays import Indices, Matrix

_BITS = 24
"""The sites' extent is divided into 2 ** _BITS steps."""
_APART = 2.0**44
"""The distance between replicates, in those steps."""
_THINNING = 3
"""A place is conditioned on sites that are no closer to each other than this share of its distance from them."""
_BLOCK = 2**16
_MOST_COARSE, _CANDIDATES = 6, 4
"""Of a site's neighbours, a quarter are coarse, but no more than this. Each is the first new one of so many."""


@dataclass(frozen=True, eq=False)
class Ruler:
    """It takes points to whole numbers, in which the nearest neighbours are the most correlated."""

    metric: Matrix

    @classmethod
    def over(cls, points: Matrix, metric: Matrix) -> "Ruler":
        extent = np.ptp(points[:, : len(metric)] @ metric, axis=0).max()
        return cls(metric * 2.0**_BITS / (extent or 1.0))

    def __call__(self, points: Matrix) -> Matrix:
        dimension = len(self.metric)
        return np.hstack([np.round(points[:, :dimension] @ self.metric), _APART * points[:, dimension:]])


def coarse_to_fine(steps: Matrix, dimension: int) -> tuple[Indices, Indices]:
    """The order of some points, and the size of the cell that each in turn stands for, as a power of two.

    Cells are halved again and again. Each that has no chosen point yet takes the one nearest to its middle.
    """
    own = (steps[:, :dimension] - steps[:, :dimension].min(axis=0)).astype(np.int64)
    top = max(int(own.max()) - 1, 0).bit_length()
    own = np.minimum(own, 2**top - 1)
    sizes, active = np.full(len(steps), -1), np.arange(len(steps))
    cells = pd.factorize(steps[:, -1])[0] if steps.shape[1] > dimension else np.zeros(len(steps), dtype=np.int64)
    for size in range(top, -1, -1):
        here = own[active]
        cells = pd.factorize(cells * 2**dimension + ((here >> size) & 1) @ 2 ** np.arange(dimension))[0]
        is_taken = np.bincount(cells, sizes[active] >= 0) > 0
        free = np.flatnonzero(~is_taken[cells])
        gaps = np.square((here[free] & (2**size - 1)) - 2.0**size / 2).sum(axis=1)
        free = free[np.lexsort((gaps, cells[free]))]
        sizes[active[free[np.diff(cells[free], prepend=-1) > 0]]] = size
        is_open = (np.bincount(cells) > 1)[cells]
        active, cells = active[is_open], cells[is_open]
        if not len(active):
            break
    # Within one size the golden ratio scatters the points, so that each has earlier ones on every side.
    order = np.lexsort((np.arange(len(steps)) * 0.6180339887498949 % 1, -sizes))
    return order, sizes[order]


def _query(tree: KDTree, steps: Matrix, count: int) -> tuple[Indices, Matrix]:
    """The nearest points of the same replicate, and their distances. Where they run out, -1 and infinity follow."""
    distances, found = tree.query(steps, count, distance_upper_bound=_APART / 2)
    return np.where(found < tree.n, found, -1).reshape(-1, count), distances.reshape(-1, count)


def _none_found(places: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """In short types, since there may be millions of places."""
    return np.full((places, count), -1, dtype=np.int32), np.full((places, count), np.inf, dtype=np.float32)


def nearest_earlier(steps: Matrix, count: int, first: int = 0) -> tuple[Indices, Matrix]:
    """For each point from the ``first`` on, as ``_query`` among the points before it."""
    (found, distances), start = _none_found(len(steps) - first, count), first
    while start < len(steps):
        stop = min(start + start // 2 + count, len(steps))
        tree = KDTree(steps[:stop])
        for block in range(start, stop, _BLOCK):
            rows, asked = np.arange(block, min(block + _BLOCK, stop)), count + count // 2 + 2
            while len(rows):
                near, far = _query(tree, steps[rows], asked)
                is_earlier = (near >= 0) & (near < rows[:, None])
                rank = np.cumsum(is_earlier, axis=1)
                is_done = (rank[:, -1] >= count) | (near[:, -1] < 0)
                row, column = np.nonzero(is_earlier & (rank <= count) & is_done[:, None])
                place = rows[row] - first, rank[row, column] - 1
                found[place], distances[place] = near[row, column], far[row, column]
                rows, asked = rows[~is_done], 2 * asked
        start = stop
    return found, distances


def _with_coarse(steps: Matrix, nearest: Indices) -> Indices:
    """The last of each point's nearest give way to one from the first quarter of the order before it, one from
    the first eighth, and so on. Where there is no such point, one of the nearest stays.

    Near points alone lose the correlation over long distances, and so make an intercept too certain. Coarse points
    restore most of it. They hardly add to the cost of a factorisation, whose separators hold them anyway.
    """
    size, count = nearest.shape
    found, kept = nearest.copy(), count - min(count // 4, _MOST_COARSE)
    for column in range(kept, count):
        for start in 2 ** np.arange((size - 1).bit_length()):
            rows, first = slice(start, 2 * start), start >> (column - kept + 2)
            candidates = nearest[rows, kept:]
            if first:
                candidates = np.hstack([_query(KDTree(steps[:first]), steps[rows], _CANDIDATES)[0], candidates])
            is_new = (candidates >= 0) & (candidates[:, :, None] != found[rows, None, :column]).all(axis=2)
            found[rows, column] = np.where(is_new.any(axis=1), candidates[np.arange(len(is_new)), is_new.argmax(1)], -1)
    return found


class Sites:
    """The nodes of a field, for finding neighbours among them."""

    def __init__(self, points: Matrix, metric: Matrix) -> None:
        self.points, self.dimension, self.ruler = points, len(metric), Ruler.over(points, metric)
        self._trees: dict[int, KDTree] = {}

    @cached_property
    def _ordered(self) -> tuple[Indices, Indices]:
        return coarse_to_fine(self.ruler(self.points), self.dimension)

    def _tree(self, count: int) -> KDTree:
        if count not in self._trees:
            self._trees[count] = KDTree(self.ruler(self.points[self._ordered[0][:count]]))
        return self._trees[count]

    def _numbered(self, found: Indices) -> Indices:
        return np.where(found < 0, -1, self._ordered[0][found]).astype(np.int32)

    def earlier(self, count: int) -> Indices:
        """For each site, its neighbours among those before it in the order."""
        steps = self.ruler(self.points[order := self._ordered[0]])
        return self._numbered(_with_coarse(steps, nearest_earlier(steps, count)[0]))[np.argsort(order)]

    def around(self, places: Matrix, count: int, gaps: Matrix | float = np.inf) -> tuple[Indices, Matrix]:
        """The sites on which to condition new places, and their distances. ``gaps`` are those to other known points.

        The very nearest sites can all lie in one tight cluster, and say little. So the sites are thinned first.
        """
        steps, sizes = self.ruler(places), self._ordered[1]
        gaps = np.minimum(_query(self._tree(len(sizes)), steps, 1)[1][:, 0], gaps)
        replicates = len(np.unique(self.points[:, self.dimension :], axis=0)) if steps.shape[1] > self.dimension else 1
        ends = np.flatnonzero(np.diff(sizes, append=-2)) + 1
        # A tree of nearly all the sites is not worth its building, and one of too few has no neighbours to give.
        ends = ends[((ends >= 2 * count * replicates) & (ends < 0.9 * len(sizes))) | (ends == len(sizes))]
        with np.errstate(divide="ignore"):
            level = np.minimum(np.searchsorted(-sizes[ends - 1], -np.log2(gaps / _THINNING)), len(ends) - 1)
        found, distances = _none_found(len(places), count)
        for own in np.unique(level):
            for rows in np.array_split(every := np.flatnonzero(level == own), len(every) // _BLOCK + 1):
                near, distances[rows] = _query(self._tree(int(ends[own])), steps[rows], count)
                found[rows] = self._numbered(near)
        return found, distances
