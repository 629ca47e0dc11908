"""Joint probabilities by direct sampling.

Of each draw we keep only the rank of the first location, from the surest down, that breaks its limits. The
share of draws in which that rank exceeds i is the probability that the first i + 1 locations all hold.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from excursions.estimators.approximations import Approximation, Narrowed
from excursions.estimators.boxes import Box, Ranked
from excursions.estimators.joint_draws import Tally, batch_error, draw_in_blocks
from excursions.estimators.sampling import Job, Sampling
from excursions.sources.samples import Samples
from inla_lite.linalg import MappedGaussian
from inla_lite.linalg.stages import StagedDraws, Stages
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import kernel

_PILOT, _PILOT_DEPTH = 1000, 1200
"""The fewest draws of a pilot, and the locations that it starts with. It takes more while any draw passes them all."""
_FIRST_STAGE, _GROWTH = 256, 1.5
"""Each stage of a block has some overhead, so each is longer than the last."""
_WORTH_DROPPING = 0.4
"""Before a stage that costs more than a copy of the nodes, failed draws are dropped if under this share are left."""


def sample_directly(
    field: Approximation, boxes: Sequence[Box], shares: Vector, count: int, sampling: Sampling, stop: float = 0.0
) -> list[Ranked]:
    """Estimate several boxes from the same draws. ``shares`` weight the locations in the function's mean.

    Half of the draws are mirror images of the others about their configuration's mean, and cost no solve. A function
    may be cut short once it is below ``stop``.
    """
    if len(boxes) == 1 and count >= 5 * _PILOT:
        return [_sample_undecided(field, boxes[0], shares, count, sampling, stop)]
    return _sample(field, boxes, [box.order for box in boxes], shares, count, sampling)


def _sample_undecided(
    field: Approximation, box: Box, shares: Vector, count: int, sampling: Sampling, stop: float
) -> Ranked:
    """Leave out the locations that are all but sure to hold, and costly ones that hardly a draw reaches unbroken."""
    slack = 0.03 / math.sqrt(count)
    aside = box.set_aside(slack, most=box.order.size - 1)
    others = box.order[len(aside) :]
    if not field.draws_each_location:
        return aside.followed_by(*_sample(field, [box], [others], shares, count, sampling)[0])

    def sample(depth: int, count: int, sampling: Sampling) -> Ranked:
        chosen = others[:depth]
        return _sample(Narrowed.of(field, chosen), [box], [np.arange(len(chosen))], shares[chosen], count, sampling)[0]

    most, depth = int(np.sum(box.ceiling[len(aside) :] > max(slack, stop))) + 1, _PILOT_DEPTH
    while True:
        pilot = sample(min(depth, most), max(count // 25, _PILOT), replace(sampling, attempt=2**20))
        reached = np.count_nonzero((pilot.function > 0) & (pilot.function + 5 * pilot.error > stop))
        if reached < depth or 2 * (depth := 3 * depth) > most:
            break
    # A pilot on most of the locations would cost more than it could save.
    depth = most if reached == len(pilot.function) else int(1.1 * reached) + 1
    function, error, mean_error = sample(depth, count, sampling)
    rest = np.zeros(len(others) - len(function))
    return aside.followed_by(np.append(function, rest), np.append(error, rest + function[-1] + error[-1]), mean_error)


def _sample(
    field: Approximation, boxes: Sequence[Box], orders: list[Indices], shares: Vector, count: int, sampling: Sampling
) -> list[Ranked]:
    """A draw is made in stages, about as far down each order as it or its mirror image is unbroken."""
    ends = [0, _FIRST_STAGE]
    while ends[-1] < len(orders[0]):
        ends.append(int(_GROWTH * ends[-1]))
    parts = [(start, own, order[start:end]) for start, end in pairwise(ends) for own, order in enumerate(orders)]

    def prepare(k: int, gaussian: MappedGaussian) -> Job[Indices]:
        stages, (mean, sd) = Stages(gaussian, [rows for _, _, rows in parts]), field.moments(k)
        limits = [_decided(mean, sd, *field.limits(k, box)) for box in boxes]
        tests = [
            (mean[rows] - offset, np.arange(len(rows)), limits[own][0][rows] - offset, limits[own][1][rows] - offset)
            for (_, own, rows), offset in zip(parts, stages.offsets, strict=True)
        ]

        def job(width: int, rng: np.random.Generator) -> Indices:
            draws, kept = StagedDraws(stages, width, rng), np.arange(width)
            ranks = np.zeros((len(boxes), 2, width), dtype=np.int64)
            for number, ((start, own, _), test) in enumerate(zip(parts, tests, strict=True)):
                if not (unbroken := ranks[own] == start).any():
                    continue
                is_long = (design := stages.designs[number]).nnz > design.shape[1]
                if is_long and (is_alive := (ranks[..., kept] >= start).any(axis=(0, 1))).mean() < _WORTH_DROPPING:
                    draws.keep(np.asarray(is_alive))
                    kept = kept[is_alive]
                ranks[own][:, kept] += unbroken[:, kept] * first_breaks(draws.part(number), *test)
            return ranks

        return job

    tallies = [Tally(order.size, unit=2, shares=shares[order]) for order in orders]
    for ranks in draw_in_blocks(field, (count + 1) // 2, prepare, sampling, has_overhead=True):
        for tally, scores in zip(tallies, ranks, strict=True):
            tally.add(scores)
    return [Ranked(tally.tail(), tally.tail_error(), tally.mean_tail_error()) for tally in tallies]


def _decided(mean: Vector, sd: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Rounding must not carry a location without variance across a limit that it touches, so its mean decides."""
    held = np.where((lower < mean) & (mean < upper), np.inf, -np.inf)
    return np.where(sd == 0, -held, lower), np.where(sd == 0, held, upper)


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
