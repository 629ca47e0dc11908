"""The stereographic map, on which the sphere is meshed. It keeps angles and circles, and so Delaunay triangles."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from inla_lite_base.arrays import Matrix, Vector
from mesh.generation.globe import geodesic_grid
from mesh.geometry.geodesy import arcs, normalised, to_degrees, to_unit_vectors
from mesh.geometry.shapes import polygons_in, segments_of
from mesh.geometry.spherical_shapes import STEP
from mesh.geometry.winding import rings_as_lines


@dataclass(frozen=True)
class Chart:
    """A map whose origin is the last of ``axes``. The opposite point, its *pole*, is at infinity."""

    axes: Matrix
    unit: float
    """The angle that a length of 1 spans at the origin."""

    @classmethod
    def around(cls, points: Matrix, region: shapely.Geometry | None) -> tuple["Chart", float]:
        """The chart whose pole is furthest from some unit vectors and a region of the map, and that distance."""
        middle = points.min(axis=0) + points.max(axis=0) if len(points) else np.zeros(3)
        poles = geodesic_grid(24)[0]
        if np.linalg.norm(middle) > 0.1:
            poles = np.vstack([-normalised(middle), poles])
        # A tree is slow to search from afar, so many points are judged by one in each small cell.
        few = points[np.unique(np.round(points * 200) @ [1e6, 1e3, 1], return_index=True)[1]]
        gaps = KDTree(few).query(poles)[0]
        if region is not None:
            gaps[shapely.intersects_xy(region, to_degrees(poles))] = 0
        best = int(np.argmax(gaps >= 0.999 * gaps.max()))
        centre = -poles[best]
        reach = float(arcs(np.linalg.norm(points - centre, axis=1).max(initial=0)))
        east = normalised(np.cross([0, 0, 1] if abs(centre[2]) < 0.9 else [1, 0, 0], centre))
        chart = cls(np.array([east, np.cross(centre, east), centre]), min(2 * reach, np.pi) if len(points) else np.pi)
        return chart, np.pi - reach if gaps[best] > 0 else 0.0

    def project(self, points: Matrix) -> Matrix:
        """From unit vectors to the plane."""
        turned = points @ self.axes.T
        # This equals 1 + z, and keeps its digits near the pole.
        depth = ((turned + np.array([0, 0, 1])) ** 2).sum(axis=1, keepdims=True) / 2
        return 2 / self.unit * turned[:, :2] / np.maximum(depth, 1e-30)

    def lift(self, points: Matrix) -> Matrix:
        """From the plane to unit vectors."""
        scale = self.scale(points)[:, None]
        return normalised(np.hstack([self.unit * points, 2 - scale]) @ self.axes)

    def places(self, points: Matrix) -> Matrix:
        """From the plane to longitude and latitude."""
        return to_degrees(self.lift(points))

    def scale(self, points: np.ndarray) -> np.ndarray:
        """How much the map enlarges lengths."""
        return 1 + self.unit**2 / 4 * (points**2).sum(axis=-1)

    def radius(self, angle: Vector | float) -> np.ndarray:
        """The distance from the origin on the map, given the angle from it on the sphere."""
        return 2 / self.unit * np.tan(np.asarray(angle) / 2)

    def angle(self, radius: Vector | float) -> np.ndarray:
        """The inverse of `radius`."""
        return 2 * np.arctan(self.unit / 2 * np.asarray(radius))

    def project_region(self, region: shapely.Geometry) -> shapely.Geometry:
        """A region of longitudes and latitudes that keeps clear of the pole. Its seam at the date line closes."""
        rings = shapely.transform(outlines_of(region), lambda places: self.project(to_unit_vectors(places)))
        faces = polygons_in(shapely.polygonize([shapely.union_all(rings[shapely.length(rings) > 0])]))
        inside = shapely.points(self.places(shapely.get_coordinates(shapely.point_on_surface(faces))))
        shapely.prepare(region)
        # The two sides of a seam leave slivers between them.
        is_sliver = shapely.area(faces) < 1e-6 * shapely.length(faces)
        area = shapely.union_all(faces[shapely.intersects(region, inside) | is_sliver])
        # A spike can be so thin that it has become a line.
        sides = segments_of(rings)[0]
        shapely.prepare(area)
        spikes = shapely.linestrings(sides[~shapely.dwithin(area, shapely.points(sides.mean(axis=1)), 1e-9)])
        return shapely.union_all([area, *shapely.buffer(spikes, 1e-6, quad_segs=1)]) if len(spikes) else area


def outlines_of(region: shapely.Geometry) -> np.ndarray:
    """The rings of a region of the map, as lines with sides so short that any projection keeps their course."""
    return shapely.segmentize(rings_as_lines(region), min(STEP, region.length / 2000))
