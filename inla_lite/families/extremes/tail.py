"""What the two distributions of extremes share: a shape, and a tail whose end moves with the parameters.

Both are functions of the reduced variate ``t = log(1 + shape * z) / shape`` of a standardised value z. Where
``1 + shape * z`` is not positive a response is impossible, and a search that stepped there would find no slope to lead
it back. So just short of that end, the logarithm is continued by its parabola. For any shape above -0.5, that changes
the density only where less than 0.0001 of its mass lies.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from inla_lite.families.density_family import DensityFamily
from inla_lite.families.jets import Jet, lift, value_of
from inla_lite.families.links import LARGEST, LOG, Link, bounded_exp
from inla_lite.families.parameter import Parameter
from inla_lite.priors import Normal
from inla_lite.priors.hyperparameter import Hyperparameter, Setting
from inla_lite.priors.scales import Distance
from inla_lite_base.arrays import Matrix, Vector

_EDGE, _NEAR_ZERO = 0.01, 0.03
_SERIES = [polynomial.polyder((-1.0) ** np.arange(12) / np.arange(1, 13), order) for order in range(4)]


@dataclass(frozen=True)
class _Shape:
    """It stays above -1, where the likelihood has no maximum. Near zero, it is about its internal value."""

    name = "shape"
    bounds = distances = (-1.0, math.inf)

    def value(self, theta: Any) -> Any:
        return np.expm1(theta)

    def internal(self, value: float) -> float:
        return math.log1p(value)

    def slopes(self, theta: float) -> tuple[float, float]:
        return math.exp(theta), math.exp(theta)

    def distance(self, value: float) -> Distance:
        return value, 1.0, 0.0


class Log1p(Link):
    name, bounds, vague_sd = "log1p", (-1.0, math.inf), 1.0

    def forward(self, response: Any) -> Any:
        return np.log1p(response)

    def inverse(self, predictor: Any) -> Any:
        return bounded_exp(predictor) - 1

    def moments(self, mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
        first, variance = LOG.moments(mean, sd)
        return first - 1, variance


SHAPE = _Shape()


def shape_parameter(*, is_spread: bool) -> Parameter:
    return Parameter("shape", Log1p(), replaces="shape", typical=0.15, is_spread=is_spread)


def shape_hyperparameter(setting: Setting) -> Hyperparameter:
    """The search starts at zero, where no response is impossible."""
    return Hyperparameter.of(setting, SHAPE, default=Normal(0, 0.5), guess=0.0)


class Extremes(DensityFamily):
    """The last element of theta is that of the shape."""

    @abstractmethod
    def exceeded(self, chance: Any, predictor: Any, theta: Any) -> Any:
        """The level that a response exceeds with this probability."""

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        chance = np.maximum(rng.random(np.broadcast(predictor, *theta).shape), 1e-300)
        return self.exceeded(chance, predictor, theta)


def reduced_variate(z: Any, shape: Any) -> tuple[Any, Any]:
    """Also a penalty beyond the end of the support, which doesn't vanish as the shape nears -1."""
    product = shape * z
    variate = z * (lift(_log_ratio, product) if isinstance(product, Jet) else _log_ratio(product, 0)[0])
    if not np.any(is_beyond := value_of(product) < _EDGE - 1):
        return variate, 0.0
    return variate, np.where(is_beyond, _EDGE - 1 - product, 0.0) ** 3 / (30 * _EDGE**3)


def _log_ratio(x: Any, order: int = 3) -> list[Any]:
    """``log(1 + x) / x`` with the continued logarithm, and its derivatives."""
    x = np.asarray(x)
    is_small, inside = np.abs(x) < _NEAR_ZERO, np.maximum(1 + x, _EDGE)
    step, safe = (1 + x - inside) / _EDGE, np.where(is_small, 1.0, x)
    logs = [np.log(inside) + step - step * step / 2]
    if order:
        slope = 1 / inside
        logs += [(1 - step) * slope, -slope * slope, 2 * slope * slope * slope * (step == 0)]
    found: list[Any] = []
    for k, own in enumerate(logs):
        found.append(np.asarray((own - k * found[-1] if k else own) / safe))
        found[-1][is_small] = polynomial.polyval(x[is_small], _SERIES[k])
    return found


def exact_variate(z: Any, shape: Any) -> Any:
    """With no continuation: it is infinite beyond the end of the support."""
    product = shape * z
    is_inside, is_zero = product > -1, product == 0
    safe = np.where(is_inside & ~is_zero, product, 1.0)
    return np.where(is_inside, z * np.where(is_zero, 1.0, np.log1p(safe) / safe), np.copysign(np.inf, z))


def from_variate(variate: Any, log_scale: Any, shape: Any) -> Any:
    """The scale times the standardised value."""
    growth = special.exprel(np.minimum(shape * variate, 300.0))
    return np.clip(bounded_exp(log_scale) * variate * growth, -LARGEST, LARGEST)


def continued_exp(x: Any, end: float) -> Any:
    """The exponential up to ``end``, and then its parabola, from which Newton's method returns in one step."""

    def expand(at: Any) -> tuple[Any, ...]:
        height, step = np.exp(np.minimum(at, end)), np.maximum(at - end, 0.0)
        value = height * (1 + step + step * step / 2)
        return (value, height * (1 + step), height, height * (step == 0)) if isinstance(x, Jet) else (value,)

    return lift(expand, x)
