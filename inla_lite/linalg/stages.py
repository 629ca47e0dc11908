"""Draws of a Gaussian that are made a part at a time, so that they can be given up before they are whole.

A node's value needs only those of its ancestors in the elimination tree. So the first parts take a share of a solve.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from inla_lite.linalg.gaussian import MappedGaussian
from inla_lite.linalg.native import NativeFactor
from inla_lite.linalg.triangular import solve_upper
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse


class Stages:
    """What each of some parts needs of a Gaussian. They are lists of its elements, in the order they may be wanted.

    Attributes
    ----------
    designs, offsets : list
        They take the nodes of a ``StagedDraws`` to each part.
    """

    def __init__(self, gaussian: MappedGaussian, parts: Sequence[Indices]) -> None:
        self.latent, self.designs = gaussian.latent, [gaussian.rows[part] for part in parts]
        self.offsets = [np.zeros(len(part)) if gaussian.offset is None else gaussian.offset[part] for part in parts]
        self.factor = factor if isinstance(factor := self.latent.factor, NativeFactor) else None
        if self.factor is not None:
            for design, offset in zip(self.designs, self.offsets, strict=True):
                offset += design @ self.latent.mean
            rank = self.factor.analysis.rank
            self.designs = [sparse.csr_array((a.data, rank[a.indices], a.indptr), a.shape) for a in self.designs]
            self.needs = _needs(self.factor, self.designs)


class StagedDraws:
    """Some draws, one a column. With any factor but the native one, all their nodes are drawn at once."""

    def __init__(self, stages: Stages, n: int, rng: np.random.Generator) -> None:
        self._stages, self._rng, self._solved = stages, rng, 0
        factor = stages.factor
        self._nodes = stages.latent.sample(n, rng) if factor is None else np.empty((factor.pattern.size, n))

    def part(self, number: int) -> Matrix:
        """Without its offsets."""
        if (factor := self._stages.factor) is not None:
            work = np.empty(factor.analysis.largest_front * (count := self._nodes.shape[1]))
            for supernodes, nodes in self._stages.needs[self._solved : number + 1]:
                self._nodes[nodes] = self._rng.standard_normal((len(nodes), count))
                solve_upper(factor.analysis.layout.tree, factor.panels, self._nodes, work, supernodes)
            self._solved = max(self._solved, number + 1)
        return self._stages.designs[number] @ self._nodes

    def keep(self, draws: Mask) -> None:
        """Give up the others."""
        self._nodes = self._nodes.compress(draws, axis=1)


def _needs(factor: NativeFactor, designs: list[Sparse]) -> list[tuple[Indices, Indices]]:
    """The supernodes that each design is the first to need, and their nodes."""
    layout = factor.analysis.layout
    of_node = np.full(factor.pattern.size, len(designs))
    for stage in reversed(range(len(designs))):
        of_node[designs[stage].indices] = stage
    first = np.minimum.reduceat(of_node, layout.tree.first[:-1]).tolist()
    for child, parent in enumerate(layout.tree.parent.tolist()):
        if parent >= 0:
            first[parent] = min(first[parent], first[child])
    of_supernode, of_node = np.array(first), np.repeat(first, layout.width)
    return [(np.flatnonzero(of_supernode == stage), np.flatnonzero(of_node == stage)) for stage in range(len(designs))]
