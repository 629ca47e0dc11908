"""Times to an event whose hazard is a power of time."""

import math

import numpy as np

from inla_lite.families.links import LOG, Link, bounded_exp, choose_link
from inla_lite.families.pc_distances import WeibullShape
from inla_lite.families.survival.hazards import Survival
from inla_lite.priors import PC, LogNormal
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Matrix, Vector

_ALPHA = WeibullShape("alpha", complexity=1.0)


class Weibull(Survival):
    """Times with the survival function ``exp(-exp(predictor) * time ** alpha)``, as in R-INLA's variant 0.

    The response is a time, or a ``Surv(...)`` with censoring. Coefficients are log hazard ratios.

    Parameters
    ----------
    alpha : prior or float, optional
        The shape. The hazard falls with time if it is below 1, and rises if it is above.
    link : {"log"}

    Examples
    --------
    >>> Weibull(alpha=2).hyperparameters(1.0)[0].describe()
    'alpha = 2'
    """

    name = "weibull"

    def __init__(self, *, alpha: Setting = None, link: str | Link = "log") -> None:
        check_setting(alpha, _ALPHA)
        self._alpha, self.link = alpha, choose_link(link, self.name, [LOG])

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        default, at_rate_5 = LogNormal(0, 1), PC(below=0.5, p=math.exp(5 * _ALPHA.distance(0.5)[0]) / 2)
        return (Hyperparameter.of(self._alpha, _ALPHA, default=default, guess=1, r_inla=(at_rate_5, _ALPHA)),)

    def log_hazard(self, time: Vector, theta: Vector) -> Vector:
        return theta[0] + math.expm1(theta[0]) * np.log(time)

    def cumulative_hazard(self, time: Vector, theta: Vector) -> Vector:
        return time ** math.exp(theta[0])

    def log_cumulative_hazard(self, time: Vector, theta: Vector) -> Vector:
        return math.exp(theta[0]) * np.log(time)

    def time_at(self, cumulative: Matrix, theta: Vector) -> Matrix:
        return cumulative ** math.exp(-theta[0])

    def baseline_slopes(self, time: Vector, theta: Vector) -> tuple[Matrix, Matrix]:
        logarithm = math.exp(theta[0]) * np.log(np.where(time > 0, time, 1.0))
        return (1 + logarithm)[None], (logarithm * self.cumulative_hazard(time, theta))[None]

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        power = math.exp(-theta[0])
        log_mean = math.lgamma(1 + power) - power * mean + (power * sd) ** 2 / 2
        excess = math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) + (power * sd) ** 2
        return bounded_exp(log_mean), bounded_exp(log_mean + excess / 2) ** 2 * -np.expm1(-excess)


class Exponential(Weibull):
    """Times with the constant hazard ``exp(predictor)``. The response is a time, or a ``Surv(...)``.

    Examples
    --------
    >>> Exponential().hyperparameters(1.0)[0].describe()
    'alpha = 1'
    """

    name = "exponential"

    def __init__(self, *, link: str | Link = "log") -> None:
        super().__init__(alpha=1.0, link=link)
