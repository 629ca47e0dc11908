"""Joint draws, streamed in blocks so that memory does not grow with them, and a tally of their scores."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from excursions.estimators.approximations import Approximation
from excursions.estimators.sampling import Batch, Job, Sampling, allot, block_widths
from inla_lite.linalg import MappedGaussian
from inla_lite_base.arrays import Indices, Matrix, Vector

Summary = TypeVar("Summary")

# A block should stay in the processor's cache, yet be wide enough for BLAS 3.
_BLOCK_VALUES, _MOST_VALUES = 2**17, 2**25
_NARROWEST, _WIDEST = 64, 2048
_WIDE, _WIDE_VALUES = 192, 2**22
"""A block with much overhead gets so many draws, if they are no more values than that."""


def summarise_draws(
    field: Approximation, count: int, summariser: Callable[[int], Callable[[Matrix], Summary]], sampling: Sampling
) -> Iterator[Summary]:
    """Yield ``summariser(k)(draws)`` for blocks of ``count`` draws in all, configuration by configuration.

    ``draws`` has a row for each location.
    """

    def prepare(k: int, gaussian: MappedGaussian) -> Job[Summary]:
        (mean, sd), summarise = field.moments(k), summariser(k)
        certain = np.flatnonzero(sd == 0)

        def job(width: int, rng: np.random.Generator) -> Summary:
            draws = gaussian.sample(width, rng)
            # Rounding must not carry a location without variance across a limit that it touches.
            draws[certain] = mean[certain, None]
            return summarise(draws)

        return job

    return draw_in_blocks(field, count, prepare, sampling, has_overhead=field.draws_each_location)


def draw_in_blocks(
    field: Approximation,
    count: int,
    prepare: Callable[[int, MappedGaussian], Job[Summary]],
    sampling: Sampling,
    *,
    has_overhead: bool,
) -> Iterator[Summary]:
    """Yield what each configuration's job makes of its blocks. One that gets no draws is never factorised."""
    shares = allot(field.weights, count, sampling.generator(0))
    used = np.flatnonzero(shares).tolist()

    def widths(k: int, nodes: int) -> list[int]:
        height = max(field.marginals.mean.size, nodes)
        least = min(max(_WIDE_VALUES // height, _NARROWEST), _WIDE) if has_overhead else _NARROWEST
        widest = min(max(_BLOCK_VALUES // height, min(least, _MOST_VALUES // height + 1)), _WIDEST)
        return block_widths(int(shares[k]), widest)

    def batches() -> Iterator[Batch[Summary]]:
        if sampling.workers is None:
            for k in used:
                blocks = widths(k, _nodes(gaussian := field.configuration(k)))
                if field.draws_each_location and len(blocks) > 1:
                    # It sets itself up at its first draw. Done here, that is not repeated by each block that starts.
                    gaussian.sample(0, sampling.generator(0))
                yield partial(prepare, k, gaussian), blocks
        else:
            # A block's stream goes by its number, and so by the sizes of all the configurations before it.
            sizes = list(sampling.workers.map(lambda k: _nodes(field.configuration(k)), [(k,) for k in used]))
            for k, nodes in zip(used, sizes, strict=True):
                yield partial(lambda k: prepare(k, field.configuration(k)), k), widths(k, nodes)

    return sampling.run(batches(), count)


def _nodes(gaussian: MappedGaussian) -> int:
    return int(gaussian.rows.shape[1])


_MOST_BATCHES = 30


class Tally:
    """Estimates P(score > i) for i = 0, ..., size - 1, where scores run from 0 to ``size``.

    Scores come in independent units, each of one draw or of a draw and its mirror image, and sorted by
    configuration. The variance is estimated from the differences between successive units. Unlike the
    binomial formula, that credits what mirroring and stratification gain. It also works where a stratum has
    only one draw.
    """

    def __init__(self, size: int, unit: int, shares: Vector | None = None) -> None:
        self._unit, self._units = unit, 0
        self._share_below = np.arange(size + 1) / size if shares is None else np.append(0, np.cumsum(shares))
        self._counts = np.zeros(size + 1, dtype=np.int64)
        self._squared_steps = np.zeros(size + 1, dtype=np.int64)
        self._squared_score_steps = 0.0
        self._last = np.empty((unit, 0), dtype=np.int64)

    def add(self, scores: Indices) -> None:
        """Count a block of scores, with a column for each unit."""
        np.add.at(self._counts, scores.ravel(), 1)
        self._units += scores.shape[1]
        chain = np.hstack([self._last, scores])
        self._last = chain[:, -1:]
        # A step is a signed sum of indicators [score > i]. In its square, [a > i][b > i] = [min(a, b) > i].
        terms = np.vstack([chain[:, 1:], chain[:, :-1]])
        signs = np.repeat([1, -1], self._unit)
        weights = np.repeat(np.outer(signs, signs).ravel(), terms.shape[1])
        np.add.at(self._squared_steps, np.minimum(terms[:, None], terms[None, :]).ravel(), weights)
        self._squared_score_steps += float(np.sum(np.square(signs @ self._share_below[terms])))

    def tail(self) -> Vector:
        """The share of scores above each i."""
        return _above(self._counts) / (self._unit * self._units)

    def tail_error(self) -> Vector:
        """The standard error of `tail`."""
        return self._error(_above(self._squared_steps))

    def mean_tail_error(self) -> float:
        """The standard error of the mean of `tail` over i, weighted by the shares."""
        return float(self._error(np.array(self._squared_score_steps)))

    def _error(self, squared_steps: Vector) -> Vector:
        n = self._units
        variance = squared_steps / (2 * self._unit**2 * n * (n - 1))
        # An event that was never seen may still have a probability of about 1 / n.
        return np.sqrt(variance + 1 / n**2)


def batch_error(statistic: Callable[[Any], Any], draws: Any) -> Any:
    """The standard error of a statistic of draws that may be autocorrelated, from its spread over batches."""
    batches = np.array_split(draws, min(round(len(draws) ** 0.5), _MOST_BATCHES))
    return np.std([statistic(batch) for batch in batches], axis=0, ddof=1) / len(batches) ** 0.5


def _above(counts: Indices) -> Vector:
    return np.cumsum(counts[:0:-1], dtype=np.float64)[::-1]
