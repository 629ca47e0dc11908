"""A user's levels, and the limits that a contour map's quality measures put on the field."""

import numpy as np
from numpy.typing import ArrayLike

from excursions.checks import as_numbers
from excursions.errors import InputError, refuse_rows
from excursions.geometry.locations import refuse_reordered
from excursions.sources.source import Source, aligned
from inla_lite_base.arrays import Indices, Vector


def checked_level(level: ArrayLike, source: Source, name: str = "level") -> Vector:
    """One number, or one for each location."""
    values, table, size = as_numbers(aligned(level, source), name), source.coordinates, source.marginals.mean.size
    if values.shape not in ((), (size,)):
        raise InputError(f"{name} has shape {values.shape}. Pass one number, or one for each of {size:,} locations.")
    if values.ndim == 0 and np.isnan(values):
        raise InputError(f"{name} can't be {level!r}. Pass a number.")
    index = None if table is None else table.index
    refuse_rows(np.isnan(values), f"{name} is missing", "Give every location a number.", index=index)
    refuse_reordered(level, table, name)
    return values


def checked_levels(levels: ArrayLike) -> Vector:
    """The user's own levels."""
    values = np.atleast_1d(as_numbers(levels, "levels"))
    if values.ndim != 1 or values.size == 0 or not np.isfinite(values).all():
        raise InputError(f"levels can't be {values.tolist()}. Pass a list of one or more finite numbers.")
    if not np.all(np.diff(values) > 0):
        raise InputError(f"levels must increase, and {values.tolist()} do not. Sort them and drop repeats.")
    return values


def mid_levels(levels: Vector, mean: Vector) -> Vector:
    """The value that stands for each class: halfway between its levels.

    An outer class is taken to be as wide as its neighbour or, with one level, as the range of the mean.
    """
    widths = np.diff(levels) if levels.size > 1 else np.array([np.ptp(mean)])
    edges = np.concatenate([[levels[0] - widths[0]], levels, [levels[-1] + widths[-1]]])
    return (edges[:-1] + edges[1:]) / 2


def claims(levels: Vector, mean: Vector) -> list[tuple[Vector, Vector]]:
    """The limits behind P0, P1 and P2. Class k lies between levels k - 1 and k, and mid level k stands for it."""
    k, mids = np.searchsorted(levels, mean, side="right"), mid_levels(levels, mean)
    return [_limits(levels, k - 1, k), _limits(levels, k - 2, k + 1), _limits(mids, k - 1, k + 1)]


def _limits(cuts: Vector, below: Indices, above: Indices) -> tuple[Vector, Vector]:
    """``cuts[below]`` and ``cuts[above]``, with no limit where an index runs off either end."""
    padded = np.concatenate([[-np.inf], cuts, [np.inf]])
    return np.take(padded, below + 1, mode="clip"), np.take(padded, above + 1, mode="clip")
