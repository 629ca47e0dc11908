"""The standard normal distribution between limits."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from inla_lite_base.arrays import Vector

_TINY = np.finfo(float).tiny


def draw_below(upper: Vector, uniform: Vector) -> tuple[Vector, Vector]:
    """A draw below each limit, and the probability there. This is the quick form, which underflows at -37."""
    probability = ndtr(upper)
    return ndtri(np.maximum(uniform * probability, _TINY)), probability


def draw_between(lower: Vector, upper: Vector, uniform: Vector) -> tuple[Vector, Vector]:
    """A draw between each pair of limits, and the logarithm of the probability there, accurate in any tail."""
    sign, log_top, share = _in_lower_tail(lower, upper)
    with np.errstate(divide="ignore"):
        draws = ndtri_exp(log_top + np.log1p(-share * np.clip(uniform, 1e-16, 1 - 1e-16)))
        return sign * np.where(share > 0, draws, 0.0), log_top + np.log(share)


def moments_between(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The mean and variance."""
    _, log_top, share = _in_lower_tail(lower, upper)
    log_scale = log_top + np.log(share) + math.log(2 * math.pi) / 2
    (low, at_low), (high, at_high) = (
        (np.nan_to_num(end, posinf=0, neginf=0), np.exp(-(end**2) / 2 - log_scale)) for end in (lower, upper)
    )
    mean = at_low - at_high
    return mean, np.clip(1 + low * at_low - high * at_high - mean**2, 1e-12, 1)


def _in_lower_tail(lower: Vector, upper: Vector) -> tuple[Vector, Vector, Vector]:
    """Reflect each interval to the left. Returns the sign, the log probability below it or in it, and its share."""
    flipped = lower > -upper
    log_top, log_bottom = log_ndtr(np.where(flipped, -lower, upper)), log_ndtr(np.where(flipped, -upper, lower))
    gap = np.subtract(log_bottom, log_top, out=np.zeros_like(log_top), where=log_bottom < log_top)
    return np.where(flipped, -1.0, 1.0), log_top, -np.expm1(gap)
