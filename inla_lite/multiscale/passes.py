"""A fit, as steps from one ``Progress`` to the next. Each step is one pass over the days.

The shared terms' posterior mean solves ``(Q + sum(B' inv(V) B)) x = sum(B' inv(V) y)``, where the sums run over the
days and V is the covariance that a day's own unknowns and its noise give to its data.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from inla_lite.linalg import Workers
from inla_lite.multiscale.conjugate_gradients import State, begin, step
from inla_lite.multiscale.days import Days, Simulation
from inla_lite.multiscale.preconditioner import Modes, Preconditioner
from inla_lite.multiscale.progress import Progress, Stage
from inla_lite.multiscale.scoring import Surface
from inla_lite.multiscale.snapshots import snapshot, spread
from inla_lite.multiscale.term_priors import Priors
from inla_lite_base.arrays import Matrix, Vector

Map = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
NEAR_ENOUGH = 0.1
"""The estimation ends when no hyperparameter is more posterior sds than this from the mode."""
MOST_ROUNDS = 50
_NEAR = 10.0
"""Farther from the mode than so many sds, the steps do better without the bend."""
_ROUGHEST = 1.0
"""The tolerance of a solve while the mode is far away."""


class NotConvergedError(RuntimeError):
    """A solve has used up its iterations. With a checkpoint, a call that allows more goes on from there."""


class Options(NamedTuple):
    members: Simulation
    probes: Simulation
    tolerance: float
    max_iterations: int


@contextmanager
def mapping(executor: Any, days: Days, *shared: Any) -> Iterator[Map]:
    """Results come in order, so that their sum is the same to the last bit whoever computed them."""
    if executor is None:
        yield starmap
    else:
        with Workers(executor, days, *shared, task_bytes=days.structure.daily.bytes) as workers:
            yield workers.map


class System:
    """The equations of the shared terms at one value of theta."""

    def __init__(self, modes: Modes, days: Days, each: Map, theta: Vector) -> None:
        self.theta, self._modes, self._days, self._each = theta, modes, days, each
        self.prior = Priors(modes.structure, modes.structure.shared, theta)

    @cached_property
    def precondition(self) -> Preconditioner:
        return Preconditioner(self._modes, self.prior, self.theta)

    def multiply(self, direction: Matrix) -> Matrix:
        total = self.prior.times(direction)
        list(self._pass(Days.product, total, [direction]))
        return total

    def residual(self, means: Matrix, simulation: Simulation, count: int) -> tuple[Matrix, Matrix, list[np.ndarray]]:
        """With each day's fingerprint, and the first few ``Derivatives``, for means that are the solution."""
        total, derivatives, fingerprints = -self.prior.times(means), self.prior.derivatives(means, count), []
        offset = offset_of(self.prior.draw(simulation.sets, simulation.rng()), means)
        for fingerprint, *shares in self._pass(Days.residual, total, [offset], simulation, count):
            derivatives = list(map(np.add, derivatives, shares))
            fingerprints.append(fingerprint)
        return total, np.array(fingerprints), derivatives

    def working_residual(self, solution: Matrix, mean: Matrix) -> tuple[Matrix, Matrix]:
        """With the information. That is a minimum over the solution, so its error is of the second order."""
        total, offset = -self.prior.times(solution), self.prior.working_variates(mean) - solution
        products = -solution.T @ total
        for (own,) in self._pass(Days.information, total, [offset, mean]):
            products += own
        return total, (products + products.T) / 4

    def _pass(self, task: Callable[..., Any], total: Matrix, values: list[Matrix], *more: Any) -> Iterator[list[Any]]:
        """Adds the first of each day's results to the total, and yields the rest."""
        terms, days = self._days.structure.shared, range(self._days.structure.days)
        jobs = ((self._days, self.theta, day, *(snapshot(terms, own, day) for own in values), *more) for day in days)
        for day, (pull, *rest) in enumerate(self._each(task, jobs)):
            spread(terms, pull, day, total)
            yield rest


def offset_of(starts: Matrix, means: Matrix) -> Matrix:
    """What the shared terms add to the simulated data, less what their solution explains of all the data."""
    return np.pad(starts, ((0, 0), (1, 0))) - means


