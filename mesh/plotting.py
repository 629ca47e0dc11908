"""Pictures of meshes."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mesh.arrays import Indices, Matrix, Sparse, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_triangles(vertices: Matrix, triangles: Indices, ax: "Axes | None") -> "Axes":
    """Draw the edges of a triangulation, to scale."""
    ax = _axes(ax)
    ax.triplot(vertices[:, 0], vertices[:, 1], triangles, color="0.35", linewidth=0.4)
    ax.set_aspect("equal")
    return ax


def plot_basis(knots: Vector, basis: Callable[[Vector], Sparse], ax: "Axes | None") -> "Axes":
    """Draw each basis function of a line over its support, and mark the knots."""
    ax = _axes(ax)
    x = np.append(np.linspace(knots[:-1], knots[1:], 16, endpoint=False).T, knots[-1])
    values = basis(x).tocsc()
    for start, stop in zip(values.indptr[:-1], values.indptr[1:], strict=True):
        support = values.indices[start:stop]
        shown = np.unique(np.concatenate([support - 1, support, support + 1]).clip(0, len(x) - 1))
        heights = np.zeros(len(shown))
        heights[np.searchsorted(shown, support)] = values.data[start:stop]
        ax.plot(x[shown], heights, linewidth=1)
    ax.plot(knots, np.zeros(len(knots)), "|", color="black")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots()[1]
