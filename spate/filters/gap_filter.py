"""Exact inference on a grid with missing cells.

The spectral filter multiplies by the precision ``Q`` of a full grid. Given the data, the gaps are Gaussian with the
precision ``Q[gaps, gaps]``. Means and draws solve with it by conjugate gradients, at any size. The likelihood needs its
determinant, and so the matrix itself: ``Q`` is stationary in space, so one product gives all the columns of a time.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from inla_lite_base.arrays import Floats, Mask
from spate.errors import InputError
from spate.filters.grid_filter import LOG_2PI, GridFilter
from spate.model.dynamics import Dynamics
from spate.model.parameters import TAU2

MOST_GAPS = 6000
_MOST_ITERATIONS = 5000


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
        self.count, self.for_sampler = int(self.gaps.sum()), False
        # Scattered gaps are tied down by their neighbours, and need no preconditioner. Inside a large hole the
        # prior's covariance is close to the inverse.
        self.has_holes = has_holes(self.gaps.reshape(-1, *self.basis.shape))

    @property
    def seconds(self) -> float:
        """A rough cost of the likelihood."""
        if self.count > MOST_GAPS:
            return math.inf
        return 2e-8 * (self.gaps.any(axis=1).sum() * (self.gaps.size + 5000) + self.count**2) + 2e-11 * self.count**3

    def _product(self, field: Floats, on_waves: Callable[[Floats], Floats], elsewhere: float) -> Floats:
        """Apply an operator that acts on coefficients, and is a multiple of the identity outside a reduced basis."""
        waves = self.basis._analyse(field)
        if not self.full.n_rest:
            return self.basis._synthesise(on_waves(waves))
        return self.basis._synthesise(on_waves(waves) - elsewhere * waves) + elsewhere * field

    def _precision_times(self, theta: Floats, field: Floats) -> Floats:
        elsewhere = 1 / theta[TAU2] if self.full.n_rest else 0
        return self._product(field * self.seen[:, None], lambda waves: self.full.solve(theta, waves), elsewhere)

    def _spread(self, at_gaps: Floats) -> Floats:
        field = np.zeros(self.gaps.shape)
        field[self.gaps] = at_gaps
        return field

    def _factor(self, theta: Floats) -> Floats:
        """The lower Cholesky factor of the precision of the gaps."""
        (ny, nx), (times, cells) = self.basis.shape, np.nonzero(self.gaps)
        rows, columns = np.divmod(cells, nx)
        precision = np.zeros((self.count, self.count))
        for time, first, count in zip(*np.unique(times, return_index=True, return_counts=True), strict=True):
            pulse, these, later = np.zeros(self.gaps.shape), slice(first, first + count), slice(first, None)
            pulse[time, 0] = 1
            response = self._precision_times(theta, pulse).reshape(-1, ny, nx)
            # A negative index wraps round, as the torus does.
            lags = rows[later] - rows[these, None], columns[later] - columns[these, None]
            precision[these, later] = response[times[later], *lags]
        return linalg.cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)

    def _whitened(self, theta: Floats, factor: Floats, field: Floats) -> Floats:
        pull = self._precision_times(theta, field)[self.gaps]
        return linalg.solve_triangular(factor, pull, lower=True, check_finite=False)

    def _residual(self, beta: Floats) -> Floats:
        return self.values - np.tensordot(beta, self.design, 1) if len(beta) else self.values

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

        def precondition(vector: Floats) -> Floats:
            def covariance(waves: Floats) -> Floats:
                return self.dynamics.covariance_times(theta, waves) + theta[TAU2] * waves

            return self._product(self._spread(vector), covariance, theta[TAU2])[self.gaps] if self.has_holes else vector

        field = np.where(self.gaps, 0, field)
        residual, solution = -self._precision_times(theta, field)[self.gaps], np.zeros(self.count)
        direction = precondition(residual)
        size = residual @ direction
        # Preconditioned, the size bounds the squared error of all gaps together, in posterior sds.
        enough = 1e-22 * size if not self.for_sampler else 1e-3 if self.has_holes else 1e-12 * size
        for _ in range(_MOST_ITERATIONS):
            if size <= enough:
                field[self.gaps] = solution
                return field
            image = self._precision_times(theta, self._spread(direction))[self.gaps]
            length = size / (direction @ image)
            solution, residual = solution + length * direction, residual - length * image
            improved = precondition(residual)
            size, before = residual @ improved, size
            direction = improved + size / before * direction
        raise InputError(
            f"The missing cells can't be solved for with tau2={theta[TAU2]:.3g}, which is tiny beside the field's "
            "variance. Fix tau2 at a larger value, or give it a prior that keeps it from 0."
        )

    def states(self, theta: Floats, beta: Floats, rng: np.random.Generator | None) -> Floats:
        field = self._residual(beta)
        prior: Floats = np.zeros(self.dynamics.shape)
        if rng is not None:
            # A draw from the prior, plus the smoothed difference between the data and its own, is a posterior draw.
            prior = self.dynamics.draw(theta, rng)
            field = field - self.basis._synthesise(prior) - math.sqrt(theta[TAU2]) * self._noise(rng)
        return prior + self.full.backward(theta, self.basis._analyse(self._filled(theta, field)), None)[0]

    def _noise(self, rng: np.random.Generator) -> Floats:
        noise = np.zeros(self.gaps.shape)
        noise[self.seen] = rng.standard_normal((self.seen.sum(), self.dynamics.cells))
        return noise

    def variance(self, theta: Floats) -> Floats:
        """The smoothed variance: that of a full grid, and what the uncertainty of the gaps adds."""
        if self.count > MOST_GAPS or self.count * self.gaps.size > 2e9:
            raise InputError(
                f"The exact sd is too costly with {self.count:,} missing cells among {self.gaps.size:,}. Pass sd=False "
                "for the mean alone, and estimate the sd from draws of sample_latent or of mcmc."
            )
        variance = self.full.variance(theta)
        for row in linalg.solve_triangular(self._factor(theta), np.eye(self.count), lower=True):
            smoothed = self.full.backward(theta, self.basis._analyse(self._spread(row)), None)[0]
            variance += self.basis._synthesise(smoothed) ** 2
        return variance
