"""The area that tangled rings enclose. `shapely.make_valid` can drop some of it, or fail, where sides coincide."""

from typing import Any

import numpy as np
import shapely

from inla_lite_base.arrays import Indices, Matrix


def enclosed(shape: shapely.Geometry, *, twice: bool = False) -> shapely.Geometry:
    """The places that a polygon's rings wind round an odd number of times, or with ``twice`` at all."""
    if shape.is_valid:
        return shape
    lines = rings_as_lines(shape)
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
    turns = _turns(lines, shapely.get_coordinates(shapely.point_on_surface(faces)))
    kept = faces[turns != 0 if twice else turns % 2 == 1]
    return shapely.union_all(kept) if len(kept) else shapely.Polygon()


def rings_as_lines(shapes: Any) -> Any:
    """The rings of some polygons, without those that are only a point."""
    points, owners = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shapes)), return_index=True)
    lines = shapely.linestrings(points, indices=owners)
    return lines[shapely.length(lines) > 0]


def _turns(lines: Any, points: Matrix) -> Indices:
    """The winding numbers, from the sides that cross a ray to the east of each point."""
    if len(points) == 0:
        return np.zeros(0, dtype=int)
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    sides = np.stack([corners[:-1], corners[1:]], axis=1)[np.diff(owners) == 0]
    tree, turns = shapely.STRtree(shapely.linestrings(sides)), []
    for batch in np.array_split(points, len(points) // 1000 + 1):
        ray, side = tree.query(shapely.box(batch[:, 0], batch[:, 1], corners[:, 0].max(), batch[:, 1]))
        (x0, y0), (x1, y1) = (sides[side] - batch[ray, None]).transpose(1, 2, 0)
        rising = (y1 > 0).astype(int) - (y0 > 0)
        turns.append(np.bincount(ray, rising * (rising * (x0 * y1 - x1 * y0) > 0), len(batch)))
    return np.concatenate(turns).astype(int)
