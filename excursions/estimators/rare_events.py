"""The probability of a whole box by sequential importance sampling, in logarithms, however small it is."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import logsumexp

from excursions.estimators.approximations import Approximation
from excursions.estimators.boxes import Box
from excursions.estimators.sampling import Batch, Sampling, ready
from excursions.estimators.sequential import MOST_LOCATIONS, Correlations, conditional_means, particle_widths
from excursions.estimators.truncated_normal import draw_between, moments_between
from inla_lite.linalg import MappedGaussian
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

_MOST_TILTED = 2000
_FEWEST_PARTICLES = 64
_PILOT, _EVEN_ENOUGH = 256, 0.1
"""A tilt is used if a pilot of so many particles is worth this share of them."""


class LogEstimate(NamedTuple):
    log_probability: float
    relative_error: float


def deciding_locations(box: Box) -> Indices:
    """Those with a limit, the least likely first: later ones then adapt to them."""
    order = box.order[::-1]
    return order[np.isfinite(box.lower[order]) | np.isfinite(box.upper[order])]


def is_within_reach(field: Approximation, box: Box) -> bool:
    if len(deciding_locations(box)) <= MOST_LOCATIONS:
        return True
    return all(_is_markov(field.configuration(k)) for k in np.flatnonzero(field.weights).tolist())


def _is_markov(gaussian: MappedGaussian) -> bool:
    """Whether the locations are the nodes of a known sparse precision."""
    return gaussian.design is None and gaussian.latent.constraints is None and gaussian.latent.values is not None


def estimate_rare(field: Approximation, box: Box, count: int, sampling: Sampling) -> LogEstimate:
    """A light configuration may hold most of a rare event, so each gets at least an even share of the particles."""
    locations, used = deciding_locations(box), np.flatnonzero(field.weights)
    shares = np.maximum(np.ceil(count * np.maximum(field.weights[used], 1 / len(used))), _FEWEST_PARTICLES).astype(int)

    def summed(place: int, weigh: Callable[..., Vector], width: int, rng: np.random.Generator) -> tuple[int, Vector]:
        logs = weigh(width, rng)
        return place, np.array([math.log(len(logs)), logsumexp(logs), logsumexp(2 * logs)])

    def batches() -> Iterator[Batch[tuple[int, Vector]]]:
        tilted = len(locations) <= _MOST_TILTED
        for place, k in enumerate(used.tolist()):
            # Configurations are alike, so a tilt that has failed for one is not tried again.
            weigh, depth, tilted = _weigher(field, k, box, locations, sampling, try_tilt=tilted)
            widths = particle_widths(int(shares[place]), depth)
            if not tilted:
                width = ISLANDS * min(max(2**21 // depth, 16), 256)
                widths = [width] * math.ceil(shares[place] / width)
            yield ready(partial(summed, place, weigh)), widths

    # For each configuration: the number of independent estimates, their sum, and the sum of their squares.
    sums = np.full((len(used), 3), -np.inf)
    for place, own in sampling.run(batches(), int(shares.sum())):
        sums[place] = np.logaddexp(sums[place], own)
    log_scale, units = np.log(field.weights[used]) - sums[:, 0], np.exp(sums[:, 0])
    total = float(logsumexp(log_scale + sums[:, 1]))
    if total == -np.inf:
        return LogEstimate(total, math.inf)
    parts, squares = np.exp(log_scale + sums[:, 1] - total), np.exp(2 * (log_scale - total) + sums[:, 2])
    variance = max(float(np.sum((squares - parts**2 / units) * units / (units - 1))), 0.0)
    # A way of failing that no particle met may still have a probability of about 1 / count.
    unseen = min(1 / count, (box.ceiling[-1] - box.floor[-1]) / math.exp(max(total, -700)))
    return LogEstimate(total, math.sqrt(variance + unseen**2))


def _weigher(
    field: Approximation, k: int, box: Box, locations: Indices, sampling: Sampling, *, try_tilt: bool
) -> tuple[Callable[..., Vector], int, bool]:
    """The function that gives log estimates, how many values a particle holds, and whether it is tilted."""
    lower, upper = field.limits(k, box)
    if len(locations) > _MOST_TILTED and _is_markov(gaussian := field.configuration(k)):
        # The package's own factor is stored by supernodes. This sampler wants L D L', column by column.
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factor, mean = splu(sparse.csc_matrix(gaussian.latent.precision), **options), gaussian.mean
        order, sds, below = np.argsort(factor.perm_c), factor.U.diagonal() ** -0.5, sparse.tril(factor.L, -1, "csc")
        return partial(weigh_sparsely, below, sds, (lower - mean)[order], (upper - mean)[order]), len(mean), False
    correlations = Correlations(field, k, locations, sampling.threads)
    root, limits = correlations.root(len(locations)), correlations.standardise(lower, upper)
    if try_tilt and (shift := tilt(root, *limits)) is not None:
        weigh = partial(weigh_densely, root, shift, *limits)
        logs = weigh(_PILOT, sampling.generator(2**31))
        if 2 * logsumexp(logs) > logsumexp(2 * logs) + math.log(_EVEN_ENOUGH * _PILOT):
            return weigh, len(locations), True
    return partial(weigh_densely, root, None, *limits), len(locations), False


# Particles that estimate the logarithm of a box's probability.
#
# Tilted particles are independent, and each is an estimate. Over many locations the weights of plain ones would
# degenerate, so they are resampled within islands, and each island is an estimate. Either kind is unbiased.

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


def tilt(root: Matrix, lower: Vector, upper: Vector) -> Vector | None:
    """The mean of each location's proposal, in its own conditional sds, or None if Newton's method fails.

    With the root scaled to a unit diagonal and S its square, the saddle point of the log weight has the tilt
    ``(root - I)' m``, where m is the mean of a standard normal between the limits less ``(S - I) m``.
    """
    diagonal, identity = np.diag(root), np.eye(len(root))
    unit, lower, upper = root / diagonal[:, None], lower / diagonal, upper / diagonal
    coupling = unit @ unit.T - identity

    def residual(means: Vector) -> tuple[Vector, Vector]:
        shift = coupling @ means
        implied, variance = moments_between(lower - shift, upper - shift)
        return implied - means, variance

    means = np.zeros(len(root))
    with np.errstate(all="ignore"):
        gap, variance = residual(means)
        for _ in range(30):
            if not np.isfinite(gap).all():
                break
            if np.abs(gap).max() < 1e-4:
                return (unit - identity).T @ means
            step = np.linalg.solve(identity + (1 - variance)[:, None] * coupling, gap)
            for halvings in range(25):
                trial = residual(means + step / 2**halvings)
                if trial[0] @ trial[0] < gap @ gap:
                    break
            else:
                break
            means, (gap, variance) = means + step / 2**halvings, trial
    return None
