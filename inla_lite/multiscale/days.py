"""What a worker does with one day. Each task is a pure function, so a lost one is simply run again.

With the design A of the day's own unknowns, their precision Q and the noise's precision W, the day's data have the
covariance ``V = inv(W) + A inv(Q) A'`` given the shared terms. B is the design of a snapshot of those.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.linalg import Factor
from inla_lite.multiscale.structure import Structure
from inla_lite.multiscale.term_priors import Priors, contrast
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector


class Day(NamedTuple):
    """Only the sites that are observed."""

    seen: Indices
    data: Matrix
    weights: Matrix
    own_design: Sparse
    shared_design: Sparse
    factor: Factor

    def explain(self, gaps: Matrix) -> tuple[Matrix, Matrix]:
        """The day's own unknowns that fit each column best, and ``inv(V) @ gaps``."""
        own = self.factor.solve(self.own_design.T @ (self.weights * gaps))
        return own, self.weights * (gaps - self.own_design @ own)


class Simulation(NamedTuple):
    """So many sets of data from the model, to be solved beside the real ones."""

    sets: int
    seed: int
    stream: int

    def rng(self, day: int = -1) -> np.random.Generator:
        """The same numbers on any worker, in any order and after any restart. With no day, for the shared terms."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(0, self.stream, day + 1)))


class DailyPrior(Priors):
    """The daily terms and the noise at one value of theta, with the days that have been factorised at it."""

    def __init__(self, structure: Structure, theta: Vector) -> None:
        super().__init__(structure, terms := structure.daily.terms, theta)
        self.theta, self.noise_sds, self.kept = theta, structure.noise_sds(theta), dict[int, Day]()
        self.values = {term.name: prior.values for term, prior in zip(terms, self.each, strict=True)}
        jacobians = structure.jacobians(theta)
        self.noise_jacobian = np.vstack([jacobians[name] for name in structure.noises])


class Days:
    """Each worker gets this once. There it keeps up to ``cache_bytes`` of factors, until theta changes."""

    def __init__(self, structure: Structure, cache_bytes: float) -> None:
        self.structure, self._room = structure, int(cache_bytes // structure.daily.bytes)
        self._shared_design = sparse.csr_array(sparse.hstack([term.design for term in structure.shared]))
        self._prior: DailyPrior | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_prior": None}

    def product(self, theta: Vector, number: int, direction: Matrix) -> tuple[Matrix]:
        """The day's share of a product with the Schur complement."""
        day = self._at(theta, number)[1]
        return (day.shared_design.T @ day.explain(day.shared_design @ direction)[1],)

    def residual(
        self, theta: Vector, number: int, offset: Matrix, simulation: Simulation, count: int
    ) -> tuple[np.ndarray, ...]:
        """For the real and the simulated data: the day's share of the residual, a fingerprint, and its share of the
        first few ``Derivatives``. The offset is the shared terms' simulated values less their solution."""
        prior, day = self._at(theta, number)
        gaps = self._simulate(prior, day, number, offset, simulation)[1]
        own, scaled = day.explain(gaps)
        squares, rows = scaled**2 / day.weights, prior.noise_jacobian[self.structure.instrument[day.seen]]
        scores = rows.T * (squares @ contrast(gaps.shape[1]))
        shares = map(
            np.add, prior.derivatives(own, count), (squares[:, 0] @ rows, scores.sum(axis=1), 2 * scores @ rows)
        )
        return day.shared_design.T @ scaled, _fingerprint(day, gaps), *shares

    def information(self, theta: Vector, number: int, offset: Matrix, mean: Matrix) -> tuple[Matrix, ...]:
        """For the working variates, given the shared terms' mean: the day's share of their residual, and of their
        products through the inverse covariance."""
        prior, day = self._at(theta, number)
        own, scaled = day.explain(day.data - day.shared_design @ mean)
        gaps = day.shared_design @ offset + day.own_design @ prior.working_variates(own)
        gaps += 2 * scaled / day.weights * prior.noise_jacobian[self.structure.instrument[day.seen]]
        scaled = day.explain(gaps)[1]
        return day.shared_design.T @ scaled, gaps.T @ scaled

    def predict(
        self,
        theta: Vector,
        number: int,
        offset: Matrix,
        shared: Matrix,
        simulation: Simulation,
        designs: Mapping[str, Sparse],
    ) -> tuple[dict[str, Matrix], Vector]:
        """The mean and the members under each design of the shared terms and then the daily ones, and a fingerprint."""
        prior, day = self._at(theta, number)
        starts, gaps = self._simulate(prior, day, number, offset, simulation)
        nodes = np.vstack([shared, conditioned(starts, day.explain(gaps)[0])])
        return {name: design @ nodes for name, design in designs.items()}, _fingerprint(day, gaps)

    def _simulate(
        self, prior: DailyPrior, day: Day, number: int, offset: Matrix, simulation: Simulation
    ) -> tuple[Matrix, Matrix]:
        """Draws of the day's own unknowns from their prior, and what the shared terms leave of each set of data."""
        rng = simulation.rng(number)
        own = prior.draw(simulation.sets, rng)
        noise = rng.standard_normal((len(day.seen), simulation.sets)) / np.sqrt(day.weights)
        return own, np.hstack([day.data, day.own_design @ own + noise]) + day.shared_design @ offset

    def _at(self, theta: Vector, number: int) -> tuple[DailyPrior, Day]:
        if (prior := self._prior) is None or not np.array_equal(prior.theta, theta):
            prior = self._prior = DailyPrior(self.structure, theta)
        if (day := prior.kept.get(number)) is None:
            data, stack = self.structure.read(number), self.structure.daily
            seen, weights = np.flatnonzero(np.isfinite(data)), np.isfinite(data) / prior.noise_sds**2
            designs = stack.design.matrix[seen], self._shared_design[seen]
            day = Day(seen, data[seen, None], weights[seen, None], *designs, stack.factor(prior.values, weights))
            # The days come round in a cycle, so evicting the oldest would lose each factor just before its turn.
            if len(prior.kept) < self._room:
                prior.kept[number] = day
        return prior, day


def conditioned(starts: Matrix, means: Matrix) -> Matrix:
    """The posterior mean and then the members, from the posterior means given the real and the simulated data.

    What the mean misses of a draw from the prior, given data simulated from it, is a draw of the posterior error.
    """
    return np.hstack([means[:, :1], means[:, :1] + starts - means[:, 1:]])


def _fingerprint(day: Day, gaps: Matrix) -> Vector:
    return day.weights[:, 0] @ gaps**2
