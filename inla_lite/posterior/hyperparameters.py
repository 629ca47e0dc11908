"""The marginals of the hyperparameters, as many weighted values."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from inla_lite.inference.hyper.quadrature import Cloud
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite_base.arrays import Matrix, Vector


class WeightedValues(NamedTuple):
    """The weights sum to one. A density needs some hundreds of values, spread over all of the mass."""

    values: Vector
    weights: Vector
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """Of the quantity's range. They set the scale on which its density is smoothed."""


def hyper_values(hyper: Hyperparameters, cloud: Cloud) -> dict[str, WeightedValues]:
    """Each free hyperparameter under each of its names."""
    return {
        f"{owner}.{scale.name}": WeightedValues(scale.value(internal), cloud.weights, scale.bounds)
        for (owner, parameter), internal in zip(hyper.free, cloud.theta.T, strict=True)
        for scale in parameter.scales
    }


def pool_values(parts: Sequence[dict[str, WeightedValues]], weights: Any) -> dict[str, WeightedValues]:
    """The mixture of several posteriors. A name that some lack is given the mixture of those that have it."""
    pooled = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        own = [(part[name], weight) for part, weight in zip(parts, weights, strict=True) if name in part]
        joint = np.concatenate([weight * each.weights for each, weight in own])
        bounds = min(each.bounds[0] for each, _ in own), max(each.bounds[1] for each, _ in own)
        pooled[name] = WeightedValues(np.concatenate([each.values for each, _ in own]), joint / joint.sum(), bounds)
    return pooled


def reported_values(hyper: Hyperparameters, theta: Matrix) -> Iterator[tuple[str, Vector]]:
    """Each free hyperparameter under each of its names, at the rows of theta."""
    for (owner, parameter), internal in zip(hyper.free, theta.T, strict=True):
        for scale in parameter.scales:
            yield f"{owner}.{scale.name}", scale.value(internal)
