"""The native back end: supernodal kernels on SciPy's BLAS."""

import math
from dataclasses import dataclass

import numpy as np

from inla_lite.linalg.cholesky import factorise_panels
from inla_lite.linalg.factor import Cost, NotPositiveDefiniteError
from inla_lite.linalg.inversion import invert_panels
from inla_lite.linalg.pattern import Pattern
from inla_lite.linalg.schedule import Schedule
from inla_lite.linalg.supernodes import Supernodes
from inla_lite.linalg.triangular import solve_lower, solve_upper, solve_vector
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.parallel.memory import require_memory

_COPIES_OF_VALUES = 6
"""A fit holds the precision, its parts, its derivatives and its inverse at once."""


class NativeAnalysis:
    def __init__(self, layout: Supernodes) -> None:
        self.layout, self.pattern = layout, layout.pattern
        self.rank = np.argsort(layout.order)
        self.schedule = schedule = Schedule(layout)
        numbers = layout.tree.panel_starts[-1] + max(schedule.updates.size(), schedule.fronts.size())
        self.cost = Cost(schedule.flops, 8.0 * (numbers + _COPIES_OF_VALUES * self.pattern.entries))
        require_memory(
            self.cost.bytes,
            f"Factorising a precision of {self.pattern.size:,} nodes",
            "Use a coarser mesh, fewer times, or fewer levels in effects that cross each other.",
        )
        self.largest_front = int(np.max(layout.width + layout.height))

    def factor(self, values: Vector) -> "NativeFactor":
        panels = factorise_panels(self.layout, self.schedule, checked(values, self.pattern.entries))
        # LAPACK lets NaN through, and the determinant shows it.
        if not math.isfinite(logdet := 2 * float(np.log(panels[self.layout.diagonal]).sum())):
            raise NotPositiveDefiniteError
        return NativeFactor(self, panels, logdet)


@dataclass(frozen=True, eq=False)
class NativeFactor:
    analysis: NativeAnalysis
    panels: Vector
    logdet: float

    @property
    def pattern(self) -> Pattern:
        return self.analysis.pattern

    def solve(self, right: Vector | Matrix) -> Vector | Matrix:
        analysis, layout = self.analysis, self.analysis.layout
        right = checked(right, analysis.pattern.size)
        if right.shape[1:] == (1,):
            return self.solve(right[:, 0])[:, None]
        block = right.take(layout.order, axis=0)
        if block.ndim == 1:
            solve_vector(layout.tree, self.panels, block, np.empty(analysis.largest_front), True, True)
        elif block.size:
            work = np.empty(analysis.largest_front * block.shape[1])
            solve_lower(layout.tree, self.panels, block, work)
            solve_upper(layout.tree, self.panels, block, work, np.arange(len(layout.width)))
        return block.take(analysis.rank, axis=0)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        analysis = self.analysis
        block = rng.standard_normal((analysis.pattern.size, n))
        if n:
            layout, work = analysis.layout, np.empty(analysis.largest_front * n)
            solve_upper(layout.tree, self.panels, block, work, np.arange(len(layout.width)))
        return block.take(analysis.rank, axis=0)

    @property
    def noises(self) -> int:
        return self.analysis.pattern.size

    def root(self, noise: Vector) -> Vector:
        analysis, vector = self.analysis, checked(noise, self.noises).copy()
        solve_vector(analysis.layout.tree, self.panels, vector, np.empty(analysis.largest_front), False, True)
        return vector.take(analysis.rank)

    def root_transposed(self, right: Vector) -> Vector:
        analysis, vector = self.analysis, checked(right, self.noises).take(self.analysis.layout.order)
        solve_vector(analysis.layout.tree, self.panels, vector, np.empty(analysis.largest_front), True, False)
        return vector

    def selected_inverse(self) -> Vector:
        return invert_panels(self.analysis.layout, self.analysis.schedule, self.panels)


def checked(array: Vector | Matrix, length: int) -> Vector | Matrix:
    """The array as the kernels need it. They don't check bounds."""
    if len(array) != length:
        raise ValueError(f"Expected {length} values, and got {len(array)}.")
    return np.ascontiguousarray(array, dtype=np.float64)
