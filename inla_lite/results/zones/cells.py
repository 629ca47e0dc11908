"""Where the rows of a table lie, in the user's own coordinates, and the cells of the grid that they make."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import complete
from inla_lite.errors import InputError
from inla_lite.mappers.axes import coordinates
from inla_lite.model.problem import Problem
from inla_lite.results.dependence.sites import USUAL_PAIRS
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, as_crs, differ, is_geographic, transform
from inla_lite_base.geo.degrees import as_degrees, could_be_degrees, east_first, together, wrapped
from inla_lite_base.geo.georeference import geometry_of, point_coordinates, text_of

_ROUNDING, _SAME_LINE = 0.1, 1e-5


@dataclass(frozen=True, eq=False)
class Cells:
    """``points`` has east first. Rows that are polygons have those as ``shapes``, and a point within each."""

    points: Matrix
    names: tuple[str, str]
    crs: str | None
    shapes: Any = None

    @classmethod
    def of(cls, table: pd.DataFrame, problem: Problem) -> "Cells | None":
        """From a table's geometry, or else from the model's coordinates, or else from columns such as x and y."""
        predictor, places = problem.predictor, problem.places
        pairs = [tuple(term.columns[at] for at in term.plane) for term in predictor.terms]
        pairs += [predictor.covariates.plane, *USUAL_PAIRS]
        pair = next((east_first(own) for own in pairs if len(own) == 2 and {*own} <= {*table.columns}), None)
        if (geometry := geometry_of(table)) is not None:
            shapes, crs = np.asarray(geometry, dtype=object), text_of(geometry) or places.crs
            are_areas = bool((shapely.get_dimensions(shapes) == 2).all())
            points = point_coordinates(shapely.point_on_surface(shapes) if are_areas else shapes)
            if np.isfinite(points).all():
                is_same = pair is not None and np.array_equal(table[list(pair)].to_numpy(), points)
                return cls(points, pair if pair and is_same else ("x", "y"), crs, shapes if are_areas else None)
        if pair is None:
            return None
        points = coordinates(complete(table, pair))
        if as_degrees(pair) and could_be_degrees(points):
            return cls(points, pair, places.crs if is_geographic(places.crs) else LONGITUDE_LATITUDE)
        stand_in = places.crs if pair == places.stand_ins else None
        return cls(points, pair, text_of(table) or stand_in or places.crs_at(pair))

    def moved(self, crs: str | None, middle: float | None = None, shift: Any = 0.0) -> Matrix:
        """The points, plus a shift, in another system. Longitudes there lie around ``middle``."""
        points = self.points + shift
        if is_geographic(self.crs):
            points[:, 1] = points[:, 1].clip(-90, 90)
        points = transform(points, self.crs, crs, "the places")
        if middle is not None and is_geographic(crs or self.crs):
            points = np.column_stack([wrapped(points[:, 0], middle), points[:, 1]])
        return points

    @cached_property
    def continuous(self) -> Matrix:
        """The points, with no seam of longitudes between them."""
        return together(self.points) if is_geographic(self.crs) else self.points

    @cached_property
    def steps(self) -> Vector | None:
        """The sides of a cell, if the points lie on a regular grid. It may have gaps, and repeat its places."""
        if self.shapes is not None or None in (lines := [_lines(values) for values in self.continuous.T]):
            return None
        (width, column), (height, row) = filter(None, lines)
        keys = np.unique(row * (column.max() + 2) + column)
        # Any points with whole-number coordinates are on some grid, but they have no neighbours on it.
        return np.array([width, height]) if 4 * np.count_nonzero(np.diff(keys) == 1) >= len(keys) else None

    def sides(self, crs: str | None) -> tuple[Matrix, Matrix]:
        """The two sides of each cell, as vectors in another system."""
        assert self.steps is not None
        found = []
        for step in np.diag(self.steps):
            side = np.broadcast_to(step, self.points.shape)
            if differ(self.crs, crs):
                side = self.moved(crs, shift=step / 2) - self.moved(crs, shift=-step / 2)
                side[:, 0] = wrapped(side[:, 0], 0.0) if is_geographic(crs) else side[:, 0]
            found.append(side)
        return found[0], found[1]

    def areas(self, crs: str | None) -> Vector:
        """In the square of a system's unit. With none it is the rows' own, and square kilometres for degrees."""
        on_earth = crs is None and is_geographic(self.crs)
        if self.shapes is not None:
            if on_earth:
                earth = as_crs(self.crs).get_geod()
                return np.abs([earth.geometry_area_perimeter(own)[0] for own in shapely.normalize(self.shapes)]) / 1e6
            return shapely.area(shapely.transform(self.shapes, lambda points: transform(points, self.crs, crs)))
        if self.steps is None:
            raise InputError(
                "The rows are neither polygons nor a regular grid, so they have no areas. Use il.pixels, or the "
                "column 'weight' of il.integration_points."
            )
        if on_earth:
            earth = as_crs(self.crs).get_geod()
            south, north = (np.radians(self.moved(None, shift=side * self.steps)[:, 1]) for side in (-0.5, 0.5))
            # The product of the ellipsoid's two radii of curvature.
            squared = earth.b**2 / (1 - earth.es * np.sin((north + south) / 2) ** 2) ** 2
            return squared * np.radians(self.steps[0]) * (np.sin(north) - np.sin(south)) / 1e6
        one, other = self.sides(crs)
        return np.abs(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])


def located(cells: Cells | None, purpose: str) -> Cells:
    if cells is None:
        raise InputError(f"{purpose} needs the place of each row. Give a GeoDataFrame, or add the columns x and y.")
    return cells


def _lines(values: Vector) -> tuple[float, Any] | None:
    """The step between equally spaced lines that hold all the values, and the line of each."""
    distinct, position = np.unique(values, return_inverse=True)
    if len(gaps := np.diff(distinct)) == 0:
        return None
    real = gaps[gaps > _SAME_LINE * gaps.max()]
    numbers = np.concatenate([[0], np.cumsum(np.rint(gaps / real[real < 1.5 * real.min()].mean()))])
    step = float(distinct[-1] - distinct[0]) / numbers[-1]
    is_regular = np.abs(distinct - distinct[0] - step * numbers).max() <= _ROUNDING * step
    return (step, numbers.astype(np.int64)[position]) if is_regular else None
