"""A window of polygons or of lines, in the plane or on the sphere."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from inla_lite.columns import complete, complete_one
from inla_lite.errors import InputError
from inla_lite.mappers.axes import coordinates
from inla_lite.mappers.covariates import Covariates
from inla_lite.model.observations.integration_points import Placement, place_on_shapes
from inla_lite.model.observations.patterns.extents import Extent, read_factors
from inla_lite_base.arrays import Mask, Vector, counting
from mesh import Mesh2D, MeshSphere
from mesh.geometry.geodesy import to_degrees, to_unit_vectors
from mesh.geometry.shapes import read_shapes, repaired, segments_of, simple_parts
from mesh.geometry.spherical_shapes import arcs_of, on_the_map

_ARC = 1e-3
"""In radians: the longest piece of a line on the sphere."""
_NEAR_A_LINE = 1e-3
"""As a share of the window's extent. Positions along a transect are rarely recorded exactly on it."""


class Shapes(Extent):
    """A table of geometries also gives its columns, such as the weather on each transect."""

    def __init__(
        self, names: tuple[str, ...], window: Any, mesh: Any, weights: Any, rule: str | None, radius: float | None
    ) -> None:
        if not (mesh is None or isinstance(mesh, Mesh2D | MeshSphere)):
            raise InputError(f"Polygons and lines take a mesh of the plane or the sphere, not a {type(mesh).__name__}.")
        self.names, self.mesh, self._rule, self._radius, self.takes_mesh = names, mesh, rule, radius, mesh is None
        self._table = pd.DataFrame()
        if isinstance(window, pd.DataFrame) and (hasattr(window, "to_crs") or "geometry" in window):
            self._table, window = pd.DataFrame(window), list(window.geometry)
            weights = complete_one(self._table, weights) if isinstance(weights, str) else weights
        self.carried = tuple(name for name in self._table.columns if name not in (*names, "geometry", "weight"))
        given = list(window.values()) if isinstance(window, dict) and "type" not in window else window
        self.shapes = read_shapes(given, "window", ring=True)
        self._weights = read_factors(1.0 if weights is None else weights, len(self.shapes))
        self.is_area = bool(shapely.get_dimensions(self.shapes).max() == 2)
        if not (self._weights @ shapely.length(self.shapes)):
            raise InputError("The window has no area or length. Give polygons or lines.")

    @property
    def _is_spherical(self) -> bool:
        return isinstance(self.mesh, MeshSphere)

    @cached_property
    def polygons(self) -> Any:
        """Valid ones, which on the sphere lie between longitudes -180 and 180."""
        return on_the_map(self.shapes, "window") if self._is_spherical else repaired(self.shapes, "window")

    def points(
        self, mesh: Any, covariates: Covariates, columns: list[str], usual: Placement, *, is_sketch: bool
    ) -> pd.DataFrame:
        carried = [name for name in self.carried if name in columns and name not in covariates.sources]
        options = {"rule": self._rule, "names": self.names, "weights": self._weights, "radius": self._radius}
        groups = np.zeros(len(self.shapes), dtype=int)
        if carried:
            groups = complete(self._table, carried).groupby(carried, observed=True, sort=False).ngroup().to_numpy()
        shapes = self.polygons if self.is_area and not self._is_spherical else self.shapes
        points = place_on_shapes(shapes, self.mesh, covariates, usual, is_sketch=is_sketch, by=groups, **options)
        rows = np.unique(groups, return_index=True)[1][points.pop("region").to_numpy(dtype=int)]
        return (
            pd.concat([points, self._table[carried].iloc[rows].reset_index(drop=True)], axis=1) if carried else points
        )

    def outside(self, events: pd.DataFrame, reach: float) -> Mask:
        places, used = coordinates(events[list(self.names)]), self._weights > 0
        corners = shapely.get_coordinates(self.shapes)
        extent = float(np.ptp(corners, axis=0).max())
        if self._is_spherical and not self.is_area:
            ends, owners = self._segments
            gaps = spatial.KDTree(ends[used[owners]].mean(axis=1)).query(to_unit_vectors(places))[0]
            return gaps > _ARC + max(reach / (self._radius or 1.0), _NEAR_A_LINE * np.radians(extent))
        if self._is_spherical:
            places = np.column_stack([(places[:, 0] + 180) % 360 - 180, places[:, 1]])
        if self.is_area:
            shapes, slack = self.polygons[used], 1e-9 * extent + 1e-12 * np.abs(corners).max()
            bad = ~shapely.intersects_xy(shapely.union_all(shapes), *places.T)
        else:
            shapes, slack = self.shapes[used], max(1.001 * reach, _NEAR_A_LINE * extent)
            bad = np.ones(len(places), dtype=bool)
        rows = np.flatnonzero(bad)
        bad[rows[shapely.STRtree(shapes).query_nearest(shapely.points(places[rows]), slack)[0]]] = False
        return bad

    @cached_property
    def _segments(self) -> tuple[np.ndarray, Any]:
        """Their ends, and their owners. On the sphere they are unit vectors, so near that a chord is as its arc."""
        if self._is_spherical:
            ends, owners = arcs_of(self.shapes, "window")
            counts = np.ceil(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / _ARC).astype(np.intp)
            arc, step = counting(counts)
            shares = ((step[:, None] + np.arange(2)) / counts[arc, None])[..., None]
            pieces = ends[arc, :1] * (1 - shares) + ends[arc, 1:] * shares
            return pieces / np.linalg.norm(pieces, axis=2, keepdims=True), owners[arc]
        parts, owners = simple_parts(self.shapes)
        ends, index = segments_of(parts)
        return ends, owners[index]

    @cached_property
    def _pieces(self) -> tuple[np.ndarray, Any, Vector]:
        """Boxes around the polygons, or the segments of the lines: their corners, their owners and their sizes."""
        if not self.is_area:
            (ends, owners), scale = self._segments, self._radius or 1.0
            return ends, owners, scale * self._weights[owners] * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        boxes = np.nan_to_num(shapely.bounds(self.polygons)).reshape(-1, 2, 2)
        if self._is_spherical:
            boxes = np.stack([np.radians(boxes[..., 0]), np.sin(np.radians(boxes[..., 1]))], axis=-1)
        sizes = (self._radius or 1.0) ** 2 * self._weights * np.prod(boxes[:, 1] - boxes[:, 0], axis=1)
        return boxes, np.arange(len(boxes)), sizes

    @property
    def capacity(self) -> float:
        return float(self._pieces[2].sum())

    def propose(self, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Mask]:
        corners, owners, sizes = self._pieces
        chosen = rng.choice(len(sizes), count, p=sizes / sizes.sum())
        low, high, owners = corners[chosen, 0], corners[chosen, 1], owners[chosen]
        places, inside = low + (high - low) * rng.random((count, 2 if self.is_area else 1)), np.ones(count, dtype=bool)
        if self._is_spherical and self.is_area:
            places = np.degrees(np.column_stack([places[:, 0], np.arcsin(places[:, 1])]))
        elif self._is_spherical:
            places = to_degrees(places)
        if self.is_area:
            shapely.prepare(self.polygons)
            inside = shapely.contains_xy(self.polygons[owners], *places.T)
        table = pd.DataFrame(places, columns=self.names)
        return table.assign(
            **{name: self._table[name].array.take(owners) for name in self.carried if isinstance(name, str)}
        ), inside

    def describe(self) -> str:
        return "the window" if self.is_area else "the reach of the window's lines"