def first_progress(modes: Modes, options: Options) -> Progress:
    theta, size = modes.structure.hyper.start, modes.structure.shared_size
    stage, simulation = (Stage.SCORE, options.probes) if len(theta) else (Stage.ENSEMBLE, options.members)
    zeros, means, working = np.zeros_like(theta), np.zeros((size, 1 + simulation.sets)), np.zeros((size, len(theta)))
    distance = np.inf if len(theta) else 0.0
    square = np.diag(zeros)
    return Progress(stage, 0, theta, zeros, zeros, square, square, zeros, zeros, distance, means, working, square)


def passes(progress: Progress, modes: Modes, days: Days, each: Map, options: Options) -> Iterator[tuple[Progress, str]]:
    """The progress after each pass, and a line about it."""
    system = None
    while progress.stage != Stage.DONE:
        if system is None or not np.array_equal(system.theta, progress.theta):
            system = System(modes, days, each, progress.theta)
        stage, state, tolerance = Stage(progress.stage), progress.state, options.tolerance
        title = "Ensemble" if stage == Stage.ENSEMBLE else f"Round {progress.rounds + 1}, {stage.name.lower()}"
        if stage != Stage.ENSEMBLE:
            tolerance = max(tolerance, min(progress.distance / 20, _ROUGHEST))
            tolerance = np.sqrt(tolerance) if stage == Stage.INFORMATION else tolerance
        if state is None or state.error <= tolerance:
            # A residual that is only updated drifts with rounding, so a solve ends on one that is computed afresh.
            state, finished = _afresh(progress, system, modes, options)
            progress = finished if state.error <= tolerance else progress._replace(state=state)
            yield progress, f"{title}: error {state.error:.3g} by the true residual"
        elif state.iterations < options.max_iterations:
            progress = progress._replace(state=(state := step(state, system.multiply, system.precondition)))
            yield progress, f"{title}: error {state.error:.3g} after iteration {state.iterations}"
        else:
            raise NotConvergedError(
                f"The iteration has not converged: after {state.iterations} iterations the error is "
                f"{state.error:.3g}, and the tolerance {tolerance:.3g}. Raise max_iterations."
            )


def _afresh(progress: Progress, system: System, modes: Modes, options: Options) -> tuple[State, Progress]:
    """The state by the true residual, and the progress that follows if that is small enough."""
    state, stage = progress.state, progress.stage
    solution = state.solution if state else progress.working if stage == Stage.INFORMATION else progress.means
    if stage == Stage.INFORMATION:
        residual, information = system.working_residual(solution, progress.means[:, :1])
        finished = _stepped(progress._replace(working=solution, information=information), modes, options)
    elif stage == Stage.SCORE:
        residual, _, found = system.residual(solution, options.probes, 3 if progress.distance < _NEAR else 2)
        squares, score, bend, *_ = *found, np.zeros_like(progress.bend)
        finished = progress._replace(stage=Stage.INFORMATION, means=solution, squares=squares, score=score, bend=bend)
    else:
        residual, fingerprints, _ = system.residual(solution, options.members, 0)
        finished = progress._replace(stage=Stage.DONE, means=solution, fingerprints=fingerprints)
    state = begin(solution, residual, system.precondition, state.iterations if state else 0)
    return state, finished._replace(state=state if stage == Stage.ENSEMBLE else None)


def _stepped(progress: Progress, modes: Modes, options: Options) -> Progress:
    """At the next theta."""
    surface = Surface(modes.structure.hyper, progress.theta, progress.derivatives, options.probes.sets)
    distance, move = surface.distance, surface.step(progress.last_step, progress.last_gradient)
    moved = progress._replace(
        stage=Stage.SCORE,
        rounds=progress.rounds + 1,
        theta=progress.theta + move,
        last_step=move,
        last_gradient=surface.gradient,
        distance=distance,
    )
    if (distance > NEAR_ENOUGH or progress.distance >= _NEAR) and moved.rounds < MOST_ROUNDS:
        return moved
    means = np.pad(progress.means[:, :1], ((0, 0), (0, options.members.sets)))
    return moved._replace(stage=Stage.ENSEMBLE, means=means, working=progress.working[:, :0])
