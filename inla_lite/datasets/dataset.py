"""What a loader returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
import shapely

from inla_lite.graphs import Graph

if TYPE_CHECKING:
    import xarray

    from mesh import Mesh2D


# Tables have no single truth value, so data sets compare by identity.
@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """A table of observations, with its region and its credit.

    Attributes
    ----------
    name : str
        The name of the loader.
    data : DataFrame
        The observations, one a row.
    credit : str
        A sentence that says where the data come from.
    boundary : shapely.Polygon, shapely.MultiPolygon or None
        The outline of the study region.
    grid : DataFrame or None
        Locations to predict at, with their covariates.
    graph : Graph or None
        The regions that the rows belong to, with their polygons where the source has them.
    points : DataFrame or None
        The events, where ``data`` counts them in cells.
    transects : DataFrame or None
        The lines along which events were sought, in the column ``geometry``.
    mesh : Mesh2D or None
        That of the published analyses.
    zones : Series or None
        Polygons to summarise a map by, under their names.
    rasters : xarray.Dataset or None
        Covariates on a grid.
    crs : str or None
        The reference system of the coordinates.

    Examples
    --------
    >>> from inla_lite.datasets import meuse
    >>> meuse()
    <Dataset meuse: 155 rows, 14 columns, boundary, grid of 3,103 points, EPSG:28992>
    """

    name: str
    data: pd.DataFrame
    credit: str
    boundary: shapely.Polygon | shapely.MultiPolygon | None = None
    grid: pd.DataFrame | None = None
    graph: Graph | None = None
    points: pd.DataFrame | None = None
    transects: pd.DataFrame | None = None
    mesh: "Mesh2D | None" = None
    zones: pd.Series | None = None
    rasters: "xarray.Dataset | None" = None
    crs: str | None = None

    def __repr__(self) -> str:
        parts = [f"{len(self.data):,} rows", f"{self.data.shape[1]} columns"]
        if self.boundary is not None:
            parts.append("boundary")
        if self.grid is not None:
            parts.append(f"grid of {len(self.grid):,} points")
        if self.graph is not None:
            parts.append(f"graph of {self.graph.size:,} regions")
        if self.points is not None:
            parts.append(f"{len(self.points):,} points")
        if self.transects is not None:
            parts.append(f"{len(self.transects):,} transects")
        if self.crs is not None:
            parts.append(self.crs)
        return f"<Dataset {self.name}: {', '.join(parts)}>"
