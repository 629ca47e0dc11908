"""Counts that vary more than Poisson ones."""

import math
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.counts.discrete import Counts, draw_poisson
from inla_lite.families.expansion import Expansion, combine, slope
from inla_lite.families.family import Observations
from inla_lite.families.gamma_functions import log_rising
from inla_lite.families.jets import lift
from inla_lite.families.links import LOG, Link, bounded_exp, choose_link
from inla_lite.families.parameter import Parameter
from inla_lite.families.pc_distances import Size
from inla_lite.families.probability_links import LOGIT, expand_logistic
from inla_lite.priors import PC
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Matrix, Vector

_SIZE = Size("size", complexity=-0.5)


class NegativeBinomial(Counts):
    """Counts with the mean ``exposure * exp(predictor)`` and the variance ``mean + mean ** 2 / size``.

    Parameters
    ----------
    size : prior or float, optional
        A PC prior shrinks it towards infinity, which is the Poisson.
    link : {"log"}
    whole : bool
        False allows counts that are not whole.

    Examples
    --------
    >>> NegativeBinomial().hyperparameters(1.0)[0].describe()
    'size ~ PC(below=0.25, p=0.05)'
    """

    name = "negative_binomial"
    submodel_parameters = (Parameter.spread("size"),)

    def __init__(self, *, size: Setting = None, link: str | Link = "log", whole: bool = True) -> None:
        check_setting(size, _SIZE)
        self._size, self.link, self.whole = size, choose_link(link, self.name, [LOG]), whole

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        at_rate_7 = PC(below=1, p=math.exp(-7 * math.sqrt(2 * np.euler_gamma)))
        default = PC(below=0.25, p=0.05)
        return (Hyperparameter.of(self._size, _SIZE, default=default, guess=4 / typical**2, r_inla=(at_rate_7, _SIZE)),)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return expand_logistic(data.y, math.exp(theta[0]), predictor - theta[0])

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return log_rising(theta[0], data.y).value - special.gammaln(data.y + 1)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        failure = LOGIT.log_failure(predictor - theta[0])
        change = combine((math.exp(theta[0]), failure), (-1.0, slope(self.expand(data, predictor, theta))))
        return [change._replace(value=change.value + log_rising(theta[0], data.y).first)]

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        odds, constant = predictor - theta[0], lift(lambda log_size: log_rising(log_size, data.y), theta[0])
        failure = special.log_expit(-odds)
        return data.y * (odds + failure) + np.exp(theta[0]) * failure + constant - special.gammaln(data.y + 1)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        size, following = np.exp(theta[0]), np.floor(data.y) + 1
        below = special.betainc(size, following, special.expit(theta[0] - predictor))
        if np.any(vast := size > 1e6):  # The probability above has rounded to 1.
            return np.where(vast, 1 - special.betainc(following, size, special.expit(predictor - theta[0])), below)
        return below

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return draw_poisson(rng.gamma(np.exp(theta[0]), bounded_exp(predictor - theta[0])), rng)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, mean + variance + (variance + mean**2) * np.exp(-theta[0])
