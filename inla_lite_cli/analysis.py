"""What an analysis hands to the writers."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from excursions import ExcursionSet
from excursions.geometry.grids import free_names, lattice_of
from inla_lite import Fit, Graph, InputError
from inla_lite.formula.coordinates import without_geometry
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector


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
    unit, called : str
        The unit and the name of what the reader is shown, which for "log(zinc)" is zinc.
    noun : str
        What one place is, such as "county".
    names : Series, optional
        Of scattered points, or of regions whose labels are only codes.
    neutral : float, optional
        For a ratio, the value that means no difference.
    opposite : ExcursionSet, optional
        The set on the other side of the level.
    shares : ndarray, optional
        Draws of the share of the map in which the claim is true. ``with_both_sides`` adds these two.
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
    unit: str = ""
    called: str = ""
    noun: str = ""
    names: pd.Series | None = None
    neutral: float | None = None
    opposite: ExcursionSet | None = None
    shares: Vector | None = None

    def __post_init__(self) -> None:
        if self.places.shape[1] != (2 if self.graph is None else 1):
            raise InputError("A map's places are two columns of coordinates, or one of regions with their graph.")
        counts = {len(self.places), len(self.values), *([self.excursion.set.size] if self.excursion else [])}
        if len(counts) > 1 or 0 in counts:
            raise InputError(f"The map's places and values have {sorted(counts)} rows. Give a value for each place.")

    @cached_property
    def layers(self) -> pd.DataFrame:
        """The values, then any ``probability`` (of each place alone), ``excursion_function`` and ``in_set``."""
        layers = without_geometry(self.values).reset_index(drop=True).rename(columns=str).astype(float)
        if not (found := self.excursion):
            return layers
        layers = layers.assign(probability=found.marginal, excursion_function=found.function, in_set=found.set * 1)
        return layers if self.opposite is None else layers.assign(in_opposite_set=self.opposite.set * 1)

    @property
    def table(self) -> pd.DataFrame:
        """The places, then the layers."""
        names = free_names(map(str, self.places.columns), self.layers.columns)
        return self.places.reset_index(drop=True).set_axis(names, axis=1).join(self.layers)

    @cached_property
    def lattice(self) -> list[tuple[Vector, Indices]] | None:
        """For pixels: east and north, the positions of the lattice's lines and the line of each place."""
        return lattice_of(self.places) if self.graph is None else None

    @cached_property
    def polygons(self) -> np.ndarray | None:
        if self.graph is None or self.graph.polygons is None:
            return None
        return self.graph.polygons[self.graph.locate(self.places.iloc[:, 0])]

    @cached_property
    def points(self) -> Matrix | None:
        """The coordinates, or the middle of each region's bounding box."""
        if self.graph is None:
            return self.places.to_numpy(dtype=float)
        return None if self.polygons is None else shapely.bounds(self.polygons).reshape(-1, 2, 2).mean(axis=1)

    @property
    def pixel(self) -> Vector:
        """The width and the height of one."""
        assert self.lattice is not None
        return np.array([np.ptp(lines) / (len(lines) - 1) for lines, _ in self.lattice])

    @cached_property
    def region(self) -> Any:
        """For pixels: those of the set as one MultiPolygon, which has the area that the report states."""
        return self.outline(self.excursion.set) if self.excursion and self.lattice else None

    def outline(self, rows: Mask) -> Any:
        """Some of the pixels or of the regions, joined. Other places have none."""
        if self.lattice is None:
            return None if self.polygons is None else shapely.union_all(shapely.make_valid(self.polygons[rows]))
        (x, column), (y, row) = self.lattice
        inside = np.zeros((len(y), len(x) + 2), dtype=np.int8)
        inside[row, column + 1] = rows
        (lines, starts), (_, stops) = (np.nonzero(np.diff(inside) == step) for step in (1, -1))
        # Whole numbers join exactly.
        joined = shapely.union_all(shapely.box(starts, lines, stops, lines + 1))
        cells = shapely.MultiPolygon([*shapely.get_parts(shapely.segmentize(joined, 8))])
        return shapely.transform(cells, lambda corners: [x[0], y[0]] + (corners - 0.5) * self.pixel)


@dataclass(frozen=True, eq=False)
class Observations:
    """The data to draw on the map, on the scale of its values.

    ``places`` is as the map's, but a place may come more than once. ``values`` is named, and NaN is not drawn.
    A point pattern has no values. ``names`` are those of the rows' sites.
    """

    places: pd.DataFrame
    values: pd.Series | None
    names: pd.Series | None = None


@dataclass(frozen=True, eq=False)
class View:
    """One of the maps that a report switches between: of a part of the model or of zones, and at a time."""

    map: Map
    data: Observations | None = None
    part: str = ""
    time: str = ""
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Extras:
    """Further files: tables and polygons with their tables by name, other fits, and maps by a suffix for theirs."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    features: dict[str, tuple[Any, pd.DataFrame]] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    maps: dict[str, Map] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Account:
    """What a report says. All text is plain, and is escaped where it is written.

    Attributes
    ----------
    title : str
    finding : str
        A sentence or two. ``inla_lite_cli.reports.findings.finding(fit, map, crs)`` words one for any analysis.
    credit : str
        Where the data come from.
    sections : list of Section
        They follow the map. The diagnosis, cross-validation, estimates and priors are in every report.
    results : dict
        Numbers for ``summary.json``.
    map : Map, optional
    data : Observations, optional
    views : tuple of View
        All the maps of the page, if there are several. It opens at the one that has ``map``.
    overlays : mapping
        By name, arrays of shapely geometries to draw over the map.
    crs : str, optional
        Of every coordinate and polygon here: "EPSG:28992", or anything else that pyproj reads, such as WKT.
    notes : tuple of str
        What was assumed, a sentence each.
    code : str
        Python that repeats the analysis.
    other_warnings : tuple of str
        Of reading the data, of joint statements, and of fits other than the main one.
    is_too_sure : bool
        Whether the finding says that its zones hold with less than their probability.
    extras : Extras
    """

    title: str
    finding: str
    credit: str = ""
    sections: list[Section] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    map: Map | None = None
    data: Observations | None = None
    views: tuple[View, ...] = ()
    overlays: Mapping[str, Any] = field(default_factory=dict)
    crs: str | None = None
    notes: tuple[str, ...] = ()
    code: str = ""
    other_warnings: tuple[str, ...] = ()
    is_too_sure: bool = False
    extras: Extras = field(default_factory=Extras)

    @property
    def warnings(self) -> list[str]:
        found, opposite = (self.map.excursion, self.map.opposite) if self.map else (None, None)
        of_map = [*found.warnings] if found else []
        if opposite and not of_map:  # Otherwise they would only repeat the cause.
            of_map = [f"For the blue zone: {each}" for each in opposite.warnings]
        of_map += [own for map in self.extras.maps.values() if map.excursion for own in map.excursion.warnings]
        return list(dict.fromkeys([*self.other_warnings, *of_map]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis(Account):
    """A fit, and what to say about it.

    Attributes
    ----------
    fit : Fit
    unit : str
        That of the response's column.
    row_names : Series, optional
        What to call the rows of the fit's data, by their index.
    """

    fit: Fit
    unit: str = ""
    row_names: pd.Series | None = None

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.fit.warnings, *super().warnings]))
