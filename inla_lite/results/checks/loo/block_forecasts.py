"""Leaving out groups of rows that have several predictors each. The algebra is that of ``leave_group_out``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from inla_lite.families.submodels import Given
from inla_lite.inference.ep.propagation import propagate
from inla_lite.inference.laplace import Point, conditional_objective, evaluate
from inla_lite.linalg import Factor
from inla_lite.model.block_likelihood import ABSENT, BlockLikelihood, with_spare
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.several_predictors import given_others, independent_sets, main_last
from inla_lite.results.checks import integrals
from inla_lite.results.checks.loo.forecasts import Forecast
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.loo.leave_group_out import Batch, passes, without, without_groups
from inla_lite.results.checks.loo.loo_error import TOLERATED
from inla_lite.results.checks.loo.pair_covariances import Pairs
from inla_lite.results.checks.parts import row_weights
from inla_lite.results.checks.sites import Sites
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

_QUIET_RUN, _MOST_EXAMINED = 3, 30


@dataclass(frozen=True, eq=False)
class BlockForecast(Forecast):
    """``means`` has a further axis for a row's predictors, and ``sds`` two: it holds their covariances."""

    def _in_each(self, integral: Callable[..., Any], shape: tuple[int, ...]) -> Matrix:
        """The integral over the main predictor is that of any family. The others are integrated by a rule."""
        likelihood = _likelihood(self.mixture.problem.model)
        values, shift = np.zeros((len(self.means), *shape, len(self.rows))), with_spare(likelihood.shift)

        def fill(k: int) -> None:
            used, theta = np.flatnonzero(self.log_weights[k] > -np.inf), self.mixture.family_theta(k)
            for places, own in likelihood.blocks_at(self.rows[used]):
                places, count = used[places], len(own.slots)
                root = main_last(self.sds[k][:count, :count, places])
                weights, centres = given_others(self.means[k][:count, places] + shift[own.slots], root)
                rows = np.tile(np.arange(len(places)), len(weights))
                family = Given(own.submodels, own.data, rows, centres[1:].reshape(count - 1, len(rows)))
                found = integral(family, family.data, centres[0].ravel(), root[0, 0, rows], theta[own.theta])
                found = found.reshape(*shape, len(weights), -1)
                is_log = integral is integrals.log_density
                values[k][..., places] = (
                    integrals.log_sum(found + np.log(weights)[:, None]) if is_log else weights @ found
                )

        self.mixture._for_each(fill, "Scoring")
        return values


def _likelihood(model: LatentGaussianModel) -> BlockLikelihood:
    assert isinstance(model.likelihood, BlockLikelihood)
    return model.likelihood


def take_out_blocks(mixture: LatentMixture, groups: Groups) -> tuple[Forecast, Mask]:
    """As ``take_out``."""
    model = mixture.problem.model
    (slots, entries), count, sets = (
        _likelihood(model).layout,
        len(model.likelihood.shift),
        independent_sets(mixture, model.design.matrix),
    )
    width, shape = slots.shape[1], (len(mixture.weights), len(groups.rows))
    means, covariances, log_joint = (np.full((shape[0], *[width] * axes, shape[1]), np.nan) for axes in (1, 2, 0))

    def codes_of(batch: Batch) -> Indices:
        own = slots[batch.members].reshape(len(batch.members), -1)
        low, high = np.minimum(own[:, :, None], own[:, None]), np.maximum(own[:, :, None], own[:, None])
        return np.where((low == ABSENT) | (sets[low] != sets[high]), count**2, low * count + high)

    def fill(batches: list[Batch], needed: Pairs, k: int) -> None:
        sites = Sites(mixture, k)
        known, mode, first, second = map(with_spare, (needed.covariances(sites, k), sites.predictor, *sites.terms[1:3]))
        mean, slopes = map(with_spare, sites.balance())
        for members, targets, (group, place), pairs in batches:
            own, covariance, apart = slots[members].reshape(len(members), -1), known[pairs], np.eye(members.shape[1])
            curvature = np.einsum("gmij,ml->gmilj", -second[entries[members]], apart).reshape(covariance.shape)
            left, logdet = without(covariance, curvature)
            centre, retreat = mean[own] - _times(left, slopes[own]), _times(left, first[own])
            gap = centre - (mode[own] - retreat)
            pushed = _times(curvature, gap)
            joint = first[own] * (gap - retreat / 2) - pushed * (gap - _times(covariance, pushed)) / 2
            log_joint[k, targets] = (sites.terms.value[members].sum(axis=1) + joint.sum(axis=1) + logdet / 2)[group]
            means[k][:, targets] = centre.reshape(*members.shape, width)[group, place].T
            covariances[k][..., targets] = left.reshape(*members.shape, width, -1, width)[group, place, :, place].T

    for batches in passes(mixture, groups, width):
        coded = [codes_of(batch) for batch in batches]
        codes = np.setdiff1d(np.concatenate([own.ravel() for own in coded]), [count**2])
        numbered = [
            batch._replace(pairs=np.searchsorted(codes, own)) for batch, own in zip(batches, coded, strict=True)
        ]
        mixture._for_each(partial(fill, numbered, Pairs(mixture, *np.divmod(codes, count))), "Cross-validating")
    log_weights, total, failed = without_groups(mixture, log_joint, ~np.isfinite(log_joint + means.sum(axis=1)))
    return BlockForecast(
        mixture, groups.rows, log_weights, np.nan_to_num(means), np.nan_to_num(covariances), total
    ), failed


