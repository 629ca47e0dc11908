"""The error of a point process's integral, where the intensity is summed at the vertices of its field's mesh.

The sum exceeds the integral by ``u' L u / 2`` to second order in the field u. L is the rule's mass matrix less the
exact one, both weighted by the intensity. So it penalises roughness, as a prior of a smoother field would.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse

from inla_lite.errors import listing
from inla_lite.mappers.nodes import MeshMapper
from inla_lite.model.terms import Term
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.laplace_error import shifts_from
from inla_lite.results.checks.sites import Sites
from inla_lite.results.findings import Finding
from inla_lite_base.arrays import Indices, Vector
from mesh import Mesh1D

_BIASED, _BADLY_BIASED = 0.25, 0.5
"""In posterior sds. The error grows with the field's roughness, so the first order finds about 60% of a shift."""
_SPURIOUS = 0.2
"""This share of a node's precision makes its sd a tenth too small."""


class Lumping:
    """L as a weighted sum of squared differences along edges. ``rows`` are the integration points."""

    def __init__(self, mixture: LatentMixture, term: Term, rows: Indices) -> None:
        self._mixture, design = mixture, mixture.problem.model.design.matrix
        basis, counts = design[rows][:, term.nodes], Sites(mixture, mixture.mode).curvature[rows]
        mass = sparse.coo_array(cast(MeshMapper, term.component.mapper).mesh.fem().mass)
        self._counts = basis.T @ (counts * basis.sum(axis=1))
        excess = basis.power(2).T @ counts - self._counts * mass.diagonal() / mass.sum(axis=1)
        is_edge = (mass.row != mass.col) & (self._counts[mass.row] > 0) & (self._counts[mass.col] > 0)
        self._from, to, sizes = mass.row[is_edge], mass.col[is_edge], mass.data[is_edge]
        self._weights = excess[self._from] * sizes / np.bincount(self._from, sizes)[self._from]
        nodes = sparse.eye_array(design.shape[1], format="csr")[term.nodes]
        self._differences = nodes[self._from] - nodes[to]

    def error(self, k: int) -> float:
        """What the rule takes from log p(y | theta) in component k. Each edge is listed from both ends."""
        gaussian = self._mixture.gaussian(k)
        squares = (self._differences @ gaussian.mean) ** 2 + gaussian.variances(self._differences)
        return float(self._weights @ squares / 4)

    def spurious_share(self) -> float:
        """Of a node's posterior precision, on average over the points."""
        variances = self._mixture.gaussian(self._mixture.mode).variances(self._differences)
        return float(self._counts[self._from] @ (self._weights * variances) / (2 * self._counts.sum()))

    def shifts(self) -> Vector:
        """How far an exact integral would move each hyperparameter's mean, in its sds."""
        return shifts_from(self._mixture, self.error) if len(self._mixture.weights) > 1 else np.zeros(0)


def lumping_findings(mixture: LatentMixture, terms: Iterable[Term], rows: Indices) -> Iterator[Finding]:
    for term in filter(partial(_is_linear_field, mixture, rows), terms):
        lumping = Lumping(mixture, term, rows)
        shifts, is_narrow = np.abs(lumping.shifts()), lumping.spurious_share() > _SPURIOUS
        names = [mixture.problem.model.hyper.names[axis] for axis in np.flatnonzero(shifts > _BIASED)]
        if is_narrow or names:
            bias = f", and {listing(names)} may be off by {shifts.max():.1f} sd or more" if names else ""
            yield Finding(
                "approximation",
                bool(is_narrow or shifts.max() > _BADLY_BIASED),
                f"Effect {term.name!r}: the intensity is summed at too few points for so many events. The field comes "
                f"out too smooth, its intervals are too narrow{bias}. Leave out any rule='nodes', or give "
                "point_process a finer mesh of its own, such as mesh=mesh.refine().",
            )


def _is_linear_field(mixture: LatentMixture, rows: Indices, term: Term) -> bool:
    mapper, columns = term.component.mapper, mixture.problem.model.design.matrix[rows][:, term.nodes]
    if not isinstance(mapper, MeshMapper) or (isinstance(mapper.mesh, Mesh1D) and mapper.mesh.degree != 1):
        return False
    return bool(columns.shape[1] == mapper.mesh.size and columns.count_nonzero())
