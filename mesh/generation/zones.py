"""Lay out the fine inner zone of a mesh and the coarse zone around it, in standard coordinates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from inla_lite_base.arrays import Mask, Matrix
from mesh.errors import name_rows, warn
from mesh.generation.first_vertices import thin
from mesh.generation.outlines import convex_hull, cover, is_clear
from mesh.generation.sizes import Sizes
from mesh.geometry.frame import Frame
from mesh.inputs import rounding_tolerance


@dataclass(frozen=True)
class Zones:
    """Valid polygons whose rings neither touch nor cross."""

    inner: Polygon | MultiPolygon
    outer: Polygon | None
    """It contains the inner zone."""
    is_verbatim: bool
    """Whether the inner zone is the given region, changed by nothing but rounding."""


def lay_out(
    frame: Frame, region: Polygon | MultiPolygon, points: Matrix, sizes: Sizes, *, may_be_verbatim: bool
) -> Zones:
    """The zones that cover a region and some points, both given in the data's coordinates."""
    inner = shapely.transform(region, frame.standard)
    strays = _strays(frame, region, points, sizes) if sizes.outer_width == 0 else points[:0]
    is_verbatim = may_be_verbatim and sizes.margin == 0 and len(strays) == 0
    is_verbatim = is_verbatim and is_clear(inner, sizes.detail) and not _loses_a_corner(frame, region)
    if is_verbatim:
        inner = shapely.remove_repeated_points(inner).normalize()
    else:
        inner = cover(inner.normalize(), sizes.margin, affordable_detail(inner, sizes))
    if len(strays):
        inner = reaching(inner, frame.distinct(strays), sizes)
    if sizes.outer_width == 0:
        return Zones(inner, None, is_verbatim)

    hull = convex_hull(np.vstack([shapely.get_coordinates(inner), frame.distinct(points)]))
    return Zones(inner, cover(hull, sizes.outer_width, min(sizes.outer_width, sizes.outer_edge) / 2), is_verbatim)


def affordable_detail(region: shapely.Geometry, sizes: Sizes) -> float:
    """The finest detail to keep. Less is kept of a coast that would need more vertices than all the rest."""
    corners = shapely.get_num_coordinates(region.simplify(sizes.detail / 4, preserve_topology=False))
    is_ragged = corners > max(1000, region.area / sizes.inner_edge**2)
    return max(sizes.detail, sizes.line_gap) if is_ragged and sizes.may_coarsen else sizes.detail


def _loses_a_corner(frame: Frame, region: Polygon | MultiPolygon) -> bool:
    """Whether the grid merges two vertices that are too far apart for one to stand for both."""
    corners = shapely.get_coordinates(region)
    merged = ~np.diff(frame.standard(corners), axis=0).any(axis=1)
    return bool(np.linalg.norm(np.diff(corners, axis=0)[merged], axis=1).sum() > rounding_tolerance(corners) / 2)


def _strays(frame: Frame, region: Polygon | MultiPolygon, points: Matrix, sizes: Sizes) -> Matrix:
    """The points that neither the region nor its margin covers, with a warning if there are any."""
    shapely.prepare(region)
    outside = ~shapely.intersects_xy(region, points)
    reach = max(sizes.margin * frame.extent, rounding_tolerance(shapely.get_coordinates(region)) / 2)
    outside[outside] = ~shapely.dwithin(region, shapely.points(points[outside]), reach)
    warn_of_strays(outside)
    return points[outside]


def warn_of_strays(outside: Mask) -> None:
    """Say that the mesh is widened for these points."""
    if outside.any():
        warn(
            f"`points` lie outside `boundary` in {name_rows(outside)}, so the mesh is widened to cover them. "
            "Check their coordinates, or give the mesh an `offset`."
        )


def warn_of_loose_lines(lines: shapely.Geometry, zones: Zones, sizes: Sizes, places: Callable[..., Matrix]) -> None:
    """Say where lines leave the mesh."""
    loose = lines.difference((zones.outer or zones.inner).buffer(sizes.line_gap))
    if loose.length > 0:
        x, y = places(shapely.get_coordinates(loose.point_on_surface()))[0]
        warn(
            f"`lines` reach outside the mesh, as at ({x:.10g}, {y:.10g}), and are followed only inside it. "
            "Check their coordinates, or clip them to the boundary."
        )


def reaching(region: Polygon | MultiPolygon, strays: Matrix, sizes: Sizes) -> Polygon | MultiPolygon:
    """Join points to the region by corridors. On islands of their own they would be independent of it."""
    radius = min(sizes.inner_edge, 0.1)
    ends = shapely.points(thin(strays, radius / 2))
    corridors = shapely.buffer(shapely.shortest_line(ends, region), radius, quad_segs=2)
    return cover(shapely.union_all([region, *corridors]), 0, sizes.detail)
