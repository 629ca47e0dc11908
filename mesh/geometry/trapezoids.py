"""Cut polygons of any shape into trapezoids with upright sides."""

from typing import Any

import numpy as np
import shapely

from inla_lite_base.arrays import Indices, counting
from mesh.geometry.shapes import segments_of, simple_parts

_TILE_VERTICES = 100


def trapezoids(polygons: Any) -> tuple[np.ndarray, Indices]:
    """Corners by trapezoid, by left or right and by bottom or top; and the position of each one's polygon."""
    tiles, owners = _tiles(polygons)
    rings, tile_of_ring = shapely.get_rings(tiles, return_index=True)
    ends, ring = segments_of(rings)
    ends = np.where((ends[:, 0, 0] > ends[:, 1, 0])[:, None, None], ends[:, ::-1], ends)
    # A tile is cut at the x of each vertex. Within a slab, its sides alternate between bottoms and tops.
    cuts, spans = np.unique((tile_of_ring[ring, None] + 1j * ends[:, :, 0]).ravel(), return_inverse=True)
    side, step = counting(spans[1::2] - spans[::2])
    slab = spans[::2][side] + step
    x = np.column_stack([cuts.imag[slab], cuts.imag[slab + 1]])
    (x0, y0), (x1, y1) = ends[side].transpose(1, 2, 0)[..., None]
    y = y0 + (x - x0) / (x1 - x0) * (y1 - y0)
    order = np.lexsort([y.sum(axis=1), slab])
    corners = np.stack([x, y], axis=2)[order].reshape(-1, 2, 2, 2).transpose(0, 2, 1, 3)
    return corners, owners[cuts.real[slab[order[::2]]].astype(np.intp)]


def divided(corners: np.ndarray, owners: Indices, width: float, height: float) -> tuple[np.ndarray, Indices]:
    """Cut trapezoids evenly, down to a size."""
    for axis, limit in enumerate([width, height]):
        lengths = np.diff(corners[..., axis], axis=1 + axis).reshape(-1, 2).max(axis=1)
        counts = np.ceil(lengths / limit).astype(np.intp).clip(1)
        parent, step = counting(counts)
        along = ((step[:, None] + np.arange(2)) / counts[parent, None])[:, :, None, None]
        turned = corners[parent].swapaxes(1, 1 + axis)
        corners, owners = (turned[:, :1] * (1 - along) + turned[:, 1:] * along).swapaxes(1, 1 + axis), owners[parent]
    return corners, owners


def halves(corners: np.ndarray) -> np.ndarray:
    """The two anticlockwise triangles of each trapezoid."""
    return corners.reshape(len(corners), 4, corners.shape[-1])[:, [0, 2, 3, 0, 3, 1]].reshape(-1, 3, corners.shape[-1])


def areas_on_sphere(corners: np.ndarray) -> np.ndarray:
    """The exact areas of trapezoids that are straight in degrees of longitude and latitude."""
    longitude, latitude = np.radians(corners[:, :, 0, 0]), np.radians(corners[..., 1])
    mean_sines = np.sin(latitude.mean(axis=1)) * np.sinc((latitude[:, 1] - latitude[:, 0]) / (2 * np.pi))
    return (longitude[:, 1] - longitude[:, 0]) * (mean_sines[:, 1] - mean_sines[:, 0])


def _tiles(polygons: Any) -> tuple[Any, Indices]:
    """Halve polygons until they have few vertices. The slabs of a ragged one would each cross many sides."""
    done, owners = [], np.arange(len(polygons))
    for depth in range(60, -1, -1):
        polygons, index = simple_parts(polygons)
        has_area = shapely.area(polygons) > 0
        polygons, owners = polygons[has_area], owners[index][has_area]
        large = (shapely.get_num_coordinates(polygons) > _TILE_VERTICES) & (depth > 0)
        done.append((polygons[~large], owners[~large]))
        if not large.any():
            break
        polygons, owners = polygons[large], np.tile(owners[large], 2)
        low, high = shapely.bounds(polygons).reshape(-1, 2, 2).transpose(1, 0, 2)
        is_cut = np.arange(2) == np.argmax(high - low, axis=1)[:, None]
        low, middle, high = 2 * low - high, (low + high) / 2, 2 * high - low
        boxes = [np.hstack([low, np.where(is_cut, middle, high)]), np.hstack([np.where(is_cut, middle, low), high])]
        polygons = shapely.intersection(np.tile(polygons, 2), shapely.box(*np.vstack(boxes).T))
    return np.concatenate([tiles for tiles, _ in done]), np.concatenate([rows for _, rows in done])
