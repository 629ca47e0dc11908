"""Inference at scattered sites, by a Kalman filter with a dense covariance of the coefficients.

Observations enter one at a time, so gaps cost nothing and no matrix is inverted. While the pattern of gaps and the step
stay the same the covariance settles, and later times reuse its gains.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from inla_lite_base.arrays import Floats, Indices, Mask
from inla_lite_base.compiling import vector_kernel
from spate.errors import refuse_size
from spate.filters.grid_filter import LOG_2PI, less_covariates
from spate.model import kernels
from spate.model.dynamics import Dynamics
from spate.model.parameters import TAU2

# The propagator of each distinct step, as its diagonal and its entry at each function's partner; then the partners,
# and each time's step.
Moves = tuple[Floats, Floats, Indices, Indices]
# The gains, the reciprocal sds of the errors, and each time's row among them.
Gains = tuple[Floats, Floats, Indices]

# A covariance has settled when a step changes it by this share. The second leaves an error far below Monte Carlo's.
SETTLED, SETTLED_FOR_SAMPLER = 1e-12, 1e-6
_UNWANTED = np.empty((0, 0, 0))


def site_seconds(times: int, sites: int, functions: int) -> float:
    """A rough cost of the likelihood, if the covariance never settles."""
    return math.inf if times * sites * functions > 2e8 else 5e-10 * times * sites * functions**2


class SiteFilter:
    """``values`` (time, site) with NaN, where ``loadings`` (site, function) holds the basis."""

    def __init__(
        self, dynamics: Dynamics, values: Floats, design: Floats, loadings: Floats, tolerance: float = SETTLED
    ) -> None:
        self.dynamics, self.design, self.loadings, self.tolerance = dynamics, design, loadings, tolerance
        self.values = np.ascontiguousarray(values, dtype=np.float64)
        self.seen, basis = ~np.isnan(self.values), dynamics.basis
        self.repeats = np.zeros(len(self.seen), bool)
        self.repeats[1:] = (self.seen[1:] == self.seen[:-1]).all(axis=1) & (np.diff(dynamics.step_of) == 0)
        self.signs = np.where(basis._is_sine, 1, -1) * (np.arange(basis.size) >= basis.n_cosine_only)
        self.partners, self.constant = np.arange(basis.size) - self.signs, -np.count_nonzero(self.seen) * LOG_2PI / 2

    def _law(self, theta: Floats) -> tuple[Moves, Floats, Floats]:
        """The propagators, the innovation variances of each distinct step, and the variances at the start."""
        dynamics = self.dynamics
        rates, _, lengths, step_of, stationary = dynamics.model(theta)
        (damping, forcing, turning), lengths = rates[:, dynamics.basis._wave_of], lengths[:, None]
        decay = np.exp(-damping * lengths) * (damping * lengths < 45)
        noise = forcing * lengths * special.exprel(-2 * damping * lengths)
        start = forcing / (2 * damping) if stationary else noise[step_of[0]]
        own, other = decay * np.cos(turning * lengths), self.signs * decay * np.sin(turning * lengths)
        return (own, other, self.partners, step_of), noise, start

    def _gains(self, theta: Floats, aheads: Floats = _UNWANTED) -> tuple[Moves, Gains, float]:
        (moves, noise, start), seen = self._law(theta), self.seen
        gains = np.empty((*seen.shape, len(start))), np.empty(seen.shape), np.empty(len(seen), np.intp)
        logs = _covariances(
            moves, noise, np.diag(start), self.loadings, theta[TAU2], seen, self.repeats, self.tolerance, gains, aheads
        )
        return moves, gains, logs

    def _errors(self, moves: Moves, gains: Gains, values: Floats) -> Floats:
        errors = np.zeros(values.shape)
        _predict(moves, gains, self.loadings, self.seen, values, errors)
        return errors

    def _pulls(self, moves: Moves, gains: Gains, errors: Floats) -> Floats:
        """The smoothed innovations over their variances. The ``errors`` become the precision times the values."""
        pulls = np.empty(self.dynamics.shape)
        _pull_back(moves, gains, self.loadings, self.seen, errors, pulls)
        return pulls

    def _residual(self, beta: Floats) -> Floats:
        return less_covariates(self.values, self.design, beta)

    def loglike(self, theta: Floats, beta: Floats) -> float:
        moves, gains, logs = self._gains(theta)
        errors = self._errors(moves, gains, self._residual(beta)).ravel()
        return float(self.constant + (logs - errors @ errors) / 2)

    def gradient(self, theta: Floats, beta: Floats, solved: Floats | None = None) -> tuple[float, Floats]:
        """By the disturbance smoother. It holds a covariance for each time until they settle."""
        dynamics, (_, noise, start) = self.dynamics, self._law(theta)
        aheads, traces = np.empty((*dynamics.shape, len(start))), np.empty((3, *dynamics.shape))
        moves, gains, logs = self._gains(theta, aheads)
        errors = self._errors(moves, gains, self._residual(beta))
        value = float(self.constant + (logs - np.vdot(errors, errors)) / 2)
        pulls = self._pulls(moves, gains, errors)
        if solved is not None:
            solved[:] = errors
        trace = _inform_back(moves, gains, self.loadings, self.seen, noise, aheads, self.tolerance, traces)
        # The last state's smoothed mean, moved on a step.
        moved, lengths = pulls.copy(), dynamics.lengths[dynamics.step_of]
        dynamics.run(kernels.evolve, theta, dynamics.blocks, moved, False, False)
        moved -= noise[dynamics.step_of] * pulls
        in_noise = (pulls * pulls - traces[0]) / 2
        in_damping, in_forcing = self._through_noise(theta, in_noise)
        in_damping -= lengths @ (pulls * moved - traces[1])
        in_turning = self.signs * (lengths @ (pulls * moved[:, self.partners] - traces[2]))
        slopes = [np.bincount(dynamics.basis._wave_of, part) for part in (in_damping, in_forcing, in_turning)]
        gradient = dynamics.chain_rule(theta, np.array([*slopes, np.zeros_like(slopes[0])]))
        gradient[TAU2] = (np.vdot(errors, errors) - trace) / 2
        return value, gradient

    def _through_noise(self, theta: Floats, in_noise: Floats) -> tuple[Floats, Floats]:
        """From derivatives in each time's innovation variances to those in the damping and the log forcing."""
        rates, _, lengths, step_of, stationary = self.dynamics.model(theta)
        (damping, forcing, _), lengths = rates[:, self.dynamics.basis._wave_of], lengths[:, None]
        x = 2 * damping * lengths
        noise, slope = forcing * lengths * special.exprel(-x), -forcing * lengths**2 * special.hyp1f1(2, 3, -x)
        first, in_start = step_of[0], in_noise[0] * np.exp(-x[step_of[0]])
        start = forcing / (2 * damping) if stationary else noise[first]
        in_damping = (in_noise * slope[step_of]).sum(axis=0) + in_start * (
            -start / damping if stationary else slope[first]
        )
        return in_damping, (in_noise * noise[step_of]).sum(axis=0) + in_start * start

    def precision(self, theta: Floats) -> Callable[[Floats], Floats]:
        moves, gains, _ = self._gains(theta)

        def times(values: Floats) -> Floats:
            self._pulls(moves, gains, errors := self._errors(moves, gains, values))
            return errors

        return times

    def gram(self, theta: Floats) -> Floats:
        moves, gains, _ = self._gains(theta)
        errors = np.array([self._errors(moves, gains, column).ravel() for column in (*self.design, self.values)])
        return errors[:-1] @ errors.T

    def states(self, theta: Floats, beta: Floats, rng: np.random.Generator | None) -> Floats:
        dynamics, values = self.dynamics, self._residual(beta)
        prior: Floats = np.zeros(dynamics.shape)
        if rng is not None:
            # A draw from the prior, plus the smoothed difference between the data and its own, is a posterior draw.
            prior = dynamics.draw(theta, rng)
            values = values - prior @ self.loadings.T - math.sqrt(theta[TAU2]) * rng.standard_normal(values.shape)
        moves, gains, _ = self._gains(theta)
        pulls = self._pulls(moves, gains, self._errors(moves, gains, values))
        dynamics.run(kernels.evolve, theta, dynamics.blocks, pulls, False, False)
        return prior + pulls

    def variance(self, theta: Floats) -> Floats:
        """By a backward pass of information, which inverts no covariance."""
        ((own, other, partners, step_of), noise, start), basis = self._law(theta), self.dynamics.basis
        count = len(step_of) * (basis.size**2 + self.dynamics.cells)
        refuse_size("The smoother", 3 * count, "Pass sd=False, and estimate the sd from draws of sample_latent.")
        identity, covariance, passed = np.eye(basis.size), np.diag(start), []
        for seen, step in zip(self.seen, step_of, strict=True):
            move = own[step, :, None] * identity + other[step, :, None] * identity[partners]
            ahead = move @ covariance @ move.T + np.diag(noise[step])
            information = self.loadings[seen].T @ self.loadings[seen] / theta[TAU2]
            kept = np.linalg.inv(identity + ahead @ information)
            covariance = kept @ ahead
            passed.append((kept @ move, covariance, move.T @ information @ kept @ move))
        later, variance = np.zeros_like(identity), np.empty((len(passed), self.dynamics.cells))
        functions = basis.matrix()
        for row, (carried, filtered, gained) in zip(variance[::-1], passed[::-1], strict=True):
            row[:] = (functions @ (filtered - filtered @ later @ filtered) * functions).sum(axis=1)
            later = gained + carried.T @ later @ carried
        return np.maximum(variance, 0)


