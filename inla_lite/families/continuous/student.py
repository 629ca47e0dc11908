"""Responses with outliers."""

import math
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.continuous.noise import WithNoise
from inla_lite.families.expansion import Expansion, combine
from inla_lite.families.family import Observations
from inla_lite.families.gamma_functions import log_rising
from inla_lite.families.jets import lift
from inla_lite.families.links import IDENTITY, Link, choose_link
from inla_lite.families.pc_distances import DegreesOfFreedom
from inla_lite.priors import PC
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, Spread, check_setting
from inla_lite_base.arrays import Matrix, Vector

_DOF = DegreesOfFreedom()


class StudentT(WithNoise):
    """The predictor plus Student t noise with the standard deviation ``sigma``, as in R-INLA.

    The scale of the textbook t distribution is ``sigma * sqrt(1 - 2 / dof)``. Any ``se`` of the fit is a standard
    deviation too.

    Parameters
    ----------
    sigma, precision : prior or float, optional
    dof : prior or float, optional
        The degrees of freedom, above 2.
    link : {"identity"}

    Examples
    --------
    >>> StudentT(dof=4).hyperparameters(1.0)[1].describe()
    'dof = 4'
    """

    name = "student_t"

    def __init__(
        self, *, sigma: Setting = None, precision: Setting = None, dof: Setting = None, link: str | Link = "identity"
    ) -> None:
        check_setting(dof, _DOF)
        self._spread, self._dof, self.link = Spread(sigma, precision), dof, choose_link(link, self.name, [IDENTITY])

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        default, r_inla = PC(below=10, p=0.5), (PC(below=15, p=0.5), _DOF)
        dof = Hyperparameter.of(self._dof, _DOF, default=default, guess=6, r_inla=r_inla)
        return *super().hyperparameters(typical), dof

    def crude_predictor(self, data: Observations) -> Vector:
        return data.y

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        excess, residual = math.exp(theta[-1]), data.y - predictor
        power, width, square = 3 + excess, excess * self._noise(data.trials, theta, 2), residual * residual
        inverse = 1 / (width + square)
        weight = power * inverse
        return Expansion(
            -power / 2 * np.log1p(square / width),
            weight * residual,
            weight * inverse * (square - width),
            2 * weight * (inverse * residual) * (inverse * (square - 3 * width)),
        )

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return _gamma_ratio(theta).value - self._log_noise(data.trials, theta) - (theta[-1] + math.log(math.pi)) / 2

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        terms, residual, excess = self.expand(data, predictor, theta), data.y - predictor, math.exp(theta[-1])
        _, first, second, third = terms
        in_sd = Expansion(residual * first - 1, residual * second - first, residual * third - 2 * second)
        in_dof = combine((0.5, in_sd), (excess / (3 + excess), terms))
        in_dof = in_dof._replace(value=in_dof.value + excess / (2 + excess) * _gamma_ratio(theta).first)
        return [*self._in_sigma(in_sd, data.trials, theta), in_dof]

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        log_width, excess = 2 * self._log_sd(data.trials, theta) + theta[-1], np.exp(theta[-1])
        constant = lift(lambda log_half: log_rising(log_half, 0.5), np.log1p(excess / 2)) - math.log(math.pi) / 2
        return constant - log_width / 2 - (3 + excess) / 2 * np.log1p((data.y - predictor) ** 2 * np.exp(-log_width))

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.stdtr(2 + math.exp(theta[-1]), (data.y - predictor) / self._scale(data.trials, theta))

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return predictor + self._scale(trials, theta) * rng.standard_t(2 + math.exp(theta[-1]), predictor.shape)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, variance + self._noise(trials, theta, 2)

    def _scale(self, se: Vector, theta: Vector) -> Vector:
        return self._noise(se, theta) / math.sqrt(1 + 2 * math.exp(-theta[-1]))


def _gamma_ratio(theta: Vector) -> Expansion:
    return log_rising(math.log1p(math.exp(theta[-1]) / 2), 0.5)
