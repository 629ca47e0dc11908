"""Taking groups of rows out of the Gaussian components of a posterior, with no refit (Liu and Rue).

A group with covariance S, curvatures C and slopes g leaves the covariance ``V = inv(I - S C) S`` behind, and moves
its predictors by ``-V g``. That is exact for a Gaussian family, and one Newton step for any other.
"""

from typing import NamedTuple

import numpy as np

from inla_lite.results.checks.forecasts import Forecast
from inla_lite.results.checks.groups import Groups
from inla_lite.results.checks.integrals import log_sum
from inla_lite.results.checks.sites import Sites
from inla_lite.results.mixture import LatentMixture
from mesh.arrays import Indices, Mask, Matrix, Vector

LARGEST_GROUP = 400
"""A larger group is refitted, which is then quicker than dense algebra on it, and more accurate."""
_NEAR_ONE = 1e-3
"""A variance from the selected inverse has too few digits to tell a leverage nearer to one. A solve has enough."""
_LARGEST_GROWTH = 1e12
"""If a group's variance grows by more when it is left out, the other rows say nothing that rounding doesn't hide."""
_NEGLIGIBLE = 1e-3
_BATCH_VALUES = 2**20


class _Batch(NamedTuple):
    """Groups of one size."""

    members: Indices
    """One group a row."""
    targets: Indices
    """Places among the rows to predict."""
    places: tuple[Indices, Indices]
    """Where those rows stand in ``members``."""
    pairs: Indices
    """For each pair of a group's members, its place among all the pairs whose covariance is needed."""


def take_out(mixture: LatentMixture, groups: Groups) -> tuple[Forecast, Mask]:
    """The forecast of each row from outside its group, and where that failed or was not tried."""
    count, shape = len(mixture.problem.model.likelihood.shift), (len(mixture.weights), len(groups.rows))
    batches, (firsts, seconds) = _plan(groups, count)
    means, variances, log_joint = np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, np.nan)

    def fill(k: int) -> None:
        sites = Sites(mixture, k)
        covariances, (mean, slopes) = _covariances(sites, firsts, seconds), sites.balance()
        heights = sites.model.likelihood.family.log_constant(sites.model.likelihood.data, sites.theta)
        if sites.model.likelihood.weights is not None:
            heights = heights * sites.model.likelihood.weights
        heights = heights + sites.terms.value
        for members, targets, places, pairs in batches:
            covariance, curvature, pull = covariances[pairs], sites.curvature[members], sites.terms.first[members]
            left, logdet = without(covariance, curvature)
            centre, retreat = mean[members] - _times(left, slopes[members]), _times(left, pull)
            # The group's density is found by the Laplace approximation, so that its share of that approximation's
            # error leaves the weight with it. It is found about the other rows' mode, and then moved to their mean.
            joint = heights[members] - pull * retreat / 2
            gap = centre - (sites.predictor[members] - retreat)
            joint += pull * gap - curvature * gap * (gap - _times(covariance, curvature * gap)) / 2
            log_joint[k, targets] = (joint.sum(axis=1) + logdet / 2)[places[0]]
            means[k, targets] = centre[places]
            variances[k, targets] = np.einsum("gii->gi", left)[places]

    if batches:
        mixture._for_each(fill, "Cross-validating")
    lost = ~np.isfinite(log_joint + means)
    failed = mixture.weights @ lost > _NEGLIGIBLE
    means[lost], variances[lost] = 0.0, 0.0
    log_weights = np.where(lost, -np.inf, np.log(mixture.weights)[:, None] - log_joint)
    log_weights[:, failed] = 0.0
    total = log_sum(log_weights)
    return Forecast(mixture, groups.rows, log_weights - total, means, np.sqrt(variances), -total), failed


def without(covariance: Matrix, curvature: Matrix) -> tuple[Matrix, Vector]:
    """For a stack of groups: V, and the log determinant of ``I - S C``. They are NaN where V is no covariance."""
    identity = np.eye(curvature.shape[1])
    remaining = identity - covariance * curvature[:, None, :]
    sign, logdet = np.linalg.slogdet(remaining)
    remaining[sign <= 0] = identity
    growth = np.linalg.inv(remaining)
    left, largest = growth @ covariance, np.abs(np.einsum("gii->gi", growth)).max(axis=1)
    bad = (sign <= 0) | (largest > _LARGEST_GROWTH) | np.any(np.einsum("gii->gi", left) < 0, axis=1)
    left[bad], logdet[bad] = np.nan, np.nan
    return left, logdet


def _times(matrices: Matrix, vectors: Matrix) -> Matrix:
    return np.einsum("gij,gj->gi", matrices, vectors)


def _plan(groups: Groups, count: int) -> tuple[list[_Batch], tuple[Indices, Indices]]:
    """The batches, and both ends of each pair of rows that share a group, sorted by the first."""
    sizes, batches = groups.sizes, []
    for size in np.unique(sizes[sizes <= LARGEST_GROUP]):
        alike, most = np.flatnonzero(sizes == size), max(_BATCH_VALUES // size**2, 1)
        for start in range(0, len(alike), most):
            chosen = alike[start : start + most]
            members = groups.members[groups.starts[chosen, None] + np.arange(size)]
            targets = np.flatnonzero(np.isin(groups.of_row, chosen))
            group = np.searchsorted(chosen, groups.of_row[targets])
            place = np.argmax(members[group] == groups.rows[targets, None], axis=1)
            first, second = members[:, :, None], members[:, None, :]
            codes = np.minimum(first, second) * count + np.maximum(first, second)
            batches.append(_Batch(members, targets, (group, place), codes))
    needed = np.unique(np.concatenate([np.arange(0), *(np.unique(batch.pairs) for batch in batches)]))
    return [batch._replace(pairs=np.searchsorted(needed, batch.pairs)) for batch in batches], np.divmod(needed, count)


def _covariances(sites: Sites, firsts: Indices, seconds: Indices) -> Vector:
    covariances = sites.variance[firsts]
    solved = np.unique(firsts[(firsts != seconds) | (sites.leverage[firsts] > 1 - _NEAR_ONE)])
    for block in sites.blocks(solved):
        span = np.arange(np.searchsorted(firsts, block[0]), np.searchsorted(firsts, block[-1], side="right"))
        span = span[np.isin(firsts[span], block)]
        partners, place = np.unique(seconds[span], return_inverse=True)
        columns = sites.model.design.matrix[partners] @ sites.with_nodes(block)
        covariances[span] = columns[place, np.searchsorted(block, firsts[span])]
    return covariances
