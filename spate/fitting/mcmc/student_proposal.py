"""A mixture of Student laws, as an independent proposal. One law can't follow a posterior that is skewed or bent."""

import math

import numpy as np

from inla_lite_base.arrays import Floats

_FREEDOM, _PARTS, _DEFENCE = 10, 3, 0.15
_BENDS = np.array([1e-20, 0.25, 0.5, 0.75])


class Mixture:
    """Each part has a share, a centre and a lower triangular root of its scale matrix.

    They describe ``(exp(bend (x - middle)) - 1) / bend`` for each coordinate ``x``. That undoes the long left tail of
    the logarithm of a parameter that may be near 0.
    """

    def __init__(self, shares: Floats, centres: Floats, roots: Floats, middle: Floats, bends: Floats) -> None:
        self.shares, self.centres, self.roots, self.middle, self.bends = shares, centres, roots, middle, bends
        self._whiteners, self._edges = np.linalg.inv(roots), np.cumsum(shares)[:-1]
        self._constants = np.log(shares) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)

    @classmethod
    def around(cls, middle: Floats, root: Floats) -> "Mixture":
        return cls(np.ones(1), np.zeros((1, len(middle))), root[None], middle, np.full(len(middle), _BENDS[0]))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to ``count`` rows. A draw that no position maps to is left out, as a refused proposal."""
        parts, normals = self._edges.searchsorted(rng.random(count)), rng.standard_normal((count, len(self.bends), 1))
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        bent = self.bends * (self.centres[parts] + stretch * (self.roots[parts] @ normals)[..., 0])
        return self.middle + np.log1p(bent[(bent > -1).all(axis=1)]) / self.bends

    def _by_part(self, points: Floats) -> Floats:
        white = self._whiteners @ (points.T - self.centres[..., None])
        squares = (white * white).sum(axis=1)
        return self._constants[:, None] - (_FREEDOM + points.shape[1]) / 2 * np.log1p(squares / _FREEDOM)

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        scaled = self.bends * (points - self.middle)
        return np.logaddexp.reduce(self._by_part(np.expm1(scaled) / self.bends), axis=0) + scaled.sum(axis=1)


def fit_mixture(past: Floats, guess: Floats) -> Mixture:
    """Match the rows of ``past`` by EM, and add a wide part that guards the tails.

    A ``guess`` of the covariance counts as some draws, which keeps the scale matrices whole.
    """
    (count, n), middle = past.shape, past.mean(axis=0)
    # About the mean the Jacobians multiply to 1, so the most normal of the transforms has the least variance.
    tried = np.expm1(_BENDS[:, None, None] * np.clip(past - middle, -50, 50)) / _BENDS[:, None, None]
    bends = _BENDS[np.where(past.std(axis=0) < 3, tried.var(axis=1).argmin(axis=0), 0)]
    past = np.expm1(bends * (past - middle)) / bends
    share, centre = count / (count + 10 * n), past.mean(axis=0)
    offsets = past - centre
    covariance = share * offsets.T @ offsets / count + (1 - share) * guess
    root = np.linalg.cholesky(covariance)
    # The parts begin as slices across the direction in which the draws are most skewed.
    white = np.linalg.solve(root, offsets.T).T
    ranks = np.argsort(np.argsort(white @ ((white**2).sum(axis=1) @ white)))
    weights = np.equal.outer(np.arange(_PARTS), ranks * _PARTS // count).astype(float)
    for _ in range(10):
        sizes = weights.sum(axis=1) + 1
        shares, centres = sizes / sizes.sum(), (weights @ past + centre) / sizes[:, None]
        away = past - centres[:, None]
        sums = (away.transpose(0, 2, 1) * weights[:, None]) @ away + 3 * n * covariance
        roots = np.linalg.cholesky(sums / (sizes + 3 * n)[:, None, None])
        logs = Mixture(shares, centres, roots, middle, bends)._by_part(past)
        weights = np.exp(logs - np.logaddexp.reduce(logs, axis=0))
    shares, roots = np.append((1 - _DEFENCE) * shares, _DEFENCE), np.vstack([roots, [math.sqrt(2) * root]])
    return Mixture(shares, np.vstack([centres, centre]), roots, middle, bends)
