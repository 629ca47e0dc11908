"""The mesher of the sphere, as users call it."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from mesh.errors import MeshError
from mesh.generation.globe import frequency_for, geodesic_grid
from mesh.generation.sizes import EdgeBound, as_min_angle
from mesh.geometry.subdivision import VERTEX_LIMIT
from mesh.inputs import as_length
from mesh.meshes.sphere import MeshSphere

_RADIANS = "Lengths on the sphere are in radians: use numpy.radians(degrees), or kilometres / 6371."


def mesh_sphere(
    points: Any = None,
    *,
    boundary: Any = None,
    lines: Any = None,
    max_edge: EdgeBound | Sequence[EdgeBound] | None = None,
    cutoff: float | None = None,
    offset: float | Sequence[float] | None = None,
    min_angle: float = 21,
    crs: Any = None,
) -> MeshSphere:
    """Make a triangle mesh of the unit sphere, or of a region of it.

    With ``max_edge`` alone, the mesh is the whole globe. Otherwise it has the zones of `mesh_2d`, whose arguments
    these are, and closes around the globe if they reach that far. Places are longitude and latitude in degrees,
    and may lie across the date line or at a pole. Lengths are in radians: kilometres / 6371 on the Earth.

    Parameters
    ----------
    points : array_like of shape (n, 2), or point geometries, optional
        All are covered, and become vertices as far as ``cutoff`` allows. With no ``boundary``, the inner zone is
        their convex hull, or the whole sphere if they reach more than 80 degrees from their middle.
    boundary : polygons, optional
        The region of interest, all of which is covered. Its sides are straight in longitude and latitude.
    lines : lines or polygons, optional
        Edges of the mesh follow them. The sides of lines are great circles.
    max_edge : float, function or a pair of them, optional
        The bound on the length of an edge, or one for each zone (inner, outer). A function takes arrays of
        longitudes and latitudes. By default 1/30 and 4/30 of the region's diameter, which is at most pi.
    cutoff : float, optional
        Points closer than this share a vertex, and finer details of the boundary are smoothed outward.
    offset : float or (float, float), optional
        The margin that widens the inner zone, and the width of the outer zone. A width of pi gives a globe.
    min_angle : float
        The smallest angle in degrees, at most 30. On a very wide mesh a few triangles can fall short of it.
    crs : optional
        The coordinate system of input that carries none, if that is not longitude and latitude.

    Returns
    -------
    MeshSphere

    Raises
    ------
    MeshError
        For missing coordinates, points on one great circle, or over 2,000,000 vertices.

    Examples
    --------
    >>> import shapely
    >>> from mesh import mesh_sphere
    >>> mesh_sphere(max_edge=0.5)
    MeshSphere(92 vertices, 180 triangles)
    >>> fiji = mesh_sphere(boundary=shapely.box(176, -21, 183, -15), max_edge=100 / 6371)
    >>> fiji.contains([[178, -18], [-178, -18], [0, 0]]).tolist()
    [True, True, False]
    """
    angle = as_min_angle(min_angle)
    for name, lengths, most in [("max_edge", max_edge, np.pi), ("cutoff", cutoff, np.pi), ("offset", offset, 4)]:
        if any(isinstance(item, Real) and most < float(item) < np.inf for item in np.ravel(np.array(lengths, object))):
            raise MeshError(f"`{name}` is {lengths!r}, which is more than half way round the sphere. {_RADIANS}")
    try:
        if points is None and boundary is None and lines is None and isinstance(max_edge, Real | None):
            return _even_globe(np.pi / 30 if max_edge is None else as_length(max_edge, "max_edge"))

        from mesh.generation.sphere_reading import read_sphere_geography
        from mesh.generation.sphere_steps import generate

        return generate(read_sphere_geography(points, boundary, lines, crs), max_edge, offset, cutoff, angle)
    except MeshError as error:
        # The checks are those of the plane, but here lengths don't share the coordinates' unit.
        error.args = (str(error).replace("the units of the coordinates", "radians"),)
        raise


def _even_globe(edge: float) -> MeshSphere:
    estimate = 17 / max(edge, 1e-100) ** 2
    if estimate > VERTEX_LIMIT:
        raise MeshError(
            f"This mesh would need about {estimate:,.0f} vertices, and the limit is {VERTEX_LIMIT:,}. "
            f"Raise `max_edge`, or give a `boundary`. {_RADIANS}"
        )
    return MeshSphere(*geodesic_grid(frequency_for(edge)))
