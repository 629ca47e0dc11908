"""Meshes of lines, planes, spheres, surfaces and solids: bases, finite element matrices and integration points."""

from mesh.errors import MeshError, MeshWarning, OutsideMeshError
from mesh.fem.elements import FiniteElements
from mesh.generation.hull import nonconvex_hull
from mesh.generation.lattice import mesh_lattice
from mesh.generation.plane_mesher import mesh_2d
from mesh.generation.sphere_mesher import mesh_sphere
from mesh.integration_schemes import integration_points
from mesh.loading import load_mesh
from mesh.meshes.base import Mesh
from mesh.meshes.line import Mesh1D, mesh_1d
from mesh.meshes.plane import Mesh2D
from mesh.meshes.solid import Mesh3D
from mesh.meshes.sphere import MeshSphere
from mesh.meshes.surface import MeshSurface
from mesh.quadrature.point_tables import integrate, integration_product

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
