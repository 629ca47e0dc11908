"""Amounts with exact zeros, such as catches or rainfall."""

import copy
import math

import numpy as np
from scipy import special

from inla_lite.families.continuous.tweedie_series import compound_cdf, log_series
from inla_lite.families.counts.discrete import draw_poisson
from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Family, Observations
from inla_lite.families.links import LARGEST, LOG, Link, bounded_exp, choose_link
from inla_lite.priors import Beta, Gamma, Interval, LogitNormal, LogNormal, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Matrix, Vector

_POWER, _DISPERSION = Interval("power", (1.0, 2.0)), Positive("dispersion", complexity=0.5)


class Tweedie(Family):
    """A Poisson number of gamma amounts, with the mean ``exp(predictor)`` and variance ``dispersion * mean ** power``.

    Parameters
    ----------
    power : prior or float, optional
        Between 1 and 2.
    dispersion : prior or float, optional
        It has the units of ``y ** (2 - power)``, so its default prior is scaled from the data.
    link : {"log"}

    Examples
    --------
    >>> Tweedie(power=1.5).hyperparameters(1.0)[0].describe()
    'power = 1.5'
    """

    name = "tweedie"

    def __init__(self, *, power: Setting = None, dispersion: Setting = None, link: str | Link = "log") -> None:
        check_setting(power, _POWER)
        check_setting(dispersion, _DISPERSION)
        self._power, self._dispersion, self.link = power, dispersion, choose_link(link, self.name, [LOG])
        self._unit = 1.0

    def for_data(self, data: Observations) -> "Tweedie":
        scaled = copy.copy(self)
        scaled._unit = _usual_amount(data)
        return scaled

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        centre = math.log(self._unit) / 2
        wide = LogNormal(round(centre, 2), round(3 + abs(centre), 2))
        return (
            Hyperparameter.of(self._power, _POWER, default=Beta(2, 2), guess=1.5, r_inla=(LogitNormal(0, 0.1), _POWER)),
            Hyperparameter.of(
                self._dispersion,
                _DISPERSION,
                default=wide,
                guess=self._unit**0.5,
                r_inla=(Gamma(100, 100), _DISPERSION),
            ),
        )

    def check(self, data: Observations) -> None:
        data.refuse(data.y < 0, "is negative", "An amount can't be: correct it, or mark it as missing with NaN.")

    def crude_predictor(self, data: Observations) -> Vector:
        return np.log(data.y + _usual_amount(data) / 4)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return self.expand_average(data, predictor, 0.0, theta)

    def expand_average(self, data: Observations, mean: Vector, variance: Vector | float, theta: Vector) -> Expansion:
        q, r = special.expit([theta[0], -theta[0]])
        amounts = data.y * np.exp(q * (q * variance / 2 - mean) - theta[1]) / q
        count = np.exp(r * (r * variance / 2 + mean) - theta[1]) / r
        return Expansion(*(-((-q) ** order) * amounts - r**order * count for order in range(4)))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return log_series(data.y, theta)[0]

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        q, r = special.expit([theta[0], -theta[0]])
        count, scale = _count_and_scale(predictor, theta)
        amounts, shift, series = data.y / scale, q * r * predictor, log_series(data.y, theta)
        power = [
            (-q) ** order * amounts * (shift - (order - 1) * r) + r**order * count * (shift + (order - 1) * q)
            for order in range(3)
        ]
        value, first, second, _ = self.expand(data, predictor, theta)
        return [Expansion(power[0] + series[1], power[1], power[2]), Expansion(series[2] - value, -first, -second)]

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        count, scale = _count_and_scale(predictor, theta)
        return compound_cdf(data.y / scale, count, math.exp(-theta[0]))

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        upper = self.cdf(data, predictor, theta)
        return np.where(data.y == 0, 0.0, upper), upper

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        count, scale = _count_and_scale(predictor, theta)
        amounts = rng.standard_gamma(draw_poisson(np.minimum(count, LARGEST), rng) * math.exp(-theta[0]))
        return np.minimum(np.minimum(amounts, LARGEST) * scale, LARGEST)

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        (expected, variance), power = self.link.moments(mean, sd), _POWER.value(theta[0])
        return expected, variance + np.exp(theta[1] + power * mean + (power * sd) ** 2 / 2)


def _count_and_scale(predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
    """The expected number of amounts, and their scale. Their shape is ``exp(-theta[0])``."""
    q, r = special.expit([theta[0], -theta[0]])
    return bounded_exp(r * predictor - theta[1]) / r, q * bounded_exp(q * predictor + theta[1])


def _usual_amount(data: Observations) -> float:
    return float(np.median(data.y[data.y > 0])) if data.y.any() else 1.0
