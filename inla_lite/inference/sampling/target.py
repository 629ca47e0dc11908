"""The exact posterior, in coordinates in which a fit has made it nearly standard normal.

The latent vector is ``mean(theta) + root(theta) @ noise``, by a Gaussian that is a fixed function of theta. The
density of theta and the noise is then the standard normal one times ``p(y, x, theta) / Gaussian(x)``. That ratio
hardly changes with the noise, and not at all for a Gaussian family. A poor Gaussian slows the chains down, but leaves
their limit as it is.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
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

    def parabolas(self, thetas: Matrix, of_families: Sequence[Vector]) -> tuple[Matrix, Matrix, Matrix]:
        """A point near the mean, and the slope and the curvature there of what stands for each row's likelihood.

        They are a weighted mean of those at the nearest integration points, which keeps any constraints. Each theta
        has a row of each.
        """
        heights = thetas @ self._slopes.T + self._heights
        shares = np.exp(heights - heights.max(axis=1, keepdims=True))
        vectors, design = (shares / shares.sum(axis=1, keepdims=True)) @ self._vectors, self.model.design
        centres, rests = vectors[:, : self.model.latent.size], vectors[:, self.model.latent.size :]
        predictors = [design.multiply(centre) for centre in centres]
        if self._has_fixed_family:
            levels, curvatures = rests[:, : len(predictors[0])], rests[:, len(predictors[0]) :]
            return centres, levels - list(map(design.times, curvatures, predictors)), curvatures
        sites = list(map(self._averaged, predictors, rests, of_families))
        return centres, np.array([own.first for own in sites]), np.array([_curvature(own) for own in sites])

    def gaussian(self, theta: Vector) -> Gaussian | None:
        """None where the numbers fail."""
        return self._attempt(theta[None])[0]

    def gaussians(self, thetas: Matrix) -> Iterator[Gaussian | None]:
        """Small ones are made side by side, a stage at a time, which keeps each stage in the processor's caches."""
        count = max(int(_BYTES_AT_ONCE / self.model.working_bytes), 1)
        for start in range(0, len(thetas), count):
            yield from self._attempt(thetas[start : start + count])

    def _attempt(self, thetas: Matrix) -> list[Gaussian | None]:
        if np.abs(thetas - self.model.hyper.start).max(initial=0.0) <= _FARTHEST:
            with suppress(NotPositiveDefiniteError, ArithmeticError):
                return self._gaussians(thetas)
        return [self.gaussian(theta) for theta in thetas] if len(thetas) > 1 else [None]

    def _gaussians(self, thetas: Matrix) -> list[Gaussian | None]:
        model, latent, multiply = self.model, self.model.latent, self.model.latent.pattern.multiply
        parts = [model.hyper.split(theta) for theta in thetas]
        of_families = [own[FAMILY] for own in parts]
        centres, slopes, curvatures = self.parabolas(thetas, of_families)
        priors = [latent.precision(own) for own in parts]
        factors, informations = zip(*map(self._factor, priors, curvatures), strict=True)
        gradients = np.array([model.design.multiply_transposed(own) for own in slopes])
        gradients -= list(map(multiply, priors, centres - latent.mean))
        means = centres + [factor.solve(gradient) for factor, gradient in zip(factors, gradients, strict=True)]
        centred = means - latent.mean
        pulls = np.array(list(map(multiply, priors, centred)))
        constants = np.array([model.hyper.log_prior(theta)[0] for theta in thetas], dtype=float)
        constants += [latent.log_normaliser_alone(own) for own in parts]
        constants += [self.likelihood.log_constant(own) for own in of_families]
        constants -= (np.sum(centred * pulls, axis=1) + [factor.logdet for factor in factors]) / 2
        squares = np.sum([prior[latent.pattern.diagonal] for prior in priors] * centred**2, axis=1)
        is_sound = np.isfinite(constants) & ((squares <= _LARGEST_SQUARES) | (thetas.size == 0))
        found = map(Gaussian, thetas, of_families, means, factors, informations, pulls, constants.tolist())
        return [own if is_kept else None for own, is_kept in zip(found, is_sound, strict=True)]

    def _factor(self, prior: Vector, curvature: Vector) -> tuple[RootedFactor, Vector]:
        """And the information."""
        model, slots = self.model, self.model.design.matrix.shape[0]
        try:
            factor = model.latent.factor(prior + (information := model.gram(curvature)))
        except NotPositiveDefiniteError:
            if len(curvature) == slots:
                raise
            # Rows with several predictors curve down only in their sum, and then not under every prior.
            information = model.gram(np.abs(curvature) * (np.arange(len(curvature)) < slots))
            factor = model.latent.factor(prior + information)
        return cast(RootedFactor, factor), information

    def at(self, gaussian: Gaussian, noise: Vector) -> Position:
        """Where the model is undefined, its density counts as zero."""
        design, (latent, value, bend) = self.model.design, self.before_data(gaussian, noise)
        predictor, pull_back = self.true(latent) if self.true else (design.multiply(latent), design.multiply_transposed)
        heights, slopes = self.likelihood.slopes(predictor, gaussian.of_family)
        value += float(heights.sum())

        def force() -> Vector:
            return gaussian.factor.root_transposed(pull_back(slopes) + bend - gaussian.pull)

        return Position(noise, latent, value if math.isfinite(value) else -math.inf, force)

    def before_data(self, gaussian: Gaussian, noise: Vector) -> tuple[Vector, float, Vector]:
        """The latent vector, its log ratio less ``log_likelihoods``, and the information times its deviation."""
        deviation = gaussian.factor.root(noise)
        # The prior's own square cancels against that of the Gaussian.
        bend = self.model.latent.pattern.multiply(gaussian.information, deviation)
        value = gaussian.constant + float(deviation.dot(bend)) / 2 - float(deviation.dot(gaussian.pull))
        return gaussian.mean + deviation, value, bend

    def log_likelihoods(self, latents: Matrix, of_families: Matrix) -> Vector:
        """Of each row, up to the constant. One call serves them all if the family's hyperparameters are the same."""
        if self.true:
            predictors = np.array([self.true(latent)[0] for latent in latents])
        else:
            predictors = np.ascontiguousarray((self.model.design.matrix @ latents.T).T)
        if np.all(of_families == of_families[0]):
            return self.likelihood.slopes(predictors, of_families[0])[0].sum(axis=1)
        return np.array([self.likelihood.slopes(*own)[0].sum() for own in zip(predictors, of_families, strict=True)])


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
