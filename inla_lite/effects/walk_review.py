"""What a random walk warns of."""

import math
from dataclasses import dataclass

import numpy as np

from inla_lite.effects.effect import Component
from inla_lite_base.arrays import Vector

_VISIBLE = 0.05
"""The share of the predictor's variation that the straight lines between merged knots may miss."""


@dataclass(frozen=True, eq=False)
class BoundWalk(Component):
    """A walk, with what it takes to tell whether its knots or rounding limit the fit."""

    floor: float = 0.0
    lost: str | None = None
    missed: float = 0.0
    """What the straight lines between knots miss at sigma 1, as a share of the predictor's variation."""

    def review(self, theta: Vector) -> list[str]:
        if self.lost is not None:
            return [self.lost]
        if math.exp(theta[0]) < 2 * self.floor:
            return [
                f"On these knots, rounding keeps the walk from being stiffer than with a sigma of {self.floor:.2g}, "
                "and the fit is at that limit. Its intervals may be too wide. Use a fixed term, or give fewer knots=."
            ]
        if self.missed * math.exp(theta[0]) <= _VISIBLE:
            return []
        return [
            "Close values share knots, and the walk is too rough to be straight between them, so some of its signal "
            "counts as noise. Transform the column, use rw1, or choose knots=."
        ]


def missed_between(knots: Vector, values: Vector, order: int) -> float:
    """How far an unscaled walk with sigma 1 strays from the straight lines between knots, at these values."""
    interval = np.searchsorted(knots[1:-1], values, side="right")
    left, right = values - knots[interval], knots[interval + 1] - values
    # The variance of a Brownian bridge, or of an integrated one, across the interval.
    return math.sqrt(np.mean(np.abs(left * right) ** order / (left + right) / (2 * order - 1)))
