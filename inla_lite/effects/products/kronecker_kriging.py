"""A product at rows that lie between the nodes of one factor, its field.

At each node of the other factor, the field is kriged from its own sites. The residuals' covariance is the product of
the field's residual covariance and the other factor's covariance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from inla_lite.components.kriging import NewPlaces, Simulator
from inla_lite.linalg.bases import row_products
from inla_lite.linalg.subspace import SubspaceAnalysis
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector


@dataclass(frozen=True, eq=False)
class ProductPlaces:
    """Distinct rows, at each of which the field has no node.

    Attributes
    ----------
    place : array of int
        For each row, its place among those of the ``field``.
    design : sparse matrix
        The other factor's, at each row.
    node : array of int
        The product's node, for each node of the field and each of the other factor.
    analysis : SubspaceAnalysis
        Of the other factor's precision.
    split : callable
        From theta to the field's theta, and the values of that precision.
    """

    field: NewPlaces
    place: Indices
    design: Sparse
    node: Indices
    analysis: SubspaceAnalysis
    split: Callable[[Vector], tuple[Vector, Vector]]

    @property
    def width(self) -> int:
        return self.field.width * int(np.diff(self.design.indptr).max(initial=1))

    def __len__(self) -> int:
        return len(self.place)

    def take(self, places: Indices) -> "ProductPlaces":
        used, place = np.unique(self.place[places], return_inverse=True)
        return replace(self, field=self.field.take(used), place=place, design=self.design[places])

    def at(self, theta: Vector) -> "_ProductKriging":
        return _ProductKriging(self, theta)

    def by_site(self, nodes: Matrix) -> Matrix:
        """Columns of the product's nodes as columns of the field's, one for each used node of the other factor."""
        return nodes[self.node[:, self.used]].reshape(len(self.node), -1)

    @cached_property
    def used(self) -> Indices:
        """The nodes of the other factor that the rows read."""
        return np.unique(self.design.indices)

    @cached_property
    def reading(self) -> Sparse:
        """From the product at each place and each used node, with the nodes running fastest, to the rows."""
        own = sparse.csr_array(self.design[:, self.used])
        columns = own.indices + len(self.used) * np.repeat(self.place, np.diff(own.indptr))
        return sparse.csr_array((own.data, columns, own.indptr), (len(self), len(self.field) * len(self.used)))


class _ProductKriging:
    def __init__(self, places: ProductPlaces, theta: Vector) -> None:
        own, self._values = places.split(theta)
        self._places, self._field = places, places.field.at(own)

    @cached_property
    def _covariance(self) -> Matrix:
        """The other factor's, at the used nodes."""
        used, analysis = self._places.used, self._places.analysis
        units = sparse.eye_array(analysis.pattern.size, format="csc")[:, used].toarray(order="C")
        return analysis.factor(self._values).solve(units)[used]

    def _of_other(self, first: Indices | slice, second: Indices | slice) -> Vector:
        """Its covariance between pairs of rows."""
        design = sparse.csr_array(self._places.design[:, self._places.used])
        starts, one, other, products = row_products(design[first], design[second])
        pairs = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        return np.bincount(pairs, products * self._covariance[one, other], len(starts) - 1).astype(float)

    def weights(self) -> tuple[Sparse, Vector]:
        places, (own, variances) = self._places, self._field.weights()
        starts, other, site, products = row_products(places.design, sparse.csr_array(own)[places.place])
        weights = sparse.csr_array((products, places.node[site, other], starts), (len(places), places.node.size))
        return weights, variances[places.place] * self._of_other(slice(None), slice(None))

    def expected(self, nodes: Matrix) -> Matrix:
        return self._places.reading @ self._field.expected(self._places.by_site(nodes)).reshape(-1, nodes.shape[1])

    def covariances(self, first: Indices, second: Indices) -> Vector:
        place = self._places.place
        return self._field.covariances(place[first], place[second]) * self._of_other(first, second)

    def simulator(self) -> Simulator:
        variances, directions = np.linalg.eigh(self._covariance)
        return _ProductSimulator(self._places, self._field.simulator(), directions * np.sqrt(np.maximum(variances, 0)))


@dataclass(frozen=True, eq=False)
class _ProductSimulator:
    """To the field's simulator, each used node of the other factor is one more draw."""

    places: ProductPlaces
    field: Simulator
    root: Matrix

    @property
    def noises(self) -> int:
        return self.field.noises * len(self.root)

    def forward(self, nodes: Matrix, noise: Matrix) -> Matrix:
        # The sizes are stated, since there may be no draws.
        places, used, draws = self.places, len(self.root), nodes.shape[1]
        mixed = (self.root @ noise.reshape(self.field.noises, used, draws)).reshape(self.field.noises, used * draws)
        at_places = self.field.forward(places.by_site(nodes), mixed)
        return places.reading @ at_places.reshape(places.reading.shape[1], draws)

    def backward(self, places: Matrix) -> tuple[Matrix, Matrix]:
        own, draws = self.places, places.shape[1]
        at_sites, mixed = self.field.backward((own.reading.T @ places).reshape(len(own.field), -1))
        nodes = np.zeros((own.node.size, draws))
        nodes[own.node[:, own.used]] = at_sites.reshape(len(own.node), -1, draws)
        return nodes, (self.root.T @ mixed.reshape(len(mixed), -1, draws)).reshape(-1, draws)
