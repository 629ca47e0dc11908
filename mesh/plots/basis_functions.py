"""Pictures of meshes of the line, and what all pictures of meshes share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from inla_lite_base.arrays import Sparse, Vector
from mesh.errors import MeshError
from mesh.inputs import as_floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_line(
    knots: Vector,
    basis_at: Callable[[Vector], Sparse],
    size: int,
    values: Any,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    """Draw a function, or else each basis function over its support and the knots."""
    weights, ax = values_and_axes(values, ax, (size,))
    x = np.append(np.linspace(knots[:-1], knots[1:], 16, endpoint=False).T, knots[-1])
    if weights is not None:
        ax.plot(x, basis_at(x) @ weights, **style)
        return ax
    basis = basis_at(x).tocsc()
    for start, stop in zip(basis.indptr[:-1], basis.indptr[1:], strict=True):
        support = basis.indices[start:stop]
        shown = np.unique(np.concatenate([support - 1, support, support + 1]).clip(0, len(x) - 1))
        heights = np.zeros(len(shown))
        heights[np.searchsorted(shown, support)] = basis.data[start:stop]
        ax.plot(x[shown], heights, **{"linewidth": 1, **style})
    ax.plot(knots, np.zeros(len(knots)), "|", color="black")
    return ax


def values_and_axes(
    values: Any, ax: "Axes | None", lengths: tuple[int, ...], projection: str | None = None
) -> tuple[Vector | None, "Axes"]:
    """Check the values to draw, and make axes unless there are some. They may come in the place of the values."""
    if hasattr(values, "figure") and hasattr(values, "get_xlim"):
        values, ax = None, values
    if values is not None:
        values = as_floats(values, "values")
        if values.ndim != 1 or len(values) not in lengths:
            cells = f", or {lengths[1]:,} for the cells" if len(lengths) > 1 else ""
            raise MeshError(f"`values` has shape {values.shape}. Give {lengths[0]:,} for the nodes{cells}.")
    if ax is None:
        from matplotlib import pyplot

        return values, pyplot.subplots(subplot_kw={"projection": projection})[1]
    if projection and ax.name != projection:
        raise MeshError("This mesh is drawn in space. Make `ax` with projection='3d', or leave it out.")
    return values, ax
