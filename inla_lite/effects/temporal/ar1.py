"""The stationary autoregression of the first order, and its form in continuous time."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.components.effect import Component, Context, Effect, combine_constraints
from inla_lite.effects.temporal.clock import STEP, Series, TimeMapper, check_step
from inla_lite.errors import InputError
from inla_lite.linalg import Constraints, Pattern
from inla_lite.priors import PC, Hyperparameter, Interval, LogitNormal, LogNormal, Positive
from inla_lite.priors.hyperparameter import Setting, Spread, check_setting
from inla_lite.priors.scales import correlation, positive_correlation
from inla_lite_base.arrays import Matrix, Vector

PERSISTENT = PC(above=0, p=0.8)
_PHI = Positive("phi", complexity=0.5)
_R_INLA_PHI = LogNormal(0, 0.2**-0.5), _PHI


class AR1(Effect):
    __doc__ = f"""A stationary autoregression: values k steps apart have the correlation ``rho ** k``.

    A gap in time counts at its length. Times that are not whole steps apart are allowed too: a step is then the
    median gap, and rho is positive. With ``defaults="r-inla"``, such times get the prior of ``OU``.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Of the process itself, not of its innovations. Give at most one. A number fixes it.
    rho : prior or float, optional
        By default ``PC(above=0, p=0.8)``, which shrinks towards no change in time.
    {STEP}
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> counts = {{"year": [2001, 2002, 2004, 2005], "n": [12, 15, 31, 28]}}
    >>> fit = il.fit("n ~ trend(year)", counts, family="poisson", effects={{"trend": il.AR1(rho=0.8)}})
    >>> list(fit.effects["trend"].index)
    [2001, 2002, 2003, 2004, 2005]
    """

    def __init__(
        self,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        rho: Setting = None,
        step: object = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        check_setting(rho, correlation("rho"))
        self._spread, self._rho, self._step = Spread(sigma, precision), rho, check_step(step)
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        mapper = TimeMapper.of(inputs, context, self._step, whole=False)
        is_regular = mapper.clock.is_regular
        scale, default = (correlation("rho"), PERSISTENT) if is_regular else _for_irregular_times(self._rho)
        rho = Hyperparameter.of(
            self._rho, scale, default=default, guess=0.6, r_inla=(LogitNormal(0, 0.15**-0.5), scale)
        )
        precision_at: Any = partial(_Precision, scale=scale)
        if not (is_regular or rho.is_stated) and context.follows_r_inla():
            across = _AcrossStep("rho", step=mapper.clock.step)
            rho = Hyperparameter.of(None, across, default=default, guess=0.6, r_inla=_R_INLA_PHI)
            precision_at = partial(_DecayPrecision, step=across.step)
        return Series(
            f"autoregression of order 1 at {len(mapper.ticks):,} times, with rho for a step of {mapper.clock}",
            (self._spread.hyperparameter(context.typical), rho),
            precision_at(mapper.ticks),
            constraints=combine_constraints(np.ones(len(mapper.ticks)), self._sum_to_zero, self._constraints),
            mapper=mapper,
            precision_at=precision_at,
            needs_every_step=False,
        )


class OU(Effect):
    """The Ornstein-Uhlenbeck process: values a time t apart have the correlation ``exp(-phi * t)``.

    It is ``AR1`` in continuous time, so it can be predicted at any time. Dates count in days.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Of the process itself. Give at most one. A number fixes it.
    phi : prior or float, optional
        The rate of decay. By default the correlation across the median gap is above 0.5 with probability 0.75.
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> counts = {"time": [0.0, 0.7, 2.9, 3.4], "n": [12, 15, 31, 28]}
    >>> fit = il.fit("n ~ trend(time)", counts, family="poisson", effects={"trend": il.OU(sigma=0.5)})
    >>> list(fit.hyper.index)
    ['trend.phi']
    """

    def __init__(
        self,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        phi: Setting = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        check_setting(phi, _PHI)
        self._spread, self._phi = Spread(sigma, precision), phi
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        mapper = TimeMapper.continuous(inputs, context)
        clock, seen = mapper.clock, np.unique(mapper.clock.ticks(inputs.iloc[context.observed, 0]))
        gap = clock.step * float(np.median(np.diff(seen if len(seen) > 1 else mapper.ticks)))
        default = PC(above=math.log(2) / gap, p=0.25)
        phi = Hyperparameter.of(self._phi, _PHI, default=default, guess=0.5 / gap, r_inla=_R_INLA_PHI)
        precision_at = partial(_DecayPrecision, step=clock.step)
        return Series(
            f"Ornstein-Uhlenbeck process at {len(mapper.ticks):,} times" + ", with phi per day" * bool(clock.unit),
            (self._spread.hyperparameter(context.typical), phi),
            precision_at(mapper.ticks),
            constraints=combine_constraints(np.ones(len(mapper.ticks)), self._sum_to_zero, self._constraints),
            mapper=mapper,
            precision_at=precision_at,
            needs_every_step=False,
        )


@dataclass(frozen=True)
class _AcrossStep(Interval):
    """The correlation across a step, whose internal value is log phi. It is kept just clear of its bounds."""

    step: float = 1.0

    def value(self, theta: Any) -> Any:
        return np.exp(-np.clip(self.step * np.exp(theta), 1e-15, 700))

    def internal(self, value: float) -> float:
        return math.log(-math.log(value) / self.step)

    def slopes(self, theta: float) -> tuple[float, float]:
        decay = self.step * math.exp(theta)
        first = -decay * math.exp(-decay)
        return first, first * (1 - decay)


def _for_irregular_times(rho: Setting) -> tuple[Interval, PC]:
    scale = positive_correlation("rho")
    try:
        check_setting(rho, scale)
    except InputError as error:
        raise InputError(f"The times are not whole steps apart, so rho is positive. {error}") from None
    return scale, PC(above=0.5, p=0.75)


class _Markov(ABC):
    """``theta`` is log sigma and a value that sets the correlations. Each gap adds a 2 by 2 block to the identity."""

    def __init__(self, ticks: Vector) -> None:
        self._gaps, size = np.diff(ticks), len(ticks)
        self.pattern = Pattern.from_entries(size, np.arange(1, size), np.arange(size - 1))
        self.null_space = np.zeros((size, 0))

    @abstractmethod
    def _correlations(self, theta: Vector) -> tuple[Vector, Vector, Vector]:
        """Across each gap, with one less their squares and their derivatives."""

    def _blocks(self, identity: float, diagonal: Vector, beside: Vector, theta: Vector) -> Vector:
        values = np.full(self.pattern.entries, identity)
        values[1::2] = beside
        values[:-1:2] += diagonal
        values[2::2] += diagonal
        return values * math.exp(-2 * theta[0])

    def values(self, theta: Vector) -> Vector:
        across, rest, _ = self._correlations(theta)
        return self._blocks(1.0, across**2 / rest, -across / rest, theta)

    def derivatives(self, theta: Vector) -> Matrix:
        across, rest, slope = self._correlations(theta)
        in_rho = self._blocks(0.0, 2 * across * slope / rest**2, -(1 + across**2) * slope / rest**2, theta)
        return np.array([-2 * self.values(theta), in_rho])

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        (across, rest, slope), size = self._correlations(theta), self.pattern.size
        return -2 * size * theta[0] - np.log(rest).sum(), np.array([-2.0 * size, 2 * np.sum(across * slope / rest)])


class _Precision(_Markov):
    """In rho's internal value."""

    def __init__(self, ticks: Vector, scale: Interval) -> None:
        super().__init__(ticks)
        self._scale = scale

    def _correlations(self, theta: Vector) -> tuple[Vector, Vector, Vector]:
        rho = float(self._scale.value(theta[1]))
        across = rho**self._gaps
        rest = -np.expm1(2 * self._gaps * math.log(abs(rho))) if rho else np.ones(len(across))
        return across, rest, self._gaps * rho ** (self._gaps - 1) * self._scale.slopes(theta[1])[0]


class _DecayPrecision(_Markov):
    """In log phi, for ticks that are ``step`` long."""

    def __init__(self, ticks: Vector, step: float) -> None:
        super().__init__(ticks * step)

    def _correlations(self, theta: Vector) -> tuple[Vector, Vector, Vector]:
        decay = math.exp(theta[1]) * self._gaps
        return np.exp(-decay), -np.expm1(-2 * decay), -decay * np.exp(-decay)
