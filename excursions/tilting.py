"""Minimax exponential tilting (Botev 2017), which keeps the sequential sampler's weights even in far tails."""

import numpy as np

from excursions.truncated import moments_between
from inla_lite_base.arrays import Matrix, Vector


def tilt(root: Matrix, lower: Vector, upper: Vector) -> Vector | None:
    """The mean of each location's proposal, in its own conditional sds, or None if Newton's method fails.

    With the root scaled to a unit diagonal and S its square, the saddle point of the log weight has the tilt
    ``(root - I)' m``, where m is the mean of a standard normal between the limits less ``(S - I) m``.
    """
    diagonal, identity = np.diag(root), np.eye(len(root))
    unit, lower, upper = root / diagonal[:, None], lower / diagonal, upper / diagonal
    coupling = unit @ unit.T - identity

    def residual(means: Vector) -> tuple[Vector, Vector]:
        shift = coupling @ means
        implied, variance = moments_between(lower - shift, upper - shift)
        return implied - means, variance

    means = np.zeros(len(root))
    with np.errstate(all="ignore"):
        gap, variance = residual(means)
        for _ in range(30):
            if not np.isfinite(gap).all():
                break
            if np.abs(gap).max() < 1e-4:
                return (unit - identity).T @ means
            step = np.linalg.solve(identity + (1 - variance)[:, None] * coupling, gap)
            for halvings in range(25):
                trial = residual(means + step / 2**halvings)
                if trial[0] @ trial[0] < gap @ gap:
                    break
            else:
                break
            means, (gap, variance) = means + step / 2**halvings, trial
    return None
