"""The choice of new observations, one after another, that most reduce an expected loss over a map.

An observation is taken for the predictor plus independent noise. The update of a covariance then doesn't depend on the
value that will be seen, so the whole design can be chosen beforehand.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from inla_lite.posterior.configurations import Configurations
from inla_lite_base.arrays import Indices, Matrix, Vector

MOST_CONFIGURATIONS = 16
_MOST_TARGETS, _FEWEST_TARGETS, _MOST_PAIRS, _BLOCK_VALUES = 2000, 500, 2**24, 2**20
_SOLVES = 250


class Loss(Protocol):
    """``at(rows, explained)`` is the loss to expect at some rows, once that much of their variance is explained."""

    def at(self, rows: Indices, explained: Matrix) -> Matrix: ...

    def matters(self, rows: Indices) -> Vector:
        """Zero where no observation can change the loss, and else one."""


class Variance(NamedTuple):
    variance: Vector

    def at(self, rows: Indices, explained: Matrix) -> Matrix:
        return np.maximum(self.variance[rows] - explained, 0)

    def matters(self, rows: Indices) -> Vector:
        return np.where(self.variance[rows] > 0, 1.0, 0.0)


class Undecided(NamedTuple):
    """The probability that a place's future mean will lie within ``reach`` of its future sds from the level."""

    variance: Vector
    gap: Vector
    reach: float

    def at(self, rows: Indices, explained: Matrix) -> Matrix:
        """The future mean is normal about the present one, with the variance that is explained."""
        half, gap = self.reach * np.sqrt(np.maximum(self.variance[rows] - explained, 0)), np.abs(self.gap[rows])
        moves = np.sqrt(explained) + 1e-150
        return special.ndtr((half - gap) / moves) - special.ndtr((-half - gap) / moves)

    def matters(self, rows: Indices) -> Vector:
        return np.where(np.abs(self.gap[rows]) < (self.reach + 3) * np.sqrt(self.variance[rows]), 1.0, 0.0)


class Covariance:
    """That of a mixture, between its rows. It includes the spread of the configurations' means.

    Past ``MOST_CONFIGURATIONS``, that many stand for all in the correlations. The variances are always those of all.
    """

    def __init__(self, source: Configurations) -> None:
        marginals = source.marginals
        weights, self.variance = marginals.weights, marginals.sd**2
        chosen, shares = np.arange(len(weights)), weights
        if len(weights) > MOST_CONFIGURATIONS:
            order = np.argsort((marginals.sds**2).mean(axis=1))
            steps = (np.arange(MOST_CONFIGURATIONS) + 0.5) / MOST_CONFIGURATIONS
            chosen, counts = np.unique(order[np.searchsorted(np.cumsum(weights[order]), steps)], return_counts=True)
            shares = counts / MOST_CONFIGURATIONS
        self._parts = [(share, source.configuration(int(k))) for share, k in zip(shares, chosen, strict=True)]
        self._spread = np.sqrt(weights)[:, None] * (marginals.means - marginals.mean)
        within, own = weights @ marginals.sds**2, shares @ marginals.sds[chosen] ** 2
        self._scale = np.sqrt(np.divide(within, own, out=np.ones(len(own)), where=own > 0))

    def __call__(self, rows: Indices, columns: Indices) -> Matrix:
        """It costs a solve for each column and configuration."""
        within = sum(share * part.covariances(rows, columns) for share, part in self._parts)
        return (
            self._scale[rows, None] * within * self._scale[columns] + self._spread[:, rows].T @ self._spread[:, columns]
        )


def choose(
    covariance: Covariance,
    loss: Loss,
    n: int,
    candidates: Indices,
    noise: Vector,
    targets: Indices,
    weights: Vector,
    advance: Callable[[], object],
) -> tuple[Indices, Vector]:
    """The positions among the candidates, and the mean loss to expect with none of them, one, two and so on.

    Neighbours on the map follow each other in ``targets``, so an even sample of those ranks the candidates. The losses
    that are returned are those of the whole map.
    """
    size = int(np.clip(_MOST_PAIRS // len(candidates), _FEWEST_TARGETS, _MOST_TARGETS))
    sample, shares = _even_sample(targets, weights * loss.matters(targets), size)
    across = np.empty((len(candidates), len(sample)))
    for start in range(0, len(sample), _SOLVES):
        across[:, start : start + _SOLVES] = covariance(candidates, sample[start : start + _SOLVES])
    every, height = np.arange(len(covariance.variance)), max(_BLOCK_VALUES // len(sample), 1)
    blocks = [slice(start, start + height) for start in range(0, len(candidates), height)]
    explained, updates, chosen = np.zeros(len(every)), np.zeros((n, len(every))), list[int]()
    losses = [np.average(loss.at(targets, explained[targets]), weights=weights)]
    for step in range(n):
        spread = np.maximum(covariance.variance - explained, 0)[candidates] + noise
        spread = np.where(spread > 0, spread, np.inf)[:, None]
        after = np.concatenate(
            [loss.at(sample, explained[sample] + across[at] ** 2 / spread[at]) @ shares for at in blocks]
        )
        after[chosen] = np.inf
        chosen.append(best := int(np.argmin(after)))
        row = candidates[best]
        column = covariance(every, np.array([row]))[:, 0] - updates[:step, row] @ updates[:step]
        if (pivot := column[row] + noise[best]) > 0:
            updates[step] = column / np.sqrt(pivot)
        explained += updates[step] ** 2
        for at in blocks:
            across[at] -= updates[step, candidates[at], None] * updates[step, sample]
        losses.append(np.average(loss.at(targets, explained[targets]), weights=weights))
        advance()
    return np.array(chosen), np.array(losses)


def _even_sample(rows: Indices, weights: Vector, size: int) -> tuple[Indices, Vector]:
    """Systematic sampling in proportion to the weights."""
    rows, weights = rows[weights > 0], weights[weights > 0] / weights.sum()
    if len(rows) <= size:
        return rows, weights
    taken, counts = np.unique(np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size), return_counts=True)
    return rows[taken], counts / size
