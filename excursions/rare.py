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
from excursions.particles import ISLANDS, weigh_densely, weigh_sparsely
from excursions.sampling import Batch, Sampling, ready
from excursions.sequential import MOST_LOCATIONS, Correlations, particle_widths
from excursions.tilting import tilt
from inla_lite.linalg import MappedGaussian
from inla_lite_base.arrays import Indices, Vector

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
