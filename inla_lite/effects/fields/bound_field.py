"""A Matérn field that is bound to its data: what it warns of, and when it asks for a finer mesh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.components.effect import Component, Effect
from inla_lite.components.subgrid import Subgrid
from inla_lite.effects.spde.rational import HIGHEST_ORDER
from inla_lite.effects.spde.smoothness import Smoothness
from inla_lite.effects.spde.whittle import WhittlePrecision
from inla_lite.errors import listing, rounded
from inla_lite.mappers.axes import coordinates
from inla_lite.mappers.nodes import MeshMapper
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.geo.degrees import WIDE_DEGREES, could_be_degrees, flat_distortion, named_as_degrees

_EDGES_IN_A_RANGE = 3
"""With fewer, the discrete field's variance and correlation are visibly not those of a Matérn field."""
_WORST_CONDITION = math.log(1e14)
"""About where a fit finds that rounding has spoiled the precision, and stops following the posterior."""
_HIGH_LATITUDE = 48
"""Beyond it, a degree east is under two thirds of a degree north, however small the area."""


@dataclass(frozen=True)
class Refiner:
    """A component's way back to its effect, which it asks for a finer version of itself."""

    offer: Callable[..., Effect | None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes never refine, and the effect may hold a user's functions, which don't pickle.
        return Refiner, ()


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundField(Component):
    mapper: MeshMapper
    smoothness: Smoothness
    edge: float
    """The median at the rows that have a response."""
    used: Indices
    """The nodes of those rows."""
    notes: tuple[str, ...] = ()
    strays: list[object] = field(default_factory=list)
    """The outlying rows that keep an automatic mesh from resolving the others."""
    edges: pd.Series | None = None
    """At each row, if the mesh is automatic."""
    refiner: Refiner = Refiner()
    """It takes this, theta, and the most nodes unless the user has stated those."""

    def shortest_range(self, theta: Vector) -> float:
        """Along the edges, leaving out the quarter of the data where it is shorter still."""
        if not isinstance(self.precision, WhittlePrecision):
            return math.exp(theta[0])
        return math.exp(np.quantile(self.precision.log_ranges(theta)[self.used], 0.25))

    def refined(self, theta: Vector, most: float = math.inf) -> Effect | None:
        return self.refiner.offer(self, theta, most) if self.refiner.offer and not self.strays else None

    def subgrids(self, theta: Vector) -> list[Subgrid]:
        mesh, precision = self.mapper.mesh, self.precision
        if (nu := float(self.smoothness.alpha_at(theta)) - mesh.dimension / 2) <= 0:
            return []  # With no finite variance, the field has values at points only through its mesh.
        logs: Any = np.repeat(theta[:2, None], mesh.size, axis=1)
        if isinstance(precision, WhittlePrecision):
            logs = precision.log_ranges(theta), precision.log_sigmas(theta)
        return [Subgrid(mesh, nu, np.exp(logs[0]), np.exp(logs[1]), np.arange(mesh.size)[None])]

    def review(self, theta: Vector) -> list[str]:
        return [*self.notes, *self._resolution(self.shortest_range(theta)), *self._rounding(theta), *self._order(theta)]

    def _order(self, theta: Vector) -> list[str]:
        if (needed := self.smoothness.order_for(theta, self.edge)) <= self.smoothness.order:
            return []
        return [
            f"The rational approximation of order {self.smoothness.order} misses the finest patterns of this mesh, "
            "which biases the smoothness, the range and the noise. "
            + (f"Give order={needed}, or leave it out." if needed <= HIGHEST_ORDER else "Use a coarser mesh.")
        ]

    def _resolution(self, distance: float) -> list[str]:
        if self.strays:
            return [
                f"The sites in rows {listing(self.strays)} lie so far from the rest that the mesh is too coarse: its "
                f"edges at the data are about {rounded(self.edge)}. Don't trust this fit. Correct or drop these rows."
            ]
        if distance < _EDGES_IN_A_RANGE * self.edge:
            return [
                f"The mesh is too coarse for a range of {rounded(distance)}: its edges at the data are about "
                f"{rounded(self.edge)}. {'Give' if self.edges is None else 'Raise max_nodes, or give'} the field a "
                f"mesh with edges of {rounded(distance / 5, 2)} or less. For data at points, GP is a field that needs "
                "no mesh."
            ]
        return [] if self.edges is None else _coarse_rows(self.edges, distance)

    def _rounding(self, theta: Vector) -> list[str]:
        if not isinstance(self.precision, WhittlePrecision) or self.hyperparameters[0].prior is None:
            return []
        return rounding_warning(self.precision.condition(np.append(theta[0] + math.log(2), theta[1:])))

    def review_rows(self, theta: Vector, inputs: pd.DataFrame) -> list[str]:
        if self.edges is None:
            return []
        edges = pd.Series(self.mapper.mesh.element_size(coordinates(inputs)), inputs.index)
        return _coarse_rows(edges, self.shortest_range(theta))


def rounding_warning(log_condition: float) -> list[str]:
    """Given the logarithm of the precision's condition number at twice the fitted range."""
    if log_condition < _WORST_CONDITION:
        return []
    return [
        "The range is so many edges long that rounding may keep so smooth a field from having a longer one. The upper "
        "limits of its range and sigma may be too low. Use a coarser mesh, or a lower smoothness."
    ]


def _coarse_rows(edges: pd.Series, distance: float) -> list[str]:
    if not (rows := edges.index[edges > distance].tolist()):
        return []
    return [
        f"The mesh is too coarse for a range of {rounded(distance)} in rows {listing(rows)}, whose sds are too small. "
        f"Name these places in the field's cover=, or give it a mesh with edges of {rounded(distance / 5, 2)} or less "
        "there."
    ]


def flat_degrees(names: pd.Index, points: Matrix) -> tuple[str, ...]:
    """A warning if two columns are named and valued like longitude and latitude, and are far from a plane's."""
    if len(names) != 2:
        return ()
    step = 1 if named_as_degrees(*names) else -1
    if not (named_as_degrees(*names[::step]) and could_be_degrees(degrees := points[:, ::step])):
        return ()
    if np.ptp(degrees, axis=0).max() <= WIDE_DEGREES and np.abs(degrees[:, 1]).max() <= _HIGH_LATITUDE:
        return ()
    return (
        f"Columns {listing(names)} look like degrees, {flat_distortion(degrees)} "
        "Give the field a mesh from mesh_sphere, or project the coordinates.",
    )
