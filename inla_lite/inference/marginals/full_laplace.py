"""The full Laplace approximation to the marginal of a linear function of the latent vector, given theta.

At each value of the function, the rest of the latent vector is integrated out by Laplace's method (Tierney and
Kadane 1986): the log density is the maximum of the log posterior on that plane, less half its log determinant
there. The maxima form a ridge, which is followed outward from the mode in steps that suit its curvature.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, special

from inla_lite.families import Expansion
from inla_lite.inference.newton import NoModeError, Objective, State
from inla_lite.linalg import Factor, NotPositiveDefiniteError
from inla_lite_base.arrays import Vector

_STEP = 1.5
"""In local sds. A normal marginal takes three steps each way."""
_DEPTH, _ENOUGH = 9.0, 5.0
"""How far below its top the log density is followed, and how far is enough if the numbers then fail."""
_BEND = 3.0
"""The most that a step's squared length times its change of curvature may be. Interpolation then errs by 0.01."""
_SETTLED = 1e-5
_STEEPEST, _CLIFF = 6.0, 30.0
_MOST_KNOTS, _MOST_HALVINGS, _MOST_FACTORS = 200, 12, 25
_TAIL = np.array([5.0, 15.0, 32.0])


class Held(NamedTuple):
    """Minus the Hessian, H, on the plane ``direction @ x = constant`` and under the model's own constraints."""

    solve: Callable[[Vector], Vector]
    logdet: float
    """Up to a constant. It is NaN where H is not definite on the plane, and the rest is then of a stiffer matrix."""
    tangent: Vector
    """How the maximum on the plane moves with the constant."""
    curvature: float
    """Minus the second derivative of that maximum."""


class Curve(NamedTuple):
    """A log density up to a constant, with its slopes, at rising distances from the mode in the Gaussian's sds."""

    places: Vector
    heights: Vector
    slopes: Vector

    @classmethod
    def normal(cls, mean: float) -> "Curve":
        places = np.linspace(-9, 9, 13)
        return cls(mean + places, -(places**2) / 2, -places)

    def blurred(self, share: float) -> "Curve":
        """That of the sum with an independent normal, which has this share of the sum's Gaussian variance."""
        if share == 0:
            return self
        scale, sd, fine = math.sqrt(1 - share), math.sqrt(share), np.linspace(self.places[0], self.places[-1], 800)
        if sd < scale * (fine[1] - fine[0]):
            return Curve(scale * self.places, self.heights, self.slopes / scale)
        ends = scale * self.places[[0, -1]] + 7 * sd * np.array([-1, 1])
        places = np.union1d(np.linspace(ends[0], ends[1], 25), scale * self.places[1:-1] if share < 0.5 else [])
        places = places[np.diff(places, prepend=-np.inf) > 1e-3]
        gaps = (places[:, None] - scale * fine) / sd
        terms = interpolate.CubicHermiteSpline(*self)(fine) - gaps**2 / 2
        return Curve(
            places, special.logsumexp(terms, axis=1), -(special.softmax(terms, axis=1) * gaps).sum(axis=1) / sd
        )


class _Knot(NamedTuple):
    place: float
    value: float
    slope: float
    curvature: float
    logdet: float

    @property
    def height(self) -> float:
        return self.value - self.logdet / 2


class Ridges:
    """For one value of theta. ``variance`` is that of the predictor at the mode."""

    def __init__(self, objective: Objective, mode: Vector, variance: Vector) -> None:
        self._objective, self._mode, self._variance = objective, objective.at(mode), variance
        self._factor = objective.model.latent.factor(objective.precision(self._mode.terms))

    def follow(self, direction: Vector) -> Curve | None:
        """The marginal of ``direction @ x``, or None if it does not fall away as far as it can be computed."""
        with np.errstate(all="ignore"):
            try:
                direction = direction * math.sqrt(hold(self._factor, direction).curvature)
                held = hold(self._factor, direction)
            except NotPositiveDefiniteError:
                return None
            knots = [_Knot(0.0, self._mode.value, 0.0, held.curvature, held.logdet)]
            is_whole = all(self._walk(direction, held, sign, knots) for sign in (-1, 1))
            return _curve(sorted(knots)) if is_whole else None

    def _walk(self, direction: Vector, held: Held, sign: int, knots: list[_Knot]) -> bool:
        """Add knots on one side of the mode, and say whether they reach the tail."""
        last, point, turn = knots[0], self._mode.point, np.zeros(len(direction))
        length, fall, depth = math.inf, 0.0, 0.0
        for _ in range(_MOST_KNOTS):
            length = min(2 * length, _STEP / math.sqrt(max(last.curvature, 1e-30)), _STEEPEST / max(fall, 1e-30))
            for halvings in range(_MOST_HALVINGS + 1):
                step = sign * length
                if last.place + step == last.place or step**2 == 0:
                    # At a wall, the steps shrink until rounding swallows them.
                    return depth > _ENOUGH and fall > 0
                hope = last.value + step * last.slope - step**2 * last.curvature / 2
                start = self._objective.at(point + step * held.tangent + step**2 / 2 * turn)
                found = self._settle(start, held, direction, last.place + step) if start.value > hope - _CLIFF else None
                if found and (halvings == _MOST_HALVINGS or _is_smooth(last, found[0], depth)):
                    break
                length /= 2
            if not found:
                break
            knot, point, new = found
            turn, held = (new.tangent - held.tangent) / step, new
            fall = (knot.logdet - last.logdet) / 2 / length - sign * knot.slope
            knots.append(last := knot)
            # A long tail holds more mass than its height suggests.
            depth = max(each.height for each in knots) - last.height - math.log(max(length / _STEP, 1.0))
            if depth > _DEPTH and fall > 0:
                return True
        return depth > _ENOUGH and fall > 0

    def _settle(self, state: State, held: Held, direction: Vector, place: float) -> tuple[_Knot, Vector, Held] | None:
        """The maximum on the plane through a point. Steps use the last factor for as long as that pays."""
        objective, step = self._objective, held.solve(state.gradient)
        try:
            for _ in range(_MOST_FACTORS):
                decrement, previous = float(step @ state.gradient), math.inf
                while _SETTLED / 2 <= decrement < 0.25 * previous:
                    state = objective.advance(state, step, decrement)
                    step = held.solve(state.gradient)
                    decrement, previous = float(step @ state.gradient), decrement
                held = hold_at(objective, state.terms, direction, self._mode.terms, self._variance)
                step = held.solve(state.gradient)
                if (decrement := float(step @ state.gradient)) < _SETTLED and math.isfinite(held.logdet):
                    slope = float(held.tangent @ state.gradient)
                    knot = _Knot(place, state.value + decrement / 2, slope, held.curvature, held.logdet)
                    return knot, state.point + step, held
        except (NotPositiveDefiniteError, NoModeError):
            pass
        return None


