"""How many draws to make, from which random streams, and on which threads or workers."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np

from excursions.checks import check_whole
from excursions.errors import InputError
from excursions.estimators.approximations import Approximation, Field
from excursions.estimators.normals import QuickGenerator
from inla_lite.linalg import Workers, available_threads, progress_bar, single_blas_thread
from inla_lite_base.arrays import Indices, Vector

Result = TypeVar("Result")
Job: TypeAlias = Callable[[int, np.random.Generator], Result]
"""It makes a block of so many draws."""
Batch: TypeAlias = tuple[Callable[[], Job[Result]], Sequence[int]]
"""What makes a job ready, perhaps by a factorisation, and the widths of its blocks."""

# With 100 draws expected in a tail, its probability is known to 10%.
_FEWEST_IN_TAIL = 100
_FEWEST_IN_A_RUN, _MOST_FOR_A_TOLERANCE = 500, 20_000_000
_MOST_VALUES, _FEWEST_BY_DEFAULT = 500_000_000, 10_000
"""Where each location is costly, the default draws no more values than the first, unless that leaves too few draws."""
_TASKS_A_SLOT = 4


@dataclass(frozen=True)
class Sampling:
    """The arguments that every public function shares. Threads, workers and progress don't affect the result."""

    n_samples: int | None
    tolerance: float | None
    seed: int
    threads: int
    progress: bool | None
    attempt: int = 0
    workers: Workers | None = None
    most_by_default: int = _MOST_FOR_A_TOLERANCE

    @classmethod
    def checked(
        cls, n_samples: int | None, tolerance: float | None, seed: int, threads: int | None, progress: bool | None
    ) -> "Sampling":
        if not (tolerance is None or (isinstance(tolerance, Real) and 1e-12 <= float(tolerance) < 1)):
            raise InputError(f"tolerance can't be {tolerance!r}. Pass a standard error from 1e-12 to 1, such as 0.001.")
        return cls(
            None if n_samples is None else check_whole(n_samples, "n_samples", least=4),
            tolerance,
            check_whole(seed, "seed", least=0),
            available_threads() if threads is None else check_whole(threads, "threads", least=1),
            progress,
        )

    @contextmanager
    def on(self, executor: Any, field: Field) -> Iterator["Sampling"]:
        """The same, with the draws made on any executor. Each worker gets the posterior once within the block."""
        Workers.check(executor, InputError)
        own = self
        if isinstance(field, Approximation) and field.draws_each_location:
            own = replace(self, most_by_default=max(_MOST_VALUES // field.marginals.mean.size, _FEWEST_BY_DEFAULT))
        if executor is None or not isinstance(field, Approximation):
            yield own
        else:
            with Workers(executor, field, field.source, field.marginals) as workers:
                yield replace(own, workers=workers)

    def count(self, default: int) -> int:
        """The number of draws, where there is no tolerance."""
        return self.n_samples or min(default, self.most_by_default)

    def generator(self, stream: int) -> np.random.Generator:
        """One of the seed's independent streams. A block has its own, whichever thread draws it."""
        return QuickGenerator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(self.attempt, stream))))

    def run(self, batches: Iterable[Batch[Result]], total: int) -> Iterator[Result]:
        """Yield the result of each block, in order, with few of them in memory at once."""
        with single_blas_thread(), progress_bar(self.progress, "Drawing", total=total) as bar:
            for width, result in self._on_workers(batches, total) if self.workers else self._in_threads(batches):
                yield result
                bar.update(width)

    def _in_threads(self, batches: Iterable[Batch[Result]]) -> Iterator[tuple[int, Result]]:
        pending: deque[tuple[int, Future[Result]]] = deque()
        streams = itertools.count(1)

        def finish(*, keep: int) -> Iterator[tuple[int, Result]]:
            while len(pending) > keep:
                width, future = pending.popleft()
                yield width, future.result()

        with ThreadPoolExecutor(self.threads) as pool:
            for prepare, widths in batches:
                job = prepare()
                for width in widths:
                    pending.append((width, pool.submit(job, width, self.generator(next(streams)))))
                    yield from finish(keep=_TASKS_A_SLOT * self.threads)
            yield from finish(keep=0)

    def _on_workers(self, batches: Iterable[Batch[Result]], total: int) -> Iterator[tuple[int, Result]]:
        """A task makes its job ready for itself, so a batch is split only if it would hold up the others."""
        assert self.workers is not None
        plain, streams = replace(self, workers=None), itertools.count(1)
        most = total / (_TASKS_A_SLOT * self.workers.slots)

        def tasks() -> Iterator[tuple[Any, ...]]:
            for prepare, widths in batches:
                blocks = [(width, next(streams)) for width in widths]
                length = math.ceil(len(blocks) / math.ceil(sum(widths) / most))
                for start in range(0, len(blocks), length):
                    yield prepare, blocks[start : start + length]

        return itertools.chain.from_iterable(self.workers.map(plain._draw, tasks()))

    def _draw(self, prepare: Callable[[], Job[Result]], blocks: list[tuple[int, int]]) -> list[tuple[int, Result]]:
        job = prepare()
        return [(width, job(width, self.generator(stream))) for width, stream in blocks]

    def settle(
        self,
        estimate: Callable[[int, "Sampling"], Result],
        error: Callable[[Result], float],
        *,
        default: int,
        variance: float,
    ) -> tuple[Result, int]:
        """Make an estimate, and say with how many draws.

        For a tolerance, start from the ``variance`` expected of one draw, and run afresh with more until it is met.
        """
        if self.tolerance is None:
            count = self.count(default)
            return estimate(count, self), count
        most, sampling = self.n_samples or _MOST_FOR_A_TOLERANCE, self
        count = min(max(math.ceil(variance / self.tolerance**2), _FEWEST_IN_A_RUN), most)
        while True:
            result = estimate(count, sampling)
            excess = error(result) / self.tolerance
            if excess <= 1 or count == most:
                return result, count
            count, sampling = (
                min(math.ceil(1.15 * count * excess**2), most),
                replace(self, attempt=sampling.attempt + 1),
            )

    def shortfall(self, count: int, error: float, alpha: float | None = None) -> str | None:
        """A warning's text, if the tolerance was missed or too few draws fall on one side of ``1 - alpha``."""
        if self.tolerance is not None:
            if error > self.tolerance:
                return f"After {count:,} draws the error is {error:.2g}, which is over the tolerance. Allow more draws."
            # A tolerance that is small beside alpha has seen to the tail.
            if alpha is None or self.tolerance <= min(alpha, 1 - alpha) / math.sqrt(_FEWEST_IN_TAIL):
                return None
        if alpha is None or count >= (needed := round(_FEWEST_IN_TAIL / min(alpha, 1 - alpha))):
            return None
        return (
            f"{count:,} draws are too few for alpha={alpha:g}, so the stated probability may be far off. "
            f"Pass n_samples={needed} or more, or as many Samples."
        )


def ready(job: Job[Result]) -> Callable[[], Job[Result]]:
    """For a batch whose job has been made here."""
    return lambda: job


def allot(weights: Vector, count: int, rng: np.random.Generator) -> Indices:
    """Share out draws by systematic sampling: each share is right on average, and off by less than one."""
    cumulative = np.cumsum(weights)
    ends = np.floor(cumulative / cumulative[-1] * count + rng.random()).astype(np.int64)
    return np.diff(np.minimum(ends, count), prepend=0)


def block_widths(count: int, widest: int) -> list[int]:
    return [min(widest, count - start) for start in range(0, count, widest)]
