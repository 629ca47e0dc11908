"""How far apart two approximations to the same marginals are."""

import numpy as np

from inla_lite.results.distributions import Distributions
from inla_lite_base.arrays import Vector

_NODES = 241
_FLOOR = 1e-30
"""In units of 1 / sd. Where one tail has ended and the other has not, it keeps the divergence finite."""


def symmetric_divergence(one: Distributions, other: Distributions) -> Vector:
    """The mean of the Kullback-Leibler divergences in both directions, for each target."""
    blocks = zip(one.blocks(_NODES), other.blocks(_NODES), strict=True)
    return np.concatenate([np.zeros(0), *(_integrate(*pair) for pair in blocks)])


def _integrate(one: Distributions, other: Distributions) -> Vector:
    """The trapezoid rule, on nodes that crowd at the centre, where a mixture has its narrow components."""
    sd = np.maximum(one.normals.sd, other.normals.sd)
    centre, gap = (one.normals.mean + other.normals.mean) / 2, np.abs(one.normals.mean - other.normals.mean)
    varies = sd > 0
    sd = np.where(varies, sd, 1.0)
    core = np.maximum(np.exp(one.weights @ np.log(one.sds + 1e-3 * sd)) / 2, gap / 2)
    reach = np.arcsinh((gap + 12 * sd) / core)
    steps = np.linspace(-1, 1, _NODES)[:, None] * reach
    first, second = (each.density(centre + core * np.sinh(steps)) + _FLOOR / sd for each in (one, other))
    integrand = (first - second) * np.log(first / second) * core * np.cosh(steps)
    return np.where(varies, integrand.sum(axis=0) * reach / (_NODES - 1), 0.0)
