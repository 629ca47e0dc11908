"""What the plots share. Like the other plotting modules, it is imported only when something is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from matplotlib.tri import Triangulation

from excursions.errors import InputError
from excursions.geometry.domain import Domain, refuse_shuffled
from excursions.geometry.locations import as_table, is_planar
from excursions.geometry.polygons import whole_domain
from inla_lite_base.arrays import Indices, Vector
from inla_lite_base.geo.georeference import axis_labels, tagged, text_of

GREY = "#666666"
_MOST_LEGEND_COLUMNS = 4


def axes_or_new(ax: Axes | None, *, size: tuple[float, float] = (6.8, 5.2)) -> Axes:
    """The given axes, or else those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="compressed")[1]


def pair_of_axes() -> Sequence[Axes]:
    """Two axes side by side in a new pyplot figure."""
    from matplotlib import pyplot

    return pyplot.subplots(1, 2, figsize=(11, 4.8), layout="compressed")[1]


def map_layout(geometry: Any, coordinates: pd.DataFrame | None, size: int) -> Domain | pd.DataFrame | None:
    """A domain to fill; or failing that a table of scattered points; or None if there is no map to draw."""
    if isinstance(geometry, Domain) and not len(geometry.triangles):
        return tagged(pd.DataFrame(geometry.vertices, columns=list(geometry.axes)), geometry.crs)
    if isinstance(geometry, Domain) or hasattr(geometry, "basis"):
        return Domain.of(geometry, coordinates, size)
    if geometry is None and not is_planar(coordinates):
        return None
    table = as_table(coordinates if geometry is None else geometry, size)
    if geometry is not None and coordinates is not None and is_planar(coordinates) and is_planar(table):
        refuse_shuffled(table.to_numpy(), coordinates.to_numpy(dtype=np.float64))
    try:
        return Domain.of(table, None, size)
    except InputError:
        if not is_planar(table):
            raise
        return table


def crs_of(layout: Domain | pd.DataFrame | None) -> str | None:
    """The coordinate system of a map."""
    return layout.crs if isinstance(layout, Domain) else text_of(layout)


def triangulation(domain: Domain) -> Triangulation:
    """The domain as matplotlib wants it."""
    return Triangulation(domain.vertices[:, 0], domain.vertices[:, 1], domain.triangles)


def shade(ax: Axes, layout: Domain | pd.DataFrame, values: Vector, **style: Any) -> Collection:
    """Colour the triangles or the dots by their values, and leave out those with a NaN."""
    known = ~np.isnan(values)
    if isinstance(layout, Domain):
        mesh = triangulation(layout)
        mesh.set_mask(~known[layout.triangles].all(axis=1))
        return ax.tripcolor(mesh, values, shading="gouraud", rasterized=True, **style)
    x, y = layout.to_numpy()[known].T
    return ax.scatter(x, y, s=marker_area(known.size), c=values[known], edgecolors=GREY, linewidths=0.3, **style)


def add_polygons(ax: Axes, polygons: shapely.MultiPolygon, **style: Any) -> PathPatch:
    """Draw polygons whose holes run against their shells."""
    rings = [
        Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(shapely.get_parts(polygons))
    ]
    patch = PathPatch(Path.make_compound_path(*rings), **style)
    ax.add_patch(patch)
    return patch


def frame_map(ax: Axes, layout: Domain | pd.DataFrame) -> None:
    """Outline the domain, and label axes of equal scale."""
    if isinstance(layout, Domain):
        add_polygons(ax, whole_domain(layout), fill=False, edgecolor=GREY, linewidth=0.6)
    x, y = axis_labels(layout.axes if isinstance(layout, Domain) else list(layout.columns), crs_of(layout))
    ax.set(xlabel=x, ylabel=y, aspect="equal")
    ax.use_sticky_edges = False
    ax.margins(0.03)
    # Projected coordinates have six or seven digits, and are best read whole.
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(axis="x", nbins=4)


def marker_area(count: int) -> float:
    """A size at which that many scattered points can be told apart."""
    return float(np.clip(12_000 / count, 3, 45))


def along_line(ax: Axes, coordinates: pd.DataFrame | None, size: int) -> tuple[Any, Indices]:
    """Label the horizontal axis, and return the sorted positions on it and the order of the locations."""
    if coordinates is not None and coordinates.shape[1] == 1 and coordinates.dtypes.iloc[0].kind in "iufM":
        positions = coordinates.iloc[:, 0].to_numpy()
        order = np.argsort(positions, kind="stable")
        ax.set_xlabel(str(coordinates.columns[0]))
        return positions[order], order
    ax.set_xlabel("location")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return np.arange(size), np.arange(size)


def point_marker(count: int) -> str:
    """Mark the points of a short curve: a single one would not show at all."""
    return "o" if count <= 30 else ""


def caption(ax: Axes, title: str, handles: Sequence[Artist] = ()) -> None:
    """A title, and below the axis label a legend that hides none of the plot and is no wider than its place."""
    ax.set_title(title)
    if not handles:
        return
    # Room for the ticks, their labels and the axis label, in points.
    drop = 14 + 2.2 * ax.xaxis.label.get_fontproperties().get_size_in_points()
    below = ax.transAxes + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    room = ax.get_position(original=True).width * ax.figure.bbox.width
    for columns in range(min(len(handles), _MOST_LEGEND_COLUMNS), 0, -1):
        legend = ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            fontsize="small",
            frameon=False,
            borderaxespad=0.1,
            columnspacing=1.2,
        )
        if legend.get_window_extent().width <= room:
            break
