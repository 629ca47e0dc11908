"""Any design, in one dimension fewer: with the overall scale of a Gaussian model integrated out.

One sigma, the reference, is left out of theta, and the others become ratios to it. That also removes the curved ridge
along which the sigmas share out a known total variance.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.hermite import Hermite, squared_distances
from inla_lite.inference.hyper.overall_scale import OverallScale
from inla_lite.inference.hyper.quadrature import Cloud, Quadrature, even_points
from inla_lite.inference.hyper.representatives import (
    is_uneven,
    node_variances,
    pruned,
    representatives,
    spread_subset,
    traits,
)
from inla_lite.inference.hyper.search import Peak
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Indices, Matrix, Vector

Design: TypeAlias = Callable[[Explorer, Peak, list[Peak]], Quadrature]

_KEPT_OF_GRID, _KEPT = 25, 7
"""Points for each hyperparameter."""
_FEWEST_KEPT = 27
"""Three values of each of three hyperparameters. With fewer, WAIC misses the tails of the noise."""
_MUCH_FREEDOM = 100
"""With fewer degrees of freedom, one outlying row can move the scale so far that a grid needs five values of it."""
_MOST_CENTRES, _REACH = 40, 1.5
"""Of the interpolant of the scale. The reach is in standard deviations."""
_OWN_SEQUENCE = 12
"""The dimension of the even sequence for the scale. No design has it, so the scale is independent of their draws."""


class _FailedError(Exception):
    """The numbers failed at a point. A design in all the hyperparameters knows how to go on."""


class _Level(NamedTuple):
    """At some ratios, the mean of the reference and its gradient."""

    ratios: Vector
    mean: float
    slopes: Vector


def integrate_over_ratios(design: Design, explorer: Explorer, peak: Peak, others: list[Peak]) -> Quadrature | None:
    """The design's result, or None if the model has no overall scale."""
    if peak.dimension < 2 or not explorer.model.likelihood.family.is_gaussian:
        return None
    if not ((centre := explorer.centre(peak.point)) and (scale := OverallScale.of(explorer, centre))):
        return None
    ratios = _Ratios(explorer, peak, scale)
    try:
        first, *rest = (ratios.reduced(each) for each in (peak, *others))
        return ratios.restored(design(ratios, first, rest), first)
    except _FailedError:
        return None


