"""The joint density of the data, the latent vector and the hyperparameters."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.joint import JointModel
from inla_lite.model.linearisation import stacked
from inla_lite_base.arrays import Vector


def log_density(joint: JointModel, latent: ArrayLike, theta: ArrayLike) -> tuple[float, Vector]:
    """``latent`` holds the coefficients themselves, where our own nodes hold a centred intercept."""
    point, coefficients = _vector("latent", latent, joint.predictor.size), joint.predictor.coefficients
    last, to_nodes = (
        slice(len(point) - len(coefficients), len(point)),
        2 * sparse.eye_array(len(coefficients)) - coefficients.from_nodes,
    )
    point[last] = to_nodes @ point[last]
    value, gradient = _at_nodes(joint, point, _vector("theta", theta, len(joint.hyper.names)))
    gradient[last] = to_nodes.T @ gradient[last]
    return value, gradient


def _at_nodes(joint: JointModel, point: Vector, theta: Vector) -> tuple[float, Vector]:
    """``log p(y, x, theta)``, with the true predictors and with every constant."""
    hyper, prior, likelihood, tangents = joint.hyper, joint.prior, joint.model.likelihood, joint.model.tangents(point)
    parts, predictor = hyper.split(theta), joint.model.observed([own.value for own in tangents])
    terms, pull = (
        likelihood.expand(predictor, parts[FAMILY]),
        prior.pattern.multiply(prior.precision(parts), point - prior.mean),
    )
    (log_prior, prior_slopes), (log_normaliser, normaliser_slopes) = hyper.log_prior(theta), prior.log_normaliser(parts)
    value = terms.value.sum() + likelihood.log_constant(parts[FAMILY]) - (point - prior.mean) @ pull / 2

    jacobian = stacked([own.jacobian[block.observed] for own, block in zip(tangents, joint.model.blocks, strict=True)])
    changes = prior.derivatives(parts, point, np.zeros(prior.pattern.entries))
    slopes = [change.value.sum() for change in likelihood.theta_derivatives(predictor, parts[FAMILY])]
    slopes += [slope - point @ product / 2 for slope, (product, _) in zip(normaliser_slopes, changes, strict=True)]
    in_theta = prior_slopes + hyper.chain_rule(theta, slopes)
    return float(value + log_normaliser + log_prior), np.concatenate([jacobian.T @ terms.first - pull, in_theta])


def _vector(keyword: str, given: ArrayLike, size: int) -> Vector:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if values.shape != (size,) or not np.isfinite(values).all():
        raise InputError(f"{keyword} must hold {size:,} finite numbers, one for each of the model's {keyword}_names.")
    return values
