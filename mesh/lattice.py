"""Meshes of a rectangular grid."""

import numpy as np
from numpy.typing import ArrayLike

from mesh.inputs import as_axis
from mesh.plane import Mesh2D


def mesh_lattice(x: ArrayLike, y: ArrayLike) -> Mesh2D:
    """Make a mesh of a rectangular grid, with each cell cut from lower left to upper right.

    Parameters
    ----------
    x, y : array_like
        The grid lines, strictly increasing. Their spacing may vary.

    Returns
    -------
    Mesh2D
        Vertex ``j * len(x) + i`` is at ``(x[i], y[j])``: x runs fastest.

    Examples
    --------
    >>> from mesh import mesh_lattice
    >>> mesh_lattice([0, 1, 2], [0, 5])
    Mesh2D(6 vertices, 4 triangles)
    """
    across, up = as_axis(x, "x"), as_axis(y, "y")
    width = len(across)
    vertices = np.column_stack([np.tile(across, len(up)), np.repeat(up, width)])
    lower_left = np.arange(len(vertices)).reshape(-1, width)[:-1, :-1].reshape(-1, 1)
    halves = np.array([0, 1, width + 1, 0, width + 1, width])
    return Mesh2D(vertices, (lower_left + halves).reshape(-1, 3))
