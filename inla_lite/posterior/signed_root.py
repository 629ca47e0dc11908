"""Each row's signed root deviance: the function of its predictor in which its likelihood is exactly normal.

A site pulls the predictor towards its centre with a force that is linear. The signed root pulls harder on the side
where the likelihood falls off faster, as that of a count does above its mean. This tabulates the difference.
"""

from dataclasses import dataclass

import numpy as np

from inla_lite.families import Expansion
from inla_lite.families.links import normal_quadrature
from inla_lite.model.likelihood import Likelihood
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import kernel

_REACH, _STEP = 5.0, 1 / 3
_SCORES = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
"""The knots, in sds of the predictor. Beyond them a force goes on straight."""
_SOFTEST, _STIFFEST = 0.05, 30.0
"""Bounds on the slope of a force, as multiples of the site's. They keep the search for a draw well conditioned."""
_RULE = normal_quadrature(11)
_ROWS_AT_ONCE = 2**12


def bends(likelihood: Likelihood, sites: Expansion, variance: Vector) -> Vector:
    """The share by which each row's curvature changes over one sd of its predictor.

    No linear function of the latent vector has a skewness above the largest, to first order.
    """
    second, third = np.broadcast_arrays(sites.second, sites.third, variance)[:2]
    rate = np.abs(np.divide(third, second, out=np.zeros(len(variance)), where=second < 0))
    # At even odds a binary row has no third derivative, and yet is no parabola.
    least = np.isfinite(likelihood.family.link.vague_sd)
    return np.where(second < 0, np.maximum(rate, least) * np.sqrt(variance), 0.0)


@dataclass(frozen=True, eq=False)
class SignedRoots:
    """``table`` has a row for each row of the data, and its excess force at each knot."""

    mean: Vector
    sd: Vector
    table: Matrix

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, likelihood: Likelihood, theta: Vector, slope: Vector, precision: Vector, mean: Vector, sd: Vector
    ) -> "SignedRoots":
        """The sites have these slopes and precisions, and the predictors these means and sds.

        Each force is centred, so that the predictors keep their means. A row that curves upward gets none.
        """
        table = np.empty((len(mean), len(_SCORES)))
        for start in range(0, len(mean), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            steps = _SCORES[:, None] * sd[rows]
            terms = likelihood.take(rows).expand(mean[rows] + steps, theta)
            roots = _roots(terms, slope[rows], steps)
            stiffness = np.diff(roots, axis=0) / (_STEP * sd[rows] * np.sqrt(precision[rows]))
            stiffness = np.clip(np.nan_to_num(stiffness, nan=_STIFFEST), _SOFTEST, _STIFFEST)
            is_concave = ~np.any(terms.second > 1e-6 * precision[rows], axis=0)
            rises = (stiffness - 1) * (is_concave * precision[rows] * sd[rows] * _STEP)
            table[rows, 0], table[rows, 1:] = 0.0, np.cumsum(rises, axis=0).T
        _centre(table, sd, *_RULE)
        return cls(mean, sd, table)

    def add_forces(self, rows: Indices, predictor: Matrix, forces: Matrix, slopes: Matrix) -> None:
        """Add the forces and their slopes. Ours are these rows of the matrices, which have a column a draw."""
        _add_forces(self.table, self.mean, self.sd, rows, predictor, forces, slopes)


def _roots(terms: Expansion, slope: Vector, steps: Matrix) -> Matrix:
    """About the point at which the log-likelihood has its site's slope, which for a Laplace site is the mode."""
    heights, rises = np.nan_to_num(terms.value - slope * steps, nan=-np.inf), terms.first - slope
    best = heights.argmax(axis=0), np.arange(len(slope))
    second, width = np.broadcast_to(terms.second, steps.shape)[best], steps[1] - steps[0]
    move = np.clip(np.nan_to_num(-rises[best] / second), -width, width)
    top = heights[best] + np.maximum(move * (rises[best] + second * move / 2), 0.0)
    return np.sign(steps - steps[best] - move) * np.sqrt(2 * (top - heights))


@kernel
def _centre(table: Matrix, sd: Vector, nodes: Vector, weights: Vector) -> None:
    """Take from each force its mean. With only its own row's force, ``score + sd * force`` is normal in a draw."""
    last = table.shape[1] - 2
    for row in range(len(sd)):
        own = table[row]
        own -= own[len(own) // 2]
        for _ in range(20):
            score = force = response = 0.0
            knot = 0
            for j in range(len(nodes)):
                while knot < last and (knot + 1) * _STEP - _REACH + sd[row] * own[knot + 1] < nodes[j]:
                    knot += 1
                left, rise = knot * _STEP - _REACH, (own[knot + 1] - own[knot]) / _STEP
                give = 1 / max(1 + sd[row] * rise, _SOFTEST)
                move = (nodes[j] - left - sd[row] * own[knot]) * give
                score += weights[j] * (left + move)
                force += weights[j] * (own[knot] + rise * move)
                response += weights[j] * give
            own -= force / response
            if abs(score) < 1e-4:
                break


@kernel
def _add_forces(
    table: Matrix, mean: Vector, sd: Vector, rows: Indices, predictor: Matrix, forces: Matrix, slopes: Matrix
) -> None:
    last = table.shape[1] - 2
    for own in range(len(rows)):
        row, scale = rows[own], 1 / (sd[own] * _STEP)
        for draw in range(predictor.shape[1]):
            place = (predictor[row, draw] - mean[own]) * scale + _REACH / _STEP
            knot = int(min(place, last)) if place > 0 else 0
            rise = table[own, knot + 1] - table[own, knot]
            forces[row, draw] += table[own, knot] + (place - knot) * rise
            slopes[row, draw] += rise * scale