class _Ratios(Explorer):
    """Its points have the marginal density of the ratios, and the latent marginals at the mean of the scale."""

    def __init__(self, whole: Explorer, peak: Peak, scale: OverallScale) -> None:
        vars(self).update(vars(whole), _kept={})
        self._whole, self._start, self._scale = whole, peak.point, scale
        self._reference = int(np.argmin(np.where(scale.direction, np.linalg.norm(peak.axes, axis=1), np.inf)))
        identity = np.eye(peak.dimension)
        self._others = np.delete(identity, self._reference, axis=0)
        self._to_ratios = self._others.T - np.outer(identity[self._reference], self._others @ scale.direction)
        self.parameters = [each for axis, each in enumerate(whole.parameters) if axis != self._reference]
        self._whole_points: dict[bytes, Point] = {}
        self._levels: dict[bytes, _Level] = {}

    def reduced(self, peak: Peak) -> Peak:
        axes = self._to_ratios.T @ peak.axes
        squares, directions = np.linalg.eigh(axes @ axes.T)
        point = self._reduced(peak.point.theta @ self._to_ratios, self._whole.centre(peak.point), marginals=True)
        self._kept[point.theta.tobytes()] = point
        return Peak(point, directions * np.sqrt(np.abs(squares)), peak.converged)

    def visit(
        self,
        thetas: Sequence[Vector] | Matrix,
        near: Sequence[Point | None],
        *,
        marginals: bool = True,
        informed: bool = False,
    ) -> list[Point | None]:
        points = [self._kept.get(theta.tobytes()) for theta in thetas]
        wanted = [k for k, point in enumerate(points) if point is None]
        # One step of Newton's method is exact from anywhere, so a neighbour need only predict the scale.
        found = self._whole.visit([self._on_ridge(thetas[k], near[k]) for k in wanted], [self._start] * len(wanted))
        for k, point in zip(wanted, found, strict=True):
            points[k] = self._reduced(thetas[k], point, marginals=marginals)
        return points

    def _on_ridge(self, ratios: Vector, near: Point | None) -> Vector:
        assert near is not None
        level = self._levels[near.theta.tobytes()]
        return ratios @ self._others + (level.mean + level.slopes @ (ratios - level.ratios)) * self._scale.direction

    def _reduced(self, ratios: Vector, point: Point | None, *, marginals: bool) -> Point:
        if not (point and (line := self._scale.line(point))):
            raise _FailedError
        (point,), key = self._scale.shifted(point, [line.shift]), ratios.tobytes()
        self._levels[key] = _Level(ratios, point.theta[self._reference], self._others @ self._scale.rise(point))
        if marginals:
            self._whole_points[key] = point
        return replace(
            point,
            theta=ratios,
            log_density=line.log_mass,
            gradient=self._others @ line.gradient,
            marginals=point.marginals if marginals else None,
            scaling=None,
        )

    def restored(self, design: Quadrature, peak: Peak) -> Quadrature:
        """The design in all the hyperparameters. Each of its points and draws is spread along the scale."""
        points, direction = [self._whole_points[each.theta.tobytes()] for each in design.points], self._scale.direction
        if not (line := self._scale.line(points[np.argmax(design.weights)])):
            raise _FailedError
        is_grid, centre = design.method == "grid", self._levels[peak.point.theta.tobytes()]
        nodes, shares = special.roots_hermitenorm(5 if is_grid and line.freedom < _MUCH_FREEDOM else 3)
        owners, shifts = np.repeat(np.arange(len(points)), len(nodes)), np.tile(line.deviations(nodes), len(points))
        # The joint mode stays among the points, since DIC is defined at it.
        is_mode = np.array([each.theta.tobytes() == peak.point.theta.tobytes() for each in design.points])
        shifts.reshape(len(points), -1)[is_mode, len(nodes) // 2] = self._start.theta[self._reference] - centre.mean
        is_adaptive = design.method == "adaptive"
        with_nodes = is_adaptive or is_uneven(node_variances(points), design.weights)
        thetas, sds = np.hsplit(traits(points, with_nodes=with_nodes)[owners], [len(direction)])
        modes = len(nodes) * np.flatnonzero(is_mode) + len(nodes) // 2
        chosen, weights = (partial(pruned, modes=modes) if is_adaptive else representatives)(
            np.hstack([thetas + np.outer(shifts, direction), sds * np.exp(shifts)[:, None]]),
            np.outer(design.weights, shares / shares.sum()).ravel(),
            max((_KEPT_OF_GRID if is_grid else _KEPT) * len(direction), _FEWEST_KEPT),
        )
        kept = self._spread(points, owners[chosen], shifts[chosen])

        ratios = design.cloud.theta
        normals = special.ndtri(even_points(len(ratios), _OWN_SEQUENCE, 1)[:, 0])
        theta = ratios @ self._others + np.outer(self._means(ratios, peak) + line.deviations(normals), direction)
        return replace(design, points=kept, weights=weights, cloud=Cloud(theta, design.cloud.weights))

    def _spread(self, points: list[Point], owners: Indices, shifts: Vector) -> list[Point]:
        """For each owner in turn, that point at its shift."""
        found = {}
        for owner in np.unique(owners):
            (own,) = np.nonzero(owners == owner)
            for place, point in zip(own.tolist(), self._scale.shifted(points[owner], shifts[own]), strict=True):
                found[place] = replace(point, scaling=None)
        return [found[place] for place in range(len(owners))]

    def _means(self, ratios: Matrix, peak: Peak) -> Vector:
        """Of the reference. Beyond the interpolant's reach it goes on with the slope of the nearest point."""
        (origin, mean, tangent), standard = self._levels[peak.point.theta.tobytes()], np.linalg.inv(peak.axes).T
        known, means, slopes = map(np.array, zip(*self._levels.values(), strict=True))
        some = spread_subset(known, np.full(len(known), 1 / len(known)), _MOST_CENTRES)
        centres, means, slopes = (known[some] - origin) @ standard, means[some] - mean, slopes[some] @ peak.axes
        z, tangent = (ratios - origin) @ standard, tangent @ peak.axes
        nearest = squared_distances(z, centres).argmin(axis=1)
        gaps = z - centres[nearest]
        beyond = gaps * (1 - _REACH / np.maximum(np.sqrt(np.einsum("ij,ij->i", gaps, gaps)), _REACH))[:, None]
        rest = Hermite(centres, means - centres @ tangent, slopes - tangent)
        return mean + (z - beyond) @ tangent + rest(z - beyond) + np.einsum("ij,ij->i", beyond, slopes[nearest])
