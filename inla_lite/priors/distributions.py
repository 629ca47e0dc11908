"""Prior distributions. Each is stated on the scale of the keyword that it is given to."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Protocol, runtime_checkable

from scipy import special

from inla_lite.errors import InputError
from inla_lite.priors.scales import Scale

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@runtime_checkable
class Prior(Protocol):
    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        """The normalised log density at a value of the quantity ``scale``, and its derivative in the value."""


def _require(prior: object, name: str, low: float = -math.inf, high: float = math.inf) -> None:
    value: Any = getattr(prior, name)
    if not (isinstance(value, Real) and low < float(value) < high):
        raise InputError(f"{type(prior).__name__}: {name} must be a number in ({low:g}, {high:g}), not {value!r}.")


@dataclass(frozen=True, repr=False)
class PC:
    """A penalised-complexity prior, set by one tail probability.

    It is exponential in the distance from the simplest model (Simpson et al. 2017): in sigma, in
    ``precision ** -0.5`` and ``shape ** -0.5``, and in ``range ** (-d / 2)`` for a field in d dimensions.

    Parameters
    ----------
    above, below : float
        Give one. The quantity lies above, or below, this value with probability ``p``.
    p : float

    Examples
    --------
    >>> PC(above=1, p=0.01)
    PC(above=1, p=0.01)
    """

    _: KW_ONLY
    above: float | None = None
    below: float | None = None
    p: float

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise InputError("PC takes either above= or below=, as in PC(above=1, p=0.01).")
        _require(self, self._side, 0)
        _require(self, "p", 0, 1)

    @property
    def _side(self) -> str:
        return "below" if self.above is None else "above"

    def __repr__(self) -> str:
        return f"PC({self._side}={getattr(self, self._side):.4g}, p={self.p:g})"

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        limit, direction, _ = scale.distance(getattr(self, self._side))
        farther = self.p if (direction > 0) == (self._side == "above") else 1 - self.p
        rate = -math.log(farther) / limit
        distance, first, second = scale.distance(value)
        return math.log(rate * abs(first)) - rate * distance, second / first - rate * first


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
        _require(self, "shape", 0)
        _require(self, "rate", 0)

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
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
        _require(self, "mean")
        if self.sd != math.inf:
            _require(self, "sd", 0)

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        if self.sd == math.inf:
            raise InputError(f"The prior of {scale.name} must be proper. Give it a finite sd.")
        low, high = ((bound - self.mean) / self.sd for bound in scale.bounds)
        log_kept = special.log_ndtr(-low) + math.log1p(-math.exp(special.log_ndtr(-high) - special.log_ndtr(-low)))
        score = (value - self.mean) / self.sd
        return -0.5 * score**2 - math.log(self.sd) - _LOG_ROOT_TWO_PI - log_kept, -score / self.sd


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
        _require(self, "mu")
        _require(self, "sigma", 0)

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        score = (math.log(value) - self.mu) / self.sigma
        return -0.5 * score**2 - math.log(self.sigma * value) - _LOG_ROOT_TWO_PI, -(score / self.sigma + 1) / value
