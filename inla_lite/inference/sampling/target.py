"""The exact posterior, in coordinates in which a fit has made it nearly standard normal.

The latent vector is ``mean(theta) + root(theta) @ noise``, by a Gaussian that is a fixed function of theta. The
density of theta and the noise is then the standard normal one times ``p(y, x, theta) / Gaussian(x)``. That ratio
hardly changes with the noise, and not at all for a Gaussian family. A poor Gaussian slows the chains down, but leaves
their limit as it is.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy import spatial

from inla_lite.families import Expansion
from inla_lite.inference.laplace import Point
from inla_lite.inference.sampling.true_predictor import TruePredictor
from inla_lite.inference.solution import Solution
from inla_lite.linalg import NotPositiveDefiniteError
from inla_lite.linalg.factor import RootedFactor
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.joint import JointModel
from inla_lite.model.latent import Latent
from inla_lite_base.arrays import Matrix, Vector

_FARTHEST = 30.0
"""From the start, in theta, as in the fit's own search."""
_LARGEST_SQUARES = 0.01 / np.finfo(float).eps
"""The terms of x' Q x cancel. Beyond this, their rounding error would decide whether a move is accepted."""
_NEGLIGIBLE, _BANDWIDTH = 1e-5, 0.6
_BYTES_AT_ONCE = 1e7
_UPWARD = 0.1
"""A row whose log-likelihood curves upward counts as curving down by this share, so that the Gaussian exists."""


class Gaussian(NamedTuple):
    """That of the latent vector at one theta.

    Attributes
    ----------
    information : array
        The values of its precision less the prior's.
    pull : array
        Minus the gradient of the log prior at the mean.
    constant : float
        The part of the log ratio that is free of the noise.
    """

    theta: Vector
    of_family: Vector
    mean: Vector
    factor: RootedFactor
    information: Vector
    pull: Vector
    constant: float


class Position(NamedTuple):
    """``force`` gives the gradient of the log ratio in the noise."""

    noise: Vector
    latent: Vector
    log_ratio: float
    force: Callable[[], Vector]


