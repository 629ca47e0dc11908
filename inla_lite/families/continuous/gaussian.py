"""Normal responses."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from inla_lite.errors import InputError
from inla_lite.families.continuous.censored_normal import crude_normal, log_between, log_between_scores
from inla_lite.families.continuous.limits import by_censoring, check_limits, is_censored, upper_limits
from inla_lite.families.continuous.noise import WithNoise
from inla_lite.families.expansion import Expansion, chain
from inla_lite.families.family import Observations
from inla_lite.families.jets import lift
from inla_lite.families.links import IDENTITY, LOG, Identity, Link, choose_link
from inla_lite.families.probability_links import PROBABILITY_LINKS
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, Spread
from inla_lite_base.arrays import Matrix, Vector


class Gaussian(WithNoise):
    """``y ~ Normal(mean, sigma)``, where the mean is by default the predictor itself.

    The response may be censored, as by a detection limit: write it with ``Surv``.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        The noise, as a standard deviation or as ``1 / sigma ** 2``. A number fixes it. A fit with ``se`` has no
        sigma unless one is stated here, and then adds the two variances.
    link : {"identity", "log", "logit", "probit", "cloglog"}
        It bounds the mean, and not the response.

    Examples
    --------
    >>> Gaussian(sigma=0.5).hyperparameters(1.0)[0].describe()
    'sigma = 0.5'
    """

    name = "gaussian"
    takes_censoring = True

    def __init__(self, *, sigma: Setting = None, precision: Setting = None, link: str | Link = "identity") -> None:
        self._spread, self._mean, self._sd = Spread(sigma, precision), 0.0, 1.0
        self.link = choose_link(link, self.name, [IDENTITY, LOG, *PROBABILITY_LINKS])
        self.is_gaussian = self._is_linear = isinstance(self.link, Identity)

    def check(self, data: Observations) -> None:
        check_limits(data, self.name)
        if data.upper is not None and (np.isinf(data.y).all() or np.isinf(data.upper).all()):
            side = "below" if np.isinf(data.y).all() else "above"
            raise InputError(
                f"The response {data.name!r} is {side} its limit in every row, so nothing bounds its level. Add rows "
                "with measured values, or report the limits alone."
            )

    def for_data(self, data: Observations) -> "Gaussian":
        scaled = copy.copy(self)
        if (censored := is_censored(data)).any():
            scaled._mean, scaled._sd = crude_normal(data.y, upper_limits(data), censored)
            scaled.is_gaussian = False
        else:
            scaled._sd = _sd(data.y)
        return scaled

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return super().hyperparameters(typical if self._is_linear else self._sd)

    def crude_predictor(self, data: Observations) -> Vector:
        y = data.y
        if (censored := is_censored(data)).any():
            y, own = y.copy(), data.take(censored)
            slopes = log_between(own.y, upper_limits(own), np.full(len(own.y), self._mean), self._sd).first
            y[censored] = self._mean + self._sd**2 * slopes
        if self._is_linear:
            return y
        (low, high), margin = self.link.bounds, _sd(y) / 10
        margin = min(margin, (high - low) / 10)
        return self.link.forward(np.clip(y, low + margin, high - margin))

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        if self._is_linear:
            return self._in_mean(data, predictor, theta)
        mean = self.link.expand(predictor)
        return chain(self._in_mean(data, mean.value, theta), mean)

    def _in_mean(self, data: Observations, mean: Vector, theta: Vector) -> Expansion:
        if data.upper is None:
            return self._measured(data, mean, theta)
        return by_censoring(
            data,
            lambda own, rows: self._measured(own, mean[..., rows], theta),
            lambda own, rows: log_between(own.y, upper_limits(own), mean[..., rows], self._noise(own.trials, theta)),
        )

    def _measured(self, data: Observations, mean: Vector, theta: Vector) -> Expansion:
        precision, residual = self._noise(data.trials, theta, -2), data.y - mean
        first = precision * residual
        return Expansion(-0.5 * first * residual, first, np.full(first.shape, -precision))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        constant = -self._log_noise(data.trials, theta) - 0.5 * math.log(2 * math.pi)
        return constant if data.upper is None else np.where(is_censored(data), 0.0, constant)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        if is_censored(data).any():
            return super().theta_derivatives(data, predictor, theta)
        value, first, second, _ = self.expand(data, predictor, theta)
        return self._in_sigma(Expansion(-2 * value - 1, -2 * first, -2 * second), data.trials, theta)

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        mean, log_sd = (
            predictor if self._is_linear else lift(self.link.expand, predictor),
            self._log_sd(data.trials, theta),
        )
        censored, inverse_sd = is_censored(data), np.exp(-log_sd)
        score = (np.where(censored, 0.0, data.y) - mean) * inverse_sd
        measured = -0.5 * score**2 - (log_sd + 0.5 * math.log(2 * math.pi))
        if not censored.any():
            return measured
        between = log_between_scores(data.y, np.where(censored, upper_limits(data), np.inf), mean, inverse_sd)
        return np.where(censored, between, measured)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.ndtr((data.y - self.link.inverse(predictor)) * self._noise(data.trials, theta, -1))

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        lower = self.cdf(data, predictor, theta)
        return lower, lower if data.upper is None else self.cdf(replace(data, y=data.upper), predictor, theta)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return rng.normal(self.link.inverse(predictor), self._noise(trials, theta))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return mean, variance + self._noise(trials, theta, 2)


def _sd(y: Vector) -> float:
    return float(np.std(y) or abs(y[0]) or 1.0)
