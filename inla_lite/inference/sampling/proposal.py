"""The distribution from which theta is proposed: its fitted posterior, smoothed and with heavier tails."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from inla_lite.inference.hyper.quadrature import Cloud
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import kernel

_POINTS, _SWEEPS, _MOST_COMPONENTS = 1000, 12, 6
_DEGREES, _WIDE_DEGREES, _WIDE_SHARE, _WIDE_SCALE = 12.0, 3.0, 0.04, 1.5
"""One wide component covers the tails that the fit missed, in which a chain would otherwise stick."""
_LEAST_VARIANCE = 1e-12
_SWING = 0.5
"""Minus the correlation of neighbours on a path. It cuts the variance of a mean to a third, and leaves that of a tail's
probability as it is. More would cost too much in the variance of an sd, which this raises by two thirds."""
_TILT = 2.0
"""How strongly a component favours those across the centre. This gives their centres about the same swing."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of multivariate t distributions, of which the last is the wide one."""

    weights: Vector
    centres: Matrix
    roots: np.ndarray
    degrees: Vector

    @classmethod
    def of(cls, cloud: Cloud) -> "Proposal":
        """The components are those of a mixture of normals, by expectation maximisation."""
        points = resampled(cloud, _POINTS)
        centre, root = centre_and_root(points)
        white, dimension = np.linalg.solve(root, (points - centre).T).T.astype(float), len(centre)
        shares = _first_shares(white, min(1 + 2 * dimension, _MOST_COMPONENTS))
        for _ in range(_SWEEPS):
            counts = shares.sum(axis=1) + 1e-9
            centres = shares @ white / counts[:, None]
            gaps = white - centres[:, None]
            # A few points' worth of the whole spread keeps a component from collapsing.
            squares = (gaps * shares[..., None]).transpose(0, 2, 1) @ gaps + (dimension + 2) * np.eye(dimension) / 2
            roots = np.linalg.cholesky(squares / (counts + dimension + 2)[:, None, None])
            distances, log_volumes = _distances(white, centres, roots)
            shares = special.softmax(np.log(counts)[:, None] - log_volumes - distances / 2, axis=0)
        return cls(
            np.append((1 - _WIDE_SHARE) * counts / counts.sum(), _WIDE_SHARE),
            np.vstack([centre + centres @ root.T, centre]),
            np.concatenate([root @ roots, [_WIDE_SCALE * root]]),
            np.append(np.full(len(counts), _DEGREES), _WIDE_DEGREES),
        )

    @property
    def spread(self) -> Matrix:
        """A root of the covariance of the whole cloud."""
        return self.roots[-1] / _WIDE_SCALE

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """Draws, one a row."""
        k = rng.choice(len(self.weights), n, p=self.weights)
        return self._placed(k, rng.standard_normal((n, self.centres.shape[1])), rng)

    def _placed(self, k: np.ndarray, normals: Matrix, rng: np.random.Generator) -> Matrix:
        noise = normals * np.sqrt(self.degrees[k] / rng.chisquare(self.degrees[k]))[:, None]
        return self.centres[k] + np.einsum("nij,nj->ni", self.roots[k], noise)

    def path(self, theta: Vector, place: int, length: int, rng: np.random.Generator) -> Matrix:
        """A reversible chain with this distribution, which swings from side to side, given its value at one place.

        A point is a component, a normal vector and a scale. Those of theta are drawn given theta. Along the path the
        first two follow reversible chains of their own, and the scales are independent.
        """
        labels, uniforms = [0] * length, rng.random(length).tolist()
        labels[place] = k = int(np.argmax(self._heights(theta[None])[:, 0] + rng.gumbel(size=len(self.weights))))
        for at in (*range(place + 1, length), *range(place - 1, -1, -1)):
            labels[at] = bisect(self._transitions[labels[at - 1 if at > place else at + 1]], uniforms[at])
        white = np.linalg.solve(self.roots[k], theta - self.centres[k])
        white *= np.sqrt(rng.chisquare(self.degrees[k] + len(theta)) / (self.degrees[k] + white @ white))
        path = self._placed(np.array(labels), swinging(white, place, length, rng), rng)
        path[place] = theta
        return path

    @cached_property
    def _transitions(self) -> list[list[float]]:
        """From each component, the cumulative chances of the next. The flows are symmetric, and favour opposites."""
        places = np.linalg.solve(self.spread, (self.centres - self.centres[-1]).T).T
        flows = np.exp(-np.clip(_TILT * places @ places.T, -5, 5))
        for _ in range(50):
            scales = np.sqrt(self.weights / flows.sum(axis=1))
            flows *= np.outer(scales, scales)
        # Whatever that leaves unbalanced stays where it is, so the weights are kept exactly.
        flows /= (flows.sum(axis=1) / self.weights).max()
        flows += np.diag(self.weights - flows.sum(axis=1))
        return np.cumsum(flows / self.weights[:, None], axis=1)[:, :-1].tolist()

    def log_density(self, theta: Matrix) -> Vector:
        """At each row, up to a constant."""
        return np.logaddexp.reduce(self._heights(theta), axis=0)

    def _heights(self, theta: Matrix) -> Matrix:
        """Those of the weighted components."""
        (distances, log_volumes), degrees = _distances(theta, self.centres, self.roots), self.degrees[:, None]
        power = (degrees + theta.shape[1]) / 2
        heights = special.gammaln(power) - special.gammaln(degrees / 2) - theta.shape[1] / 2 * np.log(degrees)
        return heights + np.log(self.weights)[:, None] - log_volumes - power * np.log1p(distances / degrees)


