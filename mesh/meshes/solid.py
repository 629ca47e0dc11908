"""Meshes of tetrahedra."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Matrix
from mesh.geometry.simplices import signed_measures
from mesh.geometry.topology import as_cells, refuse_flat, refuse_folds, refuse_loose_vertices
from mesh.inputs import as_points, rounding_tolerance
from mesh.meshes.base import Mesh

if TYPE_CHECKING:
    from mesh.search.box_tree import BoxTree


class Mesh3D(Mesh):
    """An immutable mesh of tetrahedra. `Mesh` describes its methods, and `mesh_lattice` makes one of a box.

    Parameters
    ----------
    vertices : array_like, shape (size, 3)
    tetrahedra : array_like of int, shape (n, 4)
        Rows of ``vertices``, counted from 0, in either orientation.
    crs : optional
        The coordinate reference system, as anything that pyproj reads.

    Examples
    --------
    >>> from mesh import Mesh3D
    >>> corner = Mesh3D([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 1, 2, 3]])
    >>> corner.basis([[0.25, 0.25, 0.5]]).toarray().tolist()
    [[0.0, 0.25, 0.25, 0.5]]
    """

    _KIND = "solid"
    _COORDINATE_COUNT = 3

    def __init__(self, vertices: ArrayLike, tetrahedra: ArrayLike, *, crs: Any = None) -> None:
        points = as_points(vertices, 3, "vertices")
        cells = as_cells(tetrahedra, 4, len(points), "tetrahedra")
        corners = points[cells]
        refuse_flat(corners, "tetrahedra")
        mirrored = signed_measures(corners) < 0
        cells[mirrored] = cells[mirrored][:, [0, 1, 3, 2]]
        refuse_folds(cells, "tetrahedra")
        refuse_loose_vertices(points, cells)
        super().__init__(points, cells, crs)

    @property
    def tetrahedra(self) -> Indices:
        """The four vertices of each tetrahedron, in right-handed order."""
        return self._cells

    def _find(self, places: Matrix) -> tuple[Indices, Matrix]:
        return self._tree.find(places)

    @cached_property
    def _tree(self) -> "BoxTree":
        from mesh.search.box_tree import BoxTree  # Late, because numba is slow to import.

        return BoxTree.of_solid(self._vertices[self._cells], self.cell_gradients, rounding_tolerance(self._vertices))
