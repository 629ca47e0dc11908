"""How far a forecast that was found with no refit may be from a refit's, in its log density."""

import numpy as np

from inla_lite.results.checks import integrals
from inla_lite.results.checks.cavities import without
from inla_lite.results.checks.forecasts import Forecast
from inla_lite.results.checks.groups import Groups
from inla_lite.results.checks.parts import take
from inla_lite.results.checks.sites import Sites
from mesh.arrays import Indices, Mask, Matrix, Vector

TOLERATED = 0.1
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


def from_other_rows(forecast: Forecast, groups: Groups, failed: Mask) -> Vector:
    """What a second Newton step would change, at the modal hyperparameters.

    The first step takes the rows that stay as parabolas, which they are not if the group's absence moves them far.
    """
    mixture, errors = forecast.mixture, np.zeros(len(forecast.rows))
    if mixture.problem.model.likelihood.family.is_gaussian:
        return errors
    sites = Sites(mixture, mixture.mode)
    balance, quiet = sites.balance(), 0
    moved = (forecast.means[mixture.mode] - balance[0][groups.rows]) ** 2
    widened = np.abs(forecast.sds[mixture.mode] ** 2 - sites.variance[groups.rows])
    order = np.argsort(-(moved + widened), kind="stable")
    for group in dict.fromkeys(groups.of_row[order[~failed[order]]].tolist()):
        places = np.flatnonzero(groups.of_row == group)
        errors[places] = _second_step(sites, balance, groups[group], groups.rows[places])
        quiet = quiet + 1 if errors[places].max() < TOLERATED / 3 else 0
        if quiet == _QUIET_RUN:
            break
    return errors


def _second_step(sites: Sites, balance: tuple[Vector, Vector], members: Indices, rows: Indices) -> Vector:
    (mean, slopes), likelihood, curvature = balance, sites.model.likelihood, sites.curvature[members]
    before = np.hstack([sites.model.design.matrix @ sites.with_nodes(block) for block in sites.blocks(members)])
    left = without(before[None, members], curvature[None])[0][0]
    after = before + (before * curvature) @ left
    step, variance = -after @ slopes[members], sites.variance + (before * after) @ curvature
    with np.errstate(all="ignore"):
        force = sites.averaged(mean + step, variance).first - slopes + sites.curvature * step
        bend = likelihood.expand(sites.predictor + step, sites.theta).second - sites.terms.second
        force[members], bend[members] = 0.0, 0.0
        towards, own = after[:, np.searchsorted(members, rows)], take(likelihood, rows)
        centre, sd = (mean + step)[rows] + own.shift, np.sqrt(variance[rows])
        first, second = (
            integrals.log_density(own.family, own.data, *normal, sites.theta)
            for normal in [(centre, sd), (centre + force @ towards, sd * np.exp(bend @ towards**2 / sd**2 / 2))]
        )
        return np.where(sd == 0, 0.0, np.nan_to_num(np.abs(second - first), nan=np.inf, posinf=np.inf))
