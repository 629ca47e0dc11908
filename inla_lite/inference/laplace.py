"""The Laplace approximation to p(y, theta), and its exact gradient."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from inla_lite.families import Expansion
from inla_lite.inference.information import average_information
from inla_lite.inference.marginals.variational import corrected_mean
from inla_lite.inference.newton import NoModeError, Objective, find_mode, first_guess
from inla_lite.linalg import Factor, NotPositiveDefiniteError, single_blas_thread
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.latent import Latent
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Matrix, Vector

_ROUNDING = 0.1
_LARGEST_SQUARES = 1 / np.finfo(float).eps
_NEARLY_SINGULAR = 1e13
"""A node's variance over its conditional variance, from which rounding may decide whether a factor exists."""


class Marginals(NamedTuple):
    """Given theta: the mean and variance of each latent node, and the variance of each row of a design."""

    mean: Vector
    variance: Vector
    predictor_variance: Vector
    coefficient_covariance: Vector
    """The covariance on the last columns of the pattern, which are the coefficients'."""

    @classmethod
    def of(cls, latent: Latent, mean: Vector, covariance: Vector, predictor_variance: Vector) -> "Marginals":
        variance = np.maximum(covariance[latent.pattern.diagonal], 0.0)
        return cls(mean, variance, predictor_variance, covariance[latent.coefficient_entries].copy())


class Scaling(NamedTuple):
    """Under a Gaussian likelihood, what it takes to multiply every sigma by one number with no new factorisation."""

    square_slopes: Vector
    """The part of the gradient that comes from the sum of squares, and not from determinants."""
    columns: Matrix
    """The covariance of all the nodes with the coefficients."""


@dataclass(frozen=True, eq=False)
class Point:
    """The approximation at one value of the hyperparameters."""

    theta: Vector
    log_density: float
    gradient: Vector
    mode: Vector
    """Of the Gaussian. That of the Laplace approximation is the posterior's too."""
    sensitivity: Matrix
    """The derivative in theta of the mode, or of the sites if there are any. It is left at zero where nothing needs
    it: under a Gaussian likelihood, one step from anywhere finds the mode."""
    typical_variance: float
    """The mean over the rows of the predictor's variance."""
    marginals: Marginals | None
    sites: Expansion | None = None
    """Under expectation propagation, what stands for the rows' log-likelihoods, as expansions about the mode."""
    information: Matrix | None = None
    """An estimate of minus the Hessian of log p(y | theta), if one was asked for."""
    scaling: Scaling | None = None
    block_sweeps: int = 0
    """How many expectation propagation took, if rows have several predictors. Those can be slow to settle."""

    def predict_mode(self, theta: Vector) -> Vector:
        # The mode levels off as a variance goes to zero or to infinity, so a long step is shortened.
        step = theta - self.theta
        return self.mode + self.sensitivity @ (step / max(1.0, np.abs(step).max(initial=0.0)))


def conditional_objective(model: LatentGaussianModel, theta: Vector) -> Objective:
    """The log of p(x | y, theta), up to a constant."""
    parts = model.hyper.split(theta)
    return Objective(model, model.latent.precision(parts), partial(model.likelihood.expand, theta=parts[FAMILY]))


def evaluate(
    model: LatentGaussianModel,
    theta: Vector,
    start: Vector | None = None,
    strategy: str | None = None,
    informed: bool = False,
) -> Point | None:
    """The approximation at theta, with the marginals of a strategy if one is named. None where numbers fail."""
    try:
        with single_blas_thread(), np.errstate(all="ignore"):
            point = _evaluate(model, theta, start, strategy, informed)
    except (NotPositiveDefiniteError, NoModeError, OverflowError):
        # The fault may lie with a start that was predicted from too far away.
        return None if start is None else evaluate(model, theta, None, strategy, informed)
    return point if np.isfinite(point.log_density + point.gradient.sum()) else None


