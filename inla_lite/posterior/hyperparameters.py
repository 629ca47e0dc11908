"""The marginals of the hyperparameters, as many weighted values, and draws of them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from inla_lite.inference.hyper.quadrature import Cloud, weighted_quantiles
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Indices, Matrix, Vector

_PAIRED = 128


class WeightedValues(NamedTuple):
    """The weights sum to one. A density needs some hundreds of values, spread over all of the mass."""

    values: Vector
    weights: Vector
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """Of the quantity's range. They set the scale on which its density is smoothed."""


def hyper_values(hyper: Hyperparameters, cloud: Cloud) -> dict[str, WeightedValues]:
    """Each free hyperparameter under each of its names."""
    return {
        name: WeightedValues(own, cloud.weights, bounds) for name, (own, bounds) in _rows(hyper, cloud.theta).items()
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
    return ((name, values) for name, (values, _) in _rows(hyper, theta).items())


def _rows(hyper: Hyperparameters, theta: Matrix) -> dict[str, tuple[Vector, tuple[float, float]]]:
    """With the bounds of each, and with what is derived from them."""
    found: dict[str, Any] = {}
    for (owner, parameter), internal in zip(hyper.free, theta.T, strict=True):
        found |= {f"{owner}.{scale.name}": (scale.value(internal), scale.bounds) for scale in parameter.scales}
        if derived := parameter.derived:
            values = [found[f"{owner}.{name}"][0] for name in (parameter.scales[0].name, *derived.reads)]
            found[f"{owner}.{derived.name}"] = derived.function(*values), derived.bounds
    return found


def drawn_theta(mixture: LatentMixture, components: Indices, rng: np.random.Generator) -> Matrix:
    """Draws from the hyperparameters' smooth posterior, each paired with a near one of these components."""
    cloud, count = mixture.cloud, len(components)
    if cloud is None or not mixture.theta.shape[1]:
        return mixture.theta[components]
    # A few draws would be paired all but at random, so others fill their block. The order must be random too.
    extra = rng.choice(len(mixture.weights), -count % _PAIRED, p=mixture.weights)
    order, weights = rng.permutation(count + len(extra)), cloud.weights / cloud.weights.sum()
    points = mixture.theta[np.append(components, extra)[order]]
    chosen = rng.choice(len(weights), len(points), p=weights)
    draws = np.column_stack([_spread(values, weights, chosen, rng) for values in cloud.theta.T])
    centred = cloud.theta - (centre := weights @ cloud.theta)
    metric = np.linalg.pinv(centred.T * weights @ centred)
    for start in range(0, len(points), _PAIRED):
        own, others = points[start : start + _PAIRED] - centre, draws[start : start + _PAIRED]
        if own.shape[1] == 1:
            others[np.argsort(own[:, 0], kind="stable")] = np.sort(others, axis=0)
        else:
            others[:] = others[optimize.linear_sum_assignment(own @ metric @ (centre - others).T)[1]]
    return draws[np.argsort(order)[:count]]


def _spread(values: Vector, weights: Vector, chosen: Indices, rng: np.random.Generator) -> Vector:
    """Each chosen value becomes a quantile from within its own share of the weight, as the tables interpolate them."""
    order, upper = np.argsort(values), np.empty(len(values))
    upper[order] = np.cumsum(weights[order])
    return weighted_quantiles(values, weights, upper[chosen] - weights[chosen] * rng.random(len(chosen)))


def between_fits(values: Vector, marginal: WeightedValues, rng: np.random.Generator) -> Vector:
    """The fits of an average lie on a grid. These draws of its parameter keep their order, and fill the gaps."""
    found, order = np.empty(len(values)), np.lexsort((rng.random(len(values)), values))
    found[order] = weighted_quantiles(marginal.values, marginal.weights, np.sort(rng.random(len(values))))
    return found
