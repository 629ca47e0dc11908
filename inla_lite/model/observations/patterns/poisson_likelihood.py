"""The likelihood of a Poisson process, as rows: one for each event, and one for each integration point."""

import math
from typing import NoReturn

import numpy as np

from inla_lite.errors import InputError
from inla_lite.families import Expansion, Family, Observations
from inla_lite.families.links import LOG
from inla_lite_base.arrays import Matrix, Vector


class PoissonProcess(Family):
    """``sum(predictor[events]) - sum(weight * exp(predictor))``. An event has y = 1, and ``trials`` are the weights.

    It leaves out the measure of the window, by which it differs from the density against a process of unit rate.
    """

    name, link = "point process", LOG

    def __init__(self, events: int, measure: float) -> None:
        self.level = math.log(max(events, 0.5) / measure)

    def crude_predictor(self, data: Observations) -> Vector:
        return np.full(len(data.y), self.level)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return integrand(data, predictor, 0.0)

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        return integrand(data, mean, variance)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.zeros(len(data.y))

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        _refuse()

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        _refuse()


def integrand(data: Observations, mean: Vector, variance: Vector | float) -> Expansion:
    # An event has no weight, and zero times an overflow would be undefined.
    minus_count = -data.trials * np.exp(np.minimum(mean + variance / 2, 700.0))
    return Expansion(data.y * mean + minus_count, data.y + minus_count, minus_count, minus_count)


def _refuse() -> NoReturn:
    raise InputError("A point pattern has no responses. Use simulate_points.")
