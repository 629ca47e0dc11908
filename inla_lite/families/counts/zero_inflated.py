"""Counts with more zeros than their family allows."""

from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.counts.extra_zeros import WithZeros
from inla_lite.families.expansion import Expansion, chain, chain_change, choose, slope
from inla_lite.families.family import Observations
from inla_lite.families.probability_links import LOGIT
from inla_lite_base.arrays import Matrix, Vector


class ZeroInflated(WithZeros):
    """A zero with probability ``p``, and otherwise a count, which may be zero too. This is R-INLA's type 1.

    The predictor, and so the response scale, is that of the counts alone, without the factor ``1 - p``.

    Parameters
    ----------
    counts : Poisson, NegativeBinomial, Binomial or BetaBinomial, optional
        By default Poisson.
    p : prior or float, optional

    Examples
    --------
    >>> from inla_lite.families import NegativeBinomial
    >>> [parameter.describe() for parameter in ZeroInflated(NegativeBinomial(size=2), p=0.3).hyperparameters(1.0)]
    ['size = 2', 'p = 0.3']
    """

    prefix = "zero_inflated"

    # A zero has the log-likelihood log(p) + softplus(its log probability as a count - logit(p)).

    def _parts(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Expansion, Expansion]:
        """The log-likelihood as a count, and the softplus there."""
        inner = self._counts.derivatives(data, predictor, theta[:-1])
        return inner, Expansion._make(-term for term in LOGIT.log_failure(inner.value - theta[-1]))

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        inner, outer = self._parts(data, predictor, theta)
        return choose(data.y == 0, chain(outer, inner), inner)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return special.log_expit(np.where(data.y == 0, theta[-1], -theta[-1]))

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        (inner, outer), zero = self._parts(data, predictor, theta), data.y == 0
        changes = self._counts.theta_derivatives(data, predictor, theta[:-1])
        value, first, second, _ = (-(zero * term) for term in chain(slope(outer), inner))
        in_p = Expansion(value + zero - special.expit(theta[-1]), first, second)
        return [*(choose(zero, chain_change(outer, inner, change), change) for change in changes), in_p]

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        as_count = special.log_expit(-theta[-1]) + self._counts.log_density(data, predictor, theta[:-1])
        return np.where(data.y == 0, np.logaddexp(special.log_expit(theta[-1]), as_count), as_count)

    def whole_mean(self, predictor: Any, theta: Any) -> Any:
        return special.expit(-theta[-1]) * self.link.inverse(predictor)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.expit(theta[-1]) + special.expit(-theta[-1]) * self._counts.cdf(data, predictor, theta[:-1])

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        counts = self._counts.sample(predictor, trials, theta[:-1], rng)
        return np.where(rng.random(counts.shape) < special.expit(theta[-1]), 0.0, counts)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        (mean, variance), p = self._counts.moments(mean, variance, trials, theta[:-1]), special.expit(theta[-1])
        return (1 - p) * mean, (1 - p) * (variance + p * mean**2)
