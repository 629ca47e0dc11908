"""What a loader returns."""

from dataclasses import dataclass

import pandas as pd
import shapely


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
    boundary : shapely.Polygon or None
        The outline of the study region.
    grid : DataFrame or None
        Locations to predict at, with their covariates.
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
    boundary: shapely.Polygon | None = None
    grid: pd.DataFrame | None = None
    crs: str | None = None

    def __repr__(self) -> str:
        parts = [f"{len(self.data):,} rows", f"{self.data.shape[1]} columns"]
        if self.boundary is not None:
            parts.append("boundary")
        if self.grid is not None:
            parts.append(f"grid of {len(self.grid):,} points")
        if self.crs is not None:
            parts.append(self.crs)
        return f"<Dataset {self.name}: {', '.join(parts)}>"
