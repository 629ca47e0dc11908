"""Draws from priors and from effects, by dense algebra and none of the code of a fit."""

from typing import Any

import numpy as np
from scipy import optimize, special, stats

from inla_lite.priors import PC, LogNormal, Normal

import dense

LAST_PHI = special.expit(12)
"""Where the prior of BYM2's phi is cut off."""


def rate_of(name: str, prior: PC) -> float:
    """Of the exponential distribution of a sigma, or of one over a range in the plane."""
    if name.endswith("range"):
        return -np.log(1 - prior.p_above) * prior.limit
    return -np.log(prior.p_above) / prior.limit


def draw(name: str, prior: Any, rng: np.random.Generator) -> float:
    if isinstance(prior, Normal):
        return rng.normal(prior.mean, prior.sd)
    if isinstance(prior, LogNormal):
        return rng.lognormal(prior.mu, prior.sigma)
    distance = rng.exponential(1 / rate_of(name, prior))
    return 1 / distance if name.endswith("range") else distance


def draw_field(mesh: Any, truth: dict[str, float], rng: np.random.Generator) -> np.ndarray:
    root = np.linalg.cholesky(dense.matern_precision(mesh, truth["field.range"], truth["field.sigma"]))
    return np.linalg.solve(root.T, rng.normal(size=mesh.size))


class Convolution:
    """BYM2 on a connected graph, in the eigenvectors of its Laplacian."""

    def __init__(self, adjacency: np.ndarray) -> None:
        values, self.vectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
        variances = np.append(0, 1 / values[1:])
        self.variances = variances / stats.gmean(self.vectors**2 @ variances)

    def distance(self, phi: Any, numpy: Any = np) -> Any:
        """The root of twice the Kullback-Leibler divergence from independence."""
        excess = phi * (self.variances - 1)
        return numpy.sqrt(numpy.sum(excess - numpy.log1p(excess)))

    def rate(self, prior: PC) -> float:
        return -np.log(prior.p_above) / self.distance(prior.limit)

    def draw_phi(self, prior: PC, rng: np.random.Generator) -> float:
        rate = self.rate(prior)
        distance = -np.log1p(rng.random() * np.expm1(-rate * self.distance(LAST_PHI))) / rate
        return optimize.brentq(lambda phi: self.distance(phi) - distance, 0, LAST_PHI)

    def effect(self, sigma: Any, phi: Any, normals: Any) -> Any:
        return sigma * ((1 - phi + phi * self.variances) ** 0.5 * normals) @ self.vectors.T
