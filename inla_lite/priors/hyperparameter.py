"""A hyperparameter: a user's keyword, joined with its scale and its default."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from inla_lite.choices import Choices
from inla_lite.errors import InputError, RangeError
from inla_lite.priors.custom import as_prior
from inla_lite.priors.distributions import Gamma, Prior
from inla_lite.priors.penalised import PC
from inla_lite.priors.same import Same
from inla_lite.priors.scales import PRECISION, SIGMA, Scale


class _SciPyDistribution(Protocol):
    def logpdf(self, x: Any, /) -> Any: ...


Setting: TypeAlias = Prior | _SciPyDistribution | Callable[[float], float] | float | Same | None
"""What a hyperparameter's keyword takes: a prior, a SciPy distribution, a function that gives the log density, a
number that fixes it, ``Same`` with the name of another hyperparameter, or None for the default."""


_R_INLA_PRECISION = Gamma(1, 5e-5)


class Derived(NamedTuple):
    """A quantity that is reported after a hyperparameter: a function of the arrays of its values, and of those of the
    earlier free hyperparameters of the same effect that ``reads`` names."""

    name: str
    bounds: tuple[float, float]
    reads: tuple[str, ...]
    function: Callable[..., Any]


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
    r_inla : tuple of Prior and Scale, optional
        What ``defaults="r-inla"`` puts in the place of a prior that the user has not stated.
    is_stated : bool
        Whether the user gave its prior or its value.
    has_ridge : bool
        Whether it usually trades off with others along a curved ridge, on which a grid would need thousands of points.
    same_as : str, optional
        The full name of the hyperparameter whose value it takes. To its own effect it looks free, with the default
        prior and start. The model ignores both.
    derived : Derived, optional
    """

    scales: tuple[Scale, ...]
    prior: Prior | None
    start: float
    other_starts: tuple[float, ...] = ()
    r_inla: tuple[Prior, Scale] | None = None
    is_stated: bool = True
    has_ridge: bool = False
    same_as: str | None = None
    derived: Derived | None = None

    @classmethod
    def of(
        cls,
        setting: Setting,
        *scales: Scale,
        default: Prior,
        guess: float,
        r_inla: tuple[Prior, Scale] | None = None,
        reaches_low: bool = False,
    ) -> "Hyperparameter":
        """From a keyword on the last of the scales. The guess is a value on the first."""
        check_setting(setting, scales[-1], reaches_low=reaches_low)
        if setting is None:
            return cls(scales, default, scales[0].internal(guess), r_inla=r_inla, is_stated=False)
        if isinstance(setting, Same):
            return cls(scales, default, scales[0].internal(guess), same_as=setting.name)
        if isinstance(setting, Real):
            return cls(scales, None, scales[-1].internal(float(setting)))
        return cls(scales, as_prior(setting), scales[0].internal(guess))

    def with_defaults(self, defaults: str) -> "Hyperparameter":
        if defaults != "r-inla" or self.r_inla is None:
            return self
        prior, scale = self.r_inla
        return replace(self, prior=prior, scales=(*(own for own in self.scales if own != scale), scale))

    def renamed(self, suffix: str) -> "Hyperparameter":
        r_inla = self.r_inla and (self.r_inla[0], _renamed(self.r_inla[1], suffix))
        return replace(self, scales=tuple(_renamed(scale, suffix) for scale in self.scales), r_inla=r_inla)

    def log_prior(self, theta: float) -> tuple[float, float]:
        """The log density of the internal value, and its derivative."""
        assert self.prior is not None
        scale = self.scales[-1]
        density, slope = self.prior.log_density(float(scale.value(theta)), scale)
        first, second = scale.slopes(theta)
        return density + math.log(abs(first)), slope * first + second / first

    def _log_prior_anywhere(self, theta: float) -> float:
        """The log density alone. Far out, a bounded quantity may round to its bound, and then has none."""
        try:
            with np.errstate(all="ignore"):
                density = self.log_prior(float(theta))[0]
        except (ArithmeticError, ValueError):
            return -np.inf
        return density if density < np.inf else -np.inf

    def describe(self) -> str:
        scale = self.scales[-1]
        if self.same_as:
            return f"{scale.name} = {self.same_as}"
        return f"{scale.name} = {scale.value(self.start):.6g}" if self.prior is None else f"{scale.name} ~ {self.prior}"


