"""The probability that a normal variable lies between two limits."""

import numpy as np

from inla_lite.families.expansion import Expansion, chain, choose, combine
from inla_lite.families.probability_links import Probit
from inla_lite_base.arrays import Vector

_PROBIT = Probit()


def log_between(lower: Vector, upper: Vector, mean: Vector, sd: float) -> Expansion:
    """Its logarithm, as a function of the mean. The limits differ, and either may be infinite."""
    # Mirrored, the interval lies mostly below the mean, where the distribution function keeps its digits.
    mirrored = upper - mean > mean - lower
    high, low = np.where(mirrored, mean - lower, upper - mean), np.where(mirrored, mean - upper, lower - mean)
    says_something, is_closed = np.isfinite(high), np.isfinite(low)
    high = np.where(says_something, high / sd, 0.0)
    below_high = _PROBIT.log_success(high)
    log_ratio = combine((1.0, _PROBIT.log_success(np.where(is_closed, low / sd, high - 1))), (-1.0, below_high))
    log_ratio = log_ratio._replace(value=np.where(is_closed, log_ratio.value, -1.0))
    rest = -np.expm1(log_ratio.value)
    odds = np.exp(log_ratio.value) / rest
    log_rest = Expansion(np.log(rest), -odds, -odds / rest, -odds / rest * (1 + 2 * odds))
    terms = choose(is_closed, combine((1.0, below_high), (1.0, chain(log_rest, log_ratio))), below_high)
    slope = np.where(mirrored, 1.0, -1.0) / sd
    return Expansion._make(says_something * term * slope**order for order, term in enumerate(terms))
