"""Joint probabilities by direct sampling.

Of each draw we keep only the rank of the first location, from the surest down, that breaks its limits. The
share of draws in which that rank exceeds i is the probability that the first i + 1 locations all hold.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from excursions.estimators.approximations import Approximation, Narrowed
from excursions.estimators.boxes import Box, Ranked
from excursions.estimators.joint_draws import Tally, batch_error, summarise_draws
from excursions.estimators.sampling import Sampling
from excursions.sources.samples import Samples
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import kernel

_PILOT = 1000


def sample_directly(
    field: Approximation, boxes: Sequence[Box], shares: Vector, count: int, sampling: Sampling
) -> list[Ranked]:
    """Estimate several boxes from the same draws. ``shares`` weight the locations in the function's mean.

    Half of the draws are mirror images of the others about their configuration's mean, and cost no solve.
    """
    if len(boxes) == 1 and getattr(field.source, "draws_each_location", False) and count >= 5 * _PILOT:
        return [_sample_undecided(field, boxes[0], shares, count, sampling)]
    return _sample(field, boxes, [box.order for box in boxes], shares, count, sampling)


def _sample_undecided(field: Approximation, box: Box, shares: Vector, count: int, sampling: Sampling) -> Ranked:
    """Leave out the locations that are all but sure to hold, and those that hardly a draw reaches unbroken."""
    size, slack = box.order.size, 0.03 / math.sqrt(count)
    sure = min(int(np.searchsorted(box.failures, slack, side="right")), size - 1)

    def sample(depth: int, count: int, sampling: Sampling) -> Ranked:
        chosen = box.order[sure : max(depth, sure + 1)]
        return _sample(Narrowed.of(field, chosen), [box], [np.arange(len(chosen))], shares[chosen], count, sampling)[0]

    pilot = sample(int(np.sum(box.ceiling > slack)), max(count // 25, _PILOT), replace(sampling, attempt=2**20))
    function, error, mean_error = sample(sure + int(1.1 * np.count_nonzero(pilot.function)) + 1, count, sampling)
    # Those set aside take off between nothing and the sum of their chances, so half of it is taken.
    aside, rest = box.failures[:sure] / 2, np.zeros(size - sure - len(function))
    lost = aside[-1] if sure else 0.0
    return Ranked(
        np.concatenate([1 - aside, (1 - lost) * function, rest]),
        np.concatenate([aside, np.hypot(error, lost * function), rest + function[-1] + error[-1]]),
        mean_error,
    )


def _sample(
    field: Approximation, boxes: Sequence[Box], orders: list[Indices], shares: Vector, count: int, sampling: Sampling
) -> list[Ranked]:
    def summariser(k: int) -> Callable[[Matrix], list[Indices]]:
        limits = [(order, *field.limits(k, box)) for box, order in zip(boxes, orders, strict=True)]
        mean = np.array(field.moments(k)[0])
        return lambda draws: [first_breaks(draws, mean, *own) for own in limits]

    tallies = [Tally(order.size, unit=2, shares=shares[order]) for order in orders]
    for ranks in summarise_draws(field, (count + 1) // 2, summariser, sampling):
        for tally, scores in zip(tallies, ranks, strict=True):
            tally.add(scores)
    return [Ranked(tally.tail(), tally.tail_error(), tally.mean_tail_error()) for tally in tallies]


def count_samples(samples: Samples, box: Box, shares: Vector) -> Ranked:
    """The same from a user's draws, whose errors come from batches, since they may be autocorrelated.

    The draws also set the order, which flatters locations that were lucky. So each draw is scored against the order
    that the others give: there, the first location that it breaks has one failure less, and comes earlier.
    """
    size, count = box.order.size, len(samples.draws)
    holds = (box.lower < samples.draws) & (samples.draws < box.upper)
    keys = (count - holds.sum(axis=0)) * size + np.arange(size)
    order = np.argsort(keys)
    first = order[holds[:, order].argmin(axis=1)]
    ranks = np.where(holds.all(axis=1), size, np.searchsorted(keys[order], keys[first] - size))

    def function(some: Indices) -> Vector:
        return 1 - np.cumsum(np.bincount(some, minlength=size + 1))[:-1] / len(some)

    whole = function(ranks)
    error = np.maximum(batch_error(function, ranks), np.sqrt(whole * (1 - whole) / count + 1 / count**2))
    return Ranked(whole, error, float(batch_error(lambda some: function(some) @ shares[box.order], ranks)))


@kernel
def first_breaks(draws: Matrix, mean: Vector, order: Indices, lower: Vector, upper: Vector) -> Indices:
    """How many locations of ``order`` hold before one breaks, in each draw (row 0) and its mirror image (row 1)."""
    size, width = len(order), draws.shape[1]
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
