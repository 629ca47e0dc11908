"""The lengths that shape a mesh: their meaning, their defaults and their limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mesh.errors import MeshError
from mesh.frame import RESOLUTION, Frame
from mesh.inputs import as_length

VERTEX_LIMIT = 2_000_000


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


def choose_sizes(frame: Frame, max_edge: Any, offset: Any, cutoff: Any, *, has_boundary: bool) -> Sizes:
    """Check the lengths that were given, and fill in the others."""
    edges = [frame.length(edge) for edge in _one_or_two(max_edge, "max_edge", zero=False)] or [1 / 30, 4 / 30]
    offsets = [frame.length(width) for width in _one_or_two(offset, "offset", zero=True)]
    if edges[-1] < edges[0]:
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
    finest = max(edge / 200, 32 * RESOLUTION)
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
    return Sizes(edges[0], edges[-1], margin, outer_width, max(gap, 16 * RESOLUTION), max(detail, finest))


def _one_or_two(value: Any, name: str, *, zero: bool) -> list[float]:
    if value is None:
        return []
    values = np.asarray(value, dtype=object).ravel().tolist()
    if len(values) not in (1, 2):
        raise MeshError(f"`{name}` must be a number or a pair (inner, outer), but is {value!r}.")
    return [as_length(item, name, zero=zero) for item in values]


def require_affordable(frame: Frame, sizes: Sizes, area: float, perimeter: float, points: int = 0) -> None:
    """Refuse a mesh with too many vertices, given the area and perimeter of what it must cover."""
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        edge, outer_edge, margin, width = np.array(
            [sizes.inner_edge, sizes.outer_edge, sizes.margin, sizes.outer_width]
        )
        # A margin fills the bays of a ragged outline, so it grows like that of the bounding box at most.
        around = min(perimeter, 4)
        estimate = 2.4 * (area + around * margin + np.pi * margin**2) / edge**2 + perimeter / edge + points
        if width:
            around += 2 * np.pi * margin
            estimate += 2.4 * (around * width + np.pi * width**2) / outer_edge**2 + around / width
    if not estimate <= VERTEX_LIMIT:
        raise MeshError(
            f"This mesh would need about {estimate:,.0f} vertices, and the limit is {VERTEX_LIMIT:,}. "
            f"The data span {frame.extent:g} and the inner `max_edge` is "
            f"{sizes.inner_edge * frame.extent:.4g}. Check that `max_edge` and `offset` are in the units of "
            "the coordinates, or raise `max_edge` or `cutoff`."
        )
    if sizes.inner_edge < 64 * RESOLUTION or sizes.margin + sizes.outer_width > 1000:
        raise MeshError(
            f"The data span {frame.extent:g}. `max_edge` must be at least 1/16,000 of that, and `offset` at "
            "most 1,000 times it. Give both in the units of the coordinates."
        )
