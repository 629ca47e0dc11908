"""The mesher of the plane, as users call it."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from mesh.errors import MeshError
from mesh.inputs import as_points
from mesh.plane import Mesh2D

_LARGEST_MIN_ANGLE = 30


def mesh_2d(
    points: ArrayLike | None = None,
    *,
    boundary: Any = None,
    max_edge: float | Sequence[float] | None = None,
    cutoff: float | None = None,
    offset: float | Sequence[float] | None = None,
    min_angle: float = 21,
) -> Mesh2D:
    """Make a triangle mesh that covers some points, a polygon, or both.

    The inner zone is the boundary, or else the points' convex hull. A coarser outer zone around it keeps the
    mesh's edge, where a field's variance is inflated, away from the data. There is one unless ``max_edge`` is
    a single number and ``offset`` is not a pair. It is convex, and fills the boundary's holes.

    Lengths are in the units of the coordinates. The *extent* is the longer side of the data's bounding box.

    Parameters
    ----------
    points : array_like, shape (n, 2), optional
        All are covered. They become vertices, as far as ``cutoff`` allows.
    boundary : shapely.Polygon, shapely.MultiPolygon or array_like of shape (n, 2), optional
        The region of interest, or the vertices of a ring around it. All of it is covered.
    max_edge : float or (float, float), optional
        The bound on the length of an edge, or one for each zone (inner, outer). By default 1/30 and 4/30 of
        the extent.
    cutoff : float, optional
        Points closer than this share a vertex, and finer details of the boundary are smoothed outward. By
        default a third of the inner ``max_edge``; but a boundary that is the edge of the mesh is then kept as
        it is, down to details of 1/200 of ``max_edge``.
    offset : float or (float, float), optional
        The margin that widens the inner zone, and the width of the outer zone. A single number is the width
        of the outer zone if there is one, and otherwise the margin. The default width is 20% of the extent.
        The default margin is none around a boundary; around points it is 3% of the extent, or 10% if there
        is no outer zone.
    min_angle : float
        The smallest angle in degrees, at most 30. Smaller ones remain only by sharp corners of the boundary.

    Returns
    -------
    Mesh2D
        The same mesh, whatever the order of the points, the unit of length and the origin.

    Raises
    ------
    MeshError
        For missing coordinates, points on one line, an invalid polygon, or over 2,000,000 vertices.

    Warns
    -----
    MeshWarning
        If a mesh of one zone had to be widened to reach points outside its boundary.

    Examples
    --------
    >>> from mesh import mesh_2d
    >>> square = mesh_2d(boundary=[[0, 0], [2, 0], [2, 2], [0, 2]], max_edge=0.5)
    >>> round(float(square.fem().mass.sum()), 9)
    4.0
    >>> mesh_2d([[0, 0], [2, 0], [1, 2]], max_edge=(0.3, 1), offset=1).contains([[-0.5, 0], [9, 9]]).tolist()
    [True, False]
    """
    from mesh.generation import generate

    # Refinement is proven to end only up to 20.7 degrees. In practice it does until a little above 30.
    if not (isinstance(min_angle, Real) and 0 <= float(min_angle) <= _LARGEST_MIN_ANGLE):
        raise MeshError(f"`min_angle` must be from 0 to {_LARGEST_MIN_ANGLE} degrees, but is {min_angle!r}.")
    places = as_points([] if points is None else points, 2)
    return generate(places, boundary, max_edge, offset, cutoff, float(min_angle))
