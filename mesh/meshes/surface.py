"""Triangulated surfaces in space."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Matrix
from mesh.errors import refuse_rows
from mesh.geometry.topology import as_cells, refuse_flat, refuse_loose_vertices, repeated
from mesh.inputs import as_points
from mesh.meshes.base import Mesh

if TYPE_CHECKING:
    from mesh.search.box_tree import BoxTree


class MeshSurface(Mesh):
    """An immutable mesh of flat triangles in space: a terrain, a cortex, a torus. `Mesh` describes its methods.

    Flat triangles only approximate a curved surface. So a point counts as being at the nearest place on the
    mesh, if that is within a quarter of the longest edge of its triangle.

    Parameters
    ----------
    vertices : array_like, shape (size, 3)
    triangles : array_like of int, shape (n, 3)
        Rows of ``vertices``, counted from 0. The surface may be open or closed, and need not be orientable.
    crs : optional
        The coordinate reference system, as anything that pyproj reads.

    Examples
    --------
    >>> from mesh import MeshSurface
    >>> roof = MeshSurface([[0, 0, 0], [1, 0, 0], [0, 3, 4], [1, 3, 4]], [[0, 1, 2], [1, 3, 2]])
    >>> roof.cell_measures.tolist()
    [2.5, 2.5]
    """

    _KIND = "surface"
    _COORDINATE_COUNT = 3
    _OUTSIDE_REMEDY = "A point must be within a quarter of an edge's length of the surface. Check their units."

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike, *, crs: Any = None) -> None:
        points = as_points(vertices, 3, "vertices")
        cells = as_cells(triangles, 3, len(points), "triangles")
        refuse_flat(points[cells], "triangles")
        refuse_rows(repeated(np.sort(cells, axis=1)), "`triangles` has repeated triangles", "Cover each place once.")
        refuse_loose_vertices(points, cells)
        super().__init__(points, cells, crs)

    @property
    def triangles(self) -> Indices:
        """The three vertices of each triangle, as they were given."""
        return self._cells

    def _find(self, places: Matrix) -> tuple[Indices, Matrix]:
        return self._tree.find(places)

    @cached_property
    def _tree(self) -> "BoxTree":
        from mesh.search.box_tree import BoxTree  # Late, because numba is slow to import.

        return BoxTree.of_surface(self._vertices[self._cells], self._longest_edges / 4)
