"""Meshes of the line and the plane, their basis functions and their finite element matrices."""

from mesh.elements import FiniteElements
from mesh.errors import MeshError, MeshWarning, OutsideMeshError
from mesh.hull import nonconvex_hull
from mesh.lattice import mesh_lattice
from mesh.line import Mesh1D, mesh_1d
from mesh.mesher import mesh_2d
from mesh.plane import Mesh2D

__all__ = [
    "FiniteElements",
    "Mesh1D",
    "Mesh2D",
    "MeshError",
    "MeshWarning",
    "OutsideMeshError",
    "mesh_1d",
    "mesh_2d",
    "mesh_lattice",
    "nonconvex_hull",
]
