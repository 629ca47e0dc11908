"""Expectation propagation to its fixed point, for given hyperparameters, with p(y, theta) and its gradient there.

Like Newton's method, it puts a parabola in the place of each row's log-likelihood. That parabola, the row's site,
fits the likelihood over all the values that the predictor may take, and not only at the mode. A sweep factors the
Gaussian that the sites give, finds the predictors' variances, and then updates all the sites at once.
"""

import math
from typing import NamedTuple

import numpy as np

from inla_lite.families import Expansion
from inla_lite.inference.ep.acceleration import Accelerator
from inla_lite.inference.ep.block_sweeps import settle_blocks
from inla_lite.inference.ep.tilted import Tilted, UnsettledError
from inla_lite.inference.ep.tilted_blocks import TiltedBlocks
from inla_lite.inference.laplace import Marginals, Point, checked_covariance, conditional_objective, log_joint
from inla_lite.inference.newton import NoModeError, Objective, find_mode, first_guess
from inla_lite.linalg import Factor, NotPositiveDefiniteError, single_blas_thread
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Matrix, Vector

TOLERANCE = 1e-3
"""The squared length of the update that is left undone, in posterior sds. The gradient errs by a part of its root."""
_STALLED, _PATIENCE = 0.02, 8
"""An update this short that has not shrunk for so many sweeps has met rounding error."""
_MOST_SWEEPS = 150
_CLOSE = 0.1
"""In theta. Sites that settled this near are a better start than any other."""


class _Sweep(NamedTuple):
    """The Gaussian that some sites give."""

    mean: Vector
    factor: Factor
    covariance: Vector
    variance: Vector
    sites: Expansion
    tilted: Tilted | TiltedBlocks


def propagate(
    model: LatentGaussianModel,
    theta: Vector,
    near: Point | None = None,
    marginals: bool = True,
    tolerance: float = TOLERANCE,
) -> Point | None:
    """The approximation at theta, from the sites of a point nearby or else from the mode. None where numbers fail.

    Raises
    ------
    UnsettledError
        If the sweeps don't converge.
    """
    try:
        with single_blas_thread(), np.errstate(all="ignore"):
            point = _propagate(model, theta, near, marginals, tolerance)
    except (NotPositiveDefiniteError, NoModeError, OverflowError, UnsettledError) as error:
        is_close = near and near.block_sweeps and 0 < np.abs(theta - near.theta).max(initial=0.0) < _CLOSE
        if near is not None and not is_close:  # The fault may lie with a start from too far away.
            return propagate(model, theta, None, marginals, tolerance)
        # Several predictors need not be log-concave, so a far theta may well have no fixed point.
        if isinstance(error, UnsettledError) and not isinstance(model.likelihood, BlockLikelihood):
            raise
        return None
    return point if np.isfinite(point.log_density + point.gradient.sum()) else None


def _propagate(
    model: LatentGaussianModel, theta: Vector, near: Point | None, marginals: bool, tolerance: float
) -> Point:
    latent, parts = model.latent, model.hyper.split(theta)
    objective = conditional_objective(model, theta)
    if isinstance(model.likelihood, BlockLikelihood):
        last, sweeps = settle_blocks(objective, theta, near, tolerance, _MOST_SWEEPS)
        sweep, trend = _Sweep(*last), np.zeros(0)
    else:
        (sweep, trend), sweeps = _settle_from(objective, theta, near, tolerance), 0
    mean, factor, covariance, variance, sites, tilted = sweep
    centred = mean - latent.mean
    value = sites.value.sum() - centred @ latent.pattern.multiply(objective.prior, centred) / 2
    log_normaliser, normaliser_slopes = latent.log_normaliser(parts)
    log_density, prior_slopes = log_joint(model, theta, parts, log_normaliser + value, factor)
    # The density is level in the sites at their fixed point, so its gradient is taken with them held still.
    changes = zip(normaliser_slopes, latent.derivatives(parts, mean, covariance), strict=True)
    slopes = [*tilted.theta_slopes(), *(slope - (mean @ product + trace) / 2 for slope, (product, trace) in changes)]
    gradient = prior_slopes + model.hyper.chain_rule(theta, slopes)
    found = Marginals.of(latent, mean, covariance, variance) if marginals else None
    typical = model.likelihood.average(variance)
    return Point(theta, log_density, gradient, mean, trend, typical, found, sites, block_sweeps=sweeps)


