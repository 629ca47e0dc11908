"""The steps of `mesh_2d`. They load shapely, SciPy's spatial module and meshpy, so it imports them late."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from inla_lite_base.arrays import Matrix
from mesh.errors import MeshError
from mesh.generation.first_vertices import thin
from mesh.generation.grading import Grading
from mesh.generation.outlines import convex_hull, probes_in, require_area, sides_of
from mesh.generation.plane_reading import Geography
from mesh.generation.refinement import refine
from mesh.generation.sizes import choose_sizes, require_affordable
from mesh.generation.zones import lay_out, warn_of_loose_lines
from mesh.geometry.frame import RESOLUTION, Frame
from mesh.geometry.shapes import segments_of, simple_parts
from mesh.geometry.simplices import signed_measures
from mesh.meshes.plane import Mesh2D


def generate(given: Geography, max_edge: Any, offset: Any, cutoff: Any, min_angle: float) -> Mesh2D:
    """A mesh that covers the points and the boundary, and follows the lines."""
    points, has_boundary = given.points, given.region is not None
    spread = np.vstack([points, shapely.get_coordinates(given.lines)])
    if not has_boundary and len(spread) < 3:
        raise MeshError(f"A mesh needs a `boundary` or at least 3 `points`, but there are {len(spread)}.")
    region = convex_hull(spread) if given.region is None else given.region
    covered = np.vstack([points, shapely.get_coordinates(region)])
    frame = Frame.around(covered)
    frame.require_extent("Give a `boundary` that encloses an area.")
    if not has_boundary:
        require_area(frame.distinct(spread))

    sizes = choose_sizes(frame, max_edge, offset, cutoff, lambda: probes_in(region), has_boundary=has_boundary)
    outline_matters = has_boundary or sizes.margin == sizes.outer_width == 0
    if not outline_matters:
        # Which points are corners of the hull can hang on their last digits, but not once they are rounded.
        region = shapely.transform(convex_hull(frame.distinct(spread)), frame.original)
    area, perimeter = region.area / frame.extent**2, region.convex_hull.length / frame.extent
    require_affordable(sizes, area, perimeter)
    sites, lines = thin(frame.distinct(points), sizes.cutoff), None
    if given.lines is not None:
        lines = shapely.transform(given.lines, lambda places: (places - frame.origin) / frame.extent)

    for may_be_verbatim in (True, False):
        zones = lay_out(frame, region, points, sizes, may_be_verbatim=may_be_verbatim)
        require_affordable(sizes, area, zones.inner.length, len(sites))
        if lines is not None and may_be_verbatim:
            warn_of_loose_lines(lines, zones, sizes, frame.original)
        grading = Grading(zones, sizes, frame.original) if any(sizes.functions) else None
        standard, triangles = refine(zones, lines, sites, sizes, min_angle, grading)
        vertices, reach = frame.original(standard), 0.75 * RESOLUTION * frame.extent
        if len(points):
            vertices = _snap_to_points(vertices, points, reach)
        if not (zones.is_verbatim and outline_matters):
            break
        if given.lines is not None:
            vertices, reach = _snap_to_lines(vertices, given.lines, region, 3 * reach), 4 * reach
        vertices = _snap_to_sides(vertices, sides_of(region), reach)
        # The tip of a wedge can be thinner than the grid, and then doesn't survive the snapping.
        if (signed_measures(vertices[triangles]) > signed_measures(standard[triangles]) * frame.extent**2 / 2).all():
            break
    inside = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(region)))
    return verified(Mesh2D(vertices, triangles, crs=given.crs), np.vstack([covered, inside]))


def verified(mesh: Any, places: Matrix) -> Any:
    """A failure of the geometry must show here, and not as a hole in somebody's map."""
    if not mesh.contains(places).all():
        raise MeshError("The mesh fails to cover its input. Set an `offset` or a `cutoff`, and report this bug.")
    return mesh


def _snap_to_points(vertices: Matrix, points: Matrix, reach: float) -> Matrix:
    """Move each vertex to the nearest point within reach, if there is one."""
    ordered = np.sort(points[:, 0] + 1j * points[:, 1])  # Ties must not depend on the order of the rows.
    points = np.column_stack([ordered.real, ordered.imag])
    distance, nearest = KDTree(points, balanced_tree=False).query(vertices, distance_upper_bound=reach)
    near = np.isfinite(distance)
    snapped = vertices.copy()
    snapped[near] = points[nearest[near]]
    return snapped


def _snap_to_sides(vertices: Matrix, sides: np.ndarray, reach: float) -> Matrix:
    """Move each vertex within reach of a side onto it, and onto its end if that is in reach."""
    lines, places = shapely.linestrings(sides), shapely.points(vertices)
    near, side = shapely.STRtree(lines).query_nearest(places, max_distance=reach, all_matches=False)
    snapped = vertices.copy()
    snapped[near] = shapely.get_coordinates(shapely.shortest_line(lines[side], places[near]))[::2]
    snapped[near] = _snap_to_points(snapped[near], sides.reshape(-1, 2), reach)
    return snapped


def _snap_to_lines(vertices: Matrix, lines: shapely.Geometry, region: shapely.Geometry, reach: float) -> Matrix:
    """Lines are never rounded, but their ends slide along them with the outline that they meet."""
    parts = simple_parts(lines.intersection(region))[0]
    sides = segments_of(parts[shapely.get_dimensions(parts) == 1])[0]
    return _snap_to_sides(vertices, sides, reach) if len(sides) else vertices
