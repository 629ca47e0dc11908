"""Range, drift and diffusion in the units of the user's coordinates and times."""

import numpy as np

from inla_lite_base.arrays import Floats
from spate.filters.problem import Problem

# These may have either sign, and the others are positive.
SIGNED = ("drift_x", "drift_y", "diffusion_angle")


def in_data_units(problem: Problem, theta: Floats) -> dict[str, tuple[Floats, str]]:
    """Each quantity and the name of its unit, for parameters along the last axis."""
    rho0, _, zeta, rho1, gamma, alpha, mu_x, mu_y = np.moveaxis(theta, -1, 0)[:8]
    (time, step), side, length = problem.clock.unit, problem.domain.length, problem.length_unit
    # An axis has no head or tail, so its angles are laid within a right angle of their circular mean.
    angle = alpha + np.pi / 2 * (gamma < 1)
    middle = np.angle(np.mean(np.exp(2j * angle))) / 2
    angle = middle + (angle - middle + np.pi / 2) % np.pi - np.pi / 2
    along, across = (rho1 * side) ** 2 / step, (rho1 / gamma * side) ** 2 / step
    return {
        "range": (rho0 * side, length),
        "practical_range": (np.sqrt(8 * problem.dynamics.smoothness) * rho0 * side, length),
        "damping": (zeta / step, f"1/{time}"),
        "drift_x": (mu_x * side / step, f"{length}/{time}"),
        "drift_y": (mu_y * side / step, f"{length}/{time}"),
        "diffusion_major": (np.maximum(along, across), f"{length}^2/{time}"),
        "diffusion_minor": (np.minimum(along, across), f"{length}^2/{time}"),
        "diffusion_angle": (np.degrees(angle), "degrees"),
    }
