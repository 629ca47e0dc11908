"""What all meshes of triangles and tetrahedra share."""

import os
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector
from inla_lite_base.geo.crs import as_crs, as_wkt
from mesh.coordinates import read_points
from mesh.errors import MeshError, refuse_outside
from mesh.fem.elements import FiniteElements, basis_matrix
from mesh.geometry.simplices import edge_lengths, hat_gradients, linear_elements, measures
from mesh.geometry.subdivision import require_refinable, split_tetrahedra, split_triangles
from mesh.geometry.topology import compacted
from mesh.inputs import as_count, frozen
from mesh.meshes.quality import quality_table
from mesh.meshes.saving import save_arrays
from mesh.meshes.selection import chosen_cells

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Mesh(ABC):
    """An immutable mesh of triangles or tetrahedra, with one piecewise linear basis function at each vertex.

    This is the base of `Mesh2D`, `MeshSphere`, `MeshSurface` and `Mesh3D`. Wherever a method takes points,
    they are an array with `coordinate_count` columns, shapely points, or a GeoSeries or GeoDataFrame of points.
    Those that name another coordinate system than the mesh's are transformed.

    Examples
    --------
    >>> from mesh import Mesh, mesh_sphere
    >>> globe = mesh_sphere(max_edge=0.5)
    >>> isinstance(globe, Mesh), globe.dimension, globe.coordinate_count, globe.vertices.shape
    (True, 2, 2, (92, 3))
    """

    _KIND: ClassVar[str]
    _COORDINATE_COUNT: ClassVar[int]
    _OUTSIDE_REMEDY: ClassVar[str] = "Check their units and the order of the columns."

    def __init__(self, vertices: Matrix, cells: Indices, crs: Any) -> None:
        self._vertices, self._cells, self._wkt = frozen(vertices), frozen(cells), as_wkt(crs)

    @property
    def vertices(self) -> Matrix:
        """The Cartesian coordinates of the vertices: two columns on the plane, and otherwise three."""
        return self._vertices

    @property
    def cells(self) -> Indices:
        """The vertices of each triangle or tetrahedron."""
        return self._cells

    @property
    def size(self) -> int:
        """The number of basis functions, which is the number of vertices."""
        return len(self._vertices)

    @property
    def dimension(self) -> int:
        """2 for triangles and 3 for tetrahedra."""
        return self._cells.shape[1] - 1

    @property
    def coordinate_count(self) -> int:
        """How many coordinates a point has: 2 on the plane and the sphere, and otherwise 3."""
        return self._COORDINATE_COUNT

    @property
    def degree(self) -> int:
        """The polynomial degree of the basis functions: 1."""
        return 1

    @property
    def crs(self) -> Any:
        """The coordinate reference system, as a ``pyproj.CRS``, or None."""
        return None if self._wkt is None else as_crs(self._wkt)

    @cached_property
    def node_coordinates(self) -> Matrix:
        """The vertices, in the coordinates that `basis` takes."""
        return frozen(self._from_cartesian(self._vertices))

    @cached_property
    def cell_centres(self) -> Matrix:
        """The centroid of each cell, in the coordinates that `basis` takes."""
        return frozen(self._from_cartesian(self._vertices[self._cells].mean(axis=1)))

    @cached_property
    def cell_measures(self) -> Vector:
        """The area or the volume of each cell."""
        return frozen(measures(self._vertices[self._cells]))

    @cached_property
    def cell_gradients(self) -> np.ndarray:
        """The gradient of each corner's basis function, with shape ``(cells, corners, Cartesian axes)``.

        Their products, weighted by `cell_measures`, sum to the stiffness matrix.
        """
        return frozen(hat_gradients(self._vertices[self._cells]))

    def coordinates(self, points: Any, *, crs: Any = None) -> Matrix:
        """Points as an array in the mesh's coordinate system. ``crs`` names that of a plain array."""
        return read_points(points, self.coordinate_count, crs, self._wkt)

    def basis(self, points: Any, *, crs: Any = None) -> Sparse:
        """Evaluate the basis functions.

        Parameters
        ----------
        points : array_like of shape (n, coordinate_count), or geometries
        crs : optional
            The coordinate system of a plain array, if it isn't the mesh's.

        Returns
        -------
        scipy.sparse.csr_array, shape (n, size)
            Each row holds a point's barycentric weights, which sum to 1.

        Raises
        ------
        OutsideMeshError
            If a point lies outside the mesh by more than rounding.
        """
        holders, weights = self._locate(points, crs)
        return basis_matrix(weights, self._cells.take(holders, axis=0), self.size)

    def gradient(self, points: Any, *, crs: Any = None) -> tuple[Sparse, ...]:
        """The derivatives of the basis functions: one matrix like that of `basis` for each Cartesian axis.

        They jump from cell to cell. A point on a border gets those of one of its cells.
        """
        holders = self._locate(points, crs)[0]
        slopes = self.cell_gradients[holders].transpose(2, 0, 1)
        return tuple(basis_matrix(along.copy(), self._cells[holders], self.size) for along in slopes)

    def contains(self, points: Any, *, crs: Any = None) -> Mask:
        """Whether each point is in the mesh. One on the boundary, within rounding, is."""
        return self._find(self.coordinates(points, crs=crs))[0] >= 0

    def element_size(self, points: Any, *, crs: Any = None) -> Vector:
        """The longest edge of the cell that holds each point."""
        return self._longest_edges[self._locate(points, crs)[0]]

    def distance(self, points: Any, point: Any) -> Vector:
        """From each of ``points`` to ``point``: in radians on the sphere, and otherwise in a straight line."""
        many, one = self.coordinates(points), self.coordinates(point)
        if len(one) not in (1, len(many)):
            raise MeshError(f"`point` must be one point, or one for each of the {len(many)}, but has {len(one)}.")
        return self._arc(np.linalg.norm(self._to_cartesian(many) - self._to_cartesian(one), axis=1))

    def fem(self) -> FiniteElements:
        """The finite element matrices, computed once."""
        return self._elements

    def submesh(self, where: Any) -> Self:
        """The mesh of some cells, with the vertices that they use in their old order.

        ``where`` is a mask of the cells, their numbers, or polygons, which choose every cell that they overlap.
        ``mesh.basis(part.node_coordinates)`` carries a field over to the part.

        Examples
        --------
        >>> from mesh import mesh_lattice
        >>> grid = mesh_lattice([0, 1, 2], [0, 1])
        >>> grid.submesh(grid.cell_centres[:, 0] < 1)
        Mesh2D(4 vertices, 2 triangles)
        """
        chosen = chosen_cells(self, where)
        if not chosen.any():
            raise MeshError("`where` chooses no cell. Check its units and the order of its coordinates.")
        return self._rebuilt(*compacted(self._vertices, self._cells[chosen]))

    def refine(self, times: int = 1, *, where: Any = None) -> Self:
        """Halve the edges, ``times`` over. The old vertices keep their numbers.

        ``where`` limits this to some triangles, chosen as for `submesh`, and to as many around them as it takes to
        fit them together. ``mesh.basis(finer.node_coordinates)`` carries a field over to the finer mesh.

        Examples
        --------
        >>> from mesh import mesh_lattice
        >>> mesh_lattice([0, 1], [0, 1]).refine(2)
        Mesh2D(25 vertices, 32 triangles)
        """
        count = as_count(times, "times")
        if where is not None and self.dimension == 3:
            raise MeshError("Tetrahedra are refined all at once. Leave `where` out, or use uneven grid lines.")
        mesh, chosen = self, np.ones(len(self._cells), dtype=bool) if where is None else chosen_cells(self, where)
        require_refinable(self.size * chosen.mean(), self.dimension, count)
        inside = chosen
        for step in range(count if chosen.any() else 0):
            if where is not None and step > 0:
                inside = chosen[self._find(mesh.cell_centres)[0]]
            elif step > 0:
                inside = np.ones(len(mesh.cells), dtype=bool)
            if self.dimension == 3:
                mesh = mesh._rebuilt(*split_tetrahedra(mesh.vertices, mesh.cells))
            else:
                mesh = mesh._rebuilt(*split_triangles(mesh.vertices, mesh.cells, inside))
        return mesh

    def quality(self) -> "pd.DataFrame":
        """A table of each cell's area or volume, shortest and longest edge, extreme angles and aspect ratio.

        Angles are in degrees, and those of a tetrahedron are between its faces. The aspect ratio is the longest
        edge over the least height, scaled to be 1 for a regular cell. ``.describe()`` sums the table up.

        Examples
        --------
        >>> from mesh import mesh_lattice
        >>> mesh_lattice([0, 1], [0, 1]).quality().min_angle.round(9).tolist()
        [45.0, 45.0]
        """
        return quality_table(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mesh to a file, which `load_mesh` reads."""
        save_arrays(self._arrays(), path)

    def plot(self, values: "ArrayLike | Axes | None" = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the edges, or else ``values`` at the vertices or on the cells, and return the axes.

        The sphere is drawn as a map of longitude and latitude. Surfaces and the outside of a solid are drawn
        on 3-D axes. ``style`` takes ``cmap``, ``vmin``, ``vmax``, ``norm``, the colour bar's ``label``, and
        ``colorbar=False``; without values it goes to the lines.
        """
        from mesh.plots.triangles import plot_mesh

        return plot_mesh(self, values, ax, style)

    @abstractmethod
    def _find(self, places: Matrix) -> tuple[Indices, Matrix]:
        """Each point's cell, or -1 outside the mesh, and its weights on that cell's corners."""

    def _rebuilt(self, vertices: Matrix, cells: Indices) -> Self:
        """A mesh of the same kind and coordinate system."""
        return type(self)(vertices, cells, crs=self._wkt)

    def _to_cartesian(self, places: Matrix) -> Matrix:
        return places

    def _from_cartesian(self, points: Matrix) -> Matrix:
        return points

    def _arc(self, chords: np.ndarray) -> np.ndarray:
        """The distances within the mesh's space between points that lie this far apart in a straight line."""
        return chords

    @cached_property
    def _longest_edges(self) -> Vector:
        return self._arc(edge_lengths(self._vertices[self._cells]).max(axis=1))

    @cached_property
    def _elements(self) -> FiniteElements:
        return linear_elements(self._cells, self.cell_measures, self.cell_gradients, self.size)

    def _locate(self, points: Any, crs: Any = None) -> tuple[Indices, Matrix]:
        places = self.coordinates(points, crs=crs)
        holders, weights = self._find(places)
        if (holders < 0).any():
            nodes, remedy = (
                self.node_coordinates,
                f"{self._OUTSIDE_REMEDY} mesh.contains(points) tells which are inside.",
            )
            refuse_outside(holders < 0, places, nodes.min(axis=0), nodes.max(axis=0), remedy)
        return holders, weights

    def _arrays(self) -> dict[str, Any]:
        return {"kind": self._KIND, "vertices": self._vertices, "cells": self._cells, "crs": str(self._wkt or "")}

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding leaves the caches behind and makes the arrays read-only again.
        return partial(type(self), crs=self._wkt), (self._vertices, self._cells)

    def __repr__(self) -> str:
        cells = "triangles" if self.dimension == 2 else "tetrahedra"
        return f"{type(self).__name__}({self.size:,} vertices, {len(self._cells):,} {cells})"
