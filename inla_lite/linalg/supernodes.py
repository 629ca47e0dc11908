"""Symbolic analysis: where everything in a supernodal Cholesky factor lies, before any value is known."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inla_lite.linalg.elimination import group_columns
from inla_lite.linalg.pattern import Pattern
from inla_lite_base.arrays import Indices
from inla_lite_base.compiling import kernel


class Tree(NamedTuple):
    """The supernodes in postorder, as the kernels read them.

    Supernode s has the ``width`` columns from ``first[s]``, and below them the ``height`` rows of
    ``rows[row_starts[s]:row_starts[s + 1]]``. Its panel holds those columns of the factor as one dense
    column-major block of ``width + height`` rows. Its front is the square on the same rows, and ``in_parent``
    gives the place of each lower row in the parent's front.
    """

    first: Indices
    parent: Indices
    first_child: Indices
    next_sibling: Indices
    row_starts: Indices
    rows: Indices
    in_parent: Indices
    panel_starts: Indices


class Entries(NamedTuple):
    """The matrix's entries by supernode: where each lies among the pattern's values, and in its own panel."""

    starts: Indices
    in_pattern: Indices
    in_panel: Indices


@dataclass(frozen=True, eq=False)
class Supernodes:
    """The layout of the factor of any matrix on one pattern."""

    pattern: Pattern
    order: Indices
    tree: Tree

    @classmethod
    def of(cls, pattern: Pattern, order: Indices) -> "Supernodes":
        order, first, parent, height = group_columns(pattern, order)
        width, count = np.diff(first), len(parent)
        row_starts = _starts(height)
        rows, in_parent = np.empty((2, row_starts[-1]), dtype=np.int64)
        first_child, next_sibling = np.full((2, count), -1)
        panel_starts = _starts(width * (width + height))
        tree = Tree(first, parent, first_child, next_sibling, row_starts, rows, in_parent, panel_starts)
        layout = cls(pattern, order, tree)
        lower_rows, lower_columns = layout.permuted_entries()
        by_row = np.argsort(lower_rows)
        row_ends = np.cumsum(np.bincount(lower_rows))
        _list_rows(tree, row_ends, layout.owner[lower_columns[by_row]], row_starts[:-1].copy())
        return layout

    @cached_property
    def width(self) -> Indices:
        return np.diff(self.tree.first)

    @cached_property
    def height(self) -> Indices:
        return np.diff(self.tree.row_starts)

    @cached_property
    def panel_sizes(self) -> Indices:
        return np.diff(self.tree.panel_starts)

    @cached_property
    def owner(self) -> Indices:
        """The supernode of each column."""
        return np.repeat(np.arange(len(self.tree.parent)), self.width)

    @cached_property
    def entries(self) -> Entries:
        positions = self.panel_positions(*self.permuted_entries())
        in_pattern = np.argsort(positions)
        starts = np.searchsorted(positions[in_pattern], self.tree.panel_starts)
        in_panel = positions[in_pattern] - np.repeat(self.tree.panel_starts[:-1], np.diff(starts))
        return Entries(starts, in_pattern, in_panel)

    @cached_property
    def diagonal(self) -> Indices:
        """Where the factor's diagonal lies in the panels."""
        return self.panel_positions(np.arange(self.pattern.size), np.arange(self.pattern.size))

    def permuted_entries(self) -> tuple[Indices, Indices]:
        """The row and column of each entry of the pattern in the lower triangle of the reordered matrix."""
        rank = np.argsort(self.order)
        ends = rank[self.pattern.rows], rank[self.pattern.columns]
        return np.maximum(*ends), np.minimum(*ends)

    def panel_positions(self, rows: Indices, columns: Indices) -> Indices:
        """Where entries of the factor lie in the panels."""
        positions = np.empty(len(rows), dtype=np.int64)
        _find_in_panels(self.tree, self.owner, rows.astype(np.int64), columns.astype(np.int64), positions)
        return positions


def _starts(lengths: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(lengths)])


@kernel
def _list_rows(tree: Tree, row_ends: Indices, supernodes: Indices, free: Indices) -> None:
    """Hand each row, in rising order, to the supernodes on the paths from its entries up to its own."""
    first, parent, starts, rows = tree.first, tree.parent, tree.row_starts, tree.rows
    entry = 0
    for row in range(len(row_ends)):
        while entry < row_ends[row]:
            node = supernodes[entry]
            entry += 1
            while first[node + 1] <= row and (free[node] == starts[node] or rows[free[node] - 1] != row):
                above = parent[node]
                place = row - first[above]
                if row >= first[above + 1]:
                    listed = free[above] > starts[above] and rows[free[above] - 1] == row
                    place = first[above + 1] - first[above] + free[above] - starts[above] - listed
                rows[free[node]] = row
                tree.in_parent[free[node]] = place
                free[node] += 1
                node = above
    for node in range(len(parent)):
        if parent[node] >= 0:
            tree.next_sibling[node] = tree.first_child[parent[node]]
            tree.first_child[parent[node]] = node


@kernel
def _find_in_panels(tree: Tree, owner: Indices, rows: Indices, columns: Indices, positions: Indices) -> None:
    for entry in range(len(rows)):
        node = owner[columns[entry]]
        first, start, end = tree.first[node], tree.row_starts[node], tree.row_starts[node + 1]
        width = tree.first[node + 1] - first
        place = rows[entry] - first
        if place >= width:
            low, high = start, end - 1
            while low < high:
                middle = (low + high) // 2
                if tree.rows[middle] < rows[entry]:
                    low = middle + 1
                else:
                    high = middle
            place = width + low - start
        positions[entry] = tree.panel_starts[node] + (columns[entry] - first) * (width + end - start) + place
