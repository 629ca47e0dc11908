"""The tilted distribution of each row's predictor: its normal marginal, with the true likelihood in place of its site.

A site is a parabola that stands for a row's log-likelihood. The one that gives the marginal the mean and variance of
the tilted distribution has, as its slope, the regression line of the likelihood's slope on the predictor under that
distribution. In this form a normal row comes out exactly, a concave one never curves upward, and nothing cancels
however little a row says. The cavity is never formed, so it may be as wide as a flat prior.

Every integral checks itself. If f is the log density of the normal score z, then E[f'] = 0 and E[z f'] = -1.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from inla_lite.families import Expansion
from inla_lite.families.links import normal_quadrature
from inla_lite.model.likelihood import Likelihood
from inla_lite_base.arrays import Indices, Matrix, Vector

_ERROR = 2e-4
"""In the two known integrals. The moments themselves are then some ten times better."""
_ROUNDING = 1e-3
_VALUES_AT_ONCE = 2**15
_DEPTH = 25.0
"""How far below its top a log density is followed."""
_MOST_SPLITS, _MOST_PANELS_A_ROW = 25, 200


class UnsettledError(ArithmeticError):
    """Expectation propagation found no fixed point."""


def _hermite(count: int) -> tuple[Vector, Vector]:
    nodes, weights = normal_quadrature(count)
    return nodes, weights * np.exp(nodes**2 / 2) * np.sqrt(2 * np.pi)


def _trapezoid(step: float, reach: float) -> tuple[Vector, Vector]:
    """Its nodes spread out in the tails, which may be exponential."""
    count = round(4 * np.arcsinh(reach / 4) / step)
    places = step / 4 * np.arange(-count, count + 1)
    return 4 * np.sinh(places), step * np.cosh(places)


def _lobatto(count: int) -> tuple[Vector, Vector]:
    last = legendre.Legendre.basis(count - 1)
    nodes = np.concatenate([[-1.0], np.sort(last.deriv().roots().real), [1.0]])
    return nodes, 2 / (count * (count - 1) * last(nodes) ** 2)


_RULES = (_hermite(8), _trapezoid(0.5, 10), _trapezoid(0.2, 16))
"""Nodes and weights in z, for ever less normal rows. A row that none of them serves is integrated in panels."""
_WIDEST = (0.1, 0.6)
"""The sds, as shares of the link's vague one, up to which the first two rules are worth trying."""
_PANEL = _lobatto(9)
_EDGES = np.concatenate([-1.5 * 2.0 ** np.arange(20, -1, -1), [0.0], 1.5 * 2.0 ** np.arange(21)])


class _Piece(NamedTuple):
    """Weighted nodes, with a column for each of ``rows``. A row may have several columns."""

    rows: Indices
    likelihood: Likelihood
    predictor: Matrix
    weights: Matrix


