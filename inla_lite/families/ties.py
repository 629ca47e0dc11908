"""Times to an event that were rounded too coarsely to be taken as exact."""

import numpy as np

from inla_lite.families.family import Family, Observations
from inla_lite.families.survival import Survival

_MOST_SHARE = 0.1
"""Of the rows at risk that have their event together. Log hazard ratios shrink by half of that share or more."""
_FEWEST_TIES = 20


def tie_warnings(family: Family, data: Observations) -> list[str]:
    if not isinstance(family, Survival):
        return []
    times, counts = np.unique(data.y if data.upper is None else data.y[data.upper == data.y], return_counts=True)
    if np.sum(counts - 1) < _FEWEST_TIES:
        return []
    entered = len(data.y) if data.entry is None else np.searchsorted(np.sort(data.entry), times)
    at_risk = np.maximum(entered - np.searchsorted(np.sort(data.y), times), counts)
    if (share := np.average((counts - 1) / at_risk, weights=counts)) <= _MOST_SHARE:
        return []
    return [
        f"The times of {data.name!r} look rounded: an event is typically tied with {share:.0%} of the rows still at "
        "risk. Taking them as exact shrinks the coefficients. Give the interval in which each event lies, with "
        "Surv(lower=..., upper=...)."
    ]
