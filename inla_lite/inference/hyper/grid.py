"""Integration on a grid that grows outward from the peak until it covers the posterior."""

from copy import copy
from dataclasses import replace

import numpy as np

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.lattice import Lattice, Node
from inla_lite.inference.hyper.prior_tail import PriorTail
from inla_lite.inference.hyper.quadrature import TOLERATED, Quadrature
from inla_lite.inference.hyper.representatives import matching_weights, spread_subset, traits
from inla_lite.inference.hyper.search import Peak, surviving
from inla_lite.inference.laplace import Point
from inla_lite_base.arrays import Mask

# By dimension: the step in standard deviations, and how far below its top the log density is followed. On a
# Gaussian, the trapezoid rule with a step of 1.5 errs by 0.5% in the variance, and far less in the mass.
_USUAL = {1: (0.6, 10.0), 2: (1.25, 7.5), 3: (1.5, 7.5), 4: (1.6, 8.0)}
_FINE = {1: (0.3, 15.0), 2: (0.7, 13.0), 3: (1.0, 13.0), 4: (1.3, 12.0)}
_ABOVE_FOUR = (1.7, 9.0)
_MOST_NODES = {1: 500, 2: 2000, 3: 8000}
_MOST_NODES_ABOVE_THREE = 20_000
_MOST_WITH_TAIL, _DEEPER_IN_TAIL = 3, 2.5
"""A prior's tail is long, and its nodes need no factorisation. So there may be more, and they go deeper."""
_RESOLVED, _RESOLVED_IF_CHEAP = 0.1, 0.05
"""Errors in known integrals. At the first, the 95% limits of an outlying row can still be 0.2 sd off."""
_KEPT_PER_DIMENSION = 25
_USUAL_SWEEPS = 8
"""A node that took a multiple of this counts as that many. Such nodes are noisy too, which no finer step mends."""


def integrate_on_grid(explorer: Explorer, peak: Peak, others: list[Peak], *, fine: bool) -> Quadrature:
    """Above two dimensions the usual grid has too many nodes to keep, so a few of them stand for the rest."""
    explorer.announce("Integrating on a grid")
    step, depth = (_FINE if fine else _USUAL).get(peak.dimension, _ABOVE_FOUR)
    for other in others:  # In each direction, the narrowest peak sets the step.
        directions, widths, _ = np.linalg.svd(np.linalg.solve(peak.axes, other.axes))
        peak = replace(peak, axes=peak.axes @ directions * np.minimum(widths, 1))
    grid = _GrowingGrid(explorer, peak, step, depth, keep=fine or peak.dimension <= 2)
    grid.seed([other.point for other in others])
    if not grid.grow():
        grid.coarsen()
    resolved = _RESOLVED_IF_CHEAP if peak.dimension <= 2 and not explorer.is_costly else _RESOLVED
    while (errors := grid.lattice().coarseness()).max() > resolved:
        coarse = errors > _RESOLVED / 4
        if grid.effort * 2 ** coarse.sum() >= grid.most / 4:
            break
        grid.refine(coarse)

    lattice, doubt = grid.lattice(), ""
    points, weights = lattice.points, lattice.weights
    if grid.effort > len(grid.nodes) and errors.max() > 3 * _RESOLVED:
        doubt = "expectation propagation barely settles, which leaves the posterior too rough for the grid"
    elif lattice.weight_beside(failed := [node for node, point in grid.nodes.items() if not point]) > 0.01:
        tail = PriorTail(explorer.model.hyper, lattice, peak.theta(grid.step * np.array(failed)))
        if (whole := grid.continued(tail)) and tail.error(whole) < TOLERATED:
            lattice, weights = whole, tail.weights(whole)
        else:
            doubt = "rounding error cut off a tail, as happens with a nearly flat effect on many knots or a fine mesh"
    elif not grid.covered:
        doubt = "the posterior reaches farther than the grid could follow it"
    elif lattice.coarseness().max() > 3 * _RESOLVED:
        doubt = "the posterior bends more sharply than the grid resolves"
    if not grid.keep:
        every = traits(points)
        chosen = [points[k].theta for k in spread_subset(every, weights, _KEPT_PER_DIMENSION * peak.dimension)]
        points = surviving(explorer.visit(chosen, [peak.point] * len(chosen)))
        weights = matching_weights(traits(points), every, weights)
    log_integral = lattice.log_sum + peak.log_volume + np.log(grid.step).sum()
    return Quadrature("grid", points, weights, float(log_integral), lattice.cloud(), doubt)


