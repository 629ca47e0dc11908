"""The finding of any analysis, in plain words."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from inla_lite import Fit
from inla_lite.families.names import SURVIVAL
from inla_lite_base.geo.systems import read_system
from inla_lite_cli import internals
from inla_lite_cli.analysis import Map
from inla_lite_cli.reports.extents import Measure
from inla_lite_cli.reports.transforms import Transform, read_transform
from inla_lite_cli.reports.wording import (
    claim_of,
    digits_between,
    noun_of,
    number,
    percent,
    sides_of,
    subject_of,
    with_unit,
)

_MOST_COEFFICIENTS = 3


def finding(fit: Fit, map: Map | None = None, crs: str | None = None) -> str:
    """How much of the map is beyond its level; or else the range of its values and the clearest coefficients.

    Examples
    --------
    >>> import inla_lite as il
    >>> finding(il.fit("log(zinc) ~ dist", il.datasets.meuse().data))
    'The effect of dist is clearly negative: each unit multiplies zinc by 0.0672 (95% interval 0.0454 to 0.0995).'
    """
    if map is not None and map.excursion is not None:
        return map_finding(map, crs)
    sentences = [] if map is None else [map_finding(map, crs)]
    return " ".join(filter(None, [*sentences, _coefficients(fit)])) or _hyperparameters(fit)


def map_finding(map: Map, crs: str | None) -> str:
    """The total comes first, since a joint set alone reads as all there is."""
    if map.excursion is None and map.shares is None:
        return _range(map)
    measure = Measure.of(map, read_system(crs, map.points))
    return " ".join(filter(None, [_total(map, measure), _zones(map, measure)]))


def extent_summary(map: Map, crs: str | None) -> dict[str, Any]:
    """The finding's figures, for ``summary.json``."""
    if map.excursion is None or map.opposite is None or map.shares is None:
        return {}
    measure, inside, other = Measure.of(map, read_system(crs, map.points)), map.excursion.set, map.opposite.set
    zones = {"in_set": inside, "in_opposite_set": other & ~inside, "undecided": ~(inside | other)}
    extent = {name: float(measure.sizes[rows].sum()) for name, rows in zones.items()}
    total = dict(zip(("q0.025", "q0.5", "q0.975"), _total_sizes(map, measure), strict=True))
    return {"extent": {"unit": measure.unit or "places", "whole": measure.whole, **extent, "total": total}}


def _total_sizes(map: Map, measure: Measure) -> list[float]:
    assert map.shares is not None
    return [measure.whole * float(np.quantile(map.shares, at, method="nearest")) for at in (0.025, 0.5, 0.975)]


def both_hold(probability: float) -> str:
    """Bonferroni's bound for two statements, which holds however they depend on each other."""
    return f"Both hold together with at least {percent(round(2 * probability - 1, 12))}." if probability > 0.5 else ""


def _total(map: Map, measure: Measure) -> str:
    if map.shares is None:
        return ""
    low, middle, high = _total_sizes(map, measure)
    where, claim, whole = _preposition(map, measure), claim_of(map), measure.amount(measure.whole)
    interval = f"95% interval {measure.figure(low)} to {measure.amount(high)}"
    if middle == 0:
        return f"Most probably, {claim} {where} none of the map's {whole} ({interval})."
    return (
        f"In all, {claim} {where} about {measure.amount(middle)} ({interval}), "
        f"which is {measure.share(middle)} of the map's {whole}."
    )


