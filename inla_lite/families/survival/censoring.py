"""What the arguments of a formula's ``Surv(...)`` say of each row's time to an event."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite_base.arrays import Vector

Argument = TypeVar("Argument")

_POSITIONS = {0: (), 1: ("time",), 2: ("time", "event"), 3: ("entry", "time", "event")}
_FORMS = ({"time"}, {"time", "event"}, {"lower", "upper"})
_SIDES = ("below", "above")


def name_arguments(positional: Sequence[Argument], keywords: Mapping[Any, Argument]) -> dict[str, Argument]:
    named = dict(zip(_POSITIONS.get(len(positional), ()), positional, strict=False)) | dict(keywords)
    roles = set(named) - {"entry"}
    if len(named) < len(positional) + len(keywords) or not (roles in _FORMS or roles - {*_SIDES} == {"time"}):
        raise InputError(
            "A censored response is Surv(time, event) or Surv(lower=..., upper=...), or Surv(value, below=..., "
            "above=...) where the value is a limit in the rows that are flagged. Each also takes entry=..., for a row "
            "that came under observation late."
        )
    return named


def read_limits(
    columns: Mapping[str, Vector], name: str, index: Any, floor: float = 0.0
) -> tuple[Vector, Vector, Vector | None]:
    """The limits between which each event lies, and the entry. The lower limit is NaN in a row to predict.

    ``floor`` is the least value of the response, which stands for a lower limit that is left open.
    """
    entry = columns.get("entry")
    if "event" in columns and floor < 0:
        # The Gaussian is the default family, so this is most often a survival model whose family was forgotten.
        raise InputError(
            f"The response {name} needs a family for censored times: family='weibull', 'exponential' or 'cox'. For a "
            "Gaussian value that is only known to lie above a limit, write Surv(value, above=flag)."
        )
    if columns.keys() & {*_SIDES}:
        columns = _from_flags(columns, name, index)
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
        lower = np.where(is_open, floor if entry is None else entry, lower)
        upper = np.where(np.isnan(upper), np.inf, upper)
    if entry is not None:
        remedy = "Give 0 for a row that was observed from the start."
        refuse_rows(known & ~np.isfinite(entry), index, f"The entry of {name} is missing or infinite", remedy)
    remedy = "Give the last time at which the event had not yet happened."
    refuse_rows(np.isinf(lower) & (lower != floor), index, f"The time of {name} is infinite", remedy)
    return lower, upper, entry


def _from_flags(columns: Mapping[str, Vector], name: str, index: Any) -> dict[str, Vector]:
    value = columns["time"]
    below, above = (columns.get(side, np.zeros(len(index))) for side in _SIDES)
    wrong = ~np.isnan(value) & ~(np.isin(below, (0, 1)) & np.isin(above, (0, 1)) & (below + above < 2))
    remedy = "Give 1 or true on one side where the value is a limit, and 0 or false elsewhere."
    refuse_rows(wrong, index, f"The flags of {name} are missing, both set, or neither 0 nor 1", remedy)
    unstated = np.isnan(value) & ((below == 1) | (above == 1))
    remedy = "Give the limit there. To leave such rows out would bias the result."
    refuse_rows(unstated, index, f"The value of {name} is flagged as a limit and is missing", remedy)
    refuse_rows(np.isinf(value), index, f"The value of {name} is infinite", "Give the limit there.")
    return {"lower": np.where(below == 1, np.nan, value), "upper": np.where(above == 1, np.nan, value)}
