"""What an analysis hands to the writers."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from excursions import ExcursionSet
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
    """Predictions on pixels, at points or on regions. Rows match by position, whatever their index.

    Attributes
    ----------
    places : DataFrame
        Two coordinates, east first: on a lattice, which may be masked, they are pixels, and otherwise points.
        With ``graph``, one column of the regions' labels, with each region at most once.
    values : DataFrame
        Numbers, such as ``fit.predict(...)`` returns. Each column is written, and is a layer of the report's map.
    excursion : ExcursionSet, optional
        Of the kind ">" or "<", at the same rows. The report's slider needs its whole function: leave ``limit`` out.
    graph : Graph, optional
        Without polygons, its regions are drawn as dots that the links place, and get no file for a GIS.
    quantity : str
        What ``values`` measure, such as "log(zinc)" or "relative risk".
    claim : str
        The excursion's statement in the user's words and units, such as "zinc is above 500". By default it is made
        from ``quantity`` and the excursion's level.
    labels : mapping of str
        Titles for those columns of ``values`` that are not a posterior table's.
    boundary : shapely Polygon or MultiPolygon, optional
        An outline to draw.
    """

    places: pd.DataFrame
    values: pd.DataFrame
    excursion: ExcursionSet | None = None
    _: KW_ONLY
    graph: Graph | None = None
    quantity: str = "the response"
    claim: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    boundary: Any = None


@dataclass(frozen=True, eq=False)
class Observations:
    """The data to draw on the map, on the scale of its values.

    ``places`` is as the map's, but a place may come more than once. ``values`` is named, and NaN is not drawn.
    """

    places: pd.DataFrame
    values: pd.Series


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """A fit, and what to say about it. All text is plain, and is escaped where it is written.

    Attributes
    ----------
    fit : Fit
    title : str
    finding : str
        A sentence or two. ``inla_lite_cli.findings.finding(fit, map, crs)`` words one for any analysis.
    credit : str
        Where the data come from.
    sections : list of Section
        They follow the map. The diagnosis, cross-validation, estimates and priors are in every report.
    results : dict
        Numbers for ``summary.json``.
    map : Map, optional
    data : Observations, optional
    crs : str, optional
        Of every coordinate and polygon here: "EPSG:28992", or with pyproj anything that it reads, such as WKT.
    notes : tuple of str
        What was assumed, a sentence each.
    code : str
        Python that repeats the analysis.
    other_warnings : tuple of str
        Of reading the data, of joint statements, and of fits other than the main one.
    """

    fit: Fit
    title: str
    finding: str
    credit: str = ""
    sections: list[Section] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    map: Map | None = None
    data: Observations | None = None
    crs: str | None = None
    notes: tuple[str, ...] = ()
    code: str = ""
    other_warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        of_map = self.map.excursion.warnings if self.map and self.map.excursion else ()
        return list(dict.fromkeys([*self.fit.warnings, *self.other_warnings, *of_map]))
