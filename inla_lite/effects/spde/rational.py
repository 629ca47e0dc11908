"""The rational approximation to a fractional power, on which a field of any smoothness rests.

For x from 1 up and a fraction f between 0 and 1, ``x ** -f`` is about ``w[0] + sum(w[i] * (1 + t[i]) / (x + t[i]))``.
The two agree at ``2 * order + 1`` fixed points. Since the power is a Stieltjes function, every w and t is then
positive, so each term is the spectrum of a Markov field (Bolin, Simas and Xiong 2024). With fixed points, and not
those of the best approximation, w and t are analytic in f, which gives a fit its exact gradient.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from inla_lite_base.arrays import Matrix, Vector

HIGHEST_ORDER = 6
_DEGREE = 23
_NOISE = 1e-3
"""A share of the field's variance that any noise hides."""


def partial_fractions(fraction: Any, order: int) -> tuple[Any, Any]:
    """The weights w, with the constant first, and the rising shifts t. The fraction may be complex."""
    both = np.exp(chebyshev.chebval(2 * fraction - 1, _series(order))) * _vanishing(fraction, order)
    return both[: order + 1], both[order + 1 :]


def error_on_mesh(alpha: float, order: int, dimension: int, edges_in_a_range: float) -> float:
    """The greatest relative error in the variance of the patterns finer than any given scale, as the mesh holds them.

    A likelihood sees these, though they may be a small part of the whole variance.
    """
    finest = math.sqrt((4 if dimension == 1 else 7 * dimension) / (8 * alpha - 4 * dimension)) * edges_in_a_range
    waves = np.geomspace(np.clip(finest, 1, 1e30), 0.01, 200)  # A runaway range would overflow.
    x, (weights, shifts) = 1 + waves**2, partial_fractions(alpha % 1, order)
    ratios = (weights[0] + (1 + shifts) / (x[:, None] + shifts) @ weights[1:]) * x ** (alpha % 1)
    variances = waves**dimension * x**-alpha
    tails = np.cumsum(variances) + _NOISE * variances.sum()
    return float(np.max(np.abs(np.cumsum((ratios - 1) * variances)) / tails))


def _vanishing(fraction: Any, order: int) -> Any:
    """How each number goes to zero as the power becomes whole. What is left of it is smooth up to both ends."""
    rest = 1 - fraction
    return np.array([rest, fraction, *[fraction * rest] * (order - 1), rest, *[1.0] * (order - 1)])


@cache
def _series(order: int) -> Matrix:
    places = chebyshev.chebpts1(_DEGREE + 1)
    logs = [np.log(_interpolant(fraction, order) / _vanishing(fraction, order)) for fraction in (places + 1) / 2]
    return chebyshev.chebfit(places, logs, _DEGREE)


def _interpolant(fraction: float, order: int) -> Vector:
    # The points crowd near 1, where a field has most of its variance, and reach farther as the order grows.
    count = 2 * order + 1
    points = np.exp(5 * np.sqrt(order) * ((np.arange(count) + 0.5) / count) ** 1.55)
    support, others = points[::2], points[1::2, None]
    slopes = (others**-fraction - support**-fraction) / (others - support)
    slopes /= np.abs(slopes).max(axis=1, keepdims=True)
    sizes = np.abs(slopes).max(axis=0)
    barycentric = np.linalg.svd(slopes / sizes)[2][-1] / sizes
    pencil = np.diag([0, *support])
    pencil[0, 1:], pencil[1:, 0] = barycentric, 1
    poles = linalg.eigvals(pencil, np.diag([0, *np.ones(order + 1)]))
    shifts = np.sort(-poles[np.argsort(np.abs(poles))[:order]].real)
    terms = np.column_stack([np.ones(count), (1 + shifts) / (points[:, None] + shifts)]) * points[:, None] ** fraction
    sizes = terms.max(axis=0)
    return np.concatenate([np.linalg.lstsq(terms / sizes, np.ones(count), rcond=None)[0] / sizes, shifts])
