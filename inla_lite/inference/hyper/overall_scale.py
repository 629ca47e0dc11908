"""Under a Gaussian likelihood, the overall scale needs no factorisation of its own.

If every sigma is multiplied by ``exp(shift)``, the posterior precision only changes by a factor, apart from the prior
of the coefficients, which is a correction of low rank. While that prior is weak, the log-likelihood is
``-freedom * shift - squares * exp(-2 * shift) / 2`` and a constant.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.folding import is_sigma
from inla_lite.inference.hyper.quadrature import normalise
from inla_lite.inference.laplace import Marginals, Point, Scaling
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Matrix, Vector

_LEAST_FREEDOM = 20
_NARROWEST = 0.95
"""The priors of the sigmas may narrow the scale to this share of the sd that the likelihood gives it."""
_TRIAL, _SAME_DENSITY, _SAME_MARGINAL = 0.3, 0.02, 1e-4
"""A shift that is larger than most of a design's, and the errors that it may leave."""
_NODES, _WEIGHTS = special.roots_hermitenorm(5)


class Line(NamedTuple):
    """The posterior along the scale: its log integral with the gradient of that, and the mean and sd of the shift."""

    log_mass: float
    gradient: Vector
    shift: float
    sd: float
    freedom: float

    def deviations(self, normals: Vector) -> Vector:
        """Of the shift from its mean, at these quantiles of a standard normal."""
        usual = _from_best(_NODES, self.freedom)
        mean = np.average(usual, weights=_WEIGHTS)
        sd = math.sqrt(np.average((usual - mean) ** 2, weights=_WEIGHTS))
        return self.sd / sd * (_from_best(normals, self.freedom) - mean)


def _from_best(normals: Vector, freedom: float) -> Vector:
    """Shifts from the likelihood's best, by Wilson and Hilferty's form of the chi-squared distribution."""
    variance = 2 / (9 * freedom)
    return -1.5 * np.log(1 - variance - np.clip(normals, -6, 6) * math.sqrt(variance))


