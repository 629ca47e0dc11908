"""Many draws from one path of proposals, with no gradients (after Tjelmeland 2004; Calderhead 2014).

The path is a reversible chain whose limit is the proposal of theta and standard normal noise. It is grown both ways
from the present state, whose place in it is uniform. Given the path, that place then has a probability in proportion
to its importance weight. So lay the weights around a circle, and mark a uniform point in the present state's arc. That
point is uniform on the whole circle, and stays so when it is turned by a fixed angle. Each turn therefore gives a draw
from the posterior if the present state is one. Turns either way are equally likely, which is detailed balance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inla_lite.inference.sampling.proposal import Proposal, swinging
from inla_lite.inference.sampling.target import Gaussian, Position, Target
from inla_lite_base.arrays import Matrix, Vector


class Sweep(NamedTuple):
    """The draws, a row each, the last one's noise, and the shares of the path at which the numbers failed and at which
    the model is undefined."""

    theta: Matrix
    latent: Matrix
    noise: Vector
    failed: float
    undefined: float


def sweep(
    target: Target, proposal: Proposal | None, gaussian: Gaussian, start: Position, count: int, rng: np.random.Generator
) -> Sweep:
    place = int(rng.integers(count))
    noises, others = swinging(start.noise, place, count, rng), np.delete(np.arange(count), place)
    gaussians: Iterator[Gaussian | None]
    if proposal is None:
        thetas, heights, gaussians = np.zeros((count, 0)), np.zeros(count), iter([gaussian] * len(others))
    else:
        thetas = proposal.path(gaussian.theta, place, count, rng)
        heights, gaussians = -proposal.log_density(thetas), target.gaussians(thetas[others])
    latent, of_families = np.tile(start.latent, (count, 1)), np.tile(gaussian.of_family, (count, 1))
    ratios, failures = np.full(count, -math.inf), 0
    for k, own in zip(others.tolist(), gaussians, strict=True):
        if own is None:
            failures += 1
        else:
            (latent[k], ratios[k], _), of_families[k] = target.before_data(own, noises[k]), own.of_family
    ratios += target.log_likelihoods(latent, of_families)
    ratios[place] = start.log_ratio
    heights = np.where(np.isfinite(ratios), heights + ratios, -math.inf)
    visited = turns(np.exp(heights - heights.max()), place, rng)
    undefined = int(np.sum(heights == -math.inf)) - failures
    return Sweep(thetas[visited], latent[visited], noises[visited[-1]], failures / count, undefined / count)


def turns(weights: Vector, place: int, rng: np.random.Generator) -> np.ndarray:
    """The places that the point visits, on its way round in as many equal turns as there are places.

    Neighbours on the circle stand in for each other, so it has the even places and then the odd ones, which are alike.
    The visits are put back in the path's order, from a random one of them. Each is so a uniform choice among them all.
    """
    count = len(weights)
    order = np.concatenate([np.arange(0, count, 2), np.arange(1, count, 2)])
    ends = np.cumsum(weights[order])
    points = ends[order == place] - (1 - rng.random()) * weights[place] + np.arange(count) * ends[-1] / count
    visited = order[np.searchsorted(ends[:-1], points % ends[-1], side="right")]
    return np.roll(np.sort(visited), rng.integers(count))
