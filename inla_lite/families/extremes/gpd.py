"""The values that exceed a high threshold."""

import math
from numbers import Real
from typing import Any

import numpy as np

from inla_lite.errors import InputError
from inla_lite.families.extremes import tail
from inla_lite.families.family import Observations
from inla_lite.families.links import LOG, Link, bounded_exp, choose_link
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Vector

_FARTHEST = 30.0
"""The log of the standardised excess beyond which it is continued by a parabola, so that its powers stay finite."""


class GPD(tail.Extremes):
    """The generalised Pareto distribution, with the predictor as the log of its scale. See ``Fit.return_level``.

    A response exceeds y with the probability ``(1 + shape * (y - threshold) / scale) ** (-1 / shape)``.

    Parameters
    ----------
    threshold : float
        No response may lie under it. With the default, the responses are the excesses themselves. Where it differs
        between rows, fit ``y - threshold``, and add it to the return levels.
    shape : prior or float, optional
        As for ``GEV``. Zero is the exponential distribution.
    link : {"log"}

    Examples
    --------
    >>> GPD(threshold=30).describe()
    'gpd over 30, with the log link for its scale'
    """

    name, main_parameter = "gpd", "scale"
    submodel_parameters = (tail.shape_parameter(is_spread=False),)
    threshold: float
    _shape: Setting

    def __init__(self, *, threshold: float = 0.0, shape: Setting = None, link: str | Link = "log") -> None:
        if not (isinstance(threshold, Real) and math.isfinite(threshold)):
            raise InputError(
                f"threshold must be one number, not {threshold!r}. Where it differs between rows, subtract its column "
                "from the response, as in 'rain - limit ~ ...', and add it to the return levels."
            )
        check_setting(shape, tail.SHAPE)
        self.threshold, self._shape, self.link = float(threshold), shape, choose_link(link, self.name, [LOG])

    def quantity(self, response: str) -> str:
        return f"the scale of {response}"

    def describe(self) -> str:
        return f"{self.name} over {self.threshold:g}, with the log link for its scale"

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return (tail.shape_hyperparameter(self._shape),)

    def check(self, data: Observations) -> None:
        data.refuse(
            data.y < self.threshold,
            f"is under the threshold of {self.threshold:g}",
            "Keep only the rows that exceed it, or state the right one with families.GPD(threshold=...).",
        )
        if np.mean(data.y == self.threshold) >= 0.5:
            raise InputError(
                f"The response {data.name!r} equals the threshold of {self.threshold:g} in most rows. Keep only the "
                "rows that exceed it."
            )

    def review(self, data: Observations) -> list[str]:
        """The least of n excesses is about 1 / n of their usual size."""
        least, usual = np.quantile(data.y - self.threshold, [0, 0.5])
        if least * len(data.y) <= 20 * (usual - least) or least < usual / 4:
            return []
        return [
            f"The least {data.name!r} is {data.y.min():.4g}, far above the threshold of {self.threshold:g}, at which "
            "this family has its highest density. State the true one with families.GPD(threshold=...)."
        ]

    def crude_predictor(self, data: Observations) -> Vector:
        excess = data.y - self.threshold
        return np.log(excess + np.median(excess) / 4 + 1e-300)

    def _log_excess(self, data: Observations) -> Vector:
        return np.log(np.maximum(data.y - self.threshold, 1e-300))

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        shape, log_z = np.expm1(theta[0]), self._log_excess(data) - predictor
        variate, penalty = tail.reduced_variate(tail.continued_exp(log_z, _FARTHEST), shape)
        if np.any(log_z > _FARTHEST):  # A heavy tail must go on falling where z no longer grows exponentially.
            penalty = penalty + np.maximum(log_z - _FARTHEST, 0.0) ** 2
        return -predictor - (1 + shape) * variate - penalty

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return -np.expm1(-tail.exact_variate(bounded_exp(self._log_excess(data) - predictor), np.expm1(theta[0])))

    def exceeded(self, chance: Any, predictor: Any, theta: Any) -> Any:
        return self.threshold + tail.from_variate(-np.log(chance), predictor, np.expm1(theta[0]))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        """The mean is infinite from a shape of 1, and the variance from 0.5."""
        first, second = (np.where(k * (shape := np.expm1(theta[0])) < 1, 1 - k * shape, np.nan) for k in (1, 2))
        excess, spread = mean / first, (variance + (variance + mean**2) / second) / first**2
        return self.threshold + np.where(first > 0, excess, np.inf), np.where(second > 0, spread, np.inf)
