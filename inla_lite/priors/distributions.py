"""Prior distributions. Each is stated on the scale of the keyword that it is given to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol, runtime_checkable

from scipy import special

from inla_lite.errors import InputError
from inla_lite.priors.scales import Scale

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@runtime_checkable
class Prior(Protocol):
    """A prior that leaves out some of a quantity's values also has ``support(scale)``, which gives its ends."""

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        """The normalised log density at a value of the quantity ``scale``, and its derivative in the value."""


def require_within(prior: object, name: str, low: float = -math.inf, high: float = math.inf) -> None:
    value: Any = getattr(prior, name)
    if not (isinstance(value, Real) and low < float(value) < high):
        raise InputError(f"{type(prior).__name__}: {name} must be a number in ({low:g}, {high:g}), not {value!r}.")


@dataclass(frozen=True)
class Gamma:
    """A gamma prior, of mean ``shape / rate``.

    Examples
    --------
    >>> Gamma(1, 5e-5)
    Gamma(shape=1, rate=5e-05)
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        require_within(self, "shape", 0)
        require_within(self, "rate", 0)

    def support(self, scale: Scale) -> tuple[float, float]:
        return 0.0, math.inf

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
        if scale.bounds != (0, math.inf):
            low, high = special.gammainc(self.shape, [self.rate * max(bound, 0.0) for bound in scale.bounds])
            constant -= math.log(high - low)
        return constant + (self.shape - 1) * math.log(value) - self.rate * value, (self.shape - 1) / value - self.rate


@dataclass(frozen=True)
class Normal:
    """A normal prior. On a positive quantity it is cut off at zero, so ``Normal(0, sd)`` is half-normal.

    For a coefficient, ``sd=math.inf`` gives a flat prior of density 1.

    Examples
    --------
    >>> Normal(0, 10)
    Normal(mean=0, sd=10)
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        require_within(self, "mean")
        if self.sd != math.inf:
            require_within(self, "sd", 0)

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        if self.sd == math.inf:
            raise InputError(f"The prior of {scale.name} must be proper. Give it a finite sd.")
        return _cut_normal(value, self.mean, self.sd, scale.bounds)


def _cut_normal(value: float, mean: float, sd: float, bounds: Sequence[float]) -> tuple[float, float]:
    low, high = ((bound - mean) / sd for bound in bounds)
    low, high = (low, high) if low > -high else (-high, -low)
    log_kept = special.log_ndtr(-low) + math.log1p(-math.exp(special.log_ndtr(-high) - special.log_ndtr(-low)))
    score = (value - mean) / sd
    return -0.5 * score**2 - math.log(sd) - _LOG_ROOT_TWO_PI - log_kept, -score / sd


@dataclass(frozen=True)
class LogNormal:
    """A prior under which the logarithm is ``Normal(mu, sigma)``.

    Examples
    --------
    >>> LogNormal(0, 100)
    LogNormal(mu=0, sigma=100)
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        require_within(self, "mu")
        require_within(self, "sigma", 0)

    def support(self, scale: Scale) -> tuple[float, float]:
        return 0.0, math.inf

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        ends = [math.log(bound) if bound > 0 else -math.inf for bound in scale.bounds]
        density, slope = _cut_normal(math.log(value), self.mu, self.sigma, ends)
        return density - math.log(value), (slope - 1) / value


@dataclass(frozen=True)
class LogitNormal:
    """For a quantity between two bounds: ``log((value - low) / (high - value))`` is ``Normal(mu, sigma)``.

    That is the logit of a probability, and ``log((1 + rho) / (1 - rho))`` for a correlation.

    Examples
    --------
    >>> LogitNormal(0, 2.5)
    LogitNormal(mu=0, sigma=2.5)
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        require_within(self, "mu")
        require_within(self, "sigma", 0)

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        below, above = _gaps(self, value, scale)
        score, stretch = (math.log(below / above) - self.mu) / self.sigma, 1 / below + 1 / above
        density = -0.5 * score**2 + math.log(stretch / self.sigma) - _LOG_ROOT_TWO_PI
        return density, -score / self.sigma * stretch - 1 / below + 1 / above


@dataclass(frozen=True)
class Beta:
    """A beta prior, stretched over the quantity's two bounds. ``Beta(1, 1)`` is uniform.

    Examples
    --------
    >>> Beta(2, 2)
    Beta(a=2, b=2)
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        require_within(self, "a", 0)
        require_within(self, "b", 0)

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        below, above = _gaps(self, value, scale)
        constant = special.betaln(self.a, self.b) + (self.a + self.b - 1) * math.log(below + above)
        density = (self.a - 1) * math.log(below) + (self.b - 1) * math.log(above) - constant
        return density, (self.a - 1) / below - (self.b - 1) / above


def _gaps(prior: object, value: float, scale: Scale) -> tuple[float, float]:
    low, high = scale.bounds
    if not math.isfinite(high - low):
        raise InputError(f"{prior} is for a quantity with two bounds, and {scale.name} has not. Use PC or LogNormal.")
    return value - low, high - value
