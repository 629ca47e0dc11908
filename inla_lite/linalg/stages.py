"""Draws of a Gaussian that are made a part at a time, so that they can be given up before they are whole.

A node's value needs only those of its ancestors in the elimination tree. So the first parts take a share of a solve.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from inla_lite.linalg.gaussian import MappedGaussian
from inla_lite.linalg.native import NativeFactor
from inla_lite.linalg.triangular import solve_upper
from inla_lite_base.arrays import Indices, Matrix, Sparse


class StagedDraws:
    """``parts`` are lists of the Gaussian's elements, in the order in which they may be wanted."""

    def __init__(self, gaussian: MappedGaussian, parts: Sequence[Indices]) -> None:
        self._latent, self._designs = gaussian.latent, [gaussian.rows[part] for part in parts]
        self._offsets = [np.zeros(len(part)) if gaussian.offset is None else gaussian.offset[part] for part in parts]
        self._factor = factor if isinstance(factor := self._latent.factor, NativeFactor) else None
        if self._factor is not None:
            for design, offset in zip(self._designs, self._offsets, strict=True):
                offset += design @ self._latent.mean
            rank = self._factor.analysis.rank
            self._designs = [sparse.csr_array((a.data, rank[a.indices], a.indptr), a.shape) for a in self._designs]
            self._stages = _stages(self._factor, self._designs)

    def begin(self, n: int, rng: np.random.Generator) -> Callable[[int], Matrix]:
        """A function that gives a part of the same n draws, one a column. Parts go in order, and may be skipped."""
        blocks = enumerate(self._blocks(n, rng))

        def values(part: int) -> Matrix:
            found = self._designs[part] @ next(block for number, block in blocks if number == part)
            found += self._offsets[part][:, None]
            return found

        return values

    def _blocks(self, n: int, rng: np.random.Generator) -> Iterator[Matrix]:
        """The nodes, once for each part. Those that no part so far has read may hold anything."""
        if (factor := self._factor) is None:
            yield from [self._latent.sample(n, rng)] * len(self._designs)
            return
        block, work = np.empty((factor.pattern.size, n)), np.empty(factor.analysis.largest_front * n)
        for supernodes, nodes in self._stages:
            block[nodes] = rng.standard_normal((len(nodes), n))
            solve_upper(factor.analysis.layout.tree, factor.panels, block, work, supernodes)
            yield block


def _stages(factor: NativeFactor, designs: list[Sparse]) -> list[tuple[Indices, Indices]]:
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
