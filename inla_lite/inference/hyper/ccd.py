"""Integration on a central composite design, with probes of the tails and a check of its own accuracy."""

import itertools

import numpy as np
from scipy import special

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.hermite import squared_distances
from inla_lite.inference.hyper.quadrature import Cloud, Quadrature, stein_errors
from inla_lite.inference.hyper.representatives import is_uneven, matching_weights
from inla_lite.inference.hyper.search import HIGHER_GROUND, Peak, surviving
from inla_lite.inference.hyper.surrogate import Surrogate
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Matrix, Vector

_RADIUS, _RADIUS_IF_LEAN = 1.1, 1.3
"""Of the design, in multiples of the root of the dimension. The second allows for an error in the curvature."""
_TAIL = 0.01
_MOST_ROUNDS, _WITHOUT_CORNERS = 6, 2
_KNOWN_INTEGRALS = 0.2
_NEAR_GAUSSIAN = 1.25
"""The largest departure that the interpolant is trusted with. Beyond it lie ridges that it can miss whole."""
_SAME_PLACE = 0.5
_AGREED = 0.15
"""How far, in standard deviations, new probes may move a tail quantile of a posterior that counts as known."""


def composite_design(dimension: int) -> Matrix:
    """Unit vectors along the axes, and to corners of the cube that form a fractional factorial of resolution V."""
    # A column is a Walsh function. No four or fewer of them may multiply to a constant.
    columns: list[int] = []
    for candidate in itertools.count(1):
        taken = {a ^ b ^ c for a, b, c in itertools.combinations_with_replacement([0, *columns], 3)}
        columns += [] if candidate in taken else [candidate]
        if len(columns) == dimension:
            break
    runs = range(2 ** columns[-1].bit_length())
    corners = np.array([[(-1) ** (run & column).bit_count() for column in columns] for run in runs])
    return np.unique(np.vstack([np.eye(dimension), -np.eye(dimension), corners / np.sqrt(dimension)]), axis=0)


def integrate_on_composite(explorer: Explorer, peak: Peak) -> Quadrature:
    """Evaluate the design, and then probe each hyperparameter's tails until the interpolant predicts them.

    A costly model with a narrow posterior gets the corners only if it fails its checks without them, and probes only
    in the tails that the axes show to differ from the Gaussian's.
    """
    explorer.announce("Integrating on a composite design")
    dimension, points, is_lean = peak.dimension, list[Point](), peak.is_lean(explorer)
    radius = (_RADIUS_IF_LEAN if is_lean else _RADIUS) * np.sqrt(dimension)
    z = np.vstack([np.zeros(dimension), radius * composite_design(dimension)])
    is_corner = is_lean & (np.count_nonzero(z, axis=1) > 1)
    z, corners = z[~is_corner], z[is_corner]
    normal = peak.point.theta[:, None] + np.outer(np.linalg.norm(peak.axes, axis=1), special.ndtri([_TAIL, 1 - _TAIL]))
    near, tails = [peak.point] * len(z), normal.ravel() if is_lean else np.full(2 * dimension, np.inf)
    for number in range(_MOST_ROUNDS):
        found = [point for point in explorer.visit(peak.theta(z), near) if point]
        points = surviving([*points, *found])
        surrogate = Surrogate(peak, points)
        cloud, weights, log_integral = surrogate.integrate(2048 * dimension)
        if has_failed := len(found) < len(z) or surrogate.heights.max() > HIGHER_GROUND:
            break
        previous, (tails, sds, z) = tails, _tails(peak, cloud, weights)
        z = z[~(np.abs(tails - previous) < _AGREED * sds)]
        if not len(z) and len(corners):
            needs_corners = not _represents(points, matching_weights(surrogate.centres, cloud, weights))
        else:
            needs_corners = number == _WITHOUT_CORNERS
        if needs_corners:
            z, corners = np.vstack([z, corners]), corners[:0]
        if not len(z):
            break
        # Hyperparameters that rise together have their tails in the same place.
        z = z[~np.tril(squared_distances(z, z) < _SAME_PLACE**2, -1).any(axis=1)]
        near = [points[k] for k in squared_distances(z, surrogate.centres).argmin(axis=1)]
    log_integral += peak.point.log_density + peak.log_volume
    point_weights = matching_weights(surrogate.centres, cloud, weights)
    is_settled = not (has_failed or len(z)) and surrogate.departure < _NEAR_GAUSSIAN
    doubt = "" if is_settled and _represents(points, point_weights) else "the posterior is far from Gaussian"
    return Quadrature("ccd", points, point_weights, log_integral, Cloud(peak.theta(cloud), weights), doubt)


def _represents(points: list[Point], weights: Vector) -> bool:
    """Whether the points get known integrals right, and no rare one among them rules the predictor's variance."""
    thetas, gradients = np.array([point.theta for point in points]), np.array([point.gradient for point in points])
    variances = np.array([point.typical_variance for point in points])
    return bool(not is_uneven(variances, weights) and stein_errors(thetas, gradients, weights).max() < _KNOWN_INTEGRALS)


def _tails(peak: Peak, cloud: Matrix, weights: Vector) -> tuple[Vector, Vector, Matrix]:
    """For both tails of each hyperparameter: its quantile, its sd, and the centre in z of the mass beyond."""
    quantiles, sds, centres = [], [], []
    for values in peak.theta(cloud).T:
        rising = np.argsort(values)
        for order in (rising, rising[::-1]):
            tail = order[: 1 + np.searchsorted(np.cumsum(weights[order]), _TAIL)]
            quantiles.append(values[tail[-1]])
            sds.append(np.sqrt(weights @ (values - weights @ values) ** 2))
            centres.append(weights[tail] @ cloud[tail] / weights[tail].sum())
    return np.array(quantiles), np.array(sds), np.array(centres)
