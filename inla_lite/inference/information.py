"""The average information: an estimate of the curvature of log p(y | theta) from one more factorisation.

For a normal response with covariance V, the mean of the observed and the expected information has no trace in it
(Gilmour, Thompson and Cullis 1995). It is ``f' inv(V) f / 2``, where f is the derivative of V times ``inv(V) y``. In
terms of the forces g with which the hyperparameters move the mode, the part of the effects is
``g' (inv(prior precision) - inv(posterior precision)) g / 2``. Any other likelihood counts as its parabola at the mode.
"""

from collections.abc import Sequence

import numpy as np

from inla_lite.families import Expansion
from inla_lite.inference.newton import Objective
from inla_lite.linalg import NotPositiveDefiniteError
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.likelihood import Likelihood
from inla_lite_base.arrays import Matrix, Vector

_TRACE_OF_DATA = 1e-8
"""This share of the data's precision makes the prior's invertible. No force acts where the prior is flat."""


def is_accurate(model: LatentGaussianModel) -> bool:
    """Whether it tends to the Hessian as the data grow. It is only a rough guide to a shape or a threshold."""
    return model.likelihood.family.is_gaussian or not len(model.hyper.split(model.hyper.start)[FAMILY])


def average_information(
    objective: Objective,
    theta: Vector,
    terms: Expansion,
    changes: Sequence[Expansion],
    forces: Matrix,
    sensitivity: Matrix,
) -> Matrix | None:
    """``changes`` are those of the likelihood, and ``forces`` has a row for each of them and then for the effects'."""
    model, count, rows = objective.model, len(changes), len(terms.first)
    weights = np.abs(terms.second)
    weights[rows:] = 0.0
    alone = np.zeros((len(forces),) * 2)
    if len(forces) > count:
        try:
            prior = model.latent.factor(objective.prior + _TRACE_OF_DATA * model.gram(weights))
        except NotPositiveDefiniteError:
            return None
        alone[count:, count:] = forces[count:] @ prior.solve(forces[count:].T)
    weights, pulls = weights[:rows], np.reshape([change.first for change in changes], (count, rows))
    alone[:count, :count] = np.divide(pulls, weights, out=np.zeros(pulls.shape), where=weights > 0) @ pulls.T
    chained = model.hyper.chain_rule
    information = (chained(theta, chained(theta, alone).T) - chained(theta, forces) @ sensitivity) / 2
    if count and not model.likelihood.family.is_gaussian:
        # A shape or a threshold does more than change a row's weight. The spread of its slopes bounds what it does.
        spreads = np.zeros(len(forces))
        spreads[:count] = [_spread(change.value, model.likelihood) for change in changes]
        least = chained(theta, spreads) * model.hyper.stretch(theta)
        np.fill_diagonal(information, np.maximum(np.diag(information), least))
    return information if np.isfinite(information).all() else None


def _spread(slopes: Vector, likelihood: Likelihood) -> float:
    """The sum of squares about their mean. A row of weight two has twice the slope, and counts as two rows."""
    weights = np.ones(len(slopes)) if likelihood.weights is None else likelihood.weights
    own = np.divide(slopes, weights, out=np.zeros(len(slopes)), where=weights > 0)
    return float(weights @ (own - np.average(own, weights=weights)) ** 2)
