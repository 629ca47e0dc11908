"""Hamiltonian moves of the noise, with theta held still (Beskos et al. 2011; Shahbaba et al. 2014).

The standard normal part of the density is solved exactly, as a rotation. Only the rest needs steps. So a quarter of
a turn gives an independent draw if the fit is right, and the number of steps grows only with the fit's error.
"""

import math

import numpy as np

from inla_lite.inference.sampling.target import Gaussian, Position, Target

DIVERGED = -50.0
"""A log acceptance ratio this low means that the steps were too long to follow the dynamics at all."""


def trajectory(
    target: Target, gaussian: Gaussian, start: Position, angle: float, steps: int, rng: np.random.Generator
) -> tuple[Position, float]:
    """Its end, and the log of the Metropolis ratio."""
    step, momentum = angle / steps, rng.standard_normal(len(start.noise))
    cosine, sine, position = math.cos(step), math.sin(step), start
    energy = float(start.noise @ start.noise + momentum @ momentum) / 2 - start.log_ratio
    momentum += step / 2 * start.force()
    for number in range(steps, 0, -1):
        noise, momentum = cosine * position.noise + sine * momentum, cosine * momentum - sine * position.noise
        position = target.at(gaussian, noise)
        if position.log_ratio == -math.inf:
            return start, -math.inf
        momentum += (step if number > 1 else step / 2) * (force := position.force())
    change = energy - float(noise @ noise + momentum @ momentum) / 2 + position.log_ratio
    return position._replace(force=lambda: force), change if math.isfinite(change) else -math.inf
