"""Draw the posterior mean and standard deviation. The package imports this module, so matplotlib comes late."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from excursions.errors import InputError
from excursions.geometry.domain import Domain
from excursions.geometry.locations import as_table, from_polars
from excursions.sources.scales import Scale
from excursions.sources.source import as_source
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.display.colours import BLUE
from inla_lite_base.geo.crs import transform
from inla_lite_base.geo.georeference import geometry_of, text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_marginals(
    source: Any, *, geometry: Any = None, sites: Any = None, axes: "Sequence[Axes] | None" = None
) -> "tuple[Axes, Axes]":
    """Draw the posterior mean and standard deviation side by side, on the link scale.

    Locations in the plane make maps, and other locations make curves.

    Parameters
    ----------
    source : Posterior
        Any source of `excursion_set`.
    geometry : Mesh2D, DataFrame or array, optional
        A mesh whose vertices are the locations, or their coordinates. By default, the source's own.
    sites : DataFrame or array, optional
        Where the observations were made. Columns are matched by name if it has those of the coordinates, and
        otherwise by position.
    axes : two matplotlib Axes, optional
        By default, those of a new figure.

    Returns
    -------
    tuple of two matplotlib Axes

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> import excursions as ex
    >>> points = [(x, y) for y in range(3) for x in range(4)]
    >>> source = ex.Gaussian(np.arange(12.0), np.eye(12), coordinates=points)
    >>> left, right = ex.plot_marginals(source, sites=[(1.5, 0.5)], axes=Figure().subplots(1, 2))
    >>> left.get_title(), right.get_title()
    ('Posterior mean', 'Posterior standard deviation')
    """
    source = as_source(source)
    from excursions.plots import parts

    marginals, coordinates = source.marginals, source.coordinates
    geometry = getattr(source, "geometry", None) if geometry is None else geometry
    layout = parts.map_layout(geometry, coordinates, marginals.mean.size)
    places = None if sites is None else _checked_sites(sites, layout, coordinates)
    if axes is not None and np.shape(np.array(axes, dtype=object)) != (2,):
        raise InputError("axes must be two matplotlib Axes. Pass those of figure.subplots(1, 2).")
    left, right = parts.pair_of_axes() if axes is None else axes
    label = Scale.of(source, "link").label
    for ax, values, title, cmap in (
        (left, marginals.mean, "Posterior mean", "YlGnBu"),
        (right, marginals.sd, "Posterior standard deviation", "YlOrBr"),
    ):
        if layout is None:
            handles = _curve(ax, values, coordinates, places, label)
        else:
            handles = _map(ax, values, layout, places, label, cmap)
        parts.caption(ax, title, handles)
    return left, right


def _checked_sites(sites: Any, layout: Domain | pd.DataFrame | None, coordinates: pd.DataFrame | None) -> Matrix:
    from excursions.plots.parts import crs_of

    table = coordinates if layout is None else layout
    if layout is not None and geometry_of(sites) is not None:
        return transform(as_table(sites, len(sites)).to_numpy(), text_of(sites), crs_of(layout), "sites")
    sites = from_polars(sites)
    names = [] if table is None else list(table.axes if isinstance(table, Domain) else table.columns)
    if names and isinstance(sites, pd.DataFrame) and set(names) <= set(sites.columns):
        sites = sites[names]
    width, shape = 1 if layout is None else 2, np.shape(sites)
    if len(shape) == 0 or (shape[1:] or (1,)) != (width,):
        raise InputError(f"sites has shape {shape}. Pass a row for each site, with {width} of its coordinates.")
    is_time = layout is None and np.asarray(sites).dtype.kind == "M"
    return np.asarray(sites).reshape(-1, 1) if is_time else as_table(sites, shape[0]).to_numpy()


def _map(
    ax: "Axes", values: Vector, layout: Domain | pd.DataFrame, sites: Matrix | None, label: str, cmap: str
) -> list[Any]:
    from excursions.plots import parts

    picture = parts.shade(ax, layout, values, cmap=cmap)
    parts.frame_map(ax, layout)
    ax.figure.colorbar(picture, ax=ax, label=label, shrink=0.8)
    if sites is None:
        return []
    area = min(14, parts.marker_area(max(len(sites), 1)))
    x, y = sites.T
    return [ax.scatter(x, y, s=area, facecolors="white", edgecolors="black", linewidths=0.6, label="observations")]


def _curve(ax: "Axes", values: Vector, coordinates: pd.DataFrame | None, sites: Matrix | None, label: str) -> list[Any]:
    from excursions.plots import parts

    x, order = parts.along_line(ax, coordinates, values.size)
    ax.plot(x, values[order], color=BLUE, marker=parts.point_marker(x.size))
    ax.set_ylabel(label)
    if sites is None:
        return []
    return ax.plot(
        sites[:, 0], np.full(len(sites), 0.02), "k|", transform=ax.get_xaxis_transform(), label="observations"
    )
