"""Tables of marginal posteriors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.families.links import Identity, Link
from inla_lite.inference.quadrature import Cloud
from inla_lite.linalg import NormalMixture
from inla_lite.model.hyperparameters import Hyperparameters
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
    """The marginals, or those of their inverse link."""
    link = link or Identity()
    moments = pooled_moments(mixture.weights, *link.moments(mixture.means, mixture.sds))
    return table([*moments, *(link.inverse(mixture.quantile(p)) for p in PROBABILITIES)], index)


def reported_values(hyper: Hyperparameters, theta: Matrix) -> Iterator[tuple[str, Vector]]:
    """Each free hyperparameter under each of its names, at the rows of theta."""
    for (owner, parameter), internal in zip(hyper.free, theta.T, strict=True):
        for scale in parameter.scales:
            yield f"{owner}.{scale.name}", scale.value(internal)


def weighted_quantiles(values: Vector, weights: Vector, probabilities: Any) -> Vector:
    order = np.argsort(values)
    return np.interp(probabilities, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def hyper_table(hyper: Hyperparameters, cloud: Cloud) -> pd.DataFrame:
    rows = {
        name: [
            *pooled_moments(cloud.weights, values, np.zeros(1)),
            *weighted_quantiles(values, cloud.weights, PROBABILITIES),
        ]
        for name, values in reported_values(hyper, cloud.theta)
    }
    return table(np.transpose(list(rows.values())), list(rows))
