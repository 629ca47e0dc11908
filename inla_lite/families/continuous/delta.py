"""Amounts with exact zeros, as two parts: whether there is any, and how much if so."""

import copy
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from inla_lite.errors import InputError, require_choice
from inla_lite.families.continuous.gamma import Gamma
from inla_lite.families.continuous.lognormal import LogNormal
from inla_lite.families.density_family import DensityFamily
from inla_lite.families.family import Family, Observations
from inla_lite.families.jets import lift
from inla_lite.families.links import LOG
from inla_lite.families.parameter import Parameter
from inla_lite.families.probability_links import CLOGLOG, LOGIT
from inla_lite.priors.hyperparameter import Hyperparameter, Setting
from inla_lite_base.arrays import Matrix, Vector


class Delta(DensityFamily):
    """Theta holds the spread of the positive amounts, and then the predictor of presence."""

    link, _usual = LOG, 0.0

    def __init__(self, positive: Family, link: str) -> None:
        require_choice("link", link, ("logit", "poisson"))
        self._positive, self._is_poisson, self._presence = (
            positive,
            link == "poisson",
            CLOGLOG if link == "poisson" else LOGIT,
        )
        presence = Parameter("presence", self._presence, formula="~ .", is_in_mean=True)
        self.submodel_parameters = *positive.submodel_parameters, presence
        self.main_parameter, self.offset_parameter = ("weight", "presence") if self._is_poisson else ("positive", None)

    @abstractmethod
    def _centre(self, log_mean: Any, spread: Any) -> Any:
        """The predictor that gives the family of the positive amounts this mean."""

    def describe(self) -> str:
        return f"{self.name}, with {'the Poisson link' if self._is_poisson else 'the log link'}"

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return self._positive.hyperparameters(typical)

    def check(self, data: Observations) -> None:
        data.refuse(data.y < 0, "is negative", f"The {self.name} family needs amounts of zero or more.")
        if data.y.all() or not data.y.any():
            remedy = f"Use family={self._positive.name!r}." if data.y.all() else "There are no amounts to model."
            raise InputError(f"The response {data.name!r} is {'never' if data.y.all() else 'always'} zero. {remedy}")

    def with_submodels(self, data: Observations, parameters: tuple[Parameter, ...]) -> Family:
        twin = copy.copy(self)
        twin._positive = self._positive.with_submodels(data, parameters)
        return twin

    def for_data(self, data: Observations) -> Family:
        twin = copy.copy(self)
        twin._usual = float(np.log(data.y[data.y > 0]).mean())
        return twin

    def crude_predictor(self, data: Observations) -> Vector:
        return np.where(data.y > 0, np.log(_amounts(data).y), self._usual)

    def _given_any(self, predictor: Any, theta: Any) -> Any:
        """The predictor of the positive amounts' own family."""
        if self._is_poisson:
            predictor = predictor + theta[1] - lift(CLOGLOG.log_success, theta[1])
        return self._centre(predictor, theta[0])

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        amount = self._positive.log_density(_amounts(data), self._given_any(predictor, theta), theta[:1])
        if self._is_poisson:
            return np.where(data.y > 0, lift(CLOGLOG.log_success, theta[1]) + amount, -np.exp(theta[1]))
        return special.log_expit(np.where(data.y > 0, 1.0, -1.0) * theta[1]) + np.where(data.y > 0, amount, 0.0)

    def whole_mean(self, predictor: Any, theta: Any) -> Any:
        return LOG.inverse(predictor + (theta[1] if self._is_poisson else special.log_expit(theta[1])))

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        below = self._positive.cdf(_amounts(data), self._given_any(predictor, theta), theta[:1])
        return 1 - self._presence.inverse(theta[1]) * (1 - (data.y > 0) * below)

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        upper = self.cdf(data, predictor, theta)
        return (data.y > 0) * upper, upper

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        amounts = self._positive.sample(self._given_any(predictor, theta), trials, theta[:1], rng)
        return amounts * (rng.random(amounts.shape) < self._presence.inverse(theta[1]))

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        first, variance = self._positive.predictive_moments(self._given_any(mean, theta), sd, trials, theta[:1])
        chance = self._presence.inverse(theta[1])
        return chance * first, chance * (variance + (1 - chance) * first**2)


class DeltaGamma(Delta):
    """A zero, or else a gamma amount. The formula is that of the amounts' mean, and by default of their presence too.

    Parameters
    ----------
    shape : prior or float, optional
    link : {"logit", "poisson"}
        With the first, presence has the logit link and the amounts' mean the log link. The second is Thorson's: the
        predictors are the logs of the number of groups and of their mean weight, and add up to that of the whole mean.

    Examples
    --------
    >>> DeltaGamma(link="poisson").describe()
    'delta_gamma, with the Poisson link'
    """

    name = "delta_gamma"

    def __init__(self, *, shape: Setting = None, link: str = "logit") -> None:
        super().__init__(Gamma(shape=shape), link)

    def _centre(self, log_mean: Any, spread: Any) -> Any:
        return log_mean


class DeltaLogNormal(Delta):
    """A zero, or else a log-normal amount. As for ``DeltaGamma``, the formula is that of its mean, not of its median.

    Parameters
    ----------
    sigma : prior or float, optional
        Of the logarithm of a positive amount.
    link : {"logit", "poisson"}
        As for ``DeltaGamma``.

    Examples
    --------
    >>> [each.name for each in DeltaLogNormal().submodel_parameters]
    ['sigma', 'presence']
    """

    name = "delta_lognormal"

    def __init__(self, *, sigma: Setting = None, link: str = "logit") -> None:
        super().__init__(LogNormal(sigma=sigma), link)

    def _centre(self, log_mean: Any, spread: Any) -> Any:
        return log_mean - np.exp(2 * spread) / 2


def _amounts(data: Observations) -> Observations:
    """With a stand-in for each zero."""
    return replace(data, y=np.where(data.y > 0, data.y, 1.0))
