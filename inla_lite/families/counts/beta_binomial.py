"""Successes in trials that are correlated within a row."""

import math

import numpy as np
from scipy import special

from inla_lite.families.counts.discrete import Counts, log_choices
from inla_lite.families.expansion import Expansion, chain, combine, slope
from inla_lite.families.family import Observations
from inla_lite.families.gamma_functions import flattened, log_rising
from inla_lite.families.links import Link, choose_link, normal_quadrature
from inla_lite.families.pc_distances import overdispersion
from inla_lite.families.probability_links import PROBABILITY_LINKS, ProbabilityLink
from inla_lite.priors import PC, Interval, LogitNormal
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import kernel

_RHO = Interval("rho", measure=overdispersion)
_NODES, _WEIGHTS = normal_quadrature(12)
_NEARLY_SURE = 1e-4
_MOST_TERMS = 1000
"""Of a sum of probabilities. With more successes and more failures than this, quadrature is quicker."""


class BetaBinomial(Counts):
    """Successes with the variance ``trials * p * (1 - p) * (1 + (trials - 1) * rho)``.

    Parameters
    ----------
    rho : prior or float, optional
        The correlation of two trials in a row. A PC prior shrinks it towards 0, which is the binomial.
    link : {"logit", "probit", "cloglog"}
    whole : bool
        False allows numbers of successes that are not whole.

    Examples
    --------
    >>> BetaBinomial().hyperparameters(1.0)[0].describe()
    'rho ~ PC(above=0.5, p=0.05)'
    """

    name, takes_trials = "beta_binomial", True
    link: ProbabilityLink

    def __init__(self, *, rho: Setting = None, link: str | Link = "logit", whole: bool = True) -> None:
        check_setting(rho, _RHO)
        self._rho, self.link, self.whole = rho, choose_link(link, self.name, PROBABILITY_LINKS), whole

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        r_inla = LogitNormal(0, 0.4**-0.5), _RHO
        return (Hyperparameter.of(self._rho, _RHO, default=PC(above=0.5, p=0.05), guess=0.1, r_inla=r_inla),)

    # The two shapes of the beta distribution sum to exp(-theta).

    def _sides(self, data: Observations, predictor: Vector, theta: Vector) -> list[tuple[Expansion, Expansion]]:
        logs = self.link.log_success(predictor), self.link.log_failure(predictor)
        counts = data.y, data.trials - data.y
        return [(log_rising(inner.value - theta[0], count), inner) for inner, count in zip(logs, counts, strict=True)]

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return combine(*((1.0, chain(outer, inner)) for outer, inner in self._sides(data, predictor, theta)))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return log_choices(data) - log_rising(-theta[0], data.trials).value

    def derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        """Where a zero is nearly sure, the two parts of its log probability cancel, and a hurdle needs its digits."""
        terms, step = super().derivatives(data, predictor, theta), self.link.log_failure(predictor).value
        (_, first, second, third), small = log_rising(-theta[0], data.trials), np.maximum(step, -_NEARLY_SURE)
        series = small * (first + small * (second / 2 + small * third / 6))
        return terms._replace(value=np.where((data.y == 0) & (step > -_NEARLY_SURE), series, terms.value))

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        change = combine(*((-1.0, chain(slope(outer), inner)) for outer, inner in self._sides(data, predictor, theta)))
        return [change._replace(value=change.value + log_rising(-theta[0], data.trials).first)]

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        shape, (y, trials, a, b) = flattened(np.floor(data.y), data.trials, *self.link.shapes(predictor, -theta[0]))
        total, failures = np.empty(len(y)), trials - y
        few = (y <= _MOST_TERMS) | (failures == 0)
        total[few] = _summed(y[few], trials[few], a[few], b[few], theta)
        if (most := ~few & (failures <= _MOST_TERMS)).any():
            total[most] = 1 - _summed(failures[most] - 1, trials[most], b[most], a[most], theta)
        if (many := ~(few | most)).any():
            total[many] = _beta_below_beta(a[many], b[many], y[many] + 1, failures[many])
        return total.reshape(shape)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        chances = rng.beta(*self.link.shapes(predictor, -theta[0]))
        return rng.binomial(trials.astype(np.int64), chances).astype(float)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        shared = variance + special.expit(theta[0]) * np.maximum(mean * (1 - mean) - variance, 0.0)
        return trials * mean, trials * mean * (1 - mean) + trials * (trials - 1) * shared


def _summed(y: Vector, trials: Vector, a: Vector, b: Vector, theta: Vector) -> Vector:
    """The probability of at most y successes, term by term."""
    total = log_rising(np.log(b), trials).value - log_rising(-theta[0], trials).value
    _accumulate(total, y, trials, a, b)
    return total


def _beta_below_beta(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """P(Beta(a, b) < Beta(c, d)), by Gauss-Hermite quadrature over the logit of the narrower, which is nearly normal.

    There are at most y successes if their chance is below the next order statistic of the trials' uniform variables.
    """
    swap = np.minimum(a, b) * (1 - np.minimum(a, b) / (a + b)) > c * d / (c + d)
    a, b, c, d = np.where(swap, [d, c, b, a], [a, b, c, d])
    step, share = _NODES[:, None] * np.sqrt(1 / c + 1 / d), c / (c + d)
    log_density = c * step - (c + d) * np.log1p(share * np.expm1(step))
    weights = _WEIGHTS[:, None] * np.exp(log_density + _NODES[:, None] ** 2 / 2)
    return (weights * special.betainc(a, b, special.expit(np.log(c / d) + step))).sum(axis=0) / weights.sum(axis=0)


@kernel
def _accumulate(values: Vector, y: Vector, trials: Vector, a: Vector, b: Vector) -> None:
    """Replace the log probability of no successes by the probability of at most y."""
    for i in range(len(values)):
        if y[i] >= trials[i]:
            values[i] = 1.0
            continue
        term, total, log_unit = 1.0, 1.0, values[i]
        for k in range(int(y[i])):
            term *= (trials[i] - k) * (a[i] + k) / ((k + 1) * (b[i] + trials[i] - k - 1))
            total += term
            if total > 1e200:
                term, total, log_unit = term / total, 1.0, log_unit + math.log(total)
        values[i] = min(math.exp(log_unit + math.log(total)), 1.0)
