"""An effect that is another one times an unknown scale.

The copy has nodes of its own, which a stiff spring ties to those of its source: ``copy ~ Normal(scale * source, 1 /
stiffness)``. The scale is then a hyperparameter like any other, and the design does not depend on it.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect
from inla_lite.errors import InputError
from inla_lite.linalg import Pattern
from inla_lite.priors import Hyperparameter, Normal
from inla_lite.priors.hyperparameter import Setting, check_setting
from inla_lite.priors.scales import Distance
from inla_lite_base.arrays import Matrix, Vector

SLACK = 5e-4
"""The sd of a copy about its scaled source, as a share of the predictor's. Less would cost too much in rounding."""
_R_INLA = Normal(1, 10**-0.5)


class Copy(Effect):
    """Another effect of the model, times a scale. It is called at columns of its own.

    Parameters
    ----------
    source : str
        The name of the effect.
    scale : prior or float, optional
        A number fixes it. By default it is normal about zero, with an sd of twice the ratio in which the predictors
        of the two likelihoods vary.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> zinc = il.observe("log(zinc) ~ soil(soil)", data, name="zinc")
    >>> lead = il.observe("log(lead) ~ again(soil)", data, name="lead")
    >>> fit = il.fit([zinc, lead], effects={"soil": il.IID(sigma=0.5), "again": il.Copy("soil")}, integration="eb")
    >>> list(fit.hyper.index)
    ['zinc.sigma', 'lead.sigma', 'again.scale']
    """

    column_count = None

    def __init__(self, source: str, *, scale: Setting = None) -> None:
        if not isinstance(source, str):
            raise InputError("Copy takes the name of another effect, as in {'field': ..., 'again': Copy('field')}.")
        check_setting(scale, Multiple(1.0))
        self.source, self._scale = source, scale

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        raise InputError("A Copy stands alone in a formula, and can't be a part of another effect.")

    def of(self, source: Component, typical: float, of_source: float) -> "Copied":
        """The two predictors vary by about ``typical`` and ``of_source``."""
        scale = Multiple(float(f"{typical / of_source:.4g}"))
        default, guess = Normal(0, 2 * scale.unit), 0.3 * scale.unit
        parameter = Hyperparameter.of(self._scale, scale, default=default, guess=guess, r_inla=(_R_INLA, scale))
        spring = _Spring(len(source.mapper.nodes), (SLACK * typical) ** -2)
        own = replace(parameter, other_starts=(-1.0,))
        return Copied(f"a scaled copy of {self.source}", (own,), spring, source.mapper, source=self.source)


@dataclass(frozen=True)
class Multiple:
    """Any real number, in a unit that keeps theta near one."""

    unit: float
    name: str = "scale"
    bounds = (-math.inf, math.inf)

    def value(self, theta: Any) -> Any:
        return self.unit * theta

    def internal(self, value: float) -> float:
        return value / self.unit

    def slopes(self, theta: float) -> tuple[float, float]:
        return self.unit, 0.0

    def distance(self, value: float) -> Distance:
        return value, 1.0, 0.0


class _Spring:
    """The precision of a copy, given its source."""

    def __init__(self, size: int, stiffness: float) -> None:
        self.stiffness, self.pattern = stiffness, Pattern.of(sparse.eye_array(size))
        self.null_space = np.zeros((size, 0))

    def values(self, theta: Vector) -> Vector:
        return np.full(self.pattern.size, self.stiffness)

    def derivatives(self, theta: Vector) -> Matrix:
        return np.zeros((1, self.pattern.size))

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        return self.pattern.size * math.log(self.stiffness), np.zeros(1)


@dataclass(frozen=True, eq=False)
class Copied(Component):
    precision: _Spring
    source: str = field(kw_only=True)

    def following(self, source: Component) -> "Copied":
        """The copy of a source that has gained nodes."""
        spring = _Spring(len(source.mapper.nodes), self.precision.stiffness)
        return Copied(self.description, self.hyperparameters, spring, source.mapper, source=self.source)
