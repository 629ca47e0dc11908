"""Successes in a number of trials."""

import numpy as np
from scipy import special

from inla_lite.families.family import Expansion, Family, Observations
from inla_lite.families.links import Logit
from mesh.arrays import Matrix, Vector


class Binomial(Family):
    """``y ~ Binomial(trials, expit(predictor))``, with one trial a row unless the fit is given ``trials``.

    Examples
    --------
    >>> Binomial().link.name
    'logit'
    """

    name, link, takes_trials, is_discrete = "binomial", Logit(), True, True

    def check(self, data: Observations) -> None:
        data.require_counts()
        data.refuse(
            data.y > data.trials,
            "has more successes than trials",
            "Correct the counts, or give the number of trials with trials=. Without it each row is one trial.",
        )

    def crude_predictor(self, data: Observations) -> Vector:
        return special.logit((data.y + 0.5) / (data.trials + 1))

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        # In terms of the smaller of p and 1 - p, nothing overflows or cancels.
        odds = np.exp(-np.abs(predictor))
        smaller, positive = odds / (1 + odds), predictor > 0
        excess = data.y - data.trials * positive
        signed = np.where(positive, data.trials, -data.trials)
        curvature = smaller * (1 - smaller)
        return Expansion(
            excess * predictor - data.trials * np.log1p(odds),
            excess + signed * smaller,
            -data.trials * curvature,
            signed * curvature * (1 - 2 * smaller),
        )

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return -np.log1p(data.trials) - special.betaln(data.y + 1, data.trials - data.y + 1)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.bdtr(data.y, data.trials.astype(int), special.expit(predictor))

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return rng.binomial(trials.astype(np.int64), special.expit(predictor)).astype(float)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return trials * mean, trials * mean * (1 - mean) + trials * (trials - 1) * variance