def _times(matrices: Matrix, vectors: Matrix) -> Matrix:
    return np.einsum("gij,gj->gi", matrices, vectors)


def normals_at(model: LatentGaussianModel, rows: Indices, mean: Vector, factor: Factor) -> tuple[Matrix, Matrix]:
    """The means and covariances of the predictors of some rows, from a Gaussian of the nodes."""
    slots, design = _likelihood(model).layout[0][rows].T, model.design.matrix
    covariances = np.zeros((len(slots), *slots.shape))
    for block in np.array_split(np.arange(len(rows)), len(rows) * design.shape[1] // 2**20 + 1):
        right = [design[own[block]].T.toarray(order="C") * (own[block] != ABSENT) for own in slots]
        covariances[..., block] = np.einsum("inr,jnr->ijr", right, [factor.solve(own) for own in right])
    return with_spare(design @ mean)[slots], covariances


def step_errors(forecast: Forecast, groups: Groups, failed: Mask) -> Vector:
    """How far each row's log density is from that of a refit at the modal hyperparameters.

    Groups are examined from the most influential down, until a few in a row are far within the tolerance. If that
    takes too long, the rest count as the last few did.
    """
    mixture, errors, recent = forecast.mixture, np.zeros(len(forecast.rows)), list[float]()
    model, k, slots = mixture.problem.model, mixture.mode, _likelihood(forecast.mixture.problem.model).layout[0]
    own, before = slots[groups.rows].T, mixture._marginals[k]
    mean, variance = (with_spare(each)[own] for each in (model.design.multiply(before.mean), before.predictor_variance))
    moved = (forecast.means[k] - mean) ** 2 + np.abs(np.einsum("iin->in", forecast.sds[k]) - variance)
    order = np.argsort(-(moved / np.append(_likelihood(model).units, 1.0)[own] ** 2).sum(axis=0), kind="stable")
    at_mode = replace(
        forecast,
        mixture=mixture.component(k),
        log_weights=0 * forecast.log_joint[None],
        means=forecast.means[[k]],
        sds=forecast.sds[[k]],
    )
    waiting = list(dict.fromkeys(groups.of_row[order[~failed[order]]].tolist()))
    for group in mixture.in_turn(waiting[:_MOST_EXAMINED], "Checking the forecasts", " groups"):
        places = np.flatnonzero(groups.of_row == group)
        quick, refitted = at_mode.take(places), _without(mixture, groups[group], groups.rows[places])
        errors[places] = np.inf
        if refitted is not None:
            exact = replace(quick, means=refitted[0][None], sds=refitted[1][None])
            errors[places] = np.nan_to_num(np.abs(exact.log_densities() - quick.log_densities())[0], nan=np.inf)
        recent = [*recent, errors[places].max()][-_QUIET_RUN:]
        if len(recent) == _QUIET_RUN and max(recent) < TOLERATED / 4:
            return errors
    errors[np.isin(groups.of_row, waiting[_MOST_EXAMINED:])] = min(recent, default=0.0)
    return errors


def _without(mixture: LatentMixture, members: Indices, rows: Indices) -> tuple[Matrix, Matrix] | None:
    model, k, weights = mixture.problem.model, mixture.mode, row_weights(mixture.problem.model.likelihood).copy()
    weights[members], theta, mode = 0.0, mixture.theta[k], mixture._modes[k]
    model = replace(model, likelihood=replace(model.likelihood, weights=weights))
    if mixture.strategy == "ep":
        point = propagate(model, theta, Point(theta, 0.0, theta, mode, np.zeros(0), 0.0, None, mixture.sites(k)))
    else:
        point = evaluate(model, theta, mode, "variational")
    if point is None or point.marginals is None:
        return None
    objective = conditional_objective(model, theta)
    sites = point.sites or objective.expand(model.design.multiply(point.mode))
    return normals_at(model, rows, point.marginals.mean, model.latent.factor(objective.precision(sites)))
