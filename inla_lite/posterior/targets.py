"""Linear functions of the latent vector whose marginals are wanted, and the queries that name them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Part
from inla_lite.errors import InputError, listing
from inla_lite.linalg import NormalMixture
from inla_lite.model.terms import Rows, Term
from inla_lite.posterior.kriging import covering
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.several_predictors import joint_normals, linear_mean, whole_mean
from inla_lite_base.arrays import Indices, Mask, Sparse, Vector


@dataclass(frozen=True, eq=False)
class Targets:
    """In component k of the mixture they are ``design(k) @ latent``, plus a constant."""

    mixture: LatentMixture
    pieces: list[tuple[Sparse, Vector | None]]
    """Matrices that add up to the design, each with any factor that it takes in each component."""
    normals: NormalMixture
    index: pd.Index
    exact: NormalMixture | None = None
    """Where they only approximate some functions that are not linear: the marginals of those."""

    def design(self, k: int) -> Sparse:
        return sum_pieces(self.pieces, k)

    def take(self, rows: Indices) -> "Targets":
        def part(whole: NormalMixture) -> NormalMixture:
            return NormalMixture(whole.weights, whole.means[:, rows], whole.sds[:, rows])

        pieces = [(matrix[rows], units) for matrix, units in self.pieces]
        return Targets(self.mixture, pieces, part(self.normals), self.index[rows], self.exact and part(self.exact))


Query: TypeAlias = Callable[[LatentMixture], Targets]
"""It knows its targets by name, so any fit with those names can answer it."""


class AbsentError(InputError):
    """A model lacks the targets. In an average, it then holds them at zero."""


def sum_pieces(pieces: list[tuple[Sparse, Vector | None]], k: int) -> Sparse:
    first, *rest = (matrix if units is None else units[k] * matrix for matrix, units in pieces)
    return sparse.csr_array(sum(rest, first))


def parts_by_name(mixture: LatentMixture) -> dict[str, tuple[Term, Part]]:
    return {part.name: (term, part) for term in mixture.problem.predictor.terms for part in term.parts()}


def coefficient_design(mixture: LatentMixture) -> Sparse:
    return mixture.problem.predictor.coefficients.design(mixture.problem.model.latent.size)


def part_design(mixture: LatentMixture, term: Term, part: Part) -> tuple[Sparse, Vector | None]:
    matrix = sparse.eye_array(len(part.labels), mixture.problem.model.latent.size, k=part.nodes.start, format="csr")
    return matrix, mixture.units(term, part) if part.unit else None


def coefficients(names: Collection[str] | None, mixture: LatentMixture) -> Targets:
    """Those of these names that the model has, or all. A transformed scalar is given by its latent normal."""
    known = pd.Index(mixture.problem.predictor.coefficient_names)
    every = Targets(mixture, [(coefficient_design(mixture), None)], mixture.of_coefficients(), known)
    return every if names is None else every.take(np.flatnonzero(known.isin(list(names))))


def nodes(name: str, mixture: LatentMixture) -> Targets:
    """Of an effect, or of a part of one."""
    if name not in (parts := parts_by_name(mixture)):
        raise AbsentError(f"There is no effect {name!r}. The fit has {listing(parts, most=20) or 'none'}.")
    term, part = parts[name]
    return Targets(mixture, [part_design(mixture, term, part)], mixture.of_part(term, part), part.labels)


def rows_at(table: pd.DataFrame | None, mixture: LatentMixture) -> tuple[LatentMixture, Rows]:
    """The rows of a table or else of the data, and a mixture that has every node that they need."""
    if mixture.problem.has_parts:
        joint = joint_normals(mixture, table)
        return joint.mixture, linear_mean(joint)
    if table is None:
        return mixture, mixture.problem.rows
    wider = covering(mixture, table)
    return wider, _read_rows(table, wider)


def _read_rows(table: pd.DataFrame, mixture: LatentMixture) -> Rows:
    if mixture.problem.has_parts:
        return linear_mean(joint_normals(mixture, table, is_covered=True))
    return mixture.problem.predictor.rows(table, mixture.problem.source_of("offset", table))


def _of_rows(mixture: LatentMixture, rows: Rows) -> Targets:
    return Targets(mixture, [(sparse.csr_array(rows.design), None)], mixture.of_rows(rows), rows.index)


def predictor(table: pd.DataFrame | None, mixture: LatentMixture) -> Targets:
    if not mixture.problem.has_parts:
        return _of_rows(*rows_at(table, mixture))
    joint = joint_normals(mixture, table)
    rows, exact = linear_mean(joint), whole_mean(joint)
    shares = exact.weights.reshape(len(mixture.weights), -1, 1) / mixture.weights[:, None, None]
    means, sds = (each.reshape(*shares.shape[:2], -1) for each in (exact.means, exact.sds))
    mean = (shares * means).sum(axis=1)
    normals = NormalMixture(
        mixture.weights, mean, np.sqrt((shares * (sds**2 + (means - mean[:, None]) ** 2)).sum(axis=1))
    )
    return Targets(joint.mixture, [(rows.design, None)], normals, rows.index, exact)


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
    wider = covering(mixture, table, reference)
    rows, other = _read_rows(table, wider), _read_rows(reference, wider)
    design = sparse.csr_array(rows.design - other.design[paired])
    true = rows.true and partial(_true_differences, rows, other, paired)
    return _of_rows(wider, replace(rows, design=design, offset=rows.offset - other.offset[paired], true=true))


def _true_differences(rows: Rows, other: Rows, paired: Indices, latent: Vector) -> Vector:
    return rows.true_at(latent) - other.true_at(latent)[paired]


def position(labels: pd.Index, label: Any, owner: str) -> int:
    try:
        if isinstance(found := labels.get_loc(label), int | np.integer):
            return int(found)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        pass
    parts = [label]
    if labels.nlevels > 1:
        parts = (
            label.strip(" ()").split(",") if isinstance(label, str) else list(np.atleast_1d(np.array(label, object)))
        )
    matches = np.full(len(labels), len(parts) == labels.nlevels)
    for level, part in zip(range(labels.nlevels), parts, strict=False):
        matches &= _matches(labels.get_level_values(level), part)
    if matches.sum() > 1:
        raise InputError(f"{owner} has the label {label!r} {matches.sum():,} times. Give it an index without repeats.")
    if not matches.any():
        raise InputError(f"{owner} has no label {label!r}. It has {listing(labels.tolist())}.")
    return int(matches.argmax())


def _matches(level: pd.Index, label: Any) -> Mask:
    text = str(label).strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1]
    try:
        if pd.api.types.is_datetime64_any_dtype(level):
            return np.asarray(level == pd.Timestamp(text, tz=level.tz))
        if pd.api.types.is_float_dtype(level):
            # Knots that were computed, such as 0.1 + 0.2, are not quite the numbers that they print as.
            return np.abs(level.to_numpy() - float(text)) <= 1e-12 * np.abs(level).max()
    except ValueError:
        return np.zeros(len(level), dtype=bool)
    return np.asarray(level.astype(str) == text)
