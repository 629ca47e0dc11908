"""Damping and extrapolation of the updates of the sites."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from inla_lite_base.arrays import Matrix, Vector

_MEMORY, _LEAST_DAMPING = 3, 0.02


class Accelerator:
    """Anderson's mixing of the last few updates. Where they grow instead, it starts afresh with more damping."""

    def __init__(self, moved: Callable[[Matrix, Matrix], Matrix]) -> None:
        self._moved = moved
        self._past: deque[tuple[Matrix, Vector]] = deque(maxlen=_MEMORY)
        self._damping, self._size = 1.0, math.inf

    def next(self, natural: Matrix, update: Matrix, error: Vector) -> Matrix:
        if (size := float(error @ error)) > 2 * self._size:
            self._damping = max(self._damping / 2, _LEAST_DAMPING)
            self._past.clear()
        elif size < self._size:
            self._damping = min(1.3 * self._damping, 1.0)
        self._size, target = size, natural + self._damping * update
        mixed = target
        if self._past:
            gaps = np.array([error - earlier for _, earlier in self._past])
            shares = np.linalg.lstsq(gaps @ gaps.T, gaps @ error, rcond=1e-10)[0]
            mixed = self._moved(target, np.tensordot(shares, [old - target for old, _ in self._past], 1))
        self._past.append((target, error))
        return mixed
