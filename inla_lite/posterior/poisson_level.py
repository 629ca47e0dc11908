"""A Gibbs step for the intercept of a likelihood of Poisson form, which gives the sum of its means its exact law."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inla_lite.model.coefficients import INTERCEPT, Coefficients
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class PoissonLevel:
    """Moving a node by b adds ``events * b - total * (exp(b) - 1)`` to the log-likelihood.

    The total is the sum over ``rows`` of ``exp(predictor + log_exposure)``. ``precision`` is the node's row of the
    prior precision of the coefficients, whose prior mean is ``mean``.
    """

    node: int
    rows: Indices
    log_exposure: Vector
    events: float
    precision: Vector
    mean: Vector

    def redraw(self, latent: Matrix, predictor: Matrix, rng: np.random.Generator) -> None:
        """In place, in each column. The likelihood proposes, and a proper prior may refuse."""
        logs = predictor[self.rows] + self.log_exposure[:, None]
        top = logs.max(axis=0)
        move = np.log(rng.gamma(self.events, size=len(top)) / np.exp(logs - top).sum(axis=0)) - top
        pull = self.precision @ (latent[-len(self.mean) :] - self.mean[:, None])
        cost = move * (pull + self.precision[self.node - len(latent)] * move / 2)
        latent[self.node] += np.where(cost <= rng.exponential(size=len(top)), move, 0.0)


@np.errstate(all="ignore")
def poisson_levels(
    model: LatentGaussianModel, coefficients: Coefficients, theta: Vector, predictor: Vector
) -> Iterator[PoissonLevel]:
    """One for each intercept whose rows all have that form, as counts, point patterns and many hazards do."""
    size = model.latent.size
    for place, name in enumerate(coefficients.priors):
        if name.rpartition(".")[2] != INTERCEPT:
            continue
        node = size - len(coefficients) + place
        column = model.design.multiply(np.eye(1, size, node)[0])
        if not (len(rows := np.flatnonzero(column)) and np.allclose(column[rows], 1, rtol=1e-6)):
            continue
        steps = np.array([[0.0], [-2.0], [2.0]])
        terms = model.likelihood.take(rows).expand(predictor[rows] + steps, theta)
        means = -np.broadcast_to(terms.second, terms.first.shape) / np.exp(steps)
        events, seen = float(np.sum(terms.first[0] + means[0])), means[0] > 0
        if np.allclose(means, means[0], rtol=1e-8, atol=0) and events > 0.5 and seen.any():
            rows, precision = rows[seen], coefficients.precision.toarray()[place]
            exposure = np.log(means[0, seen]) - predictor[rows]
            yield PoissonLevel(node, rows, exposure, events, precision, coefficients.mean)
