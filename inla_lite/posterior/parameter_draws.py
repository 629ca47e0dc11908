"""Joint draws of all of a family's parameters at some rows, for what depends on them together."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from inla_lite.families import Family
from inla_lite.model.submodel_layout import submodels_of
from inla_lite.model.terms import Rows
from inla_lite.posterior.draws import LatentDraws
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.protocol import ModelPosterior, Posterior
from inla_lite.posterior.several_predictors import rows_of_each
from inla_lite_base.arrays import Matrix

Function: TypeAlias = Callable[[Any, Matrix, list[Any]], Matrix]
"""Of a family, its main predictor and its whole theta. They have a row for each draw, and so has the result."""
Reader: TypeAlias = Callable[[ModelPosterior], tuple[LatentMixture, list[Rows]]]


def family_of(posterior: ModelPosterior) -> Family:
    """The family in view itself, and not its stand-in."""
    return submodels_of(posterior.own.problem.model.likelihood).family


def predictors_at(table: pd.DataFrame | None, posterior: ModelPosterior) -> tuple[LatentMixture, list[Rows]]:
    """Each of the family's at the rows of a table or else of the data, and a mixture with the nodes that they need."""
    if posterior.problem.parameters:
        return rows_of_each(posterior.mixture, table)
    mixture, rows = posterior.rows_at(table)
    return mixture, [rows]


def draw_function(posterior: Posterior, read: Reader, function: Function, n: int, seed: int | None) -> Matrix:
    parts = [part.posterior for part in posterior.parts]
    mixtures, rows = zip(*map(read, parts), strict=True)
    draws, rng = LatentDraws(mixtures, [part.weight for part in posterior.parts], n, seed), np.random.default_rng(seed)
    drawn: dict[int, list[tuple[Any, Any]]] = {}
    for number, state in draws.states():
        values = np.array([own.true_at(state.latent) for own in rows[number]])
        drawn.setdefault(number, []).append((values, state.extras["_theta"](state)))
    results = []
    for number in list(drawn):
        part, (predictors, theta) = parts[number], map(np.array, zip(*drawn.pop(number), strict=True))
        own, likelihood = _of_family(part, theta), part.own.problem.model.likelihood
        if own.size and not part.whole.is_exact:
            own = _between_points(part, own, predictors, rng.spawn(1)[0])
        submodels, (main, *others) = submodels_of(likelihood), predictors.transpose(1, 0, 2)
        results.append(function(submodels.family, main, submodels.whole_theta(others, list(own.T[:, :, None]))))
    return np.concatenate(results)[np.argsort(draws.order)]


def _of_family(posterior: ModelPosterior, theta: Matrix) -> Matrix:
    """The internal values of the hyperparameters of the family in view, for each row of theta."""
    assert posterior.member is not None
    split, owner = posterior.whole.problem.model.hyper.split, posterior.member.statement.owner
    return np.array([split(each)[owner] for each in theta])


def _between_points(
    posterior: ModelPosterior, at_points: Matrix, predictors: Matrix, rng: np.random.Generator
) -> Matrix:
    """Draws of the family's hyperparameters from their smooth posterior, in the place of those at integration points.

    Most of a return level's uncertainty can lie between those few points. The predictors are moved along their
    regression on the hyperparameters, in place, which keeps their covariance with them.
    """
    cloud, centred = posterior.cloud, at_points - at_points[0]
    smooth = _of_family(
        posterior, cloud.theta[rng.choice(len(cloud.weights), len(at_points), p=cloud.weights / cloud.weights.sum())]
    )
    if len(at_points) > 10 * at_points.shape[1]:
        slopes = np.tensordot(np.linalg.pinv(centred - centred.mean(axis=0), 1e-8), predictors, 1)
        predictors += np.tensordot(smooth - at_points, slopes, 1)
    return smooth
