"""Meshes of a rectangular grid."""

from itertools import permutations
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from mesh.errors import MeshError
from mesh.geometry.subdivision import VERTEX_LIMIT
from mesh.inputs import as_axis
from mesh.meshes.plane import Mesh2D
from mesh.meshes.solid import Mesh3D


@overload
def mesh_lattice(x: ArrayLike, y: ArrayLike, z: None = None, *, crs: Any = None) -> Mesh2D: ...
@overload
def mesh_lattice(x: ArrayLike, y: ArrayLike, z: ArrayLike, *, crs: Any = None) -> Mesh3D: ...
def mesh_lattice(x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None, *, crs: Any = None) -> Mesh2D | Mesh3D:
    """Make a mesh of a rectangular grid, with each cell cut along its rising diagonal.

    A rectangle gives two triangles, and a box six tetrahedra.

    Parameters
    ----------
    x, y, z : array_like
        The grid lines, strictly increasing. Their spacing may vary.
    crs : optional
        The coordinate reference system.

    Returns
    -------
    Mesh2D, or Mesh3D if there is a ``z``
        Vertex ``j * len(x) + i`` is at ``(x[i], y[j])``: x runs fastest, and z slowest.

    Examples
    --------
    >>> from mesh import mesh_lattice
    >>> mesh_lattice([0, 1, 2], [0, 5])
    Mesh2D(6 vertices, 4 triangles)
    >>> mesh_lattice([0, 1], [0, 1], [0, 1])
    Mesh3D(8 vertices, 6 tetrahedra)
    """
    axes = [as_axis(x, "x"), as_axis(y, "y"), *([] if z is None else [as_axis(z, "z")])]
    shape = [len(axis) for axis in axes]
    count, limit = np.prod(shape, dtype=float), 5 * VERTEX_LIMIT if z is None else VERTEX_LIMIT
    if count > limit:
        raise MeshError(
            f"This lattice would have {count:,.0f} vertices, and the limit is {limit:,}. "
            "Give the grid lines, not the coordinates of every point, or use fewer."
        )
    vertices = np.column_stack([grid.ravel(order="F") for grid in np.meshgrid(*axes, indexing="ij")])
    lowest = np.arange(len(vertices)).reshape(shape[::-1])[(slice(-1),) * len(axes)].reshape(-1, 1)
    strides = np.cumprod([1, *shape[:-1]])
    # Each order in which to step along the axes is a path to the opposite corner, and outlines one cell.
    paths = np.concatenate([np.cumsum([0, *steps]) for steps in permutations(strides)])
    cells = (lowest + paths).reshape(-1, len(axes) + 1)
    return Mesh2D(vertices, cells, crs=crs) if z is None else Mesh3D(vertices, cells, crs=crs)
