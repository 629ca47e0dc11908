"""A smooth density for weighted values.

Its logarithm is a cubic spline, fitted by maximum likelihood on a scale without bounds. That keeps the mean and the
variance there, is exact for a normal, and needs no bandwidth, which would blur a peak to calm a tail.
"""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, special

from inla_lite.inference.hyper.quadrature import normalise, weighted_quantiles
from inla_lite.posterior.hyperparameters import WeightedValues
from inla_lite.posterior.shapes import NORMAL
from inla_lite.results.tables import PROBABILITIES
from inla_lite.results.tabulation import Tabulation
from inla_lite_base.arrays import Matrix, Vector

_SPACINGS, _LAST_KNOT = (0.65, 0.35, 0.2), 3.3
_CLOSE = 0.002
"""A CDF this near to that of the values needs no more knots."""
_POINTS_AN_INTERVAL = 40
_STIFFNESS = 1e-6
"""It tells only in the far tails, where the values are few."""


def smooth(weighted: WeightedValues) -> Tabulation:
    """It has the quantiles of the table of hyperparameters."""
    free, restore = _unbounded(weighted.values, *weighted.bounds)
    probabilities = np.linspace(0.005, 0.995, 199)
    quantiles = weighted_quantiles(free, weighted.weights, probabilities)
    best, least = None, np.inf
    for spacing in _SPACINGS:
        table = _tabulate(free, weighted.weights, _knots(free, weighted.weights, spacing))
        misfit = np.abs(special.ndtr(table.score_at()(quantiles)) - probabilities).max()
        # More knots that gain less than this only follow the noise of the values.
        if best is None or misfit < least / 3:
            best, least = table, misfit
        if least < _CLOSE:
            break
    assert best is not None
    return _through(best, weighted_quantiles(free, weighted.weights, PROBABILITIES)).mapped(restore)


def _tabulate(free: Vector, weights: Vector, knots: Vector) -> Tabulation:
    grid = np.interp(np.linspace(0, 1, _POINTS_AN_INTERVAL * len(knots)), np.linspace(0, 1, len(knots)), knots)
    log_density = _fit(np.clip(free, knots[0], knots[-1]), weights, knots, grid)
    # The interpolant divides by its secants, which overflows if they are nearly the smallest of numbers.
    area = interpolate.PchipInterpolator(grid, np.maximum(np.exp(log_density(grid)), 1e-150)).antiderivative()
    total = area(grid[-1])
    return Tabulation.of(lambda at: area(at) / total, lambda at: np.exp(log_density(at)) / total, grid)


def _unbounded(values: Vector, low: float, high: float) -> tuple[Vector, Callable[[Vector], Vector]]:
    """The values on the whole line, and the map back."""
    above, below = np.maximum(values - low, 1e-300), np.maximum(high - values, 1e-300)
    if np.isfinite(low) and np.isfinite(high):
        return np.clip(np.log(above) - np.log(below), -36, 36), lambda free: low + (high - low) * special.expit(free)
    if np.isfinite(low):
        return np.log(above), lambda free: low + np.exp(free)
    if np.isfinite(high):
        return -np.log(below), lambda free: high - np.exp(-free)
    return values, lambda free: free


def _knots(values: Vector, weights: Vector, spacing: float) -> Vector:
    """Evenly spread along the normal quantile plot, so that both a narrow peak and a wide trough get some."""
    scores = np.linspace(-_LAST_KNOT, _LAST_KNOT, 67)
    low, *quantiles, high = weighted_quantiles(values, weights, [1e-9, *special.ndtr(scores), 1 - 1e-9])
    sd = np.sqrt(weights @ (values - weights @ values) ** 2)
    path = np.append(0, np.cumsum(np.hypot(np.diff(scores), np.diff(quantiles) / sd))) / np.sqrt(2)
    inner = np.interp(np.linspace(0, path[-1], round(path[-1] / spacing) + 1), path, quantiles)
    # At a hard edge the outer quantiles crowd together.
    inner = inner[(inner > low + 0.1 * sd) & (inner < high - 0.1 * sd)]
    return np.unique([low, *inner, high])


def _fit(values: Vector, weights: Vector, knots: Vector, grid: Vector) -> interpolate.BSpline:
    padded, widths = np.pad(knots, 3, mode="edge"), np.diff(knots)
    basis = interpolate.BSpline(padded, np.eye(len(knots) + 2), 3)
    observed, on_grid = weights @ interpolate.BSpline.design_matrix(values, padded, 3), basis(grid)
    jumps = np.diff(basis(knots[:-1] + widths / 2, 3), axis=0) * np.minimum(widths[1:], widths[:-1])[:, None] ** 3
    penalty: Matrix = _STIFFNESS * jumps.T @ jumps + 1e-13 * np.eye(len(observed))
    log_cells = np.log(np.gradient(np.pad(grid, 1, mode="edge"))[1:-1])

    def loss(trial: Vector) -> float:
        return float(normalise(on_grid @ trial + log_cells)[1] - observed @ trial + trial @ penalty @ trial / 2)

    coefficients = np.zeros(len(observed))
    for _ in range(100):
        masses, log_total = normalise(on_grid @ coefficients + log_cells)
        coefficients, expected = coefficients - log_total, masses @ on_grid
        gradient = expected - observed + penalty @ coefficients
        step = np.linalg.solve(on_grid.T * masses @ on_grid - np.outer(expected, expected) + penalty, gradient)
        while step @ gradient > 1e-12 and loss(coefficients - step) > loss(coefficients):
            step /= 2
        if not step @ gradient > 1e-12:
            break
        coefficients -= step
    return interpolate.BSpline(padded, coefficients, 3)


def _through(table: Tabulation, quantiles: Vector) -> Tabulation:
    """Bend the scores to pass through the values' own quantiles, which differ by a hundredth or so of an sd."""
    own = table.score_at()(quantiles)
    terms = np.linalg.lstsq(np.vander(np.tanh(own / 2), 3), special.ndtri(PROBABILITIES) - own, rcond=None)[0]
    bend = np.tanh(table.scores / 2)
    scores = table.scores + np.polyval(terms, bend)
    stretch = 1 + np.polyval(np.polyder(terms), bend) * (1 - bend**2) / 2
    if stretch.min() < 0.5:
        return table
    return Tabulation(
        table.values, scores, table.densities * stretch * NORMAL.density(scores) / NORMAL.density(table.scores)
    )
