"""Linear functions of the latent vector whose marginals are wanted, and the queries that name them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.effect import Part
from inla_lite.errors import InputError
from inla_lite.linalg import NormalMixture
from inla_lite.model.predictor import Rows, Term
from inla_lite.results.labels import position
from inla_lite.results.mixture import LatentMixture
from inla_lite_base.arrays import Indices, Sparse, Vector


@dataclass(frozen=True, eq=False)
class Targets:
    """In component k of the mixture they are ``design(k) @ latent``, plus a constant."""

    mixture: LatentMixture
    pieces: list[tuple[Sparse, Vector | None]]
    """Matrices that add up to the design, each with any factor that it takes in each component."""
    normals: NormalMixture
    index: pd.Index

    def design(self, k: int) -> Sparse:
        return sum_pieces(self.pieces, k)

    def take(self, rows: Indices) -> "Targets":
        normals = NormalMixture(self.normals.weights, self.normals.means[:, rows], self.normals.sds[:, rows])
        pieces = [(matrix[rows], units) for matrix, units in self.pieces]
        return Targets(self.mixture, pieces, normals, self.index[rows])


Query: TypeAlias = Callable[[LatentMixture], Targets]
"""It knows its targets by name, so any fit with those names can answer it."""


def sum_pieces(pieces: list[tuple[Sparse, Vector | None]], k: int) -> Sparse:
    first, *rest = (matrix if units is None else units[k] * matrix for matrix, units in pieces)
    return sparse.csr_array(sum(rest, first))


def parts_by_name(mixture: LatentMixture) -> dict[str, tuple[Term, Part]]:
    return {part.name: (term, part) for term in mixture.problem.predictor.terms for part in term.parts()}


def coefficient_design(mixture: LatentMixture) -> Sparse:
    from_nodes, size = mixture.problem.predictor.coefficients.from_nodes, mixture.problem.model.latent.size
    own = sparse.csr_array(from_nodes)
    return sparse.csr_array((own.data, own.indices + size - own.shape[1], own.indptr), (own.shape[0], size))


def part_design(mixture: LatentMixture, term: Term, part: Part) -> tuple[Sparse, Vector | None]:
    matrix = sparse.eye_array(len(part.labels), mixture.problem.model.latent.size, k=part.nodes.start, format="csr")
    return matrix, mixture.units(term, part) if part.unit else None


def coefficients(mixture: LatentMixture) -> Targets:
    names = pd.Index(list(mixture.problem.predictor.coefficients.priors))
    return Targets(mixture, [(coefficient_design(mixture), None)], mixture.of_coefficients(), names)


def nodes(name: str, mixture: LatentMixture) -> Targets:
    """Of an effect, or of a part of one."""
    term, part = parts_by_name(mixture)[name]
    return Targets(mixture, [part_design(mixture, term, part)], mixture.of_part(term, part), part.labels)


def rows_at(table: pd.DataFrame | None, mixture: LatentMixture) -> tuple[LatentMixture, Rows]:
    """The rows of a table or else of the data, and a mixture that has every node that they need."""
    if table is None:
        return mixture, mixture.problem.rows
    wider = mixture.covering(table)
    return wider, _read_rows(table, wider)


def _read_rows(table: pd.DataFrame, mixture: LatentMixture) -> Rows:
    return mixture.problem.predictor.rows(table, mixture.problem.source_of("offset", table))


def _of_rows(mixture: LatentMixture, rows: Rows) -> Targets:
    return Targets(mixture, [(sparse.csr_array(rows.design), None)], mixture.of_rows(rows), rows.index)


def predictor(table: pd.DataFrame | None, mixture: LatentMixture) -> Targets:
    return _of_rows(*rows_at(table, mixture))


def data_rows(rows: Indices, mixture: LatentMixture) -> Targets:
    return predictor(None, mixture).take(rows)


def single(query: Query, label: Any, owner: str, mixture: LatentMixture) -> Targets:
    found = query(mixture)
    return found.take(np.array([position(found.index, label, owner)]))


def paired_rows(table: pd.DataFrame, reference: pd.DataFrame) -> Indices:
    if len(reference) not in (1, len(table)):
        raise InputError(f"The reference has {len(reference):,} rows. Give one, or one for each of {len(table):,}.")
    return np.arange(len(table)) % len(reference)


def differences(table: pd.DataFrame, reference: pd.DataFrame, mixture: LatentMixture) -> Targets:
    """The predictor at the rows of a table, less that at the same rows of another, or at its only one."""
    paired = paired_rows(table, reference)
    wider = mixture.covering(table).covering(reference)
    rows, other = _read_rows(table, wider), _read_rows(reference, wider)
    design = sparse.csr_array(rows.design - other.design[paired])
    return _of_rows(wider, replace(rows, design=design, offset=rows.offset - other.offset[paired]))
