"""How far to move the linearisation point towards the mode of the linearised model."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from inla_lite.inference.laplace import conditional_objective
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.linearisation import Linearisation, PredictorModel
from inla_lite_base.arrays import Vector

_MOST_HALVINGS, _LONGEST = 50, 2.0


class Line:
    """The points ``start + step * (mode - start)``. ``variance`` is that of the linearised predictor."""

    def __init__(self, model: PredictorModel, at: Linearisation, theta: Vector, mode: Vector, variance: Vector) -> None:
        self._model, self._at, self._direction = model, at, mode - at.point
        self._objective, self._theta = conditional_objective(at.model, theta), model.hyper.split(theta)[FAMILY]
        self._excess, self._known = model.observed(at.excess), {0.0: at.predictor(at.point)}
        self._move = at.model.design.multiply(self._direction)
        self._weights = np.divide(
            1, variance, out=np.zeros(len(variance)), where=variance > 1e-12 * np.median(variance)
        )

    def point(self, step: float) -> Vector:
        return self._at.point + step * self._direction

    def _predictor(self, step: float) -> Vector:
        if step not in self._known:
            self._known[step] = self._model.predictor(self.point(step)) + self._excess
        return self._known[step]

    def _distance(self, step: float) -> float:
        """Of the true predictor from the linearised one at the mode, with each row in its own sds."""
        return _or(math.inf, self._weights @ (self._predictor(step) - self._known[0.0] - self._move) ** 2)

    def height(self, step: float) -> float:
        """The true log posterior of the latent vector, up to a constant."""
        latent = self._at.model.latent
        centred, terms = (
            self.point(step) - latent.mean,
            self._model.likelihood.expand(self._predictor(step), self._theta),
        )
        return _or(-math.inf, terms.value.sum() - centred @ latent.pattern.multiply(self._objective.prior, centred) / 2)

    @np.errstate(all="ignore")
    def search(self) -> float:
        """The step that brings the predictor nearest to its target, shortened until the posterior does not fall."""
        step = self._nearest()
        base, slope = self.height(0.0), float(self._objective.at(self._at.point).gradient @ self._direction)
        noise = 1e-9 * (1 + abs(base))
        # Where the residuals are large, full steps swing about the mode. A parabola through the heights damps them.
        bend = 2 * (base + slope * step - self.height(step)) / step**2
        if math.isfinite(bend) and slope > 100 * noise and not 0.7 < bend * step / slope < 1.4:
            other = float(np.clip(slope / bend, step / 10, 4 * step)) if bend > 0 else 2 * step
            step = max(step, other, key=self.height)
        return _halve(step, lambda trial: self.height(trial) >= base - noise)

    def _nearest(self) -> float:
        """Along the line the predictor is taken to be quadratic, which makes the squared distance a quartic."""
        if not (trial := _halve(1.0, lambda step: self._distance(step) <= 4 * self._distance(0.0))):
            return 1.0
        move, weights = self._move, self._weights
        bend = (self._predictor(trial) - self._known[0.0] - trial * move) / trial**2
        a, b, c = weights @ move**2, weights @ (move * bend), weights @ bend**2
        if not (math.isfinite(c) and c > 1e-14 * a):
            return trial
        roots = np.roots([2 * c, 3 * b, a - 2 * b, -a])
        steps = [min(root.real, _LONGEST * trial) for root in roots if abs(root.imag) < 1e-9 and root.real > 0]
        return min([trial, *sorted(steps)[:1]], key=self._distance)


def _halve(step: float, is_good: Callable[[float], bool]) -> float:
    return next((step / 2**k for k in range(_MOST_HALVINGS) if is_good(step / 2**k)), 0.0)


def _or(otherwise: float, value: Any) -> float:
    return float(value) if math.isfinite(value) else otherwise
