"""The fixed effects' place in the latent vector, and their prior."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from inla_lite.priors import Normal
from inla_lite_base.arrays import Matrix, Sparse, Vector

FixedPrior: TypeAlias = Normal | Mapping[str, Normal] | None
INTERCEPT = "Intercept"


def centring(matrix: Sparse, names: Sequence[str]) -> Sparse:
    """The map from the latent nodes to the coefficients.

    The intercept's node is the level at the means of any covariates that lie far from zero. With years, or
    coordinates in metres, the intercept at zero would be collinear with them to within rounding.
    """
    identity = sparse.eye_array(len(names), format="csr")
    if INTERCEPT not in names:
        return identity
    intercept = np.eye(1, len(names), names.index(INTERCEPT))[0]
    mean, mean_square = matrix.mean(axis=0), matrix.power(2).mean(axis=0)
    shift = np.where(2 * mean**2 > mean_square, mean, 0.0) * (1 - intercept)
    return (identity - sparse.csr_array(intercept[:, None]) @ sparse.csr_array(shift[None])).sorted_indices()


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The coefficients are ``from_nodes @ nodes``, with independent priors. That map has determinant 1."""

    priors: dict[str, Normal]
    from_nodes: Sparse

    def __len__(self) -> int:
        return len(self.priors)

    def design(self, size: int) -> Sparse:
        """The map from a whole latent vector, whose last nodes are ours, to the coefficients."""
        own = self.from_nodes
        return sparse.csr_array((own.data, own.indices + size - len(self), own.indptr), (len(self), size))

    @property
    def _sds(self) -> Matrix:
        return np.array([prior.sd for prior in self.priors.values()], dtype=float)

    @property
    def mean(self) -> Vector:
        """The prior mean of the nodes."""
        means = np.array([prior.mean for prior in self.priors.values()], dtype=float)
        return 2 * means - self.from_nodes @ means

    @property
    def precision(self) -> Sparse:
        """The prior precision of the nodes."""
        return self.from_nodes.T @ sparse.diags_array(self._sds**-2.0) @ self.from_nodes

    @property
    def log_normaliser(self) -> float:
        return -float(np.log(math.sqrt(2 * math.pi) * self._sds[np.isfinite(self._sds)]).sum())
