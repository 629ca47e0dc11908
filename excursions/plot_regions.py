"""Draw the polygons of a continuous set."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from excursions import plot_parts as parts
from excursions.domain import Domain

if TYPE_CHECKING:
    from excursions.regions import Feature


def plot_region(features: Sequence["Feature"], domain: Domain, title: str, ax: Axes | None) -> Axes:
    """Fill each feature with a colour of its own."""
    ax = parts.axes_or_new(ax)
    colours: Any = parts.class_colours(len(features)) if len(features) > 1 else [parts.VERMILION]
    handles = []
    for (polygons, properties), colour in zip(features, colours, strict=True):
        label = properties["claim"] + (" (empty)" if polygons.is_empty else "")
        handles.append(
            parts.add_polygons(ax, polygons, facecolor=colour, edgecolor="black", linewidth=0.5, label=label)
        )
    parts.frame_map(ax, domain)
    parts.caption(ax, title, handles)
    return ax
