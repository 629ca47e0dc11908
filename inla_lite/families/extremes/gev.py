"""The largest value of each block, such as a year."""

import copy
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.extremes import tail
from inla_lite.families.family import Observations
from inla_lite.families.links import IDENTITY, Link, bounded_exp, choose_link
from inla_lite.families.parameter import Parameter
from inla_lite.priors import PC, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Vector

_SCALE = Positive("scale", complexity=1.0)
_LOWEST = 4.0
"""Minus the reduced variate below which the density is continued. A lower value has a probability of 2e-24."""
_GUMBEL_QUARTILES = 1.57


class GEV(tail.Extremes):
    """The generalised extreme value distribution, whose location is the predictor. See ``Fit.return_level``.

    Its distribution function is ``exp(-(1 + shape * (y - location) / scale) ** (-1 / shape))``. For minima, fit ``-y``.

    Parameters
    ----------
    scale : prior or float, optional
    shape : prior or float, optional
        Above -1. A positive one gives a heavy tail, and a negative one an upper end. Zero is Gumbel's distribution.
    link : {"identity"}

    Examples
    --------
    >>> GEV(shape=0).hyperparameters(1.0)[1].describe()
    'shape = 0'
    """

    name, main_parameter = "gev", "location"
    submodel_parameters = Parameter.spread("scale"), tail.shape_parameter(is_spread=True)

    def __init__(self, *, scale: Setting = None, shape: Setting = None, link: str | Link = "identity") -> None:
        check_setting(scale, _SCALE)
        check_setting(shape, tail.SHAPE)
        self._scale, self._shape, self._guess = scale, shape, 0.0
        self.link = choose_link(link, self.name, [IDENTITY])

    def quantity(self, response: str) -> str:
        return f"the location of {response}"

    def describe(self) -> str:
        return f"{self.name}, whose location is the predictor"

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        default, guess = PC(above=2 * typical, p=0.05), self._guess or typical / 2
        scale = Hyperparameter.of(self._scale, _SCALE, default=default, guess=guess)
        return scale, tail.shape_hyperparameter(self._shape)

    def for_data(self, data: Observations) -> "GEV":
        twin = copy.copy(self)
        twin._guess = float(np.ptp(np.quantile(data.y, [0.25, 0.75]))) / _GUMBEL_QUARTILES
        return twin

    def crude_predictor(self, data: Observations) -> Vector:
        return data.y

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        shape = np.expm1(theta[1])
        variate, penalty = tail.reduced_variate((data.y - predictor) * np.exp(-theta[0]), shape)
        return -theta[0] - (1 + shape) * variate - tail.continued_exp(-variate, _LOWEST) - penalty

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        variate = tail.exact_variate((data.y - predictor) * bounded_exp(-theta[0]), np.expm1(theta[1]))
        return np.exp(-bounded_exp(-variate))

    def exceeded(self, chance: Any, predictor: Any, theta: Any) -> Any:
        return predictor + tail.from_variate(-np.log(-np.log1p(-chance)), theta[0], np.expm1(theta[1]))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        """The mean is infinite from a shape of 1, and the variance from 0.5."""
        scale, shape = np.exp(theta[0]), np.expm1(theta[1])
        is_gumbel = np.abs(shape) < 1e-5
        safe = np.where(is_gumbel, 0.1, shape)
        first, second = (special.gammaln(1 - np.where(k * safe < 1, k * safe, 0.0)) for k in (1, 2))
        shift = np.where(is_gumbel, np.euler_gamma, np.expm1(first) / safe)
        spread = np.where(is_gumbel, np.pi**2 / 6, np.exp(2 * first) * np.expm1(second - 2 * first) / safe**2)
        shift, spread = np.where(shape < 1, shift, np.inf), np.where(shape < 0.5, spread, np.inf)
        return mean + scale * shift, variance + scale**2 * spread
