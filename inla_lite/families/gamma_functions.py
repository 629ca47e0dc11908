"""Log-gamma functions with three derivatives in the logarithm of their argument, however large or small that is."""

import math
from typing import Any

import numpy as np

from inla_lite.families.expansion import Expansion
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel
def stirling_error(x: float) -> tuple[float, float, float, float]:
    """``lgamma(x) - (x - 1/2) log(x) + x - log(2 pi) / 2``, and its first three derivatives."""
    z, product, ones, squares, cubes = x, 1.0, 0.0, 0.0, 0.0
    while 0 < z < 10:
        u = 1 / z
        z, product, ones, squares, cubes = z + 1, product * z, ones + u, squares + u * u, cubes + u * u * u
    u = 1 / z
    w = u * u
    value = u * (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188))))
    first = -w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132))))
    second = u * w * (1 / 6 - w * (1 / 30 - w * (1 / 42 - w * (1 / 30 - w * 5 / 66))))
    third = -w * w * (1 / 2 - w * (1 / 6 - w * (1 / 6 - w * (3 / 10 - w * 5 / 6))))
    if z > x:
        v, log_z, log_x = 1 / x, math.log(z), math.log(x)
        value += (z - 0.5) * log_z - z - math.log(product) - (x - 0.5) * log_x + x
        first += log_z - u / 2 - ones - log_x + v / 2
        second += u + w / 2 + squares - v - v * v / 2
        third += v * v * (1 + v) - w * (1 + u) - 2 * cubes
    return value, first, second, third


@kernel
def _store(out: Matrix, i: int, a: float, value: float, power: float, slopes: tuple[float, float, float]) -> None:
    """From derivatives in a to those in log(a), of a function plus ``power * log(a)``."""
    first, second, third = a * slopes[0], a * a * slopes[1], a * a * a * slopes[2]
    out[0, i], out[1, i], out[2, i], out[3, i] = value, power + first, first + second, first + 3 * second + third


@kernel
def _log_gamma(logs: Vector, out: Matrix) -> None:
    for i in range(len(logs)):
        a = math.exp(logs[i])
        u, log_x, error = 1 / (a + 1), math.log1p(a), stirling_error(a + 1)
        value = (a + 0.5) * log_x - a - 1 + _LOG_ROOT_TWO_PI + error[0] - logs[i]
        _store(out, i, a, value, -1.0, (log_x - u / 2 + error[1], u + u * u / 2 + error[2], error[3] - u * u * (1 + u)))


@kernel
def _log_rising(logs: Vector, counts: Vector, out: Matrix) -> None:
    for i in range(len(logs)):
        if counts[i] > 0:
            a, more = math.exp(logs[i]), counts[i] - 1
            u, v = 1 / (a + 1), 1 / (a + counts[i])
            gap, growth = more * u * v, math.log1p(more * u)
            low, high = stirling_error(a + 1), stirling_error(a + counts[i])
            value = logs[i] + ((a + 0.5) * growth - more) - more * math.log(v) + (high[0] - low[0])
            slopes = (
                growth + gap / 2 + (high[1] - low[1]),
                -gap * (1 + (u + v) / 2) + (high[2] - low[2]),
                gap * (u + v + u * u + u * v + v * v) + (high[3] - low[3]),
            )
            _store(out, i, a, value, 1.0, slopes)


def flattened(*arrays: Any) -> tuple[tuple[int, ...], list[Vector]]:
    """The shape to which arrays broadcast, and a flat copy of each for a kernel."""
    wide = np.broadcast_arrays(*arrays)
    return wide[0].shape, [np.array(array, dtype=float, order="C").reshape(-1) for array in wide]


def _run(function: Any, *arguments: Any) -> Expansion:
    shape, flat = flattened(*arguments)
    out = np.zeros((4, len(flat[0])))
    function(*flat, out)
    return Expansion(*out.reshape(4, *shape))


def log_gamma(log_a: Any) -> Expansion:
    """``lgamma(a)``."""
    return _run(_log_gamma, log_a)


def log_rising(log_a: Any, count: Any) -> Expansion:
    """``lgamma(a + count) - lgamma(a)``, with no loss of digits where a is far larger than the count."""
    return _run(_log_rising, log_a, count)
