"""What an analysis hands to the writers."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from xarray import Dataset

from excursions import Region
from inla_lite import Fit, Graph


@dataclass(frozen=True, eq=False)
class Section:
    """A part of the report: a paragraph, which also describes the figure, then the figure and a table."""

    title: str
    text: str
    figure: Figure | None = None
    table: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Map:
    """Values on pixels, and a set as polygons."""

    layers: Dataset
    region: Region
    crs: str | None


@dataclass(frozen=True, eq=False)
class RegionMap:
    """Values on regions with polygons. The table's first column holds the regions' labels."""

    graph: Graph
    table: pd.DataFrame
    crs: str | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    title: str
    finding: str
    credit: str
    fit: Fit
    sections: list[Section]
    results: dict[str, Any] = field(default_factory=dict)
    """Numbers for ``summary.json``."""
    map: Map | None = None
    regions: RegionMap | None = None
    other_warnings: tuple[str, ...] = ()
    """Of joint statements, and of fits other than the main one."""

    @property
    def warnings(self) -> list[str]:
        return [*self.fit.warnings, *self.other_warnings]
