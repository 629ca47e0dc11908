"""Sums over all pairs of sites in each bin of distance, with no table of the pairs.

The sites are sorted into small boxes. Two boxes that are too far apart are skipped, and the pairs of any other two
fall in a few bins only, so they are summed by a few passes that the processor vectorises.
"""

from functools import partial

import numpy as np

from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import vector_kernel
from inla_lite_base.parallel.threads import available_threads, in_threads

_BOX = 32
_SHARES, _MANY_BOXES = 16, 300
"""Many boxes are shared among threads in a fixed way, so that the sums don't depend on the number of cores."""
_ROUNDING, _NO_PAIR = 1e-12, 1e300


class Boxes:
    """Sites with up to three coordinates. Each box is padded to one size, so that the inner loops have one length."""

    def __init__(self, points: Matrix) -> None:
        points = np.pad(points - points.min(axis=0), ((0, 0), (0, 3 - points.shape[1])))
        boxes = _split(points, np.arange(len(points)))
        self._sizes = np.array([len(box) for box in boxes])
        self._members = np.array([np.resize(box, _BOX) for box in boxes])
        self._points = np.ascontiguousarray(points[self._members].transpose(0, 2, 1))
        self._ends = np.array([self._points.min(axis=2), self._points.max(axis=2)])

    def sums(self, values: Vector, edges: Vector, angle: float = 0.0, tolerance: float = 90.0) -> Matrix:
        """Rows for the count, the distances and the squared differences, and a column for each upper edge.

        A bin holds its upper edge. Pairs are within ``tolerance`` degrees of ``angle``, clockwise from the second axis.
        """
        angle, tolerance = np.radians([angle, tolerance])
        cone = np.array([np.sin(angle), np.cos(angle), np.sin(tolerance) + _ROUNDING, np.cos(tolerance)])
        boxes = np.arange(len(self._sizes))
        job = partial(
            _sums, self._points, values[self._members], self._sizes, self._ends, edges * (1 + _ROUNDING), cone
        )
        if len(boxes) < _MANY_BOXES:
            return job(boxes)
        shares = [boxes[first::_SHARES].copy() for first in range(_SHARES)]
        return np.sum(in_threads(job, shares, available_threads()), axis=0)


def _split(points: Matrix, rows: Indices) -> list[Indices]:
    """Across the longest side, so that every box but the last is full."""
    if len(rows) <= _BOX:
        return [rows]
    own, half = points[rows], _BOX * (-(-len(rows) // _BOX) // 2)
    rows = rows[np.argpartition(own[:, np.ptp(own, axis=0).argmax()], half)]
    return _split(points, rows[:half]) + _split(points, rows[half:])


@vector_kernel
def _sums(
    points: Matrix, values: Matrix, sizes: Indices, ends: Matrix, edges: Vector, cone: Vector, firsts: Indices
) -> Matrix:
    found, distances, squares = np.zeros((3, len(edges))), np.empty(_BOX * _BOX), np.empty(_BOX * _BOX)
    east, north, sine, cosine = cone[0], cone[1], cone[2], cone[3]
    width, low, high = points.shape[2], ends[0], ends[1]
    for a in firsts:
        for b in range(a, len(sizes)):
            near, far = 0.0, 0.0
            for axis in range(3):
                near += max(low[a, axis] - high[b, axis], low[b, axis] - high[a, axis], 0.0) ** 2
                far += max(high[a, axis] - low[b, axis], high[b, axis] - low[a, axis]) ** 2
            near, far = np.sqrt(near) * (1 - _ROUNDING), np.sqrt(far) * (1 + _ROUNDING)
            if near > edges[-1]:
                continue
            is_cut = False
            if sine < 1:
                dx, dy = (
                    low[a, 0] + high[a, 0] - low[b, 0] - high[b, 0],
                    low[a, 1] + high[a, 1] - low[b, 1] - high[b, 1],
                )
                reach = np.hypot(
                    high[a, 0] - low[a, 0] + high[b, 0] - low[b, 0], high[a, 1] - low[a, 1] + high[b, 1] - low[b, 1]
                )
                beyond = abs(dx * north - dy * east) * cosine - abs(dx * east + dy * north) * sine
                if beyond > reach * 1.001:
                    continue
                is_cut = beyond >= -reach * 1.001
            count = sizes[a] * width
            for i in range(sizes[a]):
                x, y, z, value, start = points[a, 0, i], points[a, 1, i], points[a, 2, i], values[a, i], i * width
                for j in range(width):
                    dx, dy, dz = points[b, 0, j] - x, points[b, 1, j] - y, points[b, 2, j] - z
                    distances[np.uint64(start + j)] = np.sqrt(dx * dx + dy * dy + dz * dz)
                    squares[np.uint64(start + j)] = (values[b, j] - value) ** 2
                if is_cut:
                    for j in range(width):
                        dx, dy = points[b, 0, j] - x, points[b, 1, j] - y
                        is_out = abs(dx * north - dy * east) * cosine > abs(dx * east + dy * north) * sine
                        distances[np.uint64(start + j)] += _NO_PAIR * np.float64(is_out)
                for j in range(i + 1 if a == b else 0):
                    distances[start + j] = _NO_PAIR
                for j in range(sizes[b], width):
                    distances[start + j] = _NO_PAIR
            for bin in range(np.searchsorted(edges, near), len(edges)):
                lower, upper = edges[bin - 1] if bin else -1.0, edges[bin]
                pairs, length, square = 0.0, 0.0, 0.0
                for k in range(count):
                    # A factor of zero or one vectorises, where a branch does not.
                    is_in = np.float64(distances[k] <= upper) - np.float64(distances[k] <= lower)
                    pairs += is_in
                    length += is_in * distances[k]
                    square += is_in * squares[k]
                found[0, bin] += pairs
                found[1, bin] += length
                found[2, bin] += square
                if upper >= far:
                    break
    return found
