"""Positive responses whose logarithm is normal."""

import math
from dataclasses import replace

import numpy as np

from inla_lite.errors import InputError
from inla_lite.families.continuous.censored_normal import log_between
from inla_lite.families.continuous.gaussian import Gaussian
from inla_lite.families.expansion import Expansion, choose
from inla_lite.families.family import Family, Observations
from inla_lite.families.links import LOG, Link, bounded_exp, choose_link
from inla_lite.priors.hyperparameter import Hyperparameter, Setting
from inla_lite_base.arrays import Mask, Matrix, Vector


class LogNormal(Family):
    """``log(y) ~ Normal(predictor, sigma)``. The response scale, ``exp(predictor)``, is the median.

    Unlike a Gaussian fit of ``log(y)``, it has the density of y itself, so it can be compared with a gamma fit.
    The response may be censored, as by a detection limit: write it as ``Surv(lower=..., upper=...)``.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Of the logarithm.
    link : {"log"}

    Examples
    --------
    >>> LogNormal(sigma=0.5).hyperparameters(1.0)[0].describe()
    'sigma = 0.5'
    """

    name = "lognormal"
    takes_censoring = True

    def __init__(self, *, sigma: Setting = None, precision: Setting = None, link: str | Link = "log") -> None:
        self._normal, self.link = Gaussian(sigma=sigma, precision=precision), choose_link(link, self.name, [LOG])

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return self._normal.hyperparameters(typical)

    def check(self, data: Observations) -> None:
        if data.entry is not None and data.entry.any():
            raise InputError("The lognormal family has no delayed entry. Use family='weibull' or 'cox'.")
        if data.upper is not None:
            data.refuse(data.upper < data.y, "has an upper limit below its lower one", "Correct or swap them.")
        data.refuse(
            (data.y < 0) | ((data.y == 0) & ~_censored(data)),
            "is zero or negative",
            "The lognormal family needs positive values. For amounts with exact zeros, use family='tweedie'. For "
            "values below a detection limit, write the response as Surv(lower=..., upper=...).",
        )

    def crude_predictor(self, data: Observations) -> Vector:
        if not _censored(data).any():
            return np.log(data.y)
        lower, upper = _log_limits(data)
        crude = np.where(np.isinf(lower), upper - math.log(2), np.where(np.isinf(upper), lower + math.log(2), upper))
        return np.where(known := np.isfinite(crude), crude, np.median(crude[known]) if known.any() else 0.0)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        terms = self._normal.expand(_logged(data), predictor, theta)
        if not (censored := _censored(data)).any():
            return terms
        lower, upper = _log_limits(data)
        between = log_between(lower, np.where(censored, upper, np.inf), predictor, math.exp(theta[0]))
        return choose(censored, between, terms)

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        if _censored(data).any():
            return super().expand_average(data, mean, variance, theta)
        terms = self.expand(data, mean, theta)
        return terms._replace(value=terms.value + terms.second * variance / 2)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.where(_censored(data), 0.0, self._normal.log_constant(data, theta) - _logged(data).y)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        if _censored(data).any():
            return super().theta_derivatives(data, predictor, theta)
        return self._normal.theta_derivatives(_logged(data), predictor, theta)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self.probability_range(data, predictor, theta)[0]

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        lower, upper = (self._normal.cdf(replace(data, y=limit), predictor, theta) for limit in _log_limits(data))
        return lower, upper

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return bounded_exp(self._normal.sample(predictor, trials, theta, rng))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        noise = math.exp(2 * theta[0])
        return mean * np.exp(noise / 2), np.exp(noise) * (variance + (variance + mean**2) * np.expm1(noise))


def _logged(data: Observations) -> Observations:
    """With a stand-in of zero in the censored rows."""
    return replace(data, y=np.log(np.where(_censored(data), 1.0, data.y)))


def _censored(data: Observations) -> Mask:
    """Limits that differ only by rounding are those of a measured value."""
    return np.zeros(len(data.y), bool) if data.upper is None else data.upper > data.y * (1 + 1e-9)


def _log_limits(data: Observations) -> tuple[Vector, Vector]:
    with np.errstate(divide="ignore"):
        return np.log(data.y), np.log(data.y if data.upper is None else data.upper)