def _zones(map: Map, measure: Measure) -> str:
    if (found := map.excursion) is None:
        return ""
    sure, where, sides = percent(1 - found.alpha), _preposition(map, measure), sides_of(map)
    claim = claim_of(map) if map.shares is None else f"it is {sides.claimed} {sides.limit}"
    if size := float(measure.sizes[found.set].sum()):
        said = [f"With {sure} probability, {claim} {where} at least {measure.amount(size)}: all of the orange zone."]
    else:
        best = math.floor(100 * np.nanmax(found.marginal))
        chance = f"about {best}%" if best else "under 1%"
        said = [f"At no {noun_of(map)} is it {sure} probable that {claim}. The highest probability is {chance}."]
    if map.opposite is None:
        return said[0]
    if other := float(measure.sizes[map.opposite.set & ~found.set].sum()):
        said.append(
            f"With {sure} probability, it is {sides.opposite} {where} at least {measure.amount(other)}: "
            "all of the blue zone."
        )
        said += [both_hold(1 - found.alpha)] if size else []
    else:
        said.append(f"No {noun_of(map)} is shown to be {sides.opposite} it.")
    rest = float(measure.sizes[~(map.opposite.set | found.set)].sum())
    said.append(f"That leaves {measure.amount(rest) if rest else 'nothing'} undecided.")
    return " ".join(filter(None, said))


def _preposition(map: Map, measure: Measure) -> str:
    return "on" if measure.unit else "in" if map.graph is not None or map.lattice else "for"


def _range(map: Map) -> str:
    if "mean" not in map.layers or map.layers["mean"].isna().all():
        return ""
    low, high = read_transform(map.quantity).undo(map.layers["mean"].agg(["min", "max"]).to_numpy())
    digits = digits_between(low, high)
    ends = f"{number(low, digits)} to {with_unit(number(high, digits), map.unit)}"
    return f"Across the map, the estimate of {subject_of(map)} runs from {ends}."


def _coefficients(fit: Fit) -> str:
    slopes = fit.fixed[[str(name).rpartition(".")[2] != "Intercept" for name in fit.fixed.index]]
    if slopes.empty:
        return ""
    clear = slopes[(slopes["q0.025"] > 0) | (slopes["q0.975"] < 0)]
    if clear.empty:
        return "No coefficient is clearly different from zero: each one's 95% interval holds zero."
    clearest = clear.iloc[np.argsort(-(clear["mean"] / clear["sd"]).abs().to_numpy())[:_MOST_COEFFICIENTS]]
    sentences = [_coefficient(str(name), row, multiplied(fit)) for name, row in clearest.iterrows()]
    more = len(clear) - len(clearest)
    return " ".join(sentences + ([f"The 95% intervals of {more:,} more leave out zero too."] if more else []))


def multiplied(fit: Fit) -> Transform | None:
    """What a coefficient is the logarithm of a factor of, if anything."""
    if not internals.is_single(fit) or (inputs := internals.Inputs.of(fit)) is None or inputs.formula is None:
        return None
    family, response = inputs.likelihood.family, read_transform(inputs.likelihood.data.name)
    if family.name in SURVIVAL or family.name in ("ordinal", "categorical"):
        return None
    if family.link.name == "identity":
        return response if response.is_logarithm else None
    name = {"log": "the mean", "logit": "the odds"}.get(family.link.name)
    return Transform(name, "log") if name and not response.function else None


def is_slope(name: str) -> bool:
    """A name such as sigma.depth belongs to another parameter, which has a link of its own."""
    return name != "Intercept" and not re.match(r"\w+\.", name)


def _coefficient(name: str, row: pd.Series, ratio: Transform | None) -> str:
    sign = "positive" if row["mean"] > 0 else "negative"
    if ratio is None or not is_slope(name):
        return f"The coefficient of {name} is clearly {sign}: {_interval(row)}."
    step, factors = "it" if name.endswith("]") else "each unit", ratio.undo(row[["q0.5", "q0.025", "q0.975"]])
    return f"The effect of {name} is clearly {sign}: {step} multiplies {ratio.name} by {_interval(factors)}."


def _hyperparameters(fit: Fit) -> str:
    rows = [*fit.fixed.iterrows(), *fit.hyper.iterrows()][:_MOST_COEFFICIENTS]
    return " ".join(f"{name} is estimated at {_interval(row)}." for name, row in rows) or "The model has been fitted."


def _interval(row: pd.Series) -> str:
    middle, low, high = row[["q0.5", "q0.025", "q0.975"]]
    digits = digits_between(low, high)
    return f"{number(middle, digits)} (95% interval {number(low, digits)} to {number(high, digits)})"
