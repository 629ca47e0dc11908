"""Joint probabilities by direct sampling.

Of each draw we keep only the rank of the first location, from the surest down, that breaks its limits. The
share of draws in which that rank exceeds i is the probability that the first i + 1 locations all hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from excursions.boxes import Box
from excursions.posterior import Posterior
from excursions.sampling import Sampling, summarise_draws
from excursions.tally import Tally
from mesh.arrays import Indices, Matrix, Vector
from mesh.compiling import kernel

DEFAULT_SAMPLES = 100_000
"""Gives a standard error of about 0.0016 where it is largest, at a probability of one half."""


@dataclass(frozen=True)
class JointProbabilities:
    """For each location, the probability that a box holds there and at every surer location."""

    function: Vector
    error: Vector
    mean_error: float
    """The standard error of the mean of ``function``."""
    whole: float
    """The probability that the box holds everywhere."""
    whole_error: float


def joint_probabilities(source: Posterior, boxes: Sequence[Box], sampling: Sampling) -> list[JointProbabilities]:
    """Estimate the joint probabilities of several boxes from the same draws.

    Half of the draws are mirror images of the others about their configuration's mean, and cost no solve.
    """

    def summarise(draws: Matrix, mean: Vector) -> list[Indices]:
        return [_first_breaks(draws, mean, box.order, box.lower, box.upper) for box in boxes]

    tallies = [Tally(box.order.size, unit=2) for box in boxes]
    for ranks in summarise_draws(source, (sampling.n_samples + 1) // 2, summarise, sampling):
        for tally, scores in zip(tallies, ranks, strict=True):
            tally.add(scores)
    return [_estimate(box, tally) for box, tally in zip(boxes, tallies, strict=True)]


def _estimate(box: Box, tally: Tally) -> JointProbabilities:
    # The bounds are exact, so holding the estimate to them can only bring it nearer the truth. It also keeps
    # a lucky run of draws from admitting a location whose own probability is too low.
    ranked = np.clip(tally.tail(), box.floor, box.ceiling)
    ranked_error = np.minimum(tally.tail_error(), box.ceiling - box.floor)
    function, error = np.empty_like(ranked), np.empty_like(ranked)
    function[box.order], error[box.order] = ranked, ranked_error
    mean_error = min(tally.mean_tail_error(), float(np.mean(box.ceiling - box.floor)))
    return JointProbabilities(function, error, mean_error, float(ranked[-1]), float(ranked_error[-1]))


@kernel
def _first_breaks(draws: Matrix, mean: Vector, order: Indices, lower: Vector, upper: Vector) -> Indices:
    """How many locations hold before one breaks, in each draw (row 0) and its mirror image (row 1)."""
    size, width = draws.shape
    ranks = np.empty((2, width), dtype=np.int64)
    for j in range(width):
        ranks[0, j] = ranks[1, j] = 0
    for rank in range(size):
        i = order[rank]
        low, high, twice_mean = lower[i], upper[i], 2 * mean[i]
        unbroken = 0
        # Without branches, this loop vectorises.
        for j in range(width):
            x = draws[i, j]
            holds = (ranks[0, j] == rank) & (low < x) & (x < high)
            mirror_holds = (ranks[1, j] == rank) & (low < twice_mean - x) & (twice_mean - x < high)
            ranks[0, j] += holds
            ranks[1, j] += mirror_holds
            unbroken += holds | mirror_holds
        if unbroken == 0:
            break
    return ranks
