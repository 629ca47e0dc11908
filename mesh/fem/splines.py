"""B-splines of degree 1 and 2 on a line, interval by interval, and how the ends tie them together."""

from dataclasses import dataclass

import numpy as np

from inla_lite_base.arrays import Indices, Vector
from mesh.fem.elements import FiniteElements, assemble, diagonal


@dataclass(frozen=True)
class Pieces:
    """The polynomial pieces of a basis, in a coordinate ``t`` that runs from 0 to 1 across each interval.

    On interval ``i``, function ``columns[i, j]`` gains the sum over ``p`` of ``coefficients[i, j, p] t^p``.
    Column -1 marks a piece that belongs to no function; its coefficients are zero.
    """

    coefficients: np.ndarray
    columns: Indices
    positions: Vector


def spline_pieces(knots: Vector, degree: int, ends: tuple[str, str]) -> Pieces:
    """Make every B-spline that meets the knots' span, then merge or drop those at the ends."""
    lengths = np.diff(knots)
    cyclic = ends[0] == "cyclic"
    if degree == 1:
        coefficients = np.tile([[1.0, -1.0], [0.0, 1.0]], (len(lengths), 1, 1))
        positions = knots
    else:
        coefficients = _quadratics(lengths, cyclic)
        positions = np.concatenate([knots[:1], knots[:-1] + lengths / 2, knots[-1:]])

    count = len(positions)
    owner, sign = np.arange(count), np.ones(count)
    if cyclic:
        owner = (owner - (degree - 1)) % len(lengths) + (degree - 1)
    for end, last, neighbour in zip(ends, (0, count - 1), (1, count - 2), strict=True):
        if degree == 1 and end == "dirichlet":
            owner[last], sign[last] = -1, 0
        elif degree == 2 and end in ("neumann", "dirichlet"):
            # The two splines mirror each other in the end: their sum is flat there and their difference zero.
            owner[last], sign[last] = neighbour, 1 if end == "neumann" else -1

    kept = np.unique(owner[owner >= 0])
    column = np.where(owner >= 0, np.searchsorted(kept, owner), -1).astype(np.int32)
    splines = np.arange(len(lengths))[:, None] + np.arange(degree + 1)
    return Pieces(coefficients * sign[splines, None], column[splines], positions[kept])


def _quadratics(lengths: Vector, cyclic: bool) -> np.ndarray:
    """On each interval one spline falls as ``(1 - t)^2``, one rises as ``t^2``, and the three sum to 1."""
    padded = np.pad(lengths, 1, mode="wrap" if cyclic else "edge")
    falling = np.outer(lengths / (padded[:-2] + lengths), [1, -2, 1])
    rising = np.outer(lengths / (lengths + padded[2:]), [0, 0, 1])
    return np.stack([falling, np.array([1, 0, 0]) - falling - rising, rising], axis=1)


def line_elements(knots: Vector, pieces: Pieces, ends: tuple[str, str]) -> FiniteElements:
    """Integrate the products of the pieces and of their derivatives, exactly."""
    lengths, size = np.diff(knots), len(pieces.positions)

    def products(derivative: int) -> np.ndarray:
        terms = np.polynomial.polynomial.polyder(pieces.coefficients, derivative, axis=2)
        powers = np.arange(terms.shape[2])
        blocks = terms @ (1 / (1 + powers + powers[:, None])) @ terms.transpose(0, 2, 1)
        return (blocks + blocks.transpose(0, 2, 1)) / 2 * lengths[:, None, None] ** (1 - 2 * derivative)

    mass, slopes = assemble(products(0), pieces.columns, size), products(1)
    energy = assemble(slopes, pieces.columns, size)
    if pieces.columns.shape[1] == 3:
        curvature = assemble(products(2), pieces.columns, size)
        return FiniteElements(mass, diagonal(mass.sum(axis=1)), energy, energy, _curvature=curvature)

    # At a free end, the boundary term of the integration by parts cancels that end's row.
    if ends[0] == "free":
        slopes[0, 0] = 0
    if ends[1] == "free":
        slopes[-1, 1] = 0
    used = pieces.columns >= 0
    integrals = np.bincount(pieces.columns[used], np.column_stack([lengths, lengths])[used] / 2)
    return FiniteElements(mass, diagonal(integrals), assemble(slopes, pieces.columns, size), energy)