def _is_smooth(last: _Knot, knot: _Knot, depth: float) -> bool:
    """Whether a cubic can join two knots. Deep in a tail it need not do so closely."""
    step = knot.place - last.place
    mean_curvature = (last.slope - knot.slope) / step
    misfit = knot.value - last.value - step * (last.slope + knot.slope) / 2
    bends = [knot.curvature - last.curvature, 2 * (mean_curvature - last.curvature), 12 * misfit / step**2]
    return max(map(abs, bends)) * step**2 < _BEND * max(1.0, depth)


def _curve(knots: list[_Knot]) -> Curve | None:
    """The tails go on as parabolas, or as straight lines where the ridge curves upward."""
    places, values, slopes, curvatures, logdets = np.transpose(knots)
    heights = values - logdets / 2
    slopes = slopes - interpolate.CubicSpline(places, logdets - logdets[0])(places, 1) / 2
    if not slopes[0] > 0 > slopes[-1]:
        return None
    parts = [np.array([places, heights, slopes])]
    for end, sign in ((0, -1), (-1, 1)):
        steepness = np.sqrt(slopes[end] ** 2 + 2 * max(curvatures[end], 0.0) * _TAIL)
        reach = 2 * _TAIL / (abs(slopes[end]) + steepness)
        parts.append(np.array([places[end] + sign * reach, heights[end] - _TAIL, -sign * steepness]))
    whole = np.hstack(parts)
    places, heights, slopes = whole[:, np.argsort(whole[0])]
    return Curve(places, heights - heights.max(), slopes)


_MOST_LIFTED = 128


def hold(factor: Factor, direction: Vector) -> Held:
    along = factor.solve(direction)
    if not 0 < (variance := float(direction @ along)) < math.inf:
        raise NotPositiveDefiniteError
    tangent = along / variance

    def solve(right: Vector) -> Vector:
        free = factor.solve(right)
        return free - np.multiply.outer(tangent, direction @ free)

    return Held(solve, factor.logdet + math.log(variance), tangent, 1 / variance)


def hold_at(objective: Objective, terms: Expansion, direction: Vector, at_mode: Expansion, variance: Vector) -> Held:
    """``variance`` is that of the predictor at the mode.

    Unless the likelihood is log-concave, H can be definite on the plane and yet not across it. The rows that have
    lost most curvature since the mode then get it back for the factorisation, and a low-rank update takes it out.
    """
    latent = objective.model.latent
    try:
        return hold(latent.factor(objective.precision(terms)), direction)
    except NotPositiveDefiniteError:
        if not np.any(terms.second > 0) or len(terms.second) > len(variance):
            raise
    lost = np.maximum(terms.second - at_mode.second, 0.0)
    rows, second = np.argsort(-lost * variance)[:_MOST_LIFTED], terms.second.copy()
    second[rows] -= lost[rows]
    stiff = hold(latent.factor(objective.precision(terms._replace(second=second))), direction)
    lift = objective.model.design.matrix[rows].T.toarray(order="C") * np.sqrt(lost[rows])
    along = stiff.solve(lift)
    try:
        root = np.linalg.cholesky(np.eye(len(rows)) - lift.T @ along)
    except np.linalg.LinAlgError:
        return stiff._replace(logdet=math.nan)
    restored = linalg.solve_triangular(root, along.T, lower=True, check_finite=False).T
    pull = linalg.solve_triangular(root, lift.T @ stiff.tangent, lower=True, check_finite=False)
    return Held(
        lambda right: stiff.solve(right) + restored @ (restored.T @ right),
        stiff.logdet + 2 * float(np.log(np.diag(root)).sum()),
        stiff.tangent + restored @ pull,
        stiff.curvature - float(pull @ pull),
    )
