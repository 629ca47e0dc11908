"""Kriging by dense algebra and SciPy's Bessel function, as the twin of a field with no mesh."""

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.spatial.distance import cdist


def matern(first, second, distance, nu, sigma=1.0):
    scaled = np.sqrt(8 * nu) / distance * cdist(first, second)
    safe = np.where(scaled > 0, scaled, 1.0)
    return sigma**2 * np.where(scaled > 0, 2 ** (1 - nu) / special.gamma(nu) * safe**nu * special.kv(nu, safe), 1.0)


def condition(covariance, z, noise):
    """The first rows of the covariance are observed. Returns the others' mean and covariance, and the log evidence."""
    seen = slice(len(z))
    whole, cross = covariance[seen, seen] + noise**2 * np.eye(len(z)), covariance[len(z) :, seen]
    weights = np.linalg.solve(whole, cross.T).T
    evidence = stats.multivariate_normal(cov=whole).logpdf(z)
    return weights @ z, covariance[len(z) :, len(z) :] - weights @ cross.T, evidence


def survey(sites, nu=1.0, distance=0.3, noise=0.3, seed=0):
    """Data from an exact field, at these sites or at so many in the unit square."""
    rng = np.random.default_rng(seed)
    sites = rng.uniform(size=(sites, 2)) if np.isscalar(sites) else np.asarray(sites, float)
    root = np.linalg.cholesky(matern(sites, sites, distance, nu) + noise**2 * np.eye(len(sites)))
    table = pd.DataFrame(sites, columns=list("xyh")[: sites.shape[1]])
    return table.assign(z=root @ rng.normal(size=len(sites)))


def joint_covariance(posterior):
    every = np.arange(posterior.marginals.mean.size)
    return posterior.configuration(0).covariances(every, every)
