"""The hyperparameters' posterior, as known on some nodes of a regular lattice."""

import itertools
import math
from typing import TypeAlias

import numpy as np
import pandas as pd

from inla_lite.inference.hyper.quadrature import Cloud, even_points, normalise, stein_errors
from inla_lite.inference.hyper.search import Peak, surviving
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Indices, Matrix, Vector

Node: TypeAlias = tuple[int, ...]
_CLOUD_SIZE = 16_384
_SLACK = 1.15


class Lattice:
    """The nodes that have a value, in units of each axis's step."""

    def __init__(self, peak: Peak, nodes: dict[Node, Point | None], step: Vector) -> None:
        self._peak, self._step = peak, step
        self.points = surviving(nodes.values())
        self._nodes = np.array([node for node, point in nodes.items() if point])
        self._heights = np.array([point.log_density for point in self.points])
        self._slopes = np.array([point.gradient for point in self.points]) @ peak.axes * step
        self.weights, self.log_sum = normalise(self._heights)

    def coarseness(self) -> Vector:
        return stein_errors(self._nodes.astype(float), self._slopes, self.weights)

    def _find(self, nodes: Indices) -> Indices:
        """Positions among the points, and -1 for a node that has none."""
        # Keys that wrap around 64 bits serve however far apart two peaks are.
        scatter = np.cumprod(np.full(self._peak.dimension, 0x2545F4914F6CDD1D))
        own, keys = self._nodes @ scatter, nodes @ scatter
        order = np.argsort(own)
        found = order[np.minimum(np.searchsorted(own[order], keys), len(own) - 1)]
        return np.where(own[found] == keys, found, -1)

    def weight_beside(self, nodes: list[Node]) -> float:
        near = np.zeros(len(self.points), dtype=bool)
        for node in nodes:
            near |= np.abs(self._nodes - node).sum(axis=1) == 1
        return float(self.weights[near].sum())

    def cloud(self) -> Cloud:
        """Points all over the cells, weighted by a blend of their corners' heights and slopes.

        Blending ``height + slope . offset / 2`` multilinearly is exact for a Gaussian.
        """
        dimension = self._peak.dimension
        heavy = np.flatnonzero(self.weights > 1e-7)
        if dimension == 1:  # In rising order, quantiles need no sort.
            heavy = heavy[np.argsort(self._nodes[heavy, 0])]
        counts = np.ceil(_CLOUD_SIZE * np.sqrt(self.weights[heavy]) / np.sqrt(self.weights[heavy]).sum()).astype(int)
        owner = np.repeat(heavy, counts)
        if dimension > 1:
            offsets = even_points(len(owner), dimension) - 0.5
        else:
            offsets = np.concatenate([(np.arange(count) + 0.5) / count - 0.5 for count in counts])[:, None]
        places, heights = self._nodes.take(owner, axis=0) + offsets, self._blend(owner, offsets.T.copy())
        # Across a cliff or a thin ridge the blend can be far out, so it may not move much mass between cells.
        weights = np.exp(np.clip(heights - self.log_sum, -100, 100)) / np.repeat(counts, counts)
        masses, expected = np.add.reduceat(weights, np.cumsum(counts) - counts), self._cell_masses()[heavy]
        weights *= np.repeat(np.clip(masses, expected / _SLACK, expected * _SLACK) / masses, counts)
        return Cloud(self._peak.theta(self._step * places), weights / weights.sum())

    def _cell_masses(self) -> Vector:
        """The midpoint rule, with its correction by second differences."""
        steps = np.vstack([sign * np.eye(self._peak.dimension, dtype=int) for sign in (-1, 1)])
        beside = (np.append(self.weights, 0.0)[self._find(self._nodes + step)] for step in steps)
        return self.weights + sum(weights - self.weights for weights in beside) / 24

    def _blend(self, owner: Indices, offsets: Matrix) -> Vector:
        """The offsets have a row for each axis. Points in the same orthant of a cell share their corners."""
        bits = np.arange(len(offsets))
        group, keys = pd.factorize((owner << len(bits)) + (1 << bits) @ (offsets < 0))
        cells, signs = keys >> len(bits), 1 - 2 * (keys[:, None] >> bits & 1)
        shares, heights = (1 - np.abs(offsets), np.abs(offsets)), np.zeros(len(owner))
        for corner in itertools.product((0, 1), repeat=len(bits)):
            level, slopes = self._corner_plane(cells, signs * corner)
            term = level[group] + sum(own[group] * offset for own, offset in zip(slopes.T, offsets, strict=True))
            heights += math.prod((shares[side][axis] for axis, side in enumerate(corner)), start=term)
        return heights

    def _corner_plane(self, cells: Indices, toward: Indices) -> tuple[Vector, Matrix]:
        """What a corner gives to the blend, as a height at the cell's centre and a slope in the offset from there."""
        found = self._find(self._nodes[cells] + toward)
        # Past the grid's edge, go on from the cell's own node with the curvature of the peak.
        is_past = (found < 0)[:, None]
        source = np.where(found < 0, cells, found)
        level = self._heights[source] + (self._slopes[source] * np.where(is_past, toward, -toward)).sum(axis=1) / 2
        return level, (self._slopes[source] - is_past * toward * self._step**2) / 2
