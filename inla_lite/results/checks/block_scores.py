"""The rows' scores for DIC and WAIC, and their leverages, where a row has several predictors."""

from typing import Any

import numpy as np

from inla_lite.families.cubature import normal_cubature
from inla_lite.linalg.paired_design import block_roots, congruent
from inla_lite.model.block_likelihood import BlockLikelihood, RowBlocks, with_spare
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.integrals import log_sum
from inla_lite_base.arrays import Matrix, Vector

_POINTS, _MOST_NODES = 9, 256


def blocks_of(mixture: LatentMixture) -> tuple[LatentMixture, BlockLikelihood, RowBlocks]:
    """The whole posterior and its likelihood, and the blocks of the rows in view."""
    whole = mixture.whole or mixture
    likelihood, first = whole.problem.model.likelihood, mixture.rows.start or 0
    assert isinstance(likelihood, BlockLikelihood)
    return whole, likelihood, next(own for own in likelihood.blocks if own.rows[0] == first)


def score_moments(mixture: LatentMixture, k: int) -> Matrix:
    """By row: the log of the mean likelihood, and the mean and variance of its log.

    What the other rows say is kept as a normal, and the row's own likelihood as it is.
    """
    whole, likelihood, blocks = blocks_of(mixture)
    if whole.is_exact:
        heights = _score(mixture, whole.predictor_moments(k)[0], k)
        return np.array([heights, heights, 0 * heights])
    mode = with_spare(whole.problem.model.design.multiply(whole._modes[k]) + likelihood.shift)
    first, second, variance = map(with_spare, (*whole.sites(k)[1:3], whole.covariances(k)))
    (nodes, weights), found = normal_cubature(len(blocks.slots), _POINTS, _MOST_NODES), []
    for own in blocks.batches(len(nodes)):
        root = block_roots(own.covariance(variance))
        with np.errstate(all="ignore"):
            heights = own.submodels.log_density(
                own.data, mode[own.slots][:, None] + nodes @ root, whole.family_theta(k)[own.theta]
            )
        heights = np.where(heights < np.inf, heights, -np.inf)
        site = nodes @ np.einsum("jin,jn->in", root, first[own.slots])
        site += np.einsum("qi,qj,ijn->qn", nodes, nodes, congruent(root, second[own.entries]), optimize=True) / 2
        log_weights = np.log(weights)[:, None] + likelihood.weights_of(own) * heights - site
        shares = np.exp(log_weights := log_weights - log_sum(log_weights))
        seen = np.where(shares > 0, heights, 0.0)
        mean = (shares * seen).sum(axis=0)
        found.append([log_sum(log_weights + heights), mean, (shares * (seen - mean) ** 2).sum(axis=0)])
    return np.hstack(found)


def score_at_mean(mixture: LatentMixture) -> Vector:
    """The log-likelihood at the mean predictors and the modal hyperparameters."""
    whole = blocks_of(mixture)[0]
    mean: Any = sum(weight * whole.predictor_moments(k)[0] for k, weight in enumerate(whole.weights))
    return _score(mixture, mean, whole.mode)


def _score(mixture: LatentMixture, predictor: Vector, k: int) -> Vector:
    whole, likelihood, own = blocks_of(mixture)
    predictors = with_spare(predictor + likelihood.shift)[own.slots]
    return own.submodels.log_density(own.data, predictors, whole.family_theta(k)[own.theta])


def leverage_sum(mixture: LatentMixture, k: int) -> float:
    """The trace of the curvature times the covariance, over the rows in view."""
    whole, _, own = blocks_of(mixture)
    products = with_spare(-whole.sites(k).second * whole.covariances(k))
    return float(products.sum() if mixture is whole else products[np.unique(own.entries)].sum())
