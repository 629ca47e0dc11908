"""Counts."""

import numpy as np
from scipy import special

from inla_lite.families.counts.discrete import Counts, draw_poisson
from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Observations
from inla_lite.families.links import LOG, Link, bounded_exp, choose_link
from inla_lite_base.arrays import Matrix, Vector


class Poisson(Counts):
    """``y ~ Poisson(exposure * exp(predictor))``.

    Parameters
    ----------
    link : {"log"}
    whole : bool
        False allows counts that are not whole. The constant is then ``log(floor(y)!)``, as in R-INLA's xpoisson.

    Examples
    --------
    >>> Poisson().link.name
    'log'
    """

    name = "poisson"

    def __init__(self, *, link: str | Link = "log", whole: bool = True) -> None:
        self.link, self.whole = choose_link(link, self.name, [LOG]), whole

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return self.expand_average(data, predictor, 0.0, theta)

    def expand_average(self, data: Observations, mean: Vector, variance: Vector | float, theta: Vector) -> Expansion:
        minus_rate = -np.exp(mean + variance / 2)
        return Expansion(data.y * mean + minus_rate, data.y + minus_rate, minus_rate, minus_rate)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return -special.gammaln(np.floor(data.y) + 1)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.pdtr(data.y, bounded_exp(predictor))

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return draw_poisson(bounded_exp(predictor), rng)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, mean + variance
