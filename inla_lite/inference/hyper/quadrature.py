"""What an integration over the hyperparameters gives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special

from inla_lite.families import Expansion
from inla_lite.inference.laplace import Marginals, Point
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite_base.arrays import Indices, Matrix, Vector

_OF_POINTS = ("theta", "log_density", "gradient", "mode", "typical_variance")
_NOT_KEPT = np.zeros((0, 0))
TOLERATED = 0.3
"""The largest ``moment_gap`` that an integration may leave without a warning."""


class _Weighted(NamedTuple):
    theta: Matrix
    weights: Vector


class Cloud(_Weighted):
    """Many weighted values of theta from an interpolant of its posterior, for its marginals."""

    @cached_property
    def quantiles(self) -> Matrix:
        """For each element of theta, the middles of 15 equally likely parts. The eighth is its median."""
        levels = (np.arange(15) + 0.5) / 15
        return np.reshape([weighted_quantiles(theta, self.weights, levels) for theta in self.theta.T], (-1, 15))


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Weighted points, which turn the latent posterior into a mixture of Gaussians.

    ``doubt`` says why the integration is not to be trusted, and is empty if it passed its checks. ``reason`` says
    why the default took expectation propagation, if it did.
    """

    method: str
    points: list[Point]
    weights: Vector
    log_integral: float
    cloud: Cloud
    doubt: str = ""
    reason: str = ""

    @property
    def is_propagated(self) -> bool:
        return self.points[0].sites is not None

    @property
    def best(self) -> Point:
        return max(self.points, key=lambda point: point.log_density)

    def lightened(self) -> "Quadrature":
        """Without what only the search needed."""
        return replace(self, points=[replace(each, sensitivity=_NOT_KEPT, scaling=None) for each in self.points])


def normalise(log_weights: Vector) -> tuple[Vector, float]:
    """Weights that sum to one, and the logarithm of their sum before."""
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    return weights / weights.sum(), float(top + np.log(weights.sum()))


def resampled(weights: Vector, count: int) -> Indices:
    """A systematic sample."""
    return np.minimum(np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count), len(weights) - 1)


def moments(values: Matrix, weights: Vector) -> tuple[Vector, Vector]:
    """The mean and the sd of each column."""
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def moment_gap(ours: tuple[Vector, Vector], right: tuple[Vector, Vector]) -> float:
    """The most, in the right sds, that a wrong mean or a wrong sd moves the end of a 95% interval."""
    gaps = np.maximum(np.abs(ours[0] - right[0]), 1.96 * np.abs(ours[1] - right[1]))
    # A constraint can leave a quantity with no spread but that of rounding.
    return float(np.max(gaps / (right[1] + 1e-6 * np.abs(right[0]) + 1e-9 * right[1].max() + 1e-300)))


def stein_errors(places: Matrix, slopes: Matrix, weights: Vector) -> Vector:
    """A rule's error along each axis, in two integrals that are known given the slopes of any log density.

    On each axis, E[slope] = 0 and E[(place - mean) * slope] = -1.
    """
    centred = places - weights @ places
    first = (weights @ slopes) * np.sqrt(weights @ centred**2)
    return np.maximum(np.abs(first), np.abs(weights @ (centred * slopes) + 1))


def even_points(count: int, dimension: int, columns: int | None = None) -> Matrix:
    """A low-discrepancy sequence in the open unit cube: multiples of the powers of a generalised golden ratio."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps: Matrix = 0.5 + np.outer(ratio ** -np.arange(1.0, (columns or dimension) + 1), np.arange(1.0, count + 1))
    return (steps - np.floor(steps)).T


def even_normals(count: int, dimension: int) -> Matrix:
    """Evenly spread standard normal points, in opposite pairs."""
    half = special.ndtri(even_points(count // 2, dimension))
    return np.vstack([half, -half])


def as_arrays(quadrature: Quadrature) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        name: np.array([getattr(point, name) for point in quadrature.points]) for name in _OF_POINTS
    }
    arrays |= {
        name: np.array([getattr(point.marginals, name) for point in quadrature.points]) for name in Marginals._fields
    }
    arrays |= {name: getattr(quadrature, name) for name in ("method", "weights", "log_integral", "doubt")}
    if quadrature.is_propagated:
        # With several predictors a row, the parts of a site differ in length.
        sizes = [np.size(term) for term in cast(Expansion, quadrature.points[0].sites)]
        sites = [[np.resize(term, max(sizes)) for term in point.sites or ()] for point in quadrature.points]
        arrays |= {"sites": np.array(sites), "site_sizes": np.array(sizes), "reason": quadrature.reason}
    return arrays | {"cloud": quadrature.cloud.theta, "cloud_weights": quadrature.cloud.weights}


def _saved_sites(saved: Mapping[str, Any], k: int) -> Expansion:
    sizes = saved.get("site_sizes", [None] * 4)
    return Expansion._make(term[:size] for term, size in zip(saved["sites"][k], sizes, strict=True))


def from_arrays(saved: Mapping[str, Any]) -> Quadrature:
    points = [
        Point(
            **{name: saved[name][k] for name in _OF_POINTS},
            sensitivity=_NOT_KEPT,
            marginals=Marginals(*(saved[name][k] for name in Marginals._fields)),
            sites=_saved_sites(saved, k) if "sites" in saved else None,
        )
        for k in range(len(saved["weights"]))
    ]
    cloud = Cloud(saved["cloud"], saved["cloud_weights"])
    doubt, reason = str(saved["doubt"]), str(saved.get("reason", ""))
    return Quadrature(
        str(saved["method"]), points, saved["weights"], float(saved["log_integral"]), cloud, doubt, reason
    )


def weighted_quantiles(values: Vector, weights: Vector, probabilities: Any) -> Vector:
    """Equal values count as one, since the order in which they are sorted differs between processors."""
    if not (values[1:] >= values[:-1]).all():
        values, weights = values[order := np.argsort(values)], weights[order]
    if not (is_new := values[1:] > values[:-1] + 1e-13 * np.minimum(np.abs(values[1:]), 1e300)).all():
        starts = np.flatnonzero(np.append(True, is_new))
        values, weights = values[starts], np.add.reduceat(weights, starts)
    return np.interp(probabilities, np.cumsum(weights) - weights / 2, values)


def median_hyperparameters(hyper: Hyperparameters, cloud: Cloud) -> dict[str, Vector]:
    """Each owner's internal values."""
    return hyper.split(cloud.quantiles[:, 7])
