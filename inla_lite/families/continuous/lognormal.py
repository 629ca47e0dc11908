"""Positive responses whose logarithm is normal."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from inla_lite.families.continuous.gaussian import Gaussian
from inla_lite.families.continuous.limits import check_positive, crude_logs, is_censored, log_limits
from inla_lite.families.continuous.noise import WithNoise
from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Observations
from inla_lite.families.links import LOG, Link, bounded_exp, choose_link
from inla_lite.families.parameter import Parameter
from inla_lite.priors.hyperparameter import Setting
from inla_lite_base.arrays import Matrix, Vector


class LogNormal(WithNoise):
    """``log(y) ~ Normal(predictor, sigma)``. The response scale, ``exp(predictor)``, is the median.

    Unlike a Gaussian fit of ``log(y)``, it has the density of y itself, so it can be compared with a gamma fit.
    The response may be censored, as by a detection limit: write it with ``Surv``.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Of the logarithm, as any ``se`` of the fit is.
    link : {"log"}

    Examples
    --------
    >>> LogNormal(sigma=0.5).hyperparameters(1.0)[0].describe()
    'sigma = 0.5'
    """

    name, main_parameter = "lognormal", "median"
    takes_censoring = True

    def __init__(self, *, sigma: Setting = None, precision: Setting = None, link: str | Link = "log") -> None:
        self._normal, self.link = Gaussian(sigma=sigma, precision=precision), choose_link(link, self.name, [LOG])
        self._spread = self._normal._spread

    def with_se(self) -> Self:
        twin = super().with_se()
        twin._normal = self._normal.with_se()
        return twin

    def check(self, data: Observations) -> None:
        check_positive(data, self.name)

    def crude_predictor(self, data: Observations) -> Vector:
        return crude_logs(data)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return self._normal.expand(_logged(data), predictor, theta)

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        if is_censored(data).any():
            return super().expand_average(data, mean, variance, theta)
        terms = self.expand(data, mean, theta)
        return terms._replace(value=terms.value + terms.second * variance / 2)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        logged = _logged(data)
        return self._normal.log_constant(logged, theta) - np.where(is_censored(logged), 0.0, logged.y)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        return self._normal.theta_derivatives(_logged(data), predictor, theta)

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        logged = _logged(data)
        return self._normal.log_density(logged, predictor, theta) - np.where(is_censored(logged), 0.0, logged.y)

    def with_submodels(self, data: Observations, parameters: tuple[Parameter, ...]) -> Self:
        twin = super().with_submodels(data, parameters)
        twin._normal = self._normal.with_submodels(data, parameters)
        return twin

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self._normal.cdf(_logged(data), predictor, theta)

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return self._normal.probability_range(_logged(data), predictor, theta)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return bounded_exp(self._normal.sample(predictor, trials, theta, rng))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        noise = self._noise(trials, theta, 2)
        return mean * np.exp(noise / 2), np.exp(noise) * (variance + (variance + mean**2) * np.expm1(noise))


def _logged(data: Observations) -> Observations:
    if data.upper is None:
        return replace(data, y=np.log(data.y))
    lower, upper = log_limits(data)
    return replace(data, y=lower, upper=upper)
