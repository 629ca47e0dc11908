"""Starting values. The likelihood has a mode for each shift that lines one field up with the next."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import ndimage

from inla_lite_base.arrays import Floats, Mask
from spate.filters.grid_filter import Filter, GridFilter
from spate.filters.problem import Problem
from spate.filters.projected_filter import ProjectedFilter
from spate.filters.site_filter import SiteFilter
from spate.fitting.optimiser import maximise, numerical_slope, strides
from spate.fitting.parameter_space import ALL_NAMES, Space
from spate.model.basis import Basis
from spate.model.dynamics import Dynamics
from spate.model.parameters import ALPHA, GAMMA, MU_X, MU_Y, RHO0, RHO1, SIGMA2, TAU2, ZETA

# A mode this far below the best, in log-likelihood, no longer matters.
RIVALRY = 12.0
_NONE = np.empty(0)


class Profile:
    """The log-likelihood at a position, with the coefficients of the covariates at their best."""

    def __init__(self, chosen: Filter, space: Space, has_covariates: bool, variance: float) -> None:
        self.filter, self.space, self.has_covariates = chosen, space, has_covariates
        self.bounds = space.bounds(variance)
        self.bar: Any = None
        """A progress bar, which counts the evaluations."""

    def coefficients(self, theta: Floats) -> Floats:
        if self.bar is not None:
            self.bar.update()
        if not self.has_covariates:
            return _NONE
        gram = self.filter.gram(theta)
        return np.linalg.solve(gram[:, :-1], gram[:, -1])

    def height(self, position: Floats) -> float:
        theta = np.array(self.space.values(position)[:9])
        try:
            value = self.filter.loglike(theta, self.coefficients(theta))
        except np.linalg.LinAlgError:
            return -math.inf
        return value if math.isfinite(value) else -math.inf

    def slope(self, position: Floats) -> tuple[float, Floats]:
        assert isinstance(self.filter, GridFilter)
        values = self.space.values(position)
        theta = np.array(values[:9])
        value, gradient = self.filter.gradient(theta, self.coefficients(theta))
        return value, gradient @ self.space.jacobian(values)[:9]

    def maximum(self, start: Floats, tolerance: float) -> tuple[float, Floats]:
        if not len(start):
            return self.height(start), start
        start = np.clip(start, *self.bounds.T)
        scales = strides(self.height, start, self.space.widths)
        slope = self.slope if isinstance(self.filter, GridFilter) else numerical_slope(self.height, scales / 500)
        return maximise(slope, start, scales, self.bounds, tolerance)


def least_squares(problem: Problem, values: Floats) -> tuple[Floats, Floats]:
    """The covariates' coefficients as if the field were white noise, and the residuals."""
    if not problem.covariates:
        return _NONE, values
    seen = ~np.isnan(values)
    columns = problem.design[:, seen].T
    sizes = np.linalg.norm(columns, axis=0)
    beta = np.linalg.lstsq(columns / sizes, values[seen], rcond=None)[0] / sizes
    return beta, values - np.tensordot(beta, problem.design, 1)


