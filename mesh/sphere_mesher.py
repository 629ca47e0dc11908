"""The mesher of the sphere, as users call it."""

from mesh.errors import MeshError
from mesh.globe import frequency_for, geodesic_grid
from mesh.inputs import as_length
from mesh.sizes import VERTEX_LIMIT
from mesh.sphere import MeshSphere


def mesh_sphere(*, max_edge: float) -> MeshSphere:
    """Make a triangle mesh of the unit sphere, with no edge longer than ``max_edge`` radians.

    Examples
    --------
    >>> from mesh import mesh_sphere
    >>> mesh_sphere(max_edge=0.5)
    MeshSphere(92 vertices, 180 triangles)
    """
    edge = as_length(max_edge, "max_edge")
    if edge < (17 / VERTEX_LIMIT) ** 0.5:
        raise MeshError(f"This mesh would need more than {VERTEX_LIMIT:,} vertices. Raise `max_edge`.")
    return MeshSphere(*geodesic_grid(frequency_for(edge)))
