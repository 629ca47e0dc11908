"""The steps of `mesh_2d`. They load shapely, SciPy's spatial module and meshpy, so it imports them late."""

from typing import Any

import numpy as np
import shapely

from mesh.arrays import Matrix
from mesh.errors import MeshError
from mesh.frame import RESOLUTION, Frame
from mesh.plane import Mesh2D
from mesh.refinement import refine
from mesh.regions import convex_hull, read_boundary, require_area
from mesh.seeds import thin
from mesh.sizes import choose_sizes, require_affordable
from mesh.snapping import snap_to_outline, snap_to_points
from mesh.zones import lay_out


def generate(points: Matrix, boundary: Any, max_edge: Any, offset: Any, cutoff: Any, min_angle: float) -> Mesh2D:
    """A mesh that covers the points and the boundary."""
    if boundary is None and len(points) < 3:
        raise MeshError(f"A mesh needs a `boundary` or at least 3 `points`, but there are {len(points)}.")
    region = convex_hull(points) if boundary is None else read_boundary(boundary)
    given = np.vstack([points, shapely.get_coordinates(region)])
    frame = Frame.around(given)
    frame.require_extent("Give a `boundary` that encloses an area.")
    sites = frame.distinct(points)
    if boundary is None:
        require_area(sites)

    sizes = choose_sizes(frame, max_edge, offset, cutoff, has_boundary=boundary is not None)
    outline_matters = boundary is not None or sizes.margin == sizes.outer_width == 0
    if not outline_matters:
        # Which points are corners of the hull can hang on their last digits, but not once they are rounded.
        region = shapely.transform(convex_hull(sites), frame.original)
    area, perimeter = region.area / frame.extent**2, region.convex_hull.length / frame.extent
    require_affordable(frame, sizes, area, perimeter)
    zones = lay_out(frame, region, points, sizes)
    sites = thin(sites, sizes.cutoff)
    require_affordable(frame, sizes, area, zones.inner.length, len(sites))

    vertices, triangles = refine(zones, sites, sizes, min_angle)
    vertices, reach = frame.original(vertices), RESOLUTION * frame.extent
    if len(points):
        vertices = snap_to_points(vertices, points, 0.75 * reach)
    if zones.is_verbatim and outline_matters:
        vertices = snap_to_outline(vertices, region, 0.75 * reach)
    mesh = Mesh2D(vertices, triangles)
    # A failure of the geometry above must show here, and not as a hole in somebody's map.
    if not mesh.contains(given).all():
        raise MeshError("The mesh fails to cover its input. Set an `offset` or a `cutoff`, and report this bug.")
    return mesh
