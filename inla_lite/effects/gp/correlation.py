"""The Matérn correlation of any smoothness, from a table that is right to about 1e-13.

With ``q = (kappa * distance) ** 2``, the correlation is the mean of ``exp(-q / (4 t))`` over ``t ~ Gamma(nu)``. The
trapezoid rule in ``log t`` gives that, and its Taylor series in q, without a Bessel function. The table has a series
for each sixteenth of each octave of q, so the leading bits of q are its row.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import inline, kernel

HIGHEST_NU = 30.0
"""Beyond it the Gamma distribution is too narrow for the rule's step."""
_LOWEST, _HIGHEST = -80, 13
"""The octaves of q. Above them the correlation is zero."""
_BINS, _TERMS, _STEPS = 16, 8, 4
_FIRST_ROW, _IN_BIN = (1023 + _LOWEST) * _BINS, 2**48 - 1
_RATES = np.arange(_STEPS * (_LOWEST - 10), _STEPS * 7 + 1)
"""The rule's points, as ``_STEPS * log2(q / (4 t))`` at the start of an octave. They are the same in every octave."""


@cache
def _series() -> Matrix:
    """The Taylor series of ``exp(-rate * q)`` about the middle of each bin from 1 to 2, with a row for each rate."""
    rates, powers = 2.0 ** (_RATES / _STEPS)[:, None, None], np.arange(_TERMS)
    middles = 1 + (np.arange(_BINS)[:, None] + 0.5) / _BINS
    series = np.exp(-rates * middles) * (-rates / _BINS) ** powers / special.factorial(powers)
    # Numbers that are nearly too small for a float are slow to multiply.
    return np.where(np.abs(series) < 1e-100, 0.0, series).reshape(len(_RATES), -1)


def tabulate(nu: float, *, derivative: bool = False) -> Matrix:
    """The table of the correlation, or of its derivative in nu with q held still."""
    if not nu <= HIGHEST_NU:
        raise OverflowError
    steps = _STEPS * np.arange(_LOWEST - 2, _HIGHEST - 2)[:, None] - _RATES
    log_t = np.arange(steps.min(), steps.max() + 1) * (step := math.log(2) / _STEPS)
    log_weights = nu * log_t - np.exp(log_t) - special.gammaln(nu)
    weights = np.where(log_weights > -200, step * np.exp(np.maximum(log_weights, -200)), 0.0)
    if derivative:
        weights *= log_t - special.digamma(nu)
    table = np.zeros(((_HIGHEST - _LOWEST) * _BINS + 1, _TERMS))
    table[:-1] = (weights[steps - steps.min()] @ _series()).reshape(-1, _TERMS)
    return table


@inline
def _locate(table: Matrix, square: float) -> tuple[Any, float]:
    """The row of the table, and the place in its bin, from -1/2 to 1/2."""
    bits = np.float64(square).view(np.int64)
    return min(max((bits >> 48) - _FIRST_ROW, 0), len(table) - 1), (bits & _IN_BIN) * 2.0**-48 - 0.5


@inline
def _polynomial(table: Matrix, row: Any, u: float) -> float:
    low = (table[row, 0] + u * table[row, 1]) + u * u * (table[row, 2] + u * table[row, 3])
    high = (table[row, 4] + u * table[row, 5]) + u * u * (table[row, 6] + u * table[row, 7])
    return low + (u * u) * (u * u) * high


@inline
def _square(points: Matrix, i: int, others: Matrix, j: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[i, axis] - others[j, axis]) ** 2
    return total


@inline
def correlation(table: Matrix, points: Matrix, i: int, others: Matrix, j: int) -> float:
    """Between two points, whose coordinates are in units of ``1 / kappa``."""
    square = _square(points, i, others, j)
    row, u = _locate(table, square)
    return 1.0 if square == 0 else _polynomial(table, row, u)


@inline
def among(table: Matrix, axes: Matrix, size: int, out: Matrix) -> None:
    """The lower triangle for the first few points. With a row for each axis, their distances vectorise."""
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = 0.0
        for axis in range(len(axes)):
            own = axes[axis, i]
            for j in range(i):
                out[i, j] += (own - axes[axis, j]) ** 2
        for j in range(i + 1):
            row, u = _locate(table, out[i, j])
            out[i, j] = 1.0 if out[i, j] == 0 else _polynomial(table, np.uint64(row), u)


@kernel
def at_pairs(table: Matrix, points: Matrix, first: Indices, second: Indices, out: Vector) -> None:
    for pair in range(len(out)):
        out[pair] = correlation(table, points, first[pair], points, second[pair])


@kernel
def slopes_at_pairs(table: Matrix, in_nu: Matrix, points: Matrix, first: Indices, second: Indices, out: Matrix) -> None:
    """The derivative in ``log q``, and that in nu if ``out`` has a second row."""
    for pair in range(len(first)):
        square = _square(points, first[pair], points, second[pair])
        row, u = _locate(table, square)
        row = len(table) - 1 if square == 0 else row
        slope = 0.0
        for power in range(_TERMS - 1, 0, -1):
            slope = slope * u + power * table[row, power]
        out[0, pair] = slope * (_BINS + row % _BINS + 0.5 + u)
        if len(out) > 1:
            out[1, pair] = _polynomial(in_nu, row, u)


@kernel
def between(table: Matrix, points: Matrix, others: Matrix, out: Matrix) -> None:
    for i in range(len(points)):
        for j in range(len(others)):
            out[i, j] = correlation(table, points, i, others, j)
