"""The polygons on which a piecewise linear function is not negative.

Each triangle gives the directed edges of its piece, with the piece on their left. Edges between two pieces
cancel, and the rest are the outline. No polygons are overlaid, so rounding leaves no slivers.
"""

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from excursions.domain import Domain
from excursions.errors import InputError
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

# A crossing stays this share of its edge away from the ends, so that distinct points never coincide.
MARGIN = 1e-6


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
