"""Integration on a central composite design, with probes of the tails and a check of its own accuracy."""

import itertools

import numpy as np

from inla_lite.inference.explorer import Explorer
from inla_lite.inference.quadrature import Cloud, Quadrature, normalise
from inla_lite.inference.search import Peak
from inla_lite.inference.surrogate import Surrogate
from mesh.arrays import Matrix, Vector

_RADIUS = 1.1
"""Of the design, in multiples of the root of the dimension."""
_TAIL = 0.01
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


def integrate_on_composite(explorer: Explorer, peak: Peak, *, rounds: int) -> Quadrature:
    """Evaluate the design, and then probe each hyperparameter's tails until the interpolant predicts them."""
    explorer.announce("Integrating on a composite design")
    dimension, points = peak.dimension, []
    z = np.vstack([np.zeros(dimension), _RADIUS * np.sqrt(dimension) * composite_design(dimension)])
    tails: Vector | None = None
    near, doubt = [peak.point] * len(z), "the posterior is far from Gaussian"
    for _ in range(rounds + 1):
        found = [point for point in explorer.visit(peak.theta(z), near) if point]
        points += found
        surrogate = Surrogate(peak, points)
        cloud, weights, log_integral = surrogate.integrate(2048 * dimension)
        if len(found) < len(z) or surrogate.heights.max() > 0.5:
            break
        previous, (tails, sds, z) = tails, _tails(peak, cloud, weights)
        if previous is not None and np.all(np.abs(tails - previous) < _AGREED * sds):
            doubt = ""
            break
        near = [points[np.argmin(((surrogate.centres - place) ** 2).sum(axis=1))] for place in z]
    log_integral += peak.point.log_density + peak.log_volume
    point_weights = _matching_weights(surrogate.centres, cloud, weights)
    return Quadrature("ccd", points, point_weights, log_integral, Cloud(peak.theta(cloud), weights), doubt)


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


def _matching_weights(centres: Matrix, cloud: Matrix, weights: Vector) -> Vector:
    """Positive weights for the points, which give them the mean and covariance of the cloud.

    Each point starts with the mass that lies nearest to it, and is then tilted as little as possible.
    """
    mean = weights @ cloud
    whiten = np.linalg.inv(np.linalg.cholesky((cloud - mean).T * weights @ (cloud - mean))).T
    own, others = (centres - mean) @ whiten, (cloud - mean) @ whiten
    nearest = np.argmin((own**2).sum(axis=1) - 2 * others @ own.T, axis=1)
    start = np.log(np.bincount(nearest, weights, len(own)) + 1e-12)
    first, second = np.triu_indices(own.shape[1])
    features = np.hstack([own, own[:, first] * own[:, second] - (first == second)])
    # The ridge keeps the tilt finite where no weights can match the moments exactly.
    tilt, ridge = np.zeros(features.shape[1]), 1e-3
    for _ in range(100):
        tilted, _ = normalise(start + features @ tilt)
        excess = tilted @ features
        hessian = features.T * tilted @ features - np.outer(excess, excess) + ridge * np.eye(len(tilt))
        step = np.linalg.solve(hessian, excess + ridge * tilt)
        tilt -= step / max(1.0, np.abs(features @ step).max())
        if np.abs(step).max() < 1e-8:
            break
    return tilted
