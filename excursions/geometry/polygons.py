"""The polygons on which a piecewise linear function is not negative, or a joint probability is high enough."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from excursions.checks import check_choice
from excursions.errors import InputError
from excursions.geometry.domain import Domain
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

# A crossing stays this share of its edge away from the ends, so that distinct points never coincide.
MARGIN = 1e-6


class Feature(NamedTuple):
    """Polygons about which one claim is made."""

    geometry: shapely.MultiPolygon
    properties: dict[str, Any]


def polygons_above(domain: Domain, values: Vector, usable: Mask, *, complement: bool = False) -> shapely.MultiPolygon:
    """Where the interpolated values are at least 0 in the usable triangles; or the rest of the domain.

    Shells run anticlockwise and holes clockwise.
    """
    high = values >= 0
    relevant = np.ones_like(usable) if complement else usable & high[domain.triangles].any(axis=1)
    start, usable = domain.triangles[relevant], usable[relevant]
    end = np.roll(start, -1, axis=1)
    crossed = high[start] != high[end]
    points, crossing = _with_crossings(domain.vertices, values, start, end, crossed)

    # An edge belongs to the piece as far as the side of 0 that its triangle keeps.
    keeps_high = (usable != complement)[:, None]
    from_start, to_end = (np.where(high[ends], keeps_high, complement) for ends in (start, end))
    edges = [
        np.column_stack([start[from_start], np.where(crossed, crossing, end)[from_start]]),
        np.column_stack([crossing[crossed & to_end], end[crossed & to_end]]),
        np.column_stack([crossing[from_start & ~to_end], crossing[~from_start & to_end]]),
    ]
    return enclosed(points[unpaired(np.vstack(edges))])


def unpaired(edges: Indices) -> Indices:
    """The directed edges whose reverse is not among them. An edge from a point to itself is its own reverse."""
    (tail, head), size = edges.T, edges.max(initial=0) + 1
    return edges[~np.isin(tail * size + head, head * size + tail)]


def whole_domain(domain: Domain) -> shapely.MultiPolygon:
    """The union of the triangles."""
    return polygons_above(domain, np.ones(len(domain.vertices)), np.ones(len(domain.triangles), dtype=bool))


def _with_crossings(
    vertices: Matrix, values: Vector, start: Indices, end: Indices, crossed: Mask
) -> tuple[Matrix, Indices]:
    """The vertices followed by the zeros on the crossed edges, and the number of each such edge's zero."""
    size = len(vertices)
    keys = np.minimum(start, end)[crossed] * size + np.maximum(start, end)[crossed]
    distinct, position = np.unique(keys, return_inverse=True)
    a, b = np.divmod(distinct, size)
    share = np.clip(values[a] / (values[a] - values[b]), MARGIN, 1 - MARGIN)
    crossing = np.full(start.shape, -1)
    crossing[crossed] = size + position
    return np.vstack([vertices, vertices[a] + share[:, None] * (vertices[b] - vertices[a])]), crossing


def enclosed(segments: Matrix) -> shapely.MultiPolygon:
    """The faces to the left of directed segments, which have shape (segment, end, coordinate)."""
    if len(segments) == 0:
        return shapely.MultiPolygon()
    directed = set(map(tuple, segments.reshape(-1, 4).tolist()))
    faces = map(orient, shapely.polygonize(shapely.linestrings(segments)).geoms)
    polygons = shapely.MultiPolygon(
        [face for face in faces if face.exterior.coords[0] + face.exterior.coords[1] in directed]
    )
    # Polygonizing skips in silence what it can't close, so see that every segment was used once.
    length = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()
    if not polygons.is_valid or not np.isclose(polygons.length, length, rtol=1e-9, atol=0):
        raise InputError(
            "The triangles make no valid polygons: some overlap or have no area, or two vertices coincide. "
            "Repair the mesh, or pass coordinates on a lattice."
        )
    return polygons


Method: TypeAlias = Literal["log", "linear", "step"]

# An estimate of 0 stands for a probability too small to be seen. The stand-in hardly matters: next to it,
# a 90% set reaches at most 0.4% of the way along an edge.
_UNSEEN = 1e-12


def interpolated_set(
    domain: Domain,
    function: Vector,
    classes: Indices,
    alpha: float,
    method: Method,
    *,
    only: int | None = None,
    complement: bool = False,
) -> shapely.MultiPolygon:
    """Where the interpolated function is at least ``1 - alpha``, in all classes or in ``only`` one.

    A class is the side of the levels that a location is claimed to be on. A contour passes somewhere through
    a triangle whose corners differ in class, so no part of it is claimed. NaN marks a location at which the
    function was not computed, and counts as 0, so that the set can only be too small.
    """
    check_choice(method, "method", ("log", "linear", "step"))
    corners = classes[domain.triangles]
    usable = (corners == (corners[:, :1] if only is None else only)).all(axis=1)
    probability, function = 1 - alpha, np.where(np.isnan(function), 0.0, function)
    excess = function - probability
    if method == "log":
        excess = np.log(np.maximum(function / probability, _UNSEEN))
    elif method == "step":
        usable &= (excess[domain.triangles] >= 0).all(axis=1)
        excess = np.ones_like(excess)
    return polygons_above(domain, excess, usable, complement=complement)
