"""The mode of the hyperparameters' posterior, and its curvature there."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from inla_lite.errors import InputError
from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.overall_scale import OverallScale
from inla_lite.inference.information import is_accurate
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Matrix, Vector

HIGHER_GROUND = 0.5
"""A design that finds the log density this much above its centre was centred on a lesser peak."""
_LONGEST_STEP = 1.5
_WIDEST_SD = 2.0
"""In theta. Curvature less than this implies says nothing about how far the posterior reaches."""
_CLOSE = 0.1
"""In standard deviations. The designs use gradients, so their centre needn't be the very mode."""
_RUNAWAY, _CLIFF = 25.0, 1e-4
"""In theta: a distance from the start, and an sd, that no proper and smooth posterior has."""
_JUMP = 1.0
"""In log density. No rounding error is this large."""
_MOST_ROUNDS, _MOST_STEPS, _MOST_CLIFFS = 5, 60, 4
_SHORT = 0.2
"""In theta. From the first step that is shorter, the curvature hardly changes, and BFGS alone keeps it up to date."""
_FAR = 3.0
"""A step that promises this much log density is too long for its change of slope to improve the curvature."""
_NARROW = 0.25
"""The sd of an internal value below which the posterior is nearly normal, and the latent marginals change little."""


@dataclass(frozen=True, eq=False)
class Peak:
    """Near its peak, the posterior of ``theta = point.theta + axes @ z`` has a standard normal z."""

    point: Point
    axes: Matrix
    converged: bool
    is_measured: bool = False
    """Whether the axes come from differences of the gradient, and not from the search's own estimate."""
    beside: tuple[Point | None, ...] = ()
    """Under expectation propagation, the points of those differences: one along each element of theta."""
    has_jump: bool = False
    """Whether the density jumps within one of those differences, as where the latent mode changes for another."""

    @property
    def dimension(self) -> int:
        return len(self.axes)

    def theta(self, z: Matrix) -> Matrix:
        return self.point.theta + z @ self.axes.T

    def is_stuck(self, start: Vector) -> bool:
        """Whether the search has run away or met a cliff. With no peak, no design or strategy can mend the fit."""
        if self.converged:
            return False
        is_at_cliff = self.has_jump or np.linalg.norm(self.axes, axis=0).min() < _CLIFF
        return is_at_cliff or np.abs(self.point.theta - start).max() > _RUNAWAY

    def is_lean(self, explorer: Explorer) -> bool:
        """Whether points are worth saving, and the posterior is narrow enough to be nearly normal."""
        return bool(explorer.is_costly and np.linalg.norm(self.axes, axis=1).max() < _NARROW)

    @property
    def log_volume(self) -> float:
        """Of a unit cube of z, in theta."""
        return float(np.linalg.slogdet(self.axes)[1])

    @property
    def log_mass(self) -> float:
        """Of the Gaussian that fits it."""
        return self.point.log_density + self.log_volume + self.dimension / 2 * math.log(2 * math.pi)


def find_peak(explorer: Explorer, point: Point, covariance: Matrix | None = None) -> Peak:
    """Climb, and then check the summit against a Hessian from differences of the exact gradient.

    A costly model with a narrow posterior does without that, if the climb has had a good estimate of it.
    """
    is_known = covariance is not None or (point.information is not None and is_accurate(explorer.model))
    promised = 0.0
    for _ in range(_MOST_ROUNDS):
        start = point.theta
        point, covariance = deque(climb(explorer, point, covariance), maxlen=1)[0]
        peak = _peak(point, _inverse(covariance))
        if not (is_known and peak.is_lean(explorer) and peak.converged):
            peak = measured(explorer, peak)
        # A climb that had the Hessian and yet got nowhere is held up by a cliff or by noise, and the next would be too.
        is_blocked = np.abs(point.theta - start).max() < promised / 10
        if peak.converged or is_blocked or peak.is_stuck(explorer.model.hyper.start):
            break
        point, covariance = replace(point, information=None), peak.axes @ peak.axes.T
        promised = min(np.abs(covariance @ point.gradient).max(), _LONGEST_STEP)
    return peak


def _peak(point: Point, curvature: Matrix) -> Peak:
    curvatures, directions = np.linalg.eigh(curvature)
    axes = directions / np.sqrt(np.maximum(np.abs(curvatures), _WIDEST_SD**-2))
    return Peak(point, axes, bool(np.linalg.norm(point.gradient @ axes) < _CLOSE))


def _inverse(covariance: Matrix) -> Matrix:
    """A jump in the gradient can round the update of BFGS to a singular matrix, which says nothing."""
    try:
        return np.asarray(np.linalg.inv(covariance), dtype=float)
    except np.linalg.LinAlgError:
        return np.eye(len(covariance))


