"""How wide a band must be to hold the whole field."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from excursions.estimators.approximations import Approximation
from excursions.estimators.joint_draws import Tally, batch_error, summarise_draws
from excursions.estimators.sampling import Sampling
from excursions.estimators.skew_normal import SkewedMixture
from excursions.sources.posterior import Marginals
from excursions.sources.samples import Samples
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import kernel

# Neighbouring candidates differ by less than 0.001 sd, far below the Monte Carlo error.
_CANDIDATES = 8192


class Limits(NamedTuple):
    """Bands on the link scale, each a row of lower limits and one of upper limits."""

    joint: Matrix
    pointwise: Matrix
    narrow: Matrix
    wide: Matrix
    errors_apart: int
    """How many Monte Carlo standard errors lie between the narrow band and the wide one."""
    coverage_error: float
    tail_probability: float
    doubt: str | None = None


def limits_by_drawing(field: Approximation, alpha: float) -> Callable[[int, Sampling], Limits]:
    """A function that estimates the band from so many draws."""
    marginals = field.marginals
    # Whatever the correlation, the band lies between the pointwise one and Bonferroni's.
    scores = np.linspace(-ndtri(alpha / 2), -ndtri(alpha / 2 / marginals.mean.size), _CANDIDATES)
    envelopes = Envelopes.tabulate(marginals, scores[0], scores[-1])

    def summariser(k: int) -> Callable[[Matrix], Indices]:
        mean, sd = field.moments(k)

        def candidates(draws: Matrix) -> Indices:
            if field.matches_quantiles:
                needed = (np.abs(draws - mean[:, None]) / np.where(sd > 0, sd, 1.0)[:, None]).max(axis=0)
            else:
                needed = envelopes.tightest(marginals.warp(k, draws) if isinstance(marginals, SkewedMixture) else draws)
            return np.searchsorted(scores, needed)[None, :]

        return candidates

    def band(number: int) -> Matrix:
        return np.array(envelopes.at(scores[number]))

    def estimate(count: int, sampling: Sampling) -> Limits:
        # No mirror images here: a draw and its image would leave a symmetric band together.
        tally = Tally(_CANDIDATES, unit=1)
        for candidates in summarise_draws(field, count, summariser, sampling):
            tally.add(candidates)
        misses = tally.tail()

        def candidate(miss: float) -> int:
            return min(int(np.count_nonzero(misses > miss)), _CANDIDATES - 1)

        chosen = candidate(alpha)
        error = float(tally.tail_error()[chosen]) if scores[-1] > scores[0] else 0.0
        # The limits' error is how far they move when the coverage moves by its own. That is measured about the
        # coverage reached, which differs from the one asked for where the band is held at one of its two bounds.
        narrow, wide = (band(candidate(misses[chosen] + sign * error)) for sign in (1, -1))
        apart = 2 if 0 < chosen < _CANDIDATES - 1 else 1
        return Limits(band(chosen), band(0), narrow, wide, apart, error, float(ndtr(-scores[chosen])))

    return estimate


def limits_by_rank(samples: Samples, alpha: float) -> Limits:
    """The band between the k-th lowest and the k-th highest draw at each location.

    A draw is inside the band of all the others if its own rank from either end exceeds k everywhere. Counting
    so, and not against a band that it helped to make, estimates the coverage of a new draw.
    """
    draws, ordered = samples.draws, np.sort(samples.draws, axis=0)
    count, depth = len(draws), np.full(len(draws), len(draws))
    for own, rising in zip(draws.T, ordered.T, strict=True):
        depth = np.minimum(depth, np.minimum(rising.searchsorted(own, "right"), count - rising.searchsorted(own)))
    rank = min(int(np.sort(depth)[math.floor(alpha * count)]) - 1, math.ceil(alpha / 2 * count))
    doubt = None
    if rank < 1:
        doubt = (
            f"{count:,} draws are too few for a band at {draws.shape[1]:,} locations: even their whole range holds a "
            f"new draw with a probability of only {np.mean(depth > 1):.2f}. Pass more draws, or fewer locations."
        )
    rank = max(rank, 1)

    def band(k: int) -> Matrix:
        k = min(max(k, 1), (count + 1) // 2)
        return ordered[[k - 1, count - k]]

    error = max(float(batch_error(np.mean, depth > rank)), math.sqrt(alpha * (1 - alpha) / count))
    # Each limit is an order statistic, whose own error is that of about the root of its rank.
    reach, pointwise = math.ceil(math.sqrt(rank)), np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
    return Limits(band(rank), pointwise, band(rank + reach), band(rank - reach), 2, error, rank / (count + 1), doubt)


# A family of nested bands, tabulated so that placing a draw in it takes no special function.
#
# A band is indexed by a normal score z: it cuts the probability Phi(-z) from both tails of every marginal.
# Its limits are linear in z for a Gaussian and nearly so for a mixture, so a few knots are enough.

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
