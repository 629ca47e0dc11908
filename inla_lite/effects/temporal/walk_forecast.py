"""Carrying a random walk on beyond its first and last knots.

Further knots add increments that are independent of the old ones, so the old nodes keep their prior exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from inla_lite.components.effect import Component
from inla_lite.effects.structure import Structure
from inla_lite.errors import refuse_rows
from inla_lite.linalg.factor import Solver
from inla_lite.mappers.axes import coordinates
from inla_lite.mappers.nodes import MeshMapper
from inla_lite_base.arrays import Indices, Vector
from mesh import Mesh1D, mesh_1d
from mesh.inputs import rounding_tolerance

_FARTHEST = 10
"""In spans of the knots. A value that lies farther is more likely in other units than meant."""
_EVEN_STEPS, _GROWTH = 200, 1.03
"""After so many steps they lengthen, so that the number of knots and their rounding stay bounded."""


@dataclass(frozen=True, eq=False)
class BoundWalk(Component):
    """A walk, with what it takes to tell whether its knots or rounding limit the fit."""

    floor: float = 0.0
    lost: str | None = None
    missed: float = 0.0
    """What the straight lines between knots miss at sigma 1, as a share of the predictor's variation."""

    def review(self, theta: Vector) -> list[str]:
        return self._errors(theta) or ([] if self.lost is None else [self.lost])

    def _errors(self, theta: Vector) -> list[str]:
        if math.exp(theta[0]) < 2 * self.floor:
            return [
                f"On these knots, rounding keeps the walk from being stiffer than with a sigma of {self.floor:.2g}, "
                "and the fit is at that limit. Its intervals may be too wide. Use a fixed term, or give fewer knots=."
            ]
        if self.missed * math.exp(theta[0]) <= _VISIBLE:
            return []
        return [
            "Close values share knots, and the walk is too rough to be straight between them, so some of its signal "
            "counts as noise. Transform the column, use rw1, or choose knots=."
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenWalk(BoundWalk):
    precision: Structure
    mapper: MeshMapper
    order: int
    structure_on: Callable[[Mesh1D], Structure]
    """Unscaled."""
    unit: float
    """The sd by which the walk is scaled."""
    ends: tuple[float, float]
    """The knots that span the rows with a response."""
    pull: float = 0.0
    """The precision at sigma 1 with which the walk is anchored, if it is."""

    def anchored(self, solver: str | Solver) -> "OpenWalk":
        """A proper walk, whose values at the ends vary as its nodes typically do. A level needs only the first end."""
        assert isinstance(self.mapper.mesh, Mesh1D)
        walk = replace(self, description=f"anchored {self.description}", pull=self.precision.reference_sd**-2)
        return replace(walk, precision=walk._with_anchors(self.precision, self.mapper.mesh, solver))

    def _with_anchors(self, structure: Structure, line: Mesh1D, solver: str | Solver = "auto") -> Structure:
        if not self.pull:
            return structure
        anchors = line.basis(self.ends[: structure.null_space.shape[1]])
        matrix = structure.pattern.matrix(structure.structure) + self.pull * anchors.T @ anchors
        return replace(Structure.of(matrix, np.zeros((line.size, 0)), solver=solver), floor=structure.floor)

    def extended(self, inputs: pd.DataFrame) -> tuple[Component, Indices] | None:
        line, (axis,), column = self.mapper.mesh, self.mapper.axes, inputs.iloc[:, 0]
        assert isinstance(line, Mesh1D)
        if line.boundary == "cyclic":
            return None
        axis.require(column)
        values, knots = coordinates(inputs)[:, 0], line.knots
        beyond = np.maximum(knots[0] - values, values - knots[-1])
        if beyond.max() <= rounding_tolerance(knots):
            return None
        refuse_rows(
            beyond > _FARTHEST * np.ptp(knots),
            inputs.index,
            f"Column {column.name!r} lies outside the walk's knots, which span {axis.interval(*knots[[0, -1]])}, by "
            f"over {_FARTHEST} times that span",
            "Check its units, or give the walk knots= that reach so far.",
        )
        before = knots[0] - self._offsets(knots[0] - values, knots)[::-1]
        wider = np.concatenate([before, knots, knots[-1] + self._offsets(values - knots[-1], knots)])
        line, kept = mesh_1d(wider, boundary="free"), len(before) + np.arange(len(knots))
        structure = replace(self.structure_on(line), reference_sd=self.unit).standardised()
        return replace(
            self,
            precision=self._with_anchors(replace(structure, floor=self.precision.floor), line),
            mapper=replace(self.mapper, mesh=line, nodes=axis.labels(wider).rename(self.mapper.nodes.name)),
            constraints=self.constraints and self.constraints.placed(kept, len(wider)),
        ), kept

    def _offsets(self, distances: Vector, knots: Vector) -> Vector:
        """Of the new knots from one end, given how far the rows lie beyond it."""
        distances, step = distances[distances > rounding_tolerance(knots)], float(np.median(np.diff(knots)))
        if not len(distances):
            return distances
        if self.order == 1:
            # A walk of the first order is exact on any knots. Rounding joins only those too close to tell apart.
            grain = 2.0 ** math.floor(math.log2(np.ptp(knots) * 1e-7))
            return np.unique(np.ceil(distances / grain)) * grain
        # One of the second order depends on its knots, so these must not depend on the rows.
        steps, reach = [step], step
        while reach < distances.max():
            steps.append(steps[-1] * (_GROWTH if len(steps) >= _EVEN_STEPS else 1))
            reach += steps[-1]
        return np.cumsum(steps)


_VISIBLE = 0.05
"""The share of the predictor's variation that the straight lines between merged knots may miss."""


def missed_between(knots: Vector, values: Vector, order: int) -> float:
    """How far an unscaled walk with sigma 1 strays from the straight lines between knots, at these values."""
    interval = np.searchsorted(knots[1:-1], values, side="right")
    left, right = values - knots[interval], knots[interval + 1] - values
    # The variance of a Brownian bridge, or of an integrated one, across the interval.
    return math.sqrt(np.mean(np.abs(left * right) ** order / (left + right) / (2 * order - 1)))
