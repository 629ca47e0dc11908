"""Normal responses."""

import math

import numpy as np
from scipy import special

from inla_lite.families.family import Expansion, Family, Observations
from inla_lite.families.links import Identity
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, Spread
from mesh.arrays import Matrix, Vector


class Gaussian(Family):
    """``y ~ Normal(predictor, sigma)``.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        The noise, as a standard deviation or as ``1 / sigma ** 2``. A number fixes it.

    Examples
    --------
    >>> Gaussian(sigma=0.5).hyperparameters(1.0)[0].describe()
    'sigma = 0.5'
    """

    name, link, is_gaussian = "gaussian", Identity(), True

    def __init__(self, *, sigma: Setting = None, precision: Setting = None) -> None:
        self._spread = Spread(sigma, precision)

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return (self._spread.hyperparameter(typical),)

    def crude_predictor(self, data: Observations) -> Vector:
        return data.y

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        precision, residual = math.exp(-2 * theta[0]), data.y - predictor
        first = precision * residual
        return Expansion(-0.5 * first * residual, first, np.full(first.shape, -precision))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.full(len(data.y), -theta[0] - 0.5 * math.log(2 * math.pi))

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        value, first, second, _ = self.expand(data, predictor, theta)
        return [Expansion(-2 * value - 1, -2 * first, -2 * second)]

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.ndtr((data.y - predictor) * math.exp(-theta[0]))

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return rng.normal(predictor, math.exp(theta[0]))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, variance + math.exp(2 * theta[0])
