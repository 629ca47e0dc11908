"""Joint draws from a posterior's configurations, streamed in blocks so that memory doesn't grow with them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from excursions.methods import Approximation
from excursions.sampling import Sampling, allot, block_widths
from inla_lite.linalg import MappedGaussian
from mesh.arrays import Indices, Matrix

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

    def jobs() -> Iterator[tuple[int, Callable[[np.random.Generator], Summary]]]:
        shares = allot(field.weights, count, sampling.generator(0))
        for k in np.flatnonzero(shares).tolist():
            gaussian, sd = field.configuration(k), field.moments(k)[1]
            own = partial(job, gaussian, k, np.flatnonzero(sd == 0), summariser(k))
            height = max(sd.size, gaussian.latent.mean.size)
            widest = min(max(_BLOCK_VALUES // height, min(_NARROWEST, _MOST_VALUES // height + 1)), _WIDEST)
            for width in block_widths(int(shares[k]), widest):
                yield width, partial(own, width)

    return sampling.run(jobs(), count)
