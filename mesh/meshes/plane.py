"""Triangle meshes of the plane."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Matrix
from mesh.geometry.simplices import signed_measures
from mesh.geometry.topology import as_cells, refuse_flat, refuse_folds, refuse_loose_vertices
from mesh.inputs import as_points
from mesh.meshes.base import Mesh

if TYPE_CHECKING:
    from mesh.search.locator import Locator


class Mesh2D(Mesh):
    """An immutable triangle mesh of the plane. `Mesh` describes its methods.

    Parameters
    ----------
    vertices : array_like, shape (size, 2)
        Their order is kept, and numbers the basis functions.
    triangles : array_like of int, shape (n, 3)
        Rows of ``vertices``, counted from 0, in either orientation.
    crs : optional
        The coordinate reference system, as anything that pyproj reads.

    Raises
    ------
    MeshError
        For a bad index, a flat, repeated or folded triangle, or an unused or repeated vertex.

    Examples
    --------
    >>> from mesh import Mesh2D
    >>> square = Mesh2D([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    >>> square.basis([[0.75, 0.25]]).toarray().tolist()
    [[0.25, 0.5, 0.25, 0.0]]
    """

    _KIND = "plane"
    _COORDINATE_COUNT = 2
    _OUTSIDE_REMEDY = "Check their units and the order of the columns, or pass them to mesh_2d among its `points`."

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike, *, crs: Any = None) -> None:
        points = as_points(vertices, 2, "vertices")
        cells = as_cells(triangles, 3, len(points), "triangles")
        corners = points.take(cells, axis=0)
        refuse_flat(corners, "triangles")
        clockwise = signed_measures(corners) < 0
        cells[clockwise] = cells[clockwise][:, [0, 2, 1]]
        refuse_folds(cells, "triangles")
        refuse_loose_vertices(points, cells)
        super().__init__(points, cells, crs)

    @property
    def triangles(self) -> Indices:
        """The three vertices of each triangle, anticlockwise."""
        return self._cells

    def _find(self, places: Matrix) -> tuple[Indices, Matrix]:
        return self._locator.find(places)

    @cached_property
    def _locator(self) -> "Locator":
        from mesh.search.locator import Locator  # Late, because numba is slow to import.

        return Locator(self._vertices, self._cells)
