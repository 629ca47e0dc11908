"""The linear map from the latent vector to the predictor, at the rows of any table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import by_row, complete, numbers
from inla_lite.effects import Component
from inla_lite.effects.effect import Part
from inla_lite.errors import InputError
from inla_lite.model.coefficients import Coefficients
from inla_lite.model.terms import FixedTerms
from inla_lite_base.arrays import Matrix, Sparse, Vector
from mesh import MeshError


@dataclass(frozen=True, eq=False)
class Term:
    """An effect in a model: its name, the columns that it reads, and its nodes in the latent vector."""

    name: str
    columns: tuple[str, ...]
    component: Component
    nodes: slice
    positions: Matrix | None
    """Of the rows of the data, if the effect lies along a line or in the plane."""
    by: str | None = None
    """The column that multiplies it."""

    def design(self, table: pd.DataFrame) -> Sparse:
        own = self.own_design(table)
        return own if self.by is None else sparse.csr_array(sparse.diags_array(read_multiplier(self.by, table)) @ own)

    def own_design(self, table: pd.DataFrame) -> Sparse:
        """Of the effect itself, before any column multiplies it."""
        with blaming(self.name):
            own = sparse.csr_array(self.component.mapper.design(complete(table, self.columns)))
        return sparse.csr_array((own.data, own.indices, own.indptr), (len(table), self.nodes.stop - self.nodes.start))

    def parts(self) -> list[Part]:
        """The tables of the effect, under their full names and with their nodes in the latent vector."""
        labels, start = self.component.mapper.nodes, self.nodes.start
        return [Part(self.name, slice(start, start + len(labels)), labels)] + [
            part._replace(
                name=f"{self.name}.{part.name}", nodes=slice(start + part.nodes.start, start + part.nodes.stop)
            )
            for part in self.component.parts()
        ]


def read_multiplier(name: str, table: pd.DataFrame) -> Vector:
    column = complete(table, [name])[name]
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_string_dtype(column):
        raise InputError(
            f"by={name} multiplies an effect, so the column must hold numbers. For a copy of the effect in each "
            f"group, use Kronecker(effect, IID()), and call it with {name} as its last column."
        )
    return numbers(column)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Say which effect an error is about."""
    try:
        yield
    except MeshError:
        raise
    except InputError as error:
        raise InputError(f"Effect {name!r}: {error}") from None


@dataclass(frozen=True, eq=False)
class Rows:
    """The predictor ``design @ latent + offset`` at the rows of a table."""

    design: Sparse
    offset: Vector
    index: pd.Index
    coordinates: pd.DataFrame | None
    """The columns of the model's first field in the plane, or else of its first effect along a line."""


@dataclass(frozen=True, eq=False)
class Predictor:
    """The latent vector holds the nodes of each effect, and then those of the coefficients."""

    terms: tuple[Term, ...]
    fixed: FixedTerms
    coefficients: Coefficients

    def rows(self, table: pd.DataFrame, offset: Any) -> Rows:
        return self.assemble(table, [term.design(table) for term in self.terms], self.fixed.matrix(table), offset)

    def widened(self, terms: tuple[Term, ...], embedding: Sparse) -> "Predictor":
        """With terms that have further nodes. The embedding puts the old nodes among the new."""
        return replace(self, terms=terms)

    def assemble(self, table: pd.DataFrame, effects: list[Sparse], fixed: Sparse, offset: Any) -> Rows:
        blocks = [sparse.csr_array(block) for block in (*effects, fixed @ self.coefficients.from_nodes)]
        design = sparse.hstack(blocks, format="csr")
        design.eliminate_zeros()
        return Rows(design, read_offset(offset, table), table.index, self._coordinates(table))

    def _coordinates(self, table: pd.DataFrame) -> pd.DataFrame | None:
        for term in sorted(self.terms, key=lambda term: -len(term.columns)):
            positions = term.component.mapper.positions(table[list(term.columns)])
            # Regions in one week don't lie along an axis of weeks.
            is_constant = len(term.columns) == 1 and len(table) > 1 and table[term.columns[0]].nunique() == 1
            if positions is not None and not is_constant:
                dated = len(term.columns) == 1 and pd.api.types.is_datetime64_any_dtype(table[term.columns[0]])
                return pd.DataFrame(
                    table[list(term.columns)] if dated else positions, table.index, term.columns, copy=True
                )
        return None


def read_offset(setting: Any, table: pd.DataFrame) -> Vector:
    return np.zeros(len(table)) if setting is None else numbers(by_row(setting, table, "offset"))
