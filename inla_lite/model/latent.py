"""The prior of the whole latent vector, on the pattern of the posterior precision."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from inla_lite.linalg import Constraints, Pattern, analyse
from inla_lite.linalg.constraints import factor_under, pins_for
from inla_lite.linalg.design import Design
from inla_lite.linalg.factor import Factor
from inla_lite.model.normaliser import Normaliser
from inla_lite.model.predictor import Predictor, Term
from mesh.arrays import Indices, Vector

_DENSE_COEFFICIENTS = 20
"""Up to so many coefficients are paired with every node, so that predictions need no solves."""


class Latent:
    """Everything about the latent vector that is settled before any hyperparameter has a value."""

    def __init__(self, predictor: Predictor, design: Design, solver: str) -> None:
        self._terms, coefficients = predictor.terms, predictor.coefficients
        self.size = size = design.matrix.shape[1]
        self.effect_nodes = [term.nodes for term in self._terms]
        first = size - len(coefficients)
        fixed = sparse.tril(coefficients.precision, format="coo")
        blocks = [_entries(term) for term in self._terms] + [(fixed.row + first, fixed.col + first)]
        dense = np.arange(first, size) if len(coefficients) <= _DENSE_COEFFICIENTS else np.arange(0)
        # The sd of a coefficient needs the covariance of all the nodes that it combines.
        combined = Design(coefficients.from_nodes).pairs()
        extra = [
            design.pairs(),
            (combined[0] + first, combined[1] + first),
            (np.repeat(dense, size), np.tile(np.arange(size), len(dense))),
        ]
        self.pattern = Pattern.from_entries(size, *map(np.concatenate, zip(*blocks, *extra, strict=True)))
        self.analysis = analyse(self.pattern, last=len(dense), solver=solver)

        self.coefficient_entries = slice(self.pattern.starts[first], None)
        *self._places, fixed_places = (self.pattern.positions(*block) for block in blocks)
        self._fixed_values = np.bincount(fixed_places, fixed.data, self.pattern.entries).astype(float)
        self._fixed_normaliser = coefficients.log_normaliser
        self._normalisers = [Normaliser(term.component, solver) for term in self._terms]
        self.mean = np.concatenate([np.zeros(first), coefficients.mean])

        constrained = [term for term in self._terms if term.component.constraints is not None]
        self.constraints = Constraints.join([self._widen(term) for term in constrained])
        pins = [term.nodes.start + pins_for(term.component.precision.null_space) for term in constrained]
        self._pins = np.concatenate([np.arange(0), *pins])

    def _widen(self, term: Term) -> Constraints:
        assert term.component.constraints is not None
        own, values = term.component.constraints.matrix, term.component.constraints.values
        wide = sparse.csr_array((own.data, own.indices + term.nodes.start, own.indptr), (len(values), self.size))
        return Constraints(wide, values)

    def factor(self, values: Vector) -> Factor:
        return factor_under(self.constraints, self.analysis, values, pins=self._pins)

    def precision(self, theta: Mapping[str, Vector]) -> Vector:
        values = self._fixed_values.copy()
        for term, places in zip(self._terms, self._places, strict=True):
            values[places] = term.component.precision.values(theta[term.name])
        return values

    def log_normaliser(self, theta: Mapping[str, Vector]) -> tuple[float, list[float]]:
        """The value, and its derivative in each of the effects' hyperparameters."""
        parts = [
            normaliser.at(theta[term.name]) for term, normaliser in zip(self._terms, self._normalisers, strict=True)
        ]
        return self._fixed_normaliser + sum(value for value, _ in parts), [x for _, slopes in parts for x in slopes]

    def derivatives(
        self, theta: Mapping[str, Vector], point: Vector, covariance: Vector
    ) -> Iterator[tuple[Vector, float]]:
        """``dQ @ point`` and ``trace(dQ @ covariance)``, for each of the effects' hyperparameters."""
        for term, places in zip(self._terms, self._places, strict=True):
            precision = term.component.precision
            weights = precision.pattern.multiplicity * covariance[places]
            for derivative in precision.derivatives(theta[term.name]):
                product = np.zeros(self.size)
                product[term.nodes] = precision.pattern.multiply(derivative, point[term.nodes])
                yield product, float(derivative @ weights)


def _entries(term: Term) -> tuple[Indices, Indices]:
    pattern = term.component.precision.pattern
    return pattern.rows + term.nodes.start, pattern.columns + term.nodes.start
