"""One Markov chain. Its proposals adapt during the burn-in, and stand still after it.

An iteration has a random walk, whose shape adapts by Vihola's robust rule. With nothing hidden it also has
independent proposals, from a mixture fitted to the chain's past, which cross the posterior in one move.
"""

import math
from dataclasses import dataclass

import numpy as np

from inla_lite_base.arrays import Floats, Indices
from spate.fitting.mcmc.student_proposal import Mixture, fit_mixture
from spate.fitting.mcmc.target import Conditional, Target
from spate.fitting.mcmc.tuning import Tuning
from spate.fitting.parameter_space import POWER
from spate.model.parameters import RHO1, TAU2

_LEAPS, _ACCEPTANCE = 3, 0.25
_MOST_SNAPSHOTS, _MOST_SNAPSHOT_VALUES = 500, 20_000_000


@dataclass
class State:
    """All that a chain needs to go on as if it had never stopped."""

    position: Floats
    hidden: Floats
    walk: Floats  # A square root of the covariance of a step.
    leap: Mixture
    history: Floats  # The position after each iteration. Rows from ``done`` on are blank.
    heights: Floats
    accepted: Floats  # The share of each iteration's steps of the walk.
    snapshots: list[Floats]  # The censored values at every ``stride``-th draw, which predictions need.
    rng: np.random.Generator
    stride: int = 1
    done: int = 0


def first_state(target: Target, tuning: Tuning, index: int, rng: np.random.Generator) -> State:
    """Chains start apart, and take the modes in turn, so that R-hat can see a failure to mix."""
    mode, height, n = tuning.modes[index % len(tuning.modes)], Conditional(target, tuning.hidden), target.n_walked
    offset = tuning.root @ rng.standard_normal(target.size) * (3 if len(target.hidden) else 2)
    tried = (mode + offset / 2**halvings for halvings in range(8))
    position = next((place for place in tried if height(place) > height(mode) - 30 * target.size), mode)
    spread = np.linalg.cholesky((tuning.root @ tuning.root.T)[:n, :n])
    walk, blank = 2.38 / math.sqrt(max(n, 1)) * spread, np.empty(0)
    history, leap = np.empty((0, target.size)), Mixture.around(tuning.modes[0, :n], 1.2 * spread)
    return State(position, tuning.hidden, walk, leap, history, blank, blank, [], rng)


class Chain:
    def __init__(self, target: Target, tuning: Tuning, state: State, burn_in: int, total: int) -> None:
        self.target, self.tuning, self.state, self.burn_in = target, tuning, state, burn_in
        for name in ("history", "heights", "accepted"):
            past = getattr(state, name)
            setattr(state, name, np.concatenate([past, np.zeros((max(total - len(past), 0), *past.shape[1:]))]))
        self.n, self.space = target.n_walked, target.space
        # A periodic drift is kept in the period that is centred on the best mode.
        self.windows = [(at, tuning.modes[0, at], period) for at, period in self.space.drifts if self.space.periodic]
        self._condition()

    def _condition(self) -> None:
        self.posterior = Conditional(self.target, self.state.hidden)
        self.height = self.posterior(self.state.position)

    def advance(self, count: int) -> None:
        state, target = self.state, self.target
        walks = self.tuning.walks if self.n else 0
        # A wild proposal may overflow. It then has no density, and is refused.
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(count):
                if len(target.hidden):
                    self._redraw()
                state.accepted[state.done] = sum([self._walk(walks) for _ in range(walks)]) / walks if walks else 1
                if self.n and not len(target.hidden):
                    self._leaps()
                if self.space.polar:
                    self._reshape()
                if len(self.tuning.modes) > 1 and state.done % 4 == 0:
                    self._change_mode()
                if target.gibbs:
                    self._draw_coefficients()
                self._record()

    def _try(self, move: Floats, log_ratio: float = 0.0) -> tuple[float, bool]:
        """A Metropolis step: its probability, and whether it was taken."""
        position = self.state.position.copy()
        position[: self.n] += move
        for at, middle, period in self.windows:
            position[at] = middle + math.remainder(position[at] - middle, period)
        height = self.posterior(position)
        chance = math.exp(min(0.0, height - self.height + log_ratio)) if height > -math.inf else 0.0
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
        if len(target.gaps) and TAU2 in self.space.free:
            errors = target.gaussian(values[POWER], state.hidden[: len(target.censored)]) - field
            self._move_nugget(errors[~np.isnan(errors)], values, beta)
        state.hidden = target.draw_hidden(field, self.space.values(state.position)[TAU2], state.rng)
        self._condition()

    def _move_nugget(self, errors: Floats, values: list[float], beta: Floats) -> None:
        """Given the field, and without the gaps, whose made-up noise would hold the nugget where it is."""
        state, at, squares = self.state, self.space.free.index(TAU2), float(errors @ errors)

        def height(log: float) -> float:
            prior = self.target.priors([*values[:TAU2], math.exp(log), *values[TAU2 + 1 :]], beta)
            return prior + (1 - len(errors) / 2) * log - squares * math.exp(-log) / 2

        state.position, here = state.position.copy(), height(state.position[at])
        for step in 3 / math.sqrt(len(errors)) * state.rng.standard_normal(4):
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
        state.history[state.done], state.heights[state.done] = state.position, self.height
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
