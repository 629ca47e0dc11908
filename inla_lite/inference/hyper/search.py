"""The mode of the hyperparameters' posterior, and its curvature there."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from inla_lite.errors import InputError
from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Matrix, Vector

HIGHER_GROUND = 0.5
"""A design that finds the log density this much above its centre was centred on a lesser peak."""
_LONGEST_STEP = 1.5
_WIDEST_SD = 2.0
"""In theta. Curvature less than this implies says nothing about how far the posterior reaches."""
_CLOSE = 0.1
"""In standard deviations. The designs use gradients, so their centre needn't be the very mode."""
_RUNAWAY = 25.0
_MOST_ROUNDS, _MOST_STEPS, _MANY = 5, 60, 6


@dataclass(frozen=True, eq=False)
class Peak:
    """Near its peak, the posterior of ``theta = point.theta + axes @ z`` has a standard normal z."""

    point: Point
    axes: Matrix
    converged: bool

    @property
    def dimension(self) -> int:
        return len(self.axes)

    def theta(self, z: Matrix) -> Matrix:
        return self.point.theta + z @ self.axes.T

    def has_run_from(self, start: Vector) -> bool:
        """Whether it still climbs so far out that the posterior must be improper, which no design or strategy mends."""
        return not self.converged and bool(np.abs(self.point.theta - start).max() > _RUNAWAY)

    @property
    def log_volume(self) -> float:
        """Of a unit cube of z, in theta."""
        return float(np.linalg.slogdet(self.axes)[1])

    @property
    def log_mass(self) -> float:
        """Of the Gaussian that fits it."""
        return self.point.log_density + self.log_volume + self.dimension / 2 * math.log(2 * math.pi)


def find_peak(explorer: Explorer, point: Point, covariance: Matrix | None = None) -> Peak:
    """Climb by BFGS, then check the summit against a Hessian from differences of the exact gradient."""
    # With many hyperparameters BFGS is slow to learn their curvature, so it is measured on the way.
    is_long = covariance is None and explorer.is_costly and len(point.theta) >= _MANY
    for most in [2 * len(point.theta) + 3] * is_long + [None] * _MOST_ROUNDS:
        point, covariance = deque(islice(climb(explorer, point, covariance), most), maxlen=1)[0]
        curvatures, directions = np.linalg.eigh(_curvature(explorer, point, covariance))
        axes = directions / np.sqrt(np.maximum(np.abs(curvatures), _WIDEST_SD**-2))
        covariance = axes @ axes.T
        if np.linalg.norm(point.gradient @ axes) < _CLOSE:
            return Peak(point, axes, True)
    return Peak(point, axes, False)


def climb(explorer: Explorer, point: Point, covariance: Matrix | None = None) -> Iterator[tuple[Point, Matrix]]:
    """The start and each point of a BFGS ascent, with the inverse curvature as then estimated."""
    identity, scaled = np.eye(len(point.theta)), covariance is not None
    covariance = identity / max(2 * np.linalg.norm(point.gradient), 1.0) if covariance is None else covariance
    yield point, covariance
    for _ in range(_MOST_STEPS):
        step = covariance @ point.gradient
        if step @ point.gradient < (_CLOSE / 3) ** 2:
            break
        following = _search_line(explorer, point, step / max(1.0, np.abs(step).max() / _LONGEST_STEP))
        if following is None:
            break
        moved, turned = following.theta - point.theta, point.gradient - following.gradient
        point, bend = following, moved @ turned
        if bend <= 1e-3 * (moved @ (point.gradient + turned)):
            covariance = 3 * covariance  # The slope has not eased, so the steps were too short.
        else:
            if not scaled:
                covariance, scaled = identity * (moved @ moved) / bend, True
            projection = identity - np.outer(moved, turned) / bend
            covariance = projection @ covariance @ projection.T + np.outer(moved, moved) / bend
        yield point, covariance


def _search_line(explorer: Explorer, point: Point, step: Vector) -> Point | None:
    for _ in range(10):
        slope = step @ point.gradient
        (trial,) = explorer.visit([point.theta + step], [point], marginals=False)
        if trial is None:
            step = step / 4
            continue
        gain = trial.log_density - point.log_density
        # Where the gain is lost in rounding, a slope that has eased shows that the step was good.
        if gain > 1e-4 * slope or (abs(gain) < 1e-3 and abs(step @ trial.gradient) < slope / 2):
            return trial
        step = step * np.clip(slope / (2 * (slope - gain)), 0.1, 0.5)
    return None


def _curvature(explorer: Explorer, point: Point, covariance: Matrix) -> Matrix:
    """Minus the Hessian. A direction in which the numbers fail gets the curvature that BFGS has estimated."""
    try:
        estimate = np.linalg.inv(covariance)
    except np.linalg.LinAlgError:
        # A jump in the gradient can round the update of BFGS to a singular matrix, which says nothing.
        estimate = np.eye(len(covariance))
    # Expectation propagation stops short of its fixed point, which leaves too much noise for a very short step.
    length = 0.2 if explorer.propagates else 0.02
    steps = np.clip(length / np.sqrt(np.abs(np.diag(estimate))), 1e-4, length)
    others = explorer.visit(point.theta + np.diag(steps), [point] * len(steps), marginals=False)
    rows = np.array(
        [
            row if other is None else (point.gradient - other.gradient) / step
            for row, other, step in zip(estimate, others, steps, strict=True)
        ]
    )
    return (rows + rows.T) / 2


def surviving(points: Iterable[Point | None]) -> list[Point]:
    """The points of a design at which the numbers held. The search did without marginals, so even its peak can fail."""
    if not (found := [point for point in points if point]):
        raise InputError(
            "The marginals can't be computed at the mode of the hyperparameters. Either the correction of their means "
            "fails, which strategy='gaussian' does without, or the noise is so small or an effect so stiff there that "
            "rounding spoils them: give firmer priors, fewer knots or a coarser mesh."
        )
    return found
