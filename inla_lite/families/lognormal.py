"""Positive responses whose logarithm is normal."""

import math
from dataclasses import replace

import numpy as np

from inla_lite.families.family import Expansion, Family, Observations
from inla_lite.families.gaussian import Gaussian
from inla_lite.families.links import LOG, Link, choose_link
from inla_lite.priors.hyperparameter import Hyperparameter, Setting
from mesh.arrays import Matrix, Vector


class LogNormal(Family):
    """``log(y) ~ Normal(predictor, sigma)``. The response scale, ``exp(predictor)``, is the median.

    Unlike a Gaussian fit of ``log(y)``, it has the density of y itself, so it can be compared with a gamma fit.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Of the logarithm.
    link : {"log"}

    Examples
    --------
    >>> LogNormal(sigma=0.5).hyperparameters(1.0)[0].describe()
    'sigma = 0.5'
    """

    name = "lognormal"

    def __init__(self, *, sigma: Setting = None, precision: Setting = None, link: str | Link = "log") -> None:
        self._normal, self.link = Gaussian(sigma=sigma, precision=precision), choose_link(link, self.name, [LOG])

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return self._normal.hyperparameters(typical)

    def check(self, data: Observations) -> None:
        data.refuse(
            data.y <= 0,
            "is zero or negative",
            "The lognormal family needs positive values. For amounts with exact zeros, use family='tweedie'.",
        )

    def crude_predictor(self, data: Observations) -> Vector:
        return np.log(data.y)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return self._normal.expand(_logged(data), predictor, theta)

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        terms = self.expand(data, mean, theta)
        return terms._replace(value=terms.value + terms.second * variance / 2)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return self._normal.log_constant(data, theta) - np.log(data.y)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        return self._normal.theta_derivatives(_logged(data), predictor, theta)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self._normal.cdf(_logged(data), predictor, theta)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return np.exp(self._normal.sample(predictor, trials, theta, rng))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        noise = math.exp(2 * theta[0])
        return mean * np.exp(noise / 2), np.exp(noise) * (variance + (variance + mean**2) * np.expm1(noise))


def _logged(data: Observations) -> Observations:
    return replace(data, y=np.log(data.y))
