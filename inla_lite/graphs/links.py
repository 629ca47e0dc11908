"""Links as a user gave them, and the cleaning that any use of them needs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.graphs.shapes import Shapes
from inla_lite_base.arrays import Indices, Mask, Sparse, Vector


@dataclass(frozen=True, eq=False)
class Links:
    """Region ``source[k]`` names region ``target[k]`` as its neighbour, with ``weight[k]``."""

    labels: pd.Index
    source: Indices
    target: Indices
    weight: Vector
    directed: bool | None = True
    """False if a link stands for both directions. An edge list doesn't say: None."""
    shapes: Shapes | None = None
    numbered: bool = False
    """Whether the labels are a count that the user may not have chosen, so that data could count otherwise."""

    @classmethod
    def of(cls, labels: pd.Index, matrix: Sparse) -> "Links":
        """Those of a sparse matrix."""
        entries = matrix.tocoo()
        return cls(labels, entries.row, entries.col, entries.data)

    def where(self, keep: Mask | Indices) -> "Links":
        return replace(self, source=self.source[keep], target=self.target[keep], weight=self.weight[keep])

    def keys(self, *, reverse: bool = False) -> Indices:
        first, second = (self.target, self.source) if reverse else (self.source, self.target)
        return first.astype(np.int64) * len(self.labels) + second

    def one_way(self) -> Mask:
        return ~np.isin(self.keys(reverse=True), self.keys())

    def both_ways(self) -> "Links":
        back = self.where(self.one_way())
        return replace(
            self,
            source=np.concatenate([self.source, back.target]),
            target=np.concatenate([self.target, back.source]),
            weight=np.concatenate([self.weight, back.weight]),
        )

    def matrix(self) -> Sparse:
        return sparse.csr_array((self.weight, (self.source, self.target)), (len(self.labels),) * 2)

    def named(self, chosen: Mask, joint: str = "-") -> str:
        some = self.where(np.flatnonzero(chosen)[:5])
        pairs = zip(self.labels[some.source].tolist(), self.labels[some.target].tolist(), strict=True)
        shown = ", ".join(f"{listing([first])} {joint} {listing([second])}" for first, second in pairs)
        rest = int(chosen.sum()) - len(some.source)
        return f"{shown} and {rest:,} more" if rest else shown


def without_loops(links: Links, notes: list[str]) -> Links:
    """The links of two distinct regions with a weight, which must be finite."""
    if not len(links.labels):
        raise InputError("The graph has no regions. Check any filter that made it.")
    links = links.where(links.weight != 0)
    if np.any(bad := ~np.isfinite(links.weight)):
        raise InputError(
            f"The links {links.named(bad)} have missing or infinite weights. Use 0 where regions are not neighbours."
        )
    if np.any(loops := links.source == links.target):
        regions = listing(links.labels[np.unique(links.source[loops])])
        notes.append(f"The graph makes the regions {regions} their own neighbours. These self-loops were removed.")
    return links.where(~loops)


def without_repeats(links: Links, notes: list[str]) -> Links:
    _, first, which, counts = np.unique(links.keys(), return_index=True, return_inverse=True, return_counts=True)
    if np.any(differ := links.weight != links.weight[first][which]):
        raise InputError(f"The edges {links.named(differ)} are repeated with other weights. Give each one weight.")
    links = links.where(first)
    if np.any(counts > 1):
        note_repeats(links, counts > 1, notes)
    return links


def note_repeats(links: Links, repeated: Mask, notes: list[str]) -> None:
    is_mirror = (links.source > links.target) & np.isin(links.keys(), links.keys(reverse=True)[repeated])
    notes.append(f"The graph repeats the edges {links.named(repeated & ~is_mirror)}. Each counts once.")
