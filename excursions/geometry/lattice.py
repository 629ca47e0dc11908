"""Recognise points as part of a regular lattice, and triangulate that part."""

import numpy as np

from excursions.errors import InputError
from inla_lite_base.arrays import Indices, Matrix, Vector

# How far, in steps, a coordinate may be from its lattice line: files often keep few digits.
_ROUNDING = 0.1
# Values closer than this share of the widest gap are the same line, computed in two ways.
_SAME_LINE = 1e-5

_REMEDY = (
    "Predict on a lattice, such as inla_lite.pixels(boundary), "
    "or pass as geometry a Mesh2D whose vertices are the locations."
)


def lattice_triangles(points: Matrix) -> Indices:
    """Two triangles for each cell with four corners among the points, and one for each cell with three.

    No triangle reaches beyond its cell, so none bridges a gap in the mask.
    """
    column, row = _line_numbers(points[:, 0]), _line_numbers(points[:, 1])
    # Spare lines on both sides keep a row's end from being the neighbour of the next row's start.
    stride = int(column.max()) + 3
    keys = (row + 1) * stride + column + 1
    order = np.argsort(keys)
    keys = keys[order]
    if np.any(keys[1:] == keys[:-1]):
        raise InputError(
            "Several locations have the same coordinates, so they make no single map. "
            "Keep one row for each place, such as those of one year."
        )
    offsets = np.array([0, 1, stride + 1, stride])  # Anticlockwise, from a cell's lower left corner.
    wanted = np.unique(keys[:, None] - offsets)[:, None] + offsets
    found = np.minimum(np.searchsorted(keys, wanted), keys.size - 1)
    corners, present = order[found], keys[found] == wanted
    full, partial = present.all(axis=1), present.sum(axis=1) == 3
    triangles = np.vstack(
        [
            corners[full][:, [0, 1, 2]],
            corners[full][:, [0, 2, 3]],
            corners[partial][present[partial]].reshape(-1, 3),
        ]
    )
    # Any points with whole-number coordinates are on some lattice, but they have no neighbours on it.
    if 2 * np.unique(triangles).size <= keys.size:
        raise InputError(f"The locations are scattered: most of them have no neighbours on a lattice. {_REMEDY}")
    return triangles


def lattice_axes(points: Matrix, *, most_cells: int) -> list[tuple[Vector, Indices]]:
    """For x and for y: the increasing positions of the lattice's lines, and the line of each point.

    A line with points keeps the coordinate of one of them, so that the user's own values select it.
    """
    lattice_triangles(points)  # It refuses what is no lattice.
    numbers = [_line_numbers(values) for values in points.T]
    if (int(numbers[0].max()) + 1) * (int(numbers[1].max()) + 1) > most_cells:
        raise InputError(f"The locations fill too little of their lattice. {_REMEDY}")
    axes = []
    for values, lines in zip(points.T, numbers, strict=True):
        used, first = np.unique(lines, return_index=True)
        axes.append((np.interp(np.arange(used[-1] + 1), used, values[first]), lines))
    return axes


def _line_numbers(values: Vector) -> Indices:
    """For each value, the number of its line among equally spaced ones, of which some may be unused."""
    distinct, position = np.unique(values, return_inverse=True)
    if distinct.size < 2:
        raise InputError(f"The locations lie on one line, so they enclose no area. {_REMEDY}")
    gaps = np.diff(distinct)
    real = gaps[gaps > _SAME_LINE * gaps.max()]
    step = real[real < 1.5 * real.min()].mean()
    numbers = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    offsets = distinct - distinct[0]
    misfit = offsets - np.polyval(np.polyfit(numbers, offsets, 1), numbers)
    if np.abs(misfit).max() > _ROUNDING * step:
        raise InputError(f"The locations are scattered: their coordinates are not equally spaced. {_REMEDY}")
    return numbers.astype(np.int64)[position]
