"""The prior of the whole latent vector, on the pattern of the posterior precision."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from inla_lite.components.restriction import log_determinant_alone
from inla_lite.effects.copies import Copied
from inla_lite.effects.products.kronecker_precision import ProductPrecision
from inla_lite.linalg import Constraints, Pattern
from inla_lite.linalg.design import Design
from inla_lite.linalg.factor import Factor, Solver
from inla_lite.linalg.pattern import stored_entries
from inla_lite.linalg.separable import Layers
from inla_lite.linalg.subspace import Subspace, SubspaceAnalysis
from inla_lite.model.predictor import Predictor
from inla_lite.model.terms import Term
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.parallel.memory import TooLargeError

_DENSE_COEFFICIENTS = 20
"""Up to so many coefficients are paired with every node, so that predictions need no solves."""
_MANY_SOLVES, _LONGEST_ROW, _FACTORS_AN_ANALYSIS = 500, 128, 10


class Coupling:
    """What a copy adds to the precision outside its own block."""

    def __init__(self, copy: Term, terms: Sequence[Term]) -> None:
        component = copy.component
        assert isinstance(component, Copied)
        source = next(term for term in terms if term.name == component.source)
        self._scale, self._stiffness = component.hyperparameters[0].scales[0], component.precision.stiffness
        self._copy = np.arange(copy.nodes.start, copy.nodes.stop)
        self._source = source.nodes.start + np.arange(len(self._copy))
        self.entries: tuple[Indices, Indices] = self._copy, self._source

    def place(self, pattern: Pattern) -> None:
        self._across, self._diagonal = pattern.positions(*self.entries), pattern.diagonal[self._source]

    def add_to(self, values: Vector, theta: Vector) -> None:
        scale = self._scale.value(theta[0])
        values[self._diagonal] += self._stiffness * scale**2
        values[self._across] -= self._stiffness * scale

    def derivative(self, theta: Vector, point: Vector, covariance: Vector) -> tuple[Vector, float]:
        """``dQ @ point`` and ``trace(dQ @ covariance)``."""
        scale, slope = self._scale.value(theta[0]), self._stiffness * self._scale.slopes(theta[0])[0]
        product = np.zeros(len(point))
        product[self._source] = slope * (2 * scale * point[self._source] - point[self._copy])
        product[self._copy] = -slope * point[self._source]
        return product, 2 * slope * float(np.sum(scale * covariance[self._diagonal] - covariance[self._across]))


class Latent:
    """Everything about the latent vector that is settled before any hyperparameter has a value.

    ``pairs`` are the nodes that share a row of the data, and so an entry of the posterior precision.
    """

    def __init__(self, predictor: Predictor, pairs: tuple[Indices, Indices], solver: str | Solver) -> None:
        self._terms, coefficients = predictor.terms, predictor.coefficients
        self.solver, self._coefficients = solver, coefficients
        self.size = size = predictor.size
        self.effect_nodes = [term.nodes for term in self._terms]
        first = size - len(coefficients)
        rows, columns, fixed = stored_entries(coefficients.precision)
        lower = rows >= columns
        blocks = [_entries(term) for term in self._terms] + [(rows[lower] + first, columns[lower] + first)]
        dense = np.arange(first, size) if len(coefficients) <= _DENSE_COEFFICIENTS else np.arange(0)
        # The sd of a coefficient needs the covariance of all the nodes that it combines.
        combined = [] if len(dense) == len(coefficients) else [Design(coefficients.from_nodes).pairs()]
        copies = [term for term in self._terms if isinstance(term.component, Copied)]
        self._couplings = {term.name: Coupling(term, self._terms) for term in copies}
        extra = [
            pairs,
            *(coupling.entries for coupling in self._couplings.values()),
            *((one + first, other + first) for one, other in combined),
            (np.repeat(dense, size), np.tile(np.arange(size), len(dense))),
        ]
        self.pattern = Pattern.from_entries(size, *map(np.concatenate, zip(*blocks, *extra, strict=True)))
        for coupling in self._couplings.values():
            coupling.place(self.pattern)
        self._restrictions = [term.component.restriction(solver) for term in self._terms]
        subspace = Subspace.stack([*(each.subspace for each in self._restrictions), Subspace(len(coefficients))])
        self._subspace, self._dense = subspace, len(dense)
        self.analysis = self._analyse(self.pattern)

        self.coefficient_entries = slice(self.pattern.starts[first], None)
        *self._places, fixed_places = (self.pattern.positions(*block) for block in blocks)
        self._fixed_values = np.bincount(fixed_places, fixed[lower], self.pattern.entries).astype(float)
        rank = sum(restriction.rank for restriction in self._restrictions)
        self._constant = coefficients.log_normaliser - rank / 2 * math.log(2 * math.pi)
        self.mean = np.concatenate([np.zeros(first), coefficients.mean])
        self.constraints = Constraints.join(
            [
                own.placed(np.arange(size)[term.nodes], size)
                for term in self._terms
                if (own := term.component.constraints)
            ]
        )

    def _analyse(self, pattern: Pattern) -> SubspaceAnalysis:
        layers = _largest_product(self._terms)
        return SubspaceAnalysis(pattern, self._subspace, last=self._dense, solver=self.solver, layers=layers)

    def widened_for(self, design: Design) -> SubspaceAnalysis | None:
        """The analysis of a pattern that has the design's pairs too, where that is cheaper than a solve a row.

        Two fields share pairs only at the data, so a map of their sum lies almost wholly outside our own pattern.
        """
        cost, lengths = self.analysis.cost, np.diff(design.matrix.indptr)
        if len(lengths) < _MANY_SOLVES or lengths.max() > _LONGEST_ROW:
            return None
        outside = design.count_outside(self.pattern)
        solves = outside * cost.bytes / 2
        if outside < _MANY_SOLVES or solves < _FACTORS_AN_ANALYSIS * cost.flops:
            return None
        entries = zip((self.pattern.rows, self.pattern.columns), design.pairs(), strict=True)
        try:
            wider = self._analyse(Pattern.from_entries(self.size, *map(np.concatenate, entries)))
        except TooLargeError:
            return None
        return wider if 3 * wider.cost.flops < solves else None

    @property
    def coefficient_precision(self) -> Matrix:
        return self._coefficients.precision.toarray()

    def coefficient_columns(self, values: Vector) -> Matrix | None:
        """Those of a matrix on the pattern, or None if there are too many for the pattern to hold them whole."""
        return None if self._dense < len(self._coefficients) else values.take(self._coefficient_places)

    @cached_property
    def _coefficient_places(self) -> Indices:
        count = self._dense
        places = self.pattern.starts[1:, None] + np.arange(-count, 0)
        # The coefficients' own block is stored as one triangle.
        block, lower = places[self.size - count :], np.tri(count, dtype=bool)
        block[lower] = block.T[lower]
        return places

    def factor(self, values: Vector) -> Factor:
        return self.analysis.factor(values)

    def precision(self, theta: Mapping[str, Vector]) -> Vector:
        values = self._fixed_values.copy()
        for term, places in zip(self._terms, self._places, strict=True):
            values[places] = term.component.precision.values(theta[term.name])
        for name, coupling in self._couplings.items():
            coupling.add_to(values, theta[name])
        for term in self._terms:
            if term.anchors is not None:
                values[self.pattern.diagonal[term.nodes.start + term.anchors.nodes]] += term.anchors.sd**-2
        return values

    def log_normaliser(self, theta: Mapping[str, Vector]) -> tuple[float, list[float]]:
        """``log p(x | theta) + x' Q x / 2``, and its derivative in each of the effects' hyperparameters."""
        parts = [
            each.log_determinant(theta[term.name]) for term, each in zip(self._terms, self._restrictions, strict=True)
        ]
        return self._constant + sum(value for value, _ in parts) / 2, [x / 2 for _, slopes in parts for x in slopes]

    def log_normaliser_alone(self, theta: Mapping[str, Vector]) -> float:
        pairs = zip(self._terms, self._restrictions, strict=True)
        return self._constant + sum(log_determinant_alone(each, theta[term.name]) for term, each in pairs) / 2

    def derivatives(
        self, theta: Mapping[str, Vector], point: Vector, covariance: Vector
    ) -> Iterator[tuple[Vector, float]]:
        """``dQ @ point`` and ``trace(dQ @ covariance)``, for each of the effects' hyperparameters."""
        for term, places in zip(self._terms, self._places, strict=True):
            if term.name in self._couplings:
                yield self._couplings[term.name].derivative(theta[term.name], point, covariance)
                continue
            precision = term.component.precision
            weights = precision.pattern.multiplicity * covariance[places]
            for derivative in precision.derivatives(theta[term.name]):
                product = np.zeros(self.size)
                product[term.nodes] = precision.pattern.multiply(derivative, point[term.nodes])
                yield product, float(derivative @ weights)


def _largest_product(terms: Sequence[Term]) -> Layers | None:
    found = [
        precision.layers._replace(nodes=term.nodes.start + precision.node)
        for term in terms
        if isinstance(precision := term.component.precision, ProductPrecision)
    ]
    return max(found, key=lambda layers: layers.nodes.size, default=None)


def _entries(term: Term) -> tuple[Indices, Indices]:
    pattern = term.component.precision.pattern
    return pattern.rows + term.nodes.start, pattern.columns + term.nodes.start
