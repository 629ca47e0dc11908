"""Meshes of an interval or a circle."""

import os
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector
from mesh.errors import MeshError, refuse_outside
from mesh.fem.elements import FiniteElements, basis_matrix
from mesh.fem.splines import line_elements, spline_pieces
from mesh.geometry.subdivision import require_refinable
from mesh.inputs import as_axis, as_count, as_points, frozen, rounding_tolerance
from mesh.meshes.saving import save_arrays
from mesh.plots.basis_functions import plot_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENDS = ("neumann", "dirichlet", "free", "cyclic")


class Mesh1D:
    """An immutable B-spline basis on an interval or a circle. The arguments are those of `mesh_1d`.

    Examples
    --------
    >>> from mesh import Mesh1D
    >>> Mesh1D([0, 1, 3]).basis([0.5, 3]).toarray().tolist()
    [[0.5, 0.5, 0.0], [0.0, 0.0, 1.0]]
    """

    def __init__(self, knots: ArrayLike, *, degree: int = 1, boundary: str | Sequence[str] = "neumann") -> None:
        if not isinstance(degree, int | np.integer) or degree not in (1, 2):
            raise MeshError(f"`degree` must be 1 or 2, but is {degree!r}.")
        self._knots = frozen(as_axis(knots, "knots"))
        self._degree = int(degree)
        self._ends = _as_ends(boundary)
        self._pieces = spline_pieces(self._knots, self._degree, self._ends)
        self._vertices = frozen(self._pieces.positions[:, None])
        if self.size == 0:
            raise MeshError("Two knots with Dirichlet ends leave no basis function. Add a knot between them.")

    @property
    def knots(self) -> Vector:
        """The ends of the intervals, in increasing order."""
        return self._knots

    @property
    def boundary(self) -> str | tuple[str, str]:
        """The condition at both ends, or a pair if the two differ."""
        return self._ends[0] if self._ends[0] == self._ends[1] else self._ends

    @property
    def vertices(self) -> Matrix:
        """A position near the peak of each basis function, with shape ``(size, 1)``."""
        return self._vertices

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self._vertices)

    @property
    def dimension(self) -> int:
        """The number of coordinates of a point: 1."""
        return 1

    @property
    def coordinate_count(self) -> int:
        """How many columns `basis` takes: 1."""
        return 1

    @property
    def node_coordinates(self) -> Matrix:
        """The same as `vertices`."""
        return self._vertices

    @property
    def degree(self) -> int:
        """The polynomial degree of the basis functions."""
        return self._degree

    def basis(self, points: ArrayLike) -> Sparse:
        """Evaluate the basis functions.

        Parameters
        ----------
        points : array_like, shape (n,) or (n, 1)
            A cyclic mesh wraps them into its period.

        Returns
        -------
        scipy.sparse.csr_array, shape (n, size)
            A row is zero only at a Dirichlet end, where every function is.

        Raises
        ------
        OutsideMeshError
            If a point lies beyond the first or last knot by more than rounding.
        """
        intervals, t = self._locate(points)
        terms = self._pieces.coefficients[intervals]
        weights = np.polynomial.polynomial.polyval(t[:, None], np.moveaxis(terms, 2, 0), tensor=False)
        return basis_matrix(weights, np.maximum(self._pieces.columns[intervals], 0), self.size)

    def gradient(self, points: ArrayLike) -> tuple[Sparse]:
        """The derivatives of the basis functions, as the one matrix of a tuple. At a knot they are from the right."""
        intervals, t = self._locate(points)
        terms = np.polynomial.polynomial.polyder(np.moveaxis(self._pieces.coefficients[intervals], 2, 0))
        slopes = np.polynomial.polynomial.polyval(t[:, None], terms, tensor=False)
        slopes = slopes / np.diff(self._knots)[intervals, None]
        return (basis_matrix(slopes, np.maximum(self._pieces.columns[intervals], 0), self.size),)

    def contains(self, points: ArrayLike) -> Mask:
        """Whether each point is between the first and last knots, within rounding. A circle contains all."""
        x, slack = as_points(points, 1)[:, 0], rounding_tolerance(self._knots)
        return ((x >= self._knots[0] - slack) & (x <= self._knots[-1] + slack)) | (self.boundary == "cyclic")

    def refine(self, times: int = 1) -> "Mesh1D":
        """Halve the intervals, ``times`` over."""
        require_refinable(len(self._knots), 1, as_count(times, "times"))
        knots = np.linspace(self._knots[:-1], self._knots[1:], 2**times, endpoint=False)
        return Mesh1D(np.append(knots.T, self._knots[-1]), degree=self._degree, boundary=self._ends)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mesh to a file, which `load_mesh` reads."""
        save_arrays(self._arrays(), path)

    def element_size(self, points: ArrayLike) -> Vector:
        """The length of the interval that holds each point."""
        return np.diff(self._knots)[self._locate(points)[0]]

    def distance(self, points: ArrayLike, point: ArrayLike) -> Vector:
        """From each of ``points`` to ``point``, by the shorter way round a cyclic mesh."""
        gaps = np.abs(as_points(points, 1) - as_points(point, 1, "point"))[:, 0]
        period = self._knots[-1] - self._knots[0]
        return np.minimum(gaps % period, -gaps % period) if self.boundary == "cyclic" else gaps

    def fem(self) -> FiniteElements:
        """The finite element matrices, computed once."""
        return self._elements

    def plot(self, values: "ArrayLike | Axes | None" = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the basis functions, or else their sum weighted by ``values``, and return the axes."""
        return plot_line(self._knots, self.basis, self.size, values, ax, style)

    @cached_property
    def _elements(self) -> FiniteElements:
        return line_elements(self._knots, self._pieces, self._ends)

    def _locate(self, points: ArrayLike) -> tuple[Indices, Vector]:
        """The interval of each point, and the fraction of the way across it."""
        x, knots = as_points(points, 1)[:, 0], self._knots
        start, end = knots[0], knots[-1]
        if self.boundary == "cyclic":
            x = np.where((x < start) | (x >= end), start + (x - start) % (end - start), x)
        else:
            remedy = "Extend the knots to cover them, or check their units."
            refuse_outside(~self.contains(x), x, start, end, remedy)
        intervals = np.searchsorted(knots[1:-1], x, side="right")
        return intervals, np.clip((x - knots[intervals]) / np.diff(knots)[intervals], 0, 1)

    def _arrays(self) -> dict[str, Any]:
        return {"kind": "line", "knots": self._knots, "degree": self._degree, "boundary": self._ends}

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding leaves the caches behind and makes the arrays read-only again.
        return partial(type(self), degree=self._degree, boundary=self._ends), (self._knots,)

    def __repr__(self) -> str:
        span = f"[{self._knots[0]:g}, {self._knots[-1]:g}]"
        return f"Mesh1D({len(self._knots):,} knots on {span}, degree={self.degree}, boundary={self.boundary!r})"


