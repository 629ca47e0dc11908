"""The probability that a gamma variable lies between two limits.

Below, x is a limit times the rate, so its derivative in the log of the mean is -x. That of the distribution function
is ``-g``, with ``g = x ** shape * exp(-x) / gamma(shape)``.
"""

import math

import numpy as np
from scipy import special

from inla_lite.families.continuous.limits import log_difference
from inla_lite.families.expansion import Expansion, choose
from inla_lite.families.gamma_functions import stirling_error
from inla_lite_base.arrays import Mask, Vector

_TERMS, _TINY, _FARTHEST = 40, 1e-250, 150.0


def log_between(lower: Vector, upper: Vector, log_mean: Vector, shape: float) -> Expansion:
    """Its logarithm, as a function of the log of the mean. The limits differ, and may be zero or infinite."""
    log_rate = np.minimum(math.log(shape) - log_mean, _FARTHEST)
    has_low, has_high = lower > 0, np.isfinite(upper)
    low, high = (np.log(np.where(has, at, 1.0)) + log_rate for has, at in ((has_low, lower), (has_high, upper)))
    # An interval above the mean is a difference of upper tails, which keep their digits there.
    mirrored = ~has_high | (has_low & (low > math.log(shape)))
    larger = _log_tail(np.where(mirrored, low, high), mirrored, shape)
    if (is_closed := has_low & has_high).any():
        larger = log_difference(larger, _log_tail(np.where(mirrored, high, low), mirrored, shape), is_closed)
    return choose(has_low | has_high, larger, (0.0,) * 4)


def _log_tail(log_x: Vector, is_upper: Mask, shape: float) -> Expansion:
    found = np.empty((4, *log_x.shape))
    at_mean = math.log(shape / (2 * math.pi)) / 2 - stirling_error(shape)[0]
    for rows, tail in ((is_upper, _log_upper), (~is_upper, _log_lower)):
        x = np.exp(log_x[rows])
        # In this form nothing cancels under a large shape.
        log_g = shape * ((gap := log_x[rows] - math.log(shape)) - np.expm1(gap)) + at_mean
        value, first, excess = tail(x, log_g, shape)
        second = -np.abs(first) * excess
        sign = 1 if tail is _log_upper else -1
        found[:, rows] = value, first, second, -sign * second * excess - first * (x + second)
    return Expansion(*found)


def _log_lower(x: Vector, log_g: Vector, shape: float) -> tuple[Vector, Vector, Vector]:
    """The log of the tail, its slope, and minus its second derivative over the size of that slope.

    Far out, a continued fraction gives the last of them. A series would need as many terms as the root of the shape.
    """
    value, far = np.zeros(len(x)), x < max(shape - 4 * math.sqrt(shape), 1e-3 * min(shape, 1))
    value[~far] = np.log(special.gammainc(shape, x[~far]))
    ratio = np.exp(log_g - value)
    excess, low = np.maximum(ratio - shape + x, 0), x[far]
    gap, rest = shape - low, np.zeros(len(low))
    for k in range(_TERMS * bool(len(low)), 0, -1):
        rest = k * low / (gap + k + rest)
    excess[far], ratio[far] = rest, gap + rest
    value[far] = log_g[far] - np.log(ratio[far])
    return value, -ratio, excess


def _log_upper(x: Vector, log_g: Vector, shape: float) -> tuple[Vector, Vector, Vector]:
    """Likewise, with Legendre's continued fraction."""
    value, far = np.log(np.maximum(special.gammaincc(shape, x), _TINY)), x > shape + 8 * math.sqrt(shape) + 20
    ratio = np.exp(log_g - value)
    excess, gap = ratio + shape - x, x[far] - shape
    rest = np.zeros(len(gap))
    for k in range(_TERMS * bool(len(gap)), 0, -1):
        rest = k * (k - shape) / (gap + 2 * k + 1 - rest)
    excess[far], ratio[far] = 1 - rest, gap + 1 - rest
    value[far] = log_g[far] - np.log(ratio[far])
    return value, ratio, excess
