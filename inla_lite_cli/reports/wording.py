"""Numbers, dates and the names of things, as a reader sees them."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from inla_lite_cli.analysis import Map
from inla_lite_cli.reports.transforms import read_transform


class Sides(NamedTuple):
    """Such as "above", "below" and "500 mg/kg"."""

    claimed: str
    opposite: str
    limit: str


def number(value: float, digits: int = 3) -> str:
    """To some significant digits, with no exponent for any everyday size."""
    if not math.isfinite(value) or value == 0 or not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return (
        f"{value:,.0f}"
        if abs(value) >= 10**digits - 0.5
        else np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    )


def digits_between(low: float, high: float) -> int:
    """Enough to tell two numbers apart."""
    return next((count for count in range(3, 9) if number(low, count) != number(high, count)), 3)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def with_unit(amount: str, unit: str) -> str:
    return amount + (unit if unit in ("", "%") else f" {unit}")


def date_or_label(value: Any) -> str:
    """A time as it is called."""
    if isinstance(value, np.datetime64 | pd.Timestamp):
        moment = pd.Timestamp(value)
        clock = "" if moment == moment.normalize() else f", {moment:%H:%M:%S}".removesuffix(":00")
        return f"{moment.day} {moment.month_name()} {moment.year}{clock}"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def subject_of(map: Map) -> str:
    """What the reader is shown: zinc, for a map of log(zinc)."""
    return map.called or read_transform(map.quantity).name


def claim_of(map: Map) -> str:
    """Such as "zinc is above 500 mg/kg"."""
    if map.claim or (found := map.excursion) is None:
        return map.claim
    side = "above" if found.kind == ">" else "below"
    if not isinstance(found.level, float):
        return f"{subject_of(map)} is {side} its local level"
    return f"{subject_of(map)} is {side} {with_unit(f'{read_transform(map.quantity).undo(found.level):g}', map.unit)}"


def sides_of(map: Map) -> Sides:
    """The claim's own words decide, since a response such as 1 / zinc turns the set's kind round."""
    if said := re.search(r".* (above|below) (.+)", claim_of(map), flags=re.DOTALL):
        side, limit = said.groups()
    else:
        side, limit = "below" if map.excursion and map.excursion.kind == "<" else "above", "the limit"
    return Sides(side, "below" if side == "above" else "above", limit)


def noun_of(map: Map, count: float = 1) -> str:
    noun = map.noun or ("region" if map.graph is not None else "pixel" if map.lattice else "point")
    return noun if count == 1 else re.sub("(?<=[^aeiou])y$", "ie", noun) + "s"