def _as_ends(boundary: Any) -> tuple[str, str]:
    ends = tuple(boundary) if isinstance(boundary, tuple | list) else (boundary, boundary)
    if len(ends) != 2 or not all(isinstance(end, str) and end in _ENDS for end in ends):
        raise MeshError(f"`boundary` must be one of {', '.join(_ENDS)}, or a pair of them, but is {boundary!r}.")
    if ends.count("cyclic") == 1:
        raise MeshError("A cyclic `boundary` joins the two ends, so it can't be paired with another kind.")
    return ends[0], ends[1]


def mesh_1d(knots: ArrayLike, *, degree: int = 1, boundary: str | Sequence[str] = "neumann") -> Mesh1D:
    """Make a B-spline basis on an interval or a circle.

    Parameters
    ----------
    knots : array_like
        Strictly increasing. On a cyclic mesh the last knot is the first one, a period later.
    degree : {1, 2}
        Piecewise linear or piecewise quadratic functions.
    boundary : {"neumann", "dirichlet", "free", "cyclic"}, or a pair for the two ends
        Zero slope, zero value, no condition, or ends that are joined.

    Returns
    -------
    Mesh1D

    Examples
    --------
    >>> import numpy as np
    >>> from mesh import mesh_1d
    >>> year = mesh_1d(np.linspace(1, 367, 25), degree=2, boundary="cyclic")
    >>> year.basis([1, 200, 400]).shape
    (3, 24)
    """
    return Mesh1D(knots, degree=degree, boundary=boundary)
