"""Shares that can be exactly zero or one (Kubinec 2023)."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from inla_lite.errors import InputError
from inla_lite.families.continuous.beta import Beta
from inla_lite.families.density_family import DensityFamily
from inla_lite.families.family import Observations
from inla_lite.families.links import Link, choose_link, normal_moments
from inla_lite.families.probability_links import LOGIT
from inla_lite.priors import Gamma, Normal, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite.priors.scales import Linear
from inla_lite_base.arrays import Matrix, Vector

_CUTPOINT, _WIDTH = Linear("cutpoint"), Positive("width", complexity=1.0)


class OrderedBeta(DensityFamily):
    """Zero, a beta share or one, in that order, with one predictor for all three. Predictions are of the whole mean.

    A zero has the probability ``expit(cutpoint - predictor)``, and a one ``expit(predictor - cutpoint - width)``. A
    share between them has the mean ``expit(predictor)``, which is the parameter "between".

    Parameters
    ----------
    precision : prior or float, optional
        As for ``Beta``.
    cutpoint, width : prior or float, optional
    link : {"logit"}

    Examples
    --------
    >>> [each.scales[0].name for each in OrderedBeta().hyperparameters(1.0)]
    ['precision', 'cutpoint', 'width']
    """

    name, main_parameter, has_whole_mean = "ordered_beta", "between", True
    submodel_parameters = Beta.submodel_parameters

    def __init__(
        self, *, precision: Setting = None, cutpoint: Setting = None, width: Setting = None, link: str | Link = "logit"
    ) -> None:
        check_setting(cutpoint, _CUTPOINT)
        check_setting(width, _WIDTH)
        self._beta, self._cutpoint, self._width = Beta(precision=precision), cutpoint, width
        self.link, self._ends = choose_link(link, self.name, [LOGIT]), (-2.0, 2.0)

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        lower, upper = self._ends
        return (
            *self._beta.hyperparameters(typical),
            Hyperparameter.of(self._cutpoint, _CUTPOINT, default=Normal(0, 5), guess=lower),
            Hyperparameter.of(self._width, _WIDTH, default=Gamma(2, 0.3), guess=upper - lower),
        )

    def check(self, data: Observations) -> None:
        data.refuse((data.y < 0) | (data.y > 1), "is not from 0 to 1", "Divide percentages by 100.")
        if not _is_between(data).any():
            raise InputError(f"The response {data.name!r} is only ever 0 or 1. Use family='binomial'.")

    def for_data(self, data: Observations) -> "OrderedBeta":
        twin, level = copy.copy(self), special.logit(data.y[_is_between(data)].mean())
        below = (np.array([np.sum(data.y == 0), np.sum(data.y < 1)]) + 0.5) / (len(data.y) + 1)
        twin._ends = tuple((level + special.logit(below)).tolist())
        return twin

    def crude_predictor(self, data: Observations) -> Vector:
        between = special.logit(_shares(data).y)
        return np.select([data.y == 0, data.y == 1], [self._ends[0] - 1, self._ends[1] + 1], between)

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        width = np.exp(theta[2])
        above, below = predictor - theta[1], theta[1] + width - predictor
        ends = sum(
            special.log_expit(np.where(data.y == end, -gap, gap)) * (data.y != 1 - end)
            for end, gap in enumerate((above, below))
        )
        share = np.log(-np.expm1(-width)) + self._beta.log_density(_shares(data), predictor, theta[:1])
        return ends + np.where(_is_between(data), share, 0.0)

    def _chances(self, predictor: Any, theta: Any) -> tuple[Any, Any, Any]:
        """Of a zero, of a share between, and of a one."""
        width, above = np.exp(theta[2]), predictor - theta[1]
        between = special.expit(above) * special.expit(width - above) * -np.expm1(-width)
        return special.expit(-above), between, special.expit(above - width)

    def whole_mean(self, predictor: Any, theta: Any) -> Any:
        _, between, one = self._chances(predictor, theta)
        return one + between * special.expit(predictor)

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        zero, between, _ = self._chances(predictor, theta)
        share = np.where(_is_between(data), self._beta.cdf(_shares(data), predictor, theta[:1]), data.y)
        level = np.minimum(zero + between * share, 1.0)
        return (data.y > 0) * level, np.where(data.y == 1, 1.0, level)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self.probability_range(data, predictor, theta)[1]

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        zero, _, one = self._chances(predictor, theta)
        shares = self._beta.sample(predictor, trials, theta[:1], rng)
        chance = rng.random(shares.shape)
        return np.select([chance < zero, chance >= 1 - one], [0.0, 1.0], shares)

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        def given(predictor: Matrix) -> tuple[Matrix, Matrix]:
            _, between, one = self._chances(predictor, theta)
            share, variance = self._beta.moments(special.expit(predictor), 0 * predictor, trials, theta[:1])
            first = one + between * share
            return first, one + between * (variance + share**2) - first**2

        return normal_moments(given, mean, sd)


def _is_between(data: Observations) -> Any:
    return (data.y > 0) & (data.y < 1)


def _shares(data: Observations) -> Observations:
    """With a stand-in for each zero and one."""
    return replace(data, y=np.where(_is_between(data), data.y, 0.5))
