"""Mappers from columns of a table to the nodes of an effect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite_base.arrays import Indices, Matrix, Sparse
from mesh import Mesh, Mesh1D, MeshError, OutsideMeshError


def indicators(node: Indices, size: int) -> Sparse:
    """The design in which each row reads one node."""
    return sparse.csr_array((np.ones(len(node)), node, np.arange(len(node) + 1)), (len(node), size))


@dataclass(frozen=True, eq=False)
class LevelMapper:
    """One node for each level of a factor."""

    nodes: pd.Index

    @classmethod
    def of(cls, column: pd.Series) -> "LevelMapper":
        return cls(pd.Categorical(column).categories.rename(column.name))

    def extended(self, inputs: pd.DataFrame) -> "LevelMapper | None":
        """With any new levels of the first column after the old ones."""
        column = inputs.iloc[:, 0]
        new = pd.Categorical(column[self.nodes.get_indexer(column) < 0].astype(object)).categories
        if new.empty:
            return None
        known = {_spelling(level): level for level in self.nodes}
        for level in new:
            if _spelling(level) in known:
                raise InputError(
                    f"Column {column.name!r} has the level {level!r}, where the data had {known[_spelling(level)]!r}. "
                    "Give it the same type and spelling, or else a name that is clearly new."
                )
        return LevelMapper(self.nodes.append(new).rename(self.nodes.name))

    def design(self, inputs: pd.DataFrame) -> Sparse:
        column = inputs.iloc[:, 0]
        node = self.nodes.get_indexer(column)
        refuse_rows(
            node < 0,
            inputs.index,
            f"Column {column.name!r} has levels that the fit did not see ({listing(column[node < 0].unique())})",
            "To predict them, add their rows to the data with a missing response, and fit again.",
        )
        return indicators(node, len(self.nodes))

    def positions(self, inputs: pd.DataFrame) -> None:
        return None


def settled_levels(column: pd.Series, choices: Choices) -> LevelMapper:
    return LevelMapper(choices.settle("levels", lambda: LevelMapper.of(column).nodes))


def _spelling(level: object) -> object:
    """What is left of a level when its type, case and outer spaces are forgotten."""
    text = str(level).strip().casefold().removesuffix(" 00:00:00")
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


@dataclass(frozen=True, eq=False)
class MeshMapper:
    """The basis functions of a mesh. ``remedy`` says what to do about a point outside it."""

    mesh: Mesh | Mesh1D
    nodes: pd.Index
    remedy: str
    axes: tuple[Axis, ...]

    def design(self, inputs: pd.DataFrame) -> Sparse:
        for axis, (_, column) in zip(self.axes, inputs.items(), strict=True):
            axis.require(column)
        try:
            return self.mesh.basis(coordinates(inputs))
        except OutsideMeshError as error:
            ends = self.mesh.knots[:, None] if isinstance(self.mesh, Mesh1D) else self.mesh.node_coordinates
            span = " x ".join(axis.interval(at.min(), at.max()) for axis, at in zip(self.axes, ends.T, strict=True))
            problem = f"The values of {listing(inputs.columns)} lie outside the mesh, which is within {span},"
            refuse_rows(np.isin(np.arange(len(inputs)), error.rows), inputs.index, problem, self.remedy)
            raise
        except MeshError as error:
            raise InputError(f"The columns {listing(inputs.columns)} don't suit the mesh. {error}") from None

    def positions(self, inputs: pd.DataFrame) -> Matrix:
        return coordinates(inputs)
