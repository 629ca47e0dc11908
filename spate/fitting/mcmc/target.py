"""The posterior that the chains sample.

The field is integrated out of every Metropolis step. What the filter can't take as it is, the censored values of the
Tobit model and the gaps of a grid, is *hidden*: each chain holds values for it, and redraws them given the field.
A new Tobit power changes the scale of the positive values, so the hidden values are rescaled with it.
"""

import math
from typing import Any, cast

import numpy as np
from scipy import special

from inla_lite_base.arrays import Floats
from spate.errors import InputError, first_places
from spate.filters.grid_filter import DirectFilter, Filter, less_covariates
from spate.filters.problem import Problem
from spate.fitting.mcmc.priors import Priors
from spate.fitting.parameter_space import POWER, Space
from spate.model.parameters import TAU2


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
        self.hidden_share, self.typical_log = len(self.hidden) / ((~missing).sum() + len(self.gaps)), 0.0
        if tobit:
            self.positive = np.flatnonzero(self.values > 0)
            self.logs = np.log(self.values.flat[self.positive])
            self.sum_of_logs = float(self.logs.sum())
            # The large values set the variance, so they count the most.
            self.typical_log = float(self.logs @ special.softmax(self.logs)) if len(self.logs) else 0.0
        # The gradient at stations holds a covariance for each time.
        self.has_slope = problem.loadings is None or len(self.values) * problem.basis.size**2 <= 1e8
        self.guide: Any = None
        self._exact: Filter | None = None
        self.plain = None if tobit or len(self.gaps) else problem.filter(self.values)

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

    def reflect_hidden(self, values: list[float], beta: Floats, hidden: Floats, field: Floats, sweeps: int) -> Floats:
        """Reflect the field about its mean given the data, and the hidden values about the field, in turn.

        Each keeps the joint law. On a dry day, draws would wander by steps of the nugget's size, but reflections keep
        their direction. A censored value that would turn positive stays where it is.
        """
        data = self.gaussian(values[POWER], hidden)
        chosen, noise, hidden = self.problem.sampling_filter(data), hidden - field.take(self.hidden), hidden.copy()
        precision = cast(DirectFilter, chosen).precision(np.array(values[:9]))
        residual = less_covariates(data, self.problem.design, beta)
        for _ in range(sweeps):
            noise = 2 * values[TAU2] * precision(residual).take(self.hidden) - noise
            allowed = hidden <= 2 * noise
            allowed[len(self.censored) :] = True
            change = -2 * noise * allowed
            hidden, noise = hidden + change, noise + change
            residual.reshape(-1)[self.hidden] += change
        return hidden

    def without_gaps(self, power: float, hidden: Floats) -> Filter:
        """A filter that ignores the values held for the gaps, so that a draw from it forgets them at once."""
        return self._exact or self.problem.sampling_filter(
            self.gaussian(power, hidden[: len(self.censored)]), self.guide
        )

    def settle_at(self, position: Floats) -> None:
        """Prepare for many draws of the gaps near this position."""
        if len(self.gaps):
            self.guide = self.problem.guide(self.values, np.array(self.space.values(position)[:9]))
            self._exact = None if self.tobit else self.problem.sampling_filter(self.values, self.guide)


class Conditional:
    """The log posterior of a position, given hidden values that go with the Tobit power of the position ``at``."""

    def __init__(self, target: Target, hidden: Floats, at: Floats) -> None:
        self.target, self._hidden, self._power = target, hidden, target.space.values(at)[POWER]
        self._last: tuple[float, Floats, Filter] | None = None

    def _log_stretch(self, power: float) -> float:
        return min(self.target.typical_log * (1 / power - 1 / self._power), 300)

    def hidden(self, position: Floats) -> Floats:
        return self._hidden * math.exp(self._log_stretch(self.target.space.values(position)[POWER]))

    def log_jacobian(self, position: Floats) -> float:
        """The part of the height that comes from rescaling the hidden values."""
        return len(self._hidden) * self._log_stretch(self.target.space.values(position)[POWER])

    def _data(self, power: float) -> tuple[Floats, Filter]:
        if self._last is None or self._last[0] != power:
            data = self.target.gaussian(power, self._hidden * math.exp(self._log_stretch(power)))
            self._last = power, data, self.target.plain or self.target.problem.sampling_filter(data)
        return self._last[1:]

    def filter(self, power: float) -> Filter:
        return self._data(power)[1]

    def _outside_filter(self, values: list[float], beta: Floats) -> float:
        """The priors and the Jacobians."""
        target, space, power = self.target, self.target.space, values[POWER]
        total = target.priors(values, beta)
        if total == -math.inf or not all(1e-100 < values[i] < 1e100 for i in space.logged):
            return -math.inf
        if target.tobit:
            total += (1 / power - 1) * target.sum_of_logs - len(target.logs) * math.log(power)
            total += len(self._hidden) * self._log_stretch(power)
        return total + space.log_volume(values)

    def __call__(self, position: Floats) -> float:
        values, beta = self.target.space.values(position), position[self.target.space.size :]
        if (total := self._outside_filter(values, beta)) > -math.inf:
            total += self.filter(values[POWER]).loglike(np.array(values[:9]), beta)
        return total if math.isfinite(total) else -math.inf

    def slope(self, position: Floats) -> tuple[float, Floats]:
        """The height and its gradient. Where either is not finite, the height is -inf."""
        target, space = self.target, self.target.space
        values, beta, nothing = space.values(position), position[space.size :], (-math.inf, np.zeros(len(position)))
        if (total := self._outside_filter(values, beta)) == -math.inf:
            return nothing
        (data, chosen), (in_values, in_beta) = self._data(power := values[POWER]), target.priors.slopes(values, beta)
        solved = np.empty(data.shape) if target.tobit or len(beta) else None
        value, gradient = cast(DirectFilter, chosen).gradient(np.array(values[:9]), beta, solved)
        in_values[:9] += gradient
        if solved is not None:
            in_beta += target.problem.design.reshape(len(beta), solved.size) @ solved.ravel()
        if solved is not None and target.tobit:
            pulls = solved * data
            in_inverse = target.sum_of_logs - pulls.take(target.positive) @ target.logs
            in_inverse += target.typical_log * (len(self._hidden) - pulls.take(target.hidden).sum())
            in_values[POWER] -= in_inverse / power**2 + len(target.logs) / power
        slope = np.append(in_values @ space.jacobian(values) + space.volume_slope(position), in_beta)
        return (total + value, slope) if math.isfinite(total + value + slope.sum()) else nothing


def refuse_as_rain(problem: Problem) -> None:
    values = problem.given_values
    if (values < 0).any():
        raise InputError(
            f"The Tobit model needs data of at least 0, but they are negative at {first_places(values < 0)}, down to "
            f"{np.nanmin(values):g}. Mark missing values with NaN, or use family='gaussian'."
        )
    if len(np.unique(values[values > 0])) < 5:
        raise InputError("The Tobit model needs at least 5 distinct values above 0. Give a longer or wetter record.")