class Tilted:
    """Those of all rows, given the marginals, and the sites that made them as expansions about ``mean``.

    Attributes
    ----------
    sites : Expansion
        The sites that match the tilted moments. ``value`` is the height that would give each old site the integral
        of its likelihood, and ``third`` the third derivative that would give the tilted skewness.
    rules : array of int
        The rule that served each row. The next sweep starts from it, so that no row goes back and forth.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        theta: Vector,
        mean: Vector,
        variance: Vector,
        sites: Expansion,
        rules: Indices | None = None,
    ) -> None:
        likelihood = replace(likelihood, data=replace(likelihood.data, index=None))  # Labels are slow to take.
        self._likelihood, self._theta, self._mean, self._sd = likelihood, theta, mean, np.sqrt(variance)
        # The cavity's precision, as a share of the marginal's. Only rows that curve upward can make it negative.
        share = 1 + sites.second * variance
        if share.min() < -_ROUNDING and sites.second.max() > 0:
            raise UnsettledError
        self._slope, self._cavity = sites.first, np.maximum(share, 0.0)
        self._pieces: list[_Piece] = []
        self.rules = np.searchsorted(_WIDEST, self._sd / likelihood.family.link.vague_sd) if rules is None else rules
        self._log_mass, self._moments = np.empty(len(mean)), np.empty((7, len(mean)))
        """The means of z to the powers 0 to 3, and of the excess slope times z to the powers 0 to 2."""
        for number, rule in enumerate(_RULES):
            for rows in self._waiting(number, len(rule[0])):
                self._by_rule(rows, *rule)
        for rows in self._waiting(len(_RULES), len(_EDGES)):
            self._by_panels(rows)
        self.sites = self._matching()

    def theta_slopes(self) -> Vector:
        """The tilted mean of the log-likelihood's derivative in each of the family's hyperparameters."""
        slopes = np.zeros(len(self._theta))
        for _, likelihood, predictor, weights in self._pieces:
            changes = likelihood.theta_derivatives(predictor, self._theta)
            slopes += [np.sum(weights * change.value, where=weights > 0) for change in changes]
        return slopes

    def _waiting(self, rule: int, nodes: int) -> Iterator[Indices]:
        rows, width = np.flatnonzero(self.rules == rule), _VALUES_AT_ONCE // nodes
        return (rows[start : start + width] for start in range(0, len(rows), width))

    def _at(self, rows: Indices, z: Matrix) -> tuple[Likelihood, Matrix, Matrix, Matrix]:
        """The rows' likelihood, the predictor, f, and by how much the likelihood's slope exceeds the site's."""
        is_whole = len(rows) == len(self._mean) and np.array_equal(rows, np.arange(len(rows)))
        likelihood = self._likelihood if is_whole else self._likelihood.take(rows)
        sd, slope = self._sd[rows], self._slope[rows]
        predictor = self._mean[rows] + sd * z
        terms = likelihood.expand(predictor, self._theta)
        heights, excess = terms.value - z * (slope * sd + z / 2 * self._cavity[rows]), terms.first - slope
        if not np.isfinite(heights.sum() + excess.sum()):  # A predictor that overflows makes the response impossible.
            is_possible = np.isfinite(heights + excess)
            heights, excess = np.where(is_possible, heights, -np.inf), np.where(is_possible, excess, 0.0)
        return likelihood, predictor, heights, excess

    def _by_rule(self, rows: Indices, nodes: Vector, sizes: Vector) -> None:
        """The rows that fail the check move on to the next rule."""
        likelihood, predictor, heights, excess = self._at(rows, nodes[:, None])
        top, powers = heights.max(axis=0), sizes * nodes ** np.arange(4)[:, None]
        weights = np.exp(heights - top)
        sums = np.vstack([powers @ weights, powers[:3] @ (weights * excess)])
        self._log_mass[rows], self._moments[:, rows] = top + np.log(sums[0]), (moments := sums / sums[0])
        errors = self._sd[rows] * moments[4:6] - self._cavity[rows] * moments[1:3]
        is_right = np.abs(errors[0]) + np.abs(errors[1] + 1) < _allowed(top)
        self.rules[rows[~is_right]] += 1
        if len(self._theta):
            self._pieces.append(_Piece(rows, likelihood, predictor, sizes[:, None] * weights * (is_right / sums[0])))

    def _by_panels(self, rows: Indices) -> None:
        """Adaptive quadrature. A concave f can hide nothing between edges, and its slope shows each panel's error."""
        heights = self._at(rows, _EDGES[:, None])[2]
        top = heights.max(axis=0)
        is_high = heights > top - _DEPTH
        if is_high[[0, -1]].any() or not np.isfinite(top).all():
            raise UnsettledError
        first, owner = np.nonzero(is_high[:-1] | is_high[1:])
        left, half, (nodes, sizes), found = _EDGES[first], np.diff(_EDGES)[first] / 2, _PANEL, list[Any]()
        while len(owner):
            if len(found) == _MOST_SPLITS or len(owner) > _MOST_PANELS_A_ROW * len(rows):
                raise UnsettledError
            z, own = left + half * (1 + nodes[:, None]), rows[owner]
            _, _, heights, excess = self._at(own, z)
            np.maximum.at(top, owner, heights.max(axis=0))
            density = np.exp(heights - top[owner])
            rise = half * density * (self._sd[own] * excess - self._cavity[own] * z)
            error = np.abs(sizes @ rise - density[-1] + density[0])
            error += np.abs(sizes @ (density + nodes[:, None] * rise) - density[-1] - density[0])
            done = error < _allowed(top[owner]) / 4
            found.append((owner[done], half[done], z[:, done], heights[:, done], excess[:, done]))
            left = (left[~done] + half[~done] / 2 * np.arange(4)[:, None]).ravel()
            owner, half = np.tile(owner[~done], 4), np.tile(half[~done] / 4, 4)

        owner, half, z, heights, excess = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))
        weights = sizes[:, None] * half * np.exp(heights - top[owner])
        terms = [weights, weights * z, weights * z * z, weights * z * z * z]
        terms += [term * excess for term in terms[:3]]
        sums = np.array([np.bincount(owner, term.sum(axis=0), len(rows)) for term in terms])
        self._log_mass[rows], self._moments[:, rows] = top + np.log(sums[0]), sums / sums[0]
        if len(self._theta):
            own = rows[owner]
            predictor = self._mean[own] + self._sd[own] * z
            self._pieces.append(_Piece(own, self._likelihood.take(own), predictor, weights / sums[0, owner]))

    def _matching(self) -> Expansion:
        _, centre, square, cube, excess, with_z, with_square = self._moments
        spread = square - centre**2
        line = (with_z - centre * excess) / spread
        bend = with_square - square * excess - line * (cube - centre * square)
        # A predictor that is known exactly adds nothing to the posterior, whatever its site.
        unit = np.divide(1, self._sd, out=np.zeros(len(spread)), where=self._sd > 0)
        return Expansion(
            self._log_mass - np.log(2 * np.pi) / 2,
            self._slope + excess - line * centre,
            line * unit,
            bend * (unit / spread) ** 2,
        )


def _allowed(top: Vector) -> Vector:
    """The log-likelihood of a count in the billions has rounding error that no rule can mend."""
    return _ERROR + 1e-14 * np.abs(top)
