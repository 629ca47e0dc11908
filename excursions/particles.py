"""Particles that estimate the logarithm of a box's probability.

Tilted particles are independent, and each is an estimate. Over many locations the weights of plain ones would
degenerate, so they are resampled within islands, and each island is an estimate. Either kind is unbiased.
"""

import numpy as np
from scipy.special import logsumexp

from excursions.sequential import conditional_means
from excursions.truncated import draw_between
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

ISLANDS = 8
_STRIDE = 8
"""How many locations lie between chances to resample."""


def weigh_densely(
    root: Matrix, tilt: Vector | None, lower: Vector, upper: Vector, width: int, rng: np.random.Generator
) -> Vector:
    """For the Gaussian whose covariance has this lower Cholesky factor."""
    particles, logs = rng.random((len(root), width)), np.zeros(width)
    for i, mean in conditional_means(root, particles, _STRIDE if tilt is None else 6 * _STRIDE):
        shift = 0.0 if tilt is None else tilt[i]
        low, high = ((limit - mean) / root[i, i] - shift for limit in (lower[i], upper[i]))
        draws, log_probability = draw_between(low, high, particles[i])
        particles[i] = draws + shift
        logs += log_probability - shift * (draws + shift / 2)
        if tilt is None and (i + 1) % _STRIDE == 0 and (parents := _resample(logs, rng)) is not None:
            particles[: i + 1] = particles[: i + 1, parents]
    return _island_means(logs) if tilt is None else logs


def weigh_sparsely(
    below: Sparse, sds: Vector, lower: Vector, upper: Vector, width: int, rng: np.random.Generator
) -> Vector:
    """For the Gaussian of precision L D L', given L below its unit diagonal and ``D ** -0.5``."""
    particles, logs, nodes = rng.random((len(sds), width)), np.zeros(width), np.arange(len(sds))
    last_use = nodes.copy()
    np.minimum.at(last_use, below.indices, np.repeat(nodes, np.diff(below.indptr)))
    for i in reversed(range(len(sds))):
        column = slice(below.indptr[i], below.indptr[i + 1])
        mean = -below.data[column] @ particles[below.indices[column]]
        draws, log_probability = draw_between((lower[i] - mean) / sds[i], (upper[i] - mean) / sds[i], particles[i])
        particles[i] = mean + sds[i] * draws
        logs += log_probability
        if i % _STRIDE == 0 and (parents := _resample(logs, rng)) is not None:
            needed = i + np.flatnonzero(last_use[i:] < i)
            particles[needed] = particles[needed][:, parents]
    return _island_means(logs)


def _island_means(logs: Vector) -> Vector:
    return logsumexp(logs.reshape(ISLANDS, -1), axis=1) - np.log(len(logs) // ISLANDS)


def _resample(logs: Vector, rng: np.random.Generator) -> Indices | None:
    """If the weights are uneven, set them to their islands' means, and return systematically chosen parents."""
    islands = logs.reshape(ISLANDS, -1)
    top, size = islands.max(axis=1, keepdims=True), islands.shape[1]
    weights = np.exp(np.subtract(islands, top, out=np.zeros_like(islands), where=top > -np.inf))
    weights /= weights.sum(axis=1, keepdims=True)
    if (weights**2).sum() / ISLANDS < 2 / size:
        return None
    islands[:] = _island_means(logs)[:, None]
    ends = np.minimum(np.floor(np.cumsum(weights, axis=1) * size + rng.random((ISLANDS, 1))), size).astype(int)
    ends[:, -1] = size
    return np.repeat(np.arange(len(logs)), np.diff(ends, axis=1, prepend=0).ravel())
