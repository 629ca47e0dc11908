"""A family of nested bands, tabulated so that placing a draw in it takes no special function.

A band is indexed by a normal score z: it cuts the probability Phi(-z) from both tails of every marginal.
Its limits are linear in z for a Gaussian and nearly so for a mixture, so a few knots are enough.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from excursions.posterior import Marginals
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import kernel

# An interval of z is halved until interpolation misses its midpoint by less than this many sds. The midpoint
# then becomes a knot too, which leaves about a quarter of that.
_TOLERANCE = 0.01
_MOST_HALVINGS = 6


@dataclass(frozen=True)
class Envelopes:
    """The limits at increasing ``scores``, with a row for each location and a column for each score."""

    scores: Vector
    lower: Matrix
    upper: Matrix

    @classmethod
    def tabulate(cls, marginals: Marginals, narrowest: float, widest: float) -> "Envelopes":
        """Place knots between two scores, more closely where the limits bend."""
        tolerance = _TOLERANCE * marginals.sd + 1e-12 * np.abs(marginals.mean)
        knots: dict[float, Matrix] = {}

        def limits(score: float) -> Matrix:
            if score not in knots:
                tail = float(ndtr(-score))
                knots[score] = np.array([marginals.quantile(tail), marginals.upper_quantile(tail)])
            return knots[score]

        def refine(left: float, right: float, halvings: int) -> None:
            middle = (left + right) / 2
            miss = np.abs(limits(middle) - (limits(left) + limits(right)) / 2)
            if halvings > 1 and np.any(miss > tolerance):
                refine(left, middle, halvings - 1)
                refine(middle, right, halvings - 1)

        refine(narrowest, widest, _MOST_HALVINGS)
        scores = sorted(knots)
        lower, upper = np.stack([knots[score] for score in scores], axis=-1)
        # The search for a draw's score relies on nesting, which the quantiles' rounding could break.
        return cls(np.array(scores), np.minimum.accumulate(lower, axis=1), np.maximum.accumulate(upper, axis=1))

    def at(self, score: float) -> tuple[Vector, Vector]:
        """The lower and upper limits of one band."""
        position = float(np.interp(score, self.scores, np.arange(self.scores.size)))
        left, right, share = int(position), int(np.ceil(position)), position % 1
        lower, upper = (side[:, left] + share * (side[:, right] - side[:, left]) for side in (self.lower, self.upper))
        return lower, upper

    def tightest(self, draws: Matrix) -> Vector:
        """For each draw, the score of the narrowest band that holds all of it; infinite if none does."""
        return _tightest(draws, self.scores, self.lower, self.upper)


@kernel
def _tightest(draws: Matrix, scores: Vector, lower: Matrix, upper: Matrix) -> Vector:
    size, width = draws.shape
    needed = np.empty(width)
    for j in range(width):
        needed[j] = scores[0]
    for i in range(size):
        low, high = lower[i, 0], upper[i, 0]
        for j in range(width):
            x = draws[i, j]
            if (x < low) | (x > high):
                knot = 1
                while knot < scores.size and (x < lower[i, knot] or x > upper[i, knot]):
                    knot += 1
                score = np.inf
                if knot < scores.size:
                    inner = lower[i, knot - 1] if x < low else upper[i, knot - 1]
                    outer = lower[i, knot] if x < low else upper[i, knot]
                    score = scores[knot - 1] + (x - inner) / (outer - inner) * (scores[knot] - scores[knot - 1])
                if score > needed[j]:
                    needed[j] = score
    return needed
