"""Effects of the levels of a factor, of which every pair has the same correlation."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, require_columns
from inla_lite.effects.combination import Combination
from inla_lite.errors import InputError
from inla_lite.mappers.nodes import settled_levels
from inla_lite.priors import Beta, Hyperparameter, Interval, LogitNormal
from inla_lite.priors.hyperparameter import Setting, Spread, check_setting
from inla_lite.priors.scales import Distance, correlation
from inla_lite_base.arrays import Vector

_MOST_LEVELS = 1000


class Exchangeable(Effect):
    """A ``Normal(0, sigma)`` value for each level of a column, with the correlation rho between any two.

    It is meant as the second factor of a ``Kronecker``, where it makes the groups' copies of an effect alike, and is
    the default of R-INLA's ``control.group``. On its own, its rho can't be told from an intercept.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    rho : prior or float, optional
        With n levels it lies between ``-1 / (n - 1)`` and 1. By default it is uniform there.

    Examples
    --------
    >>> import inla_lite as il
    >>> alike = il.Kronecker(il.IID(), il.Exchangeable(rho=0.5))
    >>> fit = il.fit("log(zinc) ~ alike(soil, ffreq)", il.datasets.meuse().data, effects={"alike": alike})
    >>> list(fit.hyper.index)
    ['family.sigma', 'alike.sigma']
    """

    def __init__(self, *, sigma: Setting = None, precision: Setting = None, rho: Setting = None) -> None:
        check_setting(rho, correlation("rho"))
        self._spread, self._rho = Spread(sigma, precision), rho

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        require_columns(inputs, 1)
        mapper = settled_levels(inputs.iloc[:, 0], context.choices)
        if not 2 <= (size := len(mapper.nodes)) <= _MOST_LEVELS:
            raise InputError(
                f"Column {inputs.columns[0]!r} has {size:,} level{'s' * (size > 1)}, and an exchangeable effect takes "
                f"2 to {_MOST_LEVELS:,}. Use IID, beside a term for what all the levels have in common."
            )
        scale = _Equicorrelation("rho", (-1 / (size - 1), 1.0), partial(_distance, size - 1), (-math.inf, math.inf))
        r_inla = LogitNormal(-math.log(size - 1), 0.2**-0.5), scale
        rho = Hyperparameter.of(self._rho, scale, default=Beta(1, 1), guess=0.3, r_inla=r_inla)
        return Component(
            f"exchangeable effects of {size:,} levels",
            (self._spread.hyperparameter(context.typical), rho),
            _Precision(size),
            mapper,
        )


@dataclass(frozen=True)
class _Equicorrelation(Interval):
    """Its internal value is ``log((1 + (n - 1) rho) / (1 - rho))``, which is zero at independence."""

    @property
    def _shift(self) -> float:
        return math.log(-self.bounds[0])

    def value(self, theta: Any) -> Any:
        return super().value(theta + self._shift)

    def internal(self, value: float) -> float:
        return super().internal(value) - self._shift

    def slopes(self, theta: float) -> tuple[float, float]:
        return super().slopes(theta + self._shift)


def _distance(others: int, rho: float) -> Distance:
    """The signed root of minus the log determinant of the correlation matrix."""
    if abs(others * rho) < 1e-4:
        slope, bend = math.sqrt(others * (others + 1) / 2), -2 * (others - 1) / 3
        return slope * rho * (1 + bend * rho / 2), slope * (1 + bend * rho), slope * bend
    along, across = 1 + others * rho, 1 - rho
    distance = math.copysign(math.sqrt(-math.log1p(others * rho) - others * math.log1p(-rho)), rho)
    first = others * (1 / across - 1 / along) / (2 * distance)
    return distance, first, ((others**2 / along**2 + others / across**2) / 2 - first**2) / distance


def _eigenvalues(size: int, theta: Any) -> Any:
    """Of the precision: for the contrasts between the levels, and for their mean."""
    return np.exp(-2 * theta[0]) * (np.exp(theta[1]) + size - 1) / size * np.array([1, np.exp(-theta[1])])


class _Precision(Combination):
    """A weighted sum of the projections onto the contrasts and onto the mean."""

    def __init__(self, size: int) -> None:
        mean = np.full((size, size), 1 / size)
        super().__init__([sparse.csr_array(np.eye(size) - mean), sparse.csr_array(mean)], partial(_eigenvalues, size))

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        size = self.pattern.size
        in_rho = size / (1 + (size - 1) * math.exp(-theta[1])) - 1
        return float(np.log(_eigenvalues(size, theta)) @ [size - 1, 1]), np.array([-2.0 * size, in_rho])