@vector_kernel
def _covariances(
    moves: Moves,
    noise: Floats,
    covariance: Floats,
    loadings: Floats,
    tau2: float,
    seen: Mask,
    repeats: Mask,
    tolerance: float,
    out: Gains,
    aheads: Floats,
) -> float:
    """Fill in the gains and any ``aheads``, the predicted covariances. Return the sum of the errors' log precisions."""
    (diagonals, others, partners, step_of), (gains, roots, row_of), size = moves, out, len(covariance)
    half, before, along = np.empty((size, size)), np.zeros((size, size)), np.empty(size)
    settled, row, logs, total = False, -1, 0.0, 0.0
    for t in range(len(seen)):
        if not (settled and repeats[t]):
            own, other, row, logs, settled = diagonals[step_of[t]], others[step_of[t]], row + 1, 0.0, repeats[t]
            for i in range(size):
                for j in range(size):
                    half[j, i] = own[i] * covariance[i, j] + other[i] * covariance[partners[i], j]
            for i in range(size):
                for j in range(size):
                    covariance[i, j] = own[i] * half[i, j] + other[i] * half[partners[i], j]
                covariance[i, i] += noise[step_of[t], i]
            for i in range(size):
                for j in range(size):
                    if settled:
                        change = covariance[i, j] - before[i, j]
                        settled = change * change <= tolerance**2 * covariance[i, i] * covariance[j, j]
                    before[i, j] = covariance[i, j]
            for i in range(size if len(aheads) else 0):
                for j in range(size):
                    aheads[row, i, j] = covariance[i, j]
            for site in range(len(loadings)):
                if not seen[t, site]:
                    continue
                variance = tau2
                for i in range(size):
                    product = 0.0
                    for j in range(size):
                        product += covariance[i, j] * loadings[site, j]
                    along[i] = product
                    variance += product * loadings[site, i]
                for i in range(size):
                    gain = gains[row, site, i] = along[i] / variance
                    for j in range(size):
                        covariance[i, j] -= gain * along[j]
                roots[row, site] = 1 / math.sqrt(variance)
                logs -= math.log(variance)
        row_of[t] = row
        total += logs
    return total


