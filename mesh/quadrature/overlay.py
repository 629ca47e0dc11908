"""Cut triangles and segments along the edges of a mesh of the plane or the sphere.

The work is done in each cell's barycentric coordinates. Before they are scaled to sum to 1, these are linear in
a point also on the sphere, where great circles are therefore cut like straight lines.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from inla_lite_base.arrays import Indices, Matrix, Vector
from mesh.geometry.geodesy import arcs, normalised, signed_spherical_areas, to_degrees
from mesh.geometry.simplices import edge_lengths, signed_measures
from mesh.geometry.tessellation import Tessellation, is_spherical
from mesh.inputs import rounding_tolerance
from mesh.search.box_tree import BoxTree

_BATCH = 200_000


@dataclass(frozen=True)
class Pieces:
    """Triangles or segments that each lie in one cell."""

    owners: Indices
    """The geometry that each is a part of."""
    cells: Indices
    corners: np.ndarray
    """By piece, by its corner, and by the weight on a corner of the cell."""
    measures: Vector


class Overlay:
    """Cuts shapes by one mesh. They are given as unit vectors, or on the plane relative to `origin`."""

    def __init__(self, mesh: Tessellation) -> None:
        self._mesh, self._on_sphere = mesh, is_spherical(mesh)
        # Far from zero, the differences are exact, and new points are then rounded less.
        self.origin = mesh.vertices.mean(axis=0)
        if self._on_sphere:
            self.tolerance, self._tree = 1e-12, cast(Any, mesh)._tree
        else:
            self.tolerance = rounding_tolerance(mesh.vertices)
            corners = _in_space((mesh.vertices - self.origin)[mesh.cells])
            self._tree = BoxTree.of_solid(corners, _in_space(mesh.cell_gradients), self.tolerance)

    def cut_triangles(self, triangles: np.ndarray, owners: Indices) -> Pieces:
        """The parts of anticlockwise triangles that lie in the mesh."""
        triangles, parts = _in_space(triangles), []
        pairs = self._pairs(triangles)
        for start in range(0, len(pairs) + 1, _BATCH):
            shapes, cells = pairs[start : start + _BATCH].T
            corners = self._tree.weights(cells, triangles[shapes])
            kept = np.flatnonzero((np.maximum(np.maximum(corners[:, 0], corners[:, 1]), corners[:, 2]) > 0).all(axis=1))
            corners = corners[kept]
            for side in range(3):
                corners, parents = _clipped(corners, side)
                kept = kept[parents]
            corners = corners.clip(0) + np.finfo(float).tiny
            corners /= np.einsum("pik->pi", corners)[:, :, None]
            areas = self._areas(cells[kept], corners)
            kept, corners, areas = kept[areas > 0], corners[areas > 0], areas[areas > 0]
            parts.append((owners[shapes[kept]], cells[kept], corners, areas))
        return Pieces(*map(np.concatenate, zip(*parts, strict=True)))

    def cut_segments(self, segments: np.ndarray, owners: Indices) -> Pieces:
        """The parts of segments that lie in the mesh. One along an edge goes to only one of its two cells."""
        segments = _in_space(segments)
        shapes, cells = self._pairs(segments).T
        start, end = self._tree.weights(cells, segments[shapes]).transpose(1, 0, 2)
        pair, side = np.nonzero((start < 0) != (end < 0))
        along = start[pair, side] / (start[pair, side] - end[pair, side])
        there = start[pair] + along[:, None] * (end - start)[pair]
        real = (there.min(axis=1) >= -1e-6 * there.sum(axis=1)) & (along > 1e-13) & (along < 1 - 1e-13)

        everyone = np.arange(len(segments))
        cuts = np.unique(np.concatenate([everyone, everyone + 1j, shapes[pair[real]] + 1j * along[real]]))
        cuts = cuts[np.abs(np.diff(cuts, prepend=-1)) > 5e-14]
        first = np.flatnonzero(np.diff(cuts.real) == 0)
        shapes, along = cuts.real[first].astype(np.intp), cuts.imag[first[:, None] + np.arange(2)]
        steps = segments[shapes, 1] - segments[shapes, 0]
        ends = segments[shapes, :1] + along[:, :, None] * steps[:, None]
        if self._on_sphere:
            ends = normalised(ends)
            lengths, middles = arcs(edge_lengths(ends)[:, 0]), to_degrees(ends.sum(axis=1))
        else:
            lengths = np.linalg.norm(steps, axis=1) * (along[:, 1] - along[:, 0])
            middles = ends.mean(axis=1)[:, :2] + self.origin
        cells = self._mesh._find(middles)[0]
        kept = (cells >= 0) & (lengths > 0)
        corners = self._tree.weights(cells[kept], ends[kept])
        corners[corners < 1e-12 * corners.sum(axis=2, keepdims=True)] = 0
        return Pieces(owners[shapes[kept]], cells[kept], corners / corners.sum(axis=2, keepdims=True), lengths[kept])

    def _pairs(self, shapes: np.ndarray) -> Indices:
        """Each shape with the cells that it may meet."""
        after = np.roll(shapes, -1, axis=1)
        inward = np.cross(shapes if self._on_sphere else [0, 0, 1], after - shapes)
        sides = np.concatenate([inward, (inward * shapes).sum(axis=2, keepdims=True)], axis=2)
        bulge = edge_lengths(shapes).max(axis=1, keepdims=True) ** 2 / 3 if self._on_sphere else 0
        # The direction of a side as short as rounding says nothing of where the shape lies.
        sides[np.linalg.norm(inward, axis=2) < 1e3 * self.tolerance] = 0
        return self._tree.overlaps(np.hstack([shapes.min(axis=1) - bulge, shapes.max(axis=1) + bulge]), sides)

    def _areas(self, cells: Indices, corners: np.ndarray) -> Vector:
        if self._on_sphere:
            return signed_spherical_areas(normalised(corners @ self._mesh.vertices[self._mesh.cells[cells]]))
        return 2 * signed_measures(corners[:, :, 1:]) * self._mesh.cell_measures[cells]


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, [(0, 0), (0, 0), (0, 3 - points.shape[2])])


def _clipped(triangles: np.ndarray, side: int) -> tuple[np.ndarray, Indices]:
    """The parts of triangles where one coordinate is positive, and the triangle that each came from."""
    heights = triangles[:, :, side]
    above, below = (heights > 0).sum(axis=1), (heights < 0).any(axis=1)
    whole, cut = np.flatnonzero((above > 0) & ~below), np.flatnonzero((above > 0) & below)
    is_tip = above[cut] == 1
    # The corner that is alone on its side comes first.
    lone = np.argmax((heights[cut] > 0) == is_tip[:, None], axis=1)
    a, b, c = (triangles[cut, (lone + turn) % 3] for turn in range(3))
    ab, ac = _crossing(a, b, side), _crossing(a, c, side)
    parts = [np.stack([a, ab, ac], 1)[is_tip], np.stack([ab, b, c], 1)[~is_tip], np.stack([ab, c, ac], 1)[~is_tip]]
    return np.concatenate([triangles[whole], *parts]), np.concatenate([whole, cut[is_tip], cut[~is_tip], cut[~is_tip]])


def _crossing(a: Matrix, b: Matrix, side: int) -> Matrix:
    # This is the same to the last bit from either end, so neighbouring pieces fit.
    return (a * b[:, [side]] - b * a[:, [side]]) / (b[:, [side]] - a[:, [side]])
