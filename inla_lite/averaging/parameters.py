"""The parameters that fits are conditional on."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.errors import InputError, listing
from inla_lite_base.arrays import Vector

MOST_LISTED = 10_000
_FORMS = "such as {'rho': [0.1, 0.2, 0.3]}, or of bounds, such as {'rho': (0, 1)}"


@dataclass(frozen=True)
class Parameter:
    """It has listed values, or else bounds. A place is a position in the list, or a logit between the bounds."""

    name: str
    values: tuple[Any, ...] = ()
    bounds: tuple[float, float] = (-math.inf, math.inf)
    is_continuous: bool = True

    @property
    def is_numeric(self) -> bool:
        return all(_is_number(value) for value in self.values)

    def at(self, place: float) -> Any:
        return self.values[int(place)] if self.values else float(self.between(place))

    def between(self, logit: Any) -> Any:
        return self.bounds[0] + np.ptp(self.bounds) * special.expit(logit)

    def log_stretch(self, logit: Any) -> Any:
        """Of the value's derivative in its logit."""
        return math.log(np.ptp(self.bounds)) + special.log_expit(logit) + special.log_expit(-logit)

    def widths(self, usable: Collection[float]) -> Vector:
        """Of the trapezoid rule through some of the listed places, or ones for a discrete parameter."""
        widths, places = np.ones(len(self.values)), np.array(sorted(usable), dtype=int)
        if self.is_continuous and len(places) > 1:
            gaps = np.diff(np.array(self.values, dtype=float)[places])
            widths[places] = (np.append(gaps, 0) + np.append(0, gaps)) / 2
        return widths


def read_grid(grid: Any, discrete: Collection[str] | None) -> list[Parameter]:
    if not (isinstance(grid, Mapping) and grid and all(isinstance(name, str) for name in grid)):
        raise InputError(f"grid must be a dict of values by the names of fit_at's arguments, {_FORMS}.")
    discrete = [discrete] if isinstance(discrete, str) else discrete
    if unknown := [name for name in discrete or () if name not in grid]:
        raise InputError(f"discrete names {listing(unknown)}. The grid has {listing(grid)}.")
    parameters = [_read(name, given, None if discrete is None else name in discrete) for name, given in grid.items()]
    if (count := math.prod(len(each.values) or 1 for each in parameters)) > MOST_LISTED:
        raise InputError(
            f"The grid has {count:,} points, and the limit is {MOST_LISTED:,}. Give bounds, as (low, high)."
        )
    return parameters


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _read(name: str, given: Any, is_discrete: bool | None) -> Parameter:
    if not pd.api.types.is_list_like(given, allow_sets=False):
        given = [given]
    values = given.tolist() if hasattr(given, "tolist") else list(given)
    are_numbers = all(_is_number(value) for value in values)
    if not values or not all(math.isfinite(value) for value in values if _is_number(value)):
        raise InputError(f"The grid of {name} is empty, or not finite. Give a dict of values, {_FORMS}.")
    if isinstance(given, tuple) and len(values) == 2 and are_numbers and not is_discrete:
        if not values[0] < values[1]:
            raise InputError(f"The bounds of {name} must rise, unlike {given}. For two values, give a list.")
        return Parameter(name, bounds=(float(values[0]), float(values[1])))
    if len({value if isinstance(value, Real | str) else id(value) for value in values}) < len(values):
        raise InputError(f"The grid of {name} repeats a value. Give each once.")
    if is_discrete is None:
        is_count = all(isinstance(value, Integral) for value in values) and np.ptp(np.array(values, int)) < len(values)
        is_discrete = is_count or not are_numbers
    if is_discrete or len(values) == 1:
        return Parameter(name, tuple(values), is_continuous=False)
    if not are_numbers:
        raise InputError(f"The values of {name} are not numbers. Name it in discrete.")
    return Parameter(name, tuple(sorted(values)), (float(min(values)), float(max(values))))


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.6g}" if _is_number(value) else f"{name}={value!r}" for name, value in values.items()
    )
