"""Evaluating batches of hyperparameter values, in threads or on an executor, with a progress bar."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from inla_lite.inference.ep.propagation import propagate
from inla_lite.inference.laplace import Point, evaluate
from inla_lite.inference.marginals.strategies import strategy_of_laplace
from inla_lite.linalg import Workers, progress_bar
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.parallel.memory import has_room_for, require_memory
from inla_lite_base.parallel.threads import factoring_with, thread_pool

_WORTH_THREADS = 0.0015
"""Seconds. A quicker evaluation is mostly Python, so threads would only queue for the interpreter."""
_COSTLY_FLOPS, _COSTLY_NODES, _COSTLY_ROWS, _COSTLY_BOTH = 5e7, 8000, 200_000, 1500
_FEWEST_POINTS, _VECTORS_OF_SITES = 13, 8
_FARTHEST = 30.0
"""From the start, in theta. A factor of 1e13 in any hyperparameter leaves nothing but rounding error."""


class Explorer:
    """Each point starts from the mode that a named neighbour predicts, so no result depends on the workers."""

    def __init__(
        self, model: LatentGaussianModel, strategy: str, workers: Workers | None, always: bool, bar: Any
    ) -> None:
        self.model, self.strategy, self._bar = model, strategy, bar
        self._workers, self._always, self._quickest = workers, always, np.inf
        nodes, rows = model.latent.size, len(model.likelihood.shift)
        self.parameters = [parameter for _, parameter in model.hyper.free]
        self.is_large = nodes > _COSTLY_NODES or rows > _COSTLY_ROWS or model.latent.analysis.cost.flops > _COSTLY_FLOPS
        self.is_costly = self.is_large or min(nodes, rows) > _COSTLY_BOTH
        """Whether points are worth saving. It goes by counts, since a design must not depend on the machine."""
        self.propagates = False
        """Whether points come from expectation propagation, and not from the Laplace approximation."""
        self._kept: dict[bytes, Point | None] = {}
        self._tilt: Callable[[Point], Point] | None = None

    def propagating(self) -> "Explorer":
        _require_memory(self.model, _VECTORS_OF_SITES)
        other = copy(self)
        other.propagates, other._kept, other._quickest = True, {}, np.inf
        return other

    def tilted(self, tilt: Callable[[Point], Point]) -> "Explorer":
        """With a further term in the log density of every point."""
        other = copy(self)
        other._tilt, other._kept = tilt, {}
        return other

    def centre(self, point: Point) -> Point | None:
        """A point with its marginals. They are kept for the design, which will ask for them again."""
        whole = point if point.marginals else self.visit([point.theta], [point])[0]
        self._kept = {point.theta.tobytes(): whole}
        return whole

    def step_to(self, theta: Vector, near: Point | None, *, informed: bool) -> Point | None:
        """A point of a search. Where its marginals are free, it has them, so it can serve a design too."""
        is_free = self.model.likelihood.family.is_gaussian or self.propagates or not len(theta)
        return self.visit([theta], [near], marginals=is_free, informed=informed and len(theta) > 0)[0]

    def announce(self, stage: str) -> None:
        self._bar.set_description_str(stage, refresh=False)

    def visit(
        self,
        thetas: Sequence[Vector] | Matrix,
        near: Sequence[Point | None],
        *,
        marginals: bool = True,
        informed: bool = False,
    ) -> list[Point | None]:
        """A point for each theta, or None where the numbers fail. ``informed`` adds the average information."""
        points = [self._kept.get(theta.tobytes()) for theta in thetas]
        tasks = {
            position: self._task(theta, known, marginals, informed)
            for position, (theta, known) in enumerate(zip(thetas, near, strict=True))
            if points[position] is None and np.all(np.abs(theta - self.model.hyper.start) < _FARTHEST)
        }
        method: Callable[..., Point | None] = propagate if self.propagates else evaluate
        results: Iterator[Point | None] = (self._timed(method, task) for task in tasks.values())
        if self._workers and len(tasks) > 1 and (self._always or self._quickest > _WORTH_THREADS):
            results = self._workers.map(method, tasks.values())
        for position, point in zip(tasks, results, strict=True):
            points[position] = self._tilt(point) if point and self._tilt else point
            self._bar.update()
        return points

    def _task(self, theta: Vector, near: Point | None, marginals: bool, informed: bool) -> tuple[Any, ...]:
        if self.propagates:
            return self.model, theta, near and replace(near, marginals=None), marginals
        start = None if near is None else near.predict_mode(theta)
        return self.model, theta, start, strategy_of_laplace(self.strategy) if marginals else None, informed

    def _timed(self, method: Callable[..., Point | None], task: tuple[Any, ...]) -> Point | None:
        began = time.perf_counter()
        point = method(*task)
        if point is not None:
            self._quickest = min(self._quickest, time.perf_counter() - began)
        return point


def _require_memory(model: LatentGaussianModel, vectors_a_row: int = 1) -> None:
    (rows, nodes), dimension = model.design.matrix.shape, len(model.hyper.start)
    kept = 8.0 * (_FEWEST_POINTS if dimension else 1) * (vectors_a_row * rows + (3 + dimension) * nodes)
    require_memory(
        model.working_bytes + kept,
        f"A fit of {rows:,} rows and {nodes:,} nodes",
        "Use a coarser mesh or fewer times, or sum the rows that share a place and covariates.",
    )


@contextmanager
def exploring(
    model: LatentGaussianModel, *, strategy: str, threads: int, executor: Any, progress: bool | None
) -> Iterator[Explorer]:
    # With an executor too: the search for the mode goes a point at a time, here, and all the points come back.
    _require_memory(model)
    with ExitStack() as stack:
        bar = stack.enter_context(progress_bar(progress, "Fitting", unit=" points"))
        stack.enter_context(factoring_with(threads))
        has_room = threads > 1 and has_room_for(model.working_bytes, threads)
        pool = stack.enter_context(thread_pool(threads)) if executor is None and has_room else executor
        workers = None if pool is None else stack.enter_context(Workers(pool, model, task_bytes=model.working_bytes))
        yield Explorer(model, strategy, workers, executor is not None, bar)
