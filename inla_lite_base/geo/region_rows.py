"""Rows that each belong to a named region, and perhaps to a time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from inla_lite_base.arrays import Indices


@dataclass(frozen=True, eq=False)
class RegionRows:
    """No two rows have the same labels.

    Attributes
    ----------
    labels : DataFrame
        The region of each row, and then any times.
    positions : array of int
        Of each row's region among the ``names``.
    names : Index
        Of all the regions of the map, those with no row too.
    polygons : array of shapely geometries, or None
        One for each name.
    """

    labels: pd.DataFrame
    positions: Indices
    names: pd.Index
    polygons: np.ndarray | None
    lonlat: bool = False
    crs: str | None = None

    @property
    def times(self) -> pd.DataFrame:
        return self.labels.iloc[:, 1:]

    @property
    def index(self) -> pd.Index:
        index = pd.MultiIndex.from_frame(self.labels)
        return index if index.nlevels > 1 else index.get_level_values(0)

    @property
    def is_map(self) -> bool:
        """One region through time is a curve."""
        return self.polygons is not None and (len(self.positions) == 1 or bool(np.ptp(self.positions)))

    def take(self, rows: Indices) -> "RegionRows":
        return replace(self, labels=self.labels.iloc[rows], positions=self.positions[rows])

    def cube(self, arrays: Mapping[str, Any]) -> tuple[dict[str, Any], list[Any]]:
        """The arrays with an axis for each column of labels, and the labels along each. A gap is NaN, False or -1."""
        several = self.labels.shape[1] > 1
        codes, levels = zip(*(pd.factorize(own, sort=several) for _, own in self.labels.items()), strict=True)
        found = {}
        for name, values in arrays.items():
            found[name] = np.full(
                [*map(len, levels)], {"b": False, "i": -1}.get(values.dtype.kind, np.nan), values.dtype
            )
            found[name][codes] = values
        return found, list(levels)