def _settle_from(objective: Objective, theta: Vector, near: Point | None, tolerance: float) -> tuple[_Sweep, Matrix]:
    start, known = _start(objective, objective.model.hyper.split(theta)[FAMILY], near)
    # How the sites change with theta is learnt along the way from one point to the next, by Broyden's update.
    step, trend = np.zeros(len(theta)), np.zeros((*known.shape, len(theta)))
    if near and near.sites and near.sensitivity.size:
        step, trend = theta - near.theta, near.sensitivity
    guess = _moved(known, trend @ step / max(1.0, np.abs(step).max(initial=0.0)))
    sweep = _settle(objective, theta, start, guess, tolerance)
    predictor = objective.model.design.multiply(sweep.mean)
    if step @ step > 1e-12:
        trend = trend + (_natural(sweep.tilted.sites, predictor) - known - trend @ step)[..., None] * (
            step / (step @ step)
        )
    return sweep, trend


def _start(objective: Objective, of_family: Vector, near: Point | None) -> tuple[Vector, Matrix]:
    """A latent vector that meets the constraints, and the natural parameters of the first sites."""
    design, likelihood = objective.model.design, objective.model.likelihood
    point = find_mode(objective, first_guess(objective))[0].point if near is None else near.mode
    predictor = design.multiply(point)
    sites = near.sites if near and near.sites else objective.expand(predictor)
    if near and near.marginals and not near.sites:
        # A point of the Laplace approximation has the variances, and its corrected mean saves a further sweep.
        point, variance = near.marginals.mean, near.marginals.predictor_variance
        predictor = design.multiply(point)
        slopes = likelihood.expand_average(
            predictor, np.minimum(variance, likelihood.family.link.vague_sd**2), of_family
        )
        sites = Tilted(likelihood, of_family, predictor, variance, sites._replace(first=slopes.first)).sites
    return point, _natural(sites, predictor)


def _settle(objective: Objective, theta: Vector, mean: Vector, natural: Matrix, tolerance: float) -> _Sweep:
    model, accelerator, rules = objective.model, Accelerator(_moved), None
    of_family, least, stalls = model.hyper.split(theta)[FAMILY], math.inf, 0
    at_first = natural[1].sum()
    for sweep in range(_MOST_SWEEPS):
        sites = _expanded(natural, model.design.multiply(mean))
        precision = objective.precision(sites)
        try:
            factor = model.latent.factor(precision)
            pull = model.latent.pattern.multiply(objective.prior, mean - model.latent.mean)
            mean = mean + factor.solve(model.design.multiply_transposed(sites.first) - pull)
            covariance = checked_covariance(objective, theta, mean, precision, factor)
        except NotPositiveDefiniteError:
            # Sites that have kept their precision are not to blame. Rounding is, and it costs only this theta.
            if sweep and not (natural[1].min() >= 0 and natural[1].sum() > at_first / 2):
                raise UnsettledError from None
            raise
        predictor, variance = (
            model.design.multiply(mean),
            model.design.variances(model.latent.pattern, covariance, factor),
        )
        sites = _expanded(natural, predictor)
        tilted = Tilted(model.likelihood, of_family, predictor, variance, sites, rules)
        error, rules = _in_sds(sites, tilted.sites, variance), tilted.rules
        if not math.isfinite(size := float(error @ error)):
            break
        least, stalls = min(least, size), 0 if size < least else stalls + 1
        if size < tolerance or (size < _STALLED and stalls > _PATIENCE):
            sites = sites._replace(value=tilted.sites.value, third=tilted.sites.third)
            return _Sweep(mean, factor, covariance, variance, sites, tilted)
        natural = accelerator.next(natural, _natural(tilted.sites, predictor) - natural, error)
    raise UnsettledError


def _natural(sites: Expansion, predictor: Vector) -> Matrix:
    """Each site's slope at zero and its precision, which don't depend on where it is expanded."""
    return np.array([sites.first - sites.second * predictor, -sites.second])


def _expanded(natural: Matrix, predictor: Vector) -> Expansion:
    return Expansion(np.zeros(len(predictor)), natural[0] - natural[1] * predictor, -natural[1])


def _moved(natural: Matrix, change: Matrix) -> Matrix:
    """An extrapolation, which is shortened for any site that would lose most of its precision."""
    room = 0.7 * np.abs(natural[1])
    return natural + change * np.where(-change[1] > room, room / -change[1], 1.0)


def _in_sds(old: Expansion, new: Expansion, variance: Vector) -> Vector:
    """An update, scaled so that its length bounds how far it moves the whole Gaussian, even if all rows pull alike."""
    leverage = np.maximum(np.abs(old.second), np.abs(new.second)) * variance + 1e-12
    changes = [(new.first - old.first) * np.sqrt(variance), (new.second - old.second) * variance / math.sqrt(2)]
    return np.ravel(changes / np.sqrt(leverage))
