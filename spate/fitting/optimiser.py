"""Climbing a log density, and measuring its curvature."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from inla_lite_base.arrays import Floats

Height = Callable[[Floats], float]
Slope = Callable[[Floats], tuple[float, Floats]]


def strides(height: Height, position: Floats, widths: Floats) -> Floats:
    """About one conditional sd along each coordinate, and at most its width."""
    top, found = height(position), widths / 10
    for i, unit in enumerate(np.eye(len(position))):
        for _ in range(12):
            drops = [top - height(position + sign * found[i] * unit) for sign in (1, -1)]
            inside = [drop for drop in drops if math.isfinite(drop)]
            bend = abs(sum(inside)) * 2 / len(inside) if inside else math.inf
            before, found[i] = found[i], min(found[i] / min(max(math.sqrt(bend), 0.05), 20), widths[i])
            if 0.3 < found[i] / before < 3:
                break
    return found


def differences(height: Height, position: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The gradient and the negative Hessian, in units of the steps. Where a step leaves the support they are NaN."""

    def at(move: Floats) -> float:
        value = height(position + move)
        return value - top if math.isfinite(value) else math.nan

    top, moves = height(position), np.diag(steps)
    up, down = (np.array([at(sign * move) for move in moves]) for sign in (1, -1))
    curvature = np.diag(-up - down)
    for i, j in zip(*np.tril_indices(len(steps), -1), strict=True):
        both = at(moves[i] + moves[j]) + at(-moves[i] - moves[j])
        curvature[i, j] = curvature[j, i] = (up[i] + down[i] + up[j] + down[j] - both) / 2
    return (up - down) / 2, curvature


def numerical_slope(height: Height, steps: Floats) -> Slope:
    def slope(position: Floats) -> tuple[float, Floats]:
        rises = [height(position + move) - height(position - move) for move in np.diag(steps)]
        return height(position), np.array(rises) / (2 * steps)

    return slope


def maximise(slope: Slope, start: Floats, scales: Floats, bounds: Floats, tolerance: float) -> tuple[float, Floats]:
    """L-BFGS-B, in units of ``scales``, until no slope in those units is above ``tolerance``."""
    start = np.clip(start, *bounds.T)
    base = slope(start)[0]

    def loss(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = slope(start + scales * scaled)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return 1e6, np.zeros(len(start))
        return base - value, -gradient * scales

    box = optimize.Bounds(*((bounds - start[:, None]) / scales[:, None]).T)
    options = {"gtol": tolerance, "ftol": 1e-6 * tolerance**2, "maxiter": 300, "maxcor": 20}
    found = optimize.minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=box, options=options)
    return base - found.fun, start + scales * found.x


def climb(height: Height, position: Floats, widths: Floats, most_steps: int) -> tuple[Floats, Floats]:
    """Newton steps of about an sd's resolution, which a bounded support doesn't upset.

    The result is a position near the top, and a square root of the covariance there.
    """
    for _ in range(most_steps):
        steps, top = strides(height, position, widths), height(position)
        gradient, curvature = (np.nan_to_num(part) for part in differences(height, position, steps))
        np.fill_diagonal(curvature, np.where(curvature.diagonal() > 0.1, curvature.diagonal(), 1))
        values, vectors = np.linalg.eigh(curvature)
        # No direction is taken to be wider than the widths allow.
        values = np.maximum(np.abs(values), (((steps / widths)[:, None] * vectors) ** 2).sum(axis=0))
        root, move = steps[:, None] * vectors / np.sqrt(values), steps * (vectors @ (gradient @ vectors / values))
        move /= max(1, np.abs(move / widths).max() / 2)
        tried = (position + move / 2**halvings for halvings in range(6))
        position = next((place for place in tried if height(place) > top), position)
        if height(position) < top + 0.3:
            break
    return position, root
