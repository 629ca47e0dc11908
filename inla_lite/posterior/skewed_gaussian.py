"""Draws of the latent vector given theta, with the skewness that the likelihood gives them.

The method is randomise-then-optimise (Bardsley, Solonen, Haario and Laine 2014), without its importance weights. A draw
from the Gaussian is the point at which the prior and the linear forces of the sites balance some random noise. Here
each row pulls with its signed root deviance instead, at its true predictor if it is a region's total, and the draw
moves to the new balance. That gives every linear function its third cumulant, to first order, and keeps the mean.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from inla_lite.errors import warn_caller
from inla_lite.families import Expansion
from inla_lite.linalg import SparseGaussian
from inla_lite.model.aggregation_gap import with_gaps
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.problem import Problem
from inla_lite.posterior.poisson_level import poisson_levels
from inla_lite.posterior.signed_root import SignedRoots, bends
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

_MATTERS, _NEGLIGIBLE = 0.1, 0.03
"""Of a row's bend. A skewness of the first size moves a 95% limit by 0.05 sd."""
_TOLERANCE, _UNSETTLED, _MOST_STEPS = 0.02, 9.0, 40
"""The squared distance of a whole draw from its balance, in sds, at which it is done, and at which it has failed."""
_REDUCTION = 0.03
"""With few nodes a draw starts near its balance, and that distance must fall to this share of the typical one."""
_BLOCK_VALUES = 2**17

_NO_BALANCE = (
    "Some draws could not be corrected for skewness or aggregation, so their tails and totals may be wrong. The "
    "predictor is very uncertain somewhere. Give firmer priors, or use smaller regions."
)


class Sampler(Protocol):
    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """Independent draws of the latent vector, one a column."""


class SkewedGaussian:
    """A Gaussian whose draws are moved to their balance."""

    def __init__(
        self,
        gaussian: SparseGaussian,
        problem: Problem,
        theta: Vector,
        sites: Expansion,
        variance: Vector,
        rows: Indices,
    ) -> None:
        """``theta`` is the family's, ``variance`` the predictor's, and ``rows`` are those that are to be skewed."""
        model = problem.model
        self._gaussian = gaussian
        self._model, self._gaps, mean = model, problem.gaps, model.design.multiply(gaussian.mean)
        precision = -np.broadcast_to(sites.second, mean.shape)
        self._roots = SignedRoots.of(
            model.likelihood.take(rows), theta, sites.first[rows], precision[rows], mean[rows], np.sqrt(variance[rows])
        )
        self._levels = list(poisson_levels(model, problem.predictor.coefficients, theta, mean))
        active = np.unique(np.concatenate([rows, *(gap.rows for gap in self._gaps)]))
        self._design, self._precision = model.design.matrix[active], precision[active, None]
        self._skewed = np.searchsorted(active, rows)
        self._regions = [np.searchsorted(active, gap.rows) for gap in self._gaps]
        self._height = max(*model.design.matrix.shape, *(len(gap.centre) for gap in self._gaps))

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        draws, width = self._gaussian.sample(n, rng), max(_BLOCK_VALUES // self._height, 16)
        for start in range(0, n, width):
            block = self._balanced(draws[:, start : start + width].copy())
            if self._levels:
                predictor = with_gaps(self._model.design.matrix @ block, self._gaps, block)
                for level in self._levels:
                    level.redraw(block, predictor, rng)
            draws[:, start : start + width] = block
        return draws

    def _excess(self, latent: Matrix, linear: Matrix, applied: Matrix) -> tuple[Matrix, Matrix]:
        """The rows' forces beyond those of their sites and those already applied, and the slopes of those."""
        forces, slopes, predictor = -applied, np.zeros_like(applied), linear.copy() if self._gaps else linear
        for rows, gap in zip(self._regions, self._gaps, strict=True):
            predictor[rows] += (own := gap(latent))
            forces[rows] += self._precision[rows] * own
        self._roots.add_forces(self._skewed, predictor, forces, slopes)
        return forces, slopes

    @np.errstate(all="ignore")
    def _balanced(self, latent: Matrix) -> Matrix:
        """Conjugate gradients on each column, with the Gaussian's covariance as the preconditioner.

        A draw has always moved by minus that covariance times ``design.T @ applied``.
        """
        design, solve = self._design, self._gaussian.factor.solve
        best, least, open_ = latent.copy(), np.full(latent.shape[1], np.inf), np.arange(latent.shape[1])
        linear = design @ latent
        applied, push, move, old_step = np.zeros_like(linear), np.zeros_like(linear), 0 * latent, 0 * latent
        (forces, slopes), old_size = self._excess(latent, linear, applied), np.full(len(open_), np.inf)
        enough = 0.0
        for _ in range(_MOST_STEPS):
            step = solve(gradient := design.T @ forces)
            size = _dots(gradient, step)
            better = size < least[open_]
            best[:, open_[better]], least[open_[better]] = latent[:, better], size[better]
            enough = enough or np.clip(_REDUCTION * np.median(size), _TOLERANCE / 200, _TOLERANCE)
            if not (going := (size > enough) & np.isfinite(size)).any():
                break
            share = np.maximum(size - _dots(gradient, old_step), 0.0) / old_size
            push, move = forces + share * push, step + share * move
            if not going.all():
                open_, size = open_[going], size[going]
                kept = _columns(going, [latent, linear, applied, push, move, step, forces, slopes])
                latent, linear, applied, push, move, step, forces, slopes = kept
            change, old_step, old_size = design @ move, step, size
            # Newton's step along the line, and then a secant step back wherever that has run into a cliff.
            descent = _dots(change, forces)
            length = descent / _dots(change, push + slopes * change)
            for attempt in range(2):
                latent, linear, applied = latent - length * move, linear - length * change, applied + length * push
                forces, slopes = self._excess(latent, linear, applied)
                overshoot = -_dots(change, forces) / descent
                if attempt or not np.any(overshoot > 0.5):
                    break
                length = -length * np.where(overshoot > 0.5, 1 - 1 / (1 + np.abs(overshoot)), 0.0)
        if np.mean(least > _UNSETTLED) > 0.1:
            warn_caller(_NO_BALANCE)
        return best


def skewed_rows(likelihood: Likelihood, sites: Expansion, variance: Vector) -> Indices:
    """Those whose likelihood is too far from its site to be left as it is. None if no skewness could matter."""
    sizes = bends(likelihood, sites, variance)
    return np.flatnonzero((sizes > _NEGLIGIBLE) & (sizes.max(initial=0.0) > _MATTERS))


def _dots(one: Matrix, other: Matrix) -> Vector:
    return np.einsum("ij,ij->j", one, other)


def _columns(chosen: Mask, matrices: Sequence[Matrix]) -> list[Matrix]:
    return [matrix.compress(chosen, axis=1) for matrix in matrices]
