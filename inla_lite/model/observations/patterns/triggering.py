"""What earlier events add to the intensity at each event, and how many offspring each has within the window.

Theta holds, in this order and where they apply: the logs of the branching ratio, of the time scale, of the tail's
exponent and of the distance, and the productivity in its own unit.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import kernel
from mesh.geometry.shapes import polygons_in, segments_of

_RADII, _SMALLEST, _PIECE = 400, 1e-6, 0.05
_NEGLIGIBLE = 40.0
"""A kernel that has fallen by this many powers of e is zero."""


class Excitation(NamedTuple):
    """By event. Slopes are in theta, one element of it a row."""

    log_rate: Vector
    log_rate_slopes: Matrix
    offspring: Vector
    offspring_slopes: Matrix


class Triggering:
    """``times`` are measured from the end of the period, so none is above zero. ``sizes`` are zero or more."""

    def __init__(self, times: Vector, places: Matrix | None, window: Any, sizes: Vector | None, is_omori: bool) -> None:
        self._order, self.is_omori = np.argsort(times, kind="stable"), is_omori
        self._times = times[self._order]
        self._places = np.zeros((len(times), 2)) if places is None else np.ascontiguousarray(places[self._order])
        self._sizes = np.zeros(len(times)) if sizes is None else sizes[self._order]
        self.active = np.flatnonzero([True, True, is_omori, places is not None, sizes is not None])
        self._rule = None if places is None else boundary_rule(self._places, window)

    def parameters(self, theta: Vector) -> tuple[float, float, float, float, float]:
        """The branching ratio, the time scale, the tail, the distance and the productivity. Those absent are zero."""
        full = np.array([0.0, 0.0, -np.inf, -np.inf, 0.0])
        full[self.active] = theta
        branching, scale, tail, distance = np.exp(full[:4]).tolist()
        return branching, scale, tail, distance, float(full[4])

    def at(self, theta: Vector) -> Excitation:
        branching, scale, tail, distance, productivity = self.parameters(theta)
        expected, sums = branching * np.exp(productivity * self._sizes), np.zeros((5, len(self._times)))
        _sum_over_earlier(self._times, self._places, self._sizes, expected, scale, tail, distance, sums)
        with np.errstate(divide="ignore"):
            log_rate, slopes = np.log(sums[0]), sums / np.where(sums[0] > 0, sums[0], 1.0)

        left = -self._times / scale
        log_late = -tail * np.log1p(left) if self.is_omori else -left
        in_time, late = -np.expm1(log_late), np.exp(log_late)
        by_scale = -late * (tail * left / (1 + left) if self.is_omori else left)
        in_space, by_distance = np.ones(len(left)), np.zeros(len(left))
        if self._rule is not None:
            radii, angles = self._rule
            half_square = (radii / distance) ** 2 / 2
            in_space = angles @ -np.expm1(-half_square)
            by_distance = angles @ (-2 * half_square * np.exp(-half_square))
        whole = in_time * in_space
        changes = expected * [
            whole,
            by_scale * in_space,
            -log_late * late * in_space,
            in_time * by_distance,
            self._sizes * whole,
        ]
        back = np.argsort(self._order)
        return Excitation(log_rate[back], slopes[self.active][:, back], changes[0, back], changes[self.active][:, back])


@kernel
def _sum_over_earlier(
    times: Vector,
    places: Matrix,
    sizes: Vector,
    expected: Vector,
    scale: float,
    tail: float,
    distance: float,
    sums: Matrix,
) -> None:
    """A tail or a distance of zero stands for an exponential kernel, or one of time alone."""
    spread = 1 / (2 * distance**2) if distance > 0 else 0.0
    constant = (tail if tail > 0 else 1.0) / scale * (spread / math.pi if distance > 0 else 1.0)
    for i in range(len(times)):
        for j in range(i - 1, -1, -1):
            lag = (times[i] - times[j]) / scale
            if tail == 0 and lag > _NEGLIGIBLE:
                break
            far = spread * ((places[i, 0] - places[j, 0]) ** 2 + (places[i, 1] - places[j, 1]) ** 2)
            if lag == 0 or far > _NEGLIGIBLE:
                continue
            fall = math.log1p(lag) if tail > 0 else lag
            rate = constant * expected[j] * math.exp(-(1 + tail) * fall - far)
            sums[0, i] += rate
            sums[1, i] += rate * ((1 + tail) * lag / (1 + lag) - 1 if tail > 0 else lag - 1)
            sums[2, i] += rate * (1 - tail * fall)
            sums[3, i] += rate * (2 * far - 2)
            sums[4, i] += rate * sizes[j]


def boundary_rule(places: Matrix, window: Any) -> tuple[Vector, Matrix]:
    """Radii and weights, such that ``weights @ F(radii)`` is the mass in the window of a round kernel at each place.

    F is the kernel's mass within a radius. By Green's theorem, the mass in the window is the mean of F along the
    boundary, over the angle that the boundary sweeps.
    """
    rings = shapely.get_rings(np.array([orient(part) for part in polygons_in(window)], dtype=object))
    edges = segments_of(rings)[0]
    widest = 1.01 * float(np.linalg.norm(np.ptp(edges[:, 0], axis=0)))
    radii, weights = widest * np.geomspace(_SMALLEST, 1, _RADII), np.zeros((len(places), _RADII))
    _sweep(places, np.ascontiguousarray(edges), radii[0], math.log(radii[1] / radii[0]), weights)
    return radii, weights / (2 * np.pi)


@kernel
def _sweep(places: Matrix, edges: np.ndarray, smallest: float, step: float, weights: Matrix) -> None:
    """At a height h over an edge, the point ``h sinh(u)`` along it has the radius ``h cosh(u)``. Steps are in u."""
    for i in range(len(places)):
        for edge in edges:
            x, y = edge[0, 0] - places[i, 0], edge[0, 1] - places[i, 1]
            dx, dy = edge[1, 0] - edge[0, 0], edge[1, 1] - edge[0, 1]
            length = math.hypot(dx, dy)
            signed, along = (x * dy - y * dx) / length, (x * dx + y * dy) / length
            height = abs(signed)
            if height < 1e-3 * smallest:
                continue
            first, last = math.asinh(along / height), math.asinh((along + length) / height)
            count = int((last - first) / _PIECE) + 1
            width, angle = (last - first) / count, math.atan(along / height)
            for piece in range(count):
                following = math.atan(math.sinh(first + (piece + 1) * width))
                place = math.log(height * math.cosh(first + (piece + 0.5) * width) / smallest) / step
                place = min(max(place, 0.0), weights.shape[1] - 1.000001)
                below, swept = int(place), (following - angle) * signed / height
                weights[i, below] += swept * (below + 1 - place)
                weights[i, below + 1] += swept * (place - below)
                angle = following
