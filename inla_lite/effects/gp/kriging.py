"""The field at new places, given all the sites or given each place's neighbours among them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inla_lite.components.kriging import Kriging, Simulator
from inla_lite.effects.gp.correlation import correlation
from inla_lite.effects.gp.covariance import NUGGET, Covariance, Matern
from inla_lite.effects.gp.exact import Whitening
from inla_lite.effects.gp.neighbours import Sites
from inla_lite.effects.gp.simulation import DenseSimulator, Sequence
from inla_lite.effects.gp.vecchia import Regressions
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector
from inla_lite_base.compiling import kernel

MOST_DENSE = 1000
"""Up to so many new places of an exact field are drawn by dense algebra."""
_BLOCK_VALUES = 2**18


@dataclass(frozen=True, eq=False)
class Places:
    """``neighbours`` is how many sites each is conditioned on, or None for all."""

    form: Matern
    sites: Sites
    points: Matrix
    neighbours: int | None

    @property
    def width(self) -> int:
        return self.neighbours or len(self.sites.points)

    def __len__(self) -> int:
        return len(self.points)

    def take(self, places: Indices) -> "Places":
        return replace(self, points=self.points[places])

    def at(self, theta: Vector) -> Kriging:
        return (_FromNeighbours if self.neighbours else _FromAll)(self, self.form.at(theta))

    @cached_property
    def regressions(self) -> Regressions:
        return Regressions(self.points, self.sites.points, self.sites.around(self.points, self.width)[0])

    @cached_property
    def sequence(self) -> Sequence:
        return Sequence(self.sites, self.points)


class _FromAll:
    def __init__(self, places: Places, covariance: Covariance) -> None:
        self._places, self._covariance, self._sites = places, covariance, places.sites.points
        self._whitening = Whitening(covariance.between(self._sites, self._sites))

    def _whitened(self, points: Matrix) -> Matrix:
        return self._whitening.whiten(self._covariance.between(points, self._sites))

    def weights(self) -> tuple[Matrix, Vector]:
        whitened = self._whitened(self._places.points)
        shares = np.maximum(1 + self._whitening.nugget - np.einsum("ij,ij->i", whitened, whitened), 0.0)
        return self._whitening.whiten(whitened, transposed=True), self._covariance.variance * shares

    def expected(self, nodes: Matrix) -> Matrix:
        solved = self._whitening.whiten(self._whitening.whiten(nodes.T.copy()), transposed=True).T
        blocks = np.array_split(self._places.points, len(self._places) * len(nodes) // _BLOCK_VALUES + 1)
        return np.concatenate([self._covariance.between(block, self._sites) @ solved for block in blocks])

    def covariances(self, first: Indices, second: Indices) -> Vector:
        points = self._places.points
        explained = np.einsum("ij,ij->i", self._whitened(points[first]), self._whitened(points[second]))
        whole = self._covariance.at_pairs(points, first, second) + self._whitening.nugget * (first == second)
        return self._covariance.variance * (whole - explained)

    def simulator(self) -> Simulator:
        if len(points := self._places.points) > MOST_DENSE:
            return self._places.sequence.at(self._covariance)
        whitened = self._whitened(points)
        shares = self._covariance.between(points, points) - whitened @ whitened.T
        shares += self._whitening.nugget * np.eye(len(points))
        return DenseSimulator.of(self._whitening.whiten(whitened, transposed=True), shares, self._covariance.variance)


class _FromNeighbours:
    def __init__(self, places: Places, covariance: Covariance) -> None:
        self._places, self._covariance = places, covariance

    def weights(self) -> tuple[Sparse, Vector]:
        return self._places.regressions.at(self._covariance)

    def expected(self, nodes: Matrix) -> Matrix:
        return self.weights()[0] @ nodes

    def covariances(self, first: Indices, second: Indices) -> Vector:
        covariance, places, weights = self._covariance, self._places, self.weights()[0]
        shares = covariance.at_pairs(places.points, first, second) + NUGGET * (first == second)
        points, sites = covariance.scaled(places.points), covariance.scaled(places.sites.points)
        regressions = places.regressions.starts, places.regressions.members, weights.data
        _take_out(covariance.table, points, sites, *regressions, first, second, shares)
        return covariance.variance * shares

    def simulator(self) -> Simulator:
        return self._places.sequence.at(self._covariance)


@kernel
def _take_out(
    table: Matrix,
    points: Matrix,
    sites: Matrix,
    starts: Indices,
    members: Indices,
    weights: Vector,
    first: Indices,
    second: Indices,
    shares: Vector,
) -> None:
    """Turn the correlations of pairs of places into the covariances of their errors of prediction."""
    for pair in range(len(shares)):
        one, other = first[pair], second[pair]
        for i in range(starts[one], starts[one + 1]):
            total = correlation(table, sites, members[i], points, other)
            for j in range(starts[other], starts[other + 1]):
                own = correlation(table, sites, members[i], sites, members[j]) + NUGGET * (members[i] == members[j])
                total -= weights[j] * own
            shares[pair] -= weights[i] * total
        for j in range(starts[other], starts[other + 1]):
            shares[pair] -= weights[j] * correlation(table, sites, members[j], points, one)
