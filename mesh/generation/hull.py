"""An outline that follows a set of points."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from inla_lite_base.geo.crs import crs_of
from mesh.coordinates import is_named_degrees, read_sites, warn_if_flat_degrees
from mesh.errors import MeshError
from mesh.geometry.frame import RESOLUTION, Frame
from mesh.inputs import as_length

if TYPE_CHECKING:
    from shapely import MultiPolygon, Polygon


def nonconvex_hull(
    points: ArrayLike, *, convex: float | None = None, concave: float | None = None
) -> "Polygon | MultiPolygon":
    """Outline points with a margin, following bays and gaps that are wide enough.

    This is a morphological closing: the points grow by ``convex + concave``, then shrink by ``concave``.

    Parameters
    ----------
    points : array_like of shape (n, 2), or point geometries
    convex : float, optional
        The margin around the points, in their units. By default 15% of the longer side of their bounding box.
    concave : float, optional
        The radius of the tightest bay: gaps narrower than twice this are filled. By default ``convex``.

    Returns
    -------
    shapely.Polygon or shapely.MultiPolygon
        It contains every point with at least 95% of the margin, and may have holes.

    Examples
    --------
    >>> from mesh import nonconvex_hull
    >>> sites = [[0, 0], [1, 0], [9, 0]]
    >>> len(nonconvex_hull(sites, convex=1).geoms)
    2
    """
    import shapely

    from mesh.generation.closing import close, one_in_each_cell

    places = read_sites(points, None, None)
    warn_if_flat_degrees(places, crs_of(points), is_named=is_named_degrees(points))
    if len(places) == 0:
        raise MeshError("`points` is empty. Give at least one point.")
    frame = Frame.around(places)
    if convex is None:
        frame.require_extent("Give `convex`, the margin around them.")
    convex = 0.15 * frame.extent if convex is None else as_length(convex, "convex")
    concave = convex if concave is None else as_length(concave, "concave", zero=True)

    frame = Frame(frame.origin, max(frame.extent, convex))
    margin, bay = frame.length(convex), frame.length(concave)
    if margin < 100 * RESOLUTION or bay > 1000 * margin:
        raise MeshError(
            f"`convex` is {convex:g}, but must be at least 1/1,000 of `concave` ({concave:g}) and 1/10,000 "
            f"of the points' extent ({frame.extent:g}). Give both in the units of the coordinates."
        )

    sites = one_in_each_cell(frame.distinct(places), margin / 70)  # No point is over 2% of the margin from one.
    return shapely.transform(close(sites, margin, bay), frame.original)
