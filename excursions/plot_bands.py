"""Draw a simultaneous band around the pointwise one."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from excursions import plot_parts as parts
from excursions.locations import is_planar
from excursions.wording import percent

if TYPE_CHECKING:
    from excursions.bands import Band


def plot_band(band: "Band", ax: Axes | None) -> Axes:
    """The mean as a solid line, the pointwise band dashed, and the simultaneous band dotted."""
    ax = parts.axes_or_new(ax, size=(7.2, 4.4))
    x, order = parts.along_line(ax, band.coordinates, band.mean.size)
    if is_planar(band.coordinates):
        # Points in the plane have no order of their own.
        order = np.argsort(band.mean, kind="stable")
        ax.set_xlabel("locations, by increasing mean")
    marker = parts.point_marker(x.size)
    handles: list[Artist] = [
        *ax.plot(x, band.mean[order], color="black", marker=marker, label="mean", zorder=3)
    ]
    for name, lower, upper, dashes in (
        ("pointwise", band.pointwise_lower, band.pointwise_upper, "--"),
        ("simultaneous", band.lower, band.upper, ":"),
    ):
        ax.fill_between(x, lower[order], upper[order], color=parts.BLUE, alpha=0.14, linewidth=0)
        limits, label = np.column_stack([lower, upper])[order], f"{percent(band.alpha)} {name}"
        lines = ax.plot(
            x, limits, dashes, color=parts.BLUE, linewidth=1.2, marker=marker and "_", label=label
        )
        handles.append(lines[0])
    ax.set_ylabel(band._label)
    parts.caption(ax, f"Credible bands for {band._label}", handles)
    return ax
