"""The mode of the latent vector, for given hyperparameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inla_lite.families import Expansion
from inla_lite.linalg import Factor, NotPositiveDefiniteError
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Vector

# Progress is measured by the Newton decrement: the squared length of a step, in posterior standard deviations.
_CONVERGED = 1e-11
_NEAR = 1e-3
"""Below this a full step is safe, and a decrement that stops falling has met rounding error."""
_WORTH_REUSING = 0.1
"""An old factor serves while each step cuts the decrement to this share. A solve is far cheaper than a factor."""
_FAR = 1e10
_SAME_CURVATURE = 0.1
_MOST_STEPS, _MOST_REFINEMENTS, _PATIENCE = 200, 3, 6
_MOST_IDLE = 20
"""So many steps in a row that find no higher ground are going round a saddle, or are lost in rounding error."""
_ROUNDING = 0.1
"""The most that a short step may seem to lose."""
_REACH = 3.0
"""How far from its crude predictor a row's parabola may peak."""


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

    model: LatentGaussianModel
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
        return self.prior - self.model.gram(terms.second)

    def ascent(self, state: State) -> "Ascent":
        """Newton's step. Where the objective is not concave, rows that curve upward count as curving down."""
        try:
            precision = self.precision(state.terms)
            factor = self.model.latent.factor(precision)
            step = factor.solve(state.gradient)
            if step @ state.gradient >= -_CONVERGED or _is_concave(state.terms):
                return Ascent(step, precision, factor, True)
        except NotPositiveDefiniteError:
            if _is_concave(state.terms):
                raise
        precision = self.precision(_concave(state.terms))
        factor = self.model.latent.factor(precision)
        return Ascent(factor.solve(state.gradient), precision, factor, False)

    def advance(self, state: State, step: Vector, decrement: float) -> State:
        """Go along the step, as far as improves the objective."""
        for halvings in range(60):
            trial = self.at(state.point + (step / 2**halvings if halvings else step))
            if halvings and decrement > 1 and trial.value == state.value:
                break  # Far from a maximum, nothing is left of the step.
            slack = _ROUNDING if decrement / 2**halvings < _NEAR else 0.0
            if math.isfinite(trial.value) and trial.value >= state.value - slack:
                return trial
        raise NoModeError


class Ascent(NamedTuple):
    step: Vector
    precision: Vector
    factor: Factor
    is_exact: bool
    """Whether the precision is minus the Hessian itself."""


def _is_concave(terms: Expansion) -> bool:
    """Rows with several predictors that are tied together never count as known to be."""
    return len(terms.second) == len(terms.first) and not (terms.second > 0).any()


def _concave(terms: Expansion) -> Expansion:
    second = -np.abs(terms.second)
    second[len(terms.first) :] = 0.0
    return terms._replace(second=second)


def first_guess(objective: Objective) -> Vector:
    """The maximum when each row's likelihood is replaced by a parabola that peaks near that row's crude predictor."""
    latent, crude = objective.model.latent, objective.model.likelihood.crude_predictor()
    design, terms = objective.model.design, _concave(objective.model.likelihood.opening_terms(objective.expand(crude)))
    point = latent.mean if latent.constraints is None else latent.constraints.project(latent.mean)
    second = terms.second[: len(crude)]
    slopes = np.clip(terms.first, _REACH * second, -_REACH * second)
    slopes += second * (design.multiply(point) - crude)
    gradient = design.multiply_transposed(slopes) - latent.pattern.multiply(objective.prior, point - latent.mean)
    return point + latent.factor(objective.precision(terms)).solve(gradient)


def find_mode(objective: Objective, start: Vector) -> tuple[State, Vector, Factor]:
    """A maximum by damped Newton steps, and the values and the factor of minus the Hessian there."""
    state, progress = objective.at(start), _Progress(_CONVERGED)
    while progress.has_hope(state):
        step, precision, factor, is_exact = objective.ascent(state)
        decrement = float(step @ state.gradient)
        if objective.model.likelihood.family.is_gaussian:
            # One step is exact but for rounding, which is large if the start was very many sds away.
            for _ in range(_MOST_REFINEMENTS if decrement > _FAR else 0):
                state = objective.at(state.point + step)
                step = factor.solve(state.gradient)
            return objective.at(state.point + step), precision, factor
        if not is_exact:
            state = _cross(objective, state, factor, step)
        elif progress.has_ended(decrement, state):
            # On a plateau, a step of a tiny share of an sd still changes the curvature, which may then have no factor.
            last, second = objective.at(state.point + step), state.terms.second
            is_alike = (np.abs(last.terms.second - second) <= _SAME_CURVATURE * np.abs(second)).all()
            return last if is_alike else state, precision, factor
        else:
            state = _reuse(objective, state, factor, step, _CONVERGED / 10)[0]
    raise NoModeError


def move_to_mode(objective: Objective, start: Vector, factor: Factor, tolerance: float) -> Vector:
    """The maximum, from a start nearby and the factor of a similar precision."""
    state, progress = objective.at(start), _Progress(tolerance)
    step, is_exact = factor.solve(state.gradient), True
    while progress.has_hope(state):
        if is_exact:
            state, step, decrement = _reuse(objective, state, factor, step, tolerance)
            if progress.has_ended(decrement, state):
                return state.point + step
        else:
            state = _cross(objective, state, factor, step)
        step, _, factor, is_exact = objective.ascent(state)
    raise NoModeError


class _Progress:
    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._previous, self._stalls = tolerance, math.inf, 0
        self._highest, self._steps, self._idle = -math.inf, 0, 0

    def has_hope(self, state: State) -> bool:
        self._steps, self._idle = self._steps + 1, 0 if state.value > self._highest else self._idle + 1
        self._highest = max(self._highest, state.value)
        return self._steps <= _MOST_STEPS and self._idle < _MOST_IDLE

    def has_ended(self, decrement: float, state: State) -> bool:
        self._stalls += self._previous / 2 < decrement < _NEAR
        self._previous = decrement
        # Unless the objective is concave, a stall can also be a shoulder on the way up.
        has_stalled = self._stalls > 0 and (self._stalls > _PATIENCE or _is_concave(state.terms))
        return decrement < self._tolerance or (has_stalled and decrement < _NEAR)


def _cross(objective: Objective, state: State, factor: Factor, step: Vector) -> State:
    """Get out of a region where the objective curves upward. The factor overstates how it curves down."""
    if not math.isfinite(decrement := float(step @ state.gradient)):
        raise NoModeError
    if decrement < _NEAR:
        step = step + _off_saddle(objective, state, factor, step)
    best = objective.advance(state, step, decrement)
    for _ in range(30):
        trial = objective.at(2 * best.point - state.point)
        if not best.value < trial.value < math.inf:
            break
        best = trial
    return best


def _off_saddle(objective: Objective, state: State, factor: Factor, step: Vector) -> Vector:
    """A short step along the direction that curves upward most, by the power method."""
    design, upward = objective.model.design, (state.terms.second - _concave(state.terms).second) / 2
    # Any start serves that has no symmetry to share with the data.
    predictor = design.multiply(step) + np.sqrt(np.arange(1, len(state.predictor) + 1)) % 1 / np.sqrt(
        np.abs(upward).max()
    )
    for _ in range(20):
        force = design.multiply_transposed(design.times(upward, predictor))
        direction = factor.solve(force)
        direction /= np.sqrt(abs(direction @ force)) + np.finfo(float).tiny
        predictor = design.multiply(direction)
    return math.copysign(0.1, direction @ state.gradient) * direction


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
