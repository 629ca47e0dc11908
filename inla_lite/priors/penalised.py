"""Penalised-complexity priors."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

from inla_lite.errors import InputError
from inla_lite.priors.distributions import require_within
from inla_lite.priors.scales import Scale, correlation

_LAST_SHARE = 1 / (1 + math.exp(-12))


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
    base : {0, 1}, optional
        For a correlation: the value to shrink to. By default it is 1 if the statement puts half of the
        probability or more above a value of zero or more, and otherwise 0.

    Examples
    --------
    >>> PC(above=1, p=0.01)
    PC(above=1, p=0.01)
    """

    _: KW_ONLY
    above: float | None = None
    below: float | None = None
    p: float
    base: int | None = None

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise InputError("PC takes either above= or below=, as in PC(above=1, p=0.01).")
        require_within(self, self._side, -1)
        require_within(self, "p", 0, 1)
        if self.base not in (None, 0, 1):
            raise InputError(f"PC: base is the correlation to shrink to, 0 or 1, not {self.base!r}.")

    @property
    def _side(self) -> str:
        return "below" if self.above is None else "above"

    @property
    def limit(self) -> float:
        return getattr(self, self._side)

    @property
    def p_above(self) -> float:
        return self.p if self._side == "above" else 1 - self.p

    def __repr__(self) -> str:
        return f"PC({self._side}={self.limit:.4g}, p={self.p:g}" + (
            ")" if self.base is None else f", base={self.base})"
        )

    def check(self, scale: Scale) -> None:
        """Refuse a statement that makes no sense for this quantity."""
        low, high = scale.bounds
        if not low < self.limit < high:
            raise InputError(f"{self}: {self._side} must be a number in ({low:g}, {high:g}), as {scale.name} is.")
        if self.base is not None and scale.bounds != (-1, 1):
            raise InputError(f"{self}: only a correlation takes base=. Leave it out for {scale.name}.")

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        if scale.bounds == (-1, 1):
            base = self.limit >= 0 and self.p_above >= 0.5 if self.base is None else self.base
            scale = correlation(scale.name, base=base)
        limit, direction, _ = scale.distance(self.limit)
        least, greatest = getattr(scale, "distances", (0.0, math.inf))
        rate = _rate(limit, least, greatest, self.p_above if direction > 0 else 1 - self.p_above)
        if rate is None:
            raise InputError(
                f"{self} can't hold for {scale.name}: a PC prior puts more of its mass near the simplest model. "
                "State a probability that favours that model more, or use priors.Beta or priors.LogitNormal."
            )
        distance, first, second = scale.distance(value)
        log_height = math.log(rate * abs(first) / (_mass(greatest, rate) - _mass(least, rate)))
        return log_height - rate * abs(distance), second / first - math.copysign(rate, distance) * first


def check_factor(setting: object, keyword: str) -> None:
    """For a statement about the greatest of some values over the least."""
    if not (isinstance(setting, PC) and setting.limit > 1 and setting.base is None):
        raise InputError(
            f"{keyword} is the greatest over the least. State a limit above 1 for it, as in PC(above=3, p=0.05), "
            f"not {setting!r}."
        )


def _mass(distance: float, rate: float) -> float:
    """The integral of ``rate * exp(-rate * |d|)`` from zero."""
    return math.copysign(math.expm1(-rate * abs(distance)), distance)


@lru_cache(maxsize=256)
def _rate(limit: float, least: float, greatest: float, farther: float) -> float | None:
    """The rate that puts the probability ``farther`` above the distance ``limit``, if there is one."""
    if (least, greatest) == (0, math.inf):
        return -math.log(farther) / limit

    def excess(log_rate: float) -> float:
        low, middle, high = (_mass(distance, math.exp(log_rate)) for distance in (least, limit, greatest))
        return (high - middle) / (high - low) - farther

    low, high = -25.0, 25.0
    if not excess(low) * excess(high) < 0:
        return None
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) * excess(low) > 0 else (low, middle)
    return math.exp(low)


@dataclass(frozen=True, repr=False)
class TruncatedPC:
    """The PC prior of BYM2's phi, less its mass within 6e-6 of 1, as in R-INLA.

    The distance grows only as the root of logit phi, so the exact prior keeps some mass at values that no arithmetic
    can tell from 1.
    """

    statement: PC

    def __repr__(self) -> str:
        return repr(self.statement)

    def support(self, scale: Scale) -> tuple[float, float]:
        return 0.0, _LAST_SHARE

    def log_density(self, value: float, scale: Scale) -> tuple[float, float]:
        density, slope = self.statement.log_density(value, scale)
        rate = -math.log(self.statement.p_above) / scale.distance(self.statement.limit)[0]
        kept = -math.expm1(-rate * scale.distance(_LAST_SHARE)[0])
        return density - math.log(kept), slope