class _GrowingGrid:
    """Nodes by their whole-numbered coordinates. Unless ``keep`` is set, they hold no latent vectors of their own."""

    def __init__(self, explorer: Explorer, peak: Peak, step: float, depth: float, *, keep: bool) -> None:
        self._explorer: Explorer | PriorTail = explorer
        self._peak, self._depth = peak, depth
        self.step, self.keep, self.covered = np.full(peak.dimension, step), keep, False
        self.most = _MOST_NODES.get(peak.dimension, _MOST_NODES_ABOVE_THREE)
        self.nodes: dict[Node, Point | None] = {}
        self._add({(0,) * peak.dimension: peak.point})

    @property
    def effort(self) -> float:
        """What the nodes have cost, in ordinary nodes."""
        sweeps = [point.block_sweeps for point in self.nodes.values() if point]
        return len(self.nodes) * max(1.0, sum(sweeps) / max(len(sweeps), 1) / _USUAL_SWEEPS)

    def seed(self, points: list[Point]) -> None:
        """Add the nodes nearest to other peaks, from which the grid then grows too."""
        for point in points:
            place = np.linalg.solve(self._peak.axes, point.theta - self._peak.point.theta) / self.step
            self._add({tuple(np.round(place).astype(int).tolist()): point})

    def lattice(self) -> Lattice:
        return Lattice(self._peak, self.nodes, self.step)

    def continued(self, tail: PriorTail) -> Lattice | None:
        """The lattice with the tail in the place of the nodes that failed, and beyond. None if it doesn't fall off."""
        grid = copy(self)
        grid._explorer, grid.nodes = tail, {node: point for node, point in self.nodes.items() if point}
        grid.keep, grid.most, grid._depth = True, _MOST_WITH_TAIL * self.most, self._depth + _DEEPER_IN_TAIL
        return grid.lattice() if self.covered and grid.grow() else None

    def refine(self, axes: Mask) -> None:
        """Halve the step along some axes. A shoulder usually lies along one."""
        self.nodes = {tuple(np.multiply(node, 1 + axes).tolist()): point for node, point in self.nodes.items()}
        self.step = self.step / (1 + axes)
        self.grow()

    def coarsen(self) -> None:
        even = (node for node in self.nodes if not any(i % 2 for i in node))
        self.nodes = {tuple(i // 2 for i in node): self.nodes[node] for node in even}
        self.step = 2 * self.step
        self.grow()

    def grow(self) -> bool:
        """Add neighbours in waves, wherever a node's height and slope say that they may matter."""
        wave, top = {node: point for node, point in self.nodes.items() if point}, -np.inf
        self.covered = False
        while wave:
            top = max(top, *(point.log_density for point in wave.values()))
            wanted: dict[Node, Point] = {}
            for node, point in sorted(wave.items(), key=lambda item: -item[1].log_density):
                for axis, rise in enumerate((point.gradient @ self._peak.axes * self.step).tolist()):
                    for sign in (-1, 1):
                        beside = (*node[:axis], node[axis] + sign, *node[axis + 1 :])
                        hope = point.log_density + min(sign * rise, self._depth)
                        if beside not in self.nodes and hope > top - self._depth:
                            wanted.setdefault(beside, point)
            if len(self.nodes) + len(wanted) > self.most:
                return False
            wave = self._add(wanted)
        self.covered = True
        return True

    def _add(self, wanted: dict[Node, Point]) -> dict[Node, Point]:
        """Evaluate nodes, each from the neighbour given with it."""
        thetas = self._peak.theta(self.step * np.reshape(list(wanted), (-1, self._peak.dimension)))
        found = dict(zip(wanted, self._explorer.visit(thetas, list(wanted.values()), marginals=self.keep), strict=True))
        centre = self._peak.point
        for node, point in found.items():
            light = point and replace(point, mode=centre.mode, sensitivity=centre.sensitivity, sites=centre.sites)
            self.nodes[node] = point if self.keep else light
        return {node: point for node, point in found.items() if point}