class Target:
    """It never changes, so chains may share it."""

    def __init__(self, joint: JointModel, solution: Solution) -> None:
        model, quadrature = solution.at.model, solution.quadrature
        if model.latent.solver not in ("auto", "native"):  # Only its factors have a root.
            pattern = model.latent.pattern
            model = replace(model, latent=Latent(joint.predictor, (pattern.rows, pattern.columns), "native"))
        self.model, self.likelihood = model, model.likelihood if joint.model.is_linear else joint.model.likelihood
        points = [
            each for each, weight in zip(quadrature.points, quadrature.weights, strict=True) if weight > _NEGLIGIBLE
        ]
        self.true = None if joint.model.is_linear else TruePredictor(joint.model, solution.at)
        self.is_gaussian = self.true is None and model.likelihood.family.is_gaussian
        """Whether the Gaussian is the latent vector's exact posterior given theta."""
        theta = np.array([point.theta for point in points])
        here, there = (model.hyper.split(quadrature.best.theta + step)[FAMILY] for step in (0.0, 0.1))
        self._has_fixed_family = np.array_equal(here, there)
        self._vectors = np.array([self._to_interpolate(point) for point in points])
        # A point's share falls with its squared distance, of which only the part that is linear in theta matters.
        scale = _bandwidths(theta, *quadrature.cloud)
        places = (theta - quadrature.best.theta) @ scale
        self._slopes = places @ scale.T
        self._heights = -self._slopes @ quadrature.best.theta - np.sum(places**2, axis=1) / 2

    def _to_interpolate(self, point: Point) -> Vector:
        """The mean, and then the rows' parabolas. If those change with the family, then the rows' variances."""
        assert point.marginals is not None
        model, mean = self.model, point.marginals.mean
        variance = model.likelihood.capped(point.marginals.predictor_variance)
        if not self._has_fixed_family:
            return np.concatenate([mean, variance])
        predictor = model.design.multiply(point.mode if point.sites else mean)
        sites = point.sites or self._averaged(predictor, variance, model.hyper.split(point.theta)[FAMILY])
        curvature = _curvature(sites)
        return np.concatenate([mean, sites.first + model.design.times(curvature, predictor), curvature])

    def _averaged(self, predictor: Vector, variance: Vector, of_family: Vector) -> Expansion:
        likelihood = self.model.likelihood
        if likelihood.family.is_gaussian:
            return likelihood.expand(predictor, of_family)
        return likelihood.expand_average(predictor, variance, of_family)

    def parabolas(self, theta: Vector, of_family: Vector) -> tuple[Vector, Vector, Vector]:
        """A point near the mean, and the slope and the curvature there of what stands for each row's likelihood.

        They are a weighted mean of those at the nearest integration points, which keeps any constraints.
        """
        heights = self._slopes @ theta + self._heights
        shares = np.exp(heights - heights.max())
        vector, size = (shares / shares.sum()) @ self._vectors, self.model.latent.size
        centre, rest = vector[:size], vector[size:]
        predictor = self.model.design.multiply(centre)
        if self._has_fixed_family:
            curvature = rest[len(predictor) :]
            return centre, rest[: len(predictor)] - self.model.design.times(curvature, predictor), curvature
        sites = self._averaged(predictor, rest, of_family)
        return centre, sites.first, _curvature(sites)

    def gaussian(self, theta: Vector) -> Gaussian | None:
        """None where the numbers fail."""
        if np.abs(theta - self.model.hyper.start).max(initial=0.0) > _FARTHEST:
            return None
        try:
            return self._gaussian(theta)
        except (NotPositiveDefiniteError, ArithmeticError):
            return None

    def gaussians(self, thetas: Matrix) -> Iterator[Gaussian | None]:
        """Small ones are made many in a row, which keeps that code in the processor's caches and saves a fifth."""
        count = max(int(_BYTES_AT_ONCE / self.model.working_bytes), 1)
        for start in range(0, len(thetas), count):
            yield from [self.gaussian(theta) for theta in thetas[start : start + count]]

    def _gaussian(self, theta: Vector) -> Gaussian | None:
        model, latent = self.model, self.model.latent
        parts = model.hyper.split(theta)
        centre, slopes, curvature = self.parabolas(theta, parts[FAMILY])
        prior, information = latent.precision(parts), model.gram(curvature)
        try:
            factor = cast(RootedFactor, latent.factor(prior + information))
        except NotPositiveDefiniteError:
            if len(curvature) == len(slopes):
                raise
            # Rows with several predictors curve down only in their sum, and then not under every prior.
            information = model.gram(np.abs(curvature) * (np.arange(len(curvature)) < len(slopes)))
            factor = cast(RootedFactor, latent.factor(prior + information))
        gradient = model.design.multiply_transposed(slopes) - latent.pattern.multiply(prior, centre - latent.mean)
        mean = centre + factor.solve(gradient)
        centred = mean - latent.mean
        if len(theta) and prior[latent.pattern.diagonal] @ centred**2 > _LARGEST_SQUARES:
            return None
        pull = latent.pattern.multiply(prior, centred)
        constant = model.hyper.log_prior(theta)[0] + latent.log_normaliser_alone(parts)
        constant += self.likelihood.log_constant(parts[FAMILY]) - float(centred @ pull + factor.logdet) / 2
        found = Gaussian(theta, parts[FAMILY], mean, factor, information, pull, constant)
        return found if math.isfinite(constant) else None

    def at(self, gaussian: Gaussian, noise: Vector) -> Position:
        """Where the model is undefined, its density counts as zero."""
        design, deviation = self.model.design, gaussian.factor.root(noise)
        latent = gaussian.mean + deviation
        predictor, pull_back = self.true(latent) if self.true else (design.multiply(latent), design.multiply_transposed)
        heights, slopes = self.likelihood.slopes(predictor, gaussian.of_family)
        # The prior's own square cancels against that of the Gaussian.
        bend = self.model.latent.pattern.multiply(gaussian.information, deviation)
        value = gaussian.constant + float(heights.sum() + deviation @ (bend / 2 - gaussian.pull))

        def force() -> Vector:
            return gaussian.factor.root_transposed(pull_back(slopes) + bend - gaussian.pull)

        return Position(noise, latent, value if math.isfinite(value) else -math.inf, force)

    def log_likelihood(self, latent: Vector, of_family: Vector) -> float:
        """Up to a constant."""
        predictor = self.true(latent)[0] if self.true else self.model.design.multiply(latent)
        return float(self.likelihood.expand(predictor, of_family).value.sum())


def _curvature(sites: Expansion) -> Vector:
    if len(sites.second) > len(sites.first):
        return -sites.second
    return np.maximum(-sites.second, _UPWARD * sites.second)


def _bandwidths(theta: Matrix, cloud: Matrix, weights: Vector) -> Matrix:
    """The map to coordinates in which an integration point reaches about one unit: most of the way to the next."""
    if len(theta) < 2:
        return np.eye(theta.shape[1])
    centred = cloud - weights @ cloud
    variances, axes = np.linalg.eigh(centred.T * weights @ centred)
    whiten = axes / np.sqrt(np.maximum(variances, 1e-12))
    spacing = np.median(spatial.KDTree(theta @ whiten).query(theta @ whiten, 2)[0][:, 1])
    return whiten / (_BANDWIDTH * max(spacing, 0.1))
