"""Successes in a number of trials."""

import numpy as np
from scipy import special

from inla_lite.families.counts.discrete import Counts, log_choices
from inla_lite.families.expansion import Expansion, combine
from inla_lite.families.family import Observations
from inla_lite.families.links import Link, choose_link
from inla_lite.families.probability_links import PROBABILITY_LINKS, Logit, ProbabilityLink, expand_logistic
from inla_lite_base.arrays import Matrix, Vector


class Binomial(Counts):
    """``y ~ Binomial(trials, p)``, with one trial a row unless the fit is given ``trials``.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog"}
    whole : bool
        False allows numbers of successes that are not whole.

    Examples
    --------
    >>> Binomial(link="probit").link.name
    'probit'
    """

    name, takes_trials = "binomial", True
    link: ProbabilityLink

    def __init__(self, *, link: str | Link = "logit", whole: bool = True) -> None:
        self.link, self.whole = choose_link(link, self.name, PROBABILITY_LINKS), whole

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        if isinstance(self.link, Logit):
            return expand_logistic(data.y, data.trials - data.y, predictor)
        success, failure = self.link.log_success(predictor), self.link.log_failure(predictor)
        return combine((data.y, success), (data.trials - data.y, failure))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return log_choices(data)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        # SciPy's bdtr counts trials in 32 bits.
        most, failure = np.floor(data.y), np.exp(self.link.log_failure(predictor).value)
        return np.where(most < data.trials, special.betainc(np.maximum(data.trials - most, 1), most + 1, failure), 1.0)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return rng.binomial(trials.astype(np.int64), self.link.inverse(predictor)).astype(float)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return trials * mean, trials * mean * (1 - mean) + trials * (trials - 1) * variance