@dataclass(frozen=True, eq=False)
class OverallScale:
    """``direction`` marks the sigmas in theta, and ``prior`` is the precision of the coefficients."""

    model: LatentGaussianModel
    direction: Vector
    prior: Matrix

    @classmethod
    def of(cls, explorer: Explorer, peak: Point) -> "OverallScale | None":
        """None unless the data settle the scale, and a shifted point proves to be what a factorisation gives.

        A fixed sigma, known errors or a firm prior rule it out.
        """
        if not (scale := cls.supposed(explorer, peak)):
            return None
        if not ((line := scale.line(peak)) and line.sd > _NARROWEST / math.sqrt(2 * line.freedom)):
            return None
        (shifted,) = scale.shifted(peak, [_TRIAL])
        (direct,) = explorer.visit([shifted.theta], [peak])
        return scale if direct and _is_same(shifted, direct) else None

    @classmethod
    def supposed(cls, explorer: Explorer, point: Point) -> "OverallScale | None":
        """With no trial. That will do for a guess that is then checked."""
        direction = np.array([float(is_sigma(each)) for each in explorer.parameters])
        if not (point.scaling and direction.any()):
            return None
        return cls(explorer.model, direction, explorer.model.latent.coefficient_precision)

    def line(self, point: Point) -> Line | None:
        """None where the numbers fail."""
        height, gradient, squares, freedom = self._likelihood(point)
        if not (freedom > _LEAST_FREEDOM and 1e-3 < squares / freedom < 1e3):
            return None
        half, shifts = freedom / 2, math.log(squares / freedom) / 2 + _from_best(_NODES, freedom)
        priors = [self.model.hyper.log_prior(point.theta + shift * self.direction) for shift in shifts]
        weights, log_mass = normalise(np.log(_WEIGHTS / _WEIGHTS.sum()) + [density for density, _ in priors])
        log_mass += height + squares / 2 + special.gammaln(half) - half * math.log(squares / 2) - math.log(2)
        gradient += weights @ np.expm1(-2 * shifts) * _scaling(point).square_slopes
        gradient += weights @ [slopes for _, slopes in priors]
        mean = float(weights @ shifts)
        line = Line(log_mass, gradient, mean, math.sqrt(weights @ (shifts - mean) ** 2), freedom)
        return line if np.isfinite(log_mass + gradient.sum()) else None

    def rise(self, point: Point) -> Vector:
        """The gradient of the best shift."""
        slopes = _scaling(point).square_slopes
        return -slopes / (slopes @ self.direction)

    def shifted(self, point: Point, shifts: Iterable[float]) -> Iterator[Point]:
        """With every sigma times ``exp(shift)``, for each shift. The marginals are exact, by Woodbury's identity."""
        assert point.marginals is not None
        (slopes, columns), (covariance, excess) = _scaling(point), self._of_coefficients(point)
        # With a row for each of the few coefficients, NumPy's inner loops are the long ones.
        by_node, by_row = columns.T.copy(), (self.model.design.matrix @ columns).T.copy()
        sds = np.sqrt(covariance.diagonal())
        units, identity, upper = sds[:, None] * sds, np.eye(len(sds)), np.tri(len(sds), dtype=bool).T
        height, gradient, squares, freedom = self._likelihood(point)
        for shift in shifts:
            factor = math.exp(2 * shift)
            added = (factor - 1) * self.prior * units
            update = np.linalg.solve(identity + added @ (covariance / units), added) / units
            change = update.T @ by_node
            mode, moved = point.mode - excess @ change, ((factor * (identity - update @ covariance)).T @ by_node).T
            variance = factor * (point.marginals.variance - np.einsum("ij,ij->j", change, by_node))
            of_rows = factor * (point.marginals.predictor_variance - np.einsum("ij,ij->j", update @ by_row, by_row))
            block = moved[len(moved) - len(added) :][upper]
            prior, prior_slopes = self.model.hyper.log_prior(theta := point.theta + shift * self.direction)
            yield replace(
                point,
                theta=theta,
                log_density=height - freedom * shift - squares * (1 / factor - 1) / 2 + prior,
                gradient=gradient + (1 / factor - 1) * slopes + prior_slopes,
                mode=mode,
                typical_variance=self.model.likelihood.average(of_rows),
                marginals=Marginals(mode, np.maximum(variance, 0.0), np.maximum(of_rows, 0.0), block),
                information=None if point.information is None else point.information / factor,
                scaling=Scaling(slopes / factor, moved),
            )

    def _likelihood(self, point: Point) -> tuple[float, Vector, float, float]:
        """Its logarithm and gradient, the sum of squares and the degrees of freedom."""
        prior, prior_slopes = self.model.hyper.log_prior(point.theta)
        gradient, squares = point.gradient - prior_slopes, float(_scaling(point).square_slopes @ self.direction)
        return point.log_density - prior, gradient, squares, squares - float(gradient @ self.direction)

    def _of_coefficients(self, point: Point) -> tuple[Matrix, Vector]:
        """Their covariance, and their mode less their prior mean."""
        own = slice(self.model.latent.size - len(self.prior), None)
        return _scaling(point).columns[own], point.mode[own] - self.model.latent.mean[own]


def _scaling(point: Point) -> Scaling:
    assert point.scaling is not None
    return point.scaling


def _is_same(point: Point, other: Point) -> bool:
    assert point.marginals is not None
    assert other.marginals is not None
    (mean, variance, of_rows, _), right = point.marginals, other.marginals
    slack = 1e-8 * right.variance.mean()  # A constraint can leave a node with no variance but that of rounding.
    return bool(
        abs(point.log_density - other.log_density) < _SAME_DENSITY
        and np.all((mean - right.mean) ** 2 <= _SAME_MARGINAL**2 * right.variance + slack)
        and np.allclose(variance, right.variance, rtol=_SAME_MARGINAL, atol=slack)
        and np.allclose(of_rows, right.predictor_variance, rtol=_SAME_MARGINAL, atol=1e-8 * other.typical_variance)
    )
