"""Where the nodes of an effect lie: on a surface, along a line, or nowhere."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.gp.space import SiteMapper
from inla_lite.effects.temporal.clock import TimeMapper
from inla_lite.graphs import Graph
from inla_lite.mappers.nodes import MeshMapper
from inla_lite.results.plots.panels import date_ticks, label, spread, text
from inla_lite_base.arrays import Mask, Matrix, Sparse, Vector
from inla_lite_base.geo.degrees import together
from inla_lite_base.geo.strays import strays
from mesh import Mesh1D, Mesh2D, MeshSphere

_POINTS = 600
_MOST_DOTS = 2000


@dataclass(frozen=True, eq=False)
class Surface:
    draw: Callable[[Any, Vector, str, dict[str, Any]], None]
    """Given axes, a value for each node, a title and the colours."""
    in_view: Mask


@dataclass(frozen=True, eq=False)
class Line:
    """``reading`` takes values at the nodes to values at the ``places``."""

    places: pd.Index
    reading: Sparse

    def axis(self, ax: Any) -> Any:
        """The places as positions on the horizontal axis, which this labels."""
        places = self.places
        if isinstance(places, pd.TimedeltaIndex):
            ax.set_xlabel(f"{places.name}, in days", parse_math=False)
            return places / pd.Timedelta(days=1)
        ax.set_xlabel(places.name or "", parse_math=False)
        if places.dtype.kind in "iuf":
            ax.locator_params(axis="x", nbins=6, integer=places.dtype.kind != "f")
            return places
        if isinstance(places, pd.DatetimeIndex):
            date_ticks(ax, places)
            return places
        ticks = spread(len(places), 12)
        ax.set_xticks(ticks, list(map(text, places[ticks])), parse_math=False, rotation=30, ha="right")
        return np.arange(len(places))


@dataclass(frozen=True, eq=False)
class SiteMap:
    """The sites of a field with no mesh, as they are drawn: east first, and on one side of the date line."""

    sites: Matrix
    names: tuple[Any, ...]
    in_view: Mask
    view: Matrix
    """The corners of a box around them, without any strays."""
    aspect: float | str

    @classmethod
    def of(cls, mapper: SiteMapper, names: tuple[Any, ...]) -> "SiteMap":
        step, are_degrees = -1 if mapper.space.longitude == 1 else 1, mapper.space.longitude is not None
        sites = mapper.sites[:, :2][:, ::step]
        in_view = ~strays(sites, are_degrees=are_degrees)
        sites = together(sites) if are_degrees else sites
        spans = np.ptp(shown := sites[in_view], axis=0)
        spans = np.where(spans > 0, spans, spans.max() or 1)
        view = np.array([shown.min(axis=0) - spans / 20, shown.max(axis=0) + spans / 20])
        aspect: float | str = "equal" if 1 / 8 < spans[0] / spans[1] < 8 else "auto"
        if are_degrees:
            view[:, 1], aspect = view[:, 1].clip(-90, 90), 1 / max(np.cos(np.radians(view[:, 1].mean())), 0.2)
        return cls(sites, names[::step], in_view, view, aspect)

    def dots(self, nodes: Any = slice(None)) -> Surface:
        return Surface(partial(_dots, self, nodes), self.in_view[nodes])


def support(
    mapper: Any, names: tuple[Any, ...], sites: Matrix | None, used: Mask, span: Matrix | None = None
) -> Surface | Line | None:
    """``sites`` are the positions of the data, if they are known, and ``used`` marks the nodes that the data touch.

    A map shows the ``span``, or else the sites without any strays.
    """
    everywhere = np.ones(len(used), dtype=bool)
    if getattr(getattr(mapper, "graph", None), "polygons", None) is not None:
        return Surface(partial(_regions, mapper.graph), everywhere)
    if hasattr(mapper, "axes_values"):
        return lattice_surface(mapper.axes_values, names)
    dimension = len(mapper.axes) if isinstance(mapper, SiteMapper) and not mapper.replicates else None
    if isinstance(mapper, TimeMapper) or dimension == 1:
        return Line(mapper.nodes, sparse.eye_array(len(used), format="csr"))
    if isinstance(mapper, SiteMapper) and dimension == 2:
        return SiteMap.of(mapper, names).dots()
    if not isinstance(mapper, MeshMapper):
        return None
    if isinstance(mapper.mesh, Mesh1D):
        return _line(mapper.mesh, mapper, names[0], sites, used if used.any() else everywhere)
    if isinstance(mapper.mesh, MeshSphere):
        return Surface(partial(_globe, mapper.mesh, names), everywhere)
    if not isinstance(mapper.mesh, Mesh2D):
        return None
    vertices = mapper.mesh.vertices
    covered = vertices[used if used.any() else everywhere] if sites is None else sites
    covered = covered[~strays(covered)] if span is None else span
    margin = 0.05 * (np.ptp(covered, axis=0).max() or np.ptp(vertices))
    low, high = covered.min(axis=0) - margin, covered.max(axis=0) + margin
    in_view = np.all((vertices >= low) & (vertices <= high), axis=1)
    return Surface(partial(_field, mapper.mesh, names, sites, (low, high)), in_view if in_view.any() else everywhere)


def lattice_surface(centres: Any, names: Any, sites: Matrix | None = None) -> Surface:
    """The second axis runs fastest through its values."""
    return Surface(partial(_cells, centres, names, sites), np.ones(len(centres[0]) * len(centres[1]), dtype=bool))


def _line(mesh: Mesh1D, mapper: MeshMapper, name: Any, sites: Matrix | None, used: Mask) -> Line:
    if sites is None:
        # A spline's weights are not its values, so a factor of a product is read at its knots.
        touched = np.flatnonzero(mesh.basis(mesh.knots) @ used > 0)
        places = mesh.knots[touched[0] : touched[-1] + 1]
    else:
        places = np.linspace(sites.min(), sites.max(), _POINTS)
    return Line(mapper.axes[0].labels(places).rename(name), mesh.basis(places))


def _regions(graph: Graph, ax: Any, values: Vector, title: str, colours: dict[str, Any]) -> None:
    graph.plot(values, ax=ax, title=title, **colours)


def _cells(centres: Any, names: Any, sites: Any, ax: Any, values: Vector, title: str, colours: dict[str, Any]) -> None:
    x, y = centres
    image = ax.pcolormesh(x, y, values.reshape(len(x), len(y)).T, rasterized=True, **colours)
    if sites is not None and len(sites) <= _MOST_DOTS:
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        ax.scatter(*sites.T, s=2, color="black", linewidths=0)
        ax.set(**limits)
    # Axes of very unlike extent are in different units, as age and year can be, and a strip would show nothing.
    ax.set_aspect("equal" if 1 / 8 < np.ptp(x) / np.ptp(y) < 8 else "auto")
    _frame(ax, image, title, names)


def _dots(where: SiteMap, nodes: Any, ax: Any, values: Vector, title: str, colours: dict[str, Any]) -> None:
    sites = where.sites[nodes]
    size = float(np.clip(3000 / len(sites), 1, 80))
    image = ax.scatter(*sites.T, size, values, edgecolors="0.4", linewidths=size / 150, rasterized=True, **colours)
    ax.set(xlim=where.view[:, 0], ylim=where.view[:, 1], aspect=where.aspect)
    _frame(ax, image, title, where.names)


def _field(
    mesh: Mesh2D, names: Any, sites: Any, view: Any, ax: Any, values: Vector, title: str, colours: dict[str, Any]
) -> None:
    image = ax.tripcolor(*mesh.vertices.T, mesh.triangles, values, shading="gouraud", rasterized=True, **colours)
    if sites is not None and len(sites) <= _MOST_DOTS:
        ax.scatter(*sites.T, s=2, color="black", linewidths=0)
    x_limits, y_limits = np.transpose(view)
    ax.set(xlim=x_limits, ylim=y_limits, aspect="equal")
    _frame(ax, image, title, names)


def _globe(mesh: MeshSphere, names: Any, ax: Any, values: Vector, title: str, colours: dict[str, Any]) -> None:
    mesh.plot(values, ax, **colours)
    label(ax, title, *names)


def _frame(ax: Any, image: Any, title: str, names: Any) -> None:
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    ax.locator_params(nbins=4)
    ax.ticklabel_format(style="plain", useOffset=False)
    label(ax, title, *names)
