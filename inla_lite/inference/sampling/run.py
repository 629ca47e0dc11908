"""Running the chains: their start, their warm-up and their draws.

``target`` gives the coordinates, ``chain`` the moves, and ``warm_up`` the tuning. The chains advance together, a
stretch at a time. Each stretch has a seed of its own, so no draw depends on the threads or the workers.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from inla_lite.inference.sampling.chain import RATES, Stretch, Tuning, advance, first_state
from inla_lite.inference.sampling.evenness import sweep_length
from inla_lite.inference.sampling.proposal import Proposal
from inla_lite.inference.sampling.propriety import refuse_improper
from inla_lite.inference.sampling.target import Target
from inla_lite.inference.sampling.warm_up import retuned
from inla_lite.inference.solution import Solution
from inla_lite.linalg import Workers, progress_bar
from inla_lite.linalg.design import Design
from inla_lite.model.joint import JointModel
from inla_lite_base.arrays import Vector
from inla_lite_base.parallel.memory import has_room_for, require_memory
from inla_lite_base.parallel.threads import factoring_with, thread_pool

FEWEST_DRAWS = 10
_ROUNDS = ((100, 0.5), (160, 0.25), (300, 0.15), (600, 0.1))
"""Of warm-up: the iterations of all the chains together, and the gain of the step. Only the first is always needed."""
_FEWEST_ITERATIONS = 20
_WORK_A_STRETCH, _WORK_A_ROW, _WORTH_THREADS = 1e9, 2e3, 1e7
"""In floating-point operations. A smaller iteration is mostly Python, so threads would only queue."""


class Chains(NamedTuple):
    """The draws, with an axis of chains and then one of iterations.

    Attributes
    ----------
    rates : array
        As in ``Stretch``.
    warm_up, wanted : int
        The iterations of each chain that were discarded, and those that were to be kept. Ctrl-C leaves fewer.
    seed : int
        The one that was used, also where none was given.
    """

    theta: np.ndarray
    latent: np.ndarray
    rates: Vector
    warm_up: int
    wanted: int
    seed: int


def run_chains(
    joint: JointModel,
    solution: Solution,
    draws: int,
    chains: int,
    seed: int | None,
    executor: Any,
    threads: int,
    progress: bool | None,
) -> Chains:
    model, quadrature = solution.at.model, solution.quadrature
    require_memory(
        8.0 * chains * (draws + _ROUNDS[1][0]) * (model.latent.size + len(model.hyper.start)) + model.working_bytes,
        f"Keeping {chains * draws:,} draws of {model.latent.size:,} nodes",
        "Ask for fewer draws or chains.",
    )
    with ExitStack() as stack:
        bar = stack.enter_context(progress_bar(progress, "Warming up", unit=" draws"))
        stack.enter_context(factoring_with(threads))
        target = Target(joint, solution)
        refuse_improper(joint, target, quadrature.best)
        work = model.latent.analysis.cost.flops + _WORK_A_ROW * sum(model.design.matrix.shape)
        team = min(threads, chains)
        if executor is None and team > 1 and work > _WORTH_THREADS and has_room_for(model.working_bytes, team):
            executor = stack.enter_context(thread_pool(team))
        workers = executor and stack.enter_context(Workers(executor, target, task_bytes=model.working_bytes))
        seed = int(np.random.default_rng(seed).integers(2**63))
        runner = _Runner(target, solution, chains, seed, workers, int(np.clip(_WORK_A_STRETCH / work, 4, 100)), bar)
        may_jump = target.true is not None and type(model.design) is Design
        warm_up = runner.warm_up(range(model.latent.size - len(joint.scalars), model.latent.size) if may_jump else ())
        bar.set_description_str("Sampling", refresh=False)
        bar.reset(total=chains * draws)
        return Chains(*runner.keep(draws), warm_up, draws, seed)


class _Runner:
    def __init__(
        self, target: Target, solution: Solution, chains: int, seed: int, workers: Workers | None, length: int, bar: Any
    ) -> None:
        self._target, self._quadrature, self._seed, self._length = target, solution.quadrature, seed, length
        self._map, self._bar, self._stretches = workers.map if workers else starmap, bar, 0
        mode = solution.quadrature.best.theta
        self._tuning = Tuning(Proposal.of(solution.quadrature.cloud) if len(mode) else None)
        self._states = [first_state(target, self._tuning, mode, [seed, chain, 0]) for chain in range(chains)]

    def _advance(self, count: int, gain: float = 0.0) -> Iterator[list[Stretch]]:
        """A stretch of each chain at a time."""
        tunings, length = [self._tuning] * len(self._states), min(self._length, 20) if gain else self._length
        for start in range(0, count, length):
            self._stretches += 1
            tasks = [
                (self._target, tuning, state, min(length, count - start), [self._seed, chain, self._stretches], gain)
                for chain, (tuning, state) in enumerate(zip(tunings, self._states, strict=True))
            ]
            found: list[Stretch] = []
            for stretch in self._map(advance, tasks):
                found.append(stretch)
                self._bar.update(len(stretch.theta))
            self._states, tunings = (
                [own.state for own in found],
                [self._tuning._replace(step=own.step) for own in found],
            )
            yield found

    def warm_up(self, scalars: Sequence[int]) -> int:
        """``scalars`` are the nodes that may jump. Returns the iterations that each chain took."""
        total = 0
        for number, (iterations, gain) in enumerate(_ROUNDS):
            count = max(iterations // len(self._states), _FEWEST_ITERATIONS)
            chains = list(zip(*self._advance(count, gain), strict=True))
            self._tuning, is_settled = retuned(self._tuning, self._quadrature.cloud, chains, () if number else scalars)
            total += count
            stretches, is_last = [stretch for chain in chains for stretch in chain], number == len(_ROUNDS) - 1
            if (is_settled or is_last) and (length := sweep_length(self._target, self._tuning, stretches)):
                self._tuning, self._length = self._tuning._replace(sweeps=True), min(self._length, length)
                break
            if is_settled and number > bool(self._tuning.scalars):
                break
        return total

    def keep(self, draws: int) -> tuple[np.ndarray, np.ndarray, Vector]:
        sizes = len(self._states[0].theta), self._target.model.latent.size
        (theta, latent), done = (np.empty((len(self._states), draws, size)) for size in sizes), 0
        rates = np.zeros(RATES)
        try:
            for stretches in self._advance(draws):
                count = len(stretches[0].theta)
                for chain, own in enumerate(stretches):
                    theta[chain, done : done + count], latent[chain, done : done + count] = own.theta, own.latent
                rates, done = rates + count * np.mean([own.rates for own in stretches], axis=0), done + count
        except KeyboardInterrupt:
            if done < FEWEST_DRAWS:
                raise
        return np.ascontiguousarray(theta[:, :done]), np.ascontiguousarray(latent[:, :done]), rates / done
