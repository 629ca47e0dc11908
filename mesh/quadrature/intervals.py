"""Quadrature over intervals of a line."""

from typing import Any, Protocol

import numpy as np

from inla_lite_base.arrays import Indices, Matrix, Vector, counting
from mesh.errors import MeshError, OutsideMeshError, name_rows, refuse_rows
from mesh.inputs import as_points, rounding_tolerance

MOST_POINTS = 20_000_000
"""The most rows of a table of integration points. With three coordinates it takes 700 MB."""


class Splines(Protocol):
    """What the rules read of a `Mesh1D`."""

    @property
    def knots(self) -> Vector: ...
    @property
    def degree(self) -> int: ...
    @property
    def boundary(self) -> Any: ...


def read_intervals(domain: Any) -> Matrix:
    """The start and the end of each interval."""
    intervals = getattr(domain, "array", domain)
    if hasattr(intervals, "left"):
        domain = np.column_stack([np.atleast_1d(intervals.left), np.atleast_1d(intervals.right)])
    ends = as_points(domain, 2, "domain")
    if len(ends) == 0:
        raise MeshError("`domain` has no interval. Give at least one.")
    refuse_rows(ends[:, 1] < ends[:, 0], "`domain` has an interval that ends before it starts", "Give (start, end).")
    return ends


def over_intervals(
    ends: Matrix, mesh: Splines | None, rule: str, spacing: float | None, *, clip: bool
) -> tuple[Matrix, Vector, Indices]:
    """The points, their weights and their intervals."""
    if mesh is None:
        lengths = ends[:, 1] - ends[:, 0]
        owners, step = _counted(counts := np.ceil(lengths / spacing - 1e-9).clip(1) if spacing else 0 * lengths + 25)
        cells = ends[owners, :1] + (lengths / counts)[owners, None] * (step[:, None] + np.arange(2))
        cells[step == counts[owners] - 1, 1] = ends[:, 1]
        pieces = cells
    else:
        cells, pieces, owners = _cut_at_knots(ends, mesh, clip)
    lengths = pieces[:, 1:] - pieces[:, :1]
    if rule == "gauss":
        points, weights = pieces[:, :1] + lengths * (0.5 + np.array([-1, 1]) / np.sqrt(12)), lengths * [0.5, 0.5]
    elif mesh is not None and mesh.degree == 2:
        points, weights = np.column_stack([pieces, pieces.mean(axis=1)]), lengths * [1 / 6, 1 / 6, 2 / 3]
    else:
        widths = cells[:, 1:] - cells[:, :1]
        across = ((pieces - cells[:, :1]).mean(axis=1, keepdims=True) / np.where(widths > 0, widths, 1)).clip(0, 1)
        points, weights = cells, lengths * np.hstack([1 - across, across])
        if rule == "simpson":
            points, weights = np.column_stack([points, pieces.mean(axis=1)]), np.hstack([weights, 2 * lengths]) / 3
    kept = weights > 0
    return points[kept][:, None], weights[kept], np.broadcast_to(owners[:, None], kept.shape)[kept]


def _cut_at_knots(ends: Matrix, mesh: Splines, clip: bool) -> tuple[Matrix, Matrix, Indices]:
    """The cells that the intervals meet, the parts in them, and the interval of each. A cyclic mesh repeats."""
    knots, count = mesh.knots, len(mesh.knots) - 1
    period, is_cyclic = knots[-1] - knots[0], mesh.boundary == "cyclic"
    if not is_cyclic:
        slack = rounding_tolerance(knots)
        outside = (ends[:, 0] < knots[0] - slack) | (ends[:, 1] > knots[-1] + slack)
        if outside.any() and not clip:
            start, end = ends[np.argmax(outside)]
            raise OutsideMeshError(
                f"`domain` reaches outside the mesh in {name_rows(outside)}. The first is [{start:.10g}, {end:.10g}], "
                f"and the mesh spans [{knots[0]:.10g}, {knots[-1]:.10g}]. Extend the knots, or pass clip=True.",
                np.flatnonzero(outside),
            )
        ends = ends.clip(knots[0], knots[-1])
    turns = (ends - knots[0]) // period * is_cyclic
    first, last = (turns * count + np.searchsorted(knots[1:-1], ends - turns * period, side="right")).T
    owners, step = _counted(last - first + 1)
    turn, knot = np.divmod(first[owners, None] + step[:, None] + np.arange(2), count + (not is_cyclic))
    cells = knots[knot.astype(np.intp)] + turn * period
    return cells, cells.clip(ends[owners, :1], ends[owners, 1:]), owners


def _counted(counts: Vector) -> tuple[Indices, Indices]:
    if not 2 * counts.sum() <= MOST_POINTS:
        raise MeshError(
            f"This would need about {2 * counts.sum():,.0f} integration points, and the limit is {MOST_POINTS:,}. "
            "Check that `domain` is in the units of `spacing` or of the mesh."
        )
    return counting(counts.astype(np.intp))
