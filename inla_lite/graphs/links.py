"""From the links that a user gave to a symmetric adjacency matrix: what is cleaned, and what is refused."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing
from mesh.arrays import Indices, Mask, Sparse, Vector


@dataclass(frozen=True)
class Links:
    """Region ``source[k]`` names region ``target[k]`` as its neighbour, with ``weight[k]``."""

    labels: pd.Index
    source: Indices
    target: Indices
    weight: Vector
    undirected: bool = False
    """Whether it is enough to give each link in one direction."""

    def where(self, keep: Mask | Indices) -> "Links":
        return replace(self, source=self.source[keep], target=self.target[keep], weight=self.weight[keep])

    def keys(self, *, reverse: bool = False) -> Indices:
        first, second = (self.target, self.source) if reverse else (self.source, self.target)
        return first.astype(np.int64) * len(self.labels) + second

    def named(self, chosen: Mask, joint: str = "-") -> str:
        some = self.where(np.flatnonzero(chosen)[:5])
        pairs = zip(self.labels[some.source], self.labels[some.target], strict=True)
        shown = ", ".join(f"{listing([first])} {joint} {listing([second])}" for first, second in pairs)
        rest = int(chosen.sum()) - len(some.source)
        return f"{shown} and {rest:,} more" if rest else shown


def clean(links: Links, *, weights: bool | None, symmetrize: bool) -> tuple[Sparse, tuple[str, ...]]:
    """The adjacency matrix, and a message for each thing that was changed on the way."""
    if weights not in (None, True, False):
        raise InputError(f"weights must be True, to use the graph's own, or False, not {type(weights).__name__}.")
    if not len(links.labels):
        raise InputError("The graph has no regions. Check any filter that made it.")
    notes: list[str] = []
    links = links.where(links.weight != 0)
    _check_weights(links, weights)
    if weights is False:
        links = replace(links, weight=np.ones(len(links.weight)))
    links = _without_repeats(_without_loops(links, notes), notes)
    links = _both_ways(links, symmetrize, notes)
    size = len(links.labels)
    adjacency = sparse.csr_array((_settle_weights(links, weights, notes), (links.source, links.target)), (size, size))
    return sparse.csr_array((adjacency + adjacency.T) / 2), tuple(notes)


def _check_weights(links: Links, weights: bool | None) -> None:
    if np.any(bad := ~np.isfinite(links.weight)):
        raise InputError(
            f"The links {links.named(bad)} have missing or infinite weights. Use 0 where regions are not neighbours."
        )
    if weights is not False and np.any(bad := links.weight < 0):
        raise InputError(
            f"The links {links.named(bad)} have negative weights, as in a precision matrix. Give 1 for neighbours and "
            "0 otherwise, or use il.Graph(..., weights=False), which takes every entry but 0 as a link."
        )


def _without_loops(links: Links, notes: list[str]) -> Links:
    loops = links.source == links.target
    if loops.any():
        regions = listing(links.labels[np.unique(links.source[loops])])
        notes.append(f"The graph makes the regions {regions} their own neighbours. These self-loops were removed.")
    return links.where(~loops)


def _without_repeats(links: Links, notes: list[str]) -> Links:
    _, first, which, counts = np.unique(links.keys(), return_index=True, return_inverse=True, return_counts=True)
    if np.any(differ := links.weight != links.weight[first][which]):
        raise InputError(f"The edges {links.named(differ)} are repeated with other weights. Give each one weight.")
    links = links.where(first)
    if np.any(counts > 1):
        _note_repeats(links, counts > 1, notes)
    return links


def _note_repeats(links: Links, repeated: Mask, notes: list[str]) -> None:
    is_mirror = (links.source > links.target) & np.isin(links.keys(), links.keys(reverse=True)[repeated])
    notes.append(f"The graph repeats the edges {links.named(repeated & ~is_mirror)}. Each counts once.")


def _both_ways(links: Links, symmetrize: bool, notes: list[str]) -> Links:
    one_way = ~np.isin(links.keys(reverse=True), links.keys())
    if not one_way.any():
        return links
    if not symmetrize:
        # A list that gives most edges in both directions has lost the rest; one that gives most once repeats a few.
        if not links.undirected or np.sum(~one_way) / 2 > one_way.sum():
            raise InputError(
                f"The graph is not symmetric: {links.named(one_way, '->')} have no link back. Neighbours must be "
                "mutual. Correct these, or use il.Graph(..., symmetrize=True), which adds the links back."
            )
        if not one_way.all():
            _note_repeats(links, ~one_way, notes)
    back = links.where(one_way)
    return Links(
        links.labels,
        np.concatenate([links.source, back.target]),
        np.concatenate([links.target, back.source]),
        np.concatenate([links.weight, back.weight]),
    )


def _settle_weights(links: Links, weights: bool | None, notes: list[str]) -> Any:
    if np.all(links.weight == 1):
        return links.weight
    degrees = np.bincount(links.source)[links.source]
    # Text files round 1/3 to a few digits.
    if weights is None and np.allclose(links.weight * degrees, 1, rtol=5e-3, atol=0):
        notes.append(
            "The graph's weights are row-standardised. An areal effect averages over the neighbours itself, so "
            "every link was given the weight 1. Use il.Graph(..., weights=False) to say so."
        )
        return np.ones(len(degrees))
    order = np.argsort(links.keys())
    back = links.weight[order[np.searchsorted(links.keys(), links.keys(reverse=True), sorter=order)]]
    if np.any(differ := ~np.isclose(links.weight, back, rtol=1e-9, atol=0) & (links.source < links.target)):
        raise InputError(
            f"The graph's weights are not symmetric: {links.named(differ)} weigh more in one direction. Give the "
            "weights as they were before any standardising, or use il.Graph(..., weights=False) to ignore them."
        )
    if weights is None:
        raise InputError(
            f"The graph has weights other than 1, at {links.named((links.weight != 1) & (links.source < links.target))}"
            ". Use il.Graph(..., weights=True) if a greater weight means more alike, as a border's length does and a "
            "distance does not, or weights=False to count all neighbours the same."
        )
    return links.weight
