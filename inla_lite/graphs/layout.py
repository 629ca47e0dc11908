"""Positions for the regions of a graph that has no polygons."""

import numpy as np
from scipy.sparse import csgraph

from inla_lite_base.arrays import Indices, Matrix, Sparse

_PIVOTS = 30
_GAP = 1.5
_MOST_RELAXED = 600


def positions(adjacency: Sparse, components: Indices) -> Matrix:
    """Neighbours lie about 1 apart. The components fill rows, the largest first."""
    order, sizes = np.argsort(components, kind="stable"), np.bincount(components)
    ends, grouped = np.cumsum(sizes), adjacency[order][:, order]
    spans = [slice(ends[number] - sizes[number], ends[number]) for number in np.argsort(-sizes, kind="stable")]
    pieces = [_spread(grouped[span, span]) if span.stop - span.start > 1 else np.zeros((1, 2)) for span in spans]
    extents = np.array([piece.max(axis=0) for piece in pieces]) + _GAP
    width = max(extents[:, 0].max(), np.sqrt(extents.prod(axis=1).sum()))
    found, left, top, height = np.empty((len(order), 2)), 0.0, 0.0, 0.0
    for span, piece, extent in zip(spans, pieces, extents, strict=True):
        if left + extent[0] > width:
            left, top, height = 0.0, top - height, 0.0
        found[order[span]] = piece * [1, -1] + [left, top]
        left, height = left + extent[0], max(height, extent[1])
    return found


def _spread(adjacency: Sparse) -> Matrix:
    """Classical scaling of the numbers of steps to a few regions that lie far apart."""
    steps, nearest = [], np.full(adjacency.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        steps.append(csgraph.dijkstra(adjacency, indices=int(np.argmax(nearest)), unweighted=True))
        nearest = np.minimum(nearest, steps[-1])
    squares = np.transpose(steps) ** 2
    squares -= squares.mean(axis=0)
    directions, strengths, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = directions[:, :2] * np.sqrt(strengths[:2])
    first, second = adjacency.nonzero()
    points /= np.linalg.norm(points[first] - points[second], axis=1).mean()
    # Regions with the same neighbours would hide each other. A turn by the golden angle parts them without chance.
    turns = 2.4 * np.arange(len(points))
    points += 0.15 * np.column_stack([np.cos(turns), np.sin(turns)])
    if 2 < len(points) <= _MOST_RELAXED:
        points = _relaxed(points, csgraph.dijkstra(adjacency, unweighted=True))
    return np.asarray(points - points.min(axis=0))


def _relaxed(points: Matrix, steps: Matrix) -> Matrix:
    """Stress majorisation, which opens up the narrow parts that scaling flattens into a line."""
    weights, places = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0), points @ [1, 1j]
    for _ in range(40):
        apart = places[:, None] - places
        push = (weights * steps * apart / np.maximum(np.abs(apart), 1e-9)).sum(axis=1)
        places = (weights @ places + push) / weights.sum(axis=1)
    return np.column_stack([places.real, places.imag])
