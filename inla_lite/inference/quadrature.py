"""What an integration over the hyperparameters gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Matrix, Vector


class Cloud(NamedTuple):
    """Many weighted values of theta from an interpolant of its posterior, for its marginals."""

    theta: Matrix
    weights: Vector


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Weighted points, which turn the latent posterior into a mixture of Gaussians.

    ``doubt`` says why the integration is not to be trusted, and is empty if it passed its checks.
    """

    method: str
    points: list[Point]
    weights: Vector
    log_integral: float
    cloud: Cloud
    doubt: str = ""

    @property
    def best(self) -> Point:
        return max(self.points, key=lambda point: point.log_density)


def normalise(log_weights: Vector) -> tuple[Vector, float]:
    """Weights that sum to one, and the logarithm of their sum before."""
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    return weights / weights.sum(), float(top + np.log(weights.sum()))


def stein_errors(places: Matrix, slopes: Matrix, weights: Vector) -> Vector:
    """A rule's error along each axis, in two integrals that are known given the slopes of any log density.

    On each axis, E[slope] = 0 and E[(place - mean) * slope] = -1.
    """
    centred = places - weights @ places
    first = (weights @ slopes) * np.sqrt(weights @ centred**2)
    return np.maximum(np.abs(first), np.abs(weights @ (centred * slopes) + 1))


def even_points(count: int, dimension: int) -> Matrix:
    """A low-discrepancy sequence in the open unit cube: multiples of the powers of a generalised golden ratio."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps: Matrix = np.outer(np.arange(1.0, count + 1), ratio ** -np.arange(1.0, dimension + 1))
    return (0.5 + steps) % 1


def even_normals(count: int, dimension: int) -> Matrix:
    """Evenly spread standard normal points, in opposite pairs."""
    half = special.ndtri(even_points(count // 2, dimension))
    return np.vstack([half, -half])
