"""Integration points that follow a model's field, and that are fine enough for its covariates."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.errors import InputError
from inla_lite.mappers.covariates import Covariates
from mesh import Mesh1D, Mesh2D, MeshError, MeshSphere, integration_points, mesh_1d

_FEWEST, _MOST = 8_000, 60_000
"""Points for a covariate that may vary anywhere. A rule is refined up to the first, and for a raster the second."""
_SKETCH, _COARSEST, _FINEST = 28, 40, 150
"""Cells across the extent, where there is no mesh."""


def place_on_shapes(
    shapes: Any, mesh: Any, covariates: Covariates, *, is_sketch: bool, rule: str | None, **options: Any
) -> pd.DataFrame:
    """Covariates may be known only inside the shapes, and may change within a cell, so they get Gauss points."""
    names, is_covered = list(options["names"]), bool(covariates.sources)
    extent = float(np.ptp(shapely.get_coordinates(shapes), axis=0).max())
    if is_sketch and mesh is None:
        options.pop("radius", None)
        return integration_points(shapes, rule="nodes", spacing=extent / _SKETCH, **options)
    if is_sketch:
        return integration_points(shapes, mesh, **options)
    if not isinstance(mesh, MeshSphere):
        covariates.require_cover(shapes, names)
    cell, rule = covariates.cell_size(names), rule or ("gauss" if is_covered or mesh is None else "nodes")
    if mesh is None:
        spacing = np.clip(cell, extent / _FINEST, extent / _COARSEST)
        return integration_points(shapes, rule=rule, spacing=float(spacing), **options)
    points = integration_points(shapes, mesh, rule=rule, **options)
    for _ in range(5 if is_covered and rule == "gauss" else 0):
        edge = np.median(mesh.element_size(points[names].to_numpy()[:: len(points) // 500 + 1]))
        edge = np.degrees(edge) if isinstance(mesh, MeshSphere) else edge
        if len(points) > (_MOST if edge > cell else _FEWEST) or 4 * mesh.size > 8 * _MOST:
            break
        mesh = _halved(mesh)
        points = integration_points(shapes, mesh, rule=rule, **options)
    return points


def place_on_intervals(
    ends: np.ndarray, mesh: Any, cells: int, *, is_sketch: bool, is_covered: bool, rule: str | None, **options: Any
) -> pd.DataFrame:
    """With no mesh, or with covariates, the whole span is cut into at least so many ``cells``."""
    intervals, span = pd.IntervalIndex.from_arrays(*ends.T), float(np.ptp(ends))
    if mesh is None:
        spacing = span / min(cells, 2 * _SKETCH) if is_sketch else span / cells
        return integration_points(intervals, rule="nodes" if is_sketch else rule, spacing=spacing, **options)
    if not isinstance(mesh, Mesh1D):
        raise InputError(f"Intervals take a mesh from mesh_1d, not a {type(mesh).__name__}.")
    if is_covered and rule != "nodes":
        even = np.linspace(ends.min(), ends.max(), cells + 1)
        knots = np.union1d(mesh.knots, even)
        knots = knots[np.diff(knots, append=np.inf) > 1e-9 * span]
        return integration_points(intervals, mesh_1d(knots), rule="gauss", **options)
    return integration_points(intervals, mesh, rule=rule, **options)


def _halved(mesh: Mesh2D | MeshSphere) -> Mesh2D | MeshSphere:
    """Each triangle as four."""
    corners = mesh.triangles
    edges, middle = np.unique(np.sort(corners[:, [[1, 2], [2, 0], [0, 1]]]).reshape(-1, 2), axis=0, return_inverse=True)
    (a, b, c), (d, e, f) = corners.T, (mesh.size + middle.reshape(-1, 3)).T
    vertices = np.vstack([mesh.vertices, mesh.vertices[edges].mean(axis=1)])
    triangles = np.vstack([np.column_stack(each) for each in [(a, f, e), (b, d, f), (c, e, d), (d, e, f)]])
    if isinstance(mesh, MeshSphere):
        return MeshSphere(vertices / np.linalg.norm(vertices, axis=1, keepdims=True), triangles)
    return Mesh2D(vertices, triangles)


@contextmanager
def about(keyword: str) -> Iterator[None]:
    """Errors of geometry, in the words of the keyword that the user gave."""
    try:
        yield
    except MeshError as error:
        message = str(error).replace("`domain`", f"`{keyword}`")
        raise InputError(message.replace(", or pass clip=True to integrate over the part that it covers", "")) from None
