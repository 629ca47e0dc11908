"""Find the cell that holds a point in space, through a balanced tree of bounding boxes."""

import numpy as np
from scipy.spatial import KDTree

from inla_lite_base.arrays import Indices, Matrix, Vector
from mesh.errors import MeshError
from mesh.geometry.geodesy import normalised
from mesh.geometry.simplices import edge_lengths, normals
from mesh.search.box_kernels import list_overlaps, search

_LEAF = 4
_MOST_PAIRS = 20_000_000
_SPHERE_ROUNDING = 1e-12


class BoxTree:
    """A search structure for one mesh.

    Node 1 is the root, and node ``k`` has the children ``2k`` and ``2k + 1``. Each cell has ``planes`` whose
    products with a point, taken from the cell's corners, are proportional to its barycentric weights. A surface
    has none, and is searched for its nearest point. ``reach`` is how far outside its cell a point may lie.
    """

    def __init__(self, corners: np.ndarray, planes: np.ndarray, reach: Vector, bulge: Vector | float = 0) -> None:
        order = KDTree(corners.mean(axis=1), leafsize=_LEAF, compact_nodes=False).indices
        room = (2 * reach + bulge)[:, None]
        boxes = np.hstack([corners.min(axis=1) - room, corners.max(axis=1) + room])[order]
        starts = np.array([0, len(order)])
        while len(order) > _LEAF * (len(starts) - 1):
            starts = np.sort(np.concatenate([starts, (starts[:-1] + starts[1:]) // 2]))
        levels = [_merged(boxes, starts[:-1])]
        while len(levels[0]) > 1:
            levels.insert(0, _merged(levels[0], np.arange(0, len(levels[0]), 2)))
        nodes = np.vstack([levels[0], *levels])
        self._width, self._rank = corners.shape[1], np.argsort(order)
        self._arrays = nodes, starts, boxes, order, corners[order], np.ascontiguousarray(planes[order]), reach[order]

    @classmethod
    def of_solid(cls, corners: np.ndarray, gradients: np.ndarray, tolerance: float) -> "BoxTree":
        """The tree of tetrahedra, or of triangles that lie in one plane."""
        return cls(corners, gradients, np.full(len(corners), tolerance))

    @classmethod
    def of_surface(cls, corners: np.ndarray, reach: Vector) -> "BoxTree":
        """The tree of flat triangles."""
        return cls(corners, np.empty((len(corners), 0, 3)), reach)

    @classmethod
    def of_sphere(cls, corners: np.ndarray) -> "BoxTree":
        """The tree of spherical triangles, whose sides are planes through the centre."""
        after, before = corners[:, [1, 2, 0]], corners[:, [2, 0, 1]]
        # No point of a flat triangle is nearer the centre than its plane, or than its longest edge allows.
        height = np.einsum("ck,ck->c", normalised(normals(corners)), corners[:, 0])
        height = np.maximum(height, np.sqrt(np.maximum(1 - edge_lengths(corners).max(axis=1) ** 2 / 3, 0)))
        return cls(corners, np.cross(after, before - after), np.full(len(corners), _SPHERE_ROUNDING), 1 - height)

    def find(self, points: Matrix) -> tuple[Indices, Matrix]:
        """Each point's cell, or -1 outside the mesh, and its weights on that cell's corners."""
        # Points that are taken in spatial order meet boxes that are still in the cache.
        low, high = self._arrays[0][1].reshape(2, 3)
        bins = ((points.clip(low, high) - low) * (31.9 / (high - low))).astype(np.uint16)
        order = np.argsort(bins[:, 0] << 10 | bins[:, 1] << 5 | bins[:, 2], kind="stable")
        holders, weights = np.full(len(points), -1, dtype=np.int32), np.zeros((len(points), self._width))
        search(points[order], order, *self._arrays, np.empty(64, dtype=np.int64), np.empty(4), holders, weights)
        return holders, weights

    def overlaps(self, boxes: Matrix, sides: np.ndarray) -> Indices:
        """The pairs of a shape and a cell that it may meet. `list_overlaps` describes the shapes."""
        nodes, starts, cell_boxes, cells = self._arrays[:4]
        pairs, count = np.empty((0, 2), dtype=np.int64), 8 * len(boxes) + 4 * len(cells)
        while count > len(pairs):
            pairs = np.empty((count, 2), dtype=np.int64)
            count = list_overlaps(boxes, sides, nodes, starts, cell_boxes, np.empty(64, dtype=np.int64), pairs)
            if count > _MOST_PAIRS:
                raise MeshError(
                    f"The mesh would cut the domain into about {count:,} pieces, and the limit is {_MOST_PAIRS:,}. "
                    "Use a coarser mesh, a simpler outline, or fewer regions at a time."
                )
        return np.column_stack([pairs[:count, 0], cells[pairs[:count, 1]]])

    def weights(self, cells: Indices, points: np.ndarray) -> np.ndarray:
        """Multiples of the barycentric weights of several points for each cell, also outside it."""
        corners, planes = (array[self._rank[cells]] for array in self._arrays[4:6])
        return np.einsum("cpik,cik->cpi", points[:, :, None] - np.roll(corners, -1, axis=1)[:, None], planes)


def _merged(boxes: Matrix, starts: Indices) -> Matrix:
    return np.hstack([np.minimum.reduceat(boxes[:, :3], starts), np.maximum.reduceat(boxes[:, 3:], starts)])
