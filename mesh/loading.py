"""Make a mesh again from its file."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from inla_lite_base.archive.container import DamagedError, StorageError, reading
from inla_lite_base.geo.crs import Wkt
from mesh.errors import MeshError
from mesh.meshes.base import Mesh
from mesh.meshes.line import Mesh1D
from mesh.meshes.plane import Mesh2D
from mesh.meshes.saving import FORMAT, VERSION
from mesh.meshes.solid import Mesh3D
from mesh.meshes.sphere import MeshSphere
from mesh.meshes.surface import MeshSurface

_KINDS: dict[str, Any] = {kind._KIND: kind for kind in (Mesh2D, MeshSphere, MeshSurface, Mesh3D)}


def from_arrays(array: Callable[[str], Any]) -> Mesh | Mesh1D:
    """The mesh is checked like any other."""
    if (kind := str(array("kind"))) == "line":
        return Mesh1D(array("knots"), degree=int(array("degree")), boundary=np.asarray(array("boundary")).tolist())
    if kind == "sphere":
        return MeshSphere(array("vertices"), array("cells"))
    if kind not in _KINDS:
        raise DamagedError(f"no mesh is of the kind {kind[:40]!r}")
    return _KINDS[kind](array("vertices"), array("cells"), crs=Wkt(array("crs")) or None)


def load_mesh(path: str | os.PathLike[str]) -> Mesh | Mesh1D:
    """Read a mesh that ``mesh.save(path)`` wrote. It is checked like any other, and no code in the file is run.

    Raises
    ------
    MeshError
        If the file is damaged, of another kind or of a later format, or would unpack to 1 GB more than its size.
        For a mesh in another format, read its arrays and pass them to `Mesh2D` or `MeshSurface`.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from mesh import load_mesh, mesh_sphere
    >>> with TemporaryDirectory() as folder:
    ...     mesh_sphere(max_edge=0.5).save(f"{folder}/globe.npz")
    ...     load_mesh(f"{folder}/globe.npz")
    MeshSphere(92 vertices, 180 triangles)
    """
    try:
        with reading(path, FORMAT, VERSION) as reader:
            return from_arrays(reader.array)
    except StorageError as error:
        raise MeshError(f"{path} can't be loaded. {error}") from error
