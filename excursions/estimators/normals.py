"""Standard normal numbers at several times NumPy's speed. They are otherwise half the cost of a direct draw."""

import math
from typing import Any

import numpy as np

from inla_lite_base.arrays import Vector
from inla_lite_base.compiling import kernel

# The ziggurat of Marsaglia and Tsang (2000): 256 layers of equal area, of which the lowest ends in the tail.
_LAYERS, _TAIL = 256, 3.6541528853610088


def _layer_widths() -> Vector:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(math.sqrt(-2 * math.log(area / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


class QuickGenerator(np.random.Generator):
    """NumPy's generator, whose own stream seeds a compiled one for whole arrays of normals."""

    def standard_normal(self, size: Any) -> Any:  # type: ignore[override]
        values = np.empty(size)
        _fill(values.reshape(-1), self.bit_generator.random_raw(4), _WIDTHS, _HEIGHTS)
        return values


@kernel
def _step(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Doty-Humphrey's SFC64: the next 64 bits, and the new state."""
    bits = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + bits, counter + np.uint64(1)


@kernel
def _unit(bits: Any) -> float:
    return (np.int64(bits >> np.uint64(11)) + 0.5) * 2.0**-53


@kernel
def _fill(values: Vector, state: Any, widths: Vector, heights: Vector) -> None:
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(len(values)):
        while True:
            # The low bits pick a layer, and the high ones a signed place in it.
            bits, a, b, c, counter = _step(a, b, c, counter)
            layer = bits & np.uint64(_LAYERS - 1)
            above = layer + np.uint64(1)
            x = (np.int64(bits) >> 11) * 2.0**-52 * widths[layer]
            if abs(x) < widths[above]:
                break
            bits, a, b, c, counter = _step(a, b, c, counter)
            if layer == 0:
                while True:
                    beyond = -math.log(_unit(bits)) / _TAIL
                    bits, a, b, c, counter = _step(a, b, c, counter)
                    if -2 * math.log(_unit(bits)) > beyond * beyond:
                        break
                    bits, a, b, c, counter = _step(a, b, c, counter)
                x = math.copysign(_TAIL + beyond, x)
                break
            if heights[layer] + _unit(bits) * (heights[above] - heights[layer]) < math.exp(-0.5 * x * x):
                break
        values[i] = x
