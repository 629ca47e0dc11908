"""The finding of any analysis, in plain words."""

import math

import numpy as np
import pandas as pd

from inla_lite import Fit
from inla_lite_base.geo.systems import System, read_system
from inla_lite_cli.analysis import Map

_MOST_COEFFICIENTS = 3
_HECTARE, _SQUARE_KILOMETRE = 1e4, 1e6


def finding(fit: Fit, map: Map | None = None, crs: str | None = None) -> str:
    """What the map's joint statement says; or else the range of its values and the clearest coefficients.

    Examples
    --------
    >>> import inla_lite as il
    >>> finding(il.fit("log(zinc) ~ dist", il.datasets.meuse().data))
    'The coefficient of dist is clearly negative: -2.7 (95% interval -3.09 to -2.31).'
    """
    if map is not None and map.excursion is not None:
        return _joint_statement(map, read_system(crs, map.points))
    sentences = [] if map is None else [_range(map)]
    return " ".join(filter(None, [*sentences, _coefficients(fit)])) or _hyperparameters(fit)


def claim_of(map: Map) -> str:
    """Such as "zinc is above 500"."""
    if map.claim or (found := map.excursion) is None:
        return map.claim
    level = f"{found.level:g}" if isinstance(found.level, float) else "its local level"
    return f"{map.quantity} is {'above' if found.kind == '>' else 'below'} {level}"


def noun_of(map: Map) -> str:
    return "region" if map.graph is not None else "pixel" if map.lattice else "point"


def number(value: float, digits: int = 3) -> str:
    """To some significant digits, with no exponent for any everyday size."""
    if not math.isfinite(value) or value == 0 or not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return (
        f"{value:,.0f}"
        if abs(value) >= 10**digits - 0.5
        else np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    )


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _joint_statement(map: Map, system: System | None) -> str:
    found = map.excursion
    assert found is not None
    sure, claim, noun = percent(1 - found.alpha), claim_of(map), noun_of(map)
    count, total = int(found.set.sum()), found.set.size
    if count == 0:
        best = math.floor(100 * np.nanmax(found.marginal))
        chance = f"about {best}%" if best else "under 1%"
        return f"At no {noun} is it {sure} probable that {claim}. The highest probability is {chance}."
    if map.region is not None and map.region.area > 0 and system and (area := system.area(map.region.geometry)):
        return f"With {sure} probability, {claim} everywhere in an area of {_area(area)}."
    where = "in" if map.graph is not None else "at"
    if count == 1:
        return f"With {sure} probability, {claim} {where} one {noun}, marked on the map, of the {total:,}."
    return f"With {sure} probability, {claim} {where} every one of a set of {count:,} of the map's {total:,} {noun}s."


def _area(square_metres: float) -> str:
    if square_metres >= 10 * _SQUARE_KILOMETRE:
        return f"{number(square_metres / _SQUARE_KILOMETRE)} square kilometres"
    if square_metres >= 2 * _HECTARE:
        return f"{number(square_metres / _HECTARE, 2)} hectares"
    return f"{number(square_metres, 2)} square metres"


def _range(map: Map) -> str:
    if "mean" not in map.layers or map.layers["mean"].isna().all():
        return ""
    low, high = map.layers["mean"].min(), map.layers["mean"].max()
    digits = next((count for count in range(3, 9) if number(low, count) != number(high, count)), 3)
    return f"Across the map, the estimate of {map.quantity} runs from {number(low, digits)} to {number(high, digits)}."


def _coefficients(fit: Fit) -> str:
    slopes = fit.fixed.drop(index="Intercept", errors="ignore")
    if slopes.empty:
        return ""
    clear = slopes[(slopes["q0.025"] > 0) | (slopes["q0.975"] < 0)]
    if clear.empty:
        return "No coefficient is clearly different from zero: each one's 95% interval holds zero."
    clearest = clear.iloc[np.argsort(-(clear["mean"] / clear["sd"]).abs().to_numpy())[:_MOST_COEFFICIENTS]]
    sentences = [
        f"The coefficient of {name} is clearly {'positive' if row['mean'] > 0 else 'negative'}: {_interval(row)}."
        for name, row in clearest.iterrows()
    ]
    more = len(clear) - len(clearest)
    return " ".join(sentences + ([f"The 95% intervals of {more:,} more leave out zero too."] if more else []))


def _hyperparameters(fit: Fit) -> str:
    rows = [*fit.fixed.iterrows(), *fit.hyper.iterrows()][:_MOST_COEFFICIENTS]
    return " ".join(f"{name} is estimated at {_interval(row)}." for name, row in rows) or "The model has been fitted."


def _interval(row: pd.Series) -> str:
    middle, low, high = row[["q0.5", "q0.025", "q0.975"]]
    digits = next((count for count in range(3, 9) if number(low, count) != number(high, count)), 3)
    return f"{number(middle, digits)} (95% interval {number(low, digits)} to {number(high, digits)})"
