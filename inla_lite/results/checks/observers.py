"""The likelihood of each observed row, and a replicate of its response, at draws of the latent vector."""

from typing import Any, Protocol

import numpy as np

from inla_lite.families import Observations
from inla_lite.model.block_likelihood import with_spare
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.block_scores import blocks_of
from inla_lite.results.checks.integrals import log_likelihood
from inla_lite.results.checks.parts import row_weights
from inla_lite_base.arrays import Matrix


class Observer(Protocol):
    """``latent`` has a column for each draw from component k, and the results have a row for each."""

    data: Observations
    is_discrete: bool

    def log_likelihood(self, k: int, latent: Matrix) -> Matrix: ...

    def replicates(self, k: int, latent: Matrix, rng: np.random.Generator) -> Matrix: ...


class BlockRows:
    """Of a family with several predictors."""

    def __init__(self, mixture: LatentMixture) -> None:
        self._whole, self._likelihood, self._own = blocks_of(mixture)
        self.data, self.is_discrete = self._own.data, self._own.submodels.family.is_discrete

    def log_likelihood(self, k: int, latent: Matrix) -> Matrix:
        return self._likelihood.weights_of(self._own) * self._own.submodels.family.log_density(
            self.data, *self._at(k, latent)
        )

    def replicates(self, k: int, latent: Matrix, rng: np.random.Generator) -> Matrix:
        predictor, theta = self._at(k, latent)
        return self._own.submodels.family.sample(predictor, self.data.trials, theta, rng)

    def _at(self, k: int, latent: Matrix) -> tuple[Matrix, Any]:
        values = with_spare((self._whole.problem.model.design.matrix @ latent).T + self._likelihood.shift)
        main, *others = (values[:, slots] for slots in self._own.slots)
        return main, self._own.submodels.whole_theta(others, self._whole.family_theta(k)[self._own.theta].tolist())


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
