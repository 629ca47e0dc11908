"""How a factorisation is cut into jobs for threads, and where each supernode keeps its working matrix.

The cut depends on the pattern alone, so the arithmetic is the same for any number of threads.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from inla_lite.linalg.supernodes import Supernodes
from inla_lite_base.arrays import Indices, Mask, Vector
from inla_lite_base.compiling import kernel

WORTH_CUTTING = 2e8
"""Flops. Fewer take some milliseconds, and threads would spend them on handing over."""
WORTH_TILES = 1e8
"""The flops of one supernode."""
WIDEST_TILE = 384
_SHARES = 16


class Homes(NamedTuple):
    """Where working matrices start: in an array that all jobs share, or in the scratch array of their own job."""

    starts: Indices
    is_shared: Mask


@dataclass(frozen=True, eq=False)
class Workspace:
    homes: Homes
    shared: int
    scratch: int

    def size(self) -> int:
        return self.shared + self.scratch


class Stretch(NamedTuple):
    """Supernodes of the trunk that one call works through, or one whose work is cut into tiles."""

    nodes: Indices
    is_tiled: bool


class Schedule:
    """The tree as a trunk, and branches that are independent of each other. A branch holds whole subtrees."""

    def __init__(self, layout: Supernodes) -> None:
        parent, width, height = layout.tree.parent, layout.width.astype(float), layout.height.astype(float)
        own = width * (width**2 / 3 + width * height + height**2)
        below, depth = own.copy(), np.zeros_like(parent)
        _sum_and_descend(parent, below, depth)
        self.flops = float(own.sum())
        share = self.flops / _SHARES if self.flops > WORTH_CUTTING else 0.0
        in_trunk = below > share
        # A fork is the root of a subtree that hangs from the trunk.
        is_fork = ~in_trunk & (in_trunk[parent] | (parent < 0))

        trunk = np.flatnonzero(in_trunk)
        tiled = own[trunk] > WORTH_TILES if share else np.zeros(len(trunk), dtype=bool)
        cuts = np.flatnonzero(tiled[1:] | tiled[:-1]) + 1
        parts = zip(np.split(trunk, cuts), np.split(tiled, cuts), strict=True)
        self.trunk = [Stretch(nodes, bool(flags[0])) for nodes, flags in parts if len(nodes)]
        self.branches = _branches(np.flatnonzero(~in_trunk), own, is_fork, share)

        # Even and odd depths have a stack each, so a parent writes its update beside its children's.
        self.updates = _stack_updates(layout, np.where(is_fork, 4, 2 * in_trunk + depth % 2))
        self.fronts = _stack_fronts(layout, in_trunk, is_fork)
        self.is_fork = is_fork


def tiles(start: int, end: int) -> list[tuple[int, int]]:
    """Equal ranges, in a multiple of four if they are then wide enough for BLAS."""
    length = int(end - start)
    count = min(4 * -(-length // (4 * WIDEST_TILE)), -(-length // (WIDEST_TILE // 4)))
    return list(pairwise(start + length * k // count for k in range(count + 1))) if length else []


def _branches(nodes: Indices, flops: Vector, is_fork: Mask, share: float) -> list[Indices]:
    """Small subtrees are joined. The heaviest come first, so that the threads finish together."""
    if not len(nodes):
        return []
    ends = np.flatnonzero(is_fork[nodes])
    shares = np.cumsum(flops[nodes])[ends] // (share / 4)
    parts = np.split(nodes, ends[:-1][np.diff(shares) > 0] + 1)
    return sorted(parts, key=lambda part: -flops[part].sum())


def _stack_updates(layout: Supernodes, stack: Indices) -> Workspace:
    """Stacks 0 and 1 are scratch, 2 and 3 the trunk's, and 4 holds the forks' updates, which all wait at once."""
    sizes, starts, heights = layout.height**2, np.zeros_like(stack), np.zeros((2, 5), dtype=np.int64)
    _push_and_pop(layout.tree.first_child, layout.tree.next_sibling, stack, sizes, starts, heights[0], heights[1])
    rooms = heights[1]
    bases = np.array([0, rooms[0], 0, rooms[2], rooms[2] + rooms[3]])
    return Workspace(Homes(starts + bases[stack], stack > 1), int(rooms[2:].sum()), int(rooms[:2].sum()))


def _stack_fronts(layout: Supernodes, in_trunk: Mask, is_fork: Mask) -> Workspace:
    """A front of the inverse lies above its parent's, or in its place once no other child needs that."""
    sizes, tree = (layout.width + layout.height) ** 2, layout.tree
    starts = np.zeros_like(sizes)
    _pile(tree.parent, is_fork, sizes, starts, np.zeros_like(sizes), np.full(len(sizes), -1))
    ends, is_shared = starts + sizes, in_trunk | is_fork
    room = int(ends[in_trunk].max(initial=0))
    starts[is_fork] = room + np.cumsum(sizes[is_fork]) - sizes[is_fork]
    return Workspace(Homes(starts, is_shared), room + int(sizes[is_fork].sum()), int(ends[~is_shared].max(initial=0)))


@kernel
def _sum_and_descend(parent: Indices, below: Vector, depth: Indices) -> None:
    for node in range(len(parent)):
        if parent[node] >= 0:
            below[parent[node]] += below[node]
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            depth[node] = depth[parent[node]] + 1


@kernel
def _push_and_pop(
    first_child: Indices,
    next_sibling: Indices,
    stack: Indices,
    sizes: Indices,
    starts: Indices,
    used: Indices,
    most: Indices,
) -> None:
    for node in range(len(sizes)):
        own = stack[node]
        starts[node] = used[own]
        used[own] += sizes[node]
        most[own] = max(most[own], used[own])
        child = first_child[node]
        while child >= 0:
            if stack[child] < 4:
                used[stack[child]] -= sizes[child]
            child = next_sibling[child]


@kernel
def _pile(parent: Indices, is_fork: Mask, sizes: Indices, starts: Indices, floors: Indices, last: Indices) -> None:
    """``floors`` holds the end of all that must outlive a node. Without reuse, a chain would keep every front."""
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0 and not is_fork[node]:
            last[parent[node]] = node
    for node in range(len(parent) - 1, -1, -1):
        above = parent[node]
        if above >= 0 and not is_fork[node] and not is_fork[above]:
            end = starts[above] + sizes[above]
            floors[node] = floors[above] if last[above] == node else end
            starts[node] = floors[node] if floors[node] + sizes[node] <= starts[above] else end
