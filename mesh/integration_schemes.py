"""Integration points, as users ask for them."""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from inla_lite_base.geo.crs import is_geopandas, source_crs
from mesh.errors import MeshError
from mesh.generation.lattice import mesh_lattice
from mesh.inputs import as_length
from mesh.meshes.base import Mesh
from mesh.meshes.line import Mesh1D
from mesh.meshes.sphere import MeshSphere
from mesh.quadrature.intervals import over_intervals, read_intervals

if TYPE_CHECKING:
    import pandas as pd

_MOST_SQUARES = 1_000_000


def integration_points(
    domain: Any,
    mesh: Mesh | Mesh1D | None = None,
    *,
    names: str | Sequence[str] | None = None,
    rule: str | None = None,
    by: Any = None,
    weights: Any = None,
    spacing: float | None = None,
    clip: bool = False,
    geodesic: bool | None = None,
    radius: float | None = None,
    crs: Any = None,
) -> "pd.DataFrame":
    """Points and positive weights for integrals over polygons, lines, intervals or a whole mesh.

    Parameters
    ----------
    domain
        Polygons or lines: one shapely geometry, a list, dict or Series of them, or a GeoDataFrame. Or intervals:
        ``(start, end)``, a pandas IntervalIndex, or, with a mesh of the line, an array with one a row. Or a mesh.
    mesh : Mesh2D, MeshSphere or Mesh1D, optional
        The domain is cut along its edges, so the rule follows a field on it. Refine it for a finer rule.
    names : str or sequence of str, optional
        The coordinates' columns. By default ``x``, ``y`` and ``z``, or ``lon`` and ``lat`` on the sphere.
    rule : {"simpson", "nodes", "gauss"}, optional
        ``"nodes"`` weights each vertex by the integral of its basis function. It is exact for a field on the mesh,
        and overstates its exponential. ``"simpson"``, the default with a mesh, adds the centres of the cells, and is
        exact for quadratics on whole cells. Some points of both lie just outside the domain. ``"gauss"`` has all its
        points inside, and is exact for quadratics on each cell.
    by : column name or array_like, optional
        The region of each geometry or interval. By default it is the index, the key or the position. The
        weights of one region are summed where its points coincide. ``by=False`` makes one region of all.
    weights : column name, number or array_like, optional
        A factor for each geometry or interval, such as the effort or the width of a transect.
    spacing : float, optional
        The size of the cells if there is no mesh. By default 1/50 of the extent, or 1/25 of each interval.
    clip : bool
        Whether to leave out what lies outside the mesh, which is otherwise an error.
    geodesic : bool, optional
        On the sphere, whether sides are great circles, or else straight in longitude and latitude. By default
        those of lines are great circles, and those of polygons are straight.
    radius : float, optional
        The radius of the sphere, such as 6371 for weights in kilometres or square kilometres. By default 1.
    crs : optional
        The coordinate system of a domain that carries none. The domain is transformed to that of the mesh.

    Returns
    -------
    DataFrame
        The coordinates, ``weight``, and the categorical ``region``, whose categories are all the regions in
        their given order. The weights of a region sum to its length, area or volume. In the plane, ``attrs`` keep
        any coordinate system, so that a model in another one can transform the points.

    Raises
    ------
    OutsideMeshError
        If the domain reaches outside the mesh.

    Examples
    --------
    >>> import shapely
    >>> from mesh import integration_points, mesh_lattice
    >>> grid = mesh_lattice([0, 1, 2], [0, 1])
    >>> integration_points({"road": shapely.LineString([(0, 0), (2, 0)])}, grid, rule="nodes")
         x    y  weight region
    0  0.0  0.0     0.5   road
    1  1.0  0.0     1.0   road
    2  2.0  0.0     0.5   road
    """
    from mesh.quadrature.point_tables import factors_of, point_table, regions_of

    if isinstance(domain, Mesh | Mesh1D):
        if mesh is not None and mesh is not domain:
            raise MeshError("Give the domain first and the mesh second, or one mesh alone for all of it.")
        mesh = domain
    _check_options(mesh, rule, spacing, geodesic, radius)
    rule, step = rule or ("gauss" if mesh is None else "simpson"), spacing and as_length(spacing, "spacing")
    given = list(domain.values()) if isinstance(domain, dict) and not isinstance(domain.get("type"), str) else domain

    if isinstance(mesh, Mesh1D) or (mesh is None and _is_interval(given)):
        ends = read_intervals(domain.knots[[0, -1]] if isinstance(domain, Mesh1D) else given)
        count, dimension, found = len(ends), 1, over_intervals(ends, mesh, rule, step, clip=clip)
    elif isinstance(domain, Mesh):
        from mesh.quadrature.domains import over_mesh

        count, dimension, found = 1, domain.dimension, over_mesh(domain, rule)
    else:
        import shapely

        from mesh.quadrature.domains import over_shapes, read_domain

        shapes = read_domain(given, mesh, crs)
        count, dimension = len(shapes), int(shapely.get_dimensions(shapes).max())
        found = over_shapes(shapes, mesh or _lattice_over(shapes, step), rule, geodesic=geodesic, clip=clip)

    points, sizes, owners = found
    scale = 1 if radius is None else as_length(radius, "radius") ** dimension
    if names is None:
        names = ("lon", "lat") if isinstance(mesh, MeshSphere) else ("x", "y", "z")[: points.shape[1]]
    regions = regions_of(domain, by, count)
    table = point_table(points, scale * sizes * factors_of(domain, weights, count)[owners], regions[owners], names)
    system = getattr(mesh, "_wkt", None) or source_crs(domain, crs)
    if system and points.shape[1] == 2 and not isinstance(mesh, MeshSphere):
        table.attrs = {"crs": str(system), "coordinates": list(table.columns[:2]), "dimension": dimension}
    return table


