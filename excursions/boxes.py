"""A statement of limits at every location, and what the marginals alone say about it."""

from dataclasses import dataclass

import numpy as np

from inla_lite.linalg import NormalMixture
from mesh.arrays import Indices, Vector


@dataclass(frozen=True)
class Box:
    """The statement ``lower < x < upper``, on the link scale."""

    lower: Vector
    upper: Vector
    marginal: Vector
    """The probability that it holds, location by location."""
    order: Indices
    """The locations, from the surest to the least sure."""
    floor: Vector
    """Boole's lower bound on the probability that it holds at the first 1, 2, ... locations of ``order``."""
    ceiling: Vector
    """An upper bound on the same: the least of their marginal probabilities."""

    @classmethod
    def between(cls, lower: Vector, upper: Vector, marginals: NormalMixture) -> "Box":
        """Order the locations by their marginal probability. Ties keep the order of the rows."""
        under, over_lower = split_at(marginals, lower)
        # Both limits are strict, which matters where a location has no variance.
        under_upper, over = split_at(marginals, just_below(upper))
        # Each difference is taken in the tail where it keeps its digits.
        marginal = np.clip(np.where(under > over, over_lower - over, under_upper - under), 0, 1)
        # Probabilities that round to 1 are still told apart by their complements.
        failure = under + over
        marginal = np.where(failure < 0.5, 1 - failure, marginal)
        order = np.lexsort((failure, -marginal))
        ceiling = marginal[order]
        return cls(lower, upper, marginal, order, np.clip(1 - np.cumsum(failure[order]), 0, ceiling), ceiling)


def just_below(values: Vector) -> Vector:
    """The next float down, so that P(X <= it) is P(X < value)."""
    return np.where(np.isinf(values), values, np.nextafter(values, -np.inf))


def split_at(marginals: NormalMixture, values: Vector) -> tuple[Vector, Vector]:
    """P(X <= value) and P(X > value), exactly 0 or 1 where the value is infinite."""
    infinite, top = np.isinf(values), (values > 0).astype(np.float64)
    if infinite.all():
        return top, 1 - top
    finite = np.where(infinite, 0.0, values)
    return np.where(infinite, top, marginals.cdf(finite)), np.where(infinite, 1 - top, marginals.sf(finite))