def _renamed(scale: Scale, suffix: str) -> Scale:
    twin = copy(scale)
    object.__setattr__(twin, "name", scale.name + suffix)
    return twin


def one_each(settings: Any, count: int, keyword: str) -> list[Setting]:
    """A keyword that takes one setting for several hyperparameters, or a list."""
    if not isinstance(settings, list | tuple | np.ndarray):
        return [settings] * count
    if len(settings) != count:
        raise InputError(f"{keyword} has {len(settings)} entries. Give {count}, or a single prior or number for all.")
    return list(settings)


def check_setting(setting: object, scale: Scale, *, reaches_low: bool = False) -> None:
    """With ``reaches_low``, the quantity may be fixed at its lower bound."""
    low, high = scale.bounds
    if isinstance(setting, Same) or (reaches_low and isinstance(setting, Real) and setting == low):
        return
    if isinstance(setting, PC):
        setting.check(scale)
    if not (setting is None or as_prior(setting) or (isinstance(setting, Real) and low < float(setting) < high)):
        is_name = isinstance(setting, str) and setting.rpartition(".")[2].isidentifier() and "." in setting
        raise (RangeError if isinstance(setting, Real) else InputError)(
            f"{scale.name} must be a prior from inla_lite.priors or scipy.stats, a function that gives a log density, "
            f"or a number in ({low:g}, {high:g}) that fixes it, not {setting!r}."
            + f" To share another hyperparameter, write Same({setting!r})."
            * is_name
        )


@dataclass(frozen=True)
class Spread:
    """The pair of keywords ``sigma`` and ``precision``, which state one hyperparameter, log sigma."""

    sigma: Setting = None
    precision: Setting = None
    suffix: str = ""
    """Of both names, where an effect has several spreads."""

    def __post_init__(self) -> None:
        if self.sigma is not None and self.precision is not None:
            raise InputError(
                f"Give sigma{self.suffix} or precision{self.suffix}, not both: precision is 1 / sigma ** 2."
            )
        for setting, scale in zip((self.sigma, self.precision), self._scales, strict=True):
            check_setting(setting, scale)

    @property
    def _scales(self) -> list[Scale]:
        return [_renamed(scale, self.suffix) for scale in (SIGMA, PRECISION)]

    def hyperparameter(self, typical: float, *, r_inla: Prior | None = _R_INLA_PRECISION) -> Hyperparameter:
        """``typical`` is the sigma that would account for all the variation in the data."""
        setting, scales = (self.sigma, self._scales[:1]) if self.precision is None else (self.precision, self._scales)
        default = PC(above=2 * typical, p=0.05)
        theirs = None if r_inla is None else (r_inla, self._scales[1])
        return Hyperparameter.of(setting, *scales, default=default, guess=typical / 2, r_inla=theirs)


class Settled(NamedTuple):
    """What the defaults made of a hyperparameter. ``prior`` is None unless it is a default of a kind that we store."""

    prior: Prior | None
    start: float


def settle_priors(
    parameters: Sequence[Hyperparameter], defaults: str, choices: Choices, *about: Any
) -> tuple[Hyperparameter, ...]:
    """With the defaults in force. ``about`` is their owner and what it was given, for the rules of old formats."""
    settled = choices.settle("priors", _default_priors, parameters, defaults, *about) if parameters else {}
    return tuple(_as_settled(each, defaults, Settled(*settled[each.scales[0].name])) for each in parameters)


def _default_priors(parameters: Sequence[Hyperparameter], defaults: str, *about: Any) -> dict[str, Settled]:
    return {each.scales[0].name: settled_as(each.with_defaults(defaults)) for each in parameters}


def settled_as(parameter: Hyperparameter) -> Settled:
    is_ours = type(parameter.prior).__module__ in (Gamma.__module__, PC.__module__)
    prior = parameter.prior if is_ours and not parameter.is_stated else None
    return Settled(prior, float(parameter.start))


def _as_settled(parameter: Hyperparameter, defaults: str, settled: Settled) -> Hyperparameter:
    parameter = parameter.with_defaults(defaults)
    prior = parameter.prior if settled.prior is None else settled.prior
    return replace(parameter, prior=prior, start=settled.start, r_inla=None)
