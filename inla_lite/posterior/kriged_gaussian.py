"""A Gaussian of the model's nodes, together with new places that are normal given them."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from inla_lite.components.kriging import Kriging, Simulator
from inla_lite.linalg import SparseGaussian
from inla_lite.linalg.bases import row_products
from inla_lite.model.kriging import Layout
from inla_lite.posterior.skewed_gaussian import Sampler
from inla_lite_base.arrays import Matrix, Sparse, Vector
from inla_lite_base.parallel.once import unlocked_property

_BLOCK_VALUES = 2**22


class Reduction:
    """Some rows of a design on the wider vector, as a design on the model's own nodes plus an independent residual.

    The design has a sparse part, and a dense one on some ``columns``: an exact field gives weight to all its sites.
    """

    def __init__(self, layout: Layout, theta: Mapping[str, Vector], transposed: Sparse) -> None:
        rows, size = transposed.shape[1], len(layout.kept)
        self.sparse, self.residual = sparse.csr_array(transposed[layout.kept].T), np.zeros(rows)
        columns, dense = [np.zeros(0, dtype=np.int64)], []
        for each in layout.kriged:
            own = sparse.csr_array(each.gather(theta, transposed).T)
            kriging = each.places.at(theta[each.owners[0][0].name])
            weights, variances = kriging.weights()
            self.residual += _residual_variances(own, kriging, variances)
            if sparse.issparse(weights):
                self.sparse += (
                    own @ weights @ sparse.eye_array(weights.shape[1], size, k=each.nodes.start, format="csr")
                )
            else:
                columns.append(np.arange(each.nodes.start, each.nodes.stop))
                dense.append(own @ weights)
        self.columns = np.concatenate(columns)
        self.dense = dense[0] if len(dense) == 1 else np.hstack([np.zeros((rows, 0)), *dense])

    def means(self, nodes: Vector) -> Vector:
        return self.sparse @ nodes + self.dense @ nodes[self.columns]

    def variances(self, gaussian: SparseGaussian) -> Vector:
        variances, size = self.residual + gaussian.variances(self.sparse), len(gaussian.mean)
        width = max(_BLOCK_VALUES // size, 8)
        for block in (slice(start, start + width) for start in range(0, len(self.columns), width)):
            units = np.zeros((size, len(self.columns[block])))
            units[self.columns[block], np.arange(units.shape[1])] = 1
            covariance = gaussian.factor.solve(units)
            products = self.dense @ covariance[self.columns] + self.sparse @ (2 * covariance)
            variances += np.einsum("ij,ij->i", products, self.dense[:, block])
        return np.maximum(variances, 0.0)

    def design(self) -> Sparse:
        """Both parts."""
        spread = sparse.eye_array(self.sparse.shape[1], format="csr")[self.columns]
        return sparse.csr_array(self.sparse + sparse.csr_array(self.dense) @ spread)


def _residual_variances(design: Sparse, kriging: Kriging, variances: Vector) -> Vector:
    """A row can read several places, as a difference between two does."""
    total = design.power(2) @ variances
    if len(several := np.flatnonzero(np.diff(design.indptr) > 1)):
        starts, first, second, products = row_products(design[several], design[several])
        rows, once = np.repeat(several, np.diff(starts)), first < second
        total += np.bincount(
            rows[once], 2 * products[once] * kriging.covariances(first[once], second[once]), len(total)
        )
    return total


class KrigedGaussian:
    """It stands in for a ``SparseGaussian`` of the wider vector, whose precision is never formed."""

    values = precision = None

    def __init__(
        self, own: SparseGaussian, layout: Layout, theta: Mapping[str, Vector], sampler: Sampler | None = None
    ) -> None:
        """``sampler`` draws the model's own nodes, if their Gaussian is not to."""
        self._own, self._layout, self._theta, self.constraints = own, layout, theta, own.constraints
        self._sampler = sampler or own

    @property
    def factor(self) -> "KrigedGaussian":
        return self

    @unlocked_property
    def _krigings(self) -> list[Kriging]:
        return [each.places.at(self._theta[each.owners[0][0].name]) for each in self._layout.kriged]

    @unlocked_property
    def _simulators(self) -> list[Simulator]:
        return [kriging.simulator() for kriging in self._krigings]

    def _widened(self, nodes: Matrix, at_places: list[Matrix]) -> Matrix:
        wider = np.empty((self._layout.size, nodes.shape[1]))
        wider[self._layout.kept] = nodes
        for each, values in zip(self._layout.kriged, at_places, strict=True):
            each.spread(self._theta, values, wider)
        return wider

    @unlocked_property
    def mean(self) -> Vector:
        mean, pairs = self._own.mean[:, None], zip(self._layout.kriged, self._krigings, strict=True)
        return self._widened(mean, [kriging.expected(mean[each.nodes]) for each, kriging in pairs])[:, 0]

    def _forward(self, nodes: Matrix, noises: list[Matrix]) -> Matrix:
        parts = zip(self._layout.kriged, self._simulators, noises, strict=True)
        return self._widened(nodes, [simulator.forward(nodes[each.nodes], noise) for each, simulator, noise in parts])

    def _blocks(self, count: int) -> list[slice]:
        """A product can take far more noise than it has places."""
        width = max(16 * _BLOCK_VALUES // max((each.noises for each in self._simulators), default=1), 1)
        return [slice(start, min(start + width, count)) for start in range(0, max(count, 1), width)]

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """Draws, one a column. The places have a stream of their own, so a seed gives the same nodes for any table."""
        return self.given(self._sampler.sample(n, rng), rng.spawn(1)[0])

    def given(self, nodes: Matrix, rng: np.random.Generator) -> Matrix:
        """Draws in which the model's own nodes have these values."""
        parts = []
        for block in self._blocks(nodes.shape[1]):
            noises = [rng.standard_normal((each.noises, block.stop - block.start)) for each in self._simulators]
            parts.append(self._forward(nodes[:, block], noises))
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def solve(self, right: Matrix) -> Matrix:
        """The covariance of the draws, times a vector or the columns of a matrix."""
        columns, parts = right.reshape(len(right), -1), []
        for block in self._blocks(columns.shape[1]):
            nodes, noises = columns[self._layout.kept, block], []
            for each, simulator in zip(self._layout.kriged, self._simulators, strict=True):
                own, noise = simulator.backward(each.gather(self._theta, columns[:, block]))
                nodes[each.nodes] += own
                noises.append(noise)
            parts.append(self._forward(self._own.factor.solve(nodes), noises))
        return np.hstack(parts).reshape(right.shape)

    def variances(self, design: Sparse | None = None) -> Vector:
        """Of each node, or of each element of ``design @ x``."""
        design = sparse.csr_array(sparse.eye_array(self._layout.size) if design is None else design)
        parts = blocks(self._layout, design)
        return np.concatenate([Reduction(own, self._theta, rows).variances(self._own) for _, own, rows in parts])


def blocks(layout: Layout, design: Sparse) -> Iterator[tuple[slice, Layout, Sparse]]:
    """Blocks of rows whose weights fit in memory, with a layout of their places alone and their transposed design."""
    height = max(_BLOCK_VALUES // max(sum(each.places.width for each in layout.kriged), 1), 1)
    for start in range(0, max(design.shape[0], 1), height):
        rows = design[start : start + height]
        own, left = layout.restricted(rows.indices)
        yield slice(start, start + height), own, sparse.csr_array(rows[:, left].T)
