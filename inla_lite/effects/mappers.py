"""Mappers from columns of a table to the nodes of an effect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.axes import Axis, coordinates
from inla_lite.errors import listing, refuse_rows
from mesh import Mesh1D, Mesh2D, OutsideMeshError
from mesh.arrays import Matrix, Sparse


@dataclass(frozen=True, eq=False)
class LevelMapper:
    """One node for each level of a factor."""

    nodes: pd.Index

    def design(self, inputs: pd.DataFrame) -> Sparse:
        column = inputs.iloc[:, 0]
        node = self.nodes.get_indexer(column)
        refuse_rows(
            node < 0,
            inputs.index,
            f"Column {column.name!r} has levels that the fit did not see ({listing(column[node < 0].unique())})",
            "To predict them, add their rows to the data with a missing response, and fit again.",
        )
        return sparse.csr_array((np.ones(len(node)), node, np.arange(len(node) + 1)), (len(node), len(self.nodes)))

    def positions(self, inputs: pd.DataFrame) -> None:
        return None


@dataclass(frozen=True, eq=False)
class MeshMapper:
    """The basis functions of a mesh. ``remedy`` says what to do about a point outside it."""

    mesh: Mesh1D | Mesh2D
    nodes: pd.Index
    remedy: str
    axes: tuple[Axis, ...]

    def design(self, inputs: pd.DataFrame) -> Sparse:
        for axis, (_, column) in zip(self.axes, inputs.items(), strict=True):
            axis.require(column)
        try:
            return self.mesh.basis(coordinates(inputs))
        except OutsideMeshError as error:
            ends = self.mesh.knots[:, None] if isinstance(self.mesh, Mesh1D) else self.mesh.vertices
            span = " x ".join(axis.interval(at.min(), at.max()) for axis, at in zip(self.axes, ends.T, strict=True))
            problem = f"The values of {listing(inputs.columns)} lie outside the mesh, which is within {span},"
            refuse_rows(np.isin(np.arange(len(inputs)), error.rows), inputs.index, problem, self.remedy)
            raise

    def positions(self, inputs: pd.DataFrame) -> Matrix:
        return coordinates(inputs)
