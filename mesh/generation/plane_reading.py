"""What users give the meshers of the plane, in one coordinate system."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import Wkt, as_wkt, crs_of
from mesh.coordinates import is_named_degrees, read_sites, warn_if_flat_degrees
from mesh.errors import MeshError
from mesh.geometry.frame import Frame
from mesh.geometry.shapes import polygons_in, read_shapes, repaired, simple_parts


@dataclass(frozen=True)
class Geography:
    """Checked and valid geometry."""

    points: Matrix
    region: Polygon | MultiPolygon | None
    lines: shapely.MultiLineString | None
    crs: Wkt | None


def read_geography(points: Any, boundary: Any, lines: Any, crs: Any) -> Geography:
    """Everything in ``crs``, or else in the first system that the boundary, the points or the lines carry."""
    target = as_wkt(crs) or crs_of(boundary) or crs_of(points) or crs_of(lines)
    sites, region, paths = read_sites([] if points is None else points, crs_of(points), target), None, None
    if boundary is not None:
        shapes = as_areas(read_shapes(boundary, "boundary", crs_of(boundary), target, ring=True))
        Frame.around(shapely.get_coordinates(shapes)).require_extent("Give a `boundary` that encloses an area.")
        region = united(repaired(shapes, "boundary"))
    if lines is not None:
        paths = shapely.multilinestrings(as_lines(read_shapes(lines, "lines", crs_of(lines), target, ring=False)))
    everything = np.vstack([sites, shapely.get_coordinates([region, paths])])
    warn_if_flat_degrees(everything, target, is_named=any(map(is_named_degrees, (points, boundary, lines))))
    return Geography(sites, region, paths, target)


def as_areas(shapes: Any) -> Any:
    """The polygons of a boundary. A closed line stands for what it encloses."""
    parts = simple_parts(shapes)[0]
    if len(parts) == 0:
        raise MeshError(f"`boundary` must enclose an area, but is an empty {shapes[0].geom_type}.")
    is_ring = shapely.is_closed(parts) & (shapely.get_num_coordinates(parts) > 3)
    parts[is_ring] = [Polygon(ring.coords) for ring in parts[is_ring]]
    if len(others := parts[shapely.get_dimensions(parts) < 2]):
        raise MeshError(
            f"`boundary` must be polygons or a ring's coordinates, not a {others[0].geom_type}. "
            "Pass open lines as `lines`, and points as `points`."
        )
    return parts


def united(polygons: Any) -> Polygon | MultiPolygon:
    """The union of the valid polygons of a boundary."""
    region = shapely.union_all(polygons_in(polygons))
    if region.is_empty:
        raise MeshError("`boundary` encloses no area: its vertices lie on one line. Use mesh_1d along a line.")
    return region


def as_lines(shapes: Any) -> Any:
    """Single lines. A polygon stands for its rings."""
    parts = simple_parts(shapes)[0]
    dimensions = shapely.get_dimensions(parts)
    if len(parts) == 0 or (dimensions == 0).any():
        raise MeshError("`lines` must be lines or polygons. Pass points as `points`.")
    paths = np.concatenate([parts[dimensions == 1], shapely.get_rings(parts[dimensions == 2])])
    points, owners = shapely.get_coordinates(paths, return_index=True)
    return shapely.linestrings(points, indices=owners)
