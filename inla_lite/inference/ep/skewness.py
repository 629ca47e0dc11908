"""The skewness that the tilted distributions give to any marginal, at a cost that doesn't grow with the rows.

As in the simplified Laplace approximation, a third cumulant is a sum over the rows of cubed covariances. Many rows
can share a solve: give each a random cube root of one as its phase, and the cross terms of their sum's cube average
to zero.
"""

import numpy as np
from scipy import sparse

from inla_lite.families import Expansion
from inla_lite_base.arrays import Sparse, Vector

_BUNDLES = 128
_SLIGHT = 0.01
"""Rows with less skewness of their own would add mostly noise to a bundle."""
_MATTERS, _SKEWED, _MOST_ROWS = 0.03, 0.1, 0.9


def misstates_means(sites: Expansion, variance: Vector) -> bool:
    """Whether normal marginals would put ``exp(predictor)`` some percent off, in more than a few odd rows."""
    return bool(np.quantile(np.abs(sites.third) * variance**3 / 6, _MOST_ROWS) > _MATTERS)


def misstates_limits(sites: Expansion, variance: Vector) -> bool:
    """Whether they would put a 95% limit off by about 0.1 sd, in more than a few odd rows.

    Half of that comes from a row's own skewness, and its neighbours add about as much.
    """
    return bool(np.quantile(np.abs(sites.third) * variance**1.5, _MOST_ROWS) > _SKEWED)


def bundled(design: Sparse, sites: Expansion, variance: Vector) -> tuple[Sparse, Vector]:
    """A few combinations of the nodes, with third derivatives, that stand for all the rows."""
    third, most = np.broadcast_to(sites.third, variance.shape), 3 * _BUNDLES
    rows = np.flatnonzero(np.abs(third) * variance**1.5 > (_SLIGHT if len(third) > most else 0.0))
    rows = rows[np.diff(design.indptr)[rows] > 0]
    if len(rows) <= most:
        return design[rows], third[rows]
    # Rows that share their rarest node are the most correlated, so they are dealt to different bundles.
    own = abs(design[rows])
    shares, starts = own.data / np.maximum(own.sum(axis=0), 1e-300)[own.indices], own.indptr[:-1]
    is_largest = shares == np.repeat(np.maximum.reduceat(shares, starts), np.diff(own.indptr))
    rarest = np.minimum.reduceat(np.where(is_largest, own.indices, own.shape[1]), starts)
    rows = rows[np.argsort(rarest, kind="stable")]
    # The real part of a complex cube is 4/3 of the sum of the cubes of three projections.
    turns, bundle = np.arange(3)[:, None], np.arange(len(rows)) % _BUNDLES
    weights = np.cbrt(third[rows]) * np.cos(
        2 * np.pi / 3 * (turns + np.random.default_rng(0).integers(3, size=len(rows)))
    )
    places = (3 * bundle + turns).ravel(), np.tile(rows, 3)
    return sparse.csr_array((weights.ravel(), places), (most, len(third))) @ design, np.full(most, 4 / 3)
