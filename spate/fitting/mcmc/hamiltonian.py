"""Hamiltonian moves of all the parameters, given the hidden values.

Hidden values are drawn to suit the present parameters, so they hold those near where they are. A path of nearly half an
orbit ends on the far side of the conditional law, and so goes twice as far as an independent draw from it would.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inla_lite_base.arrays import Floats
from spate.fitting.parameter_space import Space
from spate.model.parameters import RHO1

Slope = Callable[[Floats], tuple[float, Floats]]

# In the units of the mass, half an orbit takes the time pi.
_LONGEST_STEP, _ACCEPTANCE = 0.72, 0.7


class Place(NamedTuple):
    """A position and its height, and in the chart its point, its potential energy and the force."""

    point: Floats
    position: Floats
    height: float
    potential: float
    force: Floats


class Chart:
    """The coordinates of a path: those of a position, but with the size of diffusion on its own scale.

    The size is the root of the trace of the diffusion matrix. The data often allow it to be near 0, and then its
    logarithm has a long tail that ends in a wall, which no one step length suits.
    """

    def __init__(self, space: Space) -> None:
        self.at, self.polar = space.free.index(RHO1) if RHO1 in space.free else None, space.polar

    def _offset(self, point: Floats, at: int) -> tuple[float, Floats]:
        """The log size less the position's coordinate, and its derivatives in those of the anisotropy."""
        slopes = np.zeros(len(point))
        if not self.polar:
            return 0.0, slopes
        radius = max(math.hypot(point[at + 1], point[at + 2]), 1e-9)
        slopes[at + 1 : at + 3] = math.tanh(radius) / (2 * radius) * point[at + 1 : at + 3]
        return float(np.logaddexp(radius, -radius)) / 2, slopes

    def point(self, position: Floats) -> Floats:
        point = position.copy()
        if (at := self.at) is not None:
            point[at] = math.exp(position[at] + self._offset(position, at)[0])
        return point

    def place(self, slope: Slope, point: Floats) -> Place:
        if (at := self.at) is None:
            height, force = slope(point)
            return Place(point, point, height, -height, force)
        if not point[at] > 0:
            return Place(point, point, -math.inf, math.inf, point)
        (offset, slopes), position, log = self._offset(point, at), point.copy(), math.log(point[at])
        position[at] = log - offset
        height, rise = slope(position)
        force = rise - rise[at] * slopes
        force[at] = (rise[at] - 1) / point[at]
        return Place(point, position, height, log - height, force)

    def root(self, position: Floats, root: Floats) -> Floats:
        """From the root of a covariance of positions to that of points."""
        root = root.copy()
        if (at := self.at) is not None:
            root[at] = self.point(position)[at] * (root[at] + self._offset(position, at)[1] @ root)
        return root


@dataclass
class Orbit:
    """The ``mass``, which estimates the conditional precision of points, and the ``step`` of the leapfrog."""

    mass: Floats
    step: float = _LONGEST_STEP

    @classmethod
    def around(cls, space: Space, position: Floats, root: Floats) -> "Orbit":
        whitener = np.linalg.inv(Chart(space).root(position, root))
        return cls(whitener.T @ whitener)

    def propose(
        self, place: Callable[[Floats], Place], start: Place, share: float, rng: np.random.Generator
    ) -> tuple[Place, float]:
        """The end of a path, and the energy that it lost. A path that leaves the support ends there.

        It runs from a quarter of an orbit, which forgets its start, to a half, as the hidden ``share`` of values grows.
        """
        root = np.linalg.inv(np.linalg.cholesky(self.mass)).T
        step, momentum = self.step * rng.uniform(0.85, 1.15), rng.standard_normal(len(root))
        here, energy = start, start.potential + momentum @ momentum / 2
        for _ in range(2 + rng.binomial(2, min(1, share / 0.8))):
            momentum = momentum + step / 2 * here.force @ root
            point = here.point + step * root @ momentum
            if not np.isfinite(point).all() or (here := place(point)).height == -math.inf:
                return here, -math.inf
            momentum = momentum + step / 2 * here.force @ root
        return here, float(energy - here.potential - momentum @ momentum / 2)

    def adapt(self, force: Floats, chance: float, done: int, past: Floats) -> None:
        """The mean square of the force is the mean curvature. It misses a prior's walls, which the ``past`` shows."""
        size, inverse = len(force), np.linalg.inv(self.mass)
        spread = past.var(axis=0) if len(past) >= 20 else np.zeros(size)
        lacking = np.maximum(
            1 / np.where(spread > 1e-12 * inverse.diagonal(), spread, np.inf) - 1 / inverse.diagonal(), 0
        )
        # One wild force, as at the start, must not freeze its direction.
        square = np.outer(force, force) / max(1.0, float(force @ inverse @ force) / (4 * size + 10)) + np.diag(lacking)
        if np.isfinite(square).all():
            # A direction with no force at all loses mass only until its steps span the past.
            self.mass = self.mass + 2 / (done + 10 * size + 20) * (square - self.mass)
        self.step = min(_LONGEST_STEP, self.step * math.exp((chance - _ACCEPTANCE) / (done + 20) ** 0.6))
