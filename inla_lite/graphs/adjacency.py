"""From links to the symmetric adjacency matrix of an areal effect: what is cleaned, and what is refused."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from inla_lite.errors import Cleaning, InputError, Notice
from inla_lite.graphs.links import Links, note_repeats, without_loops, without_repeats
from inla_lite_base.arrays import Sparse

_APART = (
    "Most of the polygons touch no other. If slivers lie between them, bridge those with "
    "il.Graph.from_polygons(..., tolerance=distance)."
)


def symmetric_adjacency(links: Links, *, weights: bool | None, symmetrize: bool) -> tuple[Sparse, tuple[str, ...]]:
    """The adjacency matrix, and a message for each thing that was changed on the way."""
    if not (weights is None or isinstance(weights, bool | np.bool_)):
        raise InputError(f"weights must be True, to use the graph's own, or False, not {type(weights).__name__}.")
    notes: list[str] = []
    links = without_loops(links, notes)
    if (weights is None or weights) and np.any(bad := links.weight < 0):
        raise InputError(
            f"The links {links.named(bad)} have negative weights, as in a precision matrix. Give 1 for neighbours and "
            "0 otherwise, or use il.Graph(..., weights=False), which takes every entry but 0 as a link."
        )
    if weights is None and np.any(links.weight != 1):
        notes.append(_about_ignored_weights(links))
    if not weights:
        links = replace(links, weight=np.ones(len(links.weight)))
    links = without_repeats(links, notes)
    if not symmetrize:
        _require_mutual(links, notes)
    links = links.both_ways()
    if weights:
        _require_equal_weights(links)
    matrix, notes = links.matrix(), [Cleaning(note) for note in notes]
    if links.shapes is not None and np.mean(np.diff(matrix.indptr) == 0) > 0.5 and len(links.labels) > 2:
        notes.append(Notice(_APART))
    return sparse.csr_array((matrix + matrix.T) / 2), tuple(notes)


def _about_ignored_weights(links: Links) -> str:
    # Text files round 1/3 to a few digits.
    if np.allclose(links.weight * np.bincount(links.source)[links.source], 1, rtol=5e-3, atol=0):
        return (
            "The graph's weights are row-standardised. An areal effect averages over the neighbours itself, so "
            "every link was given the weight 1. Use il.Graph(..., weights=False) to say so."
        )
    size = len(links.labels)
    if size > 4 and len(np.unique(links.both_ways().keys())) == size * (size - 1):
        raise InputError(
            "Every region has a weight for every other, as in a matrix of distances, so all would be neighbours. Give "
            "1 for neighbours and 0 otherwise, or use il.Graph(..., weights=True) if a greater weight means more alike."
        )
    return (
        f"The links {links.named(links.weight != 1)} have weights other than 1, or are repeated edges that were added "
        "up. Each counts once. Use il.Graph(..., weights=False) to say so, or weights=True if a greater weight means "
        "more alike."
    )


def _require_mutual(links: Links, notes: list[str]) -> None:
    one_way = links.one_way()
    if not one_way.any():
        return
    # A list that gives most edges in both directions has lost the rest; one that gives most once repeats a few.
    if links.directed or np.sum(~one_way) / 2 > one_way.sum():
        raise InputError(
            f"The graph is not symmetric: {links.named(one_way, '->')} {'has' if one_way.sum() == 1 else 'have'} no "
            "link back. Neighbours must be mutual. Correct these, or use il.Graph(..., symmetrize=True), which adds "
            "the links back."
        )
    if not one_way.all():
        note_repeats(links, ~one_way, notes)


def _require_equal_weights(links: Links) -> None:
    order = np.argsort(links.keys())
    back = links.weight[order[np.searchsorted(links.keys(), links.keys(reverse=True), sorter=order)]]
    if np.any(differ := ~np.isclose(links.weight, back, rtol=1e-9, atol=0) & (links.source < links.target)):
        raise InputError(
            f"The graph's weights are not symmetric: {links.named(differ)} weigh more in one direction. Give the "
            "weights as they were before any standardising, or use il.Graph(..., weights=False) to ignore them."
        )
