"""The distribution of some rows' responses, given data that leave them out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inla_lite.families import Family, Observations
from inla_lite.families.family import response_moments
from inla_lite.families.submodels import Given
from inla_lite.linalg.paired_design import block_roots
from inla_lite.model.block_likelihood import BlockLikelihood, with_spare
from inla_lite.model.simulation import LARGEST_LOG
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks import integrals
from inla_lite.results.checks.parts import take
from inla_lite_base.arrays import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each row, a mixture of normal predictors with weights of its own. Matrices have a row for each component.

    Attributes
    ----------
    rows : array of int
        Counted among the observed rows.
    means, sds : array
        Of the predictor, with no offset.
    log_joint : array
        The log density of the row's whole group given the rest, by which a model average's weights are updated.
    """

    mixture: LatentMixture
    rows: Indices
    log_weights: Matrix
    means: Matrix
    sds: Matrix
    log_joint: Vector

    def take(self, places: Any) -> "Forecast":
        arrays = ("rows", "log_weights", "means", "sds", "log_joint")
        return replace(self, **{name: getattr(self, name)[..., places] for name in arrays})

    def log_densities(self) -> Matrix:
        """In each component."""
        return self._in_each(integrals.log_density, ())

    def probability_range(self) -> Matrix:
        """Two rows: the probabilities of a response below the observed one, and of one no larger."""
        return np.einsum("kn,ken->en", np.exp(self.log_weights), self._in_each(integrals.probability_range, (2,)))

    def mean(self) -> Matrix:
        """Of the response."""
        return (np.exp(self.log_weights) * self._in_each(_response_mean, ())).sum(axis=0)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """Draws of each response, in a column for each row. Only their marginals are right."""
        draws = np.empty((n, len(self.rows)))
        for k, places, entries in by_component(self.log_weights, n, rng):
            draws.flat[entries] = self._draw(k, places, rng)
        return draws

    def _draw(self, k: int, places: Indices, rng: np.random.Generator) -> Vector:
        likelihood, theta = self.mixture.problem.model.likelihood, self.mixture.family_theta(k)
        if not isinstance(likelihood, BlockLikelihood):
            rows, noise = self.rows[places], self.sds[k, places] * rng.standard_normal(len(places))
            predictor = self.means[k, places] + likelihood.shift[rows] + noise
            return _responses(likelihood.family, predictor, likelihood.data.trials[rows], theta, rng)
        found, shift = np.empty(len(places)), with_spare(likelihood.shift)
        for among, own in likelihood.blocks_at(self.rows[places]):
            count, used = len(own.slots), places[among]
            predictors = self.means[k][:count, used] + shift[own.slots]
            if self.sds.ndim > self.means.ndim:
                roots = block_roots(self.sds[k][:count, :count, used])
                predictors += np.einsum("ijn,jn->in", roots, rng.standard_normal(predictors.shape))
            family = Given(own.submodels, own.data, np.arange(len(used)), predictors[1:])
            found[among] = _responses(family, predictors[0], family.data.trials, theta[own.theta], rng)
        return found

    def _in_each(self, integral: Callable[..., Any], shape: tuple[int, ...]) -> Matrix:
        likelihood = take(self.mixture.problem.model.likelihood, self.rows)
        values = np.zeros((len(self.means), *shape, len(self.rows)))

        def fill(k: int) -> None:
            if len(used := np.flatnonzero(self.log_weights[k] > -np.inf)):
                mean, theta = self.means[k, used] + likelihood.shift[used], self.mixture.family_theta(k)
                data = likelihood.data.take(used)
                values[k][..., used] = integral(likelihood.family, data, mean, self.sds[k, used], theta)

        self.mixture._for_each(fill, "Scoring")
        return values


def by_component(log_weights: Matrix, n: int, rng: np.random.Generator) -> Iterator[tuple[int, Indices, Indices]]:
    """For n draws of each column: every component that is drawn, with its draws' columns and flat places."""
    shares = np.exp(np.nan_to_num(log_weights, nan=0.0, neginf=-np.inf)).T + 1e-300
    counts = rng.multinomial(n, shares / shares.sum(axis=1, keepdims=True))
    columns, starts = np.arange(len(counts)), np.cumsum(counts, axis=1) - counts
    for k in np.flatnonzero(counts.any(axis=0)).tolist():
        places = np.repeat(columns, counts[:, k])
        ranks = np.arange(len(places)) - (np.cumsum(counts[:, k]) - counts[:, k])[places]
        yield k, places, (starts[places, k] + ranks) * len(columns) + places


def _responses(family: Family, predictor: Vector, trials: Vector, theta: Vector, rng: np.random.Generator) -> Vector:
    capped = np.minimum(predictor, LARGEST_LOG) if family.link.name == "log" else predictor
    return family.sample(capped[None], trials, theta, rng)[0]


def _response_mean(family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector) -> Vector:
    return response_moments(family, mean, sd, data.trials, theta)[0]
