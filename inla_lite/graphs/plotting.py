"""Maps of a value for each region, and pictures of who neighbours whom."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import ListedColormap
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.graphs.labels import counts_from
from inla_lite.graphs.layout import positions
from inla_lite_base.arrays import Matrix
from inla_lite_base.display.colours import BLUE, FOR_AREAS, VERMILION
from inla_lite_base.display.map_panels import NO_VALUE, polygon_paths, set_map_aspect

_MOST_CLASSES = 20
_BY_LABEL = "Say which region each value belongs to: graph.plot(values, regions=data['region'])."


def plot_graph(graph: Any, values: Any, regions: Any, ax: Any, title: str | None, style: dict[str, Any]) -> Axes:
    aligned = None if values is None else _by_region(graph, values, regions)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, 5.6), layout="compressed")[1]
    if aligned is None:
        _draw_neighbours(graph, ax, style)
    else:
        _draw_values(graph, aligned, ax, style)
    ax.autoscale_view()
    set_map_aspect(ax, graph._lonlat)
    ax.set_axis_off()
    name = getattr(values, "name", None) if title is None else title
    # A user's name with dollar signs in it is not mathematics.
    ax.set_title("" if name is None else str(name), parse_math=False, fontsize="medium")
    return ax


def _by_region(graph: Any, values: Any, regions: Any) -> pd.Series:
    """The values at the positions of their regions, and missing where a region has none."""
    if isinstance(values, Mapping):
        values, regions = list(values.values()), list(values) if regions is None else regions
    if not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
        raise InputError("The values must be one column, such as fit.effects['region']['mean'] or data['rate'].")
    if regions is None:
        regions = _own_regions(graph, values)
    elif isinstance(regions, str) or len(regions) != len(values):
        raise InputError(f"regions must be a column with a label for each of the {len(values):,} values. {_BY_LABEL}")
    elif isinstance(values, pd.Series) and isinstance(regions, pd.Series) and not values.index.equals(regions.index):
        raise InputError("The values and the regions have different indexes. Take both from the same rows of a table.")
    found = pd.Index(graph.locate(regions))
    if not found.is_unique:
        raise InputError(
            f"The regions {listing(graph.labels[found[found.duplicated()].unique()])} have several values. Choose one "
            "period, or combine them first, as data.groupby('region')['rate'].mean() does."
        )
    column = pd.Series(values).infer_objects().set_axis(found)
    if pd.api.types.is_bool_dtype(column) or not pd.api.types.is_numeric_dtype(column):
        column = column.astype("category")
    return column.reindex(range(graph.size))


def _own_regions(graph: Any, values: Any) -> pd.Index:
    if not isinstance(values, pd.Series):
        if len(values) != graph.size:
            raise InputError(f"There are {len(values):,} values for {graph.size:,} regions. {_BY_LABEL}")
        return graph.labels
    index, labels = values.index, graph.labels
    # Row numbers would match other numeric labels by accident, unless the graph itself is labelled by row numbers.
    is_rows = index.name is None and index.dtype.kind in "iu"
    if is_rows and not (index.equals(labels) or (graph._numbered and counts_from(labels) == 0)):
        raise InputError(f"The values seem to be indexed by row numbers, not by the graph's labels. {_BY_LABEL}")
    return index


def _draw_values(graph: Any, values: pd.Series, ax: Any, style: dict[str, Any]) -> None:
    has_bar, limits = style.pop("colorbar", True), (style.pop("vmin", None), style.pop("vmax", None))
    classes = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else None
    if classes is None:
        numbers, colours = values.to_numpy(float, na_value=np.nan), colormaps.get_cmap(style.pop("cmap", "viridis"))
    else:
        if not 0 < len(classes) <= _MOST_CLASSES:
            raise InputError(
                f"The values are {len(classes):,} classes, and a map can show 1 to {_MOST_CLASSES}. If they are "
                "numbers, convert them with pd.to_numeric."
            )
        numbers, limits = values.cat.codes.where(values.notna()).to_numpy(float), (-0.5, len(classes) - 0.5)
        colours = _class_colours(style.pop("cmap", None), len(classes), values.cat.ordered)
    style = {"cmap": colours.with_extremes(bad=NO_VALUE)} | style
    image = _add_regions(graph, ax, style)
    image.set_array(np.ma.masked_invalid(numbers))
    image.set_clim(*limits)
    image.autoscale_None()
    if has_bar:
        below, above = (np.any(numbers < image.norm.vmin), np.any(numbers > image.norm.vmax))
        extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
        bar = ax.figure.colorbar(image, ax=ax, shrink=0.7, extend=extend)
        if classes is not None:
            bar.set_ticks(range(len(classes)), labels=list(map(str, classes)), parse_math=False)


def _class_colours(cmap: Any, count: int, ordered: bool) -> ListedColormap:
    """More classes than the palette has differ by their lightness."""
    if cmap is None and not ordered and count <= len(FOR_AREAS):
        return ListedColormap(FOR_AREAS[:count])
    return ListedColormap(colormaps.get_cmap(cmap or "viridis")(np.linspace(0, 1, count)))


def _add_regions(graph: Any, ax: Any, style: dict[str, Any]) -> Collection:
    """Polygons, or else dots on a network."""
    plain: dict[str, Any] = {
        "edgecolor": "0.3",
        "linewidth": min(0.5, 100 / graph.size),
        "rasterized": graph.size > 5000,
    }
    style = plain | {name.removesuffix("s") if name[:-1] in plain else name: value for name, value in style.items()}
    if graph.polygons is not None:
        collection = ax.add_collection(PathCollection(polygon_paths(graph.polygons), **style), autolim=False)
        ax.update_datalim(shapely.total_bounds(graph.polygons).reshape(2, 2))
        return collection
    points = positions(graph.adjacency, graph.components)
    _add_edges(graph, points, ax, "0.7")
    dots = ax.scatter(*points.T, s=np.clip(20_000 / graph.size, 0.5, 120), zorder=2)
    dots.set(**style)
    return dots


def _draw_neighbours(graph: Any, ax: Any, style: dict[str, Any]) -> None:
    style.pop("colorbar", None)
    is_island = np.diff(graph.adjacency.indptr) == 0
    colours = np.where(is_island, VERMILION, BLUE if graph.polygons is None else "#f0f0f0")
    _add_regions(graph, ax, {"facecolor": colours} | style)
    if graph.polygons is not None:
        _add_edges(graph, shapely.get_coordinates(shapely.point_on_surface(graph.polygons)), ax, BLUE)


def _add_edges(graph: Any, points: Matrix, ax: Any, colour: str) -> None:
    segments = points[np.column_stack(sparse.triu(graph.adjacency).nonzero())]
    width = np.clip(12 / np.sqrt(graph.size), 0.1, 1.2)
    ax.add_collection(LineCollection(segments, color=colour, linewidth=width, zorder=1.5), autolim=False)
