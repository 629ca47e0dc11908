"""Refinement to an edge length that varies: because the user says so, or because the plane is a map of the sphere."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import shapely

from inla_lite_base.arrays import Matrix, Vector
from mesh.errors import MeshError
from mesh.generation.sizes import LONGEST_ARC, SHORTEST_EDGE, EdgeFunction, Sizes
from mesh.generation.zones import Zones
from mesh.geometry.frame import RESOLUTION
from mesh.geometry.simplices import corner_pairs, edge_lengths, measures
from mesh.geometry.subdivision import VERTEX_LIMIT

Field: TypeAlias = Callable[[Matrix], np.ndarray]

_PROBE_SPACING = 1 / 128
_NEAR_CORNERS = np.vstack([np.full(3, 1 / 3), 0.05 + 0.85 * np.eye(3)])


@dataclass
class Grading:
    """Says which triangles are too large."""

    zones: Zones
    sizes: Sizes
    places: Field
    """From standard coordinates to those that the user's function takes."""
    scale: Field | None = None
    """On a stereographic map, the ratio of planar lengths to true ones."""
    most_scale_change: float = np.inf
    """The bound on the ratio of the scales along a triangle's edges."""
    least: float = np.inf
    """The shortest bound met so far."""

    def largest_areas(self, corners: np.ndarray) -> Vector:
        """The area to which to cut each triangle, or -1 if its edges are short enough."""
        lengths = edge_lengths(corners)
        planar = longest = lengths.max(axis=1)
        if self.scale is not None:
            scales, unit = self.scale(corners)[:, corner_pairs(3)].prod(axis=2), self.sizes.unit
            longest = 2 / unit * np.arcsin(np.minimum(unit / 2 * (lengths / np.sqrt(scales)).max(axis=1), 1))
        shapely.prepare(self.zones.inner)
        is_inner = shapely.intersects_xy(self.zones.inner, corners.mean(axis=1)) | (self.zones.outer is None)
        bounds, densities = np.empty((2, len(corners)))
        for rows, edge, function in zip((is_inner, ~is_inner), self.sizes.edges, self.sizes.functions, strict=True):
            if function is None:
                bounds[rows], densities[rows] = edge, edge**-2
            elif rows.any():
                bounds[rows], densities[rows] = self._probe(function, corners[rows], longest[rows])
        if self.scale is not None:
            bounds = np.minimum(bounds, LONGEST_ARC / self.sizes.unit)
        areas = measures(corners)
        self._require_affordable(3.4 * (areas * (longest / planar) ** 2) @ densities, bounds, corners)
        # Undoing the rounding of coordinates must not stretch an edge beyond its bound.
        bounds = bounds * (1 - RESOLUTION) - 4 * RESOLUTION
        excess, self.least = longest / bounds, min(self.least, bounds.min())
        if self.scale is not None:  # Where the scale changes fast, a good triangle of the chart is a thin one.
            excess = np.maximum(excess, scales.max(axis=1) / scales.min(axis=1) / self.most_scale_change)
        # A triangle's parts inherit its limit. Small steps keep a fine spot from making all of a large one fine.
        return np.where(excess > 1, areas * (1.5 / np.maximum(excess, 1) ** 2).clip(0.2, 0.9), -1)

    def _probe(self, function: EdgeFunction, corners: np.ndarray, longest: Vector) -> tuple[Vector, Vector]:
        """The least length in each triangle, and the mean of its inverse square. Large ones get more probes."""
        levels = np.ceil(np.log2(longest / _PROBE_SPACING)).clip(1, 7).astype(int)
        bounds, densities = np.empty((2, len(corners)))
        for level in np.unique(levels):
            steps = np.arange(2**level - 2)
            i, j = np.nonzero(np.add.outer(steps, steps) < len(steps))
            inside = (np.column_stack([i, j, len(steps) - 1 - i - j]) + 1 / 3) / max(len(steps), 1)
            points = np.vstack([_NEAR_CORNERS, inside]) @ corners[levels == level]
            lengths = (function(self.places(points.reshape(-1, 2))) / self.sizes.unit).clip(1e-30, 1e30)
            lengths = lengths.reshape(len(points), -1)
            bounds[levels == level], densities[levels == level] = lengths.min(axis=1), (lengths**-2).mean(axis=1)
        return bounds, densities

    def _require_affordable(self, estimate: float, bounds: Vector, corners: np.ndarray) -> None:
        if estimate <= VERTEX_LIMIT and bounds.min() >= SHORTEST_EDGE:
            return
        x, y = self.places(corners[[np.argmin(bounds)]].mean(axis=1))[0]
        shortest = f"`max_edge` falls to {bounds.min() * self.sizes.unit:.4g} near ({x:.10g}, {y:.10g})"
        if estimate > VERTEX_LIMIT:
            raise MeshError(
                f"This mesh would need about {estimate:,.0f} vertices, and the limit is {VERTEX_LIMIT:,}. The data "
                f"span {self.sizes.unit:g}, and {shortest}. Check its units, or raise it."
            )
        raise MeshError(f"{shortest}. Keep it above {SHORTEST_EDGE * self.sizes.unit:.3g}, 1/16,000 of the extent.")
