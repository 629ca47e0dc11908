"""Triangle meshes of the plane."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mesh.arrays import Indices, Mask, Matrix, Sparse, Vector
from mesh.elements import FiniteElements, basis_matrix
from mesh.errors import refuse_outside
from mesh.inputs import as_points, frozen
from mesh.plotting import plot_triangles
from mesh.triangles import checked_triangles, edge_vectors, longest_edges, triangle_elements

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mesh.locator import Locator


class Mesh2D:
    """An immutable triangle mesh, with one piecewise linear basis function at each vertex.

    Parameters
    ----------
    vertices : array_like, shape (size, 2)
        Their order is kept, and numbers the basis functions.
    triangles : array_like of int, shape (n, 3)
        Rows of ``vertices``, counted from 0, in either orientation.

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

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self._vertices = frozen(as_points(vertices, 2, "vertices"))
        self._triangles = frozen(checked_triangles(self._vertices, triangles))

    @property
    def vertices(self) -> Matrix:
        """The coordinates, with shape ``(size, 2)``."""
        return self._vertices

    @property
    def triangles(self) -> Indices:
        """The three vertices of each triangle, anticlockwise."""
        return self._triangles

    @property
    def size(self) -> int:
        """The number of basis functions, which is the number of vertices."""
        return len(self._vertices)

    @property
    def dimension(self) -> int:
        """The number of coordinates of a point: 2."""
        return 2

    @property
    def degree(self) -> int:
        """The polynomial degree of the basis functions: 1."""
        return 1

    def basis(self, points: ArrayLike) -> Sparse:
        """Evaluate the basis functions.

        Parameters
        ----------
        points : array_like, shape (n, 2)

        Returns
        -------
        scipy.sparse.csr_array, shape (n, size)
            Each row holds a point's barycentric weights, which sum to 1.

        Raises
        ------
        OutsideMeshError
            If a point lies outside the mesh by more than rounding.
        """
        holders, weights = self._locate(points)
        return basis_matrix(weights, self._triangles.take(holders, axis=0), self.size)

    def contains(self, points: ArrayLike) -> Mask:
        """Whether each point is in the mesh. One on the boundary, within rounding, is."""
        return self._locator.find(as_points(points, 2))[0] >= 0

    def element_size(self, points: ArrayLike) -> Vector:
        """The longest edge of the triangle that holds each point."""
        return longest_edges(edge_vectors(self._vertices, self._triangles))[self._locate(points)[0]]

    def fem(self) -> FiniteElements:
        """The finite element matrices, computed once."""
        return self._elements

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the edges, on new axes unless given some, and return the axes."""
        return plot_triangles(self._vertices, self._triangles, ax)

    @cached_property
    def _elements(self) -> FiniteElements:
        return triangle_elements(self._vertices, self._triangles)

    @cached_property
    def _locator(self) -> "Locator":
        from mesh.locator import Locator  # Late, because numba is slow to import.

        return Locator(self._vertices, self._triangles)

    def _locate(self, points: ArrayLike) -> tuple[Indices, Matrix]:
        places = as_points(points, 2)
        holders, weights = self._locator.find(places)
        remedy = (
            "Check their units and the order of the columns, or pass them to mesh_2d among its `points`. "
            "mesh.contains(points) tells which are inside."
        )
        refuse_outside(holders < 0, places, self._locator.low, self._locator.high, remedy)
        return holders, weights

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding leaves the caches behind and makes the arrays read-only again.
        return type(self), (self._vertices, self._triangles)

    def __repr__(self) -> str:
        return f"Mesh2D({self.size:,} vertices, {len(self._triangles):,} triangles)"
