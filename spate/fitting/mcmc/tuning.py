"""Where the chains start, and their first proposals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from inla_lite_base.arrays import Floats
from spate.errors import InputError
from spate.filters.gap_filter import GapFilter
from spate.filters.grid_filter import Filter
from spate.fitting.mcmc.target import Conditional, Target
from spate.fitting.optimiser import climb
from spate.fitting.parameter_space import ALL_NAMES, POWER
from spate.fitting.starting_values import find_modes, least_squares
from spate.model.parameters import RHO0, RHO1, SIGMA2, TAU2, ZETA


@dataclass(frozen=True)
class Tuning:
    """What all chains share."""

    modes: Floats  # Positions near the posterior's modes, the best first.
    root: Floats  # Of the covariance at the best, given the hidden values.
    hidden: Floats
    refresh: int  # Every so many iterations, the gaps are drawn afresh from their exact conditional law.
    walks: int  # The steps of the random walk in an iteration.


def first_guess(target: Target) -> tuple[float, Floats]:
    """A Tobit power that makes the positive values the upper tail of a normal law, and that law's censored values."""
    if not target.tobit:
        return 1.0, np.empty(0)
    dry, total = len(target.censored), len(target.censored) + len(target.logs)
    scores, logs = special.ndtri((np.arange(dry, total) + 0.5) / total), np.sort(target.logs)
    powers = np.geomspace(0.3, 6, 30) if POWER in target.space.free else [target.space.base[POWER]]
    power = float(max(powers, key=lambda power: np.corrcoef(scores, np.exp((logs - logs[-1]) / power))[0, 1]))
    sd = float(np.std(np.exp(logs / power)) / scores.std())
    edge = special.ndtri(max(dry, 0.5) / total)
    return power, np.full(dry, -sd * (edge + math.exp(-(edge**2) / 2) / math.sqrt(2 * math.pi) / special.ndtr(edge)))


def tune(target: Target, start: dict[str, float], rng: np.random.Generator) -> Tuning:
    problem, space = target.problem, target.space
    power, hidden = first_guess(target)
    beta, residuals = least_squares(problem, target.gaussian(power, hidden))
    variance, modes = float(np.nanmean(residuals**2)), []
    for found in find_modes(problem, space, residuals, start):
        values = [*space.values(found)[:9], power]
        # The maximum may be at a limit, which is far out on a log scale and has no posterior mass.
        floors = {RHO0: 1e-3, SIGMA2: 1e-3 * variance, ZETA: 0.01, RHO1: 1e-3, TAU2: 1e-3 * variance}
        for i in set(floors) & set(space.free):
            values[i] = max(values[i], floors[i])
        for i in space.free:
            if ALL_NAMES[i] in start and not math.isfinite(dict(target.priors.of_values)[i](values[i])):
                values[i] = start[ALL_NAMES[i]] or values[i]
        values, beta = target.priors.within_support(values, beta, space)
        modes.append(np.r_[space.position(values), beta])
    sizes = np.sqrt((problem.design**2).mean(axis=(1, 2)))
    widths, chosen = np.r_[space.widths, 10 * math.sqrt(variance) / sizes], None
    position = modes[0]
    root: Floats = np.empty((0, 0))
    for _ in range(4 if len(target.hidden) else 1):
        values, beta = space.values(position), position[space.size :]
        for _ in range(10 if len(target.censored) else min(len(target.gaps), 1)):
            chosen = target.without_gaps(values[POWER], hidden)
            hidden = target.draw_hidden(target.draw_field(values, beta, chosen, rng), values[TAU2], rng)
        height = Conditional(target, hidden, position)
        if height(position) == -math.inf:
            raise InputError(
                "The posterior is zero where the chains would start. Check priors and fixed, or give start."
            )
        if target.size:
            position, root = climb(height, position, widths, 3 if len(target.hidden) else 20)
        hidden = height.hidden(position)
    rivals = [mode if len(target.hidden) else climb(height, mode, widths, 20)[0] for mode in modes[1:]]
    rivals = [mode for mode in rivals if space.drift_gap(mode, position) > 0.02 and height(mode) > -math.inf]
    return Tuning(np.array([position, *rivals]), root, hidden, *_schedule(target, chosen))


def _schedule(target: Target, exact: Filter | None) -> tuple[int, int]:
    """How often gaps are drawn afresh, and the steps of the walk in an iteration."""
    if not len(target.hidden):
        return 1, 1
    # Redrawn given the field, and the field given them, the values inside a hole would hardly move.
    holed = isinstance(exact, GapFilter) and exact.has_holes
    return 1 if holed else 20, 1 if target.has_slope else 6
