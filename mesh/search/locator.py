"""Find the triangle that holds a point, through nested grids.

Each cell of a grid lists the triangles whose bounding boxes meet it. A crowded cell gets a grid of its own,
so the lists stay short however strongly the mesh is graded.
"""

from collections import deque

import numpy as np

from inla_lite_base.arrays import Indices, Matrix
from mesh.inputs import rounding_tolerance
from mesh.search.locator_kernels import list_by_cell, search

_CROWDED = 48
_DEEPEST = 8
# Long thin triangles meet many cells, and no grid separates those of a fan. These two bound the memory.
_CELLS_A_TRIANGLE = 12
_ENTRIES_A_TRIANGLE = 60


class Locator:
    """A search structure for one mesh."""

    def __init__(self, vertices: Matrix, triangles: Indices) -> None:
        self.low, self.high = vertices.min(axis=0), vertices.max(axis=0)
        self._tolerance = rounding_tolerance(vertices)
        self._corners = vertices.take(triangles, axis=0)
        a, b, c = self._corners.transpose(1, 0, 2)
        slack = 2 * self._tolerance
        boxes = np.stack([np.minimum(np.minimum(a, b), c) - slack, np.maximum(np.maximum(a, b), c) + slack], 1)
        self._grids = _nested_grids(boxes)

    def find(self, points: Matrix) -> tuple[Indices, Matrix]:
        """Each point's triangle, or -1 outside the mesh, and its weights on that triangle's corners."""
        # Taken band by band, the points meet triangles that are still in the cache. That halves the time.
        bottom, top = self.low[1], self.high[1]
        bands = ((points[:, 1].clip(bottom, top) - bottom) * (255 / (top - bottom))).astype(np.uint8)
        order = np.argsort(bands, kind="stable")
        holders, weights = np.full(len(points), -1, dtype=np.int32), np.zeros((len(points), 3))
        search(points.take(order, axis=0), order, self._corners, *self._grids, self._tolerance, holders, weights)
        return holders, weights


def _nested_grids(boxes: np.ndarray) -> tuple[Matrix, Indices, Indices, Indices]:
    """Build the grids breadth first, in the flat arrays that `search` describes."""
    frames: list[list[float]] = []
    shapes, cells, lists = [], [], []
    cell_count = entry_count = 0
    everything = np.arange(len(boxes), dtype=np.int32)
    waiting = deque([(everything, boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0), 0, np.zeros(2, np.int64))])
    while waiting and entry_count < _ENTRIES_A_TRIANGLE * len(boxes):
        members, low, high, depth, parent_cell = waiting.popleft()
        shape, density, spans = _fit_grid(boxes[members], low, high)
        counts = np.zeros(shape.prod() + 1, dtype=np.int64)
        listed = np.empty(_entries(spans), dtype=np.int32)
        list_by_cell(spans, members, shape[0], counts, listed)
        ranges = np.column_stack([counts[:-1], counts[1:]])

        parent_cell[:] = -1, len(frames)
        frames.append([*low, *density])
        shapes.append([*shape, cell_count])
        cells.append(ranges + entry_count)
        lists.append(listed)
        cell_count, entry_count = cell_count + len(ranges), entry_count + len(listed)

        if depth < _DEEPEST and len(ranges) > 1:
            for cell in np.flatnonzero(np.diff(counts) > _CROWDED):
                corner = low + np.array([cell % shape[0], cell // shape[0]]) / density
                crowd = listed[counts[cell] : counts[cell + 1]]
                waiting.append((crowd, corner, corner + 1 / density, depth + 1, cells[-1][cell]))
    return np.array(frames), np.array(shapes, dtype=np.int64), np.concatenate(cells), np.concatenate(lists)


def _fit_grid(boxes: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[Indices, np.ndarray, Indices]:
    """About one cell a box: the grid's shape, its cells per unit length, and the cells each box spans."""
    sides = high - low
    # Cells take the proportions of the boxes, or else stretched triangles would each meet many of them.
    inside = boxes.clip(low, high)
    across = sides / np.maximum((inside[:, 1] - inside[:, 0]).mean(axis=0), sides / len(boxes))
    shape = np.ceil(np.sqrt(len(boxes) * across / across[::-1])).clip(1, len(boxes)).astype(np.int64)
    while True:
        density = shape / sides
        spans = ((boxes - low) * density).clip(0, shape - 1).astype(np.int64)
        if _entries(spans) <= _CELLS_A_TRIANGLE * len(boxes):
            return shape, density, spans
        shape = (shape + 1) // 2


def _entries(spans: Indices) -> int:
    return int((spans[:, 1, 0] - spans[:, 0, 0] + 1) @ (spans[:, 1, 1] - spans[:, 0, 1] + 1))
