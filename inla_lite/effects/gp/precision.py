"""What the exact precision of the sites and Vecchia's have in common: both invert a correlation, and scale it."""

import math
import threading
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from inla_lite.effects.gp.covariance import Covariance, Matern
from inla_lite.linalg import Pattern
from inla_lite_base.arrays import Matrix, Vector


class Inverse(ABC):
    """The inverse of the sites' correlation, on a pattern, at one value of the hyperparameters."""

    values: Vector
    log_determinant: float

    @abstractmethod
    def derivatives(self, slopes: Matrix) -> tuple[Matrix, Vector]:
        """Those of the values and of the log determinant, given those of the correlation on the pattern."""


class SitePrecision(ABC):
    def __init__(self, form: Matern, points: Matrix) -> None:
        self.form, self.points, self.null_space = form, points, np.zeros((len(points), 0))
        self._latest = threading.local()
        """A thread asks for the values, the determinant and the derivatives at one theta in turn."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_latest"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _latest=threading.local())

    @property
    @abstractmethod
    def pattern(self) -> Pattern: ...

    @abstractmethod
    def _invert(self, correlations: Vector) -> Inverse:
        """Given the correlations on the pattern."""

    def _at(self, theta: Vector) -> tuple[Covariance, Inverse]:
        latest = self._latest
        if getattr(latest, "key", None) != (key := np.asarray(theta, dtype=float).tobytes()):
            vars(latest).clear()
            covariance = self.form.at(theta)
            correlations = covariance.at_pairs(self.points, self.pattern.rows, self.pattern.columns)
            latest.found, latest.slopes, latest.key = (covariance, self._invert(correlations)), None, key
        return latest.found

    def _slopes(self, theta: Vector) -> tuple[Matrix, Vector]:
        covariance, inverse = self._at(theta)
        if self._latest.slopes is None:
            slopes = covariance.slopes(self.points, self.pattern.rows, self.pattern.columns)
            self._latest.slopes = inverse.derivatives(slopes)
        return self._latest.slopes

    def values(self, theta: Vector) -> Vector:
        covariance, inverse = self._at(theta)
        return inverse.values / covariance.variance

    def derivatives(self, theta: Vector) -> Matrix:
        (covariance, inverse), (slopes, _) = self._at(theta), self._slopes(theta)
        vars(self._latest).clear()  # They are asked for last, and are large.
        return (self.form.reading.T / covariance.variance) @ np.vstack([slopes[:1], -2 * inverse.values, slopes[1:]])

    def log_determinant_alone(self, theta: Vector) -> float:
        covariance, inverse = self._at(theta)
        return inverse.log_determinant - len(self.points) * math.log(covariance.variance)

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        (covariance, inverse), (_, slopes), size = self._at(theta), self._slopes(theta), len(self.points)
        gradient = np.concatenate([slopes[:1], [-2.0 * size], slopes[1:]]) @ self.form.reading
        return inverse.log_determinant - size * math.log(covariance.variance), gradient