def find_modes(problem: Problem, space: Space, residuals: Floats, given: dict[str, float]) -> list[Floats]:
    """Positions near the best mode and its rivals, best first, from a quick stand-in for the likelihood."""
    if problem.whole is not None:
        (problem, used), at_sites = problem.whole, residuals
        residuals = np.full(problem.values.shape, np.nan)
        residuals[:, used] = at_sites
    rough, dynamics, waves = _stand_in(problem, residuals)
    variance = float(np.nanmean(np.square(residuals, dtype=np.float64)))
    profile = Profile(rough, space, False, variance)

    def ranked(candidates: list[dict[int, float]]) -> list[tuple[dict[int, float], Floats]]:
        places = [_position(space, dynamics, variance, candidate) for candidate in candidates]
        return [(candidates[i], places[i]) for i in np.argsort([-profile.height(p) for p in places], kind="stable")]

    drifts = [{MU_X: x, MU_Y: y} for x, y in _drifts(dynamics, waves, space)] if space.drifts else [{}]
    smallest = 1 / np.abs(dynamics.basis._waves).max(initial=1)
    ranges = np.geomspace(smallest, 0.2, 3) if smallest < 0.1 else np.array([0.05, 0.2])
    grid = itertools.product(ranges, ranges / 2, (0.1, 1.0), (0.02, 0.2, 0.7))
    shapes = ranked([drifts[0] | dict(zip((RHO0, RHO1, ZETA, TAU2), point, strict=True)) for point in grid])
    best = shapes[0][0]
    starts = [place for _, place in ranked([best | drift for drift in drifts])[:3]]
    # Short-range forcing with strong diffusion can pass for long-range forcing with little.
    starts += [place for shape, place in shapes if shape[RHO0] != best[RHO0] and shape[RHO1] != best[RHO1]][:1]
    if given:
        values = space.values(starts[0])
        starts.append(space.position([given.get(name) or values[i] for i, name in enumerate(ALL_NAMES)]))
        for at, _ in space.drifts:
            starts[-1][at] = given.get(space.names[at], starts[-1][at])
    found = sorted((profile.maximum(start, 0.03) for start in starts), key=lambda mode: -mode[0])
    modes: list[Floats] = []
    for height, position in found:
        if problem.on_grid and problem.domain.torus != problem.domain.shape:
            position = _unaliased(problem, space, residuals, position)
        if height >= found[0][0] - RIVALRY and all(space.drift_gap(position, mode) > 0.02 for mode in modes):
            modes.append(position)
    return modes


def _unaliased(problem: Problem, space: Space, residuals: Floats, position: Floats) -> Floats:
    """To the stand-in for a padded grid, drifts that differ by the data's own side are one. Find which it is."""
    domain, seen = problem.domain, _times_seen(residuals)
    padded = GridFilter(problem.dynamics, np.nan_to_num(residuals), seen, problem.design[:0], problem.design_waves[:0])
    aliases = [position]
    for at, period in space.drifts if space.periodic else []:
        axis = int(space.free[at] == MU_X)
        side, unit = period * domain.shape[axis] / domain.torus[axis], np.eye(space.size)[at]
        drifts = math.remainder(position[at], side) + side * np.array([0, -1, 1])
        aliases = [alias + unit * (drift - alias[at]) for alias in aliases for drift in drifts]
    return max(aliases, key=Profile(padded, space, False, 1.0).height)


def _position(space: Space, dynamics: Dynamics, variance: float, candidate: dict[int, float]) -> Floats:
    """A position with the data's variance. The candidate's nugget is a share of it."""
    guess = {SIGMA2: 1.0, GAMMA: 1.1, ALPHA: 0.7} | candidate | {TAU2: candidate[TAU2] * variance}
    values = [guess.get(i, 1.0) if i in space.free else base for i, base in enumerate(space.base)]
    if SIGMA2 in space.free:
        damping, forcing, _ = dynamics.model(np.array(values[:9]))[0]
        unit = (forcing / np.maximum(damping, 0.5 / len(dynamics.times))).sum() / dynamics.cells
        values[SIGMA2] = (1 - candidate[TAU2]) * variance / unit
    return space.position(values)


