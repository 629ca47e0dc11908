"""The mode of the latent vector, for given hyperparameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from inla_lite.families import Expansion
from inla_lite.linalg import Factor
from inla_lite.model.model import Model
from mesh.arrays import Vector

# Progress is measured by the Newton decrement: the squared length of a step, in posterior standard deviations.
_CONVERGED = 1e-11
_NEAR = 1e-3
"""Below this a full step is safe, and a decrement that stops falling has met rounding error."""
_WORTH_REUSING = 0.1
"""An old factor serves while each step cuts the decrement to this share. A solve is far cheaper than a factor."""
_FAR = 1e10
_MOST_STEPS, _MOST_REFINEMENTS = 200, 3


class NoModeError(ArithmeticError):
    """Newton's method found no maximum."""


class State(NamedTuple):
    point: Vector
    predictor: Vector
    terms: Expansion
    value: float
    gradient: Vector


@dataclass(frozen=True, eq=False)
class Objective:
    """``sum(expand(design @ x)) - (x - m)' Q (x - m) / 2``, with ``prior`` the values of Q."""

    model: Model
    prior: Vector
    expand: Callable[[Vector], Expansion]

    def at(self, point: Vector) -> State:
        latent, design = self.model.latent, self.model.design
        predictor, centred = design.multiply(point), point - latent.mean
        terms, pull = self.expand(predictor), latent.pattern.multiply(self.prior, centred)
        value = float(terms.value.sum() - centred @ pull / 2)
        return State(point, predictor, terms, value, design.multiply_transposed(terms.first) - pull)

    def precision(self, terms: Expansion) -> Vector:
        """Minus the Hessian, on the model's pattern."""
        return self.prior - self.model.design.gram(self.model.latent.pattern, terms.second)

    def advance(self, state: State, step: Vector, decrement: float) -> State:
        """Go along the step, as far as improves the objective."""
        for halvings in range(60):
            trial = self.at(state.point + step / 2**halvings)
            if math.isfinite(trial.value) and (trial.value >= state.value or decrement / 2**halvings < _NEAR):
                return trial
        raise NoModeError


def first_guess(objective: Objective) -> Vector:
    """The maximum when each row's likelihood is replaced by its parabola at that row's crude predictor."""
    latent, crude = objective.model.latent, objective.model.likelihood.crude_predictor()
    design, terms = objective.model.design, objective.expand(crude)
    point = latent.mean if latent.constraints is None else latent.constraints.project(latent.mean)
    slopes = terms.first + terms.second * (design.multiply(point) - crude)
    gradient = design.multiply_transposed(slopes) - latent.pattern.multiply(objective.prior, point - latent.mean)
    return point + latent.factor(objective.precision(terms)).solve(gradient)


def find_mode(objective: Objective, start: Vector) -> tuple[State, Vector, Factor]:
    """The maximum by damped Newton steps, and the values and the factor of the precision there."""
    state, previous = objective.at(start), math.inf
    for _ in range(_MOST_STEPS):
        precision = objective.precision(state.terms)
        factor = objective.model.latent.factor(precision)
        step = factor.solve(state.gradient)
        decrement = float(step @ state.gradient)
        if objective.model.likelihood.family.is_gaussian:
            # One step is exact but for rounding, which is large if the start was very many sds away.
            for _ in range(_MOST_REFINEMENTS if decrement > _FAR else 0):
                state = objective.at(state.point + step)
                step = factor.solve(state.gradient)
            return objective.at(state.point + step), precision, factor
        if decrement < _CONVERGED or previous / 2 < decrement < _NEAR:
            return objective.at(state.point + step), precision, factor
        state, previous = _reuse(objective, state, factor, step, _CONVERGED / 10)[0], decrement
    raise NoModeError


def move_to_mode(objective: Objective, start: Vector, factor: Factor, tolerance: float) -> Vector:
    """The maximum, from a start nearby and the factor of a similar precision."""
    state, previous = objective.at(start), math.inf
    for _ in range(_MOST_STEPS):
        state, step, decrement = _reuse(objective, state, factor, factor.solve(state.gradient), tolerance)
        if decrement < tolerance or previous / 2 < decrement < _NEAR:
            return state.point + step
        factor, previous = objective.model.latent.factor(objective.precision(state.terms)), decrement
    raise NoModeError


def _reuse(
    objective: Objective, state: State, factor: Factor, step: Vector, tolerance: float
) -> tuple[State, Vector, float]:
    """Take the step, and more with the same factor while they pay. Also returns the next step and its decrement."""
    decrement, previous = float(step @ state.gradient), math.inf
    if not math.isfinite(decrement):
        raise NoModeError
    while tolerance <= decrement < _WORTH_REUSING * previous:
        state = objective.advance(state, step, decrement)
        step = factor.solve(state.gradient)
        decrement, previous = float(step @ state.gradient), decrement
    return state, step, decrement
