"""Adaptive multiple importance sampling (Cornuet et al. 2012), for three or more bounded parameters."""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from inla_lite.averaging.grids import listed_places
from inla_lite.averaging.runner import Runner
from inla_lite.averaging.weighing import Weighing, weigh
from inla_lite.inference.hyper.quadrature import even_points, normalise
from inla_lite_base.arrays import Matrix, Vector

ENOUGH = 200
"""The effective sample size at which it stops."""
_FREEDOM, _FARTHEST, _DEPTH = 8.0, 20.0, 12.0


def by_importance(runner: Runner, most: int, rng: np.random.Generator) -> tuple[Weighing, float]:
    """Each wave is drawn from a Student t, fitted to the earlier ones. Also returns the effective sample size."""
    from scipy import stats

    bounded = np.array([not each.values for each in runner.parameters])
    dimension, listed = int(bounded.sum()), np.array(listed_places(runner))
    wave = max(40, (dimension + 1) * (dimension + 2))
    # One evenly spread sequence, moved at random, serves all the waves.
    uniform = (even_points(max(most // len(listed), wave), dimension + 1) + rng.uniform(size=dimension + 1)) % 1
    spread = special.ndtri(uniform[:, 1:]) / np.sqrt(stats.chi2.ppf(uniform[:, :1], _FREEDOM) / _FREEDOM)
    centre, covariance, proposals = np.zeros(dimension), 2 * np.eye(dimension), []
    points, heights = np.zeros((0, dimension)), np.zeros(0)

    def places(point: Vector) -> list[Any]:
        listed[:, bounded] = point
        return list(map(tuple, listed.tolist()))

    for start in range(0, len(spread) - wave + 1, wave):
        proposals.append(stats.multivariate_t(centre, covariance, df=_FREEDOM))
        drawn = np.clip(centre + spread[start : start + wave] @ np.linalg.cholesky(covariance).T, -_FARTHEST, _FARTHEST)
        runner.visit([place for point in drawn for place in places(point)])
        runner.require_a_fit()
        found = [np.logaddexp.reduce([runner.visits[place].height for place in places(point)]) for point in drawn]
        points, heights = np.vstack([points, drawn]), np.append(heights, found)
        log_volumes = -special.logsumexp([each.logpdf(points) for each in proposals], axis=0) - math.log(wave)
        if (size := _effective(heights + log_volumes)) >= ENOUGH:
            break
        centre, covariance = _next_proposal(points, heights, log_volumes, wave)

    volumes = {place: volume for point, volume in zip(points, log_volumes, strict=True) for place in places(point)}
    weighing = weigh(runner, "importance", volumes, _DEPTH)
    weighing.coarseness = max(weighing.coarseness, 0.4)
    if size < ENOUGH / 2:
        weighing.warnings.append(
            f"The effective sample size is only {size:.0f}, so a mean may be off by {2 / math.sqrt(size):.2f} sd. "
            "Raise max_fits, or give narrower bounds."
        )
    return weighing, size


def _effective(log_weights: Vector) -> float:
    return 1 / float(np.sum(normalise(log_weights)[0] ** 2))


def _next_proposal(points: Matrix, heights: Vector, log_volumes: Vector, wave: int) -> tuple[Vector, Matrix]:
    """The weighted moments. While too few points have weight, those of a flatter posterior, or of a parabola."""
    usable = heights > -np.inf
    points, heights, log_volumes = points[usable], heights[usable], log_volumes[usable]
    power, dimension = 1.0, points.shape[1]
    while power > 1e-9 and _effective(power * heights + log_volumes) < min(5 * dimension, len(points) / 3):
        power /= 1.5
    weights = normalise(power * heights + log_volumes)[0]
    centre = weights @ points
    covariance = 1.1 * (points - centre).T * weights @ (points - centre) + 1e-10 * np.eye(dimension)
    if len(points) < wave / 2:
        return centre, covariance + np.eye(dimension)
    if power < 1:
        best, root = np.argsort(-heights)[:wave], np.linalg.cholesky(covariance)
        slope, bend, error = _parabola(np.linalg.solve(root, (points[best] - centre).T).T, heights[best])
        if np.linalg.eigvalsh(bend)[0] > 1 and np.linalg.norm(step := np.linalg.solve(bend, slope)) < 3:
            # The worse the parabola fits, the less it can say of where the peak is.
            narrower = root @ np.linalg.solve(bend, root.T) * (1.2 + error)
            return centre + root @ step, (narrower + narrower.T) / 2
    return centre, covariance


def _parabola(points: Matrix, heights: Vector) -> tuple[Vector, Matrix, float]:
    """By least squares: the gradient at zero, minus the Hessian, and the root mean square error."""
    dimension = points.shape[1]
    rows, columns = np.array(list(combinations_with_replacement(range(dimension), 2))).T
    design = np.column_stack([np.ones(len(points)), points, points[:, rows] * points[:, columns]])
    solution, bend = np.linalg.lstsq(design, heights, rcond=None)[0], np.zeros((dimension, dimension))
    bend[rows, columns] = -solution[dimension + 1 :]
    return solution[1 : dimension + 1], bend + bend.T, float(np.std(design @ solution - heights))
