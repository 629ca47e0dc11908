"""Normal responses."""

import copy
import math

import numpy as np
from scipy import special

from inla_lite.families.expansion import Expansion, chain
from inla_lite.families.family import Family, Observations
from inla_lite.families.links import IDENTITY, LOG, Identity, Link, choose_link
from inla_lite.families.probability_links import PROBABILITY_LINKS
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, Spread
from inla_lite_base.arrays import Matrix, Vector


class Gaussian(Family):
    """``y ~ Normal(mean, sigma)``, where the mean is by default the predictor itself.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        The noise, as a standard deviation or as ``1 / sigma ** 2``. A number fixes it.
    link : {"identity", "log", "logit", "probit", "cloglog"}
        It bounds the mean, and not the response.

    Examples
    --------
    >>> Gaussian(sigma=0.5).hyperparameters(1.0)[0].describe()
    'sigma = 0.5'
    """

    name = "gaussian"

    def __init__(self, *, sigma: Setting = None, precision: Setting = None, link: str | Link = "identity") -> None:
        self._spread, self._sd = Spread(sigma, precision), 1.0
        self.link = choose_link(link, self.name, [IDENTITY, LOG, *PROBABILITY_LINKS])
        self.is_gaussian = isinstance(self.link, Identity)

    def for_data(self, data: Observations) -> "Gaussian":
        scaled = copy.copy(self)
        scaled._sd = _sd(data)
        return scaled

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return (self._spread.hyperparameter(typical if self.is_gaussian else self._sd),)

    def crude_predictor(self, data: Observations) -> Vector:
        if self.is_gaussian:
            return data.y
        (low, high), margin = self.link.bounds, _sd(data) / 10
        margin = min(margin, (high - low) / 10)
        return self.link.forward(np.clip(data.y, low + margin, high - margin))

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        mean = None if self.is_gaussian else self.link.expand(predictor)
        precision, residual = math.exp(-2 * theta[0]), data.y - (predictor if mean is None else mean.value)
        first = precision * residual
        terms = Expansion(-0.5 * first * residual, first, np.full(first.shape, -precision))
        return terms if mean is None else chain(terms, mean)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.full(len(data.y), -theta[0] - 0.5 * math.log(2 * math.pi))

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        value, first, second, _ = self.expand(data, predictor, theta)
        return [Expansion(-2 * value - 1, -2 * first, -2 * second)]

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.ndtr((data.y - self.link.inverse(predictor)) * math.exp(-theta[0]))

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return rng.normal(self.link.inverse(predictor), math.exp(theta[0]))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, variance + math.exp(2 * theta[0])


def _sd(data: Observations) -> float:
    return float(np.std(data.y) or abs(data.y[0]) or 1.0)
