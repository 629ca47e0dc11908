"""New observations from a family with several predictors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.families.family import response_moments
from inla_lite.linalg.paired_design import block_roots
from inla_lite.model.likelihood import read_log_exposure, read_trials
from inla_lite.model.problem import Problem
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.several_predictors import JointNormals, family_theta, given_others, joint_normals, main_last
from inla_lite.results import tables
from inla_lite_base.arrays import Matrix, Vector

_DRAWS = 20_000


def known_of_rows(problem: Problem, table: pd.DataFrame) -> tuple[Vector, Matrix]:
    """The trials, and what the exposure adds to each predictor. ``problem`` has the family's own stand-in."""
    family, submodels = problem.model.likelihood.family, problem.submodels
    assert submodels is not None
    shifts = np.zeros((len(problem.parameters), len(table)))
    shifts[submodels.shifted] = read_log_exposure(problem.source_of("exposure", table), table, family)
    return read_trials(problem.source_of("trials", table), table, family), shifts


def observation_table(
    mixture: LatentMixture, own: Problem, table: pd.DataFrame | None, seed: int | None
) -> pd.DataFrame:
    """The moments come from quadrature. The quantiles come from draws, with the same random numbers in every row."""
    joint, trials = _with_exposure(mixture, own, table)
    moments = _pooled(joint, trials)
    rng, submodels = np.random.default_rng(seed), joint.submodels
    owner = np.searchsorted(np.cumsum(mixture.weights), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    kinds, kind = np.unique([family_theta(mixture, theta) for theta in mixture.theta], axis=0, return_inverse=True)
    parts = [(kinds[k].tolist(), kind[owner] == k) for k in np.unique(kind[owner])]
    noise, start = rng.standard_normal((_DRAWS, len(joint.rows))), rng.bit_generator.state
    roots, quantiles = np.array([block_roots(each) for each in joint.covariances]), []
    for row in mixture.in_turn(range(len(trials)), "Drawing observations", " rows"):
        rng.bit_generator.state, draws = start, []
        predictors = joint.means[owner, :, row] + np.einsum("dij,dj->di", roots[owner, :, :, row], noise)
        for theta, used in parts:
            main, *others = predictors[used].T[:, None]
            draws.append(
                submodels.family.sample(main, trials[row, None, None], submodels.whole_theta(others, theta), rng)
            )
        quantiles.append(np.quantile(np.hstack(draws), tables.PROBABILITIES, method="inverted_cdf"))
    return tables.table([*moments, *np.reshape(quantiles, (-1, len(tables.PROBABILITIES))).T], joint.rows[0].index)


def observation_moments(mixture: LatentMixture, own: Problem, table: pd.DataFrame) -> tuple[Vector, Vector]:
    """The mean and the sd of that table alone."""
    return _pooled(*_with_exposure(mixture, own, table))


def _with_exposure(mixture: LatentMixture, own: Problem, table: pd.DataFrame | None) -> tuple[JointNormals, Vector]:
    """With the trials."""
    joint = joint_normals(mixture, table)
    trials, shifts = known_of_rows(own, own.row_values if table is None else table)
    return joint._replace(means=joint.means + shifts), trials


def _pooled(joint: JointNormals, trials: Vector) -> tuple[Vector, Vector]:
    weights, means, variances = zip(*_moments(joint, trials), strict=True)
    return tables.pooled_moments(np.concatenate(weights), np.vstack(means), np.vstack(variances))


def _moments(joint: JointNormals, trials: Vector) -> Iterator[tuple[Any, Matrix, Matrix]]:
    mixture, submodels = joint.mixture, joint.submodels
    for mean, covariance, theta, share in zip(
        joint.means, joint.covariances, mixture.theta, mixture.weights, strict=True
    ):
        weights, centres = given_others(mean, root := main_last(covariance))
        flat, (sd, sizes) = (
            centres.reshape(len(mean), -1),
            (np.tile(each, len(weights)) for each in (root[0, 0], trials)),
        )
        whole = submodels.whole_theta(flat[1:], family_theta(mixture, theta).tolist())
        first, second = (
            each.reshape(len(weights), -1) for each in response_moments(submodels.family, flat[0], sd, sizes, whole)
        )
        level, spread = tables.pooled_moments(weights, first, second)
        yield [share], level, spread**2
