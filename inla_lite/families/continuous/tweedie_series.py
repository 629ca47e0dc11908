"""Sums over the number of amounts that make up a Tweedie response.

The terms form a smooth bump. Where it is wide, every so many of them give the same sum to rounding.
"""

import math

import numpy as np
from scipy import special

from inla_lite.families.gamma_functions import stirling_error
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import kernel

_NEGLIGIBLE, _MOST_TERMS = 37.0, 500


def log_series(y: Vector, theta: Vector) -> Matrix:
    """The part of the log density that is free of the mean, and its derivatives in both elements of theta."""
    out = np.zeros((3, len(y)))
    _log_series(np.array(y, dtype=float), float(theta[0]), float(theta[1]), out)
    return out


@kernel
def _log_series(y: Vector, logit: float, log_dispersion: float, out: Matrix) -> None:
    """``log(sum(exp(j z) / (j! Gamma(j shape))) / y)`` over j from 1, where the power is ``1 + q = 2 - r``."""
    shape = math.exp(-logit)
    q, r = 1 / (1 + shape), shape / (1 + shape)
    for i in range(len(y)):
        if y[i] == 0:
            continue
        log_y = math.log(y[i])
        log_ratio = log_y - math.log(q) - log_dispersion
        z = shape * log_ratio - log_dispersion - math.log(r)
        peak = max(1.0, np.rint(math.exp(r * log_y - log_dispersion) / r))
        stride = max(1.0, np.floor(math.sqrt(peak * q) / 4))
        top = max(_log_term(peak, z, shape), _log_term(peak + 1, z, shape), _log_term(max(peak - 1, 1.0), z, shape))
        total = count = digammas = 0.0
        for step in (stride, -stride):
            j = peak + max(step, 0.0)
            for _ in range(_MOST_TERMS):
                height = _log_term(j, z, shape) - top
                weight, x = math.exp(height), j * shape
                total, count = total + weight, count + weight * j
                digammas += weight * (x * (math.log(x) + stirling_error(x)[1]) - 0.5)
                if j + step < 1 or (height < -_NEGLIGIBLE and j != peak):
                    break
                j += step
        out[0, i] = top + math.log(total * stride) - log_y
        out[1, i] = (count * (q - shape * (log_ratio + r)) + digammas) / total
        out[2, i] = -(1 + shape) * count / total


@kernel
def _log_term(j: float, z: float, shape: float) -> float:
    return j * z - math.lgamma(j + 1) - math.lgamma(j * shape)


def compound_cdf(amount: Vector, count: Vector, shape: float) -> Vector:
    """The probability that a Poisson number of standard gamma amounts sums to no more than ``amount``."""
    amount, count = np.broadcast_arrays(amount, np.minimum(count, 1e12))
    # Below these numbers the amounts are sure to fall short. Above them they are sure not to, or are never so many.
    fewest = np.maximum(amount - 8 * np.sqrt(amount), 0.0) / shape
    most = (amount + 8 * np.sqrt(amount) + 25) / shape
    first = np.floor(np.maximum(count - 8 * np.sqrt(count), 1.0))
    last = np.minimum(count + 8 * np.sqrt(count) + 12, most)
    is_sure = fewest > count + 8 * np.sqrt(count) + 12
    stride = np.where(first > 1, np.maximum(np.floor(np.sqrt(count / (1 + shape)) / 1.5), 1.0), 1.0)
    total, j = np.where(is_sure, 1.0, np.exp(-count)), np.array(first)
    while np.any(active := (j <= last) & (amount > 0) & ~is_sure):
        own, expected = j[active], count[active]
        chance = np.exp(special.xlogy(own, expected) - expected - special.gammaln(own + 1))
        total[active] += stride[active] * chance * special.gammainc(own * shape, amount[active])
        j += stride
    return np.minimum(total, 1.0)
