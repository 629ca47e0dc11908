"""The lengths that shape a mesh: their meaning, their defaults and their limits."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from inla_lite_base.arrays import Matrix, Vector
from mesh.errors import MeshError
from mesh.geometry.frame import RESOLUTION, Frame
from mesh.geometry.subdivision import VERTEX_LIMIT
from mesh.inputs import as_floats, as_length

SHORTEST_EDGE = 64 * RESOLUTION
LONGEST_ARC = 0.5
"""In radians. Longer edges are too curved on a chart of the sphere."""
_LARGEST_MIN_ANGLE = 30

EdgeBound: TypeAlias = float | Callable[[Vector, Vector], Any]


@dataclass(frozen=True)
class EdgeFunction:
    """A user's function from two coordinates to the longest edge there."""

    function: Callable[[Vector, Vector], Any]

    def __call__(self, places: Matrix) -> Vector:
        remedy = "It must take two arrays of coordinates, and return a positive length for each point."
        try:
            values = self.function(places[:, 0].copy(), places[:, 1].copy())
        except (TypeError, ValueError) as error:
            raise MeshError(f"The function `max_edge` failed ({error}). {remedy}") from error
        lengths = as_floats(values, "max_edge")
        if lengths.shape not in ((), (len(places),)):
            raise MeshError(f"`max_edge` returned shape {lengths.shape} for {len(places):,} points. {remedy}")
        lengths = np.broadcast_to(lengths, len(places))
        if not (lengths > 0).all():
            row = np.argmin(lengths > 0)
            raise MeshError(
                f"`max_edge` is {lengths[row]:g} at ({places[row, 0]:.10g}, {places[row, 1]:.10g}). {remedy}"
            )
        return lengths


@dataclass(frozen=True)
class Sizes:
    """Standard lengths, in which the longer side of the data's bounding box is 1."""

    inner_edge: float
    outer_edge: float
    margin: float
    """How far the inner zone reaches beyond the boundary or the points."""
    outer_width: float
    """Zero for a mesh of one zone."""
    cutoff: float
    detail: float
    """The smallest feature of the outline that is kept."""
    line_gap: float
    """The same for interior lines."""
    may_coarsen: bool
    """Whether `detail` is a default, and not the user's cutoff."""
    unit: float
    """The user's length that is 1 here."""
    functions: tuple[EdgeFunction | None, EdgeFunction | None]
    """For each zone whose edge length varies. Its edge above is then the least that was found."""

    @property
    def edges(self) -> tuple[float, float]:
        """The inner edge and the outer one."""
        return self.inner_edge, self.outer_edge


def choose_sizes(
    frame: Frame,
    max_edge: Any,
    offset: Any,
    cutoff: Any,
    probes: Callable[[], Matrix],
    *,
    has_boundary: bool,
    details_an_edge: int = 200,
) -> Sizes:
    """Check the lengths that were given, and fill in the others. ``probes`` gives places all over the region."""
    bounds = _one_or_two(max_edge, "max_edge")
    functions = [EdgeFunction(bound) if callable(bound) else None for bound in bounds] or [None]
    edges = [
        frame.length(min(function(probes()).min(), frame.extent) if function else as_length(bound, "max_edge"))
        for bound, function in zip(bounds, functions, strict=False)
    ] or [1 / 30, 4 / 30]
    offsets = [frame.length(as_length(width, "offset", zero=True)) for width in _one_or_two(offset, "offset")]
    if edges[-1] < edges[0] and not any(functions):
        raise MeshError(f"`max_edge` is {max_edge!r}, but its order is (inner, outer), with the shorter first.")

    if len(offsets) == 2:
        margin, outer_width = offsets
    elif len(edges) == 1:
        margin, outer_width = offsets[0] if offsets else 0.0 if has_boundary else 0.1, 0.0
    else:
        outer_width = offsets[0] if offsets else 0.2
        margin = 0.0 if has_boundary or outer_width == 0 else 0.03

    # Finer features than this would cost vertices without bound, and the grid would blur them.
    edge = min(edges[0], 1.0)
    finest = max(edge / details_an_edge, 32 * RESOLUTION)
    if cutoff is None:
        gap = edge / 3
        is_mesh_edge = margin == outer_width == 0
        detail = finest if is_mesh_edge else min(gap, 0.1)
    else:
        gap = detail = frame.length(as_length(cutoff, "cutoff", zero=True))
        if gap > 1:
            raise MeshError(
                f"`cutoff` is {cutoff:g}, but the data span only {frame.extent:g}. "
                "Give it in the units of the coordinates."
            )
    outer_width = max(outer_width, finest) if outer_width else 0.0
    line_gap = max(edge / 50, finest, 0 if cutoff is None else gap / 2)
    gap, detail = max(gap, 16 * RESOLUTION), max(detail, finest)
    varying = functions[0], functions[-1]
    return Sizes(edges[0], edges[-1], margin, outer_width, gap, detail, line_gap, cutoff is None, frame.extent, varying)


def as_min_angle(angle: Any) -> float:
    """Refinement is proven to end only up to 20.7 degrees. In practice it does until a little above 30."""
    if not (isinstance(angle, Real) and 0 <= float(angle) <= _LARGEST_MIN_ANGLE):
        raise MeshError(f"`min_angle` must be from 0 to {_LARGEST_MIN_ANGLE} degrees, but is {angle!r}.")
    return float(angle)


def _one_or_two(value: Any, name: str) -> list[Any]:
    if value is None:
        return []
    values = np.asarray(value, dtype=object).ravel().tolist()
    if len(values) not in (1, 2):
        raise MeshError(f"`{name}` must be a number or a pair (inner, outer), but is {value!r}.")
    return values


def require_affordable(sizes: Sizes, area: float, perimeter: float, points: int = 0, *, widest: float = 1000) -> None:
    """Refuse a mesh with too many vertices, given the area and perimeter of what it must cover.

    A zone whose edge length varies is judged as it is refined.
    """
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        edge, outer_edge = np.where([function is None for function in sizes.functions], sizes.edges, np.inf)
        margin, width = np.array([sizes.margin, sizes.outer_width])
        # A margin fills the bays of a ragged outline, so it grows like that of the bounding box at most.
        around = min(perimeter, 4)
        estimate = 2.4 * (area + around * margin + np.pi * margin**2) / edge**2 + perimeter / edge + points
        if width:
            around += 2 * np.pi * margin
            estimate += 2.4 * (around * width + np.pi * width**2) / outer_edge**2 + around / width
    if not estimate <= VERTEX_LIMIT:
        raise MeshError(
            f"This mesh would need about {estimate:,.0f} vertices, and the limit is {VERTEX_LIMIT:,}. "
            f"The data span {sizes.unit:g} and the inner `max_edge` is "
            f"{sizes.inner_edge * sizes.unit:.4g}. Check that `max_edge` and `offset` are in the units of "
            "the coordinates, or raise `max_edge` or `cutoff`."
        )
    if edge < SHORTEST_EDGE or sizes.margin + sizes.outer_width > widest:
        raise MeshError(
            f"The data span {sizes.unit:g}. `max_edge` must be at least 1/16,000 of that, and `offset` at "
            "most 1,000 times it. Give both in the units of the coordinates."
        )
