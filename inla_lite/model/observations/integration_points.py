"""Integration points that follow a model's field, and that are fine enough for its covariates."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.mappers.covariates import Covariates
from mesh import Mesh1D, MeshError, MeshSphere, integration_points, mesh_1d

VERTEX = " of the vertex"


class Placement(NamedTuple):
    """The default rule of integration, and how many points it gets."""

    rule: str = "simpson"
    tied: float = 1 / 16
    """The bias of a sum over vertices, which favours smooth fields, shrinks to this share."""
    fewest: int = 8_000
    most: int = 60_000
    """Points for a covariate that may vary anywhere. A rule is refined up to the first, and for a raster the second."""
    sketch: int = 28
    coarsest: int = 40
    finest: int = 150
    """Cells across the extent, where there is no mesh."""
    along_a_window: int = 500
    along_another: int = 15
    along_a_row: int = 8
    """Cells along an interval: a window, a further coordinate of a pattern, or one of aggregated data."""


def place_on_shapes(
    shapes: Any,
    mesh: Any,
    covariates: Covariates,
    usual: Placement,
    *,
    is_sketch: bool,
    rule: str | None,
    **options: Any,
) -> pd.DataFrame:
    """Covariates may be known only inside the shapes, and may change within a cell, so they get Gauss points."""
    names, is_covered = list(options["names"]), bool(covariates.sources)
    extent = float(np.ptp(shapely.get_coordinates(shapes), axis=0).max())
    if is_sketch and mesh is None:
        options.pop("radius", None)
        return integration_points(shapes, rule="nodes", spacing=extent / usual.sketch, **options)
    if is_sketch:
        return integration_points(shapes, mesh, rule="nodes", **options)
    if not isinstance(mesh, MeshSphere):
        covariates.require_cover(shapes, names)
    is_tied = is_covered and rule is None
    cell, rule = covariates.cell_size(shapes, names), rule or ("gauss" if is_covered or mesh is None else usual.rule)
    if mesh is None:
        spacing = np.clip(cell, extent / usual.finest, extent / usual.coarsest)
        return integration_points(shapes, rule=rule, spacing=float(spacing), **options)
    points = integration_points(shapes, mesh, rule=rule, **options)
    for _ in range(5 if is_covered and rule == "gauss" else 0):
        edge = np.median(mesh.element_size(points[names].to_numpy()[:: len(points) // 500 + 1]))
        edge = np.degrees(edge) if isinstance(mesh, MeshSphere) else edge
        if len(points) > (usual.most if edge > cell else usual.fewest) or 4 * mesh.size > 8 * usual.most:
            break
        mesh = mesh.refine()
        points = integration_points(shapes, mesh, rule=rule, **options)
    return tied_to_vertices(points, mesh, names, usual.tied) if is_tied else points


def place_on_intervals(
    ends: np.ndarray,
    mesh: Any,
    cells: int,
    usual: Placement,
    *,
    is_sketch: bool,
    is_covered: bool,
    rule: str | None,
    **options: Any,
) -> pd.DataFrame:
    """With no mesh, or with covariates, the whole span is cut into at least so many ``cells``."""
    intervals, span = pd.IntervalIndex.from_arrays(*ends.T), float(np.ptp(ends))
    if mesh is None:
        spacing = span / min(cells, 2 * usual.sketch) if is_sketch else span / cells
        return integration_points(intervals, rule="nodes" if is_sketch else rule, spacing=spacing, **options)
    if not isinstance(mesh, Mesh1D):
        raise InputError(f"Intervals take a mesh from mesh_1d, not a {type(mesh).__name__}.")
    if is_covered and rule in (None, "gauss"):
        even = np.linspace(ends.min(), ends.max(), cells + 1)
        knots = np.union1d(mesh.knots, even)
        fine = mesh_1d(knots[np.diff(knots, append=np.inf) > 1e-9 * span])
        points = integration_points(intervals, fine, rule="gauss", **options)
        return points if rule or is_sketch else tied_to_vertices(points, fine, list(options["names"]), usual.tied)
    return integration_points(intervals, mesh, rule="nodes" if is_sketch else rule, **options)


def tied_to_vertices(points: pd.DataFrame, mesh: Any, names: list[str], share: float) -> pd.DataFrame:
    """Gauss points that also name a place, in the columns ``name + VERTEX``, at which to evaluate the effects.

    Gauss points alone would not do for a pattern. A field could rise without limit at a vertex with many events
    while it stays low at the points around. So a small ``share`` of each weight has its effects at the vertices.
    """
    basis = sparse.coo_array(mesh.basis(points[names].to_numpy()))
    # In a whole triangle each point leans on another vertex, and all have the same weight.
    is_whole = np.bincount(basis.row, np.abs(basis.data - 1 / 6) < 1e-6, len(points))[basis.row] == 2
    shares = np.where(is_whole, basis.data > 0.5, basis.data)
    rows, nodes, shares = (each[shares > 1e-12] for each in (basis.row, basis.col, shares))
    tied = points.iloc[rows].reset_index(drop=True)
    vertices = {name + VERTEX: along[nodes] for name, along in zip(names, mesh.node_coordinates.T, strict=True)}
    own = points.assign(weight=points["weight"] * (1 - share), **{name + VERTEX: points[name] for name in names})
    return pd.concat([own, tied.assign(weight=tied["weight"] * shares * share, **vertices)], ignore_index=True)


@contextmanager
def about(keyword: str) -> Iterator[None]:
    """Errors of geometry, in the words of the keyword that the user gave."""
    try:
        yield
    except MeshError as error:
        message = str(error).replace("`domain`", f"`{keyword}`")
        raise InputError(message.replace(", or pass clip=True to integrate over the part that it covers", "")) from None
