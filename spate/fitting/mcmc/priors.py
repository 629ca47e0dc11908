"""Priors: those of R's spate, unless the user gives others."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError
from spate.fitting.parameter_space import ALL_NAMES, Space

LogDensity = Callable[[float], float]


def _flat(low: float, high: float) -> LogDensity:
    return lambda x: 0.0 if low <= x <= high else -math.inf


def _flat_root(x: float) -> float:
    return -math.log(x) / 2


DEFAULTS: dict[str, LogDensity] = {
    "rho0": _flat(0, 100),
    "sigma2": _flat_root,
    "zeta": _flat(0, math.inf),
    "rho1": _flat(0, 100),
    "gamma": lambda x: -math.log(x) if 0.01 <= x <= 100 else -math.inf,
    "alpha": _flat(0, math.pi / 2),
    "mu_x": _flat(-0.5, 0.5),
    "mu_y": _flat(-0.5, 0.5),
    "tau2": _flat_root,
    "power": _flat(0, math.inf),
}


def _log_density(name: str, prior: Any) -> LogDensity:
    density = getattr(prior, "logpdf", prior)
    if not callable(density):
        raise InputError(
            f"The prior of {name} must be a SciPy distribution, or a log density function, not {prior!r}. "
            "To hold a parameter at a value, use fixed=."
        )

    def checked(x: float) -> float:
        value = float(density(x))
        return value if value < math.inf else -math.inf

    return checked


class Priors:
    """The log prior of the free parameters, on their own scales, and of the coefficients, which is flat by default."""

    def __init__(self, given: Any, space: Space, covariates: list[str], gibbs: bool) -> None:
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise InputError("priors must be a dict such as {'zeta': scipy.stats.expon()}.")
        if unknown := [name for name in given if name not in space.names + covariates]:
            raise InputError(
                f"priors names {listing(unknown)}, but the fit estimates {listing(space.names + covariates, most=20)}."
            )
        self.own = {name: _log_density(name, prior) for name, prior in given.items()}
        self.of_values = [(i, self.own.get(ALL_NAMES[i], DEFAULTS[ALL_NAMES[i]])) for i in space.free]
        self.of_coefficients = [(i, self.own[name]) for i, name in enumerate(covariates) if name in given]
        self.limits = [
            (i, *((0, math.pi / 2) if i not in space.periods else (-space.periods[i] / 2, space.periods[i] / 2)))
            for i in space.free
            if i not in space.logged
        ]
        # A Gibbs step needs normal priors, as their precisions and means.
        self.precisions, self.means = np.zeros(len(covariates)), np.zeros(len(covariates))
        for i, _ in self.of_coefficients if gibbs else []:
            prior = given[covariates[i]]
            if getattr(getattr(prior, "dist", None), "name", None) != "norm":
                raise InputError(
                    f"A Gibbs step needs a scipy.stats.norm prior for {covariates[i]!r}. For any other, use "
                    "covariate_step='metropolis'."
                )
            self.precisions[i], self.means[i] = 1 / prior.var(), prior.mean()

    def __call__(self, values: list[float], beta: Floats) -> float:
        for i, low, high in self.limits:
            if not low <= values[i] <= high:
                return -math.inf
        total = sum([density(values[i]) for i, density in self.of_values])
        return total + sum([density(beta[i]) for i, density in self.of_coefficients])

    def slopes(self, values: list[float], beta: Floats) -> tuple[Floats, Floats]:
        """Its derivatives in the values and the coefficients, by differences. At an edge of the support they are 0."""
        in_values, in_beta = np.zeros(len(values)), np.zeros(len(beta))
        for slopes, point, densities in ((in_values, values, self.of_values), (in_beta, beta, self.of_coefficients)):
            for i, density in densities:
                step = 1e-6 * abs(point[i]) or 1e-12
                rise = density(point[i] + step) - density(point[i] - step)
                slopes[i] = rise / (2 * step) if math.isfinite(rise) else 0
        return in_values, in_beta

    def within_support(self, values: list[float], beta: Floats, space: Space) -> tuple[list[float], Floats]:
        """The same values, but with each that its prior rules out moved to a near one that it allows."""
        values, beta = list(values), beta.copy()
        wide, limits = np.geomspace(1e-12, 1e12, 2001), {i: (low, high) for i, low, high in self.limits}
        for i, density in self.of_values:
            tried = np.linspace(*limits[i], 2001)[1:-1] if i in limits else wide
            values[i] = _allowed(ALL_NAMES[i], density, values[i], tried)
        for i, density in self.of_coefficients:
            beta[i] = _allowed("a coefficient", density, beta[i], np.r_[-wide[::-1], wide])
        return values, beta


def _allowed(name: str, density: LogDensity, value: float, tried: Floats) -> float:
    if density(value) > -math.inf:
        return value
    found = []
    for candidate in tried[np.argsort(np.abs(np.arange(len(tried)) - np.searchsorted(tried, value)))].tolist():
        found += [candidate] * (density(candidate) > -math.inf)
        if len(found) == 6:
            break
    if not found:
        raise InputError(
            f"The prior of {name} is zero wherever it was tried. Widen it, or give a start that it allows."
        )
    return found[len(found) // 2]
