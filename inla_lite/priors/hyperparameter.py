"""A hyperparameter: a user's keyword, joined with its scale and its default."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from inla_lite.errors import InputError
from inla_lite.priors.distributions import PC, Prior
from inla_lite.priors.scales import PRECISION, SIGMA, Scale

Setting: TypeAlias = Prior | float | None
"""What a hyperparameter's keyword takes: a prior, a number that fixes it, or None for the default."""


@dataclass(frozen=True)
class Hyperparameter:
    """One element of theta.

    Attributes
    ----------
    scales : tuple of Scale
        The ways in which it is reported. The first gives its name, and the prior is stated on the last.
    prior : Prior or None
        None if it is fixed.
    start : float
        The internal value at which it is fixed, or from which the search sets out.
    other_starts : tuple of float
        Internal values near which the posterior may have another mode, such as that of a much rougher effect.
    """

    scales: tuple[Scale, ...]
    prior: Prior | None
    start: float
    other_starts: tuple[float, ...] = ()

    @classmethod
    def of(cls, setting: Setting, *scales: Scale, default: Prior, guess: float) -> "Hyperparameter":
        """From a keyword on the last of the scales. The guess is a value on the first."""
        check_setting(setting, scales[-1])
        if setting is None or isinstance(setting, Prior):
            return cls(scales, setting or default, scales[0].internal(guess))
        return cls(scales, None, scales[-1].internal(setting))

    def log_prior(self, theta: float) -> tuple[float, float]:
        """The log density of the internal value, and its derivative."""
        assert self.prior is not None
        scale = self.scales[-1]
        density, slope = self.prior.log_density(float(scale.value(theta)), scale)
        first, second = scale.slopes(theta)
        return density + math.log(abs(first)), slope * first + second / first

    def describe(self) -> str:
        scale = self.scales[-1]
        return f"{scale.name} = {scale.value(self.start):.6g}" if self.prior is None else f"{scale.name} ~ {self.prior}"


def check_setting(setting: object, scale: Scale) -> None:
    low, high = scale.bounds
    if not (
        setting is None or isinstance(setting, Prior) or (isinstance(setting, Real) and low < float(setting) < high)
    ):
        raise InputError(
            f"{scale.name} must be a prior from inla_lite.priors, or a number in ({low:g}, {high:g}) "
            f"that fixes it, not {setting!r}."
        )


@dataclass(frozen=True)
class Spread:
    """The pair of keywords ``sigma`` and ``precision``, which state one hyperparameter, log sigma."""

    sigma: Setting = None
    precision: Setting = None

    def __post_init__(self) -> None:
        if self.sigma is not None and self.precision is not None:
            raise InputError("Give sigma or precision, not both: precision is 1 / sigma ** 2.")
        check_setting(self.sigma, SIGMA)
        check_setting(self.precision, PRECISION)

    def hyperparameter(self, typical: float) -> Hyperparameter:
        """``typical`` is the sigma that would account for all the variation in the data."""
        setting, scales = (self.sigma, [SIGMA]) if self.precision is None else (self.precision, [SIGMA, PRECISION])
        return Hyperparameter.of(setting, *scales, default=PC(above=2 * typical, p=0.05), guess=typical / 2)
