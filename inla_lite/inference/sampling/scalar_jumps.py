"""Jumps of one scalar of a non-linear predictor, with all other nodes drawn afresh from the tangent there.

A rate of decay, say, decides how much the data say of its amplitude. That makes a funnel, which no one Gaussian fits,
and in which trajectories crawl. Given the rate the model is linear, so these jumps cross the funnel in one move.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.inference.sampling.target import Gaussian, Position, Target
from inla_lite.linalg import Factor, NotPositiveDefiniteError
from inla_lite.linalg.design import Design
from inla_lite.model.linearisation import stacked
from inla_lite.model.row_predictor import UndefinedError
from inla_lite_base.arrays import Vector

_DEGREES = 4.0


class Scalar(NamedTuple):
    """Its node, and the centre and the scale of the t distribution from which it is proposed."""

    node: int
    centre: float
    scale: float

    def log_density(self, value: float) -> float:
        return -(_DEGREES + 1) / 2 * math.log1p(((value - self.centre) / self.scale) ** 2 / _DEGREES)


class _Given(NamedTuple):
    """A Gaussian of the latent vector, conditioned on one node. ``column`` is its covariance with that, before."""

    node: int
    mean: Vector
    precision: Vector
    factor: Factor
    column: Vector

    def sample(self, rng: np.random.Generator) -> Vector:
        free = self.factor.sample(1, rng)[:, 0]
        return self.mean + free - self.column * free[self.node] / self.column[self.node]

    def log_density(self, latent: Vector) -> float:
        square = (gap := latent - self.mean) @ self.factor.pattern.multiply(self.precision, gap)
        return float(self.factor.logdet + np.log(self.column[self.node]) - square) / 2


def scalar_jump(
    target: Target, gaussian: Gaussian, start: Position, scalar: Scalar, rng: np.random.Generator
) -> tuple[Position, float]:
    """Where it lands, and the log of the Metropolis-Hastings ratio."""
    latent, old = target.model.latent, float(start.latent[scalar.node])
    new, prior = (
        scalar.centre + scalar.scale * rng.standard_t(_DEGREES),
        latent.precision(target.model.hyper.split(gaussian.theta)),
    )
    try:
        back, forth = (_given(target, gaussian, prior, scalar.node, value) for value in (old, new))
    except (UndefinedError, NotPositiveDefiniteError):
        return start, -math.inf
    precision, drawn = prior + gaussian.information, forth.sample(rng)
    pull = latent.pattern.multiply(precision, drawn - start.latent)
    end = target.at(gaussian, start.noise + gaussian.factor.root_transposed(pull))
    change = end.log_ratio - start.log_ratio - float(pull @ ((drawn + start.latent) / 2 - gaussian.mean))
    change += (
        back.log_density(start.latent) + scalar.log_density(old) - forth.log_density(drawn) - scalar.log_density(new)
    )
    return end, change if math.isfinite(change) else -math.inf


def _given(target: Target, gaussian: Gaussian, prior: Vector, node: int, value: float) -> _Given:
    """The predictor is linearised at the mean with this node moved. The rows keep their parabolas."""
    model, latent, true = target.model, target.model.latent, target.true
    assert true is not None
    centre, slopes, curvature = (own[0] for own in target.parabolas(gaussian.theta[None], [gaussian.of_family]))
    point, unit = gaussian.mean.copy(), np.zeros(latent.size)
    point[node], unit[node] = value, 1.0
    tangents = true.model.tangents(point)
    jacobian = stacked([own.jacobian[block.observed] for own, block in zip(tangents, true.model.blocks, strict=True)])
    # The pattern has room only for the entries that the fit's own tangent has.
    design = Design(sparse.csr_array(jacobian.multiply(model.design.matrix != 0)))
    gaps = true.model.observed([own.value for own in tangents]) - true.constant - model.design.multiply(centre)
    factor = latent.factor(precision := prior + design.gram(latent.pattern, curvature))
    gradient = design.multiply_transposed(slopes - curvature * gaps) - latent.pattern.multiply(
        prior, point - latent.mean
    )
    step, column = factor.solve(gradient), factor.solve(unit)
    return _Given(node, point + step - column * step[node] / column[node], precision, factor, column)
