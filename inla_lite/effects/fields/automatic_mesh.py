"""The mesh of a field for which the user gave none.

It is even over the convex hull of the rows. Where the sites cover little of that, as with clusters or an outlier,
it is finer around them.
"""

import math
from functools import cache, partial

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from inla_lite.effects.fields.sites import diameter, distinct, ground, outlying, spacing, stretches
from inla_lite.errors import InputError
from inla_lite_base.arrays import Mask, Matrix, Vector
from mesh import Mesh1D, Mesh2D, mesh_1d, mesh_2d

MOST_NODES = 40_000
_ATTEMPTS = 12
_GAIN = 1.5
"""A zone around the sites must shorten the edges by this factor to be worth its vertices."""
_GROWTH = 1.3
"""The ratio of neighbouring intervals, from a stretch of sites into a gap."""


def automatic_mesh(
    points: Matrix,
    observed: Mask,
    cover: Matrix | None = None,
    *,
    most: int = MOST_NODES,
    edge: float | None = None,
    finest: float = 0.0,
) -> Mesh1D | Mesh2D:
    """A mesh over the points and the cover, in a coarse margin that reaches past every corner of their bounding box.

    It has at most ``most`` nodes. Within that budget its edges at the data are ``edge`` long, or else as the number
    of sites suggests, but no shorter than ``finest``.
    """
    sites, seen = distinct(points), distinct(points[observed])
    step = spacing(seen if len(seen) > 1 else sites)
    # A grid of rows to predict must not draw the vertices away from the data.
    focus = seen if len(sites) > 2 * len(seen) > 2 else sites
    everything = sites if cover is None or not len(cover) else distinct(np.vstack([sites, cover]))
    make = _on_a_line if points.shape[1] == 1 else _in_the_plane
    count = min(max(len(sites), 100), 500) if points.shape[1] == 1 else min(max(2 * len(sites), 1700), 20_000)
    count = most if edge else min(count, most)
    for _ in range(_ATTEMPTS):
        mesh = make(everything, focus, step, count, edge, finest)
        if mesh.size <= most:
            return mesh
        count = max(int(0.95 * min(count, mesh.size) * most / mesh.size), 4)
    raise InputError(f"These sites need a mesh of more than {most:,} nodes. Raise max_nodes.")


def _on_a_line(sites: Matrix, focus: Matrix, step: float, count: int, wanted: float | None, finest: float) -> Mesh1D:
    extent, least = diameter(sites), wanted or finest
    even = max(extent / count, least)
    # Much shorter intervals than a likely range would lose the precision to rounding.
    finest = wanted or max(diameter(sites[~outlying(sites)]) / 4000, extent / 1e6, finest)
    zones = stretches(focus, max(step / 2, finest))
    edge = max(np.diff(zones).sum() / count, finest)
    if _GAIN * edge > even:
        inner = np.linspace(sites[0, 0], sites[-1, 0], math.ceil(extent / even - 1e-6) + 1)
    else:
        parts = [np.linspace(start, end, 1 + math.ceil((end - start) / edge - 1e-6)) for start, end in zones]
        ends = np.concatenate(
            [[min(sites[0, 0], zones[0, 0] - edge)], zones.ravel(), [max(sites[-1, 0], zones[-1, 1] + edge)]]
        )
        gaps = [_graded(start, end, edge, even) for start, end in ends.reshape(-1, 2)]
        inner = np.sort(np.concatenate([ends[[0, -1]], *parts, *gaps]))
    margin = np.cumsum(np.geomspace(inner[1] - inner[0], extent / 8, 25))
    return mesh_1d(np.concatenate([inner[0] - margin[::-1], inner, inner[-1] + margin]))


def _graded(start: float, end: float, shortest: float, longest: float) -> Vector:
    """Knots within a gap, whose intervals grow from both of its ends."""
    half, reach = (end - start) / 2, [0.0]
    if half < shortest:
        return np.zeros(0)
    while reach[-1] < half:
        shortest = min(_GROWTH * shortest, longest)
        reach.append(reach[-1] + shortest)
    offsets = np.array(reach[1:]) * half / reach[-1]
    return np.concatenate([start + offsets, end - offsets[-2::-1]])


def _in_the_plane(
    sites: Matrix, focus: Matrix, step: float, vertices: int, wanted: float | None, finest: float
) -> Mesh2D:
    extent = diameter(sites)
    hull = shapely.convex_hull(shapely.linestrings(sites)).buffer(0.04 * extent, quad_segs=2)
    even, offset = max(math.sqrt(2.4 * hull.area / vertices), wanted or finest), (0, extent / 2)
    outer = max(extent / 7, min(3 * even, extent / 2), even)
    corners = _corners(hull, even, outer)
    # The mesher resolves no less than a 16,000th of the whole.
    fine = _fine_zone(focus, step, max(wanted or max(step / 8, finest), extent / 14_000), even, vertices)
    if fine is None:
        return mesh_2d(corners if len(corners) else None, boundary=hull, max_edge=(even, outer), offset=offset)
    zone, edge = fine
    # These keep the rest of the hull nearly as fine as an even mesh, for predictions between the clusters.
    between = mesh_2d(boundary=hull, max_edge=_GAIN * even).vertices
    between = between[~shapely.dwithin(zone, shapely.points(between), even / 2)]
    return mesh_2d(np.vstack([between, corners]), boundary=zone, max_edge=(edge, outer), offset=offset)


def _corners(hull: Polygon, even: float, outer: float) -> Matrix:
    """Vertices for the parts of the bounding box outside the hull, where a rectangular grid of predictions reaches."""
    box = hull.envelope
    gap = 2 * even * max(1, math.sqrt((box.area - hull.area) / hull.area))
    if _GAIN * gap > outer:
        return np.zeros((0, 2))
    low, high = np.reshape(box.bounds, (2, 2))
    x, y = (np.linspace(*ends, 2 + int(np.ptp(ends) / gap)) for ends in zip(low, high, strict=True))
    grid = np.column_stack([each.ravel() for each in np.meshgrid(x, y)])
    return grid[~shapely.dwithin(hull, shapely.points(grid), gap / 2)]


def _fine_zone(
    sites: Matrix, step: float, edge: float, even: float, vertices: int
) -> tuple[Polygon | MultiPolygon, float] | None:
    """A zone around the sites with the shortest affordable edge, from ``edge`` up, if that beats an even mesh."""
    around, margin = cache(partial(ground, sites)), step / 2
    while _GAIN * edge <= even:
        while margin < edge / 2:
            margin *= 2
        zone = around(margin)
        # Each island is ringed by triangles that double in size until they match the rest.
        rings = 8 * shapely.get_num_geometries(zone) * math.log2(even / edge)
        if 2.4 * zone.area / edge**2 + rings <= vertices:
            return zone, edge
        edge = max(1.05 * edge, math.sqrt(2.4 * zone.area / vertices))
    return None
