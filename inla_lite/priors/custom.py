"""Priors that users bring: a SciPy distribution, a function or a table. Each is cut to its quantity's bounds."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inla_lite.errors import InputError
from inla_lite.priors.distributions import Prior
from inla_lite.priors.scales import Scale
from inla_lite.recording import Recorded

_SEARCHED = np.arange(-35.0, 35.01, 0.05)
"""The internal values among which a function's mass is looked for."""


class _Numerical:
    """A log density that is known up to a constant, which is found once for each scale."""

    def __init__(self, function: Callable[[float], Any], description: str) -> None:
        self._function, self._description = function, description
        self._measured: dict[tuple[str, tuple[float, float]], tuple[float, float, float]] = {}

    def __repr__(self) -> str:
        return self._description

    def _at(self, value: float) -> float:
        with np.errstate(all="ignore"):
            return float(self._function(value))

    def _measure(self, scale: Scale) -> tuple[float, float, float]:
        """The ends of the support, and the log of the integral."""
        from scipy import integrate

        def height(theta: float) -> float:
            try:
                density = self._at(float(scale.value(theta)))
            except (OverflowError, ZeroDivisionError):
                return -math.inf
            return density + math.log(abs(scale.slopes(theta)[0])) if density < math.inf else -math.inf

        places = np.union1d(_SEARCHED, self._landmarks(scale))
        heights = np.array([height(theta) for theta in places])
        inside, top = np.flatnonzero(heights > -math.inf), int(np.argmax(heights))
        if len(inside) == 0 or np.any(np.diff(inside) > 1):
            raise InputError(
                f"The prior of {scale.name}, {self}, must be above zero on one unbroken stretch of values."
            )
        if max(heights[0], heights[-1]) > heights[top] - 5:
            raise InputError(
                f"The prior of {scale.name}, {self}, has no finite integral. Give the logarithm of a proper density, "
                "or return -inf beyond some limit."
            )
        ends = [
            _edge(height, places[last], places[last + step]) if 0 <= last + step < len(places) else None
            for last, step in ((inside[0], -1), (inside[-1], 1))
        ]
        low, high = (far if end is None else end for end, far in zip(ends, places[[0, -1]], strict=True))
        points = [at for at in places[top] + np.outer([-1, 1], [1e-3, 0.01, 0.1, 1, 4]).ravel() if low < at < high]
        total = integrate.quad(lambda at: math.exp(height(at) - heights[top]), low, high, points=points, full_output=1)
        # Where the density merely underflows, there is no edge to speak of.
        bounds = scale.bounds if scale.slopes(0.0)[0] > 0 else scale.bounds[::-1]
        values = [
            bound if end is None or height(end) < heights[top] - 200 else float(scale.value(end))
            for end, bound in zip(ends, bounds, strict=True)
        ]
        return min(values), max(values), heights[top] + math.log(total[0])

    def _landmarks(self, scale: Scale) -> list[float]:
        """Internal values where there is known to be mass."""
        return []

    def _known(self, scale: Scale) -> tuple[float, float, float]:
        if (key := (scale.name, scale.bounds)) not in self._measured:
            self._measured[key] = self._measure(scale)
        return self._measured[key]

    def support(self, scale: Scale) -> tuple[float, float]:
        return self._known(scale)[:2]

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        low, high, log_total = self._known(scale)
        room = min(value - low, high - value, math.inf if low > -math.inf else max(abs(value), 1.0))
        before, after = value - 1e-4 * room, value + 1e-4 * room
        slope = (self._at(after) - self._at(before)) / (after - before) if after > before else 0.0
        return self._at(value) - log_total, slope


def _edge(height: Callable[[float], float], inside: float, outside: float) -> float:
    for _ in range(50):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if height(middle) > -math.inf else (inside, middle)
    return inside


class _FromSciPy(_Numerical):
    def __init__(self, distribution: Any) -> None:
        name = getattr(getattr(distribution, "dist", None), "name", None)
        arguments = [*map(str, getattr(distribution, "args", ()))]
        arguments += [f"{key}={value}" for key, value in getattr(distribution, "kwds", {}).items()]
        super().__init__(distribution.logpdf, f"{name}({', '.join(arguments)})" if name else str(distribution))
        self._distribution = distribution

    def _measure(self, scale: Scale) -> tuple[float, float, float]:
        try:
            low, high = np.clip(np.array(self._distribution.support(), float), *scale.bounds)
            mass = float(self._distribution.cdf(high) - self._distribution.cdf(low))
        except TypeError:
            mass = math.nan
        if not mass > 0:
            raise InputError(
                f"The prior of {scale.name}, {self}, has no mass between {scale.bounds[0]:g} and {scale.bounds[1]:g}. "
                "Give one distribution with all its parameters, as in scipy.stats.halfcauchy(scale=1)."
            )
        return float(low), float(high), math.log(mass)


class Table(Recorded, _Numerical):
    """A prior that is interpolated in a table, and is zero beyond it. It need not be normalised.

    Parameters
    ----------
    values : array
        Rising values of the quantity, on the scale of the keyword.
    density, log_density : array
        Give one.

    Examples
    --------
    >>> Table([0, 1, 2, 5], density=[1, 1, 0.5, 0.1])
    Table(4 values from 0 to 5)
    """

    def __init__(
        self, values: ArrayLike, *, density: ArrayLike | None = None, log_density: ArrayLike | None = None
    ) -> None:
        from scipy.interpolate import PchipInterpolator

        if (density is None) == (log_density is None):
            raise InputError("Table takes either density= or log_density=.")
        self._values, self._is_log = np.array(values, float), density is None
        heights = np.array(log_density if self._is_log else density, float)
        if not (self._values.ndim == 1 and len(self._values) > 1 and heights.shape == self._values.shape):
            raise InputError("Table takes two flat lists of the same length, with two numbers or more.")
        if not (np.isfinite([self._values, heights]).all() and np.all(np.diff(self._values) > 0)):
            raise InputError("Table takes finite numbers, with the values rising. Sort them, and leave out repeats.")
        if not self._is_log and (heights.min() < 0 or heights.max() == 0 or np.any(heights[1:-1] == 0)):
            raise InputError("The density must be above zero, but for its ends. Cut the table to where it is.")
        self._curve, (first, last) = PchipInterpolator(self._values, heights), self._values[[0, -1]]
        super().__init__(self._interpolate, f"Table({len(heights)} values from {first:g} to {last:g})")

    def _interpolate(self, value: float) -> float:
        if not self._values[0] <= value <= self._values[-1]:
            return -math.inf
        return float(self._curve(value) if self._is_log else np.log(self._curve(value)))

    def _landmarks(self, scale: Scale) -> list[float]:
        middles = (self._values[1:] + self._values[:-1]) / 2
        return [scale.internal(value) for value in middles if scale.bounds[0] < value < scale.bounds[1]]


def as_prior(setting: Any) -> Prior | None:
    """The prior that a keyword's value stands for, if it stands for one."""
    if isinstance(setting, type):
        return None
    if isinstance(setting, Prior):
        return setting
    if hasattr(setting, "logpdf") and hasattr(setting, "support"):
        return _FromSciPy(setting)
    if callable(setting) and not hasattr(setting, "logpmf"):
        return _Numerical(setting, f"the function {getattr(setting, '__name__', type(setting).__name__)}")
    return None
