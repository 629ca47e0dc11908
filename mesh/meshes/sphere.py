"""Triangle meshes of the unit sphere."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, Wkt
from mesh.coordinates import refuse_latitude_first
from mesh.errors import MeshError, refuse_rows
from mesh.geometry.geodesy import arcs, normalised, signed_spherical_areas, to_degrees, to_unit_vectors
from mesh.geometry.simplices import hat_gradients, measures, normals
from mesh.geometry.topology import as_cells, refuse_flat, refuse_folds, refuse_loose_vertices
from mesh.inputs import as_floats, as_points, frozen
from mesh.meshes.base import Mesh

if TYPE_CHECKING:
    from mesh.search.box_tree import BoxTree


class MeshSphere(Mesh):
    """An immutable triangle mesh of the unit sphere, or of a part of it. `Mesh` describes its methods.

    Its points are longitude and latitude in degrees. Lengths are in radians, and areas in steradians.

    Parameters
    ----------
    vertices : array_like, shape (size, 2) or (size, 3)
        Longitude and latitude, or points at one distance from the origin.
    triangles : array_like of int, shape (n, 3)
        Rows of ``vertices``, counted from 0, in either orientation.

    Examples
    --------
    >>> from mesh import MeshSphere
    >>> octant = MeshSphere([[0, 0], [90, 0], [0, 90]], [[0, 1, 2]])
    >>> octant.basis([[45, 0]]).toarray().round(9).tolist()
    [[0.5, 0.5, 0.0]]
    """

    _KIND = "sphere"
    _COORDINATE_COUNT = 2
    _OUTSIDE_REMEDY = "Give longitude and then latitude, in degrees, or pass them to mesh_sphere among its `points`."

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        points = _on_unit_sphere(vertices)
        cells = as_cells(triangles, 3, len(points), "triangles")
        corners = points[cells]
        refuse_flat(corners, "triangles")
        heights = np.einsum("ck,ck->c", normalised(normals(corners)), corners[:, 0])
        problem = "`triangles` has a triangle with its corners on one great circle"
        refuse_rows(np.abs(heights) < 1e-12, problem, "Give each three corners that are not in line.")
        cells[heights < 0] = cells[heights < 0][:, [0, 2, 1]]
        refuse_folds(cells, "triangles")
        refuse_loose_vertices(points, cells)
        super().__init__(points, cells, Wkt(LONGITUDE_LATITUDE))

    @property
    def triangles(self) -> Indices:
        """The three vertices of each triangle, anticlockwise seen from outside."""
        return self._cells

    @cached_property
    def cell_measures(self) -> Vector:
        """The area of each spherical triangle."""
        return frozen(signed_spherical_areas(self._vertices[self._cells]))

    @cached_property
    def cell_gradients(self) -> np.ndarray:
        """The gradients on each flat triangle, enlarged to the area of the spherical one: ``(cells, 3, 3)``.

        Their products, weighted by `cell_measures`, sum to the stiffness matrix.
        """
        corners = self._vertices[self._cells]
        return frozen(hat_gradients(corners) * np.sqrt(measures(corners) / self.cell_measures)[:, None, None])

    def coordinates(self, points: Any, *, crs: Any = None) -> Matrix:
        """Points as an array of longitudes and latitudes. ``crs`` names the system of a plain array."""
        refuse_latitude_first(points)
        return super().coordinates(points, crs=crs)

    def _rebuilt(self, vertices: Matrix, cells: Indices) -> Self:
        is_inside = np.linalg.norm(vertices, axis=1, keepdims=True) < 1 - 5e-15  # As the middles of chords are.
        return type(self)(np.where(is_inside, normalised(vertices), vertices), cells)

    def _to_cartesian(self, places: Matrix) -> Matrix:
        return to_unit_vectors(places)

    def _from_cartesian(self, points: Matrix) -> Matrix:
        return to_degrees(points)

    def _arc(self, chords: np.ndarray) -> np.ndarray:
        return arcs(chords)

    def _find(self, places: Matrix) -> tuple[Indices, Matrix]:
        return self._tree.find(to_unit_vectors(places))

    @cached_property
    def _tree(self) -> "BoxTree":
        from mesh.search.box_tree import BoxTree  # Late, because numba is slow to import.

        return BoxTree.of_sphere(self._vertices[self._cells])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._vertices, self._cells)


def _on_unit_sphere(vertices: ArrayLike) -> Matrix:
    if as_floats(vertices, "vertices").shape[-1:] == (2,):
        return to_unit_vectors(as_points(vertices, 2, "vertices"), "vertices")
    points = as_points(vertices, 3, "vertices")
    radii = np.linalg.norm(points, axis=1)
    if np.allclose(radii, 1, rtol=0, atol=1e-14):
        return points
    if np.ptp(radii) >= 1e-5 * radii.max():
        raise MeshError(
            f"`vertices` lie from {radii.min():g} to {radii.max():g} from the origin, so not on a sphere around it. "
            "Use MeshSurface for other shapes."
        )
    return normalised(points)
