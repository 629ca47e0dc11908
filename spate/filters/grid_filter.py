"""Inference on a full grid, by the spectral filter. Whole times may be missing."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from inla_lite_base.arrays import Floats, Mask
from spate.model import kernels
from spate.model.dynamics import Dynamics
from spate.model.parameters import TAU2

LOG_2PI = math.log(2 * math.pi)
_NOTHING = np.empty((0, 0))


def less_covariates(values: Floats, design: Floats, beta: Floats) -> Floats:
    return values - (beta @ design.reshape(len(beta), -1)).reshape(values.shape) if len(beta) else values


class Filter(Protocol):
    """Data ``y`` with the mean ``X beta``, ready for exact inference at any parameters ``theta``."""

    def loglike(self, theta: Floats, beta: Floats) -> float: ...

    def gram(self, theta: Floats) -> Floats:
        """``X' Q [X, y]``, for the precision ``Q`` of the data."""

    def states(self, theta: Floats, beta: Floats, rng: np.random.Generator | None) -> Floats:
        """A draw of the coefficients given the data, or with no generator their mean."""

    def variance(self, theta: Floats) -> Floats:
        """That of the field given the data, at each time and cell of the torus."""


class DirectFilter(Filter, Protocol):
    """A filter that solves no linear system for gaps, so that its derivatives are as cheap as a few likelihoods."""

    def gradient(self, theta: Floats, beta: Floats, solved: Floats | None = None) -> tuple[float, Floats]:
        """The log-likelihood, and its derivatives in ``theta``. ``solved`` (time, site) gets ``Q (y - X beta)``."""

    def precision(self, theta: Floats) -> Callable[[Floats], Floats]:
        """The product of ``Q`` with an array (time, site). Where the data are missing, it reads nothing and gives 0."""


class GridFilter:
    """The coefficients of ``values`` (time, cell) or (time, y, x), and a ``design`` (covariate, time, cell)."""

    def __init__(self, dynamics: Dynamics, values: Floats, seen: Mask, design: Floats, design_waves: Floats) -> None:
        self.dynamics, self.seen, self.design_waves = dynamics, seen, design_waves
        self.values, self.design = values, design
        self.coefficients = dynamics.basis._analyse(values)
        self.coefficients[~seen] = 0
        n_seen = int(seen.sum())
        self.constant = -n_seen * dynamics.cells * LOG_2PI / 2
        # What a reduced basis leaves out is pure nugget, and its sums of products are all that matters of it.
        self.n_rest, self.rest = n_seen * (dynamics.cells - dynamics.basis.size), np.zeros(2 * [len(design) + 1])
        for rows in dynamics.basis._chunks(len(values)) if self.n_rest else []:
            whole = np.concatenate([design[:, rows], values[rows].reshape(1, -1, dynamics.cells)], dtype=np.float64)
            kept = np.concatenate([design_waves[:, rows], self.coefficients[None, rows]])
            cells, waves = (part[:, seen[rows]].reshape(len(part), -1) for part in (whole, kept))
            self.rest += cells @ cells.T - waves @ waves.T

    def _residual(self, beta: Floats) -> Floats:
        return less_covariates(self.coefficients, self.design_waves, beta)

    def _rest(self, tau2: float, beta: Floats) -> tuple[float, float]:
        """The terms of the log-likelihood that the kernels leave out, and their derivative in the nugget."""
        if not self.n_rest:
            return self.constant, 0.0
        weights = np.append(-beta, 1)
        squares = weights @ self.rest @ weights / tau2
        return self.constant - (self.n_rest * math.log(tau2) + squares) / 2, (squares - self.n_rest) / (2 * tau2)

    def loglike(self, theta: Floats, beta: Floats) -> float:
        parts = np.empty(self.dynamics.blocks)
        self.dynamics.run(kernels.loglike, theta, theta[TAU2], self._residual(beta), self.seen, parts)
        return sum(parts.tolist()) + self._rest(theta[TAU2], beta)[0]

    def _adjoint(self, theta: Floats, coefficients: Floats, solved: Floats) -> tuple[float, Floats]:
        parts, slopes = np.empty(self.dynamics.blocks), np.empty((4, self.dynamics.basis._waves.shape[1]))
        self.dynamics.run(kernels.adjoint, theta, theta[TAU2], coefficients, self.seen, parts, slopes, solved)
        return sum(parts.tolist()), slopes

    def gradient(self, theta: Floats, beta: Floats, solved: Floats | None = None) -> tuple[float, Floats]:
        waves, image = self._residual(beta), _NOTHING if solved is None else np.empty(self.dynamics.shape)
        value, slopes = self._adjoint(theta, waves, image)
        if solved is not None:
            solved[:] = self._in_cells(theta, less_covariates(self.values, self.design, beta), waves, image)
        gradient, (rest, in_nugget) = self.dynamics.chain_rule(theta, slopes), self._rest(theta[TAU2], beta)
        gradient[TAU2] += in_nugget
        return value + rest, gradient

    def solve(self, theta: Floats, coefficients: Floats) -> Floats:
        """The precision of the data's coefficients, times some others."""
        solved = np.empty(self.dynamics.shape)
        self._adjoint(theta, coefficients, solved)
        return solved

    def precision(self, theta: Floats) -> Callable[[Floats], Floats]:
        return partial(self._precision_times, theta)

    def _precision_times(self, theta: Floats, field: Floats) -> Floats:
        waves = self.dynamics.basis._analyse(field)
        waves[~self.seen] = 0  # The kernels multiply it by 0, which NaN would survive.
        return self._in_cells(theta, field, waves, self.solve(theta, waves))

    def _in_cells(self, theta: Floats, field: Floats, waves: Floats, solved: Floats) -> Floats:
        """``Q field``, from the field's coefficients and their product. Outside a reduced basis, ``Q`` is 1 / tau2."""
        if not self.n_rest:
            return self.dynamics.basis._synthesise(solved)
        product = self.dynamics.basis._synthesise(solved - waves / theta[TAU2]) + field / theta[TAU2]
        return np.where(self.seen[:, None], product, 0)

    def gram(self, theta: Floats) -> Floats:
        flat = self.design_waves.reshape(len(self.design_waves), -1)
        gram = self.rest[:-1] / theta[TAU2] if self.n_rest else np.zeros_like(self.rest[:-1])
        for row, column in zip(gram, self.design_waves, strict=True):
            solved = self.solve(theta, column).ravel()
            row += np.append(flat @ solved, self.coefficients.ravel() @ solved)
        return gram

    def backward(self, theta: Floats, coefficients: Floats, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
        """The states given these coefficients as data, and each time's smoothed variance, which all cells share."""
        dynamics = self.dynamics
        states = np.zeros(dynamics.shape) if rng is None else dynamics.normals(rng)
        totals = np.empty((dynamics.blocks, len(states)))
        dynamics.run(kernels.backward, theta, theta[TAU2], coefficients, self.seen, states, totals)
        return states, totals.sum(axis=0) / dynamics.cells

    def states(self, theta: Floats, beta: Floats, rng: np.random.Generator | None) -> Floats:
        return self.backward(theta, self._residual(beta), rng)[0]

    def variance(self, theta: Floats) -> Floats:
        return np.repeat(self.backward(theta, self.coefficients, None)[1][:, None], self.dynamics.cells, axis=1)
