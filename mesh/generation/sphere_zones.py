"""Lay out the zones of a mesh on a chart of the sphere, whose scale grows away from the origin."""

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import MultiPolygon, Polygon

from inla_lite_base.arrays import Matrix, Vector
from mesh.generation.chart import Chart
from mesh.generation.first_vertices import LATTICE_SPACING, away_from, fill
from mesh.generation.globe import frequency_for, geodesic_grid
from mesh.generation.outlines import convex_hull, cover, is_clear
from mesh.generation.sizes import LONGEST_ARC, Sizes
from mesh.geometry.shapes import polygons_in
from mesh.geometry.subdivision import VERTEX_LIMIT

_SCALE_STEP = 2.0
_NEARLY_FLAT = 1.12
_SAG = 0.1
"""How far an edge, which is a great circle, may part from a side on the chart, as a share of the finest detail."""


def widened(chart: Chart, region: shapely.Geometry, sizes: Sizes) -> Polygon | MultiPolygon:
    """A clean polygon that covers the region and its margin, with room to spare for the curve of the edges."""
    furthest = np.linalg.norm(shapely.get_coordinates(region), axis=1).max()
    count = int(np.ceil(np.log(chart.scale(np.array([furthest, 0]))) / np.log(_SCALE_STEP) + 1e-9))
    radii = [*(2 / chart.unit * np.sqrt(_SCALE_STEP ** np.arange(1, count) - 1)), furthest]
    pieces = []
    # Each ring of the chart is treated at the largest scale in it. The rings overlap, and so leave no crack.
    for inner, outer in zip([0, *radii], radii, strict=False):
        ring = _disc(1.01 * outer).difference(_disc(0.99 * inner))
        piece = MultiPolygon(list(polygons_in(region.intersection(ring)))) if count > 1 else region
        if piece.is_empty:
            continue
        angle = chart.angle(outer)
        margin, detail = chart.radius(angle + chart.unit * np.array([sizes.margin, sizes.detail])) - outer
        # Where there is nothing to smooth, this keeps each corner a single vertex.
        plain = piece.simplify(detail / 8).buffer((1 / 8 + 1.5 * _SAG) * detail, join_style="mitre", mitre_limit=3)
        is_plain = sizes.margin == 0 and is_clear(plain, detail)
        pieces.append(plain if is_plain else cover(piece, margin + 1.5 * _SAG * detail, detail))
    whole = shapely.union_all(pieces)
    return whole if is_clear(whole, sizes.detail / 4) else cover(whole, 0, sizes.detail)


def surround(chart: Chart, points: Matrix, width: float, slack: float) -> Polygon:
    """A convex polygon that keeps ``width`` from the points' hull on the sphere, and about ``slack`` more."""
    hull = convex_hull(points)
    centres = shapely.get_coordinates(hull.segmentize(hull.length / 200))
    distances = np.linalg.norm(centres, axis=1)
    # A disc of the sphere is a disc on the chart, but with another centre.
    near, far = (chart.radius(chart.angle(distances) + sign * chart.unit * (width + slack)) for sign in (-1, 1))
    centres *= ((near + far) / 2 / np.maximum(distances, 1e-100))[:, None]
    turns = np.exp(2j * np.pi * np.arange(128) / 128)
    rim = centres[:, None] + ((far - near) / 2)[:, None, None] * np.column_stack([turns.real, turns.imag]) * 1.001
    return convex_hull(rim.reshape(-1, 2)).simplify(0.8 * slack)


def rim_of_cap(chart: Chart, angle: float) -> Polygon:
    """An octagon around the chart's pole, which a fan of triangles will close."""
    turns = np.arange(8) * np.pi / 4
    return Polygon(chart.radius(np.pi - angle) * np.column_stack([np.cos(turns), np.sin(turns)]))


def longest_sides(chart: Chart, detail: float, keep: Polygon | None, sides: np.ndarray, edges: Vector) -> Vector:
    """The planar length to which to cut each side, so that it is short enough and near its great circle."""
    scales = shapely.distance(shapely.linestrings(sides), shapely.Point(0, 0))
    scales = chart.scale(scales[:, None])
    steps = sides[:, 1] - sides[:, 0]
    # A straight line at a distance d from the origin is a circle whose geodesic curvature is d / 2.
    offsets = np.abs(sides[:, 0, 0] * steps[:, 1] - sides[:, 0, 1] * steps[:, 0]) / np.linalg.norm(steps, axis=1)
    straight = np.sqrt(16 * _SAG * detail / np.maximum(chart.unit**2 * offsets, 1e-30))
    if keep is not None:  # The outer zone is convex, so its edges bulge outward, which does no harm.
        straight[shapely.dwithin(keep.exterior, shapely.points(sides.mean(axis=1)), 1e-6)] = np.inf
    return scales * np.minimum(edges, straight)


def fill_sphere(
    chart: Chart, region: shapely.Geometry, edge: float, taken: Matrix, lines: shapely.Geometry | None
) -> Matrix:
    """Even seeds: a lattice of the chart where that is nearly to scale, and otherwise a grid of the globe."""
    if region.is_empty or chart.scale(shapely.get_coordinates(region)).max() <= _NEARLY_FLAT:
        return fill(region, edge, taken, lines)
    # With no seeds at all, a triangle whose corners are near the pole would seem small, yet cover the chart.
    if np.isinf(edge) or 27 / (edge * chart.unit) ** 2 > 2 * VERTEX_LIMIT:
        edge = LONGEST_ARC / chart.unit
    grid = chart.project(geodesic_grid(frequency_for(0.8 * edge * chart.unit))[0])
    shapely.prepare(region)
    grid = grid[shapely.contains_xy(region, grid) & (chart.scale(grid) < 1e20)]
    grid = grid[KDTree(taken).query(grid)[0] > 0.6 * LATTICE_SPACING * edge * chart.scale(grid)]
    return away_from(grid, lines or region.boundary, 0.55 * LATTICE_SPACING * edge * chart.scale(grid))


def _disc(radius: float) -> Polygon:
    return shapely.Point(0, 0).buffer(radius, quad_segs=16)
