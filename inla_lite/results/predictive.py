"""The distribution of a new observation."""

import numpy as np
import pandas as pd

from inla_lite.families import Family
from inla_lite.families.family import response_moments
from inla_lite.linalg import NormalMixture
from inla_lite.results.tables import PROBABILITIES, mixture_table, pooled_moments, table
from inla_lite_base.arrays import Vector

_DRAWS = 20_000


def observation_table(
    family: Family,
    theta: list[Vector],
    predictor: NormalMixture,
    trials: Vector,
    index: pd.Index,
    seed: int | None,
) -> pd.DataFrame:
    """``theta`` holds the family's hyperparameters in each component. Only quantiles can need draws."""
    components = zip(predictor.means, predictor.sds, theta, strict=True)
    means, variances = np.stack(
        [response_moments(family, mean, sd, trials, own) for mean, sd, own in components], axis=1
    )
    if family.is_gaussian:
        return mixture_table(NormalMixture(predictor.weights, means, np.sqrt(variances)), index)

    rng, quantiles = np.random.default_rng(seed), np.empty((len(PROBABILITIES), len(index)))
    owner = np.searchsorted(np.cumsum(predictor.weights), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    kinds, kind = np.unique(np.array(theta), axis=0, return_inverse=True)
    owners = [(kinds[k], owner[kind[owner] == k]) for k in np.unique(kind[owner])]
    noises, start = [rng.standard_normal((1, len(used))) for _, used in owners], rng.bit_generator.state
    for row, (mean, sd) in enumerate(zip(predictor.means.T, predictor.sds.T, strict=True)):
        # Every row gets the same random numbers, so that its quantiles don't depend on the other rows.
        rng.bit_generator.state = start
        draws = [
            family.sample(mean[used] + sd[used] * noise, trials[row, None, None], own, rng)
            for (own, used), noise in zip(owners, noises, strict=True)
        ]
        quantiles[:, row] = np.quantile(np.hstack(draws), PROBABILITIES, method="inverted_cdf")
    return table([*pooled_moments(predictor.weights, means, variances), *quantiles], index)
