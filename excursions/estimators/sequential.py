"""Sequential importance sampling, densely, on the few locations that decide.

A particle takes each location in turn from its distribution given those before, cut to the limits, and is weighted
by the probability that was cut to. The mean weight after i locations is the probability that they all hold.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import linalg

from excursions.estimators.approximations import Approximation
from excursions.estimators.boxes import Box, Ranked
from excursions.estimators.sampling import Batch, Job, Sampling, allot, block_widths, ready
from excursions.estimators.truncated_normal import draw_below, draw_between
from inla_lite.linalg import single_blas_thread
from inla_lite_base.arrays import Indices, Matrix, Vector

MOST_LOCATIONS = 6000
_PILOT = 256
_BLOCK_VALUES = 2**21


class Correlations:
    """The Cholesky factor of one configuration's correlations at the first locations of a list, as far as asked."""

    def __init__(self, field: Approximation, k: int, locations: Indices, threads: int) -> None:
        self._gaussian, self._locations, self._threads = field.configuration(k), locations, threads
        self._mean, self._sd = (moment[locations] for moment in field.moments(k))
        self._scale, self._known = np.where(self._sd > 0, self._sd, np.inf), np.empty((0, 0))

    def root(self, depth: int) -> Matrix:
        if depth > (done := len(self._known)):
            width = min(max(_BLOCK_VALUES // 4 // self._gaussian.latent.mean.size, 16), 64)
            blocks = np.array_split(self._locations[done:depth], -(-(depth - done) // width))
            with ThreadPoolExecutor(self._threads) as pool:
                new = np.hstack(list(pool.map(partial(self._gaussian.covariances, self._locations[:depth]), blocks)))
            self._known = np.pad(self._known, (0, depth - done))
            self._known[done:] = new.T / self._scale[:depth] / self._scale[done:depth, None]
        # A field with no mesh approximates its joint variances apart from its marginal ones, so they differ a little.
        scales = np.sqrt(np.clip(np.diag(self._known)[:depth], 0.5, 2))
        # Pixels finer than the mesh, or constraints, make the matrix singular. The least noise that mends that
        # is far too little to move a probability.
        for noise in 10.0 ** np.arange(-11, 0):
            correlations = self._known[:depth, :depth] / scales / scales[:, None]
            np.fill_diagonal(correlations, 1 + noise)
            try:
                return linalg.cholesky(correlations, lower=True, overwrite_a=True, check_finite=False).copy("C")
            except linalg.LinAlgError:
                continue
        raise linalg.LinAlgError("The posterior's sds don't match its configurations.")

    def standardise(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """Limits at all the locations, as scores at those of the list."""
        lower, upper = lower[self._locations] - self._mean, upper[self._locations] - self._mean
        held, safe = np.where((lower < 0) & (upper > 0), np.inf, -np.inf), np.where(self._sd > 0, self._sd, 1.0)
        return np.where(self._sd > 0, lower / safe, -held), np.where(self._sd > 0, upper / safe, held)


def conditional_means(root: Matrix, particles: Matrix, panel: int = 48) -> Iterator[tuple[int, Vector]]:
    """Yield each location and its mean in each particle. The caller then fills in that row of the particles.

    All but a narrow panel of the sum is one matrix product.
    """
    for start in range(0, len(root), panel):
        earlier = root[start : start + panel, :start] @ particles[:start]
        for i, mean in enumerate(earlier, start):
            yield i, mean + root[i, start:i] @ particles[start:i]


def particle_widths(count: int, depth: int) -> list[int]:
    return block_widths(count, min(max(_BLOCK_VALUES // max(depth, 1), 256), 2560))


def _weigh(root: Matrix, lower: Vector, upper: Vector, width: int, rng: np.random.Generator) -> Matrix:
    """The weights after each location, a row each."""
    particles, weights = rng.random((len(root), width)), np.empty((len(root), width))
    weight = np.ones(width)
    for i, mean in conditional_means(root, particles):
        if lower[i] == -np.inf:
            particles[i], probability = draw_below((upper[i] - mean) / root[i, i], particles[i])
        elif upper[i] == np.inf:
            reflected, probability = draw_below((mean - lower[i]) / root[i, i], particles[i])
            particles[i] = -reflected
        else:
            particles[i], log = draw_between(
                (lower[i] - mean) / root[i, i], (upper[i] - mean) / root[i, i], particles[i]
            )
            probability = np.exp(log)
        weights[i] = weight = weight * probability
    return weights


def _weigher(correlations: Correlations, depth: int, limits: tuple[Vector, Vector]) -> Job[Matrix]:
    return partial(_weigh, correlations.root(depth), *correlations.standardise(*limits))


def _summed(k: int, job: Job[Matrix], width: int, rng: np.random.Generator) -> tuple[int, Vector, Vector]:
    weights = job(width, rng)
    return k, weights.sum(axis=1), np.einsum("ij,ij->i", weights, weights)


def _prepare(field: Approximation, k: int, box: Box, locations: Indices, depth: int) -> Job[tuple[int, Vector, Vector]]:
    """In a worker, which has one thread for it."""
    return partial(_summed, k, _weigher(Correlations(field, k, locations, 1), depth, field.limits(k, box)))


class Sequential:
    """Estimates one box's function, until it has fallen below ``stop``.

    The surest locations are set aside while the chance that any of them fails is below ``slack``.
    """

    def __init__(self, field: Approximation, box: Box, stop: float, slack: float, threads: int) -> None:
        self._field, self._box, self._stop, self._threads = field, box, stop, threads
        self._aside = box.set_aside(slack)
        sure = len(self._aside)
        self._locations = box.order[sure : max(sure, np.count_nonzero(box.ceiling >= stop))]
        self._heaviest = int(np.argmax(field.weights))
        self._kept: Correlations | None = None
        self.depth = len(self._locations)
        """How many locations it expects to sample."""
        if stop > 0:
            # Failures come in clumps, so several are expected before the chance of none has fallen this far.
            self.depth = min(self.depth, max(int(np.searchsorted(box.failures, -3 * np.log(stop))) - sure, 0) + 8)

    def _correlations(self, k: int) -> Correlations:
        if k != self._heaviest:
            return Correlations(self._field, k, self._locations, self._threads)
        self._kept = self._kept or Correlations(self._field, k, self._locations, self._threads)
        return self._kept

    def _job(self, k: int) -> Callable[[int, np.random.Generator], Matrix]:
        return _weigher(self._correlations(k), self.depth, self._field.limits(k, self._box))

    def _deepen(self) -> bool:
        """False if there is nothing more to take."""
        before, self.depth = self.depth, min(len(self._locations), int(1.4 * self.depth) + 8)
        return self.depth > before

    def find_depth(self, sampling: Sampling) -> None:
        """Settle the depth with a few particles of the heaviest configuration."""
        with single_blas_thread():
            while self._stop > 0 and 0 < self.depth <= MOST_LOCATIONS:
                weights = self._job(self._heaviest)(_PILOT, sampling.generator(2**31))
                below = weights.mean(axis=1) + 2 * weights.std(axis=1) / _PILOT**0.5 < self._stop
                if below.any():
                    self.depth = int(np.argmax(below)) + 1
                if below.any() or not self._deepen():
                    break

    def estimate(self, count: int, sampling: Sampling) -> Ranked:
        function, error = self._run(count, sampling)
        while self.depth and function[-1] >= self._stop and self._deepen():
            function, error = self._run(count, sampling)
        return self._aside.followed_by(function, error)

    def _run(self, count: int, sampling: Sampling) -> tuple[Vector, Vector]:
        shares = allot(self._field.weights, count, sampling.generator(0))

        def batches() -> Iterator[Batch[tuple[int, Vector, Vector]]]:
            for k in np.flatnonzero(shares).tolist():
                widths = particle_widths(int(shares[k]), self.depth)
                # The heaviest configuration's correlations are here already, from the search for the depth.
                if sampling.workers is None or k == self._heaviest:
                    yield ready(partial(_summed, k, self._job(k))), widths
                else:
                    yield partial(_prepare, self._field, k, self._box, self._locations, self.depth), widths

        sums, squares = np.zeros((len(shares), self.depth)), np.zeros(self.depth)
        for k, own, own_squares in sampling.run(batches(), count) if self.depth else ():
            sums[k] += own
            squares += own_squares
        # Stratification leaves only the variance within configurations.
        within = np.maximum(squares - (sums**2 / np.maximum(shares, 1)[:, None]).sum(axis=0), 0)
        function, strata = sums.sum(axis=0) / count, np.count_nonzero(shares)
        # A way of failing that no particle met may still have a probability of about 1 / count.
        unseen = (function**2 + (strata - 1) / 12) / count**2
        return function, np.sqrt(within / count / max(count - strata, 1) + unseen)
