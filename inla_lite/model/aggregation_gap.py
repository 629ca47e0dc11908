"""What the tangent misses of the logarithm of a region's total, at many latent vectors at once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector

_MOST_EXPONENT = 300.0


@dataclass(frozen=True, eq=False)
class AggregationGap:
    """The true predictor of some regions, less the linearised one.

    Attributes
    ----------
    rows : array of int
        The places of the regions among all the rows.
    points : sparse matrix
        The design of the integration points, which gave ``centre`` where the model was linearised.
    shares : sparse matrix
        Of each point in its region's total, there.
    excess : array
        The mean gap, which the linearised predictor already includes.
    """

    rows: Indices
    points: Sparse
    centre: Vector
    shares: Sparse
    excess: Vector

    def __call__(self, latent: Matrix) -> Matrix:
        """A column for each of those of ``latent``."""
        moves = np.clip(self.points @ latent - self.centre[:, None], -_MOST_EXPONENT, _MOST_EXPONENT)
        return np.log(self.shares @ np.exp(moves)) - self.shares @ moves - self.excess[:, None]

    def among(self, start: int, kept: Mask | None = None) -> "AggregationGap":
        """That of some of the regions, whose rows follow ``start`` others."""
        own = np.arange(len(self.rows)) if kept is None else np.flatnonzero(kept)
        return replace(self, rows=start + np.arange(len(own)), shares=self.shares[own], excess=self.excess[own])

    def embedded(self, embedding: Sparse) -> "AggregationGap":
        """For a wider latent vector, in which this matrix puts the old nodes."""
        return replace(self, points=sparse.csr_array(self.points @ embedding.T))


def with_gaps(linear: Matrix, gaps: Iterable[AggregationGap], latent: Matrix) -> Matrix:
    """Add them, in place, to the linearised predictor at the columns of ``latent``."""
    for gap in gaps:
        linear[gap.rows] += gap(latent)
    return linear
