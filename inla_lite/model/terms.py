"""An effect in a model, and a predictor at the rows of a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import by_row, complete, numbers
from inla_lite.components.effect import Component, Part
from inla_lite.errors import InputError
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


def read_offset(setting: Any, table: pd.DataFrame) -> Vector:
    return np.zeros(len(table)) if setting is None else numbers(by_row(setting, table, "offset"))
