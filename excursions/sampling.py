"""Joint draws from a posterior, streamed in blocks so that memory does not grow with their number."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from excursions.checks import check_whole
from excursions.errors import InputError
from excursions.posterior import Posterior
from inla_lite.linalg import MappedGaussian, available_threads, progress_bar, single_blas_thread
from mesh.arrays import Indices, Matrix, Vector

Summary = TypeVar("Summary")

# A block should stay in the processor's cache, yet be wide enough for BLAS 3.
_BLOCK_VALUES = 2**19
_NARROWEST, _WIDEST = 16, 2048
# With 100 draws expected in a tail, its probability is known to 10%.
_FEWEST_IN_TAIL = 100


@dataclass(frozen=True)
class Sampling:
    """How to draw. Only ``n_samples`` and ``seed`` affect the result."""

    n_samples: int
    seed: int
    threads: int
    progress: bool | None

    @classmethod
    def checked(cls, n_samples: int, seed: int, threads: int | None, progress: bool | None) -> "Sampling":
        """From the arguments of a public function."""
        return cls(
            check_whole(n_samples, "n_samples", least=4),
            check_whole(seed, "seed", least=0),
            available_threads() if threads is None else check_whole(threads, "threads", least=1),
            progress,
        )

    def shortage(self, alpha: float) -> str | None:
        """A warning's text, if too few draws fall on one side of the probability ``1 - alpha``."""
        needed = round(_FEWEST_IN_TAIL / min(alpha, 1 - alpha), 0)
        if self.n_samples >= needed:
            return None
        return (
            f"{self.n_samples:,} draws are too few for alpha={alpha:g}, so the stated probability "
            f"may be far off. Pass n_samples={needed:.0f} or more."
        )

    def generator(self, stream: int) -> np.random.Generator:
        """One of the seed's independent streams. A block has its own, whichever thread draws it."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(stream,))))


def allot(weights: Vector, count: int, rng: np.random.Generator) -> Indices:
    """Share out draws by systematic sampling: each share is right on average, and off by less than one."""
    cumulative = np.cumsum(weights)
    ends = np.floor(cumulative / cumulative[-1] * count + rng.random()).astype(np.int64)
    return np.diff(np.minimum(ends, count), prepend=0)


def summarise_draws(
    source: Posterior, count: int, summarise: Callable[[Matrix, Vector], Summary], sampling: Sampling
) -> Iterator[Summary]:
    """Yield ``summarise(draws, mean)`` for blocks of ``count`` draws in all, configuration by configuration.

    ``draws`` has a row for each location and a column for each draw; ``mean`` is their configuration's.
    """
    marginals = source.marginals

    def work(k: int, gaussian: MappedGaussian, width: int, stream: int) -> Summary:
        draws, mean = gaussian.sample(width, sampling.generator(stream)), np.array(marginals.means[k])
        # Rounding must not carry a location without variance across a limit that it touches.
        certain = marginals.sds[k] == 0
        draws[certain] = mean[certain, None]
        return summarise(draws, mean)

    pending: deque[tuple[int, Future[Summary]]] = deque()
    with (
        single_blas_thread(),
        ThreadPoolExecutor(sampling.threads) as pool,
        progress_bar(sampling.progress, "Drawing", total=count) as bar,
    ):

        def finish(*, keep: int) -> Iterator[Summary]:
            while len(pending) > keep:
                width, future = pending.popleft()
                yield future.result()
                bar.update(width)

        for stream, (k, gaussian, width) in enumerate(_blocks(source, count, sampling.generator(0)), start=1):
            pending.append((width, pool.submit(work, k, gaussian, width, stream)))
            yield from finish(keep=sampling.threads)
        yield from finish(keep=0)


def _blocks(source: Posterior, count: int, rng: np.random.Generator) -> Iterator[tuple[int, MappedGaussian, int]]:
    """The configuration and the width of each block. A configuration without draws is never factorised."""
    shares = allot(source.marginals.weights, count, rng)
    for k in np.flatnonzero(shares).tolist():
        gaussian = source.configuration(k)
        _check_agreement(source, k, gaussian.mean)
        height = max(gaussian.mean.size, gaussian.latent.mean.size)
        width = min(max(_BLOCK_VALUES // height, _NARROWEST), _WIDEST)
        for start in range(0, shares[k], width):
            yield k, gaussian, min(width, int(shares[k]) - start)


def _check_agreement(source: Posterior, k: int, mean: Vector) -> None:
    """Limits come from the marginals and draws from the configurations, so both must be one distribution."""
    expected, sd = source.marginals.means[k], source.marginals.sds[k]
    slack = 1e-3 * sd + 1e-8 * (np.abs(expected).max() + sd.max())
    if mean.shape != expected.shape or not np.all(np.abs(mean - expected) <= slack):
        raise InputError(
            f"The mean of configuration {k} differs from component {k} of the posterior's marginals. "
            "Build the marginals from the configurations, in the same order."
        )
