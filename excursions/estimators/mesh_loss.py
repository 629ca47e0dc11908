"""The probability that a statement loses to variance finer than the mesh of its field.

The same few draws are judged twice: as they are, and with the subgrid part of the field added. That part is taken to
be independent of them, since the fit counts it as noise and so learns nothing of it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from excursions.estimators.approximations import Approximation, Field
from excursions.estimators.boxes import Box
from excursions.estimators.monte_carlo import first_breaks
from excursions.estimators.sampling import Sampling, block_widths
from excursions.sources.posterior import Subgrid, subgrids_of
from inla_lite.linalg import progress_bar, single_blas_thread
from inla_lite.linalg.stages import StagedDraws, Stages
from inla_lite_base.arrays import Indices, Mask, Vector

WORRYING_LOSS = 0.03
_AIM = WORRYING_LOSS / 2
"""The loss that the suggested mesh should have."""
_CONFIGURATIONS = 4
_FEWEST, _MOST, _SHARE = 600, 2400, 16
"""The bounds on the number of draws, which between them is a sixteenth of the statement's own."""
_NEGLIGIBLE = 1e-4
"""The sum of the probabilities of failure at the locations that are left out."""
_BLOCK_VALUES, _FEWEST_IN_BLOCK = 2**22, 16
_STREAM = 1


class Claimed(NamedTuple):
    """Limits on the link scale, and the probability that the posterior gives them."""

    lower: Vector
    upper: Vector
    probability: float

    @classmethod
    def within(cls, members: Mask, box: Box, function: Vector) -> "Claimed":
        """A box at the locations of a set, given its excursion function."""
        limits = np.where(members, box.lower, -np.inf), np.where(members, box.upper, np.inf)
        return cls(*limits, float(function[members].min(initial=1.0)))


class MeshLoss(NamedTuple):
    loss: float = 0.0
    doubt: str | None = None
    """A warning's text."""


def mesh_loss(field: Field, claims: Mapping[str, Claimed], count: int, sampling: Sampling) -> MeshLoss:
    """The greatest loss among some claims, by their names in a warning. The statement took ``count`` draws."""
    if not isinstance(field, Approximation):
        return MeshLoss()
    cumulative, middles = np.cumsum(field.weights), (np.arange(_CONFIGURATIONS) + 0.5) / _CONFIGURATIONS
    chosen, repeats = np.unique(np.searchsorted(cumulative / cumulative[-1], middles), return_counts=True)
    rng, each = np.random.default_rng([sampling.seed, _STREAM]), min(max(count // _SHARE, _FEWEST), _MOST)
    boxes: list[Box] = []
    losses, culprits = np.zeros(len(claims)), []
    with single_blas_thread():
        bar = progress_bar(sampling.progress, "Checking the mesh", iterable=chosen.tolist(), unit=" points")
        for k, share in zip(bar, repeats / _CONFIGURATIONS, strict=True):
            if not (subgrids := subgrids_of(field.source, k)):
                continue
            boxes = boxes or [Box.between(own.lower, own.upper, field.marginals) for own in claims.values()]
            lost, doubtful = _in_configuration(field, k, boxes, subgrids, math.ceil(share * each), rng)
            losses += share * lost
            culprits.append((lost.max(), subgrids, doubtful))
    losses = np.clip(losses, 0, [own.probability for own in claims.values()])
    worst = int(np.argmax(losses))
    if (loss := float(losses[worst])) <= WORRYING_LOSS:
        return MeshLoss(loss)
    (name, claim), (_, subgrids, doubtful) = list(claims.items())[worst], max(culprits, key=lambda own: own[0])
    parts = [own.take(doubtful) for own in subgrids]
    culprit = max(parts, key=lambda own: float(np.sum(own.sd**2)))
    # The expected number of failures, which is minus the log of the probability, grows with the missing variance.
    failures = -math.log(max(1 - loss / claim.probability, 0.01))
    return MeshLoss(
        loss,
        f"The mesh is too coarse for this statement. Variance finer than the mesh takes about {100 * loss:.1f} points "
        f"from {name}, which leaves about {claim.probability - loss:.0%} in place of "
        f"{claim.probability:.0%}. {culprit.remedy(-math.log(1 - _AIM / claim.probability) / failures)}",
    )


def _in_configuration(
    field: Approximation, k: int, boxes: list[Box], subgrids: list[Subgrid], count: int, rng: np.random.Generator
) -> tuple[Vector, Indices]:
    """The loss of each box, and the locations that are in any doubt."""
    mean, sd = field.moments(k)
    # With the marginal probabilities of the whole mixture, a few configurations can stand for all.
    limits = [replace(field, method="QC").limits(k, box) for box in boxes]
    wider = np.sqrt(sd**2 + sum(own.sd**2 for own in subgrids))
    orders = [_doubtful(mean, wider, *pair) for pair in limits]
    doubtful = np.unique(np.concatenate(orders))
    if not doubtful.size:
        return np.zeros(len(boxes)), doubtful
    tests = [
        (np.searchsorted(doubtful, order), lower[doubtful], upper[doubtful])
        for order, (lower, upper) in zip(orders, limits, strict=True)
    ]
    centre, gaussian = mean[doubtful], field.configuration(k)
    stages = Stages(gaussian, [doubtful])

    def held(draws: np.ndarray) -> Vector:
        """Among the draws and their mirror images."""
        return np.array([np.sum(first_breaks(draws, centre, *test) == len(test[0])) for test in tests])

    width = min(max(_BLOCK_VALUES // max(doubtful.size, gaussian.rows.shape[1]), _FEWEST_IN_BLOCK), count)
    # On a large map the subgrid draws are few, and serve every block.
    distinct = min(max(_BLOCK_VALUES // doubtful.size, width), count)
    first, *rest = (own.take(doubtful).sample(distinct, rng) for own in subgrids)
    fine, lost = sum(rest, first), np.zeros(len(boxes))
    for number, columns in enumerate(block_widths(count, width)):
        draws = StagedDraws(stages, columns, rng).part(0) + stages.offsets[0][:, None]
        added = fine.take(number * width + np.arange(columns), axis=1, mode="wrap")
        lost += held(draws) - (held(draws + added) + held(draws - added)) / 2
    return lost / (2 * count), doubtful


def _doubtful(mean: Vector, sd: Vector, lower: Vector, upper: Vector) -> Indices:
    """The locations that may break their limits, from the least sure."""
    limited = np.flatnonzero((sd > 0) & ((lower > -np.inf) | (upper < np.inf)))
    failure = ndtr((lower - mean)[limited] / sd[limited]) + ndtr((mean - upper)[limited] / sd[limited])
    order = np.argsort(failure)
    return limited[order[np.cumsum(failure[order]) > _NEGLIGIBLE][::-1]]
