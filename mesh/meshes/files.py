"""Mesh files: NumPy's ``.npz``, with a format version and nothing that is unpickled."""

import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from inla_lite_base.archive.container import DAMAGE, read_array, replacing
from inla_lite_base.geo.crs import Wkt
from mesh.errors import MeshError
from mesh.meshes.base import Mesh
from mesh.meshes.line import Mesh1D
from mesh.meshes.plane import Mesh2D
from mesh.meshes.solid import Mesh3D
from mesh.meshes.sphere import MeshSphere
from mesh.meshes.surface import MeshSurface

_FORMAT = "inla-lite mesh"
_VERSION = 1
_MOST_BYTES = 2**30
_KINDS = {"plane": Mesh2D, "sphere": MeshSphere, "surface": MeshSurface, "solid": Mesh3D}


def to_arrays(mesh: Mesh | Mesh1D) -> dict[str, Any]:
    if isinstance(mesh, Mesh1D):
        return {"kind": "line", "knots": mesh.knots, "degree": mesh.degree, "boundary": mesh._ends}
    kind = next(name for name, kind in _KINDS.items() if isinstance(mesh, kind))
    return {"kind": kind, "vertices": mesh.vertices, "cells": mesh.cells, "crs": str(mesh._wkt or "")}


def from_arrays(array: Callable[[str], Any]) -> Mesh | Mesh1D:
    """The mesh is checked like any other."""
    if (kind := str(array("kind"))) == "line":
        return Mesh1D(array("knots"), degree=int(array("degree")), boundary=np.asarray(array("boundary")).tolist())
    if kind == "sphere":
        return MeshSphere(array("vertices"), array("cells"))
    return _KINDS[kind](array("vertices"), array("cells"), crs=Wkt(array("crs")) or None)


def save_mesh(mesh: Mesh | Mesh1D, path: str | os.PathLike[str]) -> None:
    """Write a file under exactly this name. One that is there already is replaced only by a complete one."""
    with replacing(path) as draft, draft.open("xb") as file:
        np.savez_compressed(file, format=_FORMAT, version=_VERSION, **to_arrays(mesh))


def load_mesh(path: str | os.PathLike[str]) -> Mesh | Mesh1D:
    """Read a mesh that ``mesh.save(path)`` wrote. It is checked like any other, and no code in the file is run.

    Raises
    ------
    MeshError
        If the file is damaged, of another kind or of a later format, or holds over 1 GB.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from mesh import load_mesh, mesh_sphere
    >>> with TemporaryDirectory() as folder:
    ...     mesh_sphere(max_edge=0.5).save(f"{folder}/globe.npz")
    ...     load_mesh(f"{folder}/globe.npz")
    MeshSphere(92 vertices, 180 triangles)
    """
    with Path(path).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except MeshError as error:
            raise MeshError(f"{path} can't be loaded. {error}") from None
        except DAMAGE as error:
            raise MeshError(
                f"{path} is damaged, or is not a file from mesh.save ({error}). "
                "For other formats, read the arrays and pass them to Mesh2D or MeshSurface."
            ) from None


def _read(archive: zipfile.ZipFile) -> Mesh | Mesh1D:
    if (size := sum(member.file_size for member in archive.infolist())) > _MOST_BYTES:
        raise MeshError(f"It holds {size:,} bytes, and the limit is {_MOST_BYTES:,}. Use a coarser mesh.")

    def array(name: str) -> np.ndarray:
        return read_array(archive, f"{name}.npy")

    if array("format").item() != _FORMAT:
        raise ValueError(f"it holds {array('format').item()!r}")
    if (version := array("version").item()) != _VERSION:
        raise MeshError(f"It has format version {version}, and this release reads {_VERSION}. Upgrade inla-lite.")
    return from_arrays(array)
