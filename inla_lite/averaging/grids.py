"""Grids of conditional fits: every listed value, and along bounded parameters a lattice that finds the mass.

The lattice is even in the logits. It grows outward from its highest places, and its steps are halved until they are
about a posterior sd. The trapezoid rule then errs by far less than the fits do.
"""

import math
from itertools import product

import numpy as np

from inla_lite.averaging.runner import Place, Runner
from inla_lite.averaging.weighing import Weighing, weigh
from inla_lite_base.arrays import Vector

_FIRST_STEP, _FINEST, _FARTHEST = 2.0, 2.0**-20, 20.0
_DEPTH = 7.5
"""How far below the top a place must be to need no neighbours."""
_WHOLE_DEPTH = 12.0
"""How far down the density is interpolated, where no part of it is missing."""
_SHARPEST = 1.5
"""The second difference of the log density that is resolved: a step of 1.2 sd."""


def listed_places(runner: Runner) -> list[Place]:
    """With zero for each bounded parameter."""
    return list(product(*(map(float, range(len(each.values) or 1)) for each in runner.parameters)))


def on_grid(runner: Runner, most: int) -> Weighing:
    bounded = [axis for axis, each in enumerate(runner.parameters) if not each.values]
    steps, places = np.zeros(len(runner.parameters)), listed_places(runner)
    steps[bounded] = _FIRST_STEP
    reach = (0, -1, 1, -2, 2) if len(bounded) == 1 else (0, -1, 1)
    places = [moved for place in places for moved in _around(place, steps, reach)]
    for wave in (places[len(places) // 2 :][:1], places[::4], places):
        runner.visit(wave)
    runner.require_a_fit()
    is_done = not bounded
    while bounded and _grow(runner, steps, most):
        bends = np.array([_bend(runner, steps, axis) for axis in range(len(steps))])
        if is_done := bends.max() <= _SHARPEST or steps[bounded].min() <= _FINEST:
            break
        steps /= np.where(bends > 16 * _SHARPEST, 4, np.where(bends > _SHARPEST, 2, 1))
    volumes = dict.fromkeys(runner.visits, float(np.log(steps[bounded]).sum()))
    found = weigh(runner, "grid", volumes, _DEPTH if bounded and len(steps) > 1 else _WHOLE_DEPTH)
    if not is_done:
        found.warnings.append(
            f"The grid did not cover the posterior within {most:,} fits, so the weights may be wrong. Give narrower "
            "bounds, or raise max_fits."
        )
    return found


def _around(place: Place, steps: Vector, reach: tuple[int, ...] = (0, -1, 1)) -> list[Place]:
    moves = ([at + step * count for count in reach] if step else [at] for at, step in zip(place, steps, strict=True))
    return list(product(*moves))


def _high(runner: Runner) -> dict[Place, float]:
    top = max(visit.height for visit in runner.visits.values())
    return {place: visit.height - top for place, visit in runner.visits.items() if visit.height > top - _DEPTH}


def _grow(runner: Runner, steps: Vector, most: int) -> bool:
    # The next listed value needs its share of the lattice too, since the density is interpolated through it.
    moves = steps + [bool(each.values) and each.is_continuous for each in runner.parameters]
    ranges = [(0, len(each.values) - 1) if each.values else (-_FARTHEST, _FARTHEST) for each in runner.parameters]
    while True:
        wanted = dict.fromkeys(
            beside
            for place in _high(runner)
            for beside in _around(place, moves)
            if beside not in runner.visits
            and all(low <= at <= high for at, (low, high) in zip(beside, ranges, strict=True))
        )
        if not wanted or len(runner.visits) + len(wanted) > most:
            return not wanted
        runner.visit(wanted)


def _bend(runner: Runner, steps: Vector, axis: int) -> float:
    """The posterior mean of the size of the log density's second difference along an axis."""
    total = mass = 0.0
    for place, height in _high(runner).items():
        line = [runner.visits.get(at) for at in _around(place, steps * (np.arange(len(steps)) == axis))]
        if len(heights := [visit.height for visit in line if visit and visit.height > -math.inf]) == 3:
            total += math.exp(height) * abs(heights[1] + heights[2] - 2 * heights[0])
        elif steps[axis] > _FIRST_STEP / 16:
            total += math.exp(height) * 10 * _SHARPEST  # A failure, or an edge of the prior, lies beside it.
        mass += math.exp(height)
    return total / mass
