"""Tables of marginal posteriors."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.families.links import Identity, Link
from inla_lite.linalg import NormalMixture
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.results.distributions import Distributions
from inla_lite.results.weighted import WeightedValues
from mesh.arrays import Matrix, Vector

PROBABILITIES = (0.025, 0.5, 0.975)
COLUMNS = ("mean", "sd", *(f"q{p}" for p in PROBABILITIES))


def table(columns: Any, index: Any) -> pd.DataFrame:
    return pd.DataFrame(np.reshape(columns, (len(COLUMNS), len(index))).T, index=index, columns=list(COLUMNS))


def pooled_moments(weights: Vector, means: Matrix, variances: Matrix) -> tuple[Vector, Vector]:
    """The mean and sd of a mixture."""
    mean = weights @ means
    return mean, np.sqrt(weights @ (variances + (means - mean) ** 2))


def mixture_table(mixture: NormalMixture, index: Any, link: Link | None = None) -> pd.DataFrame:
    return marginal_table(Distributions.of_normals(mixture, index), link)


def marginal_table(marginals: Distributions, link: Link | None = None) -> pd.DataFrame:
    """The marginals, or those of their inverse link."""
    link = link or Identity()
    moments = pooled_moments(marginals.weights, *marginals.moments(link))
    return table([*moments, *(link.inverse(marginals.quantile(p)) for p in PROBABILITIES)], marginals.index)


def reported_values(hyper: Hyperparameters, theta: Matrix) -> Iterator[tuple[str, Vector]]:
    """Each free hyperparameter under each of its names, at the rows of theta."""
    for (owner, parameter), internal in zip(hyper.free, theta.T, strict=True):
        for scale in parameter.scales:
            yield f"{owner}.{scale.name}", scale.value(internal)


def weighted_quantiles(values: Vector, weights: Vector, probabilities: Any) -> Vector:
    order = np.argsort(values)
    return np.interp(probabilities, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def hyper_table(hyper: Mapping[str, WeightedValues]) -> pd.DataFrame:
    rows = {
        name: [*pooled_moments(weights, values, np.zeros(1)), *weighted_quantiles(values, weights, PROBABILITIES)]
        for name, (values, weights, _) in hyper.items()
    }
    return table(np.transpose(list(rows.values())), list(rows))
