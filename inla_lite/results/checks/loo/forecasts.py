"""The distribution of some rows' responses, given data that leave them out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inla_lite.families import Family, Observations
from inla_lite.families.family import response_moments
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


def _response_mean(family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector) -> Vector:
    return response_moments(family, mean, sd, data.trials, theta)[0]
