"""A smooth interpolant of the hyperparameters' log posterior, through scattered values and gradients."""

import numpy as np

from inla_lite.inference.hyper.hermite import Hermite
from inla_lite.inference.hyper.quadrature import even_points, normalise
from inla_lite.inference.hyper.search import Peak
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Matrix, Vector

_FLOOR = 2.0
_MOST_ADAPTATIONS, _FEWEST_EFFECTIVE = 4, 400
_DEEPEST = 100.0
"""Beside a cliff the interpolant overshoots until its exponential overflows. The density is nil long before."""


class Surrogate:
    """The log density in the standardised coordinates z, relative to the peak.

    What is interpolated is ``log((floor - log density) / (floor + |z|^2 / 2))``. That is zero for a Gaussian and
    varies slowly in a long tail, and however it is extrapolated, the density falls away. Its largest size at
    the points is the ``departure`` from a Gaussian.
    """

    def __init__(self, peak: Peak, points: list[Point]) -> None:
        self._dimension = peak.dimension
        self.centres = z = np.linalg.solve(
            peak.axes, np.array([point.theta - peak.point.theta for point in points]).T
        ).T
        self.heights = np.array([point.log_density - peak.point.log_density for point in points])
        depth, bowl = np.maximum(_FLOOR - self.heights, 0.1), _FLOOR + (z**2).sum(axis=1) / 2
        slopes = -(np.array([point.gradient for point in points]) @ peak.axes) / depth[:, None] - z / bowl[:, None]
        ratios = np.log(depth / bowl)
        self.departure = float(np.abs(ratios).max())
        self._ratios = Hermite(z, ratios, slopes)

    def __call__(self, z: Matrix) -> Vector:
        squares, ratios = np.einsum("ij,ij->i", z, z), self._ratios(z)
        return _FLOOR - (_FLOOR + squares / 2) * np.exp(np.minimum(ratios, _DEEPEST))

    def integrate(self, count: int) -> tuple[Matrix, Vector, float]:
        """Points z, their weights and the log integral, by importance sampling from an adapted logistic law."""
        centre = np.zeros(self._dimension)
        root: np.ndarray = 1.3 * np.eye(self._dimension)
        for size in (count // 4, *[count] * _MOST_ADAPTATIONS):
            uniform = even_points(size, self._dimension)
            z = (centre[:, None] + 0.65 * root @ np.log(uniform / (1 - uniform)).T).T
            log_proposal = np.log(uniform * (1 - uniform) / 0.65).sum(axis=1) - np.log(np.diag(root)).sum()
            weights, log_sum = normalise(self(z) - log_proposal)
            # A few points in a long tail can take most of the weight, until the law has widened to cover it.
            if size == count and 1 / (weights @ weights) > _FEWEST_EFFECTIVE:
                break
            centre = weights @ z
            root = np.linalg.cholesky((z - centre).T * weights @ (z - centre) + 0.01 * np.eye(self._dimension))
        return z, weights, log_sum - float(np.log(count))
