"""Draw the polygons of a continuous set."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from excursions.plots import parts
from excursions.plots.colours import level_colours
from inla_lite_base.display.colours import VERMILION


def plot_region(region: Any, ax: Axes | None, *, mesh: bool) -> Axes:
    """Fill each feature with a colour of its own."""
    ax, count = parts.axes_or_new(ax), len(region.features)
    levels = np.arange(count - 1) if region._levels is None else region._levels
    colours: Any = level_colours(levels) if count > 1 else [VERMILION]
    handles = []
    for (polygons, properties), colour in zip(region.features, colours, strict=True):
        label = properties["claim"] + (" (empty)" if polygons.is_empty else "")
        handles.append(
            parts.add_polygons(ax, polygons, facecolor=colour, edgecolor="black", linewidth=0.5, label=label)
        )
    if mesh:
        ax.triplot(parts.triangulation(region._domain), color=parts.GREY, linewidth=0.3)
    parts.frame_map(ax, region._domain)
    parts.caption(ax, region._title, handles)
    return ax
