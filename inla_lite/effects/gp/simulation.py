"""Joint draws of a field at new places, given its draws at the sites."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inla_lite.effects.gp.covariance import NUGGET, Covariance
from inla_lite.effects.gp.neighbours import Sites, coarse_to_fine, nearest_earlier
from inla_lite.effects.gp.vecchia import Regressions
from inla_lite.linalg import NotPositiveDefiniteError
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector
from inla_lite_base.compiling import vector_kernel

_NEIGHBOURS = (0, 500, 45), (500, 5000, 30), (5000, None, 16)
"""From one place in the order to another, how many each gets. The first set the broad pattern, and need the most."""
_PANEL = 96
"""A triangular root is multiplied so many rows at a time, which skips most of its zeros."""


@dataclass(frozen=True, eq=False)
class DenseSimulator:
    """The weights of the sites, and a root of the residuals' covariance."""

    weights: Matrix
    root: Matrix

    @classmethod
    def of(cls, weights: Matrix, shares: Matrix, variance: float) -> "DenseSimulator":
        """``shares`` is the residuals' covariance over the field's variance.

        For a very smooth field of long range, rounding leaves it indefinite. It gets the least nugget that mends that.
        """
        for nugget in (0.0, *(NUGGET * 4.0 ** np.arange(14))):
            with suppress(linalg.LinAlgError):
                whole = shares + nugget * np.eye(len(shares)) if nugget else shares
                return cls(weights, np.sqrt(variance) * linalg.cholesky(whole, lower=True, check_finite=False))
        raise NotPositiveDefiniteError

    @property
    def noises(self) -> int:
        return len(self.root)

    def forward(self, nodes: Matrix, noise: Matrix) -> Matrix:
        values = self.weights @ nodes
        for start in range(0, len(values), _PANEL):
            rows = slice(start, start + _PANEL)
            values[rows] += self.root[rows, : rows.stop] @ noise[: rows.stop]
        return values

    def backward(self, places: Matrix) -> tuple[Matrix, Matrix]:
        return self.weights.T @ places, self.root.T @ places


class Sequence:
    """New places from coarse to fine. Each is conditioned on its nearest among the sites and the places before it."""

    def __init__(self, sites: Sites, places: Matrix) -> None:
        self._order = coarse_to_fine(steps := sites.ruler(places), sites.dimension)[0]
        places, steps = places[self._order], steps[self._order]
        neighbours = []
        for start, stop, count in _NEIGHBOURS:
            if start < len(places):
                earlier, gaps = nearest_earlier(steps[:stop], count, start)
                around, distances = sites.around(places[start:stop], count, gaps[:, 0])
                gaps[:, : count // 3] = 0  # Sites in a cluster or along a line would crowd out all the earlier places.
                both = np.hstack([around, np.where(earlier < 0, -1, earlier + len(sites.points))])
                nearest = np.argsort(np.hstack([distances, gaps]), axis=1, kind="stable")[:, :count]
                neighbours.append(np.take_along_axis(both, nearest, axis=1))
        self._regressions = Regressions(places, np.vstack([sites.points, places]), *neighbours)

    def at(self, covariance: Covariance) -> "SequentialSimulator":
        weights, variances = self._regressions.at(covariance)
        return SequentialSimulator(weights, np.sqrt(variances), np.argsort(self._order))


@dataclass(frozen=True, eq=False)
class SequentialSimulator:
    """``weights`` has a column for each site, and then for each place. ``ranks`` are the places' in the order."""

    weights: Sparse
    sds: Vector
    ranks: Indices

    @property
    def noises(self) -> int:
        return len(self.sds)

    def forward(self, nodes: Matrix, noise: Matrix) -> Matrix:
        values = np.empty((self.weights.shape[1], noise.shape[1]))
        values[: len(nodes)] = nodes
        np.multiply(self.sds[:, None], noise, out=values[len(nodes) :])
        _pass_down(self.weights.indptr, self.weights.indices, self.weights.data, values)
        return values[len(nodes) :].take(self.ranks, axis=0)

    def backward(self, places: Matrix) -> tuple[Matrix, Matrix]:
        values, sites = np.zeros((self.weights.shape[1], places.shape[1])), self.weights.shape[1] - len(places)
        values[sites + self.ranks] = places
        _pass_up(self.weights.indptr, self.weights.indices, self.weights.data, values)
        return values[:sites], self.sds[:, None] * values[sites:]


@vector_kernel
def _pass_down(starts: Indices, members: Indices, weights: Vector, values: Matrix) -> None:
    sites, total = len(values) - len(starts) + 1, np.empty(values.shape[1])
    for place in range(len(starts) - 1):
        for draw in range(len(total)):
            total[draw] = values[sites + place, draw]
        for entry in range(starts[place], starts[place + 1]):
            weight, member = weights[entry], members[entry]
            for draw in range(len(total)):
                total[draw] += weight * values[member, draw]
        for draw in range(len(total)):
            values[sites + place, draw] = total[draw]


@vector_kernel
def _pass_up(starts: Indices, members: Indices, weights: Vector, values: Matrix) -> None:
    sites, own = len(values) - len(starts) + 1, np.empty(values.shape[1])
    for place in range(len(starts) - 2, -1, -1):
        for draw in range(len(own)):
            own[draw] = values[sites + place, draw]
        for entry in range(starts[place], starts[place + 1]):
            weight, member = weights[entry], members[entry]
            for draw in range(len(own)):
                values[member, draw] += weight * own[draw]
