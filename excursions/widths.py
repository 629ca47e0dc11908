"""How wide a band must be to hold the whole field."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from excursions.drawing import summarise_draws
from excursions.envelopes import Envelopes
from excursions.methods import Approximation
from excursions.samples import Samples
from excursions.sampling import Sampling
from excursions.skewed import SkewedMixture
from excursions.tally import Tally, batch_error
from inla_lite_base.arrays import Indices, Matrix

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
