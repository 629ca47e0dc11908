"""The steps of `mesh_sphere` for anything but an even globe."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from inla_lite_base.arrays import Indices, Matrix
from mesh.errors import MeshError, warn
from mesh.generation.chart import Chart
from mesh.generation.first_vertices import thin
from mesh.generation.globe import geodesic_grid
from mesh.generation.grading import Grading
from mesh.generation.outlines import convex_hull, probes_in
from mesh.generation.plane_steps import verified
from mesh.generation.refinement import refine
from mesh.generation.sizes import LONGEST_ARC, Sizes, choose_sizes, require_affordable
from mesh.generation.sphere_reading import SphereGeography
from mesh.generation.sphere_zones import fill_sphere, longest_sides, rim_of_cap, surround, widened
from mesh.generation.zones import Zones, reaching, warn_of_loose_lines, warn_of_strays
from mesh.geometry.frame import RESOLUTION, Frame
from mesh.geometry.geodesy import normalised, to_degrees
from mesh.geometry.topology import border, facets
from mesh.meshes.sphere import MeshSphere

_WIDEST_HULL = np.radians(80)
_SMALLEST_EXTENT = 1e-6


def generate(given: SphereGeography, max_edge: Any, offset: Any, cutoff: Any, min_angle: float) -> MeshSphere:
    """A mesh that covers the points and the boundary, or else the whole sphere."""
    chart, clearance = Chart.around(given.vertices, given.region)
    region = _region(chart, clearance, given)
    if region is None:
        chart, clearance = Chart.around(given.marks, None)
        chart = replace(chart, unit=np.pi)

    def probes() -> Matrix:
        return to_degrees(geodesic_grid(30)[0]) if region is None else chart.places(probes_in(region))

    frame, has_boundary = Frame(np.zeros(2), chart.unit), given.region is not None
    sizes = choose_sizes(frame, max_edge, offset, cutoff, probes, has_boundary=has_boundary, details_an_edge=50)
    if sizes.inner_edge > 2.5:
        warn(
            f"`max_edge` is {sizes.inner_edge * chart.unit:.4g}, but the region spans only {chart.unit:.4g} radians. "
            "If it is in degrees, convert it with numpy.radians."
        )
    longest = LONGEST_ARC / chart.unit
    sizes = replace(sizes, inner_edge=min(sizes.inner_edge, longest), outer_edge=min(sizes.outer_edge, longest))
    sizes = replace(sizes, detail=min(sizes.detail, longest / 3))
    if region is not None and clearance < chart.unit * (sizes.margin + 3 * sizes.detail):
        region = None  # What would be left out is too small to keep.
    _require_affordable(chart, region, sizes)

    points = chart.project(given.points)
    zones, is_closed = _lay_out(chart, clearance, region, points, sizes)
    lines = None if given.paths is None else shapely.multilinestrings([_projected(chart, p) for p in given.paths])
    if lines is not None and not is_closed:
        warn_of_loose_lines(lines, zones, sizes, chart.places)
    sites = chart.project(thin(np.unique(given.points, axis=0), sizes.cutoff * chart.unit))
    sites = sites[shapely.contains_xy(zones.outer or zones.inner, sites)]
    convex = zones.outer or (zones.inner if is_closed else None)
    vertices, triangles = refine(
        zones,
        lines,
        sites,
        sizes,
        min_angle,
        Grading(zones, sizes, chart.places, chart.scale, np.inf if is_closed else 3),
        filler=partial(fill_sphere, chart),
        longest_sides=partial(longest_sides, chart, sizes.detail, convex),
    )
    vertices = chart.lift(vertices)
    if is_closed:
        vertices, triangles = np.vstack([vertices, -chart.axes[2]]), _closed(triangles, len(vertices))
    return verified(MeshSphere(vertices, triangles), to_degrees(np.vstack([given.points, given.outline])))


def _region(chart: Chart, clearance: float, given: SphereGeography) -> shapely.Geometry | None:
    """The inner zone on the chart, before it is widened, or None for the whole sphere."""
    if given.region is None and (len(given.marks) == 0 or np.pi - clearance > _WIDEST_HULL):
        return None
    if given.region is None and len(given.marks) < 3:
        raise MeshError(f"A regional mesh needs a `boundary` or at least 3 `points`, but there are {len(given.marks)}.")
    if chart.unit < _SMALLEST_EXTENT:
        raise MeshError(
            "All the coordinates are at one place, within a few metres on the Earth. Give a wider `boundary`."
        )
    if given.region is not None:
        return chart.project_region(given.region) if clearance > 1e-3 else None
    # Seen from the centre of the sphere, great circles are straight, so this is the hull on the sphere.
    turned = given.marks @ chart.axes.T
    hull = convex_hull(turned[:, :2] / turned[:, 2:])
    if hull.area <= 2 * RESOLUTION * chart.unit * hull.length:
        raise MeshError("The points lie on one great circle. Use mesh_1d along it, or give a `boundary` around them.")
    rim = shapely.get_coordinates(hull.segmentize(hull.length / 4000))
    return shapely.Polygon(chart.project(normalised(np.column_stack([rim, np.ones(len(rim))]) @ chart.axes)))


def _require_affordable(chart: Chart, region: shapely.Geometry | None, sizes: Sizes) -> None:
    sphere = 4 * np.pi / chart.unit**2
    if region is None:
        require_affordable(replace(sizes, margin=0, outer_width=0), sphere, 0)
        return
    area = region.area * np.mean(chart.scale(probes_in(region)) ** -2.0)
    # No zone is wider than a disc with the area of the sphere.
    margin, width = (min(length, np.sqrt(sphere / np.pi)) for length in (sizes.margin, sizes.outer_width))
    perimeter = min(region.convex_hull.length, 4)
    require_affordable(replace(sizes, margin=margin, outer_width=width), area, perimeter, widest=np.inf)


def _lay_out(
    chart: Chart, clearance: float, region: shapely.Geometry | None, points: Matrix, sizes: Sizes
) -> tuple[Zones, bool]:
    """The zones, and whether they cover all but a cap around the chart's pole."""
    if region is None:
        return Zones(_cap(chart, clearance, sizes, 0), None, False), True
    inner = widened(chart, region, sizes)
    if sizes.outer_width == 0:
        shapely.prepare(inner)
        warn_of_strays(outside := ~shapely.intersects_xy(inner, points) & ~shapely.intersects_xy(region, points))
        # A point close to the outline could fall between a side on the chart and its great circle.
        outside |= shapely.dwithin(inner.boundary, shapely.points(points), 0.11 * sizes.detail * chart.scale(points))
        return Zones(reaching(inner, points[outside], sizes) if outside.any() else inner, None, False), False
    corners = np.vstack([shapely.get_coordinates(inner), points])
    room = np.pi - float(chart.angle(np.linalg.norm(corners, axis=1).max()))
    slack = min(sizes.outer_width, sizes.outer_edge) / 8
    if room > chart.unit * (1.1 * (sizes.outer_width + slack) + sizes.outer_edge):
        return Zones(inner, surround(chart, corners, sizes.outer_width, slack), False), False
    return Zones(inner, _cap(chart, room, sizes, 1), False), True


def _cap(chart: Chart, clearance: float, sizes: Sizes, zone: int) -> shapely.Polygon:
    """The rim of a cap that one fan of triangles can fill, clear of all that the mesh must follow."""
    angle, function = min(0.7 * chart.unit * sizes.edges[zone], max(clearance / 2, 1e-4)), sizes.functions[zone]
    if function is not None:
        rim = shapely.get_coordinates(rim_of_cap(chart, angle))
        angle = min(angle, 0.7 * function(chart.places(np.vstack([rim, 1.5 * rim, 3 * rim, 1e6 * rim]))).min())
    return rim_of_cap(chart, angle)


def _projected(chart: Chart, path: Matrix) -> shapely.LineString:
    return shapely.linestrings(chart.project(path))


def _closed(triangles: Indices, pole: int) -> Indices:
    rim = facets(triangles)[border(triangles)]
    return np.vstack([triangles, np.column_stack([rim[:, ::-1], np.full(len(rim), pole)])])
