"""Joint probabilities of boxes, by whichever estimator is predicted to be the cheaper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from excursions.checks import check_choice
from excursions.errors import InputError
from excursions.estimators.approximations import Approximation, Field
from excursions.estimators.boxes import Box, Ranked
from excursions.estimators.monte_carlo import count_samples, sample_directly
from excursions.estimators.sampling import Sampling
from excursions.estimators.sequential import MOST_LOCATIONS, Sequential
from excursions.sources.samples import Samples
from inla_lite_base.arrays import Vector

EstimatorName: TypeAlias = Literal["direct", "sequential"]

DIRECT_SAMPLES = 100_000
"""Gives a standard error of about 0.0016 where it is largest, at a probability of one half."""
_PARTICLE_WORTH = 2.5
"""How many direct draws one particle is worth, for the same error."""
_SLACK = 0.1
"""The most that setting aside sure locations may add, as a share of the Monte Carlo error."""


@dataclass(frozen=True)
class Joint:
    """For each location, the probability that a box holds there and at every surer location. NaN past a stop."""

    function: Vector
    error: Vector
    mean_error: float
    """The standard error of the weighted mean of ``function``."""
    whole: float
    """The probability that the box holds everywhere."""
    whole_error: float

    @classmethod
    def of(cls, box: Box, ranked: Ranked, *, stop: float = 0.0, exact_marginals: bool = True) -> "Joint":
        values, errors = np.full((2, box.order.size), np.nan)
        known = slice(len(ranked.function))
        values[known], errors[known], mean_error = ranked
        if exact_marginals:
            # The bounds are exact, so holding the estimate to them can only bring it nearer the truth. It also
            # keeps a lucky run of draws from admitting a location whose own probability is too low.
            values, errors = np.clip(values, box.floor, box.ceiling), np.minimum(errors, box.ceiling - box.floor)
            mean_error = min(mean_error, float(np.max(box.ceiling - box.floor)))
        past = np.flatnonzero(values < stop)[1:]
        values[past] = errors[past] = np.nan
        function, error = np.empty_like(values), np.empty_like(values)
        function[box.order], error[box.order] = values, errors
        return cls(function, error, mean_error, float(values[-1]), float(errors[-1]))

    def error_at(self, probability: float) -> float:
        """The larger of the errors on either side of where the function passes this probability."""
        sides = (self.function >= probability, -1), (self.function < probability, 1)
        return max(
            (float(self.error[side][np.argmax(sign * self.function[side])]) for side, sign in sides if side.any()),
            default=0.0,
        )


@dataclass(frozen=True)
class Estimates:
    joints: list[Joint]
    estimator: str
    count: int
    error: float
    """What a tolerance is compared with: the first box's error at ``1 - alpha``, and the others' as wholes."""


def estimate_boxes(
    field: Field,
    boxes: Sequence[Box],
    alpha: float,
    sampling: Sampling,
    *,
    shares: Vector | None = None,
    stop: float = 0.0,
) -> Estimates:
    """Several boxes from the same direct draws."""
    size = boxes[0].order.size
    weights = np.full(size, 1 / size) if shares is None else shares

    def error(joints: list[Joint]) -> float:
        return max([joints[0].error_at(1 - alpha), *(joint.whole_error for joint in joints[1:])])

    if isinstance(field, Samples):
        refuse_count(sampling)
        joints = [Joint.of(box, count_samples(field, box, weights), stop=stop, exact_marginals=False) for box in boxes]
        return Estimates(joints, "samples", len(field.draws), error(joints))

    def estimate(count: int, attempt: Sampling) -> list[Joint]:
        ranked = sample_directly(field, boxes, weights, count, attempt, stop)
        return [Joint.of(box, own, stop=stop) for box, own in zip(boxes, ranked, strict=True)]

    joints, count = sampling.settle(estimate, error, default=DIRECT_SAMPLES, variance=1.1 * alpha * (1 - alpha))
    return Estimates(joints, "direct", count, error(joints))


def estimate_box(
    field: Field, box: Box, alpha: float, stop: float, sampling: Sampling, estimator: str | None
) -> Estimates:
    """One box's function, at least until it falls below ``stop``."""
    check_estimator(field, estimator)
    if isinstance(field, Samples) or estimator == "direct":
        return estimate_boxes(field, [box], alpha, sampling, stop=stop)
    variance = alpha * (1 - alpha)
    draws = variance / sampling.tolerance**2 if sampling.tolerance else sampling.count(DIRECT_SAMPLES)
    sequential = Sequential(field, box, stop, _SLACK * math.sqrt(variance / draws), sampling.threads)
    if estimator or is_cheaper_sequentially(field, sequential.depth, draws):
        sequential.find_depth(sampling)
    if estimator and sequential.depth > MOST_LOCATIONS:
        raise InputError(
            f"The sequential estimator takes up to {MOST_LOCATIONS:,} undecided locations, and this needs more. "
            "Pass a smaller limit, or leave estimator out."
        )
    if not (estimator or is_cheaper_sequentially(field, sequential.depth, draws)):
        return estimate_boxes(field, [box], alpha, sampling, stop=stop)
    joint, count = sampling.settle(
        lambda count, attempt: Joint.of(box, sequential.estimate(count, attempt), stop=stop),
        lambda joint: joint.error_at(1 - alpha),
        default=DIRECT_SAMPLES if stop < 0.75 else round(DIRECT_SAMPLES / _PARTICLE_WORTH),
        # A pilot, since the gain over direct draws varies. It must be large enough to meet some failures.
        variance=min(variance, variance / 30 + 100 / min(alpha, 1 - alpha) * (sampling.tolerance or 0) ** 2),
    )
    return Estimates([joint], "sequential", count, joint.error_at(1 - alpha))


def is_cheaper_sequentially(field: Approximation, depth: int, draws: float) -> bool:
    """Compare predicted nanoseconds at equal error. The constants are from a Matérn field on one core."""
    if depth > MOST_LOCATIONS:
        return False
    size, locations = field.latent_size, field.marginals.mean.size
    solve = size * (2 + 0.6 * math.log2(size))
    direct = draws / 2 * (solve + 5 * size + 3 * locations)
    configurations = min(float(np.count_nonzero(field.weights)), draws)
    dense = configurations * (depth * (2 * solve + 10_000) + depth**3 / 60)
    return dense + draws / _PARTICLE_WORTH * depth * (35 + depth / 30) < direct


def check_estimator(field: Field, estimator: str | None) -> None:
    if estimator is not None:
        check_choice(estimator, "estimator", ("direct", "sequential"))
    if estimator == "sequential" and isinstance(field, Samples):
        raise InputError("Samples can only be counted. Leave estimator out.")


def refuse_count(sampling: Sampling) -> None:
    if sampling.n_samples is not None:
        raise InputError("All of the Samples are used, so n_samples has no meaning. Leave it out.")