@vector_kernel
def _predict(moves: Moves, given: Gains, loadings: Floats, seen: Mask, values: Floats, errors: Floats) -> None:
    """The standardised error of each prediction."""
    (own, other, partners, step_of), (gains, roots, row_of), size = moves, given, loadings.shape[1]
    mean, moved = np.zeros(size), np.empty(size)
    for t in range(len(seen)):
        step, row = step_of[t], row_of[t]
        for i in range(size):
            moved[i] = own[step, i] * mean[i] + other[step, i] * mean[partners[i]]
        for i in range(size):
            mean[i] = moved[i]
        for site in range(len(loadings)):
            if seen[t, site]:
                error = values[t, site]
                for i in range(size):
                    error -= loadings[site, i] * mean[i]
                for i in range(size):
                    mean[i] += gains[row, site, i] * error
                errors[t, site] = error * roots[row, site]


@vector_kernel
def _pull_back(moves: Moves, given: Gains, loadings: Floats, seen: Mask, errors: Floats, pulls: Floats) -> None:
    (own, other, partners, step_of), (gains, roots, row_of), size = moves, given, loadings.shape[1]
    pull = np.zeros(size)
    for t in range(len(seen) - 1, -1, -1):
        step, row = step_of[t], row_of[t]
        for site in range(len(loadings) - 1, -1, -1):
            if seen[t, site]:
                weight = errors[t, site] * roots[row, site]
                for i in range(size):
                    weight -= gains[row, site, i] * pull[i]
                for i in range(size):
                    pull[i] += loadings[site, i] * weight
                errors[t, site] = weight
        for i in range(size):
            pulls[t, i] = pull[i]
        for i in range(size):
            pull[i] = own[step, i] * pulls[t, i] - other[step, i] * pulls[t, partners[i]]


