"""What each row adds to one Gaussian component of a posterior: a parabola in its predictor."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from inla_lite.families import Expansion
from inla_lite.inference.ep.tilted import Tilted, UnsettledError
from inla_lite.inference.laplace import conditional_objective
from inla_lite.inference.newton import NoModeError, Objective, move_to_mode
from inla_lite.linalg import Factor, NotPositiveDefiniteError
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.parallel.once import unlocked_property

_BLOCK_VALUES = 2**20
_TOLERANCE = 1e-9


class Sites:
    """The observed rows in component k. Predictors here have no offset.

    Attributes
    ----------
    predictor, variance : array
        The predictor at the mode, and its variance.
    terms : Expansion
        The weighted log-likelihood there, or the site that expectation propagation has put in its place.
    curvature : array
        The precision that each row adds to its predictor.
    """

    def __init__(self, mixture: LatentMixture, k: int) -> None:
        self._mixture, self._k, self.model = mixture, k, mixture.problem.model
        self.theta = mixture.family_theta(k)
        self.predictor = self.model.design.multiply(mixture._modes[k])
        self.variance = mixture._marginals[k].predictor_variance
        self.terms = mixture.sites(k)
        self.curvature = -self.terms.second
        self._matched: Expansion | None = None

    @property
    def leverage(self) -> Vector:
        return self.curvature[: len(self.variance)] * self.variance

    @unlocked_property
    def factor(self) -> Factor:
        return self._mixture.gaussian(self._k).factor

    def with_nodes(self, rows: Indices) -> Matrix:
        """The covariance of the latent nodes with the predictor at these rows, a column each."""
        return self.factor.solve(self.model.design.matrix[rows].T.toarray(order="C"))

    def blocks(self, rows: Indices) -> Iterator[Indices]:
        """The rows, so few at a time that their covariances with all others take little memory."""
        width = max(_BLOCK_VALUES // max(self.model.design.matrix.shape), 8)
        return (rows[start : start + width] for start in range(0, len(rows), width))

    def averaged(self, mean: Vector, variance: Vector) -> Expansion:
        """The weighted log-likelihood, averaged as in the variational correction."""
        likelihood = self.model.likelihood
        with np.errstate(all="ignore"):
            return likelihood.expand_average(mean, likelihood.capped(variance), self.theta)

    def balance(self) -> tuple[Vector, Vector]:
        """The variational mean of the predictor, and the slope with which each row pulls on it there.

        A row's pull can be taken away only from a mean at which all pulls balance the prior's. The means of the
        other strategies are no such point, so this one is found whatever the strategy was.
        """
        if (nodes := self.variational_mean()) is None:
            return self.predictor, self.terms.first
        mean = self.model.design.multiply(nodes)
        return mean, self.averaged(mean, self._mixture.covariances(self._k)).first

    def response(self, mean: Vector, slopes: Vector, step: Vector, variance: Vector) -> tuple[Vector, Vector]:
        """How the parabolas' slopes and second derivatives change, if their rows' marginals move from ``balance``."""
        likelihood, terms = self.model.likelihood, self.terms
        if self._mixture.strategy != "ep":
            force = self.averaged(mean + step, variance).first - slopes + self.curvature * step
            return force, likelihood.expand(self.predictor + step, self.theta).second - terms.second
        try:
            before = self._matched = self._matched or Tilted(likelihood, self.theta, mean, self.variance, terms).sites
            moved = terms._replace(first=terms.first + terms.second * step)
            after = Tilted(likelihood, self.theta, mean + step, variance, moved).sites
        except UnsettledError:
            return np.full(len(step), np.nan), np.full(len(step), np.nan)
        return after.first - before.first - before.second * step, after.second - before.second

    def variational_mean(self) -> Vector | None:
        """Of the nodes. None if the Gaussian's mode is in balance already, or if it can't be found."""
        mixture = self._mixture
        if self.model.likelihood.family.is_gaussian or mixture.strategy == "ep":
            return None
        prior = conditional_objective(self.model, mixture.theta[self._k]).prior
        objective = Objective(self.model, prior, partial(self.averaged, variance=mixture.covariances(self._k)))
        try:
            with np.errstate(all="ignore"):
                return move_to_mode(objective, mixture._marginals[self._k].mean, self.factor, _TOLERANCE)
        except (NoModeError, NotPositiveDefiniteError):
            return None
