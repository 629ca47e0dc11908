"""Even steps in time, between which a field is linear, and a Matérn process on them."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Context
from inla_lite.effects.combination import complex_step
from inla_lite.effects.spde.bands import band_matrices
from inla_lite.effects.temporal.clock import Clock, TimeMapper
from inla_lite.errors import InputError, refuse_rows
from inla_lite.linalg import Pattern
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector

_IRREGULAR_STEPS = 30
_MOST = 100_000
_ROUNDING = 0.01
_FARTHEST = 10
"""In spans of the steps. A time that lies farther is more likely in other units than meant."""


@dataclass(frozen=True, eq=False)
class StepMapper(TimeMapper):
    """A node at every step. Its clock is never ``is_regular``, so that times may lie between steps."""

    @classmethod
    def over(cls, column: pd.Series, context: Context, step: float | None, order: int) -> "StepMapper":
        most = context.choices.rule("irregular steps", _IRREGULAR_STEPS)
        clock = Clock.settled(column, context.choices, partial(_clock, column, context.observed, step, most))
        ticks = _ticks(clock, column)
        if order == 2 and np.ptp(ticks) <= 2:
            raise InputError(f"Column {column.name!r} spans too few steps for alpha_t = 2. Give a shorter step=.")
        return cls._spanning(clock, ticks.min(), ticks.max(), column.name)

    @classmethod
    def _spanning(cls, clock: Clock, first: float, last: float, name: Any) -> "StepMapper":
        if last - first > _MOST:
            raise InputError(f"Column {name!r} spans {last - first:,.0f} steps of {clock}. Give a longer step=.")
        ticks = np.arange(math.floor(first), math.ceil(last) + 1.0)
        return cls(clock, ticks, clock.labels(ticks).rename(name))

    @property
    def step(self) -> float:
        """In the column's unit, which is days for dates."""
        return self.clock.step * (365.25 / 12 if self.clock.unit == "month" else 1)

    def extended(self, inputs: pd.DataFrame, *, whole: bool = True) -> tuple["StepMapper", Indices] | None:
        ticks, (first, last) = _ticks(self.clock, inputs.iloc[:, 0]), self.ticks[[0, -1]]
        if first <= ticks.min() and ticks.max() <= last:
            return None
        refuse_rows(
            np.maximum(first - ticks, ticks - last) > _FARTHEST * (last - first + 1),
            inputs.index,
            f"Column {inputs.columns[0]!r} lies outside the fitted times, {self.nodes[0]} to {self.nodes[-1]}, by over "
            f"{_FARTHEST} times their span",
            "Check its units. So far out, the field has forgotten the data.",
        )
        wider = self._spanning(self.clock, min(first, ticks.min()), max(last, ticks.max()), self.nodes.name)
        return wider, np.searchsorted(wider.ticks, self.ticks)

    def design(self, inputs: pd.DataFrame) -> Sparse:
        places, count = _ticks(self.clock, inputs.iloc[:, 0]) - self.ticks[0], len(self.ticks)
        problem = f"Column {inputs.columns[0]!r} lies outside the times {self.nodes[0]} to {self.nodes[-1]}"
        refuse_rows((places < 0) | (places > count - 1), inputs.index, problem, "Give the field times that reach them.")
        before = np.minimum(places.astype(np.int64), count - 2)
        weights, columns = np.column_stack([before + 1 - places, places - before]), before[:, None] + [0, 1]
        design = sparse.csr_array(
            (weights.ravel(), columns.ravel(), 2 * np.arange(len(places) + 1)), (len(places), count)
        )
        design.eliminate_zeros()
        return design


def _clock(column: pd.Series, observed: Mask, step: float | None, most: int) -> Clock:
    clock = Clock.of(column, observed, step)
    if not clock.is_regular and step is None:
        span = np.ptp(clock.ticks(column)) * clock.step
        clock = replace(clock, step=span / min(math.ceil(span / clock.step), most))
    return replace(clock, is_regular=False)


def _ticks(clock: Clock, column: pd.Series) -> Vector:
    ticks = clock.ticks(column)
    return np.where(np.abs(ticks - np.round(ticks)) <= _ROUNDING, np.round(ticks), ticks)


class StepPrecision:
    """A stationary autoregression of variance 1, with a root of ``exp(-rate)`` that is single or double.

    The first is exactly a Matérn process with alpha 1. The second has the correlations ``(1 + k tanh(rate)) exp(-k
    rate)``, where that with alpha 2 has ``rate`` for the tangent. Theta is the logarithm of the range.
    """

    def __init__(self, ticks: Vector, order: int, step: float) -> None:
        self._order, self._rate_range = order, step * math.sqrt(8 * order - 4)
        size = len(ticks)
        matrices = band_matrices(size, order)
        self.pattern, self.null_space = Pattern.of(*matrices), np.zeros((size, 0))
        self._bands = np.array([self.pattern.values_of(matrix) for matrix in matrices])

    def _root(self, theta: Any) -> tuple[Any, Any, Any]:
        """With one less its square, and the precision of an innovation."""
        rate = self._rate_range * np.exp(-theta[0])
        root, rest = np.exp(-rate), -np.expm1(-2 * rate)
        return root, rest, 1 / rest if self._order == 1 else (1 + root**2) / rest**3

    def values(self, theta: Any) -> Vector:
        r, _, scale = self._root(theta)
        if self._order == 1:
            return scale * np.array([1 + r**2, -r, -(r**2)]) @ self._bands
        weights = [1 + 4 * r**2 + r**4, -2 * r * (1 + r**2), -4 * r**2 - r**4, r**2, -(r**4), 2 * r**3]
        return scale * np.array(weights) @ self._bands

    def derivatives(self, theta: Vector) -> Matrix:
        return complex_step(self.values, theta)

    def _logdet(self, theta: Any) -> Any:
        _, rest, scale = self._root(theta)
        return self.pattern.size * np.log(scale) + self._order**2 * np.log(rest)

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        return float(self._logdet(theta)), complex_step(self._logdet, theta)
