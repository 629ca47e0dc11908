"""Expectation propagation for the probit, in which only the sign of y is seen.

There is no noise beside the spatial innovations, so the likelihood is a step, and has no Laplace approximation.
"""

import math

import numpy as np
from scipy import special

from inla_lite.econometrics.reduction import Filtered, Reduction, Sites
from inla_lite.econometrics.regression import Regression
from inla_lite_base.arrays import Matrix, Vector

_DAMPING, _CLOSE, _MOST_SWEEPS = 0.8, 1e-3, 200


def propagate(filtered: Filtered, prior_precision: Matrix) -> tuple[Sites, bool]:
    """The sites, and whether they have settled. All are updated at once, at a factorisation a sweep."""
    setting = filtered.setting
    signs, coefficients = np.nan_to_num(2 * setting.response - 1), setting.problem.predictor.coefficients
    own = 1 / filtered.precision[setting.of_hidden.pattern.diagonal]
    sites, damping, before = matching_sites(signs, np.zeros(len(signs)), own), _DAMPING, np.inf
    sites = Sites(sites.precision / 2, sites.slope / 2)
    for _ in range(_MOST_SWEEPS):
        reduction = Reduction(filtered, sites)
        nodes, root = Regression(reduction.evidence, coefficients, prior_precision).posterior(0.0)
        mean = reduction.means @ np.append(nodes, -1)
        variance = reduction.variances + np.sum((reduction.means[:, :-1] @ root) ** 2, axis=1)
        cavity = 1 / np.maximum(1 / variance - sites.precision, 1e-12 / variance)
        centre = cavity * (mean / variance - sites.slope)
        wanted = matching_sites(signs, centre, cavity)
        precision, slope = wanted.precision - sites.precision, wanted.slope - sites.slope
        change = max(np.abs(precision * variance).max(), np.abs((slope - precision * mean) * variance**0.5).max())
        if change < _CLOSE:
            break
        damping, before = max(damping * 0.7, 0.1) if change > before else min(damping * 1.1, _DAMPING), change
        sites = Sites(sites.precision + damping * precision, sites.slope + damping * slope)
    precision, slope, shrinking = sites.precision, sites.slope, 1 + sites.precision * cavity
    held = (2 * centre * slope + cavity * slope**2 - precision * centre**2) / shrinking - np.log(shrinking)
    constants = special.log_ndtr(signs * centre / np.sqrt(cavity)) - held / 2
    return Sites(precision, slope, float(constants[signs != 0].sum())), bool(change < _CLOSE)


def matching_sites(signs: Vector, means: Vector, variances: Vector) -> Sites:
    """Those that give these normals the mean and variance that they have on one side of zero. Sign 0 gives none."""
    sds = np.sqrt(variances)
    score = signs * means / sds
    hazard = math.sqrt(2 / math.pi) / special.erfcx(-score / math.sqrt(2)) * (signs != 0)
    lost = np.clip(hazard * (hazard + score), 0, 1 - 1e-9)
    precision = lost / (1 - lost) / variances
    return Sites(precision, precision * means + signs * hazard / sds / (1 - lost))
