"""Counts whose zeros have a probability of their own."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.counts.extra_zeros import WithZeros, all_zero
from inla_lite.families.expansion import Expansion, chain, chain_change, choose, combine
from inla_lite.families.family import Observations
from inla_lite.families.jets import value_of
from inla_lite.families.links import LARGEST, normal_moments
from inla_lite_base.arrays import Matrix, Vector

_RARE = 1e-60
"""Where a count above zero is rarer than this, it is as likely as a count of 1."""
_NOTHING = (0.0, 0.0, 0.0, 0.0)


class Hurdle(WithZeros):
    """A zero with probability ``p``, and otherwise a count that is not zero. This is R-INLA's type 0.

    The predictor, and so the response scale, is that of the counts before their zeros are cut off. Rows with a
    zero say nothing about it.

    Parameters
    ----------
    counts : Poisson, NegativeBinomial, Binomial or BetaBinomial, optional
        By default Poisson.
    p : prior or float, optional

    Examples
    --------
    >>> from inla_lite.families import Binomial
    >>> Hurdle(Binomial(link="probit")).name
    'hurdle_binomial'
    """

    prefix = "hurdle"

    def check(self, data: Observations) -> None:
        super().check(data)
        data.refuse(data.trials == 0, "has no trials", "No count there can pass the hurdle. Drop these rows.")

    def _zero(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Expansion, Expansion]:
        """``log(1 - exp(x))`` at the counts' log probability of zero, and that log probability."""
        inner = self._counts.derivatives(all_zero(data), predictor, theta[:-1])
        x = np.minimum(inner.value, -_RARE)
        odds = np.exp(x) / (rest := -np.expm1(x))
        return Expansion(np.log(rest), -odds, -odds / rest, -odds / rest * (1 + 2 * odds)), inner

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        outer, inner = self._zero(data, predictor, theta)
        passing = chain(outer, inner)
        if np.any(rare := inner.value > -_RARE):
            passing = choose(rare, self._counts.derivatives(_all_one(data), predictor, theta[:-1]), passing)
        terms = combine((1.0, self._counts.derivatives(data, predictor, theta[:-1])), (-1.0, passing))
        return choose(data.y == 0, _NOTHING, terms)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return special.log_expit(np.where(data.y == 0, theta[-1], -theta[-1]))

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        (outer, inner), changes = self._zero(data, predictor, theta), []
        parts = (
            self._counts.theta_derivatives(y, predictor, theta[:-1]) for y in (data, all_zero(data), _all_one(data))
        )
        for own, at_zero, at_one in zip(*parts, strict=True):
            passing = choose(inner.value > -_RARE, at_one, chain_change(outer, inner, at_zero))
            changes.append(choose(data.y == 0, _NOTHING, combine((1.0, own), (-1.0, passing))))
        level = np.zeros(inner.value.shape)
        return [*changes, Expansion(level + (data.y == 0) - special.expit(theta[-1]), level, level)]

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        own, zero = (self._counts.log_density(y, predictor, theta[:-1]) for y in (data, all_zero(data)))
        passing = np.log(-np.expm1(np.minimum(zero, -_RARE)))
        if np.any(rare := value_of(zero) > -_RARE):
            passing = np.where(rare, self._counts.log_density(_all_one(data), predictor, theta[:-1]), passing)
        return np.where(data.y == 0, special.log_expit(theta[-1]), special.log_expit(-theta[-1]) + own - passing)

    def whole_mean(self, predictor: Any, theta: Any) -> Any:
        one = np.ones(np.shape(predictor)[-1])
        passing = self._passing(Observations(0 * one, one), predictor, theta)
        beyond = np.where(passing > _RARE, self.link.inverse(predictor) / np.maximum(passing, _RARE), 1.0)
        return special.expit(-theta[-1]) * beyond

    def _passing(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return -np.expm1(self._counts.log_density(all_zero(data), predictor, theta[:-1]))

    def _beyond(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        """The probability that a count which is not zero exceeds the observed one."""
        passing = self._passing(data, predictor, theta)
        beyond = (1 - self._counts.cdf(data, predictor, theta[:-1])) / np.maximum(passing, 1e-8)
        return np.where(data.y == 0, 1.0, np.where(passing < 1e-8, 0.0, np.clip(beyond, 0, 1)))

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return 1 - special.expit(-theta[-1]) * self._beyond(data, predictor, theta)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        predictor, trials = np.broadcast_arrays(predictor, trials)
        counts = np.zeros(predictor.shape)
        wanted = (rng.random(counts.shape) >= special.expit(theta[-1])) & (trials > 0)
        for _ in range(4):
            counts[wanted] = self._counts.sample(predictor[wanted], trials[wanted], _at(theta, wanted)[:-1], rng)
            wanted &= counts == 0
        counts[wanted] = self._invert(rng.random(wanted.sum()), predictor[wanted], trials[wanted], _at(theta, wanted))
        return counts

    def _invert(self, chance: Vector, predictor: Vector, trials: Vector, theta: Vector) -> Vector:
        """The least count that is exceeded with no more than this chance, by doubling and then by halving."""
        low, high = np.zeros(len(chance)), trials.copy() if self.takes_trials else np.full(len(chance), 2.0**52)
        while len(rows := np.flatnonzero(open_ := high - low > 1)):
            probe = np.minimum(2 * low[rows] + 1, (low[rows] + high[rows]) // 2)
            enough = self._beyond(Observations(probe, trials[rows]), predictor[rows], _at(theta, open_)) <= chance[rows]
            high[rows[enough]], low[rows[~enough]] = probe[enough], probe[~enough]
        return high

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        data, rest = Observations(np.zeros(len(trials)), trials), special.expit(-theta[-1])

        def given(predictor: Vector) -> tuple[Vector, Vector]:
            predictor = np.minimum(predictor, np.log(LARGEST))
            first, variance = self._counts.moments(self.link.inverse(predictor), 0 * predictor, trials, theta[:-1])
            passing = self._passing(data, predictor, theta)
            first, second = (
                rest * np.where(passing > _RARE, moment / np.maximum(passing, _RARE), trials > 0)
                for moment in (first, variance + first**2)
            )
            return first, second - first**2

        return normal_moments(given, mean, sd, growth=0.0 if self.takes_trials else 1.0)


def _all_one(data: Observations) -> Observations:
    return replace(data, y=np.ones(len(data.y)))


def _at(theta: Any, where: Any) -> Any:
    """Theta at some rows, where an element of it has a value for each."""
    return [np.broadcast_to(own, where.shape)[where] if np.ndim(own) else own for own in theta]
