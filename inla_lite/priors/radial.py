"""The penalised-complexity prior of an anisotropy in the plane, which is a joint prior of its two stretches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inla_lite.priors.hyperparameter import Hyperparameter
from inla_lite.priors.penalised import PC
from inla_lite.priors.scales import Scale
from inla_lite_base.arrays import Vector

_FARTHEST = 100.0
"""A log ratio beyond which the density is nil, and is held still so that nothing overflows."""
_NEGLIGIBLE, _STEPS = 40.0, 400


@dataclass(frozen=True, repr=False)
class RadialPC:
    """Every direction is as likely, and the distance from isotropy is exponential.

    At a log ratio r of ranges, that distance is ``sqrt(1 + 1.5 sinh(r) ** 2) - 1`` up to a factor (Llamazares-Elias,
    Latz and Lindgren 2024). Two hyperparameters in a row have this prior. As the prior of one of them it is the
    marginal density, and the model adds their ``dependence``.
    """

    statement: PC

    def __repr__(self) -> str:
        return f"{self.statement} on the ratio"

    @property
    def _rate(self) -> float:
        return -math.log(self.statement.p_above) / _distance(math.log(self.statement.limit))

    def _in_plane(self, first: Any, second: Any) -> tuple[Any, Any]:
        """The joint log density, and its derivative in the length over that length."""
        length, rate = np.clip(np.hypot(first, second), 1e-4, _FARTHEST), self._rate
        distance = _distance(length)
        growth = 0.75 * np.sinh(2 * length) / (1 + distance)
        slope = 2 / np.tanh(2 * length) - 1 / length - growth * (rate + 1 / (1 + distance))
        return np.log(rate * growth / (2 * np.pi * length)) - rate * distance, slope / length

    def log_density(self, value: float, scale: Scale | None = None) -> tuple[float, float]:
        reach = _length(_distance(min(abs(value), _FARTHEST)) + _NEGLIGIBLE / self._rate)
        step = math.sqrt(max(reach**2 - value**2, 1e-12)) / _STEPS
        heights, slopes = self._in_plane(value, step * (np.arange(_STEPS) + 0.5))
        weights = np.exp(heights - heights.max())
        return float(heights.max() + np.log(2 * step * weights.sum())), float(value * weights @ slopes / weights.sum())

    def dependence(self, pair: Vector) -> tuple[float, Vector]:
        """The joint log density less the two marginal ones, and its gradient."""
        (height, slope), marginals = self._in_plane(*pair), np.array([self.log_density(each) for each in pair])
        return float(height - marginals[:, 0].sum()), slope * pair - marginals[:, 1]

    def draw(self, rng: np.random.Generator) -> Vector:
        length, angle = _length(rng.exponential(1 / self._rate)), rng.uniform(0, 2 * np.pi)
        return length * np.array([math.cos(angle), math.sin(angle)])


def radial_pairs(parameters: Sequence[Hyperparameter]) -> list[tuple[slice, RadialPC]]:
    """Where the pairs with such a prior stand."""
    found = [(axis, each.prior) for axis, each in enumerate(parameters) if isinstance(each.prior, RadialPC)]
    return [(slice(axis, axis + 2), prior) for axis, prior in found[::2]]


def _distance(length: Any) -> Any:
    return np.expm1(np.log1p(1.5 * np.sinh(length) ** 2) / 2)


def _length(distance: float) -> float:
    return math.asinh(math.sqrt(distance * (distance + 2) / 1.5))