def swinging(normals: Vector, place: int, length: int, rng: np.random.Generator) -> Matrix:
    """An autoregression of standard normal rows, given the row at one place."""
    path = rng.standard_normal((length, len(normals)))
    path[place] = normals
    _swing(path[place:])
    _swing(path[place::-1])
    return path


@kernel
def _swing(path: Matrix) -> None:
    for row in range(1, len(path)):
        for column in range(path.shape[1]):
            path[row, column] = (1 - _SWING**2) ** 0.5 * path[row, column] - _SWING * path[row - 1, column]


def resampled(cloud: Cloud, n: int) -> Matrix:
    """Equally weighted points, by systematic resampling in an order that has no pattern to resonate with."""
    order = np.random.default_rng(0).permutation(len(cloud.weights))
    totals = np.cumsum(cloud.weights[order])
    return cloud.theta[order[np.searchsorted(totals, (np.arange(n) + 0.5) / n * totals[-1])]]


def centre_and_root(points: Matrix) -> tuple[Vector, Matrix]:
    """The mean, and the Cholesky factor of the covariance."""
    covariance = np.atleast_2d(np.cov(points.T))
    covariance += np.diag(1e-9 * np.diag(covariance) + _LEAST_VARIANCE)
    return points.mean(axis=0), np.linalg.cholesky(covariance).astype(float)


def _first_shares(points: Matrix, count: int) -> Matrix:
    """Each point belongs to the nearest of some that are drawn as in k-means++."""
    rng, squares = np.random.default_rng(0), [np.sum(points**2, axis=1)]
    for _ in range(count - 1):
        nearest = np.min(squares, axis=0) + 1e-12
        squares.append(np.sum((points - points[rng.choice(len(points), p=nearest / nearest.sum())]) ** 2, axis=1))
    return np.eye(count)[:, np.argmin(squares, axis=0)]


def _distances(points: Matrix, centres: Matrix, roots: np.ndarray) -> tuple[Matrix, Matrix]:
    """The squared Mahalanobis distance of each point from each component, and the log determinants of the roots."""
    white = (points - centres[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)
    return np.einsum("knd,knd->kn", white, white), np.log(np.einsum("kii->ki", roots)).sum(axis=1, keepdims=True)