def _check_options(mesh: Any, rule: Any, spacing: Any, geodesic: Any, radius: Any) -> None:
    if not isinstance(mesh, Mesh | Mesh1D | None):
        raise MeshError(f"`mesh` must be a mesh, not a {type(mesh).__name__}. Give the domain first.")
    if rule not in (None, "simpson", "nodes", "gauss"):
        raise MeshError(f"`rule` must be 'simpson', 'nodes' or 'gauss', but is {rule!r}.")
    if spacing is not None:
        as_length(spacing, "spacing")
        if mesh is not None:
            raise MeshError("The mesh sets the spacing. Leave `spacing` out, and pass mesh.refine() for a finer rule.")
    if (geodesic is not None or radius is not None) and not isinstance(mesh, MeshSphere):
        raise MeshError("`geodesic` and `radius` apply to the sphere. Pass a mesh from mesh_sphere.")


def _is_interval(domain: Any) -> bool:
    if hasattr(getattr(domain, "array", domain), "left"):
        return True
    if is_geopandas(domain) or not isinstance(domain, list | tuple | np.ndarray) or len(domain) == 0:
        return False
    if isinstance(domain[0], Real | np.datetime64) or hasattr(domain[0], "toordinal"):
        return True
    if np.iterable(domain[0]) and isinstance(next(iter(domain[0]), None), Real):
        raise MeshError(
            "Without a mesh, rows of numbers could be intervals or the corners of a polygon. "
            "Give a pandas.IntervalIndex, or a shapely Polygon or LineString."
        )
    return False


def _lattice_over(shapes: Any, spacing: float | None) -> Mesh:
    """A mesh of squares that covers some shapes."""
    import shapely

    corners = shapely.get_coordinates(shapes)
    if len(corners) == 0 or not np.ptp(corners, axis=0).any():
        raise MeshError("`domain` has no length or area.")
    low, sides = corners.min(axis=0), np.ptp(corners, axis=0)
    step = spacing or sides.max() / 50
    counts = np.ceil(sides / step - 1e-9).clip(1)
    if counts.prod() > _MOST_SQUARES:
        raise MeshError(
            f"A `spacing` of {step:g} would need {counts.prod():,.0f} squares, and the limit is {_MOST_SQUARES:,}. "
            f"The domain spans {sides.max():g}. Check the units."
        )
    x, y = (np.linspace(low[k], low[k] + max(sides[k], step), int(counts[k]) + 1) for k in range(2))
    return mesh_lattice(x, y)
