"""Seed the zones with vertices, and refine them until no edge is too long."""

from math import dist

import numpy as np
import shapely

from mesh.arrays import Indices, Matrix
from mesh.frame import RESOLUTION
from mesh.regions import hole_points, outline
from mesh.seeds import away_from, divide_rings, fill
from mesh.sizes import Sizes
from mesh.triangulator import Corner, triangulate
from mesh.zones import Zones


def refine(zones: Zones, sites: Matrix, sizes: Sizes, min_angle: float) -> tuple[Matrix, Indices]:
    """Triangulate the zones, with vertices at the sites that are not too near an outline."""
    # Undoing the rounding of coordinates and lengths must not stretch an edge beyond its bound.
    inner_edge, outer_edge = (edge * (1 - RESOLUTION) - 4 * RESOLUTION for edge in (sizes.inner_edge, sizes.outer_edge))
    rings = [(ring, inner_edge) for ring in outline(zones.inner)]
    if zones.outer is not None:
        rings += [(ring, outer_edge) for ring in outline(zones.outer)]
    vertices, segments = divide_rings(rings)
    outlines = shapely.multilinestrings([shapely.linestrings(ring) for ring, _ in rings])
    vertices = np.vstack([vertices, away_from(sites, outlines, sizes.cutoff / 2)])
    vertices = np.vstack([vertices, fill(zones.inner, inner_edge, vertices)])
    if zones.outer is not None:
        vertices = np.vstack([vertices, fill(zones.outer.difference(zones.inner), outer_edge, vertices)])
    holes = hole_points(zones.inner) if zones.outer is None else np.empty((0, 2))
    shapely.prepare(zones.inner)

    def is_too_long(a: Corner, b: Corner, c: Corner) -> bool:
        longest = max(dist(a, b), dist(b, c), dist(c, a))
        if longest <= inner_edge or longest > outer_edge:
            return longest > outer_edge
        return bool(shapely.contains_xy(zones.inner, (a[0] + b[0] + c[0]) / 3, (a[1] + b[1] + c[1]) / 3))

    return triangulate(vertices, segments, holes, min_angle, is_too_long)
