"""Newton's method for the hyperparameters, with no determinant (as in Monte Carlo average-information REML).

For data y of covariance V, let ``a = inv(V) y``. The score is the square ``a' dV a / 2`` less its expectation, which is
estimated from a few simulated sets of data, the probes. Their random numbers stay fixed, so the steps converge. The
information is ``w' inv(V) w / 2``, for the working variates ``w = dV a``. The bend is the score with the second
derivatives of V in the place of the first.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate

from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.priors import Hyperparameter, Positive
from inla_lite.results.tables import PROBABILITIES, table
from inla_lite_base.arrays import Matrix, Vector

_LONGEST_STEP = 1.0
"""On the internal scale, where it is a factor of e."""
_LEAST_CURVATURE = 0.01
_GRID = np.sinh(np.linspace(-3.4, 3.4, 401))
"""In sds. It reaches 15, for the long tail of a sigma that may be nil."""


class Derivatives(NamedTuple):
    """Of the log-likelihood. A bend that was not computed is zero."""

    squares: Vector
    score: Vector
    bend: Matrix
    information: Matrix


class Surface:
    """The log posterior density about theta."""

    def __init__(self, hyper: Hyperparameters, theta: Vector, derivatives: Derivatives, probes: int) -> None:
        self._hyper, self._theta, self._probes = hyper, theta, probes
        squares, self._score, self._bend, self._information = derivatives
        self.gradient = self._score + hyper.log_prior(theta)[1]
        # The data see a sigma only in a sum with other variances, and this is its share of that sum.
        self._is_sigma = np.array([_is_sigma(parameter) for _, parameter in hyper.free], dtype=bool)
        shares = np.diag(self._information) / np.maximum(2 * squares, 1e-300)
        self._shares = np.where(self._is_sigma, np.clip(shares, 1e-6, 1), 0)

    @cached_property
    def curvature(self) -> Matrix:
        """The likelihood's is the information less the bend, plus the information's excess over its expectation. That
        excess matters only for a sigma, where it is the share of the bend."""
        steps, prior = 1e-4 * np.eye(len(self._theta)), self._hyper.log_prior
        total = np.array([prior(self._theta - step)[1] - prior(self._theta + step)[1] for step in steps]) / 2e-4
        total += self._information - self._bend + np.diag(self._shares * np.diag(self._bend))
        values, vectors = np.linalg.eigh((total + total.T) / 2)
        return vectors * np.maximum(np.abs(values), _LEAST_CURVATURE) @ vectors.T

    @property
    def distance(self) -> float:
        """That of the hyperparameter which is the most posterior sds from the mode."""
        inverse = np.linalg.inv(self.curvature)
        return float(np.abs(inverse @ self.gradient / np.sqrt(np.diag(inverse))).max())

    def step(self, last_step: Vector, last_gradient: Vector) -> Vector:
        """Newton's, within a trust region. There is no density to compare, so the slopes at both ends of the last step
        tell whether it overshot. If it met more curvature than this, that is raised by BFGS's update."""
        overshot = self.gradient @ last_step < -0.3 * (last_gradient @ last_step)
        longest = min(np.abs(last_step).max() * (0.5 if overshot else 1.5) or _LONGEST_STEP, _LONGEST_STEP)
        curvature, met, expected = self.curvature, last_gradient - self.gradient, self.curvature @ last_step
        if met @ last_step > expected @ last_step:
            curvature = curvature + np.outer(met, met) / (met @ last_step)
            curvature -= np.outer(expected, expected) / (expected @ last_step)
        dampings = np.append(0, 0.1 * 1.5 ** np.arange(200))
        steps = (np.linalg.solve(curvature + damping * np.eye(len(met)), self.gradient) for damping in dampings)
        return next(step for step in steps if np.abs(step).max() <= longest)

    def marginals(self, mode: Vector) -> pd.DataFrame:
        """The usual table. Each is widened by the Monte Carlo error of the mode."""
        rows, inverse = [], np.linalg.inv(self.curvature) if len(mode) else np.zeros((0, 0))
        sds, errors = np.sqrt(np.diag(inverse)), np.diag(inverse @ self._information @ inverse) / self._probes
        for axis, (_, parameter) in enumerate(self._hyper.free):
            logs = -(_GRID**2) / 2
            if self._is_sigma[axis]:
                logs = _log_density_of_sigma(parameter, mode[axis], sds[axis], self._shares[axis])
            mass = integrate.cumulative_trapezoid(np.exp(logs - logs.max()), _GRID, initial=0)
            places, value = mode[axis] + np.sqrt(sds[axis] ** 2 + errors[axis]) * _GRID, parameter.scales[0].value
            values, weights = value((places[1:] + places[:-1]) / 2), np.diff(mass) / mass[-1]
            limits = value(np.interp(PROBABILITIES, mass / mass[-1], places))
            rows.append([mean := weights @ values, np.sqrt(weights @ (values - mean) ** 2), *np.sort(limits)])
        return table(np.transpose(rows), self._hyper.names)


def _is_sigma(parameter: Hyperparameter) -> bool:
    scale = parameter.scales[0]
    return isinstance(scale, Positive) and scale.name.startswith("sigma") and scale.power == 1


def _log_density_of_sigma(parameter: Hyperparameter, mode: float, sd: float, share: float) -> Vector:
    """On the grid: the prior, times a likelihood that is normal in the log of the sum of variances.

    That levels off as sigma falls, where a normal density in log sigma would rule out small values that the data allow.
    """
    slope, ahead = (parameter.log_prior(mode + step)[1] for step in (0, 1e-5))
    curvature = max(sd**-2 + (ahead - slope) / 1e-5 - 2 * (1 - share) * slope, 0)
    moved = np.logaddexp(np.log1p(1e-12 - share), np.log(share) + 2 * sd * _GRID) / (2 * share)
    prior = np.array([parameter._log_prior_anywhere(place) for place in mode + sd * _GRID])
    return prior - slope * moved - curvature * moved**2 / 2
