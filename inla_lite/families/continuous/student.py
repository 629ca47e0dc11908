"""Responses with outliers."""

import math

import numpy as np
from scipy import special

from inla_lite.families.expansion import Expansion, combine
from inla_lite.families.family import Family, Observations
from inla_lite.families.gamma_functions import log_rising
from inla_lite.families.links import IDENTITY, Link, choose_link
from inla_lite.families.pc_distances import DegreesOfFreedom
from inla_lite.priors import PC
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, Spread, check_setting
from inla_lite_base.arrays import Matrix, Vector

_DOF = DegreesOfFreedom()


class StudentT(Family):
    """The predictor plus Student t noise with the standard deviation ``sigma``, as in R-INLA.

    The scale of the textbook t distribution is ``sigma * sqrt(1 - 2 / dof)``.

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
        return self._spread.hyperparameter(typical), dof

    def crude_predictor(self, data: Observations) -> Vector:
        return data.y

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        power, width, residual = 3 + math.exp(theta[1]), math.exp(2 * theta[0] + theta[1]), data.y - predictor
        square = residual * residual
        inverse = 1 / (width + square)
        weight = power * inverse
        return Expansion(
            -power / 2 * np.log1p(square / width),
            weight * residual,
            weight * inverse * (square - width),
            2 * weight * (inverse * residual) * (inverse * (square - 3 * width)),
        )

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.full(len(data.y), _gamma_ratio(theta).value - theta[0] - (theta[1] + math.log(math.pi)) / 2)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        terms, residual, excess = self.expand(data, predictor, theta), data.y - predictor, math.exp(theta[1])
        _, first, second, third = terms
        in_sigma = Expansion(residual * first - 1, residual * second - first, residual * third - 2 * second)
        in_dof = combine((0.5, in_sigma), (excess / (3 + excess), terms))
        return [in_sigma, in_dof._replace(value=in_dof.value + excess / (2 + excess) * _gamma_ratio(theta).first)]

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.stdtr(2 + math.exp(theta[1]), (data.y - predictor) / _scale(theta))

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return predictor + _scale(theta) * rng.standard_t(2 + math.exp(theta[1]), predictor.shape)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, variance + math.exp(2 * theta[0])


def _gamma_ratio(theta: Vector) -> Expansion:
    return log_rising(math.log1p(math.exp(theta[1]) / 2), 0.5)


def _scale(theta: Vector) -> float:
    return math.exp(theta[0]) / math.sqrt(1 + 2 * math.exp(-theta[1]))
