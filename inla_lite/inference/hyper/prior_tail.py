"""The tail of the hyperparameters' posterior where rounding keeps it from being computed.

The numbers fail where an effect is so stiff that the data can't see it. The likelihood has then levelled off, so the
posterior goes on as the prior does. Its slopes at the last points that were computed say how far that holds.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import spatial

from inla_lite.inference.hyper.lattice import Lattice
from inla_lite.inference.hyper.quadrature import moment_gap, moments, normalise
from inla_lite.inference.laplace import Point
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite_base.arrays import Indices, Matrix, Vector

_NEARBY = 0.5
"""In theta. A slope interpolates over a step that is shorter than this and than an sd. Farther on it is a guess."""
_MOST_RISE = 4.0
"""The most that the log-likelihood is feared to gain, so that a tail is at worst 50 times as heavy."""


class _Guess(NamedTuple):
    source: Indices
    likelihood: Vector
    doubt: Vector
    """How much higher the log-likelihood may be."""


class PriorTail:
    """It stands in for an ``Explorer``. Each place takes the likelihood of the nearest computed point.

    ``failed`` holds the values of theta at which the numbers failed.
    """

    def __init__(self, hyper: Hyperparameters, known: Lattice, failed: Matrix) -> None:
        self._hyper, self._points = hyper, known.points
        self._theta = np.array([point.theta for point in known.points])
        priors = [hyper.log_prior(theta) for theta in self._theta]
        self._likelihoods = np.array([point.log_density for point in known.points]) - [each[0] for each in priors]
        self._slopes = np.array([point.gradient for point in known.points]) - [each[1] for each in priors]
        centre, sds = moments(self._theta, known.weights)
        self._unit = sds + 1e-9
        offsets = np.abs(np.median(failed, axis=0) - centre) / self._unit
        self._is_cut = offsets >= min(offsets.max() / 2, 1.0)
        """The axes along which the tail lies."""
        self._tree = spatial.KDTree(self._theta / self._unit)
        # Next to a point that fails, rounding spoils a single slope far more than the density.
        around = self._tree.query(self._tree.data, np.arange(1, min(4 * len(self._unit) + 1, len(priors)) + 1))[1]
        self._trends = np.median(self._slopes[around], axis=1)

    def _guess(self, thetas: Matrix) -> _Guess:
        """A likelihood that is falling goes on falling, and one that is rising stays level."""
        source = np.asarray(self._tree.query(thetas / self._unit)[1])
        steps = thetas - self._theta[source]
        is_far = np.abs(steps) > np.minimum(self._unit, _NEARBY)
        near, far = (self._slopes[source] * steps * ~is_far).sum(axis=1), self._trends[source] * steps * is_far
        fall = np.minimum(far.sum(axis=1), 0.0)
        # Only a step towards the tail is in doubt. The slopes across it, as in a dispersion, are those of a parabola.
        doubt = np.minimum(np.abs(far[:, self._is_cut]).sum(axis=1), _MOST_RISE)
        return _Guess(source, self._likelihoods[source] + near + fall, doubt)

    def visit(self, thetas: Sequence[Vector] | Matrix, near: Any, *, marginals: bool = True) -> list[Point | None]:
        guess, found = self._guess(np.asarray(thetas)), list[Point | None]()
        for theta, k, likelihood in zip(thetas, guess.source, guess.likelihood, strict=True):
            try:
                with np.errstate(all="ignore"):
                    height, slopes = self._hyper.log_prior(theta)
            except (ArithmeticError, ValueError):  # So far out, a bounded quantity may round to its bound.
                height, slopes = np.nan, np.zeros(len(theta))
            own = {"log_density": likelihood + height, "gradient": self._slopes[k] + slopes}
            found.append(replace(self._points[k], theta=theta, **own) if np.isfinite(height + slopes.sum()) else None)
        return found

    def weights(self, whole: Lattice) -> Vector:
        """Of the computed points, each with that of the tail which it stands for."""
        source = self._guess(np.array([point.theta for point in whole.points])).source
        return np.bincount(source, whole.weights, len(self._points)).astype(float)

    def error(self, whole: Lattice) -> float:
        """How far, in sds, the marginals would move if the likelihood were as high as its slopes allow."""
        thetas = np.array([point.theta for point in whole.points])
        feared = normalise(np.array([point.log_density for point in whole.points]) + self._guess(thetas).doubt)[0]
        return moment_gap(moments(thetas, whole.weights), moments(thetas, feared))
