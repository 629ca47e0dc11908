"""The family's true mean at given predictors, per trial or per unit of exposure.

It is the inverse link for most families, but not with extra zeros, a log-normal response or a time to an event.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from inla_lite.families import Family
from inla_lite.families.family import response_moments
from inla_lite.families.submodels import StandIn, Submodels
from inla_lite_base.arrays import Matrix, Vector

_PROBES = np.array([-2.0, -0.3, 0.9, 2.5])
_KNOTS = 1024


class MeanResponse:
    """Only what ``family.predictive_moments`` says is used, so it serves any family.

    Attributes
    ----------
    count : int
        How many of a row's predictors the mean depends on: the main one alone, or all.
    """

    def __init__(self, family: Family, submodels: Submodels | None, theta: Vector, *, is_link: bool = False) -> None:
        self._submodels, self.link, self.count = submodels, family.link, 1
        self._family = family if submodels is None else submodels.family
        # One parameter of several is wanted for itself, and so is the state of a site that is visited.
        self._is_link = is_link or isinstance(self._family, StandIn) or self._family.site_column is not None
        self._lines: dict[bytes, tuple[float, float] | None] = {}
        if submodels is not None:
            every = 1 + len(submodels.parameters)
            one, other = ([_PROBES, *np.full((every - 1, len(_PROBES)), level)] for level in (0.1, 0.4))
            if submodels.has_parts or not np.allclose(self._at(one, theta), self._at(other, theta), 1e-12, 0):
                self.count = every

    def _at(self, predictors: Sequence[Vector], theta: Vector) -> Vector:
        main, submodels = predictors[0], self._submodels
        if submodels is not None:
            others = predictors[1:] or [np.full(len(main), 0.1)] * len(submodels.parameters)
            theta = submodels.whole_theta(others, theta.tolist())
            if submodels.has_parts:
                return self._family.whole_mean(main, theta)
        if self._is_link:
            return self.link.inverse(main)
        trials = np.full(len(main), 0.0 if self._family.has_se else 1.0)  # A standard error is no part of the truth.
        return response_moments(self._family, main, np.zeros(len(main)), trials, theta)[0]

    def line(self, theta: Vector) -> tuple[float, float] | None:
        """The intercept and the slope with which the mean follows the inverse link, if it is a straight line of it."""
        if self.count == 1 and (key := theta.tobytes()) not in self._lines:
            inverse, mean = self.link.inverse(_PROBES), self._at([_PROBES], theta)
            slope = (mean[-1] - mean[0]) / (inverse[-1] - inverse[0])
            level, slack = mean[0] - slope * inverse[0], 1e-10 * np.abs(mean).max()
            is_straight = np.abs(level + slope * inverse - mean).max() <= slack
            self._lines[key] = (level * (abs(level) > slack), slope) if is_straight else None
        return self._lines.get(theta.tobytes())

    def given(self, thetas: Sequence[Vector]) -> Callable[[Sequence[Matrix]], Matrix]:
        """A function of predictors that have a column for each of these values of the family's hyperparameters."""
        if None in (lines := [self.line(theta) for theta in thetas]):
            return partial(self._curved, thetas)
        levels, slopes = np.array(lines).T
        if np.abs(slopes - 1).max() < 1e-10 and not levels.any():
            return lambda predictors: self.link.inverse(predictors[0])
        return lambda predictors: levels + slopes * self.link.inverse(predictors[0])

    def _curved(self, thetas: Sequence[Vector], predictors: Sequence[Matrix]) -> Matrix:
        if self.count == 1 and all(np.array_equal(theta, thetas[0]) for theta in thetas):
            return self._along(predictors[0].ravel(), thetas[0]).reshape(predictors[0].shape)
        if self.count == 1:
            return np.transpose([self._along(own, theta) for own, theta in zip(predictors[0].T, thetas, strict=True)])
        return np.transpose([self._at([own[:, k] for own in predictors], theta) for k, theta in enumerate(thetas)])

    def _along(self, predictor: Vector, theta: Vector) -> Vector:
        """Such a mean takes a quadrature for each value, so many values are read from a spline."""
        from scipy.interpolate import CubicSpline

        if len(predictor) <= _KNOTS or not 1e-6 < np.ptp(predictor) < 100:
            return self._at([predictor], theta)
        knots = np.linspace(predictor.min(), predictor.max(), _KNOTS)
        return CubicSpline(knots, self._at([knots], theta))(predictor)
