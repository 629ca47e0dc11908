"""Matérn fields on a line or in the plane."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from inla_lite.effects.automatic_mesh import automatic_mesh
from inla_lite.effects.axes import Axis, coordinates
from inla_lite.effects.effect import Component, Context, Effect, combine_constraints, require_columns
from inla_lite.effects.mappers import MeshMapper
from inla_lite.effects.matern_precision import MaternPrecision
from inla_lite.effects.sites import covered_diameter, diameter, outlying
from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints
from inla_lite.priors import PC, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite.priors.scales import SIGMA
from mesh import Mesh1D, Mesh2D
from mesh.arrays import Vector

_EDGES_IN_A_RANGE = 3
"""With fewer, the discrete field's variance and correlation are visibly not those of a Matérn field."""
_EDGES_ACROSS = 15
"""With fewer across the bulk of the sites, the mesh rather than the data sets the range."""


class Matern(Effect):
    """A Matérn field, in the basis of a mesh.

    Parameters
    ----------
    mesh : Mesh1D or Mesh2D, optional
        By default one is made from the data.
    range : prior or float, optional
        The distance at which the correlation has fallen to about 0.13. By default it is below a twentieth of
        the diameter of the ground that the sites cover with probability 0.05.
    sigma : prior or float, optional
        The field's standard deviation.
    alpha : {2, 1}
        The smoothness is ``alpha - d / 2`` in d dimensions. In the plane, alpha 1 gives a field of no finite
        variance, whose covariance is ``sigma ** 2 * K0(2 * distance / range)``.
    sum_to_zero : bool
        Make the field integrate to zero over the mesh.
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> field = il.Matern(range=il.priors.PC(below=200, p=0.05), sigma=0.5)
    >>> fit = il.fit("log(zinc) ~ dist + field(x, y)", il.datasets.meuse().data, effects={"field": field})
    >>> list(fit.hyper.index)
    ['family.sigma', 'field.range']
    """

    def __init__(
        self,
        mesh: Mesh1D | Mesh2D | None = None,
        *,
        range: Setting = None,
        sigma: Setting = None,
        alpha: int = 2,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        if not (mesh is None or isinstance(mesh, Mesh1D | Mesh2D)):
            raise InputError(f"Matern takes a mesh from mesh_1d or mesh_2d, not a {type(mesh).__name__}.")
        if alpha not in (1, 2):
            raise InputError(f"alpha must be 1 or 2, not {alpha!r}.")
        check_setting(range, _range_scale(2))
        check_setting(sigma, SIGMA)
        self._mesh, self._range, self._sigma, self._alpha = mesh, range, sigma, int(alpha)
        self._sum_to_zero, self._constraints = sum_to_zero, constraints
        self.column_count = None if mesh is None else mesh.dimension

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        require_columns(inputs, *((1, 2) if self._mesh is None else (self._mesh.dimension,)))
        points = coordinates(inputs)
        extent = diameter(points[context.observed]) or diameter(points if self._mesh is None else self._mesh.vertices)
        if extent == 0:
            raise InputError(f"All rows have the same {listing(inputs.columns)}. A field needs several places.")
        mesh = self._mesh or automatic_mesh(points, context.observed)
        remedy = "Check the units and the order of the columns, or give Matern a mesh that covers them."
        mapper = MeshMapper(
            mesh, pd.RangeIndex(mesh.size, name="node"), remedy, tuple(Axis.of(column) for _, column in inputs.items())
        )
        # This names any rows outside the mesh, which element_size would give by position.
        mapper.design(inputs)
        precision = MaternPrecision(mesh, self._alpha, context.solver)

        # Neither an outlier nor the empty ground between clusters says anything of the range.
        far = outlying(points)
        bulk = points[context.observed][~outlying(points[context.observed])]
        shortest, guess = (covered_diameter(bulk) or extent) / 20, (diameter(bulk) or extent) / 5
        scale = _range_scale(mesh.dimension)
        distance = Hyperparameter.of(self._range, scale, default=PC(below=shortest, p=0.05), guess=guess)
        edges = pd.Series(mesh.element_size(points), inputs.index)
        edge = float(np.median(edges[context.observed]))
        is_stretched = self._mesh is None and _EDGES_ACROSS * edge > diameter(points[~far])
        # The roughest field that the mesh can hold may be a mode of its own.
        distance = replace(distance, other_starts=(math.log(2 * edge),))
        # A field of very long range needs a larger sigma to vary as much over the data.
        typical = context.typical * max(1, math.exp(distance.start) / extent) ** min(precision.smoothness, 1)
        sigma = Hyperparameter.of(self._sigma, SIGMA, default=PC(above=2 * typical, p=0.05), guess=typical / 2)
        return _Field(
            f"Matérn field with alpha {self._alpha}, on a mesh of {mesh.size:,} nodes",
            (distance, sigma),
            precision,
            mapper,
            combine_constraints(mesh.fem().lumped_mass.diagonal(), self._sum_to_zero, self._constraints),
            edge=edge,
            strays=inputs.index[far & is_stretched].tolist(),
            edges=edges if self._mesh is None else None,
        )


def _range_scale(dimension: int) -> Positive:
    return Positive("range", complexity=-dimension / 2)


@dataclass(frozen=True, eq=False)
class _Field(Component):
    edge: float = 0.0
    strays: list[object] = field(default_factory=list)
    """The outlying rows that keep an automatic mesh from resolving the others."""
    edges: pd.Series | None = None
    """At each row, if the mesh is automatic."""

    def review(self, theta: Vector) -> list[str]:
        distance = math.exp(theta[0])
        remedy = f"Give Matern a mesh with edges of {distance / 5:.2g} or less"
        if self.strays:
            return [
                f"The sites in rows {listing(self.strays)} lie so far from the rest that the mesh is too coarse: its "
                f"edges at the data are about {self.edge:.3g}. Don't trust this fit. Correct or drop these rows."
            ]
        if distance < _EDGES_IN_A_RANGE * self.edge:
            return [
                f"The mesh is too coarse for a range of {distance:.3g}: its edges at the data are about "
                f"{self.edge:.3g}. {remedy}."
            ]
        return [] if self.edges is None else _coarse_rows(self.edges, distance)

    def review_rows(self, theta: Vector, inputs: pd.DataFrame) -> list[str]:
        if self.edges is None or not isinstance(self.mapper, MeshMapper):
            return []
        edges = pd.Series(self.mapper.mesh.element_size(coordinates(inputs)), inputs.index)
        return _coarse_rows(edges, math.exp(theta[0]))


def _coarse_rows(edges: pd.Series, distance: float) -> list[str]:
    if not (rows := edges.index[edges > distance].tolist()):
        return []
    return [
        f"The mesh is too coarse for a range of {distance:.3g} in rows {listing(rows)}, whose sds are too small. "
        f"Give Matern a mesh with edges of {distance / 5:.2g} or less there."
    ]
