"""How far a forecast that was found with no refit may be from a refit's, in its log density."""

from dataclasses import replace
from itertools import islice

import numpy as np

from inla_lite.results.checks import integrals
from inla_lite.results.checks.loo.forecasts import Forecast
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.loo.leave_group_out import without
from inla_lite.results.checks.parts import take
from inla_lite.results.checks.sites import Sites
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

WORTH_REFITTING, TOLERATED = 0.05, 0.1
_QUIET_RUN = 25
"""Groups are examined from the most influential down, until so many in a row are far within the tolerance."""


def from_hyperparameters(forecast: Forecast, log_densities: Matrix) -> Vector:
    """The integration points were laid out for all the data, and may not cover the posterior without a group.

    This is how far the group moves their weights, times how much the row's density depends on them.
    """
    weights, weighted = np.exp(forecast.log_weights), forecast.log_weights + log_densities
    moved = np.log((weights**2 / forecast.mixture.weights[:, None]).sum(axis=0))
    with np.errstate(invalid="ignore"):
        dependence = np.abs(np.exp(weighted - integrals.log_sum(weighted)) - weights).sum(axis=0) / 2
    return np.nan_to_num(moved * dependence, nan=np.inf)


def second_step(forecast: Forecast, groups: Groups, failed: Mask, *, is_rough: bool) -> tuple[Forecast, Vector]:
    """The forecast after a second Newton step, and how much that changed it, which is the doubt that remains.

    The first step takes the rows that stay as parabolas, which they are not if the group's absence moves them far.
    The second is found at the modal hyperparameters, and serves for all. A rough forecast takes it only for the most
    influential groups.
    """
    mixture, (errors, shifts, stretches) = forecast.mixture, np.zeros((3, len(forecast.rows)))
    if mixture.problem.model.likelihood.family.is_gaussian:
        return forecast, errors
    sites = Sites(mixture, mixture.mode)
    balance, quiet = sites.balance(), 0
    moved = (forecast.means[mixture.mode] - balance[0][groups.rows]) ** 2
    widened = np.abs(forecast.sds[mixture.mode] ** 2 - sites.variance[groups.rows])
    order = np.argsort(-(moved + widened), kind="stable")
    waiting = list(dict.fromkeys(groups.of_row[order[~failed[order]]].tolist()))[: _QUIET_RUN if is_rough else None]
    turns, steps = iter(mixture.in_turn(waiting, "Checking the forecasts", " groups")), np.zeros((4, len(errors)))
    while True:
        batch = []  # As many groups as could end the run, so that their integrals are made together.
        for group in islice(turns, _QUIET_RUN - quiet):
            batch.append(own := np.flatnonzero(groups.of_row == group))
            steps[:, own] = _step(sites, balance, groups[group], groups.rows[own])
        if not batch:
            break
        places = np.sort(np.concatenate(batch))
        errors[places], shifts[places], stretches[places] = _changes(sites, groups.rows[places], *steps[:, places])
        for own in batch:
            quiet = quiet + 1 if errors[own].max() < TOLERATED / 10 else 0
    # A long step may be no better than none.
    shifts[errors > 1], stretches[errors > 1] = 0.0, 0.0
    return replace(forecast, means=forecast.means + shifts * forecast.sds, sds=forecast.sds * np.exp(stretches)), errors


def _step(sites: Sites, balance: tuple[Vector, Vector], members: Indices, rows: Indices) -> Matrix:
    """The mean and sd after the first step, and the second's changes: in the mean, in sds, and in the log of the sd."""
    (mean, slopes), curvature = balance, sites.curvature[members]
    design, identity, places = sites.model.design.matrix, np.eye(len(members)), np.searchsorted(members, rows)
    of_members, blocks = design[members], list(sites.blocks(np.arange(len(members))))
    whole = design @ sites.factor.solve(of_members.T @ identity) if len(blocks) == 1 else None

    def covariance_with(combinations: Matrix) -> Matrix:
        return design @ sites.factor.solve(of_members.T @ combinations) if whole is None else whole @ combinations

    within = np.hstack([covariance_with(identity[:, block])[members] for block in blocks])
    # With the group left out, a row's covariance with member j is what it was with column j of this combination.
    after = identity + curvature[:, None] * without(within[None], curvature[None])[0][0]
    step, variance = -covariance_with(after @ slopes[members]), sites.variance
    for block in blocks:
        variance = variance + covariance_with(identity[:, block]) * covariance_with(after[:, block]) @ curvature[block]
    with np.errstate(all="ignore"):
        stays = ~np.isin(np.arange(len(step)), members)
        force, bend = sites.response(mean, slopes, stays * step, np.where(stays, variance, sites.variance))
        force[members], bend[members] = 0.0, 0.0
        sd = np.sqrt(variance[rows])
        shift = of_members @ sites.factor.solve(design.T @ force) @ after[:, places] / sd
        stretch = (
            np.hstack([bend @ covariance_with(after[:, block]) ** 2 for block in sites.blocks(places)]) / sd**2 / 2
        )
    return np.array([(mean + step)[rows], sd, shift, stretch])


def _changes(sites: Sites, rows: Indices, mean: Vector, sd: Vector, shift: Vector, stretch: Vector) -> Matrix:
    """The size of the second step, and its two changes. What could not be computed is infinite."""
    own = take(sites.model.likelihood, rows)
    with np.errstate(all="ignore"):
        first, second = (
            integrals.log_density(own.family, own.data, centre + own.shift, spread, sites.theta)
            for centre, spread in [(mean, sd), (mean + shift * sd, sd * np.exp(stretch))]
        )
        # The changes in the mean and in the sd can cancel in the density by chance.
        size = np.maximum(np.abs(second - first), (np.abs(shift) + np.abs(stretch)) / 2)
        changes = np.nan_to_num([size, shift, stretch], nan=np.inf, posinf=np.inf)
    return np.where(sd == 0, 0.0, changes)
