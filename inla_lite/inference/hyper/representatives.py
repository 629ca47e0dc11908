"""A few weighted points that stand for many."""

import heapq
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from inla_lite.inference.hyper.hermite import squared_distances
from inla_lite.inference.hyper.quadrature import Quadrature, moment_gap, moments, normalise
from inla_lite.inference.laplace import Point
from inla_lite.linalg.design import Design
from inla_lite_base.arrays import Indices, Matrix, Vector

_SAME_MEAN = 0.01
"""Of theta, in sds. With a thousand effective parameters, WAIC changes by some tens over one sd."""
_UNCHANGED, _SAME_THETA = 0.05, 0.1
"""The most, in sds, that thinning may move the end of any 95% interval: of the latent vector, and of theta. The spread
of theta is what DIC, WAIC and cross-validation charge for the hyperparameters."""
_ALIKE = 1e-12
"""A sum of squares, in variances, that is only rounding."""


def traits(points: list[Point], *, with_nodes: bool = False) -> Matrix:
    """What the points that are kept must represent: theta, and the uncertainty of the predictor that it brings.

    Add that of the nodes if rare points may rule it, as where a field of long range can't be told from the intercept.
    """
    found = np.array([[*point.theta, np.sqrt(point.typical_variance)] for point in points])
    return np.column_stack([found, np.sqrt(node_variances(points))]) if with_nodes else found


def node_variances(points: list[Point]) -> Vector:
    """The mean over the nodes, at each point."""
    return np.array([point.marginals.variance.mean() for point in points if point.marginals])


def is_uneven(variances: Vector, weights: Vector) -> bool:
    """Whether their sd is more than their mean."""
    return bool(weights @ variances**2 > 2 * (weights @ variances) ** 2)


def _whitening(cloud: Matrix, weights: Vector) -> tuple[Vector, Matrix]:
    mean = weights @ cloud
    covariance = (cloud - mean).T * weights @ (cloud - mean)
    # A coordinate may be constant, or follow from the others.
    floor = 1e-6 * np.diag(covariance) + 1e-20 * mean**2 + np.finfo(float).tiny
    return mean, np.linalg.inv(np.linalg.cholesky(covariance + np.diag(floor))).T


