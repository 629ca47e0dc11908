"""Detection functions: the probability that a point is seen."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.columns import complete_one, numbers
from inla_lite.effects.scalar import Scalar
from inla_lite.errors import InputError
from inla_lite.model.expression import Expression
from inla_lite.model.scope import Names, Scope, State
from inla_lite.priors import Normal
from inla_lite.recording import recorded
from inla_lite_base.arrays import Vector

_ROLE = "detection function"


class LogProbability(Expression):
    """The logarithm of a user's function, which is undefined where that is no probability."""

    def __init__(self, source: Any) -> None:
        super().__init__(source, _ROLE, prefers_columns=True)

    def __call__(self, scope: Scope, state: State) -> Any:
        probability = super().__call__(scope, state)
        if np.asarray(probability).dtype.kind not in "biuf":
            return probability
        with np.errstate(all="ignore"):
            return np.log(np.where(np.asarray(probability) > 1 + 1e-9, np.nan, probability))


class Detection(Expression):
    """A ready-made detection function. It is worked out as a logarithm, which does not underflow."""

    def __init__(self, distance: str, log_scale: str, shape: float | str | None) -> None:
        if not (isinstance(distance, str) and isinstance(log_scale, str)):
            raise InputError("A detection function takes names: of the distance's column, and of its log scale.")
        if not (shape is None or isinstance(shape, str) or (isinstance(shape, Real) and 0 < shape < math.inf)):
            raise InputError(f"shape must be a number above zero, or a name for its unknown logarithm, not {shape!r}.")
        self._distance, self._shape = distance, shape
        self._log_scale = Expression(log_scale, _ROLE, prefers_columns=True)
        self.source, self.role, self.prefers_columns = log_scale, _ROLE, True
        self.bare, self.sums = self._log_scale.bare, self._log_scale.sums
        self.names = (distance, *self._log_scale.names, *([shape] if isinstance(shape, str) else []))

    def scalars(self, events: pd.DataFrame, reach: float, choices: Choices) -> dict[str, Scalar]:
        """The first name in the log scale is its level, whose prior is centred on the largest distance."""
        distances = np.abs(numbers(complete_one(events, self._distance)))
        widest = reach or float(distances.max(initial=0.0)) or 1.0
        usual = float(np.sqrt(np.mean(distances**2))) if distances.any() else widest / 2
        of_scale, of_shape = choices.settle("detection's priors", _default_priors, widest)
        found = {name: Scalar(of_scale, start=math.log(usual)) for name in self._log_scale.names[:1]}
        return found | ({self._shape: Scalar(of_shape)} if isinstance(self._shape, str) else {})

    def __call__(self, scope: Scope, state: State) -> Vector:
        names = Names(scope, state, True)
        with np.errstate(all="ignore"):
            log_ratio = np.log(np.abs(names[self._distance].astype(float))) - self._log_scale(scope, state)
            if self._shape is None:
                return -np.exp(2 * log_ratio) / 2
            log_hazard = -(np.exp(names[self._shape]) if isinstance(self._shape, str) else self._shape) * log_ratio
            return np.where(log_hazard < -30, log_hazard, np.log(-np.expm1(-np.exp(log_hazard))))

    def __str__(self) -> str:
        scale = f"exp({self.source})"
        if self._shape is None:
            return f"exp(-({self._distance} / {scale}) ** 2 / 2)"
        power = (
            f" ** exp({self._shape})" if isinstance(self._shape, str) else f" ** {self._shape:g}" * (self._shape != 1)
        )
        return f"1 - exp(-({scale} / {self._distance}){power})"

    def __repr__(self) -> str:
        return f"<Detection {self}>"


@recorded
def half_normal(distance: str = "distance", log_scale: str = "log_sigma") -> Detection:
    """The detection function ``exp(-(distance / sigma) ** 2 / 2)``, for ``point_process``.

    Parameters
    ----------
    distance : str
        The column.
    log_scale : str
        A name for log(sigma), or an expression such as ``"log_sigma + slope * wind"``. Unless ``effects`` has the
        first name in it, that is a ``Scalar``, with a normal prior of sd 2 about the log of half the largest distance.

    Examples
    --------
    >>> half_normal()
    <Detection exp(-(distance / exp(log_sigma)) ** 2 / 2)>
    """
    return Detection(distance, log_scale, None)


@recorded
def hazard_rate(distance: str = "distance", log_scale: str = "log_sigma", *, shape: float | str = 1.0) -> Detection:
    """The detection function ``1 - exp(-(sigma / distance) ** shape)``, for ``point_process``.

    Parameters
    ----------
    distance, log_scale : str
        As in ``half_normal``.
    shape : float or str
        A number, or a name for its logarithm, which is then estimated, with a default prior of ``Normal(log(2), 1)``.

    Examples
    --------
    >>> hazard_rate(shape="log_shape")
    <Detection 1 - exp(-(exp(log_sigma) / distance) ** exp(log_shape))>
    """
    return Detection(distance, log_scale, shape)


def _default_priors(widest: float) -> tuple[Normal, Normal]:
    """Of the logarithms of the scale and the shape."""
    return Normal(math.log(widest / 2), 2.0), Normal(math.log(2), 1.0)
