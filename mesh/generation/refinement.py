"""Seed the zones with vertices, and refine them until no edge is too long."""

from collections.abc import Callable
from functools import partial
from math import dist
from typing import TypeAlias

import numpy as np
import shapely

from inla_lite_base.arrays import Indices, Mask, Matrix, Vector
from mesh.generation.first_vertices import LATTICE_SPACING, away_from, divide, fill
from mesh.generation.grading import Grading
from mesh.generation.linework import join_lines
from mesh.generation.outlines import hole_points, sides_of
from mesh.generation.regular_core import triangulate_around_core
from mesh.generation.sizes import Sizes
from mesh.generation.triangulator import Corner, triangulate, triangulate_in_rounds
from mesh.generation.zones import Zones
from mesh.geometry.frame import RESOLUTION
from mesh.geometry.topology import compacted

Filler: TypeAlias = Callable[[shapely.Geometry, float, Matrix, shapely.Geometry | None], Matrix]


def refine(
    zones: Zones,
    lines: shapely.Geometry | None,
    sites: Matrix,
    sizes: Sizes,
    min_angle: float,
    grading: Grading | None = None,
    *,
    filler: Filler = fill,
    longest_sides: Callable[[np.ndarray, Vector], Vector] | None = None,
) -> tuple[Matrix, Indices]:
    """Triangulate the zones along the lines, with vertices at the sites that are not too near either.

    The last two arguments serve the sphere, whose seeds and outlines are spaced unevenly on the plane.
    """
    # Undoing the rounding of coordinates and lengths must not stretch an edge beyond its bound.
    inner_edge, outer_edge = (
        np.inf if function else edge * (1 - RESOLUTION) - 4 * RESOLUTION
        for edge, function in zip(sizes.edges, sizes.functions, strict=True)
    )
    shapely.prepare(zones.inner)
    sides = np.vstack([sides_of(zone) for zone in (zones.inner, zones.outer) if zone is not None])
    if lines is not None:
        sides = join_lines(sides, lines, zones.outer or zones.inner, sizes.line_gap)
    lengths = np.where(_are_inner(zones, sides), inner_edge, outer_edge)
    vertices, segments = divide(sides, lengths if longest_sides is None else longest_sides(sides, lengths))
    barriers = shapely.multilinestrings(sides)
    vertices = np.vstack([vertices, away_from(sites, barriers, sizes.cutoff / 2)])

    first, crossed = len(vertices), None if lines is None else barriers
    vertices = np.vstack([vertices, filler(zones.inner, inner_edge, vertices, crossed)])
    lattice = np.arange(first, len(vertices))
    if zones.outer is not None:
        vertices = np.vstack([vertices, filler(zones.outer.difference(zones.inner), outer_edge, vertices, crossed)])
    holes = hole_points(zones.inner) if zones.outer is None else np.empty((0, 2))
    if grading is not None:
        return compacted(*triangulate_in_rounds(vertices, segments, holes, min_angle, grading))

    def is_too_long(a: Corner, b: Corner, c: Corner) -> bool:
        longest = max(dist(a, b), dist(b, c), dist(c, a))
        if longest <= inner_edge or longest > outer_edge:
            return longest > outer_edge
        return bool(shapely.contains_xy(zones.inner, (a[0] + b[0] + c[0]) / 3, (a[1] + b[1] + c[1]) / 3))

    run = partial(triangulate, min_angle=min_angle, needs_splitting=is_too_long)
    return compacted(*triangulate_around_core(run, vertices, segments, holes, lattice, LATTICE_SPACING * inner_edge))


def _are_inner(zones: Zones, sides: np.ndarray) -> Mask:
    if zones.outer is None:
        return np.ones(len(sides), dtype=bool)
    return shapely.dwithin(zones.inner, shapely.points(sides.mean(axis=1)), RESOLUTION)
