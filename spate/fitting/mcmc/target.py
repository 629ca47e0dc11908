"""The posterior that the chains sample.

The field is integrated out of every Metropolis step. What the filter can't take as it is, the censored values of the
Tobit model and the gaps of a grid, is *hidden*: each chain holds values for it, and redraws them given the field.
"""

import math

import numpy as np
from scipy import special

from inla_lite_base.arrays import Floats
from spate.errors import InputError, first_places
from spate.filters.grid_filter import Filter
from spate.filters.problem import Problem
from spate.fitting.mcmc.priors import Priors
from spate.fitting.parameter_space import POWER, Space


class Target:
    """A position is that of the ``space``, followed by the coefficients of the covariates."""

    def __init__(self, problem: Problem, space: Space, priors: Priors, *, tobit: bool, gibbs: bool) -> None:
        self.problem, self.space, self.priors, self.tobit = problem, space, priors, tobit
        self.gibbs, self.size = gibbs and bool(problem.covariates), space.size + len(problem.covariates)
        self.n_walked = space.size if self.gibbs else self.size
        self.values = problem.values.astype(np.float64, copy=False)
        missing = np.isnan(self.values)
        gaps = missing & ~missing.all(axis=1, keepdims=True)
        # The filter for stations is exact with gaps. Filling a few pays only if its gains can then settle, or the
        # data be projected.
        changes = (gaps[1:] != gaps[:-1]).any(axis=1).sum()
        pays = problem.projects or (len(gaps) >= 100 and changes >= len(gaps) / 50)
        if problem.loadings is not None and (gaps.mean() > 0.25 or not pays):
            gaps[:] = False
        self.censored = np.flatnonzero(self.values == 0) if tobit else np.empty(0, np.intp)
        self.gaps = np.flatnonzero(gaps)
        self.hidden = np.r_[self.censored, self.gaps]
        if tobit:
            self.positive = np.flatnonzero(self.values > 0)
            self.logs = np.log(self.values.flat[self.positive])
            self.sum_of_logs = float(self.logs.sum())
        self._plain = None if tobit or len(self.gaps) else problem.filter(self.values)

    def gaussian(self, power: float, hidden: Floats) -> Floats:
        """The data on the Gaussian scale. ``hidden`` has the censored values, and then perhaps those of the gaps."""
        if not (self.tobit or len(hidden)):
            return self.values
        values = self.values.copy()
        flat = values.reshape(-1)
        flat[self.hidden[: len(hidden)]] = hidden
        if self.tobit:
            flat[self.positive] = np.exp(np.minimum(self.logs / power, 300))
        return values

    def filter(self, power: float, hidden: Floats) -> Filter:
        return self._plain or self.problem.filter(self.gaussian(power, hidden))

    def draw_field(self, values: list[float], beta: Floats, chosen: Filter, rng: np.random.Generator) -> Floats:
        """The field at the sites, with the covariates' term."""
        field = self.problem.at_sites(chosen.states(np.array(values[:9]), beta, rng))
        if len(beta):
            field += np.tensordot(beta, self.problem.design, 1)
        return field

    def draw_hidden(self, field: Floats, tau2: float, rng: np.random.Generator) -> Floats:
        hidden, sd, n = field.ravel()[self.hidden], math.sqrt(tau2), len(self.censored)
        # The inverse of the CDF, on a log scale that holds far into the tail.
        below = special.ndtri_exp(special.log_ndtr(-hidden[:n] / sd) - rng.standard_exponential(n))
        hidden += sd * np.r_[below, rng.standard_normal(len(self.gaps))]
        hidden[:n] = np.minimum(hidden[:n], 0)
        return hidden

    def without_gaps(self, power: float, hidden: Floats) -> Filter:
        """A filter that ignores the values held for the gaps, so that a draw from it forgets them at once."""
        return self.problem.sampling_filter(self.gaussian(power, hidden[: len(self.censored)]))


class Conditional:
    """The log posterior of a position, given hidden values."""

    def __init__(self, target: Target, hidden: Floats) -> None:
        self.target, self.hidden = target, hidden
        self._last: tuple[float, Filter] | None = None

    def filter(self, power: float) -> Filter:
        if self._last is None or self._last[0] != power:
            self._last = power, self.target.filter(power, self.hidden)
        return self._last[1]

    def __call__(self, position: Floats) -> float:
        target, space = self.target, self.target.space
        values, beta = space.values(position), position[space.size :]
        total = target.priors(values, beta)
        if total == -math.inf or not all(1e-100 < values[i] < 1e100 for i in space.logged):
            return -math.inf
        power = values[POWER]
        if target.tobit:
            total += (1 / power - 1) * target.sum_of_logs - len(target.logs) * math.log(power)
        total += space.log_volume(values) + self.filter(power).loglike(np.array(values[:9]), beta)
        return total if math.isfinite(total) else -math.inf


def refuse_as_rain(problem: Problem) -> None:
    values = problem.given_values
    if (values < 0).any():
        raise InputError(
            f"The Tobit model needs data of at least 0, but they are negative at {first_places(values < 0)}, down to "
            f"{np.nanmin(values):g}. Mark missing values with NaN, or use family='gaussian'."
        )
    if len(np.unique(values[values > 0])) < 5:
        raise InputError("The Tobit model needs at least 5 distinct values above 0. Give a longer or wetter record.")
