"""Exact inference on a grid with missing cells.

The spectral filter multiplies by the precision ``Q`` of a full grid. Given the data, the gaps are Gaussian with the
precision ``Q[gaps, gaps]``. Means and draws solve with it by conjugate gradients, at any size. The likelihood needs its
determinant, and so the matrix itself: ``Q`` is stationary in space, so one product gives all the columns of a time.

Large holes make that system ill-conditioned. For many draws it then pays to build a ``guide``, the root of an
approximate precision of the observed cells, and to solve with their covariance instead.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from inla_lite_base.arrays import Floats, Indices, Mask
from spate.errors import InputError
from spate.filters.grid_filter import LOG_2PI, GridFilter, less_covariates
from spate.model.dynamics import Dynamics
from spate.model.parameters import TAU2

MOST_GAPS = 6000
_MOST_ITERATIONS, _SAMPLER_ERROR = 5000, 1e-3
Product = Callable[[Floats], Floats]


def has_holes(gaps: Mask) -> bool:
    """Whether a fair share of the gaps (time, y, x) lie more than two cells from any value."""
    inside = np.all([np.roll(gaps, shift, axis) for shift in (-2, -1, 0, 1, 2) for axis in (1, 2)], axis=0)
    return bool(inside.sum() > gaps.sum() / 20)


class GapFilter:
    """``values`` (time, cell) with NaN, and a ``design`` (covariate, time, cell)."""

    def __init__(self, dynamics: Dynamics, values: Floats, design: Floats, design_waves: Floats) -> None:
        missing = np.isnan(values)
        self.dynamics, self.basis, self.design = dynamics, dynamics.basis, design
        self.seen = np.asarray(~missing.all(axis=1))
        self.gaps: Mask = missing & self.seen[:, None]
        self.values = np.where(missing, 0, values).astype(np.float64, copy=False)
        self.full = GridFilter(dynamics, self.values, self.seen, design, design_waves)
        self.at_gaps, self.at_values = np.flatnonzero(self.gaps), np.flatnonzero(~missing)
        self.count, self.for_sampler = len(self.at_gaps), False
        self.guide: sparse.csr_array | None = None
        # Scattered gaps are tied down by their neighbours, and need no preconditioner. Inside a large hole the
        # prior's covariance is close to the inverse.
        self.has_holes = has_holes(self.gaps.reshape(-1, *self.basis.shape))

    @property
    def seconds(self) -> float:
        """A rough cost of the likelihood."""
        if self.count > MOST_GAPS:
            return math.inf
        return 2e-8 * (self.gaps.any(axis=1).sum() * (self.gaps.size + 5000) + self.count**2) + 2e-11 * self.count**3

    def _covariance_times(self, theta: Floats, vector: Floats, where: Indices) -> Floats:
        """The covariance of some cells, with their nugget, times a vector."""
        states = self.dynamics.covariance_times(theta, self.basis._analyse(self._spread(vector, where)))
        return self.basis._synthesise(states).take(where) + theta[TAU2] * vector

    def _spread(self, vector: Floats, where: Indices) -> Floats:
        field = np.zeros(self.gaps.size)
        field[where] = vector
        return field.reshape(self.gaps.shape)

    def _factor(self, theta: Floats) -> Floats:
        """The lower Cholesky factor of the precision of the gaps."""
        (ny, nx), (times, cells) = self.basis.shape, np.nonzero(self.gaps)
        rows, columns = np.divmod(cells, nx)
        precision = np.zeros((self.count, self.count))
        for time, first, count in zip(*np.unique(times, return_index=True, return_counts=True), strict=True):
            pulse, these, later = np.zeros(self.gaps.shape), slice(first, first + count), slice(first, None)
            pulse[time, 0] = 1
            response = self.full.precision(theta)(pulse).reshape(-1, ny, nx)
            # A negative index wraps round, as the torus does.
            lags = rows[later] - rows[these, None], columns[later] - columns[these, None]
            precision[these, later] = response[times[later], *lags]
        return linalg.cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)

    def _whitened(self, theta: Floats, factor: Floats, field: Floats) -> Floats:
        pull = self.full.precision(theta)(field)[self.gaps]
        return linalg.solve_triangular(factor, pull, lower=True, check_finite=False)

    def _residual(self, beta: Floats) -> Floats:
        return less_covariates(self.values, self.design, beta)

    def loglike(self, theta: Floats, beta: Floats) -> float:
        try:
            factor = self._factor(theta)
        except linalg.LinAlgError:
            return math.nan
        whitened = self._whitened(theta, factor, self._residual(beta))
        integral = (whitened @ whitened + self.count * LOG_2PI) / 2 - np.log(factor.diagonal()).sum()
        return float(self.full.loglike(theta, beta) + integral)

    def gram(self, theta: Floats) -> Floats:
        factor = self._factor(theta)
        whitened = np.array([self._whitened(theta, factor, field) for field in (*self.design, self.values)])
        return self.full.gram(theta) - whitened[:-1] @ whitened.T

    def _filled(self, theta: Floats, field: Floats) -> Floats:
        """The field with its gaps at their conditional mean."""
        precision, where, field = self.full.precision(theta), self.at_gaps, np.where(self.gaps, 0, field)
        pull = -precision(field).take(where)
        precondition = partial(self._covariance_times, theta, where=where) if self.has_holes else np.asarray
        # Preconditioned, the size bounds the squared error of all gaps together, in posterior sds.
        size = pull @ precondition(pull)
        enough = 1e-22 * size if not self.for_sampler else _SAMPLER_ERROR if self.has_holes else 1e-12 * size
        field.flat[where] = _conjugate_gradients(
            lambda vector: precision(self._spread(vector, where)).take(where),
            precondition,
            pull,
            lambda _, size: size <= enough,
            theta,
        )
        return field

    def _smoothed(self, theta: Floats, field: Floats) -> Floats:
        """The mean of the coefficients, with ``field`` as the data."""
        if (guide := self.guide) is None:
            return self.full.backward(theta, self.basis._analyse(self._filled(theta, field)), None)[0]
        where, transposed = self.at_values, guide.T
        # The squared residual over the nugget bounds the squared error of all coefficients together, in posterior sds.
        weights = _conjugate_gradients(
            partial(self._covariance_times, theta, where=where),
            lambda vector: transposed @ (guide @ vector),
            field.take(where),
            lambda residual, _: residual @ residual <= _SAMPLER_ERROR * theta[TAU2],
            theta,
        )
        return self.dynamics.covariance_times(theta, self.basis._analyse(self._spread(weights, where)))

    def states(self, theta: Floats, beta: Floats, rng: np.random.Generator | None) -> Floats:
        field = self._residual(beta)
        prior: Floats = np.zeros(self.dynamics.shape)
        if rng is not None:
            # A draw from the prior, plus the smoothed difference between the data and its own, is a posterior draw.
            prior, noise = self.dynamics.draw(theta, rng), rng.standard_normal(len(self.at_values))
            field = field - self.basis._synthesise(prior) - self._spread(math.sqrt(theta[TAU2]) * noise, self.at_values)
        return prior + self._smoothed(theta, field)

    def variance(self, theta: Floats) -> Floats:
        """The smoothed variance: that of a full grid, and what the uncertainty of the gaps adds."""
        if self.count > MOST_GAPS or self.count * self.gaps.size > 2e9:
            raise InputError(
                f"The exact sd is too costly with {self.count:,} missing cells among {self.gaps.size:,}. Pass sd=False "
                "for the mean alone, and estimate the sd from draws of sample_latent or of mcmc."
            )
        variance = self.full.variance(theta)
        for row in linalg.solve_triangular(self._factor(theta), np.eye(self.count), lower=True):
            smoothed = self.full.backward(theta, self.basis._analyse(self._spread(row, self.at_gaps)), None)[0]
            variance += self.basis._synthesise(smoothed) ** 2
        return variance


def _conjugate_gradients(
    times: Product, precondition: Product, residual: Floats, is_done: Callable[[Floats, float], Any], theta: Floats
) -> Floats:
    """Solve until ``is_done``, which gets the residual and its product with the preconditioned one."""
    solution, direction = np.zeros(len(residual)), precondition(residual)
    size = float(residual @ direction)
    for _ in range(_MOST_ITERATIONS):
        if is_done(residual, size):
            return solution
        image = times(direction)
        length = size / (direction @ image)
        solution, residual = solution + length * direction, residual - length * image
        improved = precondition(residual)
        size, before = float(residual @ improved), size
        direction = improved + size / before * direction
    raise InputError(
        f"The missing cells can't be solved for with tau2={theta[TAU2]:.3g}, which is tiny beside the field's "
        "variance. Fix tau2 at a larger value, or give it a prior that keeps it from 0."
    )
