"""What the arguments of a formula's ``Surv(...)`` say of each row's time to an event."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite_base.arrays import Vector

Argument = TypeVar("Argument")

_POSITIONS = {0: (), 1: ("time",), 2: ("time", "event"), 3: ("entry", "time", "event")}
_FORMS = ({"time"}, {"time", "event"}, {"lower", "upper"})


def name_arguments(positional: Sequence[Argument], keywords: Mapping[Any, Argument]) -> dict[str, Argument]:
    named = dict(zip(_POSITIONS.get(len(positional), ()), positional, strict=False)) | dict(keywords)
    if len(named) < len(positional) + len(keywords) or set(named) - {"entry"} not in _FORMS:
        raise InputError(
            "A censored response is Surv(time, event) or Surv(lower=..., upper=...). Each also takes entry=..., "
            "for a row that came under observation late."
        )
    return named


def read_limits(columns: Mapping[str, Vector], name: str, index: Any) -> tuple[Vector, Vector, Vector | None]:
    """The limits between which each event lies, and the entry. The lower limit is NaN in a row to predict."""
    entry = columns.get("entry")
    if "time" in columns:
        lower, event = columns["time"], columns.get("event", np.ones(len(index)))
        known = ~np.isnan(lower)
        wrong = known & (event != 0) & (event != 1)
        refuse_rows(
            wrong,
            index,
            f"The event of {name} is neither 0 nor 1, but {listing(np.unique(event[wrong]), most=3)},",
            "Give 1 for an event and 0 for a censored time, as with Surv(time, status == 2). For left or interval "
            "censoring use Surv(lower=..., upper=...).",
        )
        upper = np.where(event == 1, lower, np.inf)
    else:
        lower, upper = columns["lower"], columns["upper"]
        known = ~(np.isnan(lower) & np.isnan(upper))
        is_open = known & (np.isnan(lower) | (lower == -np.inf))
        lower = np.where(is_open, 0.0 if entry is None else entry, lower)
        upper = np.where(np.isnan(upper), np.inf, upper)
    if entry is not None:
        remedy = "Give 0 for a row that was observed from the start."
        refuse_rows(known & ~np.isfinite(entry), index, f"The entry of {name} is missing or infinite", remedy)
    remedy = "Give the last time at which the event had not yet happened."
    refuse_rows(np.isinf(lower), index, f"The time of {name} is infinite", remedy)
    return lower, upper, entry
