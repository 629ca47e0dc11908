"""One Markov chain. Its proposals adapt during the burn-in, and stand still after it.

An iteration has a random walk, whose shape adapts by Vihola's robust rule. With nothing hidden it also has
independent proposals, from a mixture fitted to the chain's past, which cross the posterior in one move. Hidden values
shift the target in each iteration, so with them it has a Hamiltonian move instead.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from inla_lite_base.arrays import Floats, Indices
from spate.fitting.mcmc.hamiltonian import Chart, Orbit
from spate.fitting.mcmc.student_proposal import Mixture, fit_mixture
from spate.fitting.mcmc.target import Conditional, Target
from spate.fitting.mcmc.tuning import Tuning
from spate.fitting.parameter_space import POWER
from spate.model.parameters import RHO1, TAU2

_LEAPS, _SWEEPS, _ACCEPTANCE = 3, 3, 0.25
_MOST_SNAPSHOTS, _MOST_SNAPSHOT_VALUES = 500, 20_000_000


@dataclass
class State:
    """All that a chain needs to go on as if it had never stopped."""

    position: Floats
    hidden: Floats
    walk: Floats  # A square root of the covariance of a step.
    leap: Mixture
    orbit: Orbit
    history: Floats  # The position after each iteration. Rows from ``done`` on are blank.
    heights: Floats
    accepted: Floats  # The share of each iteration's steps of the walk.
    snapshots: list[Floats]  # The censored values at every ``stride``-th draw, which predictions need.
    rng: np.random.Generator
    stride: int = 1
    done: int = 0


def first_state(target: Target, tuning: Tuning, index: int, rng: np.random.Generator) -> State:
    """Chains start apart, and take the modes in turn, so that R-hat can see a failure to mix."""
    mode, n = tuning.modes[index % len(tuning.modes)], target.n_walked
    height = Conditional(target, tuning.hidden, tuning.modes[0])
    offset = tuning.root @ rng.standard_normal(target.size) * (3 if len(target.hidden) else 2)
    tried = (mode + offset / 2**halvings for halvings in range(8))
    position = next((place for place in tried if height(place) > height(mode) - 30 * target.size), mode)
    spread = np.linalg.cholesky((tuning.root @ tuning.root.T)[:n, :n])
    walk, blank = 2.38 / math.sqrt(max(n, 1)) * spread, np.empty(0)
    history, leap = np.empty((0, target.size)), Mixture.around(tuning.modes[0, :n], 1.2 * spread)
    orbit = Orbit.around(target.space, tuning.modes[0], tuning.root)
    return State(position, height.hidden(position), walk, leap, orbit, history, blank, blank, [], rng)


class Chain:
    def __init__(self, target: Target, tuning: Tuning, state: State, burn_in: int, total: int) -> None:
        self.target, self.tuning, self.state, self.burn_in = target, tuning, state, burn_in
        for name in ("history", "heights", "accepted"):
            past = getattr(state, name)
            setattr(state, name, np.concatenate([past, np.zeros((max(total - len(past), 0), *past.shape[1:]))]))
        self.n, self.space = target.n_walked, target.space
        # A periodic drift is kept in the period that is centred on the best mode.
        self.windows = [(at, tuning.modes[0, at], period) for at, period in self.space.drifts if self.space.periodic]
        self.posterior = Conditional(target, state.hidden, state.position)
        self.height = self.posterior(state.position)

    def advance(self, count: int) -> None:
        state, target = self.state, self.target
        walks = self.tuning.walks if self.n else 0
        # A wild proposal may overflow. It then has no density, and is refused.
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(count):
                if len(target.hidden):
                    self._redraw()
                    self._orbit()
                state.accepted[state.done] = sum([self._walk(walks) for _ in range(walks)]) / walks if walks else 1
                if self.n and not len(target.hidden):
                    self._leaps()
                if self.space.polar:
                    self._reshape()
                if self.space.polar and len(target.hidden):
                    self._turn()
                if len(self.tuning.modes) > 1 and state.done % 4 == 0:
                    self._change_mode()
                if target.gibbs:
                    self._draw_coefficients()
                self._record()

    def _try(self, move: Floats, log_ratio: float = 0.0) -> tuple[float, bool]:
        """A Metropolis step: its probability, and whether it was taken."""
        position = self.state.position.copy()
        position[: self.n] += move
        height = self.posterior(self._wrap(position))
        return self._decide(position, height, height - self.height + log_ratio)

    def _wrap(self, position: Floats) -> Floats:
        for at, middle, period in self.windows:
            position[at] = middle + math.remainder(position[at] - middle, period)
        return position

    def _decide(self, position: Floats, height: float, log_ratio: float) -> tuple[float, bool]:
        chance = math.exp(min(log_ratio, 0.0)) if log_ratio > -math.inf else 0.0
        taken = self.state.rng.random() < chance
        if taken:
            self.state.position, self.height = position, height
        return chance, taken

    def _walk(self, walks: int) -> bool:
        state = self.state
        normal = state.rng.standard_normal(self.n)
        move = state.walk @ normal
        chance, taken = self._try(move)
        if state.done < self.burn_in:
            rate = min(1.0, self.n * (state.done * walks + 100) ** (-2 / 3))
            stretch = math.sqrt(1 + rate * (chance - _ACCEPTANCE)) - 1
            state.walk = state.walk + move[:, None] * (stretch / (normal @ normal) * normal)
        return taken

    def _orbit(self) -> None:
        state, target, chart = self.state, self.target, Chart(self.space)
        place = partial(chart.place, self.posterior.slope)
        start = place(chart.point(state.position)) if target.has_slope and self.n else None
        if start is None or start.height == -math.inf:
            self.height = self.posterior(state.position)
            return
        self.height, (end, log_ratio) = start.height, state.orbit.propose(place, start, target.hidden_share, state.rng)
        chance, taken = self._decide(end.position, end.height, log_ratio)
        if taken:
            self._wrap(state.position)
        if state.done < self.burn_in:
            past = state.history[state.done // 2 : state.done : max(1, state.done // 50)]
            state.orbit.adapt(start.force, chance, state.done, np.array([chart.point(each) for each in past]))

    def _leaps(self) -> None:
        state, n = self.state, self.n
        places = state.leap.draw(_LEAPS, state.rng)
        *densities, here = state.leap.log_density(np.vstack([places, state.position[:n]])).tolist()
        for place, density in zip(places, densities, strict=True):
            inside = all(abs(place[at] - middle) < period / 2 for at, middle, period in self.windows)
            if inside and self._try(place - state.position[:n], here - density)[1]:
                here = density

    def _reshape(self) -> None:
        """Change the short axis of diffusion alone. The data often only bound it, which leaves a long thin ridge."""
        state, at = self.state, self.space.free.index(RHO1)
        radius = math.hypot(*state.position[at + 1 : at + 3].tolist())
        new = radius + state.rng.standard_normal() * (0.4 if state.rng.random() < 0.3 else 2)
        if new > 0 and radius > 0:
            move = np.zeros(self.n)
            move[at], move[at + 1 : at + 3] = (radius - new) / 2, (new / radius - 1) * state.position[at + 1 : at + 3]
            self._try(move, math.log(new / radius))

    def _turn(self) -> None:
        """Turn the axes of diffusion. Where it is weak, the data leave their angle almost free."""
        state, at, move = self.state, self.space.free.index(RHO1), np.zeros(self.n)
        angle = state.rng.standard_normal() * (0.5 if state.rng.random() < 0.5 else 2)
        change = complex(*state.position[at + 1 : at + 3]) * (np.exp(1j * angle) - 1)
        move[at + 1 : at + 3] = change.real, change.imag
        self._try(move)

    def _change_mode(self) -> None:
        """Shift by the difference of two modes. Its reverse is as likely, so the proposal is symmetric."""
        one, other = self.state.rng.permutation(len(self.tuning.modes))[:2]
        self._try((self.tuning.modes[one] - self.tuning.modes[other])[: self.n])

    def _redraw(self) -> None:
        state, target = self.state, self.target
        values, beta = self.space.values(state.position), state.position[self.space.size :]
        afresh = len(target.gaps) and state.done % self.tuning.refresh == 0
        chosen = target.without_gaps(values[POWER], state.hidden) if afresh else self.posterior.filter(values[POWER])
        field = target.draw_field(values, beta, chosen, state.rng)
        if TAU2 in self.space.free:
            self._move_nugget(field, values, beta)
            values = self.space.values(state.position)
        state.hidden = target.draw_hidden(field, values[TAU2], state.rng)
        if len(target.censored):
            state.hidden = target.reflect_hidden(values, beta, state.hidden, field, _SWEEPS)
        self.posterior = Conditional(target, state.hidden, state.position)

    def _move_nugget(self, field: Floats, values: list[float], beta: Floats) -> None:
        """Given the field, and without the hidden values, whose made-up noise would hold the nugget where it is."""
        state, target, at = self.state, self.target, self.space.free.index(TAU2)
        errors = target.gaussian(values[POWER], np.full(len(target.censored), np.nan)) - field
        errors, dry = errors[~np.isnan(errors)], field.take(target.censored)
        squares = float(errors @ errors)

        def height(log: float) -> float:
            prior = target.priors([*values[:TAU2], math.exp(log), *values[TAU2 + 1 :]], beta)
            below = float(special.log_ndtr(-dry * math.exp(-log / 2)).sum())
            return prior + below + (1 - len(errors) / 2) * log - squares * math.exp(-log) / 2

        state.position, here = state.position.copy(), height(state.position[at])
        for step in 3 / math.sqrt(max(len(errors), 1)) * state.rng.standard_normal(2 if len(dry) else 4):
            there = height(state.position[at] + step)
            if there - here > -state.rng.standard_exponential():
                state.position[at], here = state.position[at] + step, there

    def _draw_coefficients(self) -> None:
        """From their normal law with the field integrated out, which mixes however much the two trade off."""
        state, priors, values = self.state, self.target.priors, self.space.values(self.state.position)
        gram = self.posterior.filter(values[POWER]).gram(np.array(values[:9]))
        factor = np.linalg.cholesky(gram[:, :-1] + np.diag(priors.precisions))
        whitened = np.linalg.solve(factor, gram[:, -1] + priors.precisions * priors.means)
        beta = np.linalg.solve(factor.T, whitened + state.rng.standard_normal(len(gram)))
        state.position = np.r_[state.position[: self.n], beta]
        self.height = self.posterior(state.position)

    def _record(self) -> None:
        state, n_censored = self.state, len(self.target.censored)
        state.history[state.done], state.hidden = state.position, self.posterior.hidden(state.position)
        state.heights[state.done] = self.height - self.posterior.log_jacobian(state.position)
        if n_censored and state.done >= self.burn_in and (state.done - self.burn_in) % state.stride == 0:
            state.snapshots.append(state.hidden[:n_censored].astype(np.float32))
            # Thinning by halves needs no knowledge of the chain's final length.
            if len(state.snapshots) > max(8, min(_MOST_SNAPSHOTS, _MOST_SNAPSHOT_VALUES // n_censored)):
                state.snapshots, state.stride = state.snapshots[::2], 2 * state.stride
        state.done += 1
        due = state.done == self.burn_in or (state.done < self.burn_in and state.done % 200 == 0)
        if due and self.n and state.done >= 100 and not len(self.target.hidden):
            guess = (self.tuning.root @ self.tuning.root.T)[: self.n, : self.n]
            state.leap = fit_mixture(state.history[state.done // 5 : state.done, : self.n], guess)


@dataclass(frozen=True)
class Draws:
    """The first three arrays are over (chain, iteration), with the burn-in."""

    values: Floats  # The nine parameters and the Tobit power, fixed ones too.
    coefficients: Floats
    heights: Floats
    acceptance: Floats
    kept: Indices  # Rows (chain, iteration): the draws that predictions use.
    censored: Floats  # At each of those, the Gaussian values behind the Tobit model's zeros.
    burn_in: int


def collect(target: Target, states: list[State], burn_in: int, total: int) -> Draws:
    history, space = np.array([state.history[:total] for state in states]), target.space
    iterations = [range(burn_in, total, state.stride) for state in states]
    kept = np.array([(chain, i) for chain, own in enumerate(iterations) for i in own])
    snapshots = [each for state, own in zip(states, iterations, strict=True) for each in state.snapshots[: len(own)]]
    return Draws(
        values=np.array([[space.values(position) for position in chain] for chain in history]),
        coefficients=np.ascontiguousarray(history[..., space.size :]),
        heights=np.array([state.heights[:total] for state in states]),
        acceptance=np.array([state.accepted[burn_in:total].mean() for state in states]),
        kept=kept,
        censored=np.array(snapshots, dtype=np.float32).reshape(len(kept), len(target.censored)),
        burn_in=burn_in,
    )
