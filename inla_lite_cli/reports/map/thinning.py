"""Bringing a map down to what a page can hold. Counts and statements always come from the whole map."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from inla_lite_base.arrays import Indices, Matrix, Vector

# What a browser's canvas takes.
_LONGEST_SIDE, _MOST_CELLS = 4096, 4_000_000


class Blocks(NamedTuple):
    """Squares of ``side`` by ``side`` pixels. Cells count from the north-west corner, along rows."""

    side: int
    shape: tuple[int, int]
    cells: Indices
    of_pixel: Indices


class Lines(NamedTuple):
    """Rings, or open lines: their corners, the end of each among those, and each shape's end among the rings."""

    corners: Matrix
    ring_ends: Indices
    shape_ends: Indices


def blocks(column: Indices, row: Indices, most: int) -> Blocks:
    columns, rows, down = int(column.max()) + 1, int(row.max()) + 1, row.max() - row
    side = math.ceil(
        max(math.sqrt(len(row) / most), max(columns, rows) / _LONGEST_SIDE, math.sqrt(columns * rows / _MOST_CELLS))
    )
    while True:
        shape = (-(-rows // side), -(-columns // side))
        cells, of_pixel = np.unique(down // side * shape[1] + column // side, return_inverse=True)
        if len(cells) <= most:
            return Blocks(side, shape, cells, of_pixel)
        side = math.ceil(1.2 * side)


def averages(values: Vector, groups: Indices, count: int) -> Vector:
    """NaN for a group with no known value."""
    known = np.isfinite(values)
    totals, counts = (np.bincount(groups[known], weights, count) for weights in (values[known], None))
    return np.divide(totals, counts, out=np.full(count, np.nan), where=counts > 0)


def sample(count: int, most: int) -> Indices:
    return np.arange(count) if count <= most else np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def strokes(shapes: Any, box: Matrix, most: int) -> Lines | None:
    """Any geometries as lines, within a box. A point is a line of no length, which a round pen draws as a dot."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    parts = np.where(shapely.get_dimensions(parts) == 2, shapely.boundary(parts), parts)
    parts = shapely.get_parts(shapely.clip_by_rect(parts, *box.ravel()))
    for share in (2e-5, 1e-4, 4e-4):
        parts = shapely.simplify(parts, share * np.ptp(box, axis=0).max(), preserve_topology=False)
        if shapely.get_num_coordinates(parts).sum() <= most:
            break
    parts = parts[~shapely.is_empty(parts)]
    parts = parts[np.argsort(-shapely.length(parts), kind="stable")]
    counts = shapely.get_num_coordinates(parts)
    if not (kept := int(np.sum(np.cumsum(counts) <= most))):
        return None
    corners, owners = shapely.get_coordinates(parts[:kept], return_index=True)
    corners = np.repeat(corners, np.where(counts[owners] == 1, 2, 1), axis=0)
    return Lines(corners, np.cumsum(np.maximum(counts[:kept], 2)), np.array([kept]))


def outlines(polygons: Any, most: int) -> tuple[Lines, bool] | None:
    """With at most this many corners, and whether they were simplified. None if no simplification will do."""
    west, south, east, north = shapely.total_bounds(polygons)
    simple = polygons
    for share in (0, 2e-5, 1e-4, 4e-4, 1.5e-3):
        if 4 * len(polygons) > most:
            break
        if share:
            thinner = shapely.simplify(simple, share * max(east - west, north - south), preserve_topology=False)
            simple = np.where(shapely.is_empty(thinner), shapely.envelope(simple), thinner)
        if shapely.get_num_coordinates(simple).sum() <= most:
            parts, owners = shapely.get_parts(simple, return_index=True)
            rings, of_part = shapely.get_rings(parts, return_index=True)
            # A hole winds against its shell, which is how a picture knows it for one.
            is_shell = np.diff(of_part, prepend=-1) > 0
            rings = np.where(shapely.is_ccw(rings) == is_shell, rings, shapely.reverse(rings))
            ends = np.cumsum(shapely.get_num_coordinates(rings)), np.bincount(owners[of_part], minlength=len(simple))
            return Lines(shapely.get_coordinates(rings), ends[0], np.cumsum(ends[1])), share > 0
    return None
