"""The curvature of the latent posterior while one linear function of the latent vector is held still."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from inla_lite.families import Expansion
from inla_lite.inference.newton import Objective
from inla_lite.linalg import Factor, NotPositiveDefiniteError
from inla_lite_base.arrays import Vector

_MOST_LIFTED = 128


class Held(NamedTuple):
    """Minus the Hessian, H, on the plane ``direction @ x = constant`` and under the model's own constraints."""

    solve: Callable[[Vector], Vector]
    logdet: float
    """Up to a constant. It is NaN where H is not definite on the plane, and the rest is then of a stiffer matrix."""
    tangent: Vector
    """How the maximum on the plane moves with the constant."""
    curvature: float
    """Minus the second derivative of that maximum."""


def hold(factor: Factor, direction: Vector) -> Held:
    along = factor.solve(direction)
    if not 0 < (variance := float(direction @ along)) < math.inf:
        raise NotPositiveDefiniteError
    tangent = along / variance

    def solve(right: Vector) -> Vector:
        free = factor.solve(right)
        return free - np.multiply.outer(tangent, direction @ free)

    return Held(solve, factor.logdet + math.log(variance), tangent, 1 / variance)


def hold_at(objective: Objective, terms: Expansion, direction: Vector, at_mode: Expansion, variance: Vector) -> Held:
    """``variance`` is that of the predictor at the mode.

    Unless the likelihood is log-concave, H can be definite on the plane and yet not across it. The rows that have
    lost most curvature since the mode then get it back for the factorisation, and a low-rank update takes it out.
    """
    latent = objective.model.latent
    try:
        return hold(latent.factor(objective.precision(terms)), direction)
    except NotPositiveDefiniteError:
        if not np.any(terms.second > 0):
            raise
    lost = np.maximum(terms.second - at_mode.second, 0.0)
    rows, second = np.argsort(-lost * variance)[:_MOST_LIFTED], terms.second.copy()
    second[rows] -= lost[rows]
    stiff = hold(latent.factor(objective.precision(terms._replace(second=second))), direction)
    lift = objective.model.design.matrix[rows].T.toarray(order="C") * np.sqrt(lost[rows])
    along = stiff.solve(lift)
    try:
        root = np.linalg.cholesky(np.eye(len(rows)) - lift.T @ along)
    except np.linalg.LinAlgError:
        return stiff._replace(logdet=math.nan)
    restored = linalg.solve_triangular(root, along.T, lower=True, check_finite=False).T
    pull = linalg.solve_triangular(root, lift.T @ stiff.tangent, lower=True, check_finite=False)
    return Held(
        lambda right: stiff.solve(right) + restored @ (restored.T @ right),
        stiff.logdet + 2 * float(np.log(np.diag(root)).sum()),
        stiff.tangent + restored @ pull,
        stiff.curvature - float(pull @ pull),
    )
