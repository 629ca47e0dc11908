"""Integration on a design that follows the posterior, for curved ridges and long tails.

An interpolant of the log density says where the mass lies. Each round evaluates the places that hold mass and are
farthest from any known point, until the interpolant stops changing. That takes a hundred or so points where a grid
takes thousands.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.folding import Folding
from inla_lite.inference.hyper.hermite import squared_distances
from inla_lite.inference.hyper.quadrature import (
    Cloud,
    Quadrature,
    even_points,
    moment_gap,
    moments,
    normalise,
    resampled,
    weighted_quantiles,
)
from inla_lite.inference.hyper.representatives import matching_weights, pruned, traits
from inla_lite.inference.hyper.search import Peak, surviving
from inla_lite.inference.hyper.surrogate import Surrogate
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Matrix, Vector

_RADIUS = 2.0
_ROUND, _MOST, _KEPT = 3, 60, 7
"""Points for each dimension: in one round, in all, and in the mixture that is kept."""
_ROUND_IF_LARGE = 2
_GAUSSIAN = 0.1
"""Up to this departure, the gradients on the axes describe the posterior between them."""
_SETTLED, _SETTLED_IF_COSTLY, _DOUBTFUL = 0.02, 0.04, 0.15
"""Shares of the mass that a round moves."""
_SDS_A_SHARE = 3.0
"""A change of the marginals by so many sds counts as a move of all the mass."""
_TEMPER = 0.2
"""New points are spread over this power of the density, so that they also probe its edges."""
_CHECKED, _TRUSTED = 0.5, 1.0
"""Squared distances from a known point, for each dimension. Beyond the first a draw's weight is limited, and beyond
the second the density is made to fall."""
_OVER_TANGENT, _OVER_NEIGHBOURS, _OVER_USUAL = 0.5, 2.0, 1.5
"""Limits on the log density, and on the log weight of a draw."""
_TAIL, _IN_TAIL = 0.04, 2
"""The share of the mass in a tail, and its points in each round. A long range lies on too thin a ridge for the rest."""
_CENTRES, _KERNEL = 48, 0.6


class _Interpolant:
    """The log density through some points, and a weighted cloud from it. ``guide`` is a cloud that is much like it.

    All of it is in the folded coordinates.
    """

    def __init__(self, folding: Folding, points: list[Point], guide: Cloud, size: int) -> None:
        mean, self._folding, points = guide.weights @ guide.theta, folding, [folding.point(each) for each in points]
        root: np.ndarray = np.linalg.cholesky((guide.theta - mean).T * guide.weights @ (guide.theta - mean))
        self.peak = Peak(max(points, key=lambda point: point.log_density), root, True)
        self.surrogate = Surrogate(self.peak, points)
        self._slopes = np.array([point.gradient for point in points]) @ root
        self.fill(guide, size)

    def fill(self, guide: Cloud, size: int) -> None:
        """Draw the cloud."""
        z, log_proposal = _proposal(self.standardised(guide.theta), guide.weights, size)
        is_inside = self._folding.holds(self.peak.theta(z))
        self.z = z[is_inside]
        self.heights, squares = self.height(self.z)
        is_checked = squares < _CHECKED * z.shape[1]
        # A few draws far from the guide must not carry it away before a point has been evaluated there.
        ratios = self.heights - log_proposal[is_inside]
        usual = normalise(ratios[is_checked] if is_checked.any() else ratios)[1] - np.log(size)
        weights, log_sum = normalise(np.where(is_checked, ratios, np.minimum(ratios, usual + _OVER_USUAL)))
        self.cloud = Cloud(self.peak.theta(self.z), weights)
        self.log_integral = log_sum - float(np.log(size)) + self.peak.point.log_density + self.peak.log_volume

    def height(self, z: Matrix) -> tuple[Vector, Vector]:
        """The log density, and the squared distance from the nearest point.

        Away from its points the surrogate can invent islands. So it stays under the tangent at the nearest point
        and the highest of those around, and falls away beyond a distance within which new points will check it.
        """
        centres, known = self.surrogate.centres, self.surrogate.heights
        squares = squared_distances(z, centres)
        least = squares[np.arange(len(z)), nearest := squares.argmin(axis=1)]
        tangent = known[nearest] + np.einsum("ij,ij->i", self._slopes[nearest], z - centres[nearest])
        around = np.where(squares <= 2 * least[:, None] + 1e-9, known, -np.inf).max(axis=1)
        beyond = np.maximum(np.sqrt(least) - np.sqrt(_TRUSTED * z.shape[1]), 0)
        most = np.minimum(tangent + _OVER_TANGENT, around + _OVER_NEIGHBOURS)
        return np.minimum(self.surrogate(z), most) - beyond**2 / 2, least

    def standardised(self, theta: Matrix) -> np.ndarray:
        return np.linalg.solve(self.peak.axes, (theta - self.peak.point.theta).T).T

    def moved_from(self, earlier: "_Interpolant") -> float:
        """The total variation distance."""
        some = resampled(self.cloud.weights, 1024)
        ratios = normalise(earlier.height(earlier.standardised(self.cloud.theta[some]))[0] - self.heights[some])[0]
        return float(np.abs(ratios - 1 / len(some)).sum() / 2)

    def gaps(self, tried: Matrix, count: int, ridges: list[int]) -> Matrix:
        """Values of theta that have mass around them, and nothing tried. Some are in the upper tails of ``ridges``."""
        squares = squared_distances(self.z, self.standardised(tried)).min(axis=1)
        tails = [
            np.exp(self.heights) * (values > weighted_quantiles(values, self.cloud.weights, 1 - _TAIL))
            for values in self.cloud.theta.T[ridges]
        ]
        chosen = []
        for own in [*tails * _IN_TAIL, *[np.exp(_TEMPER * self.heights)] * count][:count]:
            chosen.append(np.argmax(own * squares))
            squares = np.minimum(squares, np.square(self.z - self.z[chosen[-1]]).sum(axis=1))
        return self.cloud.theta[chosen]


def _proposal(guide: Matrix, weights: Vector, size: int) -> tuple[Matrix, Vector]:
    """Even points and their log density. Half are from a wide logistic law, and half from normals along the guide."""
    dimension, mean, centres = guide.shape[1], weights @ guide, guide[resampled(weights, _CENTRES)]
    uniform = even_points(size // 2, dimension + 1)
    near = centres[(uniform[:, -1] * _CENTRES).astype(int)] + _KERNEL * special.ndtri(uniform[:, :-1])
    z = np.vstack([mean + 0.75 * special.logit(uniform[:, :-1]), near])
    away = np.abs(z - mean) / 0.75
    log_wide = -(away + 2 * np.log1p(np.exp(-away)) + np.log(0.75)).sum(axis=1)
    density = np.exp(squared_distances(z, centres) / (-2 * _KERNEL**2)).mean(axis=1) / (2 * np.pi * _KERNEL**2) ** (
        dimension / 2
    )
    return z, np.log((np.exp(log_wide) + density) / 2)


def integrate_adaptively(explorer: Explorer, peak: Peak, others: list[Peak]) -> Quadrature:
    explorer.announce("Integrating on an adaptive design")
    dimension, peaks = peak.dimension, [peak, *others]
    star = _RADIUS * np.vstack([np.zeros(dimension), np.eye(dimension), -np.eye(dimension)])
    tried = np.vstack([each.theta(star) for each in peaks])
    found = explorer.visit(tried, [each.point for each in peaks for _ in star])
    # A costly model has the data to keep its tails short.
    ridges = [axis for axis, each in enumerate(explorer.parameters) if each.has_ridge and not explorer.is_costly]
    folding = Folding.about(explorer.parameters, peak.point.theta)
    points, tried = surviving(found), folding.fold(tried)
    normals = special.ndtri(even_points(512, dimension))
    masses = np.repeat([each.log_mass for each in peaks], len(normals))
    guide = Cloud(folding.fold(np.vstack([each.theta(normals) for each in peaks])), normalise(masses)[0])
    known, size = _Interpolant(folding, points, guide, 1024 * dimension), 1024 * dimension
    moves = [0.0, 0.0] if explorer.is_costly and known.surrogate.departure < _GAUSSIAN and not others else [1.0]
    # A costly model's posterior is narrow, so one quiet round is enough.
    rounds, settled = (1, _SETTLED_IF_COSTLY) if explorer.is_costly else (2, _SETTLED)
    while max(moves[-rounds:]) > settled and len(tried) < _MOST * dimension:
        new = known.gaps(tried, (_ROUND_IF_LARGE if explorer.is_large else _ROUND) * dimension, ridges)
        near = [points[k] for k in squared_distances(known.standardised(new), known.surrogate.centres).argmin(axis=1)]
        found += explorer.visit(folding.unfold(new), near)
        points = surviving(found)
        tried, earlier, known = np.vstack([tried, new]), known, _Interpolant(folding, points, known.cloud, size)
        moves.append(known.moved_from(earlier))
        if explorer.is_costly:  # In many dimensions the marginals settle long before the whole density does.
            moves[-1] = min(moves[-1], moment_gap(moments(*earlier.cloud), moments(*known.cloud)) / _SDS_A_SHARE)
    known.fill(known.cloud, 4 * size)
    result = _represented(points, known, folding)
    if _failed_share(known, tried, found) > 0.01:
        return replace(result, doubt="rounding error cut off a tail, as happens with a very smooth field and no noise")
    if min(moves[-2:]) > _DOUBTFUL:
        return replace(result, doubt="the posterior bends more sharply than the design resolves")
    return result


def _represented(points: list[Point], known: _Interpolant, folding: Folding) -> Quadrature:
    weights = matching_weights(known.surrogate.centres, known.z, known.cloud.weights)
    # The first point is the peak that the search found.
    modes = np.array([0, np.argmax([point.log_density for point in points])])
    chosen, weights = pruned(
        traits([folding.point(each) for each in points], with_nodes=True), weights, _KEPT * known.peak.dimension, modes
    )
    points = [points[k] for k in chosen]
    cloud = known.cloud._replace(theta=folding.unfold(known.cloud.theta))
    return Quadrature("adaptive", points, weights, known.log_integral, cloud)


def _failed_share(known: _Interpolant, tried: Matrix, found: list[Point | None]) -> float:
    """Of the mass, what lies nearest to a place where the numbers failed."""
    if all(found):
        return 0.0
    has_failed = np.array([point is None for point in found])
    return float(known.cloud.weights @ has_failed[squared_distances(known.z, known.standardised(tried)).argmin(axis=1)])
