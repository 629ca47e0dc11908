"""Colours for the classes between contour levels."""

from typing import Any

import numpy as np

from excursions.checks import as_numbers
from excursions.errors import InputError
from excursions.sources.levels import checked_levels, mid_levels
from inla_lite_base.arrays import Matrix, Vector


def level_colours(levels: Any, *, limits: tuple[float, float] | None = None, cmap: Any = "YlGnBu") -> Matrix:
    """Give each class the colour of its mid level.

    Parameters
    ----------
    levels : array or ContourMap
        Increasing levels. An outer class counts as being as wide as its neighbour or, with one level, as ``limits``.
    limits : (float, float), optional
        The values at the two ends of the colour map, in the units of the levels. Mid levels beyond them get the
        colours of the ends. By default the colour map spans the classes, for a `ContourMap` on its link scale.
    cmap : str or matplotlib Colormap

    Returns
    -------
    ndarray, shape (number of levels + 1, 4)
        Red, green, blue and opacity, from the lowest class up.

    Examples
    --------
    >>> import excursions as ex
    >>> ex.level_colours([2, 4], limits=(0, 10), cmap="gray")[:, 0].round(1)
    array([0.1, 0.3, 0.5])
    """
    from matplotlib import colormaps

    is_map = hasattr(levels, "mid_levels")
    if limits is None:
        cuts = checked_levels(levels._link_levels if is_map else levels)
        mids = mid_levels(cuts, np.array([0, 1 + abs(cuts[0])]))
        ends = 2 * mids[[0, -1]] - cuts[[0, -1]]
    else:
        ends = _checked_limits(limits)
        mids = levels.mid_levels if is_map else mid_levels(checked_levels(levels), ends)
    try:
        palette = colormaps.get_cmap(cmap)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"cmap can't be {cmap!r}. Pass a matplotlib colour map or its name, like 'viridis'.") from None
    return np.asarray(palette(np.clip((mids - ends[0]) / (ends[1] - ends[0]), 0, 1)))


def _checked_limits(limits: Any) -> Vector:
    ends = as_numbers(limits, "limits")
    if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] >= ends[1]:
        raise InputError(f"limits can't be {limits!r}. Pass two finite numbers, the lower one first.")
    return ends
