"""An outline that follows a set of points."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mesh.arrays import Matrix
from mesh.errors import MeshError
from mesh.frame import RESOLUTION, Frame
from mesh.inputs import as_length, as_points

if TYPE_CHECKING:
    from shapely import MultiPolygon, Polygon


def nonconvex_hull(
    points: ArrayLike, *, convex: float | None = None, concave: float | None = None
) -> "Polygon | MultiPolygon":
    """Outline points with a margin, following bays and gaps that are wide enough.

    This is a morphological closing: the points grow by ``convex + concave``, then shrink by ``concave``.

    Parameters
    ----------
    points : array_like, shape (n, 2)
    convex : float, optional
        The margin around the points, in their units. By default 15% of the longer side of their bounding box.
    concave : float, optional
        The radius of the tightest bay: gaps narrower than twice this are filled. By default ``convex``.

    Returns
    -------
    shapely.Polygon or shapely.MultiPolygon
        It contains every point, and may have holes.

    Examples
    --------
    >>> from mesh import nonconvex_hull
    >>> sites = [[0, 0], [1, 0], [9, 0]]
    >>> len(nonconvex_hull(sites, convex=1).geoms)
    2
    """
    import shapely

    places = as_points(points, 2)
    if len(places) == 0:
        raise MeshError("`points` is empty. Give at least one point.")
    frame = Frame.around(places)
    if convex is None:
        frame.require_extent("Give `convex`, the margin around them.")
    convex = 0.15 * frame.extent if convex is None else as_length(convex, "convex")
    concave = convex if concave is None else as_length(concave, "concave", zero=True)

    frame = Frame(frame.origin, max(frame.extent, convex))
    margin, bay = frame.length(convex), frame.length(concave)
    if margin < 100 * RESOLUTION or bay > 1e4 * margin:
        raise MeshError(
            f"`convex` is {convex:g}, which is under about 1/10,000 of `concave` ({concave:g}) or of the "
            f"points' extent ({frame.extent:g}). Give both in the units of the coordinates."
        )

    # Thinning moves a point by up to 2% of the margin, and circles drawn as polygons are 0.5% of it short.
    sites = _one_in_each_cell(frame.distinct(places), margin / 70)
    segments = int(np.ceil(np.pi / 4 / np.arccos(1 - 0.005 * margin / (margin + bay))))
    closed = _grow(sites, margin + bay, segments).buffer(-bay, quad_segs=segments)
    return shapely.transform(closed.simplify(margin / 200), frame.original)


def _one_in_each_cell(points: Matrix, side: float) -> Matrix:
    cells = (points / side).astype(np.int64)
    return points[np.unique(cells[:, 0] << 32 | cells[:, 1], return_index=True)[1]]


def _grow(points: Matrix, radius: float, segments: int) -> "Polygon | MultiPolygon":
    """The union of discs about the points, without drawing the many that lie deep inside it.

    The disc of any point in a cell covers that cell. If the cells for four steps around are all occupied, they
    contain the discs of the middle one, so that cell's square can stand in for its points.
    """
    import shapely

    side = radius / 3
    cells = (points / side).astype(np.int64) + 8
    keys, cell_of_point = np.unique(cells[:, 0] << 32 | cells[:, 1], return_inverse=True)
    deep = keys
    for stride in (1, 1 << 32):
        deep = deep[np.isin(deep[:, None] + stride * np.arange(-3, 4), deep).all(axis=1)]
    exposed = ~np.isin(keys, deep)[cell_of_point]
    return shapely.union_all(shapely.buffer(shapely.points(points[exposed]), radius, quad_segs=segments))
