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
    intercept, own, share = names.index(INTERCEPT), sparse.csr_array(matrix), 1 / matrix.shape[0]
    mean, mean_square = (np.bincount(own.indices, own.data**power * share, len(names)) for power in (1, 2))
    far = np.flatnonzero((2 * mean**2 > mean_square) & (np.arange(len(names)) != intercept))
    if not len(far):
        return identity
    return identity - sparse.csr_array((mean[far], (np.full(len(far), intercept), far)), identity.shape)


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
        own = self.from_nodes
        scales = np.repeat(self._sds**-2.0, np.diff(own.indptr))
        return own.T @ sparse.csr_array((scales * own.data, own.indices, own.indptr), own.shape)

    @property
    def log_normaliser(self) -> float:
        return -float(np.log(math.sqrt(2 * math.pi) * self._sds[np.isfinite(self._sds)]).sum())
