"""What users give the mesher of the sphere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, as_wkt, crs_of
from mesh.coordinates import read_sites, refuse_latitude_first
from mesh.generation.chart import outlines_of
from mesh.generation.plane_reading import as_areas, as_lines, united
from mesh.geometry.geodesy import to_unit_vectors
from mesh.geometry.shapes import polygons_in, segments_of, simple_parts
from mesh.geometry.spherical_shapes import STEP, along_great_circles, on_the_map, read_degrees
from mesh.geometry.winding import rings_as_lines


@dataclass(frozen=True)
class SphereGeography:
    """Checked geometry. All but the region is unit vectors."""

    points: Matrix
    region: shapely.Geometry | None
    """Valid polygons between longitudes -180 and 180."""
    outline: Matrix
    """Points close together along the region's rings."""
    paths: list[Matrix] | None
    """The interior lines, with vertices close together."""

    @property
    def marks(self) -> Matrix:
        """The points, and the vertices of the lines."""
        return np.vstack([self.points, *(self.paths or [])])

    @property
    def vertices(self) -> Matrix:
        """The marks and the outline."""
        return np.vstack([self.marks, self.outline])


def read_sphere_geography(points: Any, boundary: Any, lines: Any, crs: Any) -> SphereGeography:
    """Input that carries no coordinate system is in ``crs``, or else in longitude and latitude."""
    for name, value in {"points": points, "boundary": boundary, "lines": lines}.items():
        refuse_latitude_first(value, name)
    plain, region, outline, paths = as_wkt(crs), None, np.empty((0, 2)), None
    sites = read_sites([] if points is None else points, crs_of(points) or plain, LONGITUDE_LATITUDE)
    if boundary is not None:
        shapes = as_areas(read_degrees(boundary, "boundary", crs_of(boundary) or plain, ring=True))
        region = united(on_the_map(shapes, "boundary"))
        outline = shapely.get_coordinates(outlines_of(region))
    if lines is not None:
        parts = simple_parts(read_degrees(lines, "lines", crs_of(lines) or plain, ring=False))[0]
        areas, others = polygons_in(parts), parts[shapely.get_dimensions(parts) < 2]
        found = _coasts(on_the_map(areas, "lines")) if len(areas) else []
        if len(others) or not len(areas):
            found += [
                along_great_circles(shapely.get_coordinates(line), "lines", short=True) for line in as_lines(others)
            ]
        paths = [to_unit_vectors(path) for path in found] or None
    return SphereGeography(to_unit_vectors(sites), region, to_unit_vectors(outline), paths)


def _coasts(polygons: Any) -> list[Matrix]:
    """Their outlines, without the cuts along the date line and the poles that only the map needs."""
    region, rings = shapely.union_all(polygons), shapely.union_all(rings_as_lines(polygons))
    if region.is_empty:
        return []
    sides = segments_of(shapely.get_parts(rings.segmentize(min(STEP, rings.length / 2000))))[0]
    middles = sides.mean(axis=1)
    is_seam = (np.abs(middles[:, 0]) == 180) & shapely.intersects_xy(region, -middles[:, 0], middles[:, 1])
    coast = shapely.line_merge(shapely.multilinestrings(sides[~is_seam & (np.abs(middles[:, 1]) < 90)]))
    return [shapely.get_coordinates(line) for line in shapely.get_parts(coast)]
