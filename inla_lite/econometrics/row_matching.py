"""Matching the rows of a table to the regions of the weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from inla_lite.columns import select_one
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.graphs import Graph
from inla_lite.graphs.labels import locate
from inla_lite.mappers.nodes import indicators
from inla_lite_base.arrays import Indices, Sparse


@dataclass(frozen=True, eq=False)
class Regions:
    """The mapper of the spatial effect. Labels come from a column, or if there is none from the table's index."""

    nodes: pd.Index
    column: str | None
    graph: Graph | None
    """For maps."""

    def locate(self, table: pd.DataFrame) -> Indices:
        if self.column is not None:
            column = select_one(table, self.column)
            return self.graph.locate(column) if self.graph else locate(self.nodes, column)
        try:
            return locate(self.nodes, pd.Series(table.index.to_flat_index(), table.index).rename(None))
        except InputError as error:
            raise InputError(
                f"{str(error).replace('The column', 'The index of the table', 1)} If a column names the regions, "
                "give it as region=."
            ) from None

    def each_once(self, table: pd.DataFrame, remedy: str) -> Indices:
        """The region of each row, for a table that has exactly one row for each."""
        found = self.locate(table)
        counts = np.bincount(found, minlength=len(self.nodes))
        problem = f"The regions {listing(self.nodes[counts > 1])} stand more than once,"
        refuse_rows(counts[found] > 1, table.index, problem, "These models take one row for each region.")
        if not counts.all():
            raise InputError(f"The regions {listing(self.nodes[counts == 0])} have no row. {remedy}")
        return found

    def design(self, inputs: pd.DataFrame) -> Sparse:
        return indicators(self.locate(inputs), len(self.nodes))

    def positions(self, inputs: pd.DataFrame) -> None:
        return None
