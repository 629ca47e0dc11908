"""The leading term that expectation propagation leaves out of p(y | theta) (Opper, Paquet and Winther 2013).

The sites get each row's own skewness right, but not that which correlated rows add to one another. For each pair of
rows, the log density lacks a sixth of the product of their skewnesses and their cubed correlation. That grows with an
effect's sigma, so without it the sigma of a strong field under binary data comes out too low.

A small model's finished design is reweighted by it. With many rows it moves theta by several sds, which is out of any
design, so a costly model's density is tilted before the design is laid out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.quadrature import Cloud, Quadrature, moments, resampled
from inla_lite.inference.hyper.representatives import spread_subset
from inla_lite.inference.hyper.search import Peak, climb
from inla_lite.inference.laplace import Point, conditional_objective
from inla_lite.inference.marginals.simplified_laplace import third_cumulants
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Indices, Matrix, Vector

_MATTERS = 0.05
"""A smaller term at the peak changes too little with theta to move its posterior."""
_MOST_SKEWNESS = 1.0
"""Of a row's predictor. Beyond this the term overstates what is missing, so it stops growing."""
_ROWS, _ROWS_IF_COSTLY, _ANCHORS_A_DIMENSION = 256, 64, 6
_STEP, _LEVELS_OFF = 0.1, 1.0
"""In theta: that of a difference, and the distance over which the term stops following its tangent."""
_NEAR_PEAK = 0.3
"""In sds. A design uses gradients, so it does as well from this far off."""


@dataclass(frozen=True, eq=False)
class Tilt:
    """The term, from its value and slopes at one theta. It is bounded, so the tails stay proper."""

    theta: Vector
    value: float
    slopes: Vector

    def __call__(self, point: Point) -> Point:
        steps = np.tanh((point.theta - self.theta) / _LEVELS_OFF)
        log_density = point.log_density + self.value + _LEVELS_OFF * float(self.slopes @ steps)
        return replace(point, log_density=log_density, gradient=point.gradient + self.slopes * (1 - steps**2))


def tilted_for_pairs(explorer: Explorer, peaks: list[Peak]) -> tuple[Explorer, list[Peak]]:
    """Any points that gave the first peak its Hessian give the slopes too. Where the numbers fail, those are nil."""
    model, (peak, *_) = explorer.model, peaks
    rows = _sampled_rows(peak.point, _ROWS_IF_COSTLY)
    if not peak.converged or abs(value := pair_term(model, peak.point, *rows)) < _MATTERS:
        return explorer, peaks
    slopes, theta = np.zeros(peak.dimension), peak.point.theta
    beside = peak.beside or explorer.visit(theta + _STEP * np.eye(len(theta)), [peak.point] * len(theta))
    for axis, point in enumerate(beside):
        slopes[axis] = (pair_term(model, point, *rows) - value) / (point.theta - theta)[axis] if point else 0.0
    explorer = explorer.tilted(tilt := Tilt(theta, value, slopes))
    peaks = [_followed(explorer, replace(each, point=tilt(each.point), beside=())) for each in peaks]
    explorer.centre(peaks[0].point)
    return explorer, peaks


def _followed(explorer: Explorer, peak: Peak) -> Peak:
    """To where a tilt has moved it, which is too near for its curvature to change."""
    for point, _ in climb(explorer, peak.point, peak.axes @ peak.axes.T):
        if np.linalg.norm(point.gradient @ peak.axes) < _NEAR_PEAK:
            break
    return replace(peak, point=point)


def corrected_for_pairs(model: LatentGaussianModel, quadrature: Quadrature) -> Quadrature:
    """The term is worked out at a few of the points, and interpolated between them."""
    points, cloud = quadrature.points, quadrature.cloud
    if len(points) < 2 or abs(pair_term(model, quadrature.best, *(rows := _sampled_rows(quadrature.best)))) < _MATTERS:
        return quadrature
    theta = np.array([point.theta for point in points])
    # The root of the weights lets the anchors reach the tails.
    reach = np.sqrt(quadrature.weights) / np.sqrt(quadrature.weights).sum()
    anchors = spread_subset(theta, reach, 1 + _ANCHORS_A_DIMENSION * theta.shape[1])
    terms, sd = np.array([pair_term(model, points[k], *rows) for k in anchors]), moments(*cloud)[1]
    weights, of_cloud = (
        own * np.exp(_interpolated(theta[anchors] / sd, terms, places / sd) - terms.max())
        for places, own in ((theta, quadrature.weights), cloud)
    )
    return replace(
        quadrature,
        weights=weights / weights.sum(),
        cloud=Cloud(cloud.theta, of_cloud / of_cloud.sum()),
        log_integral=quadrature.log_integral + float(terms.max() + np.log(of_cloud.sum() / cloud.weights.sum())),
    )


def pair_term(model: LatentGaussianModel, point: Point, rows: Indices, shares: Vector) -> float:
    """The sum over all pairs, from those of ``rows``, each of which counts ``shares`` times."""
    assert point.sites is not None
    assert point.marginals is not None
    own, cubes = _skewness(point)[rows], np.maximum(point.marginals.predictor_variance[rows] ** 1.5, 1e-300)
    factor = model.latent.factor(conditional_objective(model, point.theta).precision(point.sites))
    design, third = model.design.matrix, np.asarray(point.sites.third)
    whole = third_cumulants(factor, design, third, design[rows], lambda _: None) / cubes
    return float(shares @ (own * (whole - own) * _MOST_SKEWNESS / np.maximum(np.abs(whole), _MOST_SKEWNESS))) / 12


def _skewness(point: Point) -> Vector:
    assert point.sites is not None
    assert point.marginals is not None
    return point.sites.third * point.marginals.predictor_variance**1.5


def _sampled_rows(point: Point, count: int = _ROWS) -> tuple[Indices, Vector]:
    """All of a few rows. Of many, a systematic sample in proportion to their skewness, and what each stands for."""
    sizes = np.abs(_skewness(point))
    if len(sizes) <= count:
        return np.arange(len(sizes)), np.ones(len(sizes))
    order = np.argsort(sizes, kind="stable")
    chances = (sizes + 1e-12) / (sizes + 1e-12).sum()
    rows, counts = np.unique(order[resampled(chances[order], count)], return_counts=True)
    return rows, counts / (count * chances[rows])


def _interpolated(anchors: Matrix, values: Vector, places: Matrix) -> Vector:
    """A plane, plus a sum of distances for what that leaves. Far out it levels off, as the term does."""
    plane, new = (np.column_stack([np.ones(len(each)), each - anchors[0]]) for each in (anchors, places))
    slopes = np.linalg.lstsq(plane, values, rcond=None)[0]
    sizes = np.linalg.lstsq(cdist(anchors, anchors), values - plane @ slopes, rcond=None)[0]
    found = new @ slopes + cdist(places, anchors) @ sizes
    return np.clip(found, min(values.min(), 0), values.max() + np.ptp(values) / 2)
