"""Evaluating batches of hyperparameter values, in threads or on an executor, with a progress bar."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from inla_lite.inference.laplace import Point, evaluate
from inla_lite.linalg import Workers, progress_bar
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.parallel.memory import has_room_for, require_memory
from inla_lite_base.parallel.threads import factoring_with, thread_pool

_WORTH_THREADS = 0.0015
"""Seconds. A quicker evaluation is mostly Python, so threads would only queue for the interpreter."""
_COSTLY_FLOPS, _COSTLY_ROWS = 5e7, 200_000
_FEWEST_POINTS = 13
_FARTHEST = 30.0
"""From the start, in theta. A factor of 1e13 in any hyperparameter leaves nothing but rounding error."""


class Explorer:
    """Each point starts from the mode that a named neighbour predicts, so no result depends on the workers."""

    def __init__(
        self, model: LatentGaussianModel, strategy: str, workers: Workers | None, always: bool, bar: Any
    ) -> None:
        self.model, self._strategy, self._bar = model, strategy, bar
        self._workers, self._always, self._quickest = workers, always, np.inf
        self.is_costly = model.latent.analysis.cost.flops > _COSTLY_FLOPS or len(model.likelihood.shift) > _COSTLY_ROWS
        """Whether points are worth saving. It goes by counts, since a design must not depend on the machine."""

    def announce(self, stage: str) -> None:
        self._bar.set_description(stage, refresh=False)

    def visit(
        self, thetas: Sequence[Vector] | Matrix, near: Sequence[Point | None], *, marginals: bool = True
    ) -> list[Point | None]:
        """A point for each theta, or None where the numbers fail."""
        strategy = self._strategy if marginals else None
        tasks = {
            position: (self.model, theta, None if known is None else known.predict_mode(theta), strategy)
            for position, (theta, known) in enumerate(zip(thetas, near, strict=True))
            if np.all(np.abs(theta - self.model.hyper.start) < _FARTHEST)
        }
        results: Iterator[Point | None] = map(self._timed, tasks.values())
        if self._workers and len(tasks) > 1 and (self._always or self._quickest > _WORTH_THREADS):
            results = self._workers.map(evaluate, tasks.values())
        points: list[Point | None] = [None] * len(near)
        for position, point in zip(tasks, results, strict=True):
            points[position] = point
            self._bar.update()
        return points

    def _timed(self, task: tuple[Any, ...]) -> Point | None:
        began = time.perf_counter()
        point = evaluate(*task)
        if point is not None:
            self._quickest = min(self._quickest, time.perf_counter() - began)
        return point


def _require_memory(model: LatentGaussianModel) -> None:
    (rows, nodes), dimension = model.design.matrix.shape, len(model.hyper.start)
    kept = 8.0 * (_FEWEST_POINTS if dimension else 1) * (rows + (3 + dimension) * nodes)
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