def climb(explorer: Explorer, point: Point, covariance: Matrix | None = None) -> Iterator[tuple[Point, Matrix]]:
    """The start and each point of an ascent, with the inverse curvature as then estimated.

    If the start has the average information, the long steps are Newton's with that. The rest are those of BFGS.
    """
    identity, scaled = np.eye(len(point.theta)), covariance is not None
    covariance = identity / max(2 * np.linalg.norm(point.gradient), 1.0) if covariance is None else covariance
    if point.information is not None:
        covariance, scaled = _informed(explorer, point), True
    yield point, covariance
    cliffs = 0
    for _ in range(_MOST_STEPS):
        step = covariance @ point.gradient
        if step @ point.gradient < (_CLOSE / 3) ** 2:
            break
        if explorer.is_costly and point.information is not None and step @ point.gradient > _FAR:
            step = _from_best_scale(explorer, point, step)
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        following = _search_line(explorer, point, step, point.information is not None and np.abs(step).max() > _SHORT)
        if following is None:
            break
        moved, turned = following.theta - point.theta, point.gradient - following.gradient
        point, bend = following, moved @ turned
        # A step that had to be cut, though the slope only steepens, ends near a cliff. It is no use to creep closer.
        if (cliffs := cliffs + bool(bend <= 0 and moved @ moved < step @ step / 100)) == _MOST_CLIFFS:
            yield point, covariance
            break
        if point.information is not None:
            covariance = _informed(explorer, point)
            if step @ (point.gradient + turned) > _FAR:
                yield point, covariance
                continue
        if bend <= 1e-3 * (moved @ (point.gradient + turned)):
            covariance = 3 * covariance  # The slope has not eased, so the steps were too short.
        else:
            if not scaled:
                covariance, scaled = identity * (moved @ moved) / bend, True
            projection = identity - np.outer(moved, turned) / bend
            covariance = projection @ covariance @ projection.T + np.outer(moved, moved) / bend
        yield point, covariance


def _informed(explorer: Explorer, point: Point) -> Matrix:
    """The inverse curvature, from the average information and the prior."""
    assert point.information is not None
    below, above = (explorer.model.hyper.log_prior(point.theta + step)[1] for step in (-1e-4, 1e-4))
    curvatures, directions = np.linalg.eigh(point.information + np.diag(np.maximum(below - above, 0) / 2e-4))
    return directions / np.maximum(curvatures, _WIDEST_SD**-2) @ directions.T


def _from_best_scale(explorer: Explorer, point: Point, step: Vector) -> Vector:
    """The information is out by the square of any error in the overall scale, so Newton's step starts from the best."""
    if not ((scale := OverallScale.supposed(explorer, point)) and (line := scale.line(point))):
        return step
    (best,) = scale.shifted(point, [line.shift])
    better = best.theta - point.theta + _informed(explorer, best) @ best.gradient
    return better if better @ point.gradient > 0 else step


def _search_line(explorer: Explorer, point: Point, step: Vector, informed: bool) -> Point | None:
    for _ in range(10):
        slope = step @ point.gradient
        trial = explorer.step_to(point.theta + step, point, informed=informed)
        if trial is None:
            step = step / 4
            continue
        gain = trial.log_density - point.log_density
        # Where the gain is lost in rounding, a slope that has eased shows that the step was good.
        if gain > 1e-4 * slope or (abs(gain) < 1e-3 and abs(step @ trial.gradient) < slope / 2):
            return trial
        step = step * np.clip(slope / (2 * (slope - gain)), 0.1, 0.5)
    return None


def measured(explorer: Explorer, peak: Peak) -> Peak:
    """With the Hessian from differences. A direction in which the numbers fail keeps the curvature that it had."""
    point, estimate = peak.point, _inverse(peak.axes @ peak.axes.T)
    # Expectation propagation stops short of its fixed point, which leaves too much noise for a very short step.
    length = 0.2 if explorer.propagates else 0.02
    steps = np.clip(length / np.sqrt(np.abs(np.diag(estimate))), 1e-4, length)
    others = explorer.visit(point.theta + np.diag(steps), [point] * len(steps), marginals=explorer.propagates)
    rows = np.array(
        [
            row if other is None else (point.gradient - other.gradient) / step
            for row, other, step in zip(estimate, others, steps, strict=True)
        ]
    )
    beside = tuple(others) if explorer.propagates else ()
    has_jump = any(_jumps(point, other) for other in others if other)
    return replace(_peak(point, (rows + rows.T) / 2), is_measured=True, beside=beside, has_jump=has_jump)


def _jumps(point: Point, other: Point) -> bool:
    """Over a short step, a smooth density gains an amount between those that the slopes at its two ends promise."""
    promised = np.array([point.gradient, other.gradient]) @ (other.theta - point.theta)
    return not promised.min() - _JUMP < other.log_density - point.log_density < promised.max() + _JUMP


def surviving(points: Iterable[Point | None]) -> list[Point]:
    """The points of a design at which the numbers held. The search did without marginals, so even its peak can fail."""
    if not (found := [point for point in points if point]):
        raise InputError(
            "The marginals can't be computed at the mode of the hyperparameters. Either the correction of their means "
            "fails, which strategy='gaussian' does without, or the noise is so small or an effect so stiff there that "
            "rounding spoils them: give firmer priors, fewer knots or a coarser mesh."
        )
    return found
