"""An effect in a model, and a predictor at the rows of a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import by_row, complete, complete_one, numbers, select
from inla_lite.components.effect import Component, Part
from inla_lite.errors import InputError
from inla_lite.mappers.axes import coordinates
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector
from mesh import MeshError


class Anchors(NamedTuple):
    """Some of an effect's own nodes, whose prior is multiplied by a normal density around zero."""

    nodes: Indices
    sd: float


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
    plane: tuple[int, ...] = ()
    """Which of its columns are a place on a map."""
    span: Matrix | None = None
    """The corners of a box around a window or regions, of which the ``positions`` have only what was seen."""
    anchors: Anchors | None = None
    """Of its flat directions, if the data don't bound those."""

    def coordinates(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """Of the rows, if they lie along a line or in the plane. Those at one time of a product are a map."""
        found, plane = [], tuple(self.columns[at] for at in self.plane)
        factors = factors_of(self.component.mapper, self.columns)
        # With no mesh, the time or the replicate may be a further column of one mapper.
        if plane and len(self.columns) > 2 and len(factors) == 1 and not hasattr(self.component.mapper, "mesh"):
            others = [name for name in self.columns if name not in plane]
            if (table[others].nunique() == 1).all():
                return pd.DataFrame(coordinates(table[list(plane)]), table.index, plane, copy=True)
        for mapper, names in factors:
            others = [name for name in self.columns if name not in names]
            if any(table[name].nunique() > 1 for name in others) or not names:
                continue
            own = select(table, names)
            positions = mapper.positions(own)
            if positions is None and names == plane:
                positions = coordinates(own)
            if positions is not None:
                is_dated = len(names) == 1 and pd.api.types.is_datetime64_any_dtype(own.iloc[:, 0])
                found.append(pd.DataFrame(own if is_dated else positions, table.index, own.columns, copy=True))
        return best_coordinates(found)

    def inputs(self, table: pd.DataFrame) -> pd.DataFrame:
        try:
            return complete(table, self.columns)
        except InputError as error:
            if self.plane or {*self.columns} <= {*table.columns}:
                raise
            raise InputError(f"{error} To predict without this effect, give exclude=[{self.name!r}].") from None

    def design(self, table: pd.DataFrame) -> Sparse:
        own = self.own_design(table)
        return own if self.by is None else sparse.csr_array(sparse.diags_array(read_multiplier(self.by, table)) @ own)

    def own_design(self, table: pd.DataFrame) -> Sparse:
        """Of the effect itself, before any column multiplies it."""
        with blaming(self.name):
            own = sparse.csr_array(self.component.mapper.design(self.inputs(table)))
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


def factors_of(mapper: Any, names: tuple[str, ...]) -> list[tuple[Any, tuple[str, ...]]]:
    """The mappers of a product, each with its columns. The first runs fastest through the nodes."""
    if not hasattr(mapper, "factors"):
        return [(mapper, names)]
    return factors_of(mapper.factors[0], names[: mapper.split]) + factors_of(mapper.factors[1], names[mapper.split :])


def best_coordinates(candidates: list[pd.DataFrame]) -> pd.DataFrame | None:
    """Those that tell the rows apart, and of such the first with the most columns."""

    def varies(table: pd.DataFrame) -> bool:
        values = table.to_numpy()
        return len(values) < 2 or bool((values != values[0]).any())

    # Regions in one week don't lie along an axis of weeks.
    usable = [table for table in candidates if table.shape[1] > 1 or varies(table)]
    return max(usable, key=lambda table: (varies(table), table.shape[1]), default=None)


def read_multiplier(name: str, table: pd.DataFrame) -> Vector:
    column = complete_one(table, name)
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
    true: Callable[[Vector], Vector] | None = None
    """Where that is only a tangent, the predictor itself as a function of the latent vector."""

    def true_at(self, latent: Vector) -> Vector:
        return self.design @ latent + self.offset if self.true is None else self.true(latent)


@dataclass(frozen=True, eq=False)
class TrueRows:
    """A predictor at its first rows, plus their offset."""

    predictor: Callable[[Vector], Vector]
    offset: Vector

    def __call__(self, latent: Vector) -> Vector:
        return self.predictor(latent)[: len(self.offset)] + self.offset


def read_offset(setting: Any, table: pd.DataFrame) -> Vector:
    return np.zeros(len(table)) if setting is None else numbers(by_row(setting, table, "offset"))
