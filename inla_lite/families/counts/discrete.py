"""What the families of counts share."""

from dataclasses import replace

import numpy as np
from scipy import special

from inla_lite.families.family import Family, Observations
from inla_lite_base.arrays import Matrix, Vector


class Counts(Family):
    """Counts of events, or of successes if the family takes trials."""

    is_discrete = True
    whole = True

    def check(self, data: Observations) -> None:
        data.require_counts(whole=self.whole)
        data.refuse(
            self.takes_trials & (data.y > data.trials),
            "has more successes than trials",
            "Correct the counts, or give the number of trials with trials=. Without it each row is one trial.",
        )

    def crude_predictor(self, data: Observations) -> Vector:
        return self.link.forward((data.y + 0.5) / (data.trials + 1 if self.takes_trials else 1))

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        below = self.cdf(replace(data, y=np.maximum(data.y - 1, 0)), predictor, theta)
        return np.where(data.y < 1, 0.0, below), self.cdf(data, predictor, theta)


def log_choices(data: Observations) -> Vector:
    """The logarithm of the binomial coefficient."""
    return -np.log1p(data.trials) - special.betaln(data.y + 1, data.trials - data.y + 1)


def draw_poisson(rate: Matrix, rng: np.random.Generator) -> Matrix:
    # NumPy refuses rates near 2 ** 63. Long before that, a count equals its rate to seven digits.
    return np.where(rate < 1e15, rng.poisson(np.minimum(rate, 1e15)), rate)
