"""The coordinate systems in which a pattern's points and its window were given, and the moving of both."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.formula.common_system import CommonSystem, moved_rule, outline_of, rule_columns, stated_crs
from inla_lite.formula.coordinates import holds
from inla_lite.mappers.axes import coordinates
from inla_lite.model.observations.patterns.extents import Extent
from inla_lite.model.observations.patterns.windows import Shapes
from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import differ, is_geographic, transform
from inla_lite_base.geo.georeference import densified, geometry_of, moved, text_of
from mesh import Mesh2D, MeshError

_SAME_AREA = 0.01


@dataclass(frozen=True, eq=False)
class Pattern:
    """A pattern in the plane or on the sphere, as it was given."""

    names: tuple[str, ...]
    points: Matrix
    window: Any
    shapes: Any
    """Those of the window, unless it is a mesh or a table of integration points."""
    of_points: str | None
    of_window: str | None
    of_table: str | None
    """That of the geometry beside the points' columns, which may be in another."""

    @classmethod
    def of(cls, given: Any, events: pd.DataFrame, window: Any, extent: Extent) -> "Pattern":
        names, geometry = extent.names, geometry_of(given)
        is_own = geometry is not None and (not {*names} & {*given.columns} or holds(given, names, geometry))
        shapes = extent.shapes if isinstance(extent, Shapes) else None
        points, crs = coordinates(events[list(names)]), text_of(geometry)
        return cls(names, points, window, shapes, crs if is_own else None, stated_crs(window), crs)

    def own_system(self, mesh: Any) -> str | None:
        """That of the points, unless the window is projected and measures areas otherwise.

        So an intensity is per unit of the window's area, but never per square degree if it can be per square metre.
        A mesh that states no system is in the one in which it holds the points.
        """
        points, window = self.systems(None)
        if not differ(points, window) or self.shapes is None:
            return window or points
        if isinstance(mesh, Mesh2D) and len(self.points):
            is_in = [mesh.contains(transform(self.points, points, crs)).mean() > 0.5 for crs in (points, window)]
            if is_in[0] != is_in[1]:
                return points if is_in[0] else window
        if is_geographic(points) or is_geographic(window):
            return points if is_geographic(window) else window
        box = densified(shapely.multipoints(shapely.get_coordinates(self.shapes)).convex_hull, 8)
        before, after = (each.area or each.length for each in (box, moved(box, window, points)))
        return points if abs(after - before) <= _SAME_AREA * before else window

    def systems(self, target: str | None) -> tuple[str | None, str | None]:
        """Of the points and the window. One that states none is in the first likely one in which the two meet."""
        if self.of_points and not self.of_window:
            pairs = [(self.of_points, crs) for crs in (self.of_points, target) if crs]
        elif self.of_window and not self.of_points:
            pairs = [(crs, self.of_window) for crs in (self.of_table, self.of_window, target) if crs]
        else:
            return self.of_points, self.of_window
        return next((pair for pair in pairs if self._meet(*pair)), pairs[0])

    def _meet(self, of_points: str, of_window: str) -> bool:
        if self.shapes is None or not len(self.points):
            return of_points == of_window
        try:
            points = transform(self.points, of_points, of_window)
        except MeshError:
            return False
        low, high = np.reshape(shapely.total_bounds(self.shapes), (2, 2))
        return bool(np.all(np.abs(points - (low + high) / 2) <= (high - low).max(), axis=1).mean() > 0.5)

    def outline(self) -> Matrix:
        """Points all over the window, in its own system."""
        if self.shapes is not None:
            return outline_of(self.shapes)
        names = rule_columns(self.window)
        return self.window[names].to_numpy(dtype=float) if names else self.points[:0]

    def moved(self, system: CommonSystem, target: str | None) -> tuple[Matrix, Any]:
        """The points and the window. Each is the same object if it need not change."""
        of_points, of_window = self.systems(target)
        points = system.points(self.points, of_points, target)
        points = self.points if np.array_equal(points, self.points) else points
        if self.shapes is None:
            return points, moved_rule(self.window, system, target)
        if (shapes := system.shapes(self.shapes, of_window, target)) is self.shapes:
            return points, self.window
        if not (isinstance(self.window, pd.DataFrame) and hasattr(self.window, "geometry")):
            return points, list(shapes)
        return points, pd.DataFrame(self.window).drop(columns=self.window.geometry.name).assign(geometry=shapes)