def _stand_in(problem: Problem, residuals: Floats) -> tuple[Filter, Dynamics, Floats]:
    """A filter without padding or gaps in a grid, its dynamics, and rough Fourier coefficients of the data."""
    domain, full = problem.domain, problem.dynamics
    basis, loadings = full.basis, problem.loadings
    if problem.on_grid and domain.torus != domain.shape:
        residuals = residuals.reshape(-1, *domain.torus)[:, : domain.shape[0], : domain.shape[1]]
        residuals = residuals.reshape(len(residuals), -1)
        height, width = np.multiply(domain.sides, domain.shape) / domain.torus
        kept = math.ceil(basis.size * residuals.shape[1] / full.cells)
        basis = Basis(domain.shape, n_basis=kept, sides=(height, width))
    elif not problem.on_grid and loadings is None:
        basis = Basis(domain.torus, n_basis=min(basis.size, 69), sides=domain.sides)
        cells = np.column_stack(np.unravel_index(problem.cell_of, domain.torus))
        residuals, loadings = residuals[:, problem.cell_of], basis.matrix(domain.on_torus(cells))
    dynamics = Dynamics(basis, full.times, smoothness=full.smoothness, initial=full.initial, threads=full.threads)
    filled, no_design = np.nan_to_num(residuals), np.empty((0, *residuals.shape))
    if loadings is None:
        grid = GridFilter(dynamics, filled, _times_seen(residuals), no_design, np.empty((0, *dynamics.shape)))
        return grid, dynamics, grid.coefficients
    gram = loadings.T @ loadings
    ridge = np.linalg.solve(gram + 0.1 * gram.trace() / len(gram) * np.eye(len(gram)), loadings.T).T
    gaps = np.isnan(residuals) & ~np.isnan(residuals).all(axis=1, keepdims=True)
    for _ in range(3):
        filled[gaps] = (filled @ ridge @ loadings.T)[gaps]
    waves = filled @ ridge
    if gaps.mean() < 0.1:
        # Without gaps the gains settle, and many sites reduce to as many as there are functions.
        residuals = np.where(gaps, filled, residuals)
        if len(loadings) > 1.5 * basis.size:
            span, triangle = np.linalg.qr(loadings)
            return ProjectedFilter(dynamics, residuals, no_design, (span, triangle.copy())), dynamics, waves
    return SiteFilter(dynamics, residuals, no_design, loadings), dynamics, waves


def _drifts(dynamics: Dynamics, coefficients: Floats, space: Space) -> list[tuple[float, float]]:
    """The highest peaks of the whitened cross-correlation of successive fields, and then no drift at all."""
    basis, singles = dynamics.basis, dynamics.basis.n_cosine_only
    low = np.flatnonzero(np.abs(basis._orders[singles:]).max(axis=1) <= 24)
    if not len(low):
        return [(0.0, 0.0)]
    waves = coefficients[:, singles + 2 * low] + 1j * coefficients[:, singles + 2 * low + 1]
    products = waves[1:] * waves[:-1].conj() / (np.mean(np.abs(waves) ** 2, axis=0) + 1e-300)
    (across, up), gaps = basis._orders[singles + low].T, np.diff(dynamics.times).round(2)
    reach = int(max(across.max(), np.abs(up).max()))
    orders, shares = np.arange(-reach, reach + 1), np.fft.fftshift(np.fft.fftfreq(8 * reach + 8))
    shifts = [
        shares * side if i in space.free else np.array([space.base[i]])
        for i, side in zip((MU_Y, MU_X), basis.sides, strict=True)
    ]
    # Short waves that diffusion wipes out in a step add only noise, so they count less.
    weights, surface = 1 / (1 + np.hypot(across, up)), np.zeros([len(shift) for shift in shifts])
    lengths, counts = np.unique(gaps, return_counts=True)
    for length in lengths[np.argsort(-counts, kind="stable")[:100]]:
        sums, cross = products[gaps == length].sum(axis=0), np.zeros((len(orders), len(orders)), complex)
        cross[up + reach, across + reach] = sums * np.abs(sums) * weights / (gaps == length).sum()
        along_y, along_x = (
            np.exp(-2j * np.pi * length * np.outer(shift / side, orders))
            for shift, side in zip(shifts, basis.sides, strict=True)
        )
        surface += (along_y @ cross @ along_x.T).real
    peaks = np.argwhere(surface == ndimage.maximum_filter(surface, 3, mode="wrap"))
    peaks = peaks[np.argsort(-surface[tuple(peaks.T)], kind="stable")[:8]]
    return [*((shifts[1][column], shifts[0][row]) for row, column in peaks), (0.0, 0.0)]


def _times_seen(residuals: Floats) -> Mask:
    return np.asarray(~np.isnan(residuals).all(axis=1))
