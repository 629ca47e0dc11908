"""Rows that are pixels or sites, each at several times."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from inla_lite_base.arrays import Indices, Vector
from inla_lite_base.geo.georeference import tagged
from inla_lite_base.geo.region_rows import RegionRows

_MOST_LINES_A_VALUE = 100


@dataclass(frozen=True, eq=False)
class PlaceRows:
    """``labels`` has the two coordinates of each row, east first, and then its times."""

    labels: pd.DataFrame
    crs: str | None = None

    @property
    def points(self) -> pd.DataFrame:
        return tagged(self.labels.iloc[:, :2], self.crs)

    @property
    def times(self) -> pd.DataFrame:
        return self.labels.iloc[:, 2:]

    @property
    def index(self) -> pd.Index:
        return pd.MultiIndex.from_frame(self.labels)

    @property
    def is_map(self) -> bool:
        """One place through time is a curve."""
        return bool(np.ptp(self.points.to_numpy(float), axis=0).any())

    def take(self, rows: Indices) -> "PlaceRows":
        return replace(self, labels=self.labels.iloc[rows])


MapRows = RegionRows | PlaceRows


def regular_lines(values: Vector) -> tuple[Vector, Indices] | None:
    """Evenly spaced lines that hold all the values, and each value's line. A mask may have emptied some."""
    distinct = np.unique(values)
    if not np.isfinite(distinct).all() or len(distinct) < 2:
        return None
    span, gaps = distinct[-1] - distinct[0], np.diff(distinct)
    count = round(span / gaps[gaps > 1e-7 * span].min())
    places = (values - distinct[0]) * (count / span)
    if count > _MOST_LINES_A_VALUE * len(distinct) or np.abs(places - places.round()).max() > 1e-3:
        return None
    lines, codes = np.linspace(distinct[0], distinct[-1], count + 1), places.round().astype(np.intp)
    lines[codes] = values
    return lines, codes
