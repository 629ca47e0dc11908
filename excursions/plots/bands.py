"""Draw a simultaneous band around the pointwise one."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from excursions.geometry.locations import is_planar
from excursions.plots import parts
from excursions.wording import percent
from inla_lite_base.display.colours import BLUE


def plot_band(band: Any, ax: Axes | None) -> Axes:
    """The mean as a solid line, the pointwise band dashed, and the simultaneous band dotted."""
    ax = parts.axes_or_new(ax, size=(7.2, 4.4))
    x, order = parts.along_line(ax, band.coordinates, band.mean.size)
    planar = is_planar(band.coordinates)
    if planar:
        # Points in the plane have no order of their own.
        order = np.argsort(band.mean, kind="stable")
        ax.set_xlabel("locations, by increasing mean")
    marker = parts.point_marker(x.size)
    handles: list[Artist] = [*ax.plot(x, band.mean[order], "k", marker=marker, label="mean", zorder=3)]
    for name, lower, upper, dashes, shade in (
        ("pointwise", band.pointwise_lower, band.pointwise_upper, "--", 0.55),
        ("simultaneous", band.lower, band.upper, ":", 0.25),
    ):
        style: dict[str, Any] = {"color": BLUE, "label": f"{percent(band.alpha)} {name}"}
        if planar:
            # Neighbours in this order are strangers on the map, so lines through their limits are a scribble.
            handles.append(ax.fill_between(x, lower[order], upper[order], alpha=shade, linewidth=0, **style))
        else:
            ax.fill_between(x, lower[order], upper[order], color=BLUE, alpha=0.14, linewidth=0)
            limits = np.column_stack([lower, upper])[order]
            handles.append(ax.plot(x, limits, dashes, linewidth=1.2, marker=marker and "_", **style)[0])
    ax.set_ylabel(band._label)
    parts.caption(ax, f"Credible bands for {band._label}", handles)
    return ax
