"""How much a new observation would say of the predictor at its row."""

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from inla_lite.families.family import response_moments
from inla_lite.model.likelihood import read_log_exposure, read_trials
from inla_lite.posterior.protocol import ModelPosterior
from inla_lite.posterior.several_predictors import family_theta, joint_normals
from inla_lite_base.arrays import Matrix, Vector

_NODES, _WEIGHTS = hermegauss(9)
_STEP = 1e-4


def noise_variance(posterior: ModelPosterior, table: pd.DataFrame) -> tuple[Vector, Vector]:
    """The variance of the predictor at each row, and that of the normal noise which stands for an observation there.

    An observation's information is the squared slope of its mean over its variance. That is Fisher's for an exponential
    family, and less than it for any other. It depends on the unknown predictor, so the noise is the one that leaves the
    same variance on average. With two parts, the predictor is the link of the whole mean.
    """
    problem = posterior.problem
    family, submodels = problem.model.likelihood.family, problem.submodels
    trials = read_trials(problem.source_of("trials", table), table, family)
    shift = read_log_exposure(problem.source_of("exposure", table), table, family)
    mixture, rows = posterior.rows_at(table)
    marginals = mixture.of_rows(rows)
    variance, weights, sds = marginals.sd**2, marginals.weights, marginals.sds
    if submodels is None:
        means, thetas = marginals.means[:, None], [posterior.own.family_theta(k) for k in range(len(weights))]
    else:
        joint = joint_normals(posterior.mixture, table)
        means, sds = joint.means, np.sqrt(joint.covariances[:, 0, 0])
        thetas = [family_theta(joint.mixture, theta).tolist() for theta in joint.mixture.theta]

    def at(predictors: Matrix, theta: Vector) -> tuple[Vector, Vector, Vector]:
        """The predictor of the map, and the mean and variance of the response."""
        shifted = predictors + shift * np.eye(len(predictors))[submodels.shifted if submodels else 0, :, None]
        if submodels is None:
            return predictors[0], *response_moments(family, shifted[0], 0 * shift, trials, theta)
        whole = submodels.whole_theta(shifted[1:], theta)
        moments = response_moments(submodels.family, shifted[0], 0 * shift, trials, whole)
        return submodels.mean_on_link(predictors, theta), *moments

    left, main = np.zeros(len(table)), np.eye(means.shape[1])[:, :1]
    for weight, mean, sd, theta in zip(weights, means, sds, thetas, strict=True):
        for node, share in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            up, down = (at(mean + main * (node * sd + side * _STEP), theta) for side in (1, -1))
            with np.errstate(all="ignore"):
                information = ((up[1] - down[1]) / (up[0] - down[0])) ** 2 / ((up[2] + down[2]) / 2)
                left += weight * share / (1 + variance * np.nan_to_num(information, posinf=1e200))
    with np.errstate(all="ignore"):
        return variance, np.where(left < 1 - 1e-12, variance * left / (1 - left), np.inf)
