"""Positive responses with a constant coefficient of variation."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.continuous.censored_gamma import log_between
from inla_lite.families.continuous.limits import by_censoring, check_positive, crude_logs, is_censored, upper_limits
from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Family, Observations
from inla_lite.families.gamma_functions import log_gamma, stirling_error
from inla_lite.families.jets import lift
from inla_lite.families.links import LOG, Link, bounded_exp, choose_link
from inla_lite.families.parameter import Parameter
from inla_lite.priors import PC, Positive
from inla_lite.priors import Gamma as GammaPrior
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Matrix, Vector

_SHAPE = Positive("shape", complexity=-0.5)


class Gamma(Family):
    """A gamma response with mean ``exp(predictor)`` and variance ``mean ** 2 / shape``.

    The response may be censored, as by a detection limit: write it with ``Surv``.

    Parameters
    ----------
    shape : prior or float, optional
        By default, the coefficient of variation exceeds 2 with probability 0.05.
    link : {"log"}

    Examples
    --------
    >>> Gamma().hyperparameters(1.0)[0].describe()
    'shape ~ PC(below=0.25, p=0.05)'
    """

    name = "gamma"
    submodel_parameters = (Parameter.spread("shape"),)
    takes_censoring = True

    def __init__(self, *, shape: Setting = None, link: str | Link = "log") -> None:
        check_setting(shape, _SHAPE)
        self._shape, self.link = shape, choose_link(link, self.name, [LOG])

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        default, r_inla = PC(below=0.25, p=0.05), (GammaPrior(1, 0.01), _SHAPE)
        return (Hyperparameter.of(self._shape, _SHAPE, default=default, guess=4 / typical**2, r_inla=r_inla),)

    def check(self, data: Observations) -> None:
        check_positive(data, self.name)

    def crude_predictor(self, data: Observations) -> Vector:
        return crude_logs(data)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        shape = math.exp(theta[0])
        if data.upper is None:
            return _measured(data, predictor, 0.0, shape)
        return by_censoring(
            data,
            lambda own, rows: _measured(own, predictor[..., rows], 0.0, shape),
            lambda own, rows: log_between(own.y, upper_limits(own), predictor[..., rows], shape),
        )

    def expand_average(self, data: Observations, mean: Vector, variance: Vector | float, theta: Vector) -> Expansion:
        if data.upper is None:
            return _measured(data, mean, variance, math.exp(theta[0]))
        mean, spread = np.broadcast_arrays(mean, variance)
        return by_censoring(
            data,
            lambda own, rows: _measured(own, mean[..., rows], spread[..., rows], math.exp(theta[0])),
            lambda own, rows: (
                Family.expand_average(self, own, mean[..., rows], spread[..., rows], theta)
                if rows.any()
                else self.expand(own, mean[..., rows], theta)
            ),
        )

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        at_mean = (theta[0] - math.log(2 * math.pi)) / 2 - stirling_error(math.exp(theta[0]))[0]
        return np.where(is_censored(data), 0.0, at_mean - crude_logs(data))

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        if is_censored(data).any():
            return super().theta_derivatives(data, predictor, theta)
        shape = math.exp(theta[0])
        value, first, second, _ = self.expand(data, predictor, theta)
        return [Expansion(value + (0.5 - shape * stirling_error(shape)[1]), first, second)]

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        if is_censored(data).any():
            return super().log_density(data, predictor, theta)
        return log_gamma_density(data.y, predictor, theta[0])

    def with_submodels(self, data: Observations, parameters: tuple[Parameter, ...]) -> Family:
        remedy = "A submodel of the shape needs measured values. Use family='lognormal', with one of sigma."
        data.refuse(is_censored(data), "is censored", remedy)
        return self

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.gammainc(np.exp(theta[0]), data.y * bounded_exp(np.maximum(theta[0] - predictor, -700)))

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        lower = self.cdf(data, predictor, theta)
        return lower, lower if data.upper is None else self.cdf(replace(data, y=data.upper), predictor, theta)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return rng.gamma(np.exp(theta[0]), bounded_exp(predictor - theta[0]))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, variance + (variance + mean**2) * np.exp(-theta[0])


def log_gamma_density(y: Vector, log_mean: Any, log_shape: Any) -> Any:
    log_scaled = (log_y := np.log(y)) + log_shape - log_mean
    return np.exp(log_shape) * log_scaled - np.exp(log_scaled) - (lift(log_gamma, log_shape) + log_y)


def _measured(data: Observations, mean: Vector, variance: Vector | float, shape: float) -> Expansion:
    """Averaged over a normal predictor."""
    log_ratio = np.log(data.y) - mean
    scaled, excess = shape * np.exp(log_ratio + variance / 2), np.expm1(log_ratio + variance / 2)
    return Expansion(shape * (log_ratio - excess), shape * excess, -scaled, scaled)