@vector_kernel
def _inform_back(
    moves: Moves,
    given: Gains,
    loadings: Floats,
    seen: Mask,
    noise: Floats,
    aheads: Floats,
    tolerance: float,
    traces: Floats,
) -> float:
    """Run back the covariance ``N`` of the pulls, and return the trace of the data's precision.

    With ``C`` the predicted covariance less the innovation's, ``traces`` gets for each time the diagonal of ``N``, that
    of ``N C``, and the entries of ``N C`` at the partners. ``N`` settles too, here to the root of the tolerance.
    """
    (diagonals, others, partners, step_of), (gains, roots, row_of), size = moves, given, loadings.shape[1]
    information, before = np.zeros((size, size)), np.zeros((size, size))
    half, along = np.empty((size, size)), np.empty(size)
    settled, trace, total = False, 0.0, 0.0
    for t in range(len(seen) - 1, -1, -1):
        step, row = step_of[t], row_of[t]
        repeats = t + 1 < len(seen) and row == row_of[t + 1]
        if settled and repeats:
            for part in range(3):
                for i in range(size):
                    traces[part, t, i] = traces[part, t + 1, i]
            total += trace
            continue
        trace, settled = 0.0, repeats
        for site in range(len(loadings) - 1, -1, -1):
            if not seen[t, site]:
                continue
            precision = roots[row, site] ** 2
            for i in range(size):
                product = 0.0
                for j in range(size):
                    product += information[i, j] * gains[row, site, j]
                along[i] = product
                precision += product * gains[row, site, i]
            for i in range(size):
                along[i] -= precision / 2 * loadings[site, i]
            for i in range(size):
                own, other = loadings[site, i], along[i]
                for j in range(size):
                    information[i, j] -= own * along[j] + other * loadings[site, j]
            trace += precision
        total += trace
        for i in range(size):
            partner, straight, crossed = partners[i], 0.0, 0.0
            for j in range(size):
                straight += information[i, j] * aheads[row, i, j]
                crossed += information[i, j] * aheads[row, partner, j]
            traces[0, t, i], traces[1, t, i] = information[i, i], straight - information[i, i] * noise[step, i]
            traces[2, t, i] = crossed - information[i, partner] * noise[step, partner]
            for j in range(size):
                if settled:
                    change = information[i, j] - before[i, j]
                    settled = change * change <= tolerance * information[i, i] * information[j, j]
                before[i, j] = information[i, j]
        for i in range(size):
            for j in range(size):
                half[j, i] = diagonals[step, i] * information[i, j] - others[step, i] * information[partners[i], j]
        for i in range(size):
            for j in range(size):
                information[i, j] = diagonals[step, i] * half[i, j] - others[step, i] * half[partners[i], j]
    return total
