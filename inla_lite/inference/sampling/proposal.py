"""The distribution from which theta is proposed: its fitted posterior, smoothed and with heavier tails."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from inla_lite.inference.hyper.quadrature import Cloud
from inla_lite_base.arrays import Matrix, Vector

_POINTS, _SWEEPS, _MOST_COMPONENTS = 1000, 12, 6
_DEGREES, _WIDE_DEGREES, _WIDE_SHARE, _WIDE_SCALE = 12.0, 3.0, 0.04, 1.5
"""One wide component covers the tails that the fit missed, in which a chain would otherwise stick."""
_LEAST_VARIANCE = 1e-12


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
        noise = rng.standard_normal((n, self.centres.shape[1]))
        noise *= np.sqrt(self.degrees[k] / rng.chisquare(self.degrees[k]))[:, None]
        return self.centres[k] + np.einsum("nij,nj->ni", self.roots[k], noise)

    def log_density(self, theta: Matrix) -> Vector:
        """At each row, up to a constant."""
        (distances, log_volumes), degrees = _distances(theta, self.centres, self.roots), self.degrees[:, None]
        power = (degrees + theta.shape[1]) / 2
        heights = special.gammaln(power) - special.gammaln(degrees / 2) - theta.shape[1] / 2 * np.log(degrees)
        heights = heights + np.log(self.weights)[:, None] - log_volumes - power * np.log1p(distances / degrees)
        return np.logaddexp.reduce(heights, axis=0)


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
