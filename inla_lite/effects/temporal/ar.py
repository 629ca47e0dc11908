"""Stationary autoregressions of any order."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.components.effect import Component, Context, Effect, combine_constraints
from inla_lite.effects.combination import complex_step
from inla_lite.effects.temporal.ar1 import PERSISTENT
from inla_lite.effects.temporal.clock import STEP, Series, TimeMapper, check_step
from inla_lite.errors import InputError
from inla_lite.linalg import Constraints, Pattern
from inla_lite.priors import PC, Hyperparameter
from inla_lite.priors.hyperparameter import Setting, Spread, check_setting, one_each
from inla_lite.priors.scales import correlation
from inla_lite_base.arrays import Matrix, Vector

_HIGHEST_ORDER = 12


class AR(Effect):
    __doc__ = f"""A stationary autoregression of order p, stated by its partial autocorrelations.

    Parameters
    ----------
    p : int
        Up to {_HIGHEST_ORDER}.
    sigma, precision : prior or float, optional
        Of the process itself, not of its innovations. Give at most one. A number fixes it.
    pacf : prior, float or a list of p, optional
        They are reported as ``pacf1``, ``pacf2`` and so on. By default the first has the prior of ``AR1``, and the
        others PC priors that shrink to zero.
    {STEP}
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> counts = {{"year": [2001, 2002, 2004, 2005], "n": [12, 15, 31, 28]}}
    >>> cycle = il.AR(2, sigma=0.5, pacf=[0.7, None])
    >>> list(il.fit("n ~ cycle(year)", counts, family="poisson", effects={{"cycle": cycle}}).hyper.index)
    ['cycle.pacf2']
    """

    def __init__(
        self,
        p: int,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        pacf: Setting | Sequence[Setting] = None,
        step: object = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        if not (isinstance(p, int | np.integer) and 1 <= p <= _HIGHEST_ORDER):
            raise InputError(f"The order p must be a whole number from 1 to {_HIGHEST_ORDER}, not {p!r}.")
        self._spread, self._pacf, self._step = Spread(sigma, precision), one_each(pacf, p, "pacf"), check_step(step)
        for setting in self._pacf:
            check_setting(setting, correlation("pacf"))
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        mapper = TimeMapper.of(inputs, context, self._step, whole=True)
        hyperparameters = [self._spread.hyperparameter(context.typical, r_inla=PC(below=1 / 9, p=0.01))]
        for lag, setting in enumerate(self._pacf):
            scale, shrinking = correlation(f"pacf{lag + 1}"), PC(above=0.5, p=max(5 - lag, 1) / 20, base=0)
            default, guess = (shrinking, 0.0) if lag else (PERSISTENT, 0.6)
            hyperparameters.append(
                Hyperparameter.of(setting, scale, default=default, guess=guess, r_inla=(shrinking, scale))
            )
        precision_at = partial(_Precision, order=len(self._pacf))
        return Series(
            f"autoregression of order {len(self._pacf)} on {len(mapper.ticks):,} steps of {mapper.clock}",
            tuple(hyperparameters),
            precision_at(mapper.ticks),
            constraints=combine_constraints(np.ones(len(mapper.ticks)), self._sum_to_zero, self._constraints),
            mapper=mapper,
            precision_at=precision_at,
            needs_every_step=True,
        )


class _Precision:
    """The sum over times of the squared errors of predicting from the past, by Durbin and Levinson's recursion."""

    def __init__(self, ticks: Vector, order: int) -> None:
        size = len(ticks)
        columns, lags = np.divmod(np.arange(size * (order + 1)), order + 1)
        self._inside = columns + lags < size
        self.pattern = Pattern.from_entries(size, (columns + lags)[self._inside], columns[self._inside])
        self.null_space = np.zeros((size, 0))
        self._known = np.minimum(np.arange(size), order)

    def values(self, theta: Any) -> Vector:
        order, size = len(theta) - 1, self.pattern.size
        filters = np.zeros((order + 1, order + 1), dtype=theta.dtype)
        filters[:, 0] = 1
        for known, pacf in enumerate(np.tanh(theta[1:] / 2), start=1):
            filters[known, : known + 1] = filters[known - 1, : known + 1] - pacf * filters[known - 1, known::-1]
        weights = (filters * np.exp(self._log_precisions(theta) / 2)[:, None])[self._known]
        band = np.zeros((size, order + 1), dtype=theta.dtype)
        for back in range(min(order + 1, size)):
            band[: size - back, : back + 1] += weights[back:, back, None] * weights[back:, back::-1]
        return band.ravel()[self._inside]

    @staticmethod
    def _log_precisions(theta: Any) -> Any:
        """Of the error, when so many earlier values are known."""
        return np.cumsum(np.append(-2 * theta[0], 2 * np.log(np.cosh(theta[1:] / 2))))

    def derivatives(self, theta: Vector) -> Matrix:
        return complex_step(self.values, theta)

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        counts = np.bincount(self._known, minlength=len(theta))
        return float(self._log_precisions(theta) @ counts), complex_step(self._log_precisions, theta) @ counts
