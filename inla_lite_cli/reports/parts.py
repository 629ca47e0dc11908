"""The further maps that a report switches to: other times, and the parts of a family."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from inla_lite import Fit, InputError
from inla_lite_base.arrays import Indices
from inla_lite_cli import internals
from inla_lite_cli.analysis import View

MOST_FOR_ZONES = 1000
"""A map of more places gets its zones only at the times that were asked for, since each costs as much as a fit."""
_MOST_TIMES, _MOST_ROWS = 30, 60_000
_CALLED = {
    "presence": "the probability of presence",
    "zero": "the probability of an extra zero",
    "positive": "the mean where present",
    "count": "the mean apart from the extra zeros",
}


def spread_times(count: int, places: int) -> Indices:
    """Which of so many times to map: the last, and others evenly from the first."""
    most = int(np.clip(_MOST_ROWS // places, 2, _MOST_TIMES))
    return np.unique(np.linspace(count - 1, 0, min(count, most)).round().astype(np.int64))


def with_parts(fit: Fit, views: Sequence[View], table: pd.DataFrame, exclude: list[str] | None = None) -> list[View]:
    """Add a map of each parameter that has a predictor. ``table`` has the places of the last view."""
    last, added = views[-1], []
    whole = "The whole"
    for name, words in internals.parameters_of(fit).items():
        if words == last.map.quantity:
            whole = words[0].upper() + words[1:]
            continue
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # The whole has given them.
                values = fit.predict(table, parameter=name, exclude=exclude)
        except InputError:
            continue  # It needs columns that the places lack.
        called, unit = (
            words or _CALLED.get(name, f"the parameter {name}"),
            last.map.unit if name in ("positive", "count") else "",
        )
        own = replace(last.map, values=values, quantity=called, called="", claim="", unit=unit, neutral=None)
        own = replace(own, excursion=None, opposite=None, shares=None)
        added.append(View(own, None, ": ".join(filter(None, [last.part, called[0].upper() + called[1:]])), last.time))
    return [*(replace(view, part=view.part or whole) for view in views), *added] if added else list(views)
