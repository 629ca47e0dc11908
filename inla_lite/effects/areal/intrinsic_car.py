"""What the effects on a graph of regions share: the mapper, and the intrinsic autoregression."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, require_columns
from inla_lite.effects.structure import Structure
from inla_lite.graphs import Graph
from inla_lite.linalg import Pattern, analyse
from inla_lite.linalg.factor import Solver
from inla_lite.mappers.nodes import indicators
from inla_lite_base.arrays import Sparse, Vector


@dataclass(frozen=True, eq=False)
class RegionMapper:
    """One node for each region of a graph, whether it has data or not."""

    graph: Graph
    nodes: pd.Index
    notes: tuple[str, ...]

    @classmethod
    def of(cls, graph: Graph, inputs: pd.DataFrame) -> "RegionMapper":
        require_columns(inputs, 1)
        column = inputs.iloc[:, 0]
        return cls(graph, graph.labels.rename(column.name), (*graph.warnings, *graph.doubts(column)))

    def design(self, inputs: pd.DataFrame) -> Sparse:
        return indicators(self.graph.locate(inputs.iloc[:, 0]), len(self.nodes))

    def positions(self, inputs: pd.DataFrame) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Areal(Component):
    mapper: RegionMapper

    def review(self, theta: Vector) -> list[str]:
        return list(self.mapper.notes)


def describe(graph: Graph) -> str:
    sizes = np.bincount(graph.components)
    pieces = f", in {len(sizes):,} pieces of which {np.sum(sizes == 1):,} are islands" if len(sizes) > 1 else ""
    return f"{graph.size:,} regions{pieces}"


def laplacian(graph: Graph) -> Sparse:
    return sparse.csr_array(sparse.diags_array(graph.adjacency.sum(axis=1)) - graph.adjacency)


def intrinsic(graph: Graph, *, scale: bool, solver: str | Solver) -> tuple[Structure, Vector]:
    """The structure of Besag's model, and the nodes' variances when each connected piece sums to zero.

    Each piece is scaled on its own, and an island is standard normal (Freni-Sterrantino et al. 2018).
    """
    piece, matrix = graph.components, laplacian(graph)
    sizes, pattern = np.bincount(piece), Pattern.of(matrix)
    is_island, count = sizes[piece] == 1, sizes[piece]

    # With one node of each piece pinned, the inverse is a generalised inverse, which centring makes the true one.
    values = pattern.values_of(matrix)
    values[pattern.diagonal[is_island]] = 1.0
    pins = pattern.diagonal[np.unique(piece, return_index=True)[1][sizes > 1]]
    pinned = values.copy()
    pinned[pins] *= 2
    factor = analyse(pattern, solver=solver).factor(pinned)
    means = factor.solve(1.0 / count)
    variances = factor.selected_inverse()[pattern.diagonal] - 2 * means + np.bincount(piece, means)[piece] / count
    variances[is_island] = 1.0
    logdet = factor.logdet - np.log(values[pins]).sum() + np.log(sizes).sum()

    if scale:
        typical = np.exp(np.bincount(piece, np.log(variances)) / sizes)
        values, variances = values * typical[piece[pattern.rows]], variances / typical[piece]
        logdet += (sizes - 1) @ np.log(typical)
    members = sparse.csr_array(indicators(piece, len(sizes))[:, sizes > 1])
    return Structure(pattern, values, members, float(logdet), float(np.exp(np.log(variances).mean() / 2))), variances
