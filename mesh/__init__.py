"""Meshes of lines, planes, spheres, surfaces and solids: bases, finite element matrices and integration points."""

from mesh.base import Mesh
from mesh.elements import FiniteElements
from mesh.errors import MeshError, MeshWarning, OutsideMeshError
from mesh.files import load_mesh
from mesh.hull import nonconvex_hull
from mesh.integration import integration_points
from mesh.lattice import mesh_lattice
from mesh.line import Mesh1D, mesh_1d
from mesh.mesher import mesh_2d
from mesh.plane import Mesh2D
from mesh.solid import Mesh3D
from mesh.sphere import MeshSphere
from mesh.sphere_mesher import mesh_sphere
from mesh.surface import MeshSurface
from mesh.tables import integrate, integration_product

__all__ = [
    "FiniteElements",
    "Mesh",
    "Mesh1D",
    "Mesh2D",
    "Mesh3D",
    "MeshError",
    "MeshSphere",
    "MeshSurface",
    "MeshWarning",
    "OutsideMeshError",
    "integrate",
    "integration_points",
    "integration_product",
    "load_mesh",
    "mesh_1d",
    "mesh_2d",
    "mesh_lattice",
    "mesh_sphere",
    "nonconvex_hull",
]
