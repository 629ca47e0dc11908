"""The error of a composite design, measured by importance sampling, and further points that mend it.

The design's own checks cost nothing, but they also fail where it errs only in places that have no weight. Here the
true density is computed at a fresh sample, and the results that it gives are set beside the design's.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.hermite import squared_distances
from inla_lite.inference.hyper.quadrature import (
    TOLERATED,
    Cloud,
    Quadrature,
    moment_gap,
    moments,
    normalise,
    resampled,
)
from inla_lite.inference.hyper.representatives import PredictorMoments, matching_weights
from inla_lite.inference.hyper.search import HIGHER_GROUND, Peak
from inla_lite.inference.hyper.surrogate import Surrogate
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Indices, Matrix, Vector

_DRAWS, _AT_ONCE, _ROUNDS = 128, 16, 4
_WIDER, _LONGER = 1.4, 2.5
_SHARES = (0.35, 0.2, 0.45)
"""Of the draws: those left as they are, those made wider, and those made longer along one hyperparameter."""
_SURELY_TOLERATED = 0.15
"""A sample's own error is about 0.1 sd, so a larger gap than this is worth another round."""
_ADDED_PER_DIMENSION = 4


def checked_by_sampling(explorer: Explorer, peak: Peak, design: Quadrature) -> Quadrature:
    """While the error is large, the draws that were predicted worst join the design, and new ones judge it."""
    explorer.announce("Checking the design on a sample")
    points = design.points
    for remaining in reversed(range(_ROUNDS)):
        surrogate = Surrogate(peak, points)
        if surrogate.heights.max() > HIGHER_GROUND:
            return replace(design, points=points, weights=normalise(surrogate.heights)[0])
        cloud, weights, log_integral = surrogate.integrate(2048 * peak.dimension)
        design = replace(
            design,
            points=points,
            weights=matching_weights(surrogate.centres, cloud, weights),
            log_integral=log_integral + peak.point.log_density + peak.log_volume,
            cloud=Cloud(peak.theta(cloud), weights),
        )
        z, log_weights = _draw(peak, surrogate, cloud, weights)
        error, misses = _measure(explorer, design, peak.theta(z), log_weights, surrogate(z) + peak.point.log_density)
        error = max(error, 2 * float(np.linalg.norm(weights)))  # Twice the cloud's own Monte Carlo error.
        if error < _SURELY_TOLERATED or not remaining:
            break
        worst = z[np.argsort(-misses, kind="stable")[: _ADDED_PER_DIMENSION * peak.dimension]]
        worst = peak.theta(np.unique(worst, axis=0))
        points = points + [point for point in explorer.visit(worst, _nearest(design, worst)) if point]
    doubt = f"{design.doubt}, and a sample of it puts some results off by {min(error, 9.9):.1f} sd"
    return replace(design, doubt="" if error < TOLERATED else doubt)


def _draw(peak: Peak, surrogate: Surrogate, cloud: Matrix, weights: Vector) -> tuple[Matrix, Vector]:
    """A systematic sample, with the log weights under which it stands for the interpolant.

    To find what that has missed, some draws are stretched: in all directions, or along one hyperparameter. The skewed
    ones get most of those, since theirs are the tails that a design cuts short.
    """
    centre, identity = weights @ cloud, np.eye(peak.dimension)
    covariance, values = (cloud - centre).T * weights @ (cloud - centre), (cloud - centre) @ peak.axes.T
    skews = 0.1 + np.abs(weights @ values**3) / (weights @ values**2) ** 1.5
    along = [np.outer(covariance @ row, row) / (row @ covariance @ row) for row in peak.axes]
    stretches = np.array([identity, _WIDER * identity, *(identity + (_LONGER - 1) * each for each in along)])
    shares = np.array([*_SHARES[:2], *(_SHARES[2] * skews / skews.sum())])

    # Each kind of draw is spread evenly over what it stretches: the distance from the centre, or one hyperparameter.
    counts, distances = np.ceil(_DRAWS * shares).astype(int), ((cloud - centre) ** 2).sum(axis=1)
    picks = [_evenly(key, weights, count) for key, count in zip([distances, distances, *values.T], counts, strict=True)]
    plain, kinds = cloud[np.concatenate(picks)], np.repeat(np.arange(len(counts)), counts)
    z = centre + np.einsum("nij,nj->ni", stretches[kinds], plain - centre)
    heights = np.array([surrogate(centre + np.linalg.solve(each, (z - centre).T).T) for each in stretches])
    return z, heights[0] - special.logsumexp(heights, axis=0, b=(counts / np.linalg.det(stretches))[:, None])


def _evenly(key: Vector, weights: Vector, count: int) -> Indices:
    order = np.argsort(key)
    return order[resampled(weights[order], count)]


def _nearest(design: Quadrature, thetas: Matrix) -> list[Point]:
    own = np.array([point.theta for point in design.points])
    return [design.points[k] for k in squared_distances(thetas, own).argmin(axis=1)]


def _measure(
    explorer: Explorer, design: Quadrature, thetas: Matrix, log_weights: Vector, predicted: Vector
) -> tuple[float, Vector]:
    """The largest error in sds, and by how much weight the interpolant misses each draw.

    The hyperparameters' moments are compared on the one sample under both sets of weights, so most of its noise
    cancels. A draw at which the numbers fail keeps its believed weight, and counts as an error in itself.
    """
    ours, right = PredictorMoments(explorer.model.design), PredictorMoments(explorer.model.design)
    for point, weight in zip(design.points, design.weights, strict=True):
        ours.add(point, weight)
    believed, log_sum = normalise(log_weights)
    true, lost = believed.copy(), 0.0
    for batch in np.array_split(np.arange(len(thetas)), len(thetas) // _AT_ONCE + 1):
        for k, found in zip(batch, explorer.visit(thetas[batch], _nearest(design, thetas[batch])), strict=True):
            if found is None:
                lost += believed[k]
            else:
                true[k] = np.exp(min(log_weights[k] - log_sum + found.log_density - predicted[k], 100))
                right.add(found, true[k])
    if not right.total > 0:
        return np.inf, believed
    true /= true.sum()
    gaps = moment_gap(moments(thetas, believed), moments(thetas, true)), moment_gap(ours.moments(), right.moments())
    # A tail with this share of the weight lies about two sds out.
    return max(*gaps, 2 * lost), np.abs(true - believed)
