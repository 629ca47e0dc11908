"""The prior of the parameters that fits are conditional on."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.averaging.parameters import Parameter, describe
from inla_lite.errors import InputError, listing
from inla_lite.inference.hyper.quadrature import even_points
from inla_lite.priors import PC, Beta, Interval, LogitNormal, Prior

_POINTS = 4096


class GridPrior:
    """A proper distribution on listed, continuous values counts as it stands: the list is only a device to integrate
    it. Any other prior is normalised over the values or the bounds."""

    def __init__(self, prior: Any, parameters: list[Parameter]) -> None:
        names = [each.name for each in parameters]
        if isinstance(prior, Mapping) and not (len(names) == 1 and set(prior) == set(parameters[0].values)):
            if unknown := [name for name in prior if name not in names]:
                expected = names if len(names) > 1 or parameters[0].is_continuous else parameters[0].values
                raise InputError(f"prior names {listing(unknown)}. Its keys must be {listing(expected)}.")
            stated = [([each], prior.get(each.name)) for each in parameters]
        elif prior is None or len(names) == 1:
            stated = [([each], prior) for each in parameters]
        elif callable(prior):
            stated = [(parameters, prior)]
        else:
            raise InputError(f"For several parameters, prior is a dict by name, or a function of {listing(names)}.")
        self._factors = [([each.name for each in own], *_normalised(own, setting)) for own, setting in stated]
        self.description = "; ".join(
            f"{', '.join(each.name for each in own)} ~ {_name(setting)}" for own, setting in stated
        )

    def __call__(self, values: Mapping[str, Any]) -> float:
        total = 0.0
        for names, density, log_total in self._factors:
            total += _at(density, {name: values[name] for name in names}) - log_total
        return total


def _name(setting: Any) -> str:
    if setting is None or isinstance(setting, Prior):
        return str(setting or "uniform")
    return getattr(getattr(setting, "dist", None), "name", None) or getattr(setting, "__name__", "as given")


def _at(density: Callable[..., Any], values: dict[str, Any]) -> float:
    with np.errstate(all="ignore"):
        found = float(density(*values.values()) if len(values) == 1 else density(**values))
    if not found < math.inf:
        raise InputError(f"The prior is infinite or undefined at {describe(values)}. Give bounds, or leave that out.")
    return found


def _normalised(parameters: list[Parameter], setting: Any) -> tuple[Callable[..., Any], float]:
    first = parameters[0]
    if setting is None:
        return _flat, math.log(np.ptp(first.bounds) if first.is_continuous else len(first.values))
    density, is_proper = (setting, False) if len(parameters) > 1 else _density(first, setting)
    if is_proper and first.values and first.is_continuous:
        return density, 0.0
    continuous = [each for each in parameters if each.is_continuous]
    discrete = [each for each in parameters if not each.is_continuous]
    shares = (np.arange(_POINTS)[:, None] + 0.5) / _POINTS if len(continuous) == 1 else even_points(_POINTS, 1)[:1, :0]
    shares = even_points(_POINTS, len(continuous)) if len(continuous) > 1 else shares
    # Points crowd towards the bounds, where a density may have a pole.
    angles, spans = np.pi * shares, np.array([np.ptp(each.bounds) for each in continuous])
    places = np.array([each.bounds[0] for each in continuous]) + spans * (1 - np.cos(angles)) / 2
    log_widths = np.log(spans * np.pi * np.sin(angles) / 2).sum(axis=1) - math.log(len(shares))
    names = [each.name for each in (*continuous, *discrete)]
    heights = [
        _at(density, dict(zip(names, (*place, *others), strict=True))) + log_width
        for others in product(*(each.values for each in discrete))
        for place, log_width in zip(places.tolist(), log_widths, strict=True)
    ]
    if max(heights) == -math.inf:
        raise InputError(f"The prior of {listing(names)} is zero all over the grid. Check its scale.")
    return density, float(special.logsumexp(heights))


def _flat(value: Any) -> float:
    return 0.0


def _density(parameter: Parameter, setting: Any) -> tuple[Callable[[Any], Any], bool]:
    """The log density, and whether it is that of a proper distribution."""
    if isinstance(setting, Prior) and not isinstance(setting, PC) and not inspect.isclass(setting):
        return partial(_of_prior, setting, Interval(parameter.name, _range(parameter, setting))), True
    if hasattr(setting, "logpdf") or hasattr(setting, "logpmf"):
        return getattr(setting, "logpdf", None) or setting.logpmf, True
    if callable(setting):
        return setting, False
    if pd.api.types.is_list_like(setting) and not parameter.is_continuous:
        listed = [setting.get(value) for value in parameter.values] if hasattr(setting, "get") else list(setting)
        shares = np.array(listed, dtype=float)
        if shares.shape != (len(parameter.values),) or not np.all(shares >= 0):
            raise InputError(f"prior needs a probability for each of {listing(parameter.values)}, and none below zero.")
        return lambda value: np.log(shares[parameter.values.index(value)]), False
    raise InputError(
        f"The prior of {parameter.name} must be a distribution from scipy.stats or inla_lite.priors other than PC, a "
        f"function that gives the log density, or for a discrete parameter a list of probabilities, not {setting!r}."
    )


def _range(parameter: Parameter, prior: Prior) -> tuple[float, float]:
    """For a prior that is stretched between two bounds: those of a proportion or a correlation, where they fit."""
    if not isinstance(prior, Beta | LogitNormal):
        return -math.inf, math.inf
    low, high = (min(parameter.values), max(parameter.values)) if parameter.values else parameter.bounds
    return next((ends for ends in ((0.0, 1.0), (-1.0, 1.0)) if ends[0] <= low and high <= ends[1]), (low, high))


def _of_prior(prior: Prior, scale: Interval, value: float) -> float:
    low, high = getattr(prior, "support", lambda scale: scale.bounds)(scale)
    if not low <= value <= high:
        return -math.inf
    margin = 1e-12 * min(high - low, 1.0)
    return prior.log_density(min(max(value, low + margin), high - margin), scale)[0]