def _evaluate(
    model: LatentGaussianModel, theta: Vector, start: Vector | None, strategy: str | None, informed: bool
) -> Point:
    latent, design, likelihood = model.latent, model.design, model.likelihood
    parts, objective = model.hyper.split(theta), conditional_objective(model, theta)
    # This comes first, so that the prior's factors are gone before the posterior's is made.
    log_normaliser, normaliser_slopes = latent.log_normaliser(parts)
    state, precision, factor = find_mode(objective, first_guess(objective) if start is None else start)
    covariance = checked_covariance(objective, theta, state.point, precision, factor)
    variance = design.covariances(latent.pattern, covariance, factor)
    log_density, prior_slopes = log_joint(model, theta, parts, log_normaliser + state.value, factor)

    # For each hyperparameter: the derivative with the mode held still, and the force that moves the mode.
    slopes, forces, changes = [], [], likelihood.theta_derivatives(state.predictor, parts[FAMILY])
    for change in changes:
        slopes.append(change.value.sum() + variance @ change.second / 2)
        forces.append(design.multiply_transposed(change.first))
    for slope, (product, trace) in zip(
        normaliser_slopes, latent.derivatives(parts, state.point, covariance), strict=True
    ):
        slopes.append(slope - (state.point @ product + trace) / 2)
        forces.append(-product)
    pulls = np.reshape(forces, (len(forces), latent.size))
    sensitivity = np.broadcast_to(0.0, (latent.size, len(theta)))
    if informed or not likelihood.family.is_gaussian:
        sensitivity = factor.solve(model.hyper.chain_rule(theta, pulls).T)
    gradient = prior_slopes + model.hyper.chain_rule(theta, slopes)
    if not likelihood.family.is_gaussian:
        # The objective is level at the mode, so the mode's movement counts only through the determinant.
        force = likelihood.third_force(state.terms, state.predictor, parts[FAMILY], variance)
        gradient += design.multiply_transposed(force) @ sensitivity / 2

    marginals, by_row = None, variance[: len(state.predictor)]
    if strategy is not None:
        diagonal = latent.pattern.diagonal
        if np.any(state.terms.second > 0) or np.any(precision[diagonal] * covariance[diagonal] > _NEARLY_SINGULAR):
            # Rows that curve upward can draw the search to the very edge of where a Gaussian exists, and rounding blurs
            # that edge. Results make the factor again, at the end of Newton's last step, so a point is kept only if
            # they can.
            latent.factor(objective.precision(state.terms))
        mean = corrected_mean(strategy, objective, parts[FAMILY], state.point, variance, factor)
        marginals = Marginals.of(latent, mean, covariance, by_row)
    point = Point(theta, log_density, gradient, state.point, sensitivity, likelihood.average(by_row), marginals)
    if marginals and likelihood.family.is_gaussian and (columns := latent.coefficient_columns(covariance)) is not None:
        residuals = state.terms.first / np.where(state.terms.second, state.terms.second, 1.0)
        squares = [*(change.first @ residuals for change in changes), *(pulls[len(changes) :] @ state.point)]
        point = replace(point, scaling=Scaling(model.hyper.chain_rule(theta, squares) / 2, columns))
    if informed:
        del factor, covariance, precision  # To make room for another factor.
        information = average_information(objective, theta, state.terms, changes, pulls, sensitivity)
        point = replace(point, information=information)
    return point


def checked_covariance(objective: Objective, theta: Vector, mode: Vector, precision: Vector, factor: Factor) -> Vector:
    """The selected inverse of the precision, unless rounding error has spoilt the Gaussian."""
    latent, covariance = objective.model.latent, factor.selected_inverse()
    # The trace of covariance @ precision is the dimension. Its error is about that of the density and gradient.
    if not abs((latent.pattern.multiplicity * covariance) @ precision - _dimension(latent)) < _ROUNDING:
        raise NotPositiveDefiniteError
    # The terms of x' Q x cancel where a stiff effect carries a large level. A search would climb their rounding error.
    if len(theta) and objective.prior[latent.pattern.diagonal] @ (mode - latent.mean) ** 2 > _LARGEST_SQUARES:
        raise NotPositiveDefiniteError
    return covariance


def log_joint(
    model: LatentGaussianModel, theta: Vector, parts: Mapping[str, Vector], peak: float, factor: Factor
) -> tuple[float, Vector]:
    """log p(y, theta), if log p(y, x | theta) is a parabola with this factor of its curvature.

    ``peak`` is its height, without the likelihood's constant. The slopes of the prior of theta are returned too.
    """
    log_prior, prior_slopes = model.hyper.log_prior(theta)
    log_density = log_prior + peak + model.likelihood.log_constant(parts[FAMILY])
    log_density += (_dimension(model.latent) * math.log(2 * math.pi) - factor.logdet) / 2
    return float(log_density), prior_slopes


def _dimension(latent: Latent) -> int:
    return latent.size - (0 if latent.constraints is None else len(latent.constraints))
