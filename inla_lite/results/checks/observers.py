"""The likelihood of each observed row, and a replicate of its response, at draws of the latent vector."""

from typing import Protocol

import numpy as np

from inla_lite.families import Observations
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.integrals import log_likelihood
from inla_lite.results.checks.parts import row_weights
from inla_lite_base.arrays import Matrix


class Observer(Protocol):
    """``latent`` has a column for each draw from component k, and the results have a row for each."""

    data: Observations
    is_discrete: bool

    def log_likelihood(self, k: int, latent: Matrix) -> Matrix: ...

    def replicates(self, k: int, latent: Matrix, rng: np.random.Generator) -> Matrix: ...


class IndependentRows:
    """Of a model whose responses are independent given the predictor."""

    def __init__(self, mixture: LatentMixture) -> None:
        self._mixture, self._likelihood = mixture, mixture.problem.model.likelihood
        self.data, self.is_discrete = self._likelihood.data, self._likelihood.family.is_discrete

    def log_likelihood(self, k: int, latent: Matrix) -> Matrix:
        heights = log_likelihood(self._likelihood.family, self.data, self._at(latent), self._mixture.family_theta(k))
        return row_weights(self._likelihood) * heights

    def replicates(self, k: int, latent: Matrix, rng: np.random.Generator) -> Matrix:
        return self._likelihood.family.sample(self._at(latent), self.data.trials, self._mixture.family_theta(k), rng)

    def _at(self, latent: Matrix) -> Matrix:
        return self._mixture.observed_predictor(latent).T + self._likelihood.shift
