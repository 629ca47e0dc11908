"""The levels of a contour map, and the limits that its quality measures put on the field."""

import numpy as np
from numpy.typing import ArrayLike

from excursions.checks import as_numbers, check_whole
from excursions.errors import InputError
from mesh.arrays import Indices, Vector


def standard_levels(mean: Vector, n_levels: int) -> Vector:
    """Levels that cut the range of the mean into equal parts."""
    cuts = np.linspace(mean.min(), mean.max(), check_whole(n_levels, "n_levels", least=1) + 2)
    if not np.all(np.diff(cuts) > 0):
        raise InputError("The mean is the same everywhere, so it has no range to divide. Pass levels instead.")
    return cuts[1:-1]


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


def limits(cuts: Vector, below: Indices, above: Indices) -> tuple[Vector, Vector]:
    """``cuts[below]`` and ``cuts[above]``, with no limit where an index runs off either end."""
    padded = np.concatenate([[-np.inf], cuts, [np.inf]])
    return np.take(padded, below + 1, mode="clip"), np.take(padded, above + 1, mode="clip")
