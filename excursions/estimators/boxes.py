"""A statement of limits at every location, and what the marginals alone say about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from excursions.sources.posterior import Marginals
from inla_lite_base.arrays import Indices, Vector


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
    tails: tuple[Vector, Vector, Vector, Vector]
    """The probabilities under and over the lower limit, and under and over the upper one."""

    @classmethod
    def between(cls, lower: Vector, upper: Vector, marginals: Marginals) -> "Box":
        # Both limits are strict, which matters where a location has no variance.
        return cls.of(lower, upper, (*split_at(marginals, lower), *split_at(marginals, just_below(upper))))

    @classmethod
    def of(cls, lower: Vector, upper: Vector, tails: tuple[Vector, Vector, Vector, Vector]) -> "Box":
        """Order the locations by their marginal probability. Ties keep the order of the rows."""
        under, over_lower, under_upper, over = tails
        # Each difference is taken in the tail where it keeps its digits.
        marginal = np.clip(np.where(under > over, over_lower - over, under_upper - under), 0, 1)
        # Probabilities that round to 1 are still told apart by their complements.
        failure = under + over
        marginal = np.where(failure < 0.5, 1 - failure, marginal)
        order = np.lexsort((failure, -marginal))
        ceiling = marginal[order]
        return cls(lower, upper, marginal, order, np.clip(1 - np.cumsum(failure[order]), 0, ceiling), ceiling, tails)

    @cached_property
    def scores(self) -> tuple[Vector, Vector]:
        """The limits that cut the same probabilities from a standard normal."""
        pairs = self.tails[:2], self.tails[2:]
        low, high = (np.where(under < over, ndtri(under), -ndtri(over)) for under, over in pairs)
        return low, high

    @cached_property
    def failures(self) -> Vector:
        """The expected number of locations that fail, among the first 1, 2, ... of ``order``."""
        return np.cumsum((self.tails[0] + self.tails[3])[self.order])

    def set_aside(self, slack: float, most: int | None = None) -> "SetAside":
        """The surest locations, which need no sampling while the chance that any of them fails is below ``slack``."""
        return SetAside(self.failures[:most][self.failures[:most] <= slack])


@dataclass(frozen=True)
class SetAside:
    """The first locations of a box's order, by the expected number of failures up to each."""

    failures: Vector

    def __len__(self) -> int:
        return len(self.failures)

    def followed_by(self, function: Vector, error: Vector, mean_error: float = np.nan) -> "Ranked":
        """The estimates for all the locations so far, given those for the next ones on their own."""
        # Those set aside take off between nothing and the sum of their chances, so half of it is taken.
        aside = self.failures / 2
        lost = aside[-1] if len(aside) else 0.0
        errors = np.append(aside, np.hypot(error, lost * function))
        return Ranked(np.append(1 - aside, (1 - lost) * function), errors, mean_error)


class Ranked(NamedTuple):
    """Estimates of the probability that a box holds at the first 1, 2, ... locations of its order."""

    function: Vector
    error: Vector
    mean_error: float
    """The standard error of the function's weighted mean."""


def just_below(values: Vector) -> Vector:
    """The next float down, so that P(X <= it) is P(X < value)."""
    return np.where(np.isinf(values), values, np.nextafter(values, -np.inf))


def split_at(marginals: Marginals, values: Vector) -> tuple[Vector, Vector]:
    """P(X <= value) and P(X > value), exactly 0 or 1 where the value is infinite."""
    infinite, top = np.isinf(values), (values > 0).astype(np.float64)
    if infinite.all():
        return top, 1 - top
    finite = np.where(infinite, 0.0, values)
    return np.where(infinite, top, marginals.cdf(finite)), np.where(infinite, 1 - top, marginals.sf(finite))
