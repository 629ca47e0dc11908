"""The probability of a whole box by sequential importance sampling, in logarithms, however small it is."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import logsumexp

from excursions.boxes import Box
from excursions.methods import Approximation
from excursions.sampling import Sampling
from excursions.sequential import MOST_LOCATIONS, Correlations, conditional_means, particle_widths
from excursions.tilting import tilt
from excursions.truncated import draw_between
from inla_lite.linalg import MappedGaussian
from mesh.arrays import Indices, Matrix, Sparse, Vector

_MOST_TILTED = 2000
_FEWEST_PARTICLES = 64


class LogEstimate(NamedTuple):
    log_probability: float
    relative_error: float
    effective_draws: float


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
        log_weights = weigh(width, rng)
        return place, np.array([logsumexp(log_weights), logsumexp(2 * log_weights)])

    def jobs() -> Iterator[tuple[int, Callable[[np.random.Generator], tuple[int, Vector]]]]:
        for place, k in enumerate(used.tolist()):
            weigh, depth = _weigher(field, k, box, locations, sampling.threads)
            for width in particle_widths(int(shares[place]), depth):
                yield width, partial(summed, place, weigh, width)

    sums = np.full((len(used), 2), -np.inf)
    for place, own in sampling.run(jobs(), int(shares.sum())):
        sums[place] = np.logaddexp(sums[place], own)
    log_scale = np.log(field.weights[used] / shares)
    total = float(logsumexp(log_scale + sums[:, 0]))
    if total == -np.inf:
        return LogEstimate(total, math.inf, 0.0)
    parts, squares = np.exp(log_scale + sums[:, 0] - total), np.exp(2 * (log_scale - total) + sums[:, 1])
    return LogEstimate(total, math.sqrt(max(float(np.sum(squares - parts**2 / shares)), 0.0)), 1 / float(squares.sum()))


def _weigher(
    field: Approximation, k: int, box: Box, locations: Indices, threads: int
) -> tuple[Callable[..., Vector], int]:
    """The function that gives particles' log weights, and how many values a particle holds."""
    lower, upper = field.limits(k, box)
    if len(locations) > _MOST_TILTED and _is_markov(gaussian := field.configuration(k)):
        # The package's own factor is stored by supernodes. This loop wants L D L', column by column.
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factor, mean = splu(sparse.csc_matrix(gaussian.latent.precision), **options), gaussian.mean
        order, sds = np.argsort(factor.perm_c), factor.U.diagonal() ** -0.5
        return partial(
            _weigh_sparsely, sparse.tril(factor.L, -1, "csc"), sds, (lower - mean)[order], (upper - mean)[order]
        ), len(mean)
    correlations = Correlations(field, k, locations, threads)
    root, limits = correlations.root(len(locations)), correlations.standardise(lower, upper)
    shift = tilt(root, *limits) if len(locations) <= _MOST_TILTED else np.zeros(len(locations))
    return partial(_weigh_densely, root, shift, *limits), len(locations)


def _weigh_densely(
    root: Matrix, shift: Vector, lower: Vector, upper: Vector, width: int, rng: np.random.Generator
) -> Vector:
    particles, log_weights = rng.random((len(root), width)), np.zeros(width)
    for i, mean in conditional_means(root, particles):
        low, high = ((limit - mean) / root[i, i] - shift[i] for limit in (lower[i], upper[i]))
        draws, log_probability = draw_between(low, high, particles[i])
        particles[i] = draws + shift[i]
        log_weights += log_probability - shift[i] * (draws + shift[i] / 2)
    return log_weights


def _weigh_sparsely(
    below: Sparse, sds: Vector, lower: Vector, upper: Vector, width: int, rng: np.random.Generator
) -> Vector:
    particles, log_weights = rng.random((len(sds), width)), np.zeros(width)
    for i in reversed(range(len(sds))):
        column = slice(below.indptr[i], below.indptr[i + 1])
        mean = -below.data[column] @ particles[below.indices[column]]
        draws, log_probability = draw_between((lower[i] - mean) / sds[i], (upper[i] - mean) / sds[i], particles[i])
        particles[i] = mean + sds[i] * draws
        log_weights += log_probability
    return log_weights
