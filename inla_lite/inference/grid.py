"""Integration on a grid that grows outward from the peak until it covers the posterior."""

import itertools
from typing import TypeAlias

import numpy as np

from inla_lite.inference.explorer import Explorer
from inla_lite.inference.laplace import Point
from inla_lite.inference.quadrature import Cloud, Quadrature, even_points, normalise
from inla_lite.inference.search import Peak
from mesh.arrays import Indices, Matrix, Vector

Node: TypeAlias = tuple[int, ...]

# By dimension: the step in standard deviations, and how far below its top the log density is followed. On a
# Gaussian, the trapezoid rule with a step of 1.5 errs by 0.5% in the variance, and far less in the mass.
_USUAL = {1: (0.6, 10.0), 2: (1.25, 7.5), 3: (1.5, 7.5), 4: (1.6, 8.0)}
_FINE = {1: (0.3, 15.0), 2: (0.7, 13.0), 3: (1.0, 13.0), 4: (1.3, 12.0)}
_ABOVE_FOUR = (1.7, 9.0)
_MOST_NODES = {1: 500, 2: 2000, 3: 8000}
_MOST_NODES_ABOVE_THREE = 20_000
_RESOLVED = 0.1
_CLOUD_SIZE = 16_384


def integrate_on_grid(explorer: Explorer, peak: Peak, *, fine: bool) -> Quadrature:
    explorer.announce("Integrating on a grid")
    step, depth = (_FINE if fine else _USUAL).get(peak.dimension, _ABOVE_FOUR)
    most = _MOST_NODES.get(peak.dimension, _MOST_NODES_ABOVE_THREE)
    nodes: dict[Node, Point | None] = {(0,) * peak.dimension: explorer.visit([peak.point.theta], [peak.point])[0]}
    covered = _grow(explorer, peak, nodes, step, depth, most)
    if not covered:
        nodes = {tuple(i // 2 for i in node): point for node, point in nodes.items() if not any(i % 2 for i in node)}
        step *= 2
        covered = _grow(explorer, peak, nodes, step, depth, most)
    grid = _Grid(peak, nodes, step)
    while grid.coarseness() > _RESOLVED and len(nodes) * 2**peak.dimension < most / 4:
        nodes, step = {tuple(2 * i for i in node): point for node, point in nodes.items()}, step / 2
        covered = _grow(explorer, peak, nodes, step, depth, most)
        grid = _Grid(peak, nodes, step)

    doubt = ""
    if not covered or grid.weight_beside([node for node, point in nodes.items() if point is None]) > 0.002:
        doubt = "the posterior reaches farther than the grid could follow it"
    elif grid.coarseness() > 5 * _RESOLVED:
        doubt = "the posterior bends more sharply than the grid resolves"
    log_integral = grid.log_sum + peak.log_volume + peak.dimension * np.log(step)
    return Quadrature("grid", grid.points, grid.weights, float(log_integral), grid.cloud(), doubt)


def _grow(
    explorer: Explorer, peak: Peak, nodes: dict[Node, Point | None], step: float, depth: float, most: int
) -> bool:
    """Add neighbours in waves, wherever a node's height and slope say that they may matter."""
    wave = {node: point for node, point in nodes.items() if point}
    top = peak.point.log_density
    while wave:
        top = max(top, *(point.log_density for point in wave.values()))
        wanted: dict[Node, Point] = {}
        for node, point in sorted(wave.items(), key=lambda item: -item[1].log_density):
            for axis, rise in enumerate((step * point.gradient @ peak.axes).tolist()):
                for sign in (-1, 1):
                    beside = (*node[:axis], node[axis] + sign, *node[axis + 1 :])
                    hope = point.log_density + min(sign * rise, depth)
                    if beside not in nodes and hope > top - depth:
                        wanted.setdefault(beside, point)
        if len(nodes) + len(wanted) > most:
            return False
        thetas = peak.theta(step * np.reshape(list(wanted), (-1, peak.dimension)))
        nodes.update(zip(wanted, explorer.visit(thetas, list(wanted.values())), strict=True))
        wave = {node: found for node in wanted if (found := nodes[node])}
    return True


class _Grid:
    """The nodes that have a value, in units of one step."""

    def __init__(self, peak: Peak, nodes: dict[Node, Point | None], step: float) -> None:
        self._peak, self._step = peak, step
        self.points = [point for point in nodes.values() if point]
        self._nodes = np.array([node for node, point in nodes.items() if point])
        self._heights = np.array([point.log_density for point in self.points])
        self._slopes = step * np.array([point.gradient for point in self.points]) @ peak.axes
        self.weights, self.log_sum = normalise(self._heights)

    def coarseness(self) -> float:
        """The error in two integrals that are known: E[slope] = 0 and E[(node - mean) * slope] = -1, on each axis."""
        centred = self._nodes - self.weights @ self._nodes
        first = (self.weights @ self._slopes) * np.sqrt(self.weights @ centred**2)
        return float(max(np.abs(first).max(), np.abs(self.weights @ (centred * self._slopes) + 1).max()))

    def _find(self, nodes: Indices) -> Indices:
        """Positions among the points, and -1 for a node that has none."""
        low, shape = self._nodes.min(axis=0) - 2, np.ptp(self._nodes, axis=0) + 5
        own, keys = (np.ravel_multi_index(tuple((part - low).T), shape) for part in (self._nodes, nodes))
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
        counts = np.ceil(_CLOUD_SIZE * np.sqrt(self.weights[heavy]) / np.sqrt(self.weights[heavy]).sum()).astype(int)
        owner = np.repeat(heavy, counts)
        offsets = even_points(len(owner), dimension) - 0.5
        if dimension == 1:
            offsets = np.concatenate([(np.arange(count) + 0.5) / count - 0.5 for count in counts])[:, None]
        places, heights = self._nodes[owner] + offsets, np.zeros(len(owner))
        for corner in itertools.product((0, 1), repeat=dimension):
            toward: Indices = np.where(offsets < 0, -1, 1) * np.array(corner)
            share = np.prod(np.where(corner, np.abs(offsets), 1 - np.abs(offsets)), axis=1)
            heights += share * self._corner_height(owner, toward, offsets)
        weights, _ = normalise(heights - np.log(np.repeat(counts, counts)))
        return Cloud(self._peak.theta(self._step * places), weights)

    def _corner_height(self, owner: Indices, toward: Indices, offsets: Matrix) -> Vector:
        found = self._find(self._nodes[owner] + toward)
        known = self._heights[found] + np.einsum("ij,ij->i", self._slopes[found], offsets - toward) / 2
        # Past the grid's edge, go on from the owner with the curvature of the peak.
        guess = self._heights[owner] + np.einsum("ij,ij->i", self._slopes[owner], offsets + toward) / 2
        guess -= self._step**2 * np.einsum("ij,ij->i", toward, offsets) / 2
        return np.where(found < 0, guess, known)
