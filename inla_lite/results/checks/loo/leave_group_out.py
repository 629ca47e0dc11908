"""Taking groups of rows out of the Gaussian components of a posterior, with no refit (Liu and Rue).

A group with covariance S, curvatures C and slopes g leaves the covariance ``V = inv(I - S C) S`` behind, and moves
its predictors by ``-V g``. That is exact for a Gaussian family, and one Newton step for any other. Under
expectation propagation, what is left is the cavity of the group.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.integrals import log_sum
from inla_lite.results.checks.loo.forecasts import Forecast
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.loo.pair_covariances import Pairs
from inla_lite.results.checks.parts import row_weights
from inla_lite.results.checks.sites import Sites
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

LARGEST_GROUP = 400
"""A larger group is refitted, which is then quicker than dense algebra on it, and more accurate."""
_LARGEST_GROWTH = 1e12
"""If a group's variance grows by more when it is left out, the other rows say nothing that rounding doesn't hide."""
_NEGLIGIBLE = 1e-3
_PASS_VALUES = 2**22


class Batch(NamedTuple):
    """Groups of one size."""

    members: Indices
    """One group a row."""
    targets: Indices
    """Places among the rows to predict."""
    places: tuple[Indices, Indices]
    """Where those rows stand in ``members``."""
    pairs: Indices
    """For each pair of a group's members, a number that stands for it."""


def take_out(mixture: LatentMixture, groups: Groups) -> tuple[Forecast, Mask]:
    """The forecast of each row from outside its group, and where that failed or was not tried."""
    likelihood = mixture.problem.model.likelihood
    means, variances, log_joint = (np.full((len(mixture.weights), len(groups.rows)), np.nan) for _ in range(3))

    def fill(batches: list[Batch], needed: Pairs, k: int) -> None:
        sites = Sites(mixture, k)
        covariances, (mean, slopes) = needed.covariances(sites, k), sites.balance()
        heights = sites.terms.value + row_weights(likelihood) * likelihood.family.log_constant(
            likelihood.data, sites.theta
        )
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

    for batches in passes(mixture, groups):
        codes = np.unique(np.concatenate([batch.pairs.ravel() for batch in batches]))
        numbered = [batch._replace(pairs=np.searchsorted(codes, batch.pairs)) for batch in batches]
        needed = Pairs(mixture, *np.divmod(codes, len(likelihood.shift)))
        mixture._for_each(partial(fill, numbered, needed), "Cross-validating")
    lost = ~np.isfinite(log_joint + means)
    means[lost], variances[lost] = 0.0, 0.0
    log_weights, total, failed = without_groups(mixture, log_joint, lost)
    return Forecast(mixture, groups.rows, log_weights, means, np.sqrt(variances), total), failed


def without_groups(mixture: LatentMixture, log_joint: Matrix, lost: Mask) -> tuple[Matrix, Vector, Mask]:
    """The components' log weights without each row's group, its log density over them all, and where that failed."""
    failed = mixture.weights @ lost > _NEGLIGIBLE
    log_weights = np.where(lost, -np.inf, np.log(mixture.weights)[:, None] - log_joint)
    log_weights[:, failed] = 0.0
    total = log_sum(log_weights)
    return log_weights - total, -total, failed


def without(covariance: Matrix, curvature: Matrix) -> tuple[Matrix, Vector]:
    """For a stack of groups: V, and the log determinant of ``I - S C``. They are NaN where V is no covariance.

    ``curvature`` holds the diagonal of each C, or all of it.
    """
    identity = np.eye(curvature.shape[1])
    remaining = identity - (covariance @ curvature if curvature.ndim == 3 else covariance * curvature[:, None, :])
    sign, logdet = np.linalg.slogdet(remaining)
    remaining[sign <= 0] = identity
    growth = np.linalg.inv(remaining)
    left, largest = growth @ covariance, np.abs(np.einsum("gii->gi", growth)).max(axis=1)
    bad = (sign <= 0) | (largest > _LARGEST_GROWTH) | np.any(np.einsum("gii->gi", left) < 0, axis=1)
    left[bad], logdet[bad] = np.nan, np.nan
    return left, logdet


def _times(matrices: Matrix, vectors: Matrix) -> Matrix:
    return np.einsum("gij,gj->gi", matrices, vectors)


def passes(mixture: LatentMixture, groups: Groups, width: int = 1) -> Iterator[list[Batch]]:
    """The groups in batches, and those in passes with so few pairs of rows that their covariances fit in memory.

    ``width`` is the number of a row's predictors.
    """
    design, sizes = mixture.problem.model.design.matrix, groups.sizes
    count, load = design.shape[0], 0
    batches: list[Batch] = []
    room = _PASS_VALUES // width**2 // max(design.nnz // count, 4)
    for size in np.unique(sizes[sizes <= LARGEST_GROUP]):
        alike, most = np.flatnonzero(sizes == size), max(room // size**2, 1)
        for chosen in np.split(alike, range(most, len(alike), most)):
            if batches and load + len(chosen) * size**2 > room:
                yield batches
                batches, load = [], 0
            members = groups.members[groups.starts[chosen, None] + np.arange(size)]
            targets = np.flatnonzero(np.isin(groups.of_row, chosen))
            group = np.searchsorted(chosen, groups.of_row[targets])
            place = np.argmax(members[group] == groups.rows[targets, None], axis=1)
            first, second = members[:, :, None], members[:, None, :]
            codes = np.minimum(first, second) * count + np.maximum(first, second)
            batches.append(Batch(members, targets, (group, place), codes))
            load += codes.size
    if batches:
        yield batches
