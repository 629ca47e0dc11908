"""Proportions that are not counts."""

import math
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.expansion import Expansion, chain, combine, slope
from inla_lite.families.family import Family, Observations
from inla_lite.families.gamma_functions import log_gamma
from inla_lite.families.jets import lift
from inla_lite.families.links import Link, choose_link
from inla_lite.families.parameter import Parameter
from inla_lite.families.probability_links import PROBABILITY_LINKS, ProbabilityLink
from inla_lite.priors import PC, Gamma, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Matrix, Vector

_PRECISION = Positive("precision", complexity=-0.5)


class Beta(Family):
    """A response between 0 and 1, with the variance ``mean * (1 - mean) / (1 + precision)``.

    Parameters
    ----------
    precision : prior or float, optional
    link : {"logit", "probit", "cloglog"}

    Examples
    --------
    >>> Beta().hyperparameters(1.0)[0].describe()
    'precision ~ PC(below=1, p=0.05)'
    """

    name = "beta"
    submodel_parameters = (Parameter.spread("precision"),)
    link: ProbabilityLink

    def __init__(self, *, precision: Setting = None, link: str | Link = "logit") -> None:
        check_setting(precision, _PRECISION)
        self._precision, self.link = precision, choose_link(link, self.name, PROBABILITY_LINKS)

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        default, r_inla = PC(below=1, p=0.05), (Gamma(1, 0.1), _PRECISION)
        return (Hyperparameter.of(self._precision, _PRECISION, default=default, guess=10, r_inla=r_inla),)

    def check(self, data: Observations) -> None:
        data.refuse(
            (data.y <= 0) | (data.y >= 1),
            "is not strictly between 0 and 1",
            "Divide percentages by 100. Model exact zeros and ones apart, or if these are successes out of trials, "
            "use family='beta_binomial'.",
        )

    def crude_predictor(self, data: Observations) -> Vector:
        return self.link.forward(data.y)

    def _sides(self, data: Observations, predictor: Vector, theta: Vector) -> list[tuple[Expansion, Expansion]]:
        """For each of the two shapes: its part of the log-likelihood in its logarithm, and the rest of that chain."""
        sides = []
        logs = self.link.log_success(predictor), self.link.log_failure(predictor)
        for inner, log_y in zip(logs, (np.log(data.y), np.log1p(-data.y)), strict=True):
            linear = np.exp(inner.value + theta[0]) * log_y
            sides.append((Expansion(*(linear - term for term in log_gamma(inner.value + theta[0]))), inner))
        return sides

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return combine(*((1.0, chain(outer, inner)) for outer, inner in self._sides(data, predictor, theta)))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return math.lgamma(math.exp(theta[0])) - np.log(data.y) - np.log1p(-data.y)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        change = combine(*((1.0, chain(slope(outer), inner)) for outer, inner in self._sides(data, predictor, theta)))
        return [change._replace(value=change.value + log_gamma(theta[0]).first)]

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        total = lift(log_gamma, theta[0])
        for side, log_y in (self.link.log_success, np.log(data.y)), (self.link.log_failure, np.log1p(-data.y)):
            log_shape = lift(side, predictor) + theta[0]
            total = total + (np.exp(log_shape) - 1) * log_y - lift(log_gamma, log_shape)
        return total

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.betainc(*self.link.shapes(predictor, theta[0]), data.y)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        # A draw that rounds to 0 or to 1 would have no likelihood.
        return np.clip(rng.beta(*self.link.shapes(predictor, theta[0])), 1e-300, np.nextafter(1, 0))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, variance + np.maximum(mean * (1 - mean) - variance, 0.0) / (1 + np.exp(theta[0]))
