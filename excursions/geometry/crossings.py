"""Where piecewise linear values cross levels, as directed edges between numbered points.

Neighbouring classes are built from the same numbered points, so they fit without gaps or overlaps.
"""

from dataclasses import dataclass

import numpy as np

from excursions.geometry.domain import Domain
from excursions.geometry.polygons import MARGIN, unpaired
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class Crossings:
    """The points at which levels cross the edges of a domain."""

    points: Matrix
    """The vertices, followed by the crossings that are not at a vertex."""
    classes: Indices
    """How many levels each vertex reaches."""
    triangles: Indices
    border: Indices
    """The edges of the domain's outline, which has the domain on its left."""
    keys: list[Indices]
    """For each level, the sorted keys of the edges that it crosses."""
    numbers: list[Indices]
    """For each level, the row in ``points`` of each of those crossings."""

    @classmethod
    def of(cls, domain: Domain, values: Vector, levels: Vector) -> "Crossings":
        """Find the crossings of increasing levels."""
        vertices, size = domain.vertices, len(domain.vertices)
        classes = np.searchsorted(levels, values, side="right")
        edges = np.column_stack([domain.triangles.ravel(), np.roll(domain.triangles, -1, axis=1).ravel()])
        between = classes[edges[:, 0]] != classes[edges[:, 1]]
        keys, position = np.unique(_keys(edges[between], classes), return_inverse=True)
        margins = np.zeros(keys.size)
        np.maximum.at(margins, position, np.repeat(_margins(domain, values, between.reshape(-1, 3)), 3)[between])
        low, high = np.divmod(keys, size)
        points, count, reached = [vertices], size, np.zeros(keys.size)
        margins = np.minimum(margins, 0.5 / (levels.size + 1))
        crossed_keys, numbers = [], []
        for k, level in enumerate(levels):
            crossed = np.flatnonzero((classes[low] <= k) & (k < classes[high]))
            inner = values[high[crossed]] > level
            cut = crossed[inner]
            a, b, margin = low[cut], high[cut], margins[cut]
            # The crossings of an edge keep their order and stay apart, however steep the values are.
            share = (level - values[a]) / (values[b] - values[a])
            reached[cut] = np.clip(share, reached[cut] + margin, 1 - margin * (classes[b] - k))
            points.append(vertices[a] + reached[cut, None] * (vertices[b] - vertices[a]))
            crossed_keys.append(keys[crossed])
            numbers.append(np.where(inner, count + np.cumsum(inner) - 1, high[crossed]))
            count += cut.size
        return cls(np.vstack(points), classes, domain.triangles, unpaired(edges), crossed_keys, numbers)

    def contour(self, k: int) -> Indices:
        """The edges between the classes up to ``k`` and the higher ones, which are on their left."""
        edges = unpaired(self._chords(k))
        size = len(self.points)
        # Values that only reach the level on the outline have no higher class beyond it.
        return edges[~np.isin(edges[:, 1] * size + edges[:, 0], self.border[:, 0] * size + self.border[:, 1])]

    def outline(self, k: int) -> Indices:
        """The edges around class ``k``, which is on their left."""
        ends = self.classes[self.border]
        touched = (ends.min(axis=1) <= k) & (k <= ends.max(axis=1))
        border, ends = self.border[touched], ends[touched]
        edges = [border.copy()]
        for level, beyond, direction in ((k - 1, ends < k, 1), (k, ends > k, -1)):
            if 0 <= level < len(self.keys):
                edges[0][beyond] = self._on(border[beyond.any(axis=1)], level)
                edges.append(self._chords(level)[:, ::direction])
        return unpaired(np.vstack(edges))

    def _chords(self, k: int) -> Indices:
        """In each triangle that level ``k`` crosses, from where its edges leave the high side to where they return."""
        high = (self.classes > k)[self.triangles]
        mixed = high.any(axis=1) & ~high.all(axis=1)
        start, high = self.triangles[mixed], high[mixed]
        edges, next_high = np.stack([start, np.roll(start, -1, axis=1)], axis=-1), np.roll(high, -1, axis=1)
        return np.column_stack([self._on(edges[high & ~next_high], k), self._on(edges[~high & next_high], k)])

    def _on(self, edges: Indices, k: int) -> Indices:
        return self.numbers[k][np.searchsorted(self.keys[k], _keys(edges, self.classes))]


def _margins(domain: Domain, values: Vector, crossed: Mask) -> Vector:
    """For each triangle, the share of an edge between two crossings at which rounding can't join their contours."""
    corners, heights = domain.vertices[domain.triangles], values[domain.triangles]
    sides, rises = np.roll(corners, -1, axis=1) - corners, np.abs(np.roll(heights, -1, axis=1) - heights)
    doubled_area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    rounding = np.spacing(np.abs(domain.vertices).max())
    blur = rounding / np.maximum(doubled_area / np.linalg.norm(sides, axis=2).max(axis=1), rounding)
    # Contours meet an edge that hardly rises at a sharp angle, though never at less than about a margin.
    angle = np.divide(rises, rises.max(axis=1, keepdims=True), out=np.ones_like(rises), where=crossed).min(axis=1)
    return np.maximum(MARGIN, blur / np.maximum(angle, np.sqrt(blur)))


def _keys(edges: Indices, classes: Indices) -> Indices:
    """A number for each edge between two classes that doesn't depend on its direction: the low end comes first."""
    tail, head = edges.T
    return np.where(classes[tail] < classes[head], tail * classes.size + head, head * classes.size + tail)
