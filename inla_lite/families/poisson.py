"""Counts."""

import numpy as np
from scipy import special

from inla_lite.families.family import Expansion, Family, Observations
from inla_lite.families.links import Log
from mesh.arrays import Matrix, Vector


class Poisson(Family):
    """``y ~ Poisson(exposure * exp(predictor))``.

    Examples
    --------
    >>> Poisson().link.name
    'log'
    """

    name, link, is_discrete = "poisson", Log(), True

    def check(self, data: Observations) -> None:
        data.require_counts()

    def crude_predictor(self, data: Observations) -> Vector:
        return np.log(data.y + 0.5)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return self.expand_average(data, predictor, 0.0, theta)

    def expand_average(self, data: Observations, mean: Vector, variance: Vector | float, theta: Vector) -> Expansion:
        minus_rate = -np.exp(mean + variance / 2)
        return Expansion(data.y * mean + minus_rate, data.y + minus_rate, minus_rate, minus_rate)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return -special.gammaln(data.y + 1)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.pdtr(data.y, np.exp(predictor))

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        # NumPy refuses rates near 2 ** 63. Long before that, a count equals its rate to seven digits.
        rate = np.exp(predictor)
        return np.where(rate < 1e15, rng.poisson(np.minimum(rate, 1e15)), rate)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, mean + variance
