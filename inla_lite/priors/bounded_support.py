"""Stretching the internal scale of a hyperparameter whose prior has an edge, as a uniform one has, or a sharp tip.

The search and the integration need a smooth density on the whole line.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from inla_lite.errors import InputError
from inla_lite.priors.hyperparameter import Hyperparameter
from inla_lite.priors.penalised import PC
from inla_lite.priors.scales import Distance, Scale


@dataclass(frozen=True)
class Warp:
    """A rising map of the line onto ``(low, high)``, of which one end may be infinite. It is nearly a shift inside."""

    low: float
    high: float

    @property
    def _width(self) -> float:
        return self.high - self.low

    def value(self, free: Any) -> Any:
        if self.low == -math.inf:
            return self.high - np.logaddexp(0, -free)
        if self.high == math.inf:
            return self.low + np.logaddexp(0, free)
        return self.low + np.logaddexp(0, free) - np.logaddexp(0, free - self._width)

    def slopes(self, free: float) -> tuple[float, float]:
        if self.low == -math.inf:
            return special.expit(-free), -special.expit(-free) * special.expit(free)
        rising, falling = special.expit(free), special.expit(self._width - free)
        first = rising * falling * -math.expm1(-self._width)
        return first, first * (falling - rising)

    def inverse(self, theta: float) -> float:
        """Of the nearest value that is well inside."""
        margin = min(self._width / 4, 0.5)
        theta = min(max(theta, self.low + margin), self.high - margin)
        if self.low == -math.inf:
            return -_inverse_softplus(self.high - theta)
        return _inverse_softplus(theta - self.low) - math.log(-math.expm1(theta - self.high))


def _inverse_softplus(value: float) -> float:
    return value + math.log(-math.expm1(-value))


@dataclass(frozen=True)
class TipWarp:
    """A rising map of the line onto itself, under which the density ``exp(-rate * |theta|)`` becomes a logistic one.

    A PC prior with values on both sides of its simplest model has such a tip. The posterior's mode is often on it,
    where no gradient vanishes and no curvature gives the posterior's width.
    """

    rate: float

    def value(self, free: Any) -> Any:
        size = np.abs(free)
        return np.sign(free) * (size + np.log1p(np.expm1(-self.rate * size) / 2) / self.rate)

    def slopes(self, free: float) -> tuple[float, float]:
        first = float(special.expit(self.rate * abs(free)))
        return first, (self.rate if free >= 0 else -self.rate) * first * (1 - first)

    def inverse(self, theta: float) -> float:
        return math.copysign(abs(theta) + math.log1p(-math.expm1(-self.rate * abs(theta))) / self.rate, theta)


@dataclass(frozen=True)
class _Confined:
    """A scale, as a function of the stretched value."""

    scale: Scale
    warp: Warp | TipWarp

    @property
    def name(self) -> str:
        return self.scale.name

    @property
    def bounds(self) -> tuple[float, float]:
        return self.scale.bounds

    @property
    def distances(self) -> tuple[float, float]:
        return getattr(self.scale, "distances", (0.0, math.inf))

    def value(self, theta: Any) -> Any:
        return self.scale.value(self.warp.value(theta))

    def internal(self, value: float) -> float:
        return self.warp.inverse(self.scale.internal(value))

    def slopes(self, theta: float) -> tuple[float, float]:
        outer, inner = self.scale.slopes(self.warp.value(theta)), self.warp.slopes(theta)
        return outer[0] * inner[0], outer[1] * inner[0] ** 2 + outer[0] * inner[1]

    def distance(self, value: float) -> Distance:
        return self.scale.distance(value)


def confine(parameter: Hyperparameter) -> tuple[Hyperparameter, Warp | TipWarp | None]:
    """The hyperparameter on a stretched scale if it needs one, and the map from that back to its own."""
    warp = _for_tip(parameter) if isinstance(parameter.prior, PC) else _for_edges(parameter)
    if warp is None:
        return parameter, None
    confined = replace(
        parameter,
        scales=tuple(_Confined(each, warp) for each in parameter.scales),
        start=warp.inverse(parameter.start),
        other_starts=tuple(warp.inverse(start) for start in parameter.other_starts),
    )
    return confined, warp


def _for_tip(parameter: Hyperparameter) -> TipWarp | None:
    """Every scale with two sides has its simplest model at the internal value zero."""
    scale = parameter.scales[-1]
    if not (scale.bounds == (-1, 1) or getattr(scale, "distances", (0.0,))[0] < 0):
        return None
    rate = (parameter.log_prior(-1e-8)[1] - parameter.log_prior(1e-8)[1]) / 2
    return TipWarp(rate) if rate > 1e-4 else None


def _for_edges(parameter: Hyperparameter) -> Warp | None:
    scale, support = parameter.scales[-1], getattr(parameter.prior, "support", None)
    if support is None:
        return None
    (low, high), (least, greatest) = support(scale), scale.bounds
    if not max(low, least) < min(high, greatest):
        raise InputError(f"The prior of {scale.name} has no mass in ({least:g}, {greatest:g}), where its values lie.")
    if low <= least and high >= greatest:
        return None
    far = math.copysign(math.inf, scale.slopes(0.0)[0])
    ends = [scale.internal(low) if low > least else -far, scale.internal(high) if high < greatest else far]
    return Warp(min(ends), max(ends))
