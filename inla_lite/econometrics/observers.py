"""Each response given all the others, which is what leaving one out needs (Bürkner, Gabry and Vehtari 2021)."""

import numpy as np
from scipy import special, stats

from inla_lite.econometrics.mixture import SpatialMixture
from inla_lite_base.arrays import Matrix, Vector


class DependentRows:
    """An ``Observer``. The log-likelihoods of its rows don't add up to the joint one."""

    def __init__(self, mixture: SpatialMixture) -> None:
        setting = mixture.setting
        seen = setting.of_row[setting.problem.observed]
        self._means, self._variances = (each[seen] for each in mixture.reduction().given_others())
        self._log_sigmas = mixture.log_sigmas
        self.data, self.is_discrete = setting.problem.model.likelihood.data, setting.is_probit

    def log_likelihood(self, k: int, latent: Matrix) -> Matrix:
        mean, sd = self._normal(k, latent)
        if self.is_discrete:
            return special.log_ndtr((2 * self.data.y - 1) * mean / sd)
        return np.asarray(stats.norm.logpdf(self.data.y, mean, sd))

    def replicates(self, k: int, latent: Matrix, rng: np.random.Generator) -> Matrix:
        draws = rng.normal(*self._normal(k, latent))
        return (draws > 0).astype(float) if self.is_discrete else draws

    def _normal(self, k: int, latent: Matrix) -> tuple[Matrix, Vector]:
        nodes = latent[len(latent) - self._means.shape[1] + 1 :]
        mean = (self._means[:, :-1] @ nodes).T - self._means[:, -1]
        return mean, np.sqrt(self._variances) * np.exp(self._log_sigmas[k])
