"""Joint draws from a posterior's configurations, streamed in blocks so that memory doesn't grow with them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from excursions.estimators.approximations import Approximation
from excursions.estimators.sampling import Batch, Job, Sampling, allot, block_widths
from inla_lite.linalg import MappedGaussian
from inla_lite_base.arrays import Indices, Matrix

Summary = TypeVar("Summary")

# A block should stay in the processor's cache, yet be wide enough for BLAS 3.
_BLOCK_VALUES, _MOST_VALUES = 2**17, 2**25
_NARROWEST, _WIDEST = 64, 2048


def summarise_draws(
    field: Approximation, count: int, summariser: Callable[[int], Callable[[Matrix], Summary]], sampling: Sampling
) -> Iterator[Summary]:
    """Yield ``summariser(k)(draws)`` for blocks of ``count`` draws in all, configuration by configuration.

    ``draws`` has a row for each location. A configuration that gets no draws is never factorised.
    """

    def job(
        gaussian: MappedGaussian,
        k: int,
        certain: Indices,
        summarise: Callable[[Matrix], Summary],
        width: int,
        rng: np.random.Generator,
    ) -> Summary:
        draws = gaussian.sample(width, rng)
        # Rounding must not carry a location without variance across a limit that it touches.
        draws[certain] = field.moments(k)[0][certain, None]
        return summarise(draws)

    def prepare(k: int, gaussian: MappedGaussian | None = None) -> Job[Summary]:
        certain = np.flatnonzero(field.moments(k)[1] == 0)
        return partial(job, gaussian or field.configuration(k), k, certain, summariser(k))

    shares = allot(field.weights, count, sampling.generator(0))
    used = np.flatnonzero(shares).tolist()

    def widths(k: int, nodes: int) -> list[int]:
        height = max(field.marginals.mean.size, nodes)
        widest = min(max(_BLOCK_VALUES // height, min(_NARROWEST, _MOST_VALUES // height + 1)), _WIDEST)
        return block_widths(int(shares[k]), widest)

    def batches() -> Iterator[Batch[Summary]]:
        if sampling.workers is None:
            for k in used:
                gaussian = field.configuration(k)
                yield partial(prepare, k, gaussian), widths(k, gaussian.latent.mean.size)
        else:
            # A block's stream goes by its number, and so by the sizes of all the configurations before it.
            sizes = list(sampling.workers.map(_nodes, [(field, k) for k in used]))
            yield from ((partial(prepare, k), widths(k, nodes)) for k, nodes in zip(used, sizes, strict=True))

    return sampling.run(batches(), count)


def _nodes(field: Approximation, k: int) -> int:
    return field.configuration(k).latent.mean.size
