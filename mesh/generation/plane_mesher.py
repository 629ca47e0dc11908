"""The mesher of the plane, as users call it."""

from collections.abc import Sequence
from typing import Any

from mesh.generation.sizes import EdgeBound, as_min_angle
from mesh.meshes.plane import Mesh2D


def mesh_2d(
    points: Any = None,
    *,
    boundary: Any = None,
    lines: Any = None,
    max_edge: EdgeBound | Sequence[EdgeBound] | None = None,
    cutoff: float | None = None,
    offset: float | Sequence[float] | None = None,
    min_angle: float = 21,
    crs: Any = None,
) -> Mesh2D:
    """Make a triangle mesh that covers some points, a polygon, or both.

    The inner zone is the boundary, or else the points' convex hull. A coarser outer zone around it keeps the
    mesh's edge, where a field's variance is inflated, away from the data. There is one unless ``max_edge`` is
    a single number and ``offset`` is not a pair. It is convex, and fills the boundary's holes.

    Lengths are in the units of the coordinates. The *extent* is the longer side of the data's bounding box.

    Parameters
    ----------
    points : array_like of shape (n, 2), or point geometries, optional
        All are covered. They become vertices, as far as ``cutoff`` allows. A Z column is ignored.
    boundary : polygons, optional
        The region of interest, all of which is covered: shapely polygons, a GeoDataFrame, GeoJSON, or the
        vertices of a ring. Several polygons are united.
    lines : lines or polygons, optional
        Edges of the mesh follow them, as a river, a fault or the coast of a barrier needs. They may cross.
    max_edge : float, function or a pair of them, optional
        The bound on the length of an edge, or one for each zone (inner, outer). By default 1/30 and 4/30 of
        the extent. A function takes arrays ``x`` and ``y``, and returns the bound at each point.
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
        The smallest angle in degrees, at most 30. Smaller ones remain only by sharp corners of the boundary
        or between lines.
    crs : optional
        The mesh's coordinate reference system. By default that of ``boundary``, ``points`` or ``lines``. Input
        that carries another is transformed, and plain coordinates are taken to be in it.

    Returns
    -------
    Mesh2D
        The same mesh, whatever the order of the points, the unit of length and the origin.

    Raises
    ------
    MeshError
        For missing coordinates, points on one line, or over 2,000,000 vertices.

    Warns
    -----
    MeshWarning
        If a boundary that crosses itself was repaired, a mesh of one zone was widened to reach points outside its
        boundary, lines leave the mesh, or degrees are treated as flat over a wide area.

    Notes
    -----
    A mesh with no outer zone can be larger than the polygon in two cases. If the polygon's rings touch, or if it has
    details smaller than 1/200 of ``max_edge``, it is smoothed outward at that scale. The scale becomes 1/50 if the
    coast would otherwise take most of the vertices. And if some points lie outside the polygon, they are joined to it,
    with a ``MeshWarning``.

    The order of the points, the unit of length and the origin don't change the mesh. That is because coordinates are
    rounded to a grid of about a millionth of the extent. The mesh can differ slightly only if a coordinate lies almost
    exactly halfway between two grid lines, or if a detail is finer than the grid.

    Most inner triangles are equilateral, with edges of 0.7 ``max_edge``. That is about as dense as R's fmesher at the
    same setting: Paraná's mesh has 414 vertices to its 381, and the unit square at ``max_edge=0.0051`` has 91,196 to
    its 131,585.

    Lines are followed exactly, except that details and gaps under 1/50 of ``max_edge``, or half of a given ``cutoff``,
    are merged. Parts outside the mesh are left out, with a warning.

    A function for ``max_edge`` is called with arrays of coordinates within its zone. It is evaluated at four or more
    points of each triangle, and about every 1/128 of the extent, so a narrower strip of short edges can be missed. The
    defaults that depend on ``max_edge`` use its least value.

    Examples
    --------
    >>> from mesh import mesh_2d
    >>> square = mesh_2d(boundary=[[0, 0], [2, 0], [2, 2], [0, 2]], max_edge=0.5)
    >>> round(float(square.fem().mass.sum()), 9)
    4.0
    >>> mesh_2d([[0, 0], [2, 0], [1, 2]], max_edge=(0.3, 1), offset=1).contains([[-0.5, 0], [9, 9]]).tolist()
    [True, False]
    """
    from mesh.generation.plane_reading import read_geography
    from mesh.generation.plane_steps import generate

    return generate(read_geography(points, boundary, lines, crs), max_edge, offset, cutoff, as_min_angle(min_angle))
