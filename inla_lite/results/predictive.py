"""The distribution of a new observation."""

import numpy as np
import pandas as pd

from inla_lite.families import Family
from inla_lite.families.links import LARGEST
from inla_lite.linalg import NormalMixture
from inla_lite.results.tables import PROBABILITIES, mixture_table, pooled_moments, table
from mesh.arrays import Vector

_DRAWS = 20_000
_ROWS_AT_ONCE = 100


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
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
        [family.predictive_moments(mean, sd, trials, own) for mean, sd, own in components], axis=1
    )
    if family.is_gaussian:
        return mixture_table(NormalMixture(predictor.weights, means, np.sqrt(variances)), index)

    means, variances = np.fmin(means, LARGEST), np.fmin(variances, LARGEST**2)
    rng = np.random.default_rng(seed)
    counts = np.diff(np.round(_DRAWS * np.cumsum(predictor.weights)), prepend=0).astype(int)
    quantiles = np.empty((len(PROBABILITIES), len(index)))
    for start in range(0, len(index), _ROWS_AT_ONCE):
        rows, draws = slice(start, start + _ROWS_AT_ONCE), []
        for k in np.flatnonzero(counts):
            mean, sd = predictor.means[k, rows, None], predictor.sds[k, rows, None]
            draws.append(family.sample(mean + sd * rng.standard_normal(counts[k]), trials[rows, None], theta[k], rng))
        quantiles[:, rows] = np.quantile(np.hstack(draws), PROBABILITIES, axis=1, method="inverted_cdf")
    return table([*pooled_moments(predictor.weights, means, variances), *quantiles], index)