def spread_subset(cloud: Matrix, weights: Vector, count: int) -> Indices:
    """The heaviest point, and then each time the one that those chosen represent worst for its weight."""
    places = cloud @ _whitening(cloud, weights)[1]
    chosen, squares = [np.argmax(weights)], np.full(len(cloud), np.inf)
    for _ in range(min(count, len(cloud)) - 1):
        squares = np.minimum(squares, ((places - places[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(np.argmax(np.sqrt(weights) * squares))
    return np.unique(chosen)


def representatives(cloud: Matrix, weights: Vector, count: int) -> tuple[Indices, Vector]:
    """At most so many of the points, with weights that give them the mean and the covariance of all."""
    if len(cloud) <= count:
        return np.arange(len(cloud)), weights
    return (chosen := spread_subset(cloud, weights, count)), matching_weights(cloud[chosen], cloud, weights)


def pruned(cloud: Matrix, weights: Vector, count: int, modes: Indices) -> tuple[Indices, Vector]:
    """Representatives, where there is about one for each moment, so that few subsets can match them all.

    The points that add least to the moments are dropped, some at a time, and the others take up their weight.
    The ``modes`` add little, but stay, since DIC and many checks are worked out there.
    """
    mean, whiten = _whitening(cloud, weights)
    sizes = 1 + np.square((cloud - mean) @ whiten).sum(axis=1)
    is_mode = np.isin(np.arange(len(cloud)), modes)
    chosen, own = np.arange(len(cloud)), weights
    while (spare := len(chosen) - count) > 0:
        chosen = np.sort(chosen[np.lexsort((own * sizes[chosen], is_mode[chosen]))[max(spare // 2, 1) :]])
        own = matching_weights(cloud[chosen], cloud, weights)
    return chosen, own


def nearest_representatives(cloud: Matrix, weights: Vector, count: int) -> Indices:
    """For each point, the one that stands for it, of at most ``count``. Each lies at the centre of its own."""
    if len(cloud) <= count:
        return np.arange(len(cloud))
    places, chosen = cloud @ _whitening(cloud, weights)[1], spread_subset(cloud, weights, count)
    centres = places[chosen]
    for _ in range(20):
        owned = (_nearest(places, centres) == np.arange(len(centres))[:, None]) * weights
        owned = owned[owned.any(axis=1)]
        centres = owned @ places / owned.sum(axis=1, keepdims=True)
    chosen = _nearest(centres, places)
    return chosen[_nearest(places, places[chosen])]


def tight_groups(cloud: Matrix, count: int) -> list[Indices]:
    """Many points of equal weight in at most so many groups, each with its most central point first.

    The group with the largest sum of squares is halved each time. So those in a thin tail are small, where groups of
    equal size would join points that are far apart.
    """
    cloud = cloud[:, (cloud != cloud[0]).any(axis=0)]
    mean, whiten = _whitening(cloud, np.full(len(cloud), 1 / len(cloud)))
    places = (cloud - mean) @ whiten

    def measured(group: Indices) -> tuple[float, int, Indices]:
        squares = np.square(places[group] - places[group].mean(axis=0)).sum(axis=1)
        # Rounding must not decide between points that are equally central, as any two are.
        first = np.argmax(squares <= squares.min() * (1 + 1e-6))
        return -squares.sum(), group[first], np.roll(group, -first)

    heap = [measured(np.arange(len(cloud)))]
    while len(heap) < count and heap[0][0] < -_ALIKE:
        group = np.sort(heapq.heappop(heap)[2])
        values = places[group, places[group].var(axis=0).argmax()]
        for side in (is_above := values > values.mean(), ~is_above):
            heapq.heappush(heap, measured(group[side]))
    return [group for _, _, group in sorted(heap, key=lambda entry: entry[1])]


def _nearest(places: Matrix, centres: Matrix) -> Indices:
    return squared_distances(places, centres).argmin(axis=1)


def matching_weights(centres: Matrix, cloud: Matrix, weights: Vector) -> Vector:
    """Positive weights for the points, which give them the mean and covariance of the cloud.

    Each point starts with the mass that lies nearest to it, and is then tilted as little as possible.
    """
    mean, whiten = _whitening(cloud, weights)
    own, others = (centres - mean) @ whiten, (cloud - mean) @ whiten
    start = np.log(np.bincount(_nearest(others, own), weights, len(own)) + 1e-12)
    first, second = np.triu_indices(own.shape[1])
    features = np.hstack([own, own[:, first] * own[:, second] - (first == second)])
    # The ridge keeps the tilt finite where no weights can match the moments exactly. The means come first.
    tilt, ridge = np.zeros(features.shape[1]), np.repeat([1e-5, 1e-3], [own.shape[1], len(first)])
    for _ in range(100):
        tilted, _ = normalise(start + features @ tilt)
        excess = tilted @ features
        hessian = features.T * tilted @ features - np.outer(excess, excess) + np.diag(ridge)
        try:
            step = np.linalg.solve(hessian, excess + ridge * tilt)
        except np.linalg.LinAlgError:  # Points very far outside the cloud round the ridge away.
            break
        tilt -= step / max(1.0, np.abs(features @ step).max())
        if np.abs(step).max() < 1e-8:
            break
    return tilted


class PredictorMoments:
    """Running sums for the moments of the predictor in a mixture, so that no sample need be kept."""

    def __init__(self, design: Design) -> None:
        self._design, self.total = design, 0.0
        self._origin: Vector | None = None
        self._sums = np.zeros((2, self._design.matrix.shape[0]))

    def add(self, point: Point, weight: float) -> None:
        assert point.marginals is not None
        mean = self._design.multiply(point.marginals.mean)
        self._origin = mean if self._origin is None else self._origin
        gap = mean - self._origin
        self._sums += weight * np.array([gap, gap**2 + point.marginals.predictor_variance])
        self.total += weight

    def moments(self) -> tuple[Vector, Vector]:
        first, second = self._sums / self.total
        return self._origin + first, np.sqrt(np.maximum(second - first**2, 0.0))


def thinned(design: Design, quadrature: Quadrature, counts: Iterable[int]) -> Quadrature:
    """With the first of these numbers of points that changes no marginal. Each costs a factor in every prediction."""
    points, weights = quadrature.points, quadrature.weights
    every, whole = np.array([point.theta for point in points]), _latent_moments(design, points, weights)
    for count in (count for count in counts if count < len(points)):
        chosen, own = representatives(every, weights, count)
        few = [points[k] for k in chosen]
        if (
            _has_same_moments(every[chosen], own, every, weights)
            and max(map(moment_gap, _latent_moments(design, few, own), whole)) < _UNCHANGED
        ):
            return replace(quadrature, points=few, weights=own)
    return quadrature


def _has_same_moments(few: Matrix, own: Vector, every: Matrix, weights: Vector) -> bool:
    """In every direction, since the criteria change fastest across a thin ridge."""
    mean, whiten = _whitening(every, weights)
    places = (few - mean) @ whiten
    sds = np.linalg.svd(np.sqrt(own)[:, None] * places, compute_uv=False)
    return bool(np.linalg.norm(own @ places) < _SAME_MEAN and 1.96 * np.abs(sds - 1).max() < _SAME_THETA)


def _latent_moments(design: Design, points: list[Point], weights: Vector) -> list[tuple[Vector, Vector]]:
    """The means and sds of the nodes, and those of the predictor."""
    predictor = PredictorMoments(design)
    for point, weight in zip(points, weights, strict=True):
        predictor.add(point, weight)
    marginals = [point.marginals for point in points if point.marginals]
    mean, spread = moments(np.array([each.mean for each in marginals]), weights)
    return [(mean, np.sqrt(spread**2 + weights @ [each.variance for each in marginals])), predictor.moments()]
