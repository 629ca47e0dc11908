"""The sweeps of expectation propagation where a row has several predictors.

Such a likelihood is seldom log-concave, and it may have no joint mode: a field can pass through every response while
sigma falls to zero. So the sweeps set out from the first guess, and any update that would leave no Gaussian, or would
carry a predictor too far, is shortened.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from inla_lite.families import Expansion
from inla_lite.inference.ep.acceleration import Accelerator
from inla_lite.inference.ep.tilted import UnsettledError
from inla_lite.inference.ep.tilted_blocks import TiltedBlocks
from inla_lite.inference.laplace import Point, checked_covariance
from inla_lite.inference.newton import Objective, first_guess
from inla_lite.linalg import Factor, NotPositiveDefiniteError
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.model.hyperparameters import FAMILY
from inla_lite_base.arrays import Vector

_LONGEST_MOVE, _NEAR_MOVE = 1.5, 0.2
"""Of a predictor under a link, beyond its own sd: the most in one sweep, and the least that counts as still far off."""
_MOST_HALVINGS = 12
_STALLED, _PATIENCE = 0.02, 8
_HOPELESS = 50
"""After so many sweeps in a row with no shorter update, there is taken to be no fixed point."""


class _Gaussian(NamedTuple):
    """``natural`` holds the sites' slopes at zero, and then their second derivatives."""

    natural: Vector
    mean: Vector
    predictor: Vector
    precision: Vector
    factor: Factor


def settle_blocks(objective: Objective, theta: Vector, near: Point | None, tolerance: float, most: int) -> Any:
    """The mean, factor, selected inverse, variances, sites and tilted distributions at the fixed point.

    The number of sweeps comes second.
    """
    model, likelihood, accelerator = objective.model, objective.model.likelihood, Accelerator(np.add)
    assert isinstance(likelihood, BlockLikelihood)
    design, count, of_family = model.design, len(likelihood.shift), model.hyper.split(theta)[FAMILY]
    now, is_far = _start(objective, likelihood, near)
    rules, least, stalls = None, math.inf, 0
    for sweep in range(most):
        covariance = checked_covariance(objective, theta, now.mean, now.precision, now.factor)
        variance, sites = design.covariances(model.latent.pattern, covariance, now.factor), _sites(objective, now)
        tilted = TiltedBlocks(likelihood, of_family, now.predictor, variance, sites, rules)
        if not math.isfinite(size := float(tilted.error @ tilted.error)):
            break
        least, stalls, rules = min(least, size), 0 if size < least else stalls + 1, tilted.rules if size < 1 else None
        is_tried = sweep > 0 or tolerance < math.inf
        if is_tried and (size < tolerance or (size < _STALLED and stalls > _PATIENCE)):
            sites = sites._replace(value=tilted.sites.value)
            return (now.mean, now.factor, covariance, variance[:count], sites, tilted), sweep + 1
        if stalls > _HOPELESS:
            break
        wanted = _natural(objective, _cautious(likelihood, tilted.sites) if is_far else tilted.sites, now.predictor)
        wanted = wanted if is_far else accelerator.next(now.natural, wanted - now.natural, tilted.error)
        now, move = _towards(objective, now, wanted, np.sqrt(variance[:count]))
        is_far = is_far and move > _NEAR_MOVE
    raise UnsettledError


def _start(objective: Objective, likelihood: BlockLikelihood, near: Point | None) -> tuple[_Gaussian, bool]:
    """The first Gaussian, and whether it may be far off."""
    design = objective.model.design
    if near is None:
        crude = likelihood.crude_predictor()
        terms = _cautious(likelihood, likelihood.opening_terms(objective.expand(crude)))
        return _gaussian(
            objective, _natural(objective, terms._replace(first=0 * crude), crude), first_guess(objective)
        ), True
    predictor = design.multiply(near.mode)
    return _gaussian(
        objective, _natural(objective, near.sites or objective.expand(predictor), predictor), near.mode
    ), False


def _cautious(likelihood: BlockLikelihood, sites: Expansion) -> Expansion:
    """Sites with no ties that curve down, and so much that none asks a predictor under a link for a long move."""
    second, count = np.zeros(len(sites.second)), len(sites.first)
    second[:count] = -np.maximum(np.abs(sites.second[:count]), np.abs(sites.first) / likelihood.vague_sds)
    return sites._replace(second=second)


def _natural(objective: Objective, sites: Expansion, predictor: Vector) -> Vector:
    return np.concatenate([sites.first - objective.model.design.times(sites.second, predictor), sites.second])


def _expanded(objective: Objective, natural: Vector, predictor: Vector) -> Expansion:
    slopes, second = np.split(natural, [len(predictor)])
    first = slopes + objective.model.design.times(second, predictor)
    return Expansion(np.zeros(len(objective.model.likelihood.data.y)), first, second, np.nan)


def _sites(objective: Objective, now: _Gaussian) -> Expansion:
    return _expanded(objective, now.natural, now.predictor)


def _gaussian(objective: Objective, natural: Vector, start: Vector) -> _Gaussian:
    """``start`` meets the constraints."""
    latent, design = objective.model.latent, objective.model.design
    sites = _expanded(objective, natural, design.multiply(start))
    factor = latent.factor(precision := objective.precision(sites))
    pull = latent.pattern.multiply(objective.prior, start - latent.mean)
    mean = start + factor.solve(design.multiply_transposed(sites.first) - pull)
    return _Gaussian(natural, mean, design.multiply(mean), precision, factor)


def _towards(objective: Objective, now: _Gaussian, wanted: Vector, sd: Vector) -> tuple[_Gaussian, float]:
    """The next Gaussian, and how far the whole update would have moved a predictor under a link."""
    is_linked, longest = np.isfinite(objective.model.likelihood.vague_sd), 0.0
    for halvings in range(_MOST_HALVINGS):
        try:
            trial = _gaussian(objective, now.natural + (wanted - now.natural) / 2**halvings, now.mean)
        except NotPositiveDefiniteError:
            continue
        move = float(np.max(np.abs(trial.predictor - now.predictor) - sd, where=is_linked, initial=0.0))
        if (longest := max(longest, move)) < math.inf and move < _LONGEST_MOVE:
            return trial, longest
    raise UnsettledError
