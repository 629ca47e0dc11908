"""The variational correction of the latent mean (van Niekerk and Rue 2024).

It moves the Gaussian approximation, at its own covariance, to where it is nearest to the posterior. That is the
maximum of the usual objective, with each row's log-likelihood averaged over the uncertainty of its predictor.
"""

from functools import partial

import numpy as np
from scipy import linalg

from inla_lite.families.links import Link
from inla_lite.inference.newton import NoModeError, Objective, move_to_mode
from inla_lite.linalg import Factor
from inla_lite_base.arrays import Indices, Vector

VAGUE_SD = Link.vague_sd
"""A predictor this uncertain under a log or logit link spans a factor of 100,000. Use the link's own ``vague_sd``."""

_TOLERANCE = 1e-5
_RANK_PER_EFFECT = 30


def corrected_mean(
    strategy: str, objective: Objective, theta: Vector, mode: Vector, variance: Vector, factor: Factor
) -> Vector:
    """``theta`` holds the family's hyperparameters, and ``variance`` is that of the predictor."""
    model = objective.model
    if strategy == "gaussian" or model.likelihood.family.is_gaussian:
        return mode
    # A vaguer predictor is far from normal, and the correction would overshoot.
    variance = model.likelihood.capped(variance)
    expand = partial(model.likelihood.expand_average, variance=variance, theta=theta)
    averaged = Objective(model, objective.prior, expand)
    if strategy == "low_rank":
        return _move_in_subspace(averaged, mode, factor)
    return move_to_mode(averaged, mode, factor, _TOLERANCE)


def _move_in_subspace(objective: Objective, mode: Vector, factor: Factor) -> Vector:
    """Move only along the covariance's columns at the coefficients and at a few nodes of each effect."""
    latent = objective.model.latent
    first = latent.effect_nodes[-1].stop if latent.effect_nodes else 0
    nodes = np.concatenate([*map(_evenly_numbered, latent.effect_nodes), np.arange(first, latent.size)])
    units = np.zeros((latent.size, len(nodes)))
    units[nodes, np.arange(len(nodes))] = 1
    directions = factor.solve(units)
    directions /= np.sqrt(np.abs(directions[nodes, np.arange(len(nodes))])) + np.finfo(float).tiny
    state = objective.at(mode)
    for _ in range(50):
        curvature = directions.T @ (latent.pattern.matrix(objective.precision(state.terms)) @ directions)
        if not np.isfinite(curvature.sum() + state.gradient.sum()):
            break
        # Under a constraint the directions can be dependent.
        step = directions @ linalg.lstsq(curvature, directions.T @ state.gradient, cond=1e-12)[0]
        if (decrement := float(step @ state.gradient)) < _TOLERANCE:
            return state.point + step
        state = objective.advance(state, step, decrement)
    raise NoModeError


def _evenly_numbered(nodes: slice) -> Indices:
    size = nodes.stop - nodes.start
    stride = max(size // _RANK_PER_EFFECT, 1)
    return nodes.start + (max(stride // 2, 1) + stride * np.arange(min(size, _RANK_PER_EFFECT))) % size
